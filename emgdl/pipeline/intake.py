"""Whether a signal suits a model: its rate, its amplitude, and whether the model has seen it."""

import warnings
from collections.abc import Iterable

import numpy as np

from emgdl.core.errors import EmgdlWarning, warn
from emgdl.core.recording import WindowSpec, channel_order, check_rate, numbered_channels
from emgdl.core.registry import ComponentConfig
from emgdl.core.units import conversion
from emgdl.data.uncut import UncutFile
from emgdl.dsp.preprocessing import Preprocessing
from emgdl.dsp.windows import cut_windows
from emgdl.pipeline.model import EMGModel

# A device's nominal and true rates often differ by this much, and features hardly notice.
_SAME_RATE = 0.02
_FAR = 5.0
_FAR_THROUGHOUT = 25.0
_WINDOWS = 2000
_VALUES_AT_ONCE = 1 << 22
# Between volts and their parts, and between a converter's counts and shares of its range.
_USUAL_FACTORS = np.array([128, 1e3, 32768, 1e6, 1e9])
_DIGITS = 10


def same_rate(rate: float, other: float) -> bool:
    return abs(rate / other - 1) < _SAME_RATE


def resampling(model: EMGModel, rate: float, name: str) -> ComponentConfig:
    """The preprocessing that brings a signal at `rate` to the model's, with a note; none if it is there already."""
    check_rate(rate)
    if same_rate(rate, model.rate):
        return {}
    lacking = f" It lacks the frequencies above {rate / 2:g} Hz that the model learnt from." * (rate < model.rate)
    warn(f"{name} is sampled at {rate:g} Hz, and is resampled to the model's {model.rate:g} Hz.{lacking}")
    return {"resample": {"rate": model.rate}}


def amplitudes(signal: np.ndarray, starts: np.ndarray, window: WindowSpec) -> list[float]:
    """The RMS of a quiet window and of a strong one, about the channels' means: the 5th and 95th percentiles."""
    starts, length = starts[:: len(starts) // _WINDOWS + 1] + window.context, window.length - window.context
    parts = np.array_split(starts, 1 + len(starts) * length * window.channels // _VALUES_AT_ONCE)
    powers = [cut_windows(signal, part, length).var(-1, dtype=np.float64).mean(-1) for part in parts if len(part)]
    return np.percentile(np.sqrt(np.concatenate(powers)), [5, 95]).tolist()


def check_amplitude(model: EMGModel, prepared: np.ndarray, starts: np.ndarray, name: str) -> None:
    """Warns if even the signal's strong windows are far below training's quiet ones, or the other way round."""
    if "amplitudes" not in model.origin.data or not len(starts):
        return
    (quiet, strong), (low, high) = amplitudes(prepared, starts, model.window), model.origin.data["amplitudes"]
    if not (strong > 0 and high > 0):
        return
    ratios = np.log([high / strong, *([low / quiet] if low > 0 and quiet > 0 else [])])
    if (
        _FAR * strong < low
        or quiet > _FAR * high
        or (np.abs(ratios).min() > np.log(_FAR_THROUGHOUT) and np.ptp(np.sign(ratios)) == 0)
    ):
        warn(
            f"{name} has an amplitude of {quiet:.2g} to {strong:.2g} (RMS), far from the training data's {low:.2g} to "
            f"{high:.2g}. If it is in other units, such as volts for counts, the results will be wrong. "
            f"To convert it, try --scale {_usual_factor(ratios.mean()):g}."
        )


def _usual_factor(log_ratio: float) -> float:
    """The nearest usual one, if it is near enough: how hard a person tries moves the amplitude too."""
    usual = np.concatenate([_USUAL_FACTORS, 1 / _USUAL_FACTORS])
    misses = np.abs(np.log(usual) - log_ratio)
    return float(usual[misses.argmin()]) if misses.min() < np.log(_FAR) else float(f"{np.exp(log_ratio):.2g}")


def remember(model: EMGModel, digests: Iterable[str]) -> None:
    """Notes which recordings shaped the model, by the first digits of their digests."""
    known = _digests(model) | {digest[:_DIGITS] for digest in digests}
    model.origin.data["recording_digests"] = " ".join(sorted(known))


def seen_by(model: EMGModel, digests: Iterable[str]) -> int:
    known = _digests(model)
    return sum(digest[:_DIGITS] in known for digest in digests)


def _digests(model: EMGModel) -> set[str]:
    return set(model.origin.data.get("recording_digests", "").split())


def prepared_file(model: EMGModel, file: UncutFile, name: str) -> np.ndarray:
    """An uncut file in the model's order of channels, its unit and its rate, and preprocessed."""
    names, wanted = file.channel_names or numbered_channels(len(file.signal)), model.origin.channel_names
    # A sweep may have chosen some of the channels.
    order = [names.index(name) for name in wanted] if set(wanted) < set(names) else channel_order(names, wanted)
    signal = (file.signal if order is None else file.signal[order]) * conversion(file.unit, model.origin.unit)
    with warnings.catch_warnings(action="ignore", category=EmgdlWarning):  # They were given for its runs.
        return model.prepared(Preprocessing(resampling(model, file.rate, name), file.rate)(signal), name)
