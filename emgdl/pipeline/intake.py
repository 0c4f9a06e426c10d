"""Whether a signal suits a model: its rate, its amplitude, and whether the model has seen it."""

from collections.abc import Iterable

import numpy as np

from emgdl.core.errors import warn
from emgdl.core.recording import WindowSpec, check_rate
from emgdl.core.registry import ComponentConfig
from emgdl.dsp.windows import cut_windows
from emgdl.pipeline.model import EMGModel

# A device's nominal and true rates often differ by this much, and features hardly notice.
_SAME_RATE = 0.02
_FAR = 5.0
_WINDOWS = 2000
_DIGITS = 10


def resampling(model: EMGModel, rate: float, name: str) -> ComponentConfig:
    """The preprocessing that brings a signal at `rate` to the model's, with a note; none if it is there already."""
    check_rate(rate)
    if abs(rate / model.rate - 1) < _SAME_RATE:
        return {}
    lacking = f" It lacks the frequencies above {rate / 2:g} Hz that the model learnt from." * (rate < model.rate)
    warn(f"{name} is sampled at {rate:g} Hz, and is resampled to the model's {model.rate:g} Hz.{lacking}")
    return {"resample": {"rate": model.rate}}


def amplitudes(signal: np.ndarray, starts: np.ndarray, window: WindowSpec) -> list[float]:
    """The RMS of a quiet window and of a strong one, about the channels' means: the 5th and 95th percentiles."""
    windows = cut_windows(
        signal, starts[:: len(starts) // _WINDOWS + 1] + window.context, window.length - window.context
    )
    return np.percentile(np.sqrt(windows.var(-1, dtype=np.float64).mean(-1)), [5, 95]).tolist()


def check_amplitude(model: EMGModel, prepared: np.ndarray, starts: np.ndarray, name: str) -> None:
    """Warns if even the signal's strong windows are far below training's quiet ones, or the other way round."""
    if "amplitudes" not in model.origin.data or not len(starts):
        return
    (quiet, strong), (low, high) = amplitudes(prepared, starts, model.window), model.origin.data["amplitudes"]
    if _FAR * strong < low or quiet > _FAR * high:
        warn(
            f"{name} has an amplitude of {quiet:.2g} to {strong:.2g} (RMS), far from the training data's {low:.2g} to "
            f"{high:.2g}. If it is in other units, such as volts for counts, convert it, or the results will be wrong."
        )


def remember(model: EMGModel, digests: Iterable[str]) -> None:
    """Notes which recordings shaped the model, by the first digits of their digests."""
    known = _digests(model) | {digest[:_DIGITS] for digest in digests}
    model.origin.data["recording_digests"] = " ".join(sorted(known))


def seen_by(model: EMGModel, digests: Iterable[str]) -> int:
    known = _digests(model)
    return sum(digest[:_DIGITS] in known for digest in digests)


def _digests(model: EMGModel) -> set[str]:
    return set(model.origin.data.get("recording_digests", "").split())
