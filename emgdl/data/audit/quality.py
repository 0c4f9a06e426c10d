"""What can be wrong with a channel."""

import numpy as np

_MAINS_HZ = (50, 60)
_MAINS_SHARE = 0.5
_LONGEST_SPECTRUM = 1 << 14
_FLAT_SHARE = 0.01
_CLIPPED_SHARE = 0.002


def channel_flaws(signal: np.ndarray, rate: float) -> dict[str, np.ndarray]:
    """For each kind of flaw, which channels of `signal` (channels x time) have it."""
    damaged = ~np.isfinite(signal).all(1)
    # A dead channel may still have a glitch, or junk at its start.
    changes = np.count_nonzero(signal[:, 1:] != signal[:, :-1], axis=1)
    flat = changes < _FLAT_SHARE * (signal.shape[1] - 1)
    live = np.flatnonzero(~damaged & ~flat)
    clipped, humming = np.zeros((2, len(signal)), bool)
    clipped[live] = [_is_clipped(signal[at]) for at in live]
    humming[live] = _hums(signal[live, :_LONGEST_SPECTRUM], rate)
    return {"nan": damaged, "flat": flat, "clipped": clipped, "mains": humming}


def _is_clipped(channel: np.ndarray) -> bool:
    """Whether samples pile up at an extreme: far more lie there than at the values just short of it."""
    top, bottom = channel.max(), channel.min()
    # A rectified signal rests on its least value.
    for rail in (top, bottom) if bottom < 0 or np.mean(channel) > (top + bottom) / 2.5 else (top,):
        count = np.count_nonzero(channel == rail)
        if count >= max(5, _CLIPPED_SHARE * len(channel)):
            distances = np.abs(channel[channel != rail] - rail)
            # A faint signal of a few whole numbers is often at its extremes, but it does not come close to them.
            if distances.min() < (top - bottom) / 12 and count > 4 * np.count_nonzero(distances == distances.min()):
                return True
    return False


def _hums(signal: np.ndarray, rate: float) -> np.ndarray:
    """Whether a line at 50 or 60 Hz holds most of the power above 10 Hz, and stands well above its surroundings."""
    samples, found = signal.shape[1], np.zeros(len(signal), bool)
    if samples < 0.4 * rate:
        return found
    tapered = (signal - signal.mean(1, keepdims=True, dtype=float)) * np.hanning(samples)
    width = max(1.0, 2 * rate / samples)
    if not _may_hum(tapered, rate, 2 * width):
        return found
    power, hertz = np.abs(np.fft.rfft(tapered)) ** 2, np.fft.rfftfreq(samples, 1 / rate)
    for mains in _MAINS_HZ:
        if mains + width < rate / 2:
            distance = np.abs(hertz - mains)
            line, around = power[:, distance <= width], power[:, (distance > width) & (distance <= width + 15)]
            dominant = line.sum(1) > _MAINS_SHARE * power[:, hertz > 10].sum(1)
            if dominant.any():
                found |= dominant & (line.max(1) > 40 * np.median(around, axis=1))
    return found


def _may_hum(tapered: np.ndarray, rate: float, width: float) -> bool:
    """A generous first look. Padded, and in single precision, the spectrum takes a tenth of the time."""
    from scipy import fft

    size, scale = fft.next_fast_len(tapered.shape[1], real=True), np.abs(tapered).max(1, keepdims=True).clip(1e-300)
    power, hertz = np.abs(fft.rfft((tapered / scale).astype(np.float32), size)) ** 2, fft.rfftfreq(size, 1 / rate)
    lines = np.max([power[:, np.abs(hertz - mains) <= width].sum(1) for mains in _MAINS_HZ], 0)
    return bool((lines > 0.8 * _MAINS_SHARE * power[:, hertz > 10 + width].sum(1)).any())
