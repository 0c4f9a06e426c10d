"""Fits a model, and scores it on segments that it has not seen."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch

from emgdl.sysid.dynamics import DYNAMICS, Dynamics, Horizon
from emgdl.sysid.series import Segment, Series, joined

BLOCKS = 5
_RANGES_TO_DIVERGE = 10


class Traces(NamedTuple):
    """A value for each sample after each segment's lead. From where it diverges, a `free_run` is NaN."""

    one_step: np.ndarray
    free_run: np.ndarray


def fitted(name: str, horizon: Horizon, segments: list[Segment], seed: int) -> Dynamics:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        dynamics: Dynamics = DYNAMICS[name](horizon)
        dynamics.fit(segments)
    return dynamics


def traces_of(dynamics: Dynamics, segments: list[Segment], seen: np.ndarray) -> Traces:
    """`seen` are outputs that were measured, which tell a wrong run from one that diverges."""
    runs = [until_divergence(dynamics.free_run(u, y[: dynamics.horizon.lead]), seen) for u, y in segments]
    return Traces(np.concatenate([dynamics.one_step(segment) for segment in segments]), np.concatenate(runs))


def until_divergence(run: np.ndarray, seen: np.ndarray) -> np.ndarray:
    margin = _RANGES_TO_DIVERGE * np.ptp(seen)
    near = (run >= seen.min() - margin) & (run <= seen.max() + margin)
    return np.where(np.logical_and.accumulate(near), run, np.nan)


def rmse(predicted: np.ndarray, measured: np.ndarray) -> float | None:
    """None for a run that diverged."""
    error = float(np.sqrt(np.mean((predicted - measured) ** 2)))
    return error if np.isfinite(error) else None


def validation_rmse(name: str, horizon: Horizon, series: Series, seed: int) -> float | None:
    """Each fifth of the samples in free run, by a model that was fitted to the other four."""
    seen, lead, runs, measured = joined(series.segments).y, horizon.lead, [], []
    for start, stop in pairwise(np.linspace(0, series.samples, BLOCKS + 1).round().astype(int).tolist()):
        rest = series.between(0, start, lead).segments + series.between(stop, series.samples, lead).segments
        if held := series.between(start, stop, lead).segments:
            runs.append(traces_of(fitted(name, horizon, rest, seed), held, seen).free_run)
            measured.append(joined(held, lead).y)
    return rmse(np.concatenate(runs), np.concatenate(measured))
