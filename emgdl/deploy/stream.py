"""Decisions on a signal that arrives in chunks."""

import copy
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from emgdl.adaptation.online import BackgroundLearner
from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.options import resolve_options
from emgdl.dsp.gate import Gate
from emgdl.dsp.onsets import Detector, OnsetWindows
from emgdl.dsp.preprocessing import Preprocessing
from emgdl.dsp.windows import cut_windows, window_starts
from emgdl.pipeline.intake import check_amplitude, resampling
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import holds_online_state, save_model
from emgdl.tasks.decisions import Decision, Estimate

_SAMPLES_AT_ONCE = 1 << 13
_SECONDS_TO_CHECK = 2.0


class Stream:
    """`push` takes the next samples and returns the decisions that they complete: those of `predict`, however cut.

    `rate` is the signal's, if it is not the model's. With `votes`, a decision is the majority of so many windows, and
    its confidence their mean. One with less confidence than `reject` names no class. With `onset` (True, or the options
    of `emgdl.dsp.detect_bursts`), there are decisions only during bursts, and the signal must begin with rest.
    `start_s` is the time of the first sample, and `scale` multiplies every sample, to convert its unit.
    A model of signals gives an `Estimate` instead: the mean of `votes`.

    With `adapt`, a copy of the model keeps itself calibrated to the signal, with no labels. `model` is that copy as it
    now decides, and `save` keeps it for the next day.

    Args:
        model: The model that decides.
        rate: The sampling rate, in hertz.
        votes: How many windows vote on a decision.
        reject: The least confidence, from 0 to 1, at which a class is named.
        onset: True or the options of `detect_bursts`, to decide during bursts only.
        start_s: The time of the first sample, in seconds.
        scale: A factor on every sample, to convert its unit.
        adapt: Whether the model keeps itself calibrated, with no labels.
    """

    def __init__(
        self,
        model: EMGModel,
        *,
        rate: float | None = None,
        votes: int = 1,
        reject: float = 0.0,
        onset: bool | Mapping[str, Any] = False,
        start_s: float = 0.0,
        scale: float = 1.0,
        adapt: bool = False,
    ) -> None:
        require(isinstance(model, EMGModel), "A Stream takes a model. Open a saved one with emgdl.load first.")
        require(isinstance(votes, int) and votes > 0, f"--votes must be a whole number from 1, not {votes}.")
        require(0 <= reject <= 1, f"--reject is the least confidence to accept, from 0 to 1, not {reject:g}.")
        model.require_signals()
        recipe, window = model.recipe, model.window
        require(
            not recipe.offline,
            f"The recipe '{recipe.name}' is offline: it uses later samples. Train it with --offline=false.",
        )
        if reject:
            model.task.check_rejection()
        require(
            onset is False or not window.context, "This model needs the signal before each burst. Leave out --onset."
        )
        require(onset is False or model.memory is None, "This model's memory follows every step. Leave out --onset.")
        self._state: torch.Tensor | None = None
        self._learner = BackgroundLearner(model) if adapt else None
        self.model, self._reject, self._start_s = self._learner.model if self._learner else model, reject, start_s
        rate = model.rate if rate is None else rate
        require(0 < scale < np.inf, f"--scale must be a number above 0, not {scale:g}.")
        self._scale, self._resampling = scale, Preprocessing(resampling(model, rate, "The signal"), rate)
        self._preprocessing: Preprocessing | None = None
        self._opening = np.empty((window.channels, 0), np.float32)
        self._gate: Gate | None = None
        self._after_onset: np.ndarray | None = None
        if recipe.onset is not None:
            require(onset is False, "This model classifies onsets already. Leave out --onset.")
            segments = OnsetWindows(**recipe.onset)
            self._gate, self._after_onset = Gate(segments, window.rate), segments.offsets(window)
        elif onset is not False:
            options = resolve_options(Detector, {} if onset is True else onset, "onset")
            self._gate = Gate(Detector(**options), window.rate)
        checked = window.context + round(_SECONDS_TO_CHECK * window.rate)
        self._kept = max(window.length, checked, self._gate.lag if self._gate else 0)
        self._signal = np.empty((window.channels, 0), np.float32)
        self._end, self._pending, self._last_start = 0, list[int](), -1
        self._recent: deque[np.ndarray] = deque(maxlen=votes)

    def push(self, samples: np.ndarray) -> list[Decision | Estimate]:
        """`samples` is channels x time, or one value for each channel."""
        chunk, channels = np.asarray(samples, np.float32) * self._scale, self.model.window.channels
        chunk = chunk[:, None] if chunk.shape == (channels,) else np.atleast_2d(chunk)
        require(
            chunk.ndim == 2 and len(chunk) == channels,
            f"The samples have the shape {np.shape(samples)}, but the model takes {channels} channels x time.",
        )
        pieces = (chunk[:, at : at + _SAMPLES_AT_ONCE] for at in range(0, chunk.shape[1], _SAMPLES_AT_ONCE))
        return [decision for piece in pieces for decision in self._decide(piece)]

    def save(self, out: StrPath) -> None:
        """Writes the model, with all that it has learnt, to the folder `out`. It replaces only a state saved so."""
        model, folder = self._learner.finished() if self._learner else self.model, Path(out).expanduser()
        save_model(model, folder, replace=holds_online_state(folder))

    def _decide(self, chunk: np.ndarray) -> list[Decision | Estimate]:
        chunk = self._resampling.push(chunk).astype(np.float32, copy=False)
        if self._preprocessing is None:
            chunk = self._opening = np.hstack([self._opening, chunk])
            if chunk.shape[1] < self.model.opening_samples:
                return []
            self._preprocessing = copy.deepcopy(self.model.preprocessing_for(chunk, "The signal"))
        chunk, decisions = self._preprocessing.push(chunk).astype(np.float32, copy=False), []
        if self._learner is None:
            return self._decide_prepared(chunk)
        while chunk.shape[1]:
            # The model changes between blocks only, so the decisions do not depend on how the signal is cut.
            piece, chunk = np.hsplit(chunk, [self._learner.samples_to_block])
            decisions += self._decide_prepared(piece)
            self._learner.push(piece)
            self.model = self._learner.model
        return decisions

    def _decide_prepared(self, chunk: np.ndarray) -> list[Decision | Estimate]:
        window, before = self.model.window, self._end
        self._signal, self._end = np.hstack([self._signal[:, -self._kept :], chunk]), before + chunk.shape[1]
        first = self._end - self._signal.shape[1]
        if before < self._kept <= self._end:
            check_amplitude(
                self.model,
                self._signal,
                self.model.sound(self._signal, window_starts(self._kept, window)),
                "The signal",
            )
        starts = self.model.sound(self._signal, self._due(chunk, before) - first)
        if not len(starts):
            return []
        windows = torch.from_numpy(cut_windows(self._signal, starts, window.length))
        with torch.inference_mode():
            outputs, self._state = self.model.follow(windows.to(self.model.device), self._state)
        probabilities = outputs.cpu().numpy()
        return [self._voted(first + start, row) for start, row in zip(starts.tolist(), probabilities, strict=True)]

    def _due(self, chunk: np.ndarray, before: int) -> np.ndarray:
        """The starts of the windows that end in this chunk, or after an onset that it has made known."""
        window = self.model.window
        starts = window.step * np.arange(window.count(before), window.count(self._end))
        if self._gate is None:
            return starts
        active, onsets = self._gate.push(chunk)
        if self._after_onset is None:
            return starts[active[starts + window.length - 1 - before]]
        pending = np.unique([*self._pending, *(onset + at for onset in onsets for at in self._after_onset)]).astype(int)
        whole = pending + window.length <= self._end
        self._pending = pending[~whole].tolist()
        return pending[whole]

    def _voted(self, start: int, probabilities: np.ndarray) -> Decision | Estimate:
        if start != self._last_start + self.model.window.step:
            self._recent.clear()  # Windows from before a pause belong to another contraction.
        self._last_start = start
        self._recent.append(probabilities)
        recent, start_s = np.array(self._recent), round(self._start_s + start / self.model.window.rate, 6)
        return self.model.task.decide(start_s, recent, self._reject)
