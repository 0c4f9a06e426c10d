"""One picture of a recording: its signal with the onsets, its spectrum, spectrogram and scalogram."""

from pathlib import Path

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import spectrogram, welch

from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import require
from emgdl.core.recording import Recording, WindowSpec
from emgdl.data.activity import Activity
from emgdl.dsp.onsets import Detector
from emgdl.features.representations.cwt import CWT
from emgdl.report.activity import activity_height, draw_activity
from emgdl.report.figures import save_figure
from emgdl.report.plots import literal

MOST_CHANNELS = 16
_COLUMNS = 1500
_SCALOGRAM_SECONDS = 4.0
_RANGE_DB = 50


def save_overview(recording: Recording, title: str, path: Path, activity: Activity | None = None) -> None:
    require(
        recording.samples >= 32, f"{title} has {recording.samples} samples, too few to plot. Use a longer recording."
    )
    save_figure(overview(recording, title, activity), path)


def overview(recording: Recording, title: str, activity: Activity | None = None) -> Figure:
    rate, x = recording.rate, np.ma.masked_invalid(recording.signal)
    x = (x - x.mean(1, keepdims=True)).filled(0)
    shown = np.sort(np.argsort(-x.std(1))[:MOST_CHANNELS])
    names, strongest = [literal(name) for name in recording.channel_names], int(x.std(1).argmax())
    heights = [7 + 0.15 * len(shown), *([] if activity is None else [activity_height(activity)])]
    figure = Figure(figsize=(12, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if activity is not None:
        draw_activity(parts[1], activity)
    panels = parts[0].subplot_mosaic("aaa;bcd", height_ratios=[1 + 0.08 * len(shown), 1])
    _signal(panels["a"], x[shown], [names[at] for at in shown], rate)
    for start, _ in recording.segments()[1:]:
        panels["a"].axvline(start / rate, color="#0072B2", linewidth=0.6, linestyle=":")
    breaks = ". Dotted: gaps and trials" if recording.gaps or recording.trials else ""
    part = f"; the {len(shown)} strongest of {len(x)} channels" if len(shown) < len(x) else ""
    panels["a"].set_title(f"{literal(title)}, {rate:g} Hz{part}. Shaded: from onset to offset{breaks}", loc="left")
    for at in shown:
        hertz, power = welch(x[at], rate, nperseg=min(x.shape[1], max(32, round(rate / 2))))
        if power.any():
            colour, layer = ("#0072B2", 3) if at == strongest else ("lightgrey", 2)
            panels["b"].semilogy(hertz[1:], power[1:], color=colour, linewidth=1, zorder=layer)
    panels["b"].set(title=f"Spectrum ({names[strongest]} in blue)", xlabel="frequency, Hz", ylabel="power per Hz")
    frame = min(x.shape[1] // 2, max(16, round(rate / 8), x.shape[1] // _COLUMNS))
    hertz, times, power = spectrogram(x[strongest], rate, "hann", frame, frame * 3 // 4)
    _heat(panels["c"], times, hertz, power, f"Spectrogram of {names[strongest]}")
    _scalogram(panels["d"], x[strongest], rate, names[strongest])
    return figure


def draw_channels(axes: Axes, x: np.ndarray, peaks: np.ndarray, rate: float, start_s: float = 0.0) -> None:
    """Channel n lies at the height -n, and its peak takes up half the way to the next."""
    # Each column of pixels shows its least and greatest sample, so no spike is lost however long the recording is.
    edges = np.unique(np.linspace(0, x.shape[1], _COLUMNS, endpoint=False).astype(int))
    for row, (channel, peak) in enumerate(zip(x, peaks, strict=True)):
        scaled = channel / (2.1 * peak or 1)
        extremes = np.stack([np.minimum.reduceat(scaled, edges), np.maximum.reduceat(scaled, edges)], 1)
        axes.plot(start_s + np.repeat(edges, 2) / rate, extremes.ravel() - row, color="#1c1c1c", linewidth=0.4)


def _signal(axes: Axes, x: np.ndarray, names: list[str], rate: float) -> None:
    draw_channels(axes, x, np.abs(x).max(1), rate)
    for onset, offset in Detector(rest="quietest", k=2.0).bursts(x, rate) / rate:
        axes.axvspan(onset, offset, color="#E69F00", alpha=0.2, linewidth=0)
        axes.axvline(onset, color="#D55E00", linewidth=1)
    axes.set_yticks(-np.arange(len(x)), names)
    axes.set(xlabel="time, s", xlim=(0, x.shape[1] / rate), ylabel="each channel to its own scale")


def _scalogram(axes: Axes, x: np.ndarray, rate: float, name: str) -> None:
    """Of the seconds around the strongest sample, since a scalogram's point is its detail in time."""
    length = min(len(x), max(32, round(_SCALOGRAM_SECONDS * rate)))
    start = int(np.clip(np.abs(x).argmax() - length // 2, 0, len(x) - length))
    window = WindowSpec(rate, Electrodes(1), length, length)
    cwt = CWT(window, wavelet="cmor1.5-1.0", scales=48, low_hz=min(10.0, rate / 20), frames=500, values="power")
    power = cwt(torch.from_numpy(x[None, None, start : start + length]))[0, 0].numpy()
    _heat(
        axes,
        np.linspace(start, start + length, power.shape[1]) / rate,
        np.array(cwt.frequencies),
        power,
        f"Scalogram of {name}",
    )
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")


def _heat(axes: Axes, times: np.ndarray, hertz: np.ndarray, power: np.ndarray, title: str) -> None:
    decibels = 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (-_RANGE_DB / 10)))
    mesh = axes.pcolormesh(
        times, hertz, decibels, shading="nearest", cmap="magma", vmin=-_RANGE_DB, vmax=0, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label="dB")
    axes.set(title=title, xlabel="time, s", ylabel="frequency, Hz")
