"""A model's way from a raw signal to its windows: the checks, the preprocessing, and where the windows start."""

from abc import abstractmethod

import numpy as np

from emgdl.core.errors import ChannelCountError, require, warn
from emgdl.core.recipe import Recipe
from emgdl.core.recording import WindowSpec
from emgdl.dsp.onsets import OnsetWindows
from emgdl.dsp.preprocessing import Preprocessing
from emgdl.dsp.windows import window_starts
from emgdl.pipeline.origin import Origin

# As a share of the training data's strong windows, so that a device's small bias at rest is no offset.
_LEAST_OFFSET = 0.25


class SignalInput:
    """The part of `EMGModel` that holds no weights."""

    recipe: Recipe
    window: WindowSpec
    origin: Origin
    preprocessing: Preprocessing

    @property
    @abstractmethod
    def serves_any_array(self) -> bool: ...

    @property
    def rate(self) -> float:
        """The sampling rate, in hertz, of the signals that the model takes."""
        return self.preprocessing.source_rate

    def checked(self, signal: np.ndarray, name: str = "The signal") -> np.ndarray:
        """A signal with the model's channels (channels x time), in the single precision that training saw."""
        signal = np.asarray(signal, dtype=np.float32)
        if signal.ndim != 2 or len(signal) != self.window.channels:
            found = f"{len(signal)} channels" if signal.ndim == 2 else f"the shape {signal.shape}"
            raise ChannelCountError(
                f"{name} has {found}, but the model takes {self.window.channels} channels (channels x time). Use a "
                f"recording from the same device{', or fine-tune with emgdl train --from' * self.serves_any_array}.",
                len(signal) if signal.ndim == 2 and len(signal) < signal.shape[1] else 0,
            )
        return signal

    def prepared(self, signal: np.ndarray, name: str = "The signal") -> np.ndarray:
        """A signal checked and preprocessed."""
        signal = self.checked(signal, name)
        require(
            signal.shape[1] / self.rate >= (self.window.length - self.window.context) / self.window.rate,
            f"{name} has {signal.shape[1]} samples, fewer than one window of {self.window.window_ms:g} ms. "
            "Use a longer recording.",
        )
        return self.preprocessing_for(signal, name)(signal).astype(np.float32, copy=False)

    @property
    def opening_samples(self) -> int:
        """How many of a signal's first samples `preprocessing_for` goes by: fewer than the first decision needs."""
        return int(0.9 * self.window.window_ms * self.rate / 1000) if self.origin.watches_offset else 0

    def preprocessing_for(self, signal: np.ndarray, name: str) -> Preprocessing:
        """`preprocessing`, after a baseline if the signal opens on an offset that the model never met in training."""
        if self.opening_samples < 4 or signal.shape[1] < self.opening_samples:
            return self.preprocessing
        opening, strong = signal[:, : self.opening_samples], self.origin.data["amplitudes"][1]
        # One or two channels can all sit on an artefact at once.
        least = _LEAST_OFFSET if len(signal) > 2 else 2.0
        if np.mean(np.abs(opening.mean(1)) > np.maximum(opening.std(1), least * strong)) <= 0.5:
            return self.preprocessing
        warn(f"{name} has an offset, which the training data had not. Each channel's running mean is subtracted.")
        return Preprocessing({"baseline": {}} | self.recipe.preprocessing, self.rate, self.recipe.offline)

    def starts_in(self, prepared: np.ndarray) -> np.ndarray:
        """The first samples of the windows to classify; none of them holds NaN."""
        onset = self.recipe.onset
        starts = (
            window_starts(prepared.shape[1], self.window)
            if onset is None
            else OnsetWindows(**onset).starts(prepared, self.window)
        )
        return self.sound(prepared, starts)

    def sound(self, prepared: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Those of the `starts` whose windows hold no NaN."""
        if (finite := np.isfinite(prepared)).all():
            return starts
        faults = np.concatenate([[0], np.cumsum(~finite.all(0))])
        return starts[faults[starts + self.window.length] == faults[starts]]
