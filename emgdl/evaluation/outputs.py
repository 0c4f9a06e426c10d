"""A model's outputs for some of a data set's windows."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from emgdl.adaptation.calibration import CalibrationResult
from emgdl.core.devices import uploaded
from emgdl.core.errors import require
from emgdl.data.windowset import WindowSet
from emgdl.evaluation.plan import Plan
from emgdl.pipeline.model import EMGModel


@torch.no_grad()
def outputs_of(plan: Plan, model: EMGModel, windows: WindowSet, from_cache: bool = True) -> np.ndarray:
    """Windows x outputs."""
    if model.memory is not None or plan.scores_cues:
        batches = list(map(torch.from_numpy, _as_streams(model, windows)))
    elif from_cache and not any(adapter.overrides("on_windows") for adapter in model.adapters.values()):
        batches = [model.classify(*inputs) for inputs in cached_inputs(plan, model, windows)]
    else:
        batches = [model(uploaded(torch.from_numpy(part.cut()), model.device)) for part in _batches(windows)]
    outputs = torch.cat(batches).float().cpu().numpy()
    require(
        np.isfinite(outputs).all(),
        f"The model gives NaN or infinite outputs. Check '{model.recipe.model['name']}' and any adapter of yours.",
    )
    return outputs


def _as_streams(model: EMGModel, windows: WindowSet) -> Iterator[np.ndarray]:
    """Each recording from its beginning, with the windows that are not scored, since a memory sees those too."""
    for number in dict.fromkeys(windows.recordings.tolist()):
        signal = windows.dataset.signal_of(windows.dataset.entries[number])
        starts = model.starts_in(signal)
        yield model.outputs_along(signal, starts)[starts.searchsorted(windows.offsets[windows.recordings == number])]


def cached_inputs(plan: Plan, model: EMGModel, windows: WindowSet) -> Iterator[tuple[Tensor, Tensor]]:
    cache = plan.caches[model.recipe.representation]
    described = None if model.describer is None else plan.caches[model.describer.descriptor_config]
    for part in _batches(windows):
        x = cache.on(model.device, part.rows)
        yield x, (x if described is None else described.on(model.device, part.rows))


@torch.no_grad()
def outputs_at_levels(model: EMGModel, levels: Sequence[CalibrationResult], batches: Sequence[Tensor]) -> np.ndarray:
    """Levels x windows x outputs, for calibrated copies of `model`. Those that can, share its representation."""
    outputs = []
    for windows in (uploaded(batch, model.device) for batch in batches):
        shared = model.represent(windows)
        outputs.append(
            torch.stack(
                [one.model.classify(*shared) if one.keeps_representation else one.model(windows) for one in levels]
            )
        )
    return torch.cat(outputs, 1).cpu().numpy()


def _batches(windows: WindowSet) -> Iterator[WindowSet]:
    # Batches never span recordings: rounding depends on a batch's size, and one recording must not affect another.
    edges = [0, *np.flatnonzero(np.diff(windows.recordings)) + 1, len(windows)]
    for first, last in itertools.pairwise(edges):
        for at in range(first, last, windows.dataset.window.batch_size):
            yield windows[at : min(at + windows.dataset.window.batch_size, last)]
