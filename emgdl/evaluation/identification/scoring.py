"""Fits a model, and scores it on stretches that it has not seen."""

from typing import NamedTuple

import numpy as np
import torch

from emgdl.evaluation.identification.dynamics import DYNAMICS, Dynamics, Horizon
from emgdl.evaluation.identification.series import Stretch, joined

BLOCKS = 5
_RANGES_TO_DIVERGE = 10


class Traces(NamedTuple):
    """A value for each sample after each stretch's lead. From where it diverges, a `free_run` is NaN."""

    one_step: np.ndarray
    free_run: np.ndarray


def fitted(name: str, horizon: Horizon, stretches: list[Stretch], seed: int) -> Dynamics:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        dynamics: Dynamics = DYNAMICS[name](horizon)
        dynamics.fit(stretches)
    return dynamics


def traces_of(dynamics: Dynamics, stretches: list[Stretch], seen: np.ndarray) -> Traces:
    """`seen` are outputs that were measured, which tell a wrong run from one that diverges."""
    runs = [until_divergence(dynamics.free_run(u, y[: dynamics.horizon.lead]), seen) for u, y in stretches]
    return Traces(np.concatenate([dynamics.one_step(stretch) for stretch in stretches]), np.concatenate(runs))


def until_divergence(run: np.ndarray, seen: np.ndarray) -> np.ndarray:
    margin = _RANGES_TO_DIVERGE * np.ptp(seen)
    near = (run >= seen.min() - margin) & (run <= seen.max() + margin)
    return np.where(np.logical_and.accumulate(near), run, np.nan)


def rmse(predicted: np.ndarray, measured: np.ndarray) -> float | None:
    """None for a run that diverged."""
    error = float(np.sqrt(np.mean((predicted - measured) ** 2)))
    return error if np.isfinite(error) else None


def validation_rmse(name: str, horizon: Horizon, stretches: list[Stretch], seed: int) -> float | None:
    """Each fifth of the samples in free run, by a model that was fitted to the other four."""
    seen, runs, measured = joined(stretches).y, [], []
    edges = np.linspace(0, len(seen), BLOCKS + 1).round().astype(int).tolist()
    for block in range(BLOCKS):
        start, stop = edges[block : block + 2]
        held = _between(stretches, start, stop, horizon.lead)
        rest = _between(stretches, 0, start, horizon.lead) + _between(stretches, stop, len(seen), horizon.lead)
        if held:
            runs.append(traces_of(fitted(name, horizon, rest, seed), held, seen).free_run)
            measured.append(joined(held, horizon.lead).y)
    return rmse(np.concatenate(runs), np.concatenate(measured))


def _between(stretches: list[Stretch], start: int, stop: int, lead: int) -> list[Stretch]:
    """What lies between two samples, counted through all stretches; but no piece that is all lead."""
    pieces, passed = [], 0
    for u, y in stretches:
        part = slice(max(0, start - passed), max(0, stop - passed))
        pieces.append(Stretch(u[part], y[part]))
        passed += len(u)
    return [piece for piece in pieces if len(piece.u) > lead]
