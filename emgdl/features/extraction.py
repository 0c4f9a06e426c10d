"""From a signal to a table of features, at once or as it arrives."""

import copy
import functools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch

from emgdl.core.devices import CPU, Device, find_device, has_double
from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import require
from emgdl.core.names import Names, split_names
from emgdl.core.progress import track
from emgdl.core.recording import WindowSpec, numbered_channels
from emgdl.core.registry import ComponentConfig
from emgdl.dsp.preprocessing import STEPS, Preprocessing, as_channels
from emgdl.features.base import REPRESENTATIONS, Representation
from emgdl.features.handcrafted.catalogue import USER_FEATURES
from emgdl.features.representations.joined import fitted, rms_part, unfitted

Options = Mapping[str, Mapping[str, Any]] | None
Choice = Names | Mapping[str, Any]
"""A representation's name, the names of features, or a mapping as in a recipe."""

_SAMPLES_WORTH_A_BAR = 5_000_000


def extract(
    signal: np.ndarray,
    rate: float,
    names: Names,
    window_ms: float = 250.0,
    step_ms: float = 50.0,
    *,
    options: Options = None,
    demean: bool = False,
    device: Device = "cpu",
) -> np.ndarray:
    """Channels x time -> windows x features, in double precision: each value of each name, for every channel in turn.

    `names` are features, groups, or representations such as "stft" and "dwt:db8"; `options` maps a name to its
    options. A window that holds NaN gives NaN for that channel. `device` computes them.

    Args:
        signal: Channels x time.
        rate: The sampling rate, in hertz.
        names: Features, groups or representations, as in 'mav,wl' or ['htd', 'ar:6'].
        window_ms: The length of a window, in milliseconds.
        step_ms: The time from one window to the next, in milliseconds.
        options: Each name's options, as in `{'ar': {'select': True}}`.
        demean: Whether each window's mean is removed first.
        device: Where to compute, such as 'cpu', 'gpu' or 'cuda:1'.

    Example:
        >>> import numpy as np, emgdl
        >>> emgdl.features.extract(np.ones((2, 1000)), 1000, "mav,wl", window_ms=500, step_ms=500).tolist()
        [[1.0, 1.0, 0.0, 0.0], [1.0, 1.0, 0.0, 0.0]]
    """
    x = as_channels(signal.detach().cpu() if isinstance(signal, torch.Tensor) else signal)
    window = WindowSpec.from_ms(rate, len(x), window_ms, step_ms)
    hint = " It must be channels x time; is it the other way round?" if len(x) > x.shape[1] else " Lower window_ms."
    require(
        x.shape[1] >= window.length,
        f"The signal has {x.shape[1]} samples, fewer than a window of {window.length}.{hint}",
    )
    part = _features_part(names, options, demean)
    module, lacks_threshold = _module(part, window)
    if lacks_threshold:
        module, _ = _module(fitted(part, window, _module(rms_part(part), window)[0].over(x)), window)
    found = find_device(device)
    # Without double precision a device has no part in it.
    return (
        _table(module, x)
        if found == CPU or not has_double(found)
        else _table(copy.deepcopy(module).to(found), x, found)
    )


def columns(
    channels: int | Sequence[str], rate: float, names: Names, window_ms: float = 250.0, *, options: Options = None
) -> list[str]:
    """The names of `extract`'s columns, such as 'mav_ch1', for so many channels or for channels with these names.

    Args:
        channels: The number of channels, or their names.
        rate: The sampling rate, in hertz.
        names: Features, groups or representations, as in 'mav,wl' or ['htd', 'ar:6'].
        window_ms: The length of a window, in milliseconds.
        options: Each name's options, as in `{'ar': {'select': True}}`.
    """
    labels = numbered_channels(channels) if isinstance(channels, int) else list(channels)
    module, _ = _module(
        _features_part(names, options, False), WindowSpec.from_ms(rate, len(labels), window_ms, window_ms)
    )
    return module.columns(labels)  # type: ignore[operator]


def representation(
    choice: Choice, rate: float, channels: int, window_ms: float = 250.0, *, ring: bool = False
) -> Representation:
    """The module that maps windows (batch x channels x time) to a representation (batch x channels x ...).

    `ring` says that the channels circle the limb, which an augmentation such as `Rotation` needs to know.

    Args:
        choice: A representation's name, names of features, or a mapping as in a recipe.
        rate: The sampling rate, in hertz.
        channels: The number of channels.
        window_ms: The length of a window, in milliseconds.
        ring: Whether the channels circle the limb, in order.
    """
    part = part_of(choice)
    _refuse_unfitted(bool(unfitted(part)))
    return REPRESENTATIONS.build(part, WindowSpec.from_ms(rate, Electrodes.of(channels, ring), window_ms, window_ms))


def part_of(choice: Choice) -> ComponentConfig:
    if not isinstance(choice, Mapping):
        choice = (
            {"name": choice} if choice in list(REPRESENTATIONS) else {"name": "features", "names": split_names(choice)}
        )
    return REPRESENTATIONS.resolve(choice, "representation")


class FeatureStream:
    """`extract` for a signal that arrives in chunks, after causal `preprocessing`. Any chunks give the same rows.

    Args:
        channels: The number of channels.
        rate: The sampling rate, in hertz.
        names: Features, groups or representations, as in 'mav,wl' or ['htd', 'ar:6'].
        window_ms: The length of a window, in milliseconds.
        step_ms: The time from one window to the next, in milliseconds.
        options: Each name's options, as in `{'ar': {'select': True}}`.
        demean: Whether each window's mean is removed first.
        preprocessing: Steps by name with their options, as in a recipe.
    """

    def __init__(
        self,
        channels: int,
        rate: float,
        names: Names,
        window_ms: float = 250.0,
        step_ms: float = 50.0,
        *,
        options: Options = None,
        demean: bool = False,
        preprocessing: Options = None,
    ) -> None:
        self._preprocessing = Preprocessing(STEPS.resolve_all(preprocessing or {}, "preprocessing"), rate)
        self._window = WindowSpec.from_ms(self._preprocessing.rate, channels, window_ms, step_ms)
        self._module, lacks_threshold = _module(_features_part(names, options, demean), self._window)
        _refuse_unfitted(lacks_threshold)
        self._none = np.empty((0, channels * self._module.output_shape()[1]))
        self._waiting, self._skip = np.empty((channels, 0)), 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Channels x time -> a row for each window that this chunk completes."""
        x = as_channels(chunk)
        require(
            len(x) == self._window.channels, f"The chunk has {len(x)} channels, and the stream {self._window.channels}."
        )
        x = self._preprocessing.push(x)
        # With a step longer than the window, some samples belong to no window.
        skipped = min(self._skip, x.shape[1])
        x = np.hstack([self._waiting, x[:, skipped:]])
        used = self._window.count(x.shape[1]) * self._window.step
        self._waiting, self._skip = x[:, used:].copy(), self._skip - skipped + max(0, used - x.shape[1])
        return _table(self._module, x) if used else self._none.copy()


def _refuse_unfitted(lacks_threshold: bool) -> None:
    require(not lacks_threshold, "There is no training data here to set WAMP's threshold. Give one, as in 'wamp:5'.")


def _features_part(names: Names, options: Options, demean: bool) -> ComponentConfig:
    return {"name": "features", "names": split_names(names), "options": options and dict(options), "demean": demean}


def _module(part: ComponentConfig, window: WindowSpec) -> tuple[Representation, bool]:
    """Modules are kept, because building one costs more than the features of a short recording."""
    return _built(json.dumps(part, default=lambda value: value.tolist()), window, *USER_FEATURES.values())


@functools.lru_cache(32)
def _built(settings: str, window: WindowSpec, *_registered: object) -> tuple[Representation, bool]:
    part = json.loads(settings)
    return REPRESENTATIONS.build(part, window), bool(unfitted(part))


def _table(module: Representation, x: np.ndarray, device: torch.device = CPU) -> np.ndarray:
    blocks, count = module.over(x, device), module.window.count(x.shape[1])
    table, done = None, 0
    for block in track(blocks, "Features") if x.size > _SAMPLES_WORTH_A_BAR else blocks:
        if table is None:
            table = np.empty((count, block.shape[2], block.shape[1]))
        table[done : done + len(block)] = block.transpose(1, 2).cpu().numpy()
        done += len(block)
    assert table is not None
    if x.dtype.kind == "f" and not np.isfinite(x.sum()):
        # Counts would pass over a NaN in silence.
        faults = np.lib.stride_tricks.sliding_window_view(~np.isfinite(x), module.window.length, 1)[
            :, :: module.window.step
        ]
        table[np.broadcast_to(np.transpose(faults.any(-1))[:, None], table.shape)] = np.nan
    return table.reshape(count, -1)
