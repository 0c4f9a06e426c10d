"""Learning during use. The level 'online' and a `Stream` hand their samples to the same adapters in the same way."""

import copy
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np
import torch

from emgdl.core.errors import require
from emgdl.core.user_code import short_name
from emgdl.dsp.windows import cut_windows, window_starts
from emgdl.pipeline.adapter import ADAPTERS, Adapter, make_adapter
from emgdl.pipeline.model import EMGModel

_BLOCK_MS = 1000
_MOST_WAITING_BLOCKS = 600
_PATIENCE_S = 0.1


def online_adapters(model: EMGModel) -> dict[str, Adapter]:
    """New ones as the recipe names them, once it is clear that they apply. With an atlas, 'track' is the default."""
    model.require_signals()
    chosen = model.recipe.online or ({"track": {}} if model.atlas is not None else {})
    require(
        bool(chosen),
        f"The recipe '{model.recipe.name}' has nothing that learns during use. Use the recipe 'default', or give an "
        "adapter of your own.",
    )
    adapters = {name: make_adapter(name, options) for name, options in chosen.items()}
    for name, adapter in adapters.items():
        require(
            adapter.overrides("update"),
            f"The adapter '{name}' has no method update, so it cannot learn during use. Write one, or choose 'track'.",
        )
        adapter.check(model)
    return adapters


class Learner:
    """Its `model` is a copy that changes as samples are pushed. One that has learnt before goes on from there.

    The adapters get blocks of a second's windows, which begin wherever the last block ended. So they never learn
    where a file or a chunk begins.
    """

    def __init__(self, model: EMGModel) -> None:
        self.model = model = copy.deepcopy(model)
        if not any(adapter.overrides("update") for adapter in model.adapters.values()):
            for name, adapter in online_adapters(model).items():
                model.adapters[f"{len(model.adapters)}_{short_name(name)}"] = adapter.to(model.device).eval()
        model.origin.calibration, model.origin.online = "fitted during use, without labels", True
        window = model.window
        self._advance = max(1, round(_BLOCK_MS / window.step_ms)) * window.step
        self._length = max(self._advance, self._advance - window.step + window.length)
        self._waiting = np.empty((window.channels, 0), np.float32)

    @property
    def is_built_in(self) -> bool:
        """Whether only emgdl's own adapters are at work, which change nothing but the atlas and the pose."""
        names = (vars(adapter).get("_made_from", {}).get("name") for adapter in self.model.personal_adapters.values())
        return all(name in ADAPTERS.built_in for name in names)

    @property
    def samples_to_block(self) -> int:
        return self._length - self._waiting.shape[1]

    def push(self, prepared: np.ndarray) -> None:
        for block in self.blocks(prepared):
            self.learn(block)

    def blocks(self, prepared: np.ndarray) -> list[np.ndarray]:
        """Those that these preprocessed samples (channels x time) complete."""
        signal = np.hstack([self._waiting, prepared])
        firsts = range(0, signal.shape[1] - self._length + 1, self._advance)
        self._waiting = signal[:, len(firsts) * self._advance :].copy()
        return [signal[:, first : first + self._length] for first in firsts]

    def learn(self, block: np.ndarray) -> None:
        model = self.model
        starts = model.sound(block, window_starts(block.shape[1], model.window))
        windows = cut_windows(block, starts, model.window.length)
        # A source that has gone away may send zeros.
        if len(windows := windows[np.ptp(windows, axis=2).any(1)]):
            for adapter in model.adapters.values():
                adapter.update(model, torch.from_numpy(windows).to(model.device, copy=True))

    def snapshot(self) -> EMGModel:
        """A copy that later updates leave alone."""
        model = self.model
        fixed = (model.network, model.representation, model.inputs, model.preprocessing, model.recipe, model.task)
        return copy.deepcopy(model, {id(part): part for part in fixed if self.is_built_in}).eval()


class BackgroundLearner:
    """Learns in a thread of its own. A block's update takes effect when the next block is complete, a second later.

    A signal in real time never waits. One that comes faster is paused for a moment, so that it is decided as it would
    be live; an update that takes longer is not waited for, and takes effect when it is done.
    """

    def __init__(self, model: EMGModel) -> None:
        self._learner, self._thread = Learner(model), ThreadPoolExecutor(1, "emgdl-adapt")
        self.model = self._learner.snapshot()
        self._updates: deque[Future[EMGModel]] = deque()
        self._handed_over = 0.0

    @property
    def samples_to_block(self) -> int:
        return self._learner.samples_to_block

    def push(self, prepared: np.ndarray) -> None:
        for block in self._learner.blocks(prepared):
            if len(self._updates) == 1:
                wait(self._updates, max(0, self._handed_over + _PATIENCE_S - time.monotonic()))
            while self._updates and self._updates[0].done():
                self.model = self._updates.popleft().result()
            if len(self._updates) < _MOST_WAITING_BLOCKS:
                self._updates.append(self._thread.submit(self._update, block))
                self._handed_over = time.monotonic()

    def finished(self) -> EMGModel:
        """The model with every update so far."""
        wait(self._updates)
        return self._updates[-1].result() if self._updates else self.model

    def _update(self, block: np.ndarray) -> EMGModel:
        self._learner.learn(block)
        return self._learner.snapshot()
