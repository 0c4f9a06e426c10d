"""Hand-made features and other representations, side by side."""

import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import torch
import yaml
from torch import Tensor, nn

from emgdl.core.devices import constant
from emgdl.core.errors import require, unknown
from emgdl.core.names import split_names
from emgdl.core.options import resolve_options
from emgdl.core.recording import WindowSpec
from emgdl.core.registry import ComponentConfig
from emgdl.features.base import REPRESENTATIONS, Representation, precise
from emgdl.features.handcrafted.catalogue import FEATURES, GROUPS, OF_PAIRS, USER_FEATURES
from emgdl.features.handcrafted.frames import Frames

_NOISE_PERCENTILE = 5


class Features(Representation):
    """Batch x channels x values: each of `names` in turn, which are features, groups or other representations.

    'name:value' sets a name's first option, as in 'ar:9' or 'dwt:db8'; `options` maps a name to any of its options.
    With `demean`, each window's mean is removed first.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
        names: Features, groups or representations, as in 'mav,wl' or ['htd', 'ar:6'].
        options: Each name's options, as in `{'ar': {'select': True}}`.
        demean: Whether each window's mean is removed first.
    """

    needs_double = True

    def __init__(
        self,
        window: WindowSpec,
        *,
        names: str | list[str],
        options: dict[str, dict[str, Any]] | None = None,
        demean: bool = False,
    ) -> None:
        super().__init__(window)
        self.demean = self.ignores_offset = demean
        self.items = resolve_items(names, options)
        self.others = nn.ModuleDict()
        for at, (item, chosen) in enumerate(self.items.items()):
            kind = kind_of(item)
            if kind in REPRESENTATIONS:
                self.others[str(at)] = REPRESENTATIONS[kind](window, **chosen)
            require(kind not in OF_PAIRS or window.channels > 1, f"'{kind}' needs two channels or more. Leave it out.")
            if isinstance(limits := chosen.get("threshold"), list):
                require(
                    len(limits) == window.channels,
                    f"'{item}' has {len(limits)} thresholds for {window.channels} channels.",
                )
        self.follows_gain = all(self._degree(item) is not None for item in self.items)
        self.movable = not any(kind_of(item) in (*OF_PAIRS, "spectral-covariance") for item in self.items)

    def forward(self, windows: Tensor) -> Tensor:
        return self._of(Frames(precise(windows), self.window.length, self.window.length, self.window.rate))[
            :, :, 0
        ].float()

    def along(self, signal: Tensor) -> Tensor:
        frames = Frames(precise(signal), self.window.length, self.window.step, self.window.rate)
        if self.demean:
            frames = Frames(frames.windows.transpose(0, 1), self.window.length, self.window.length, self.window.rate)
            return self._of(frames)[:, :, 0]
        return self._of(frames).transpose(0, 1)

    def _of(self, frames: Frames) -> Tensor:
        return torch.cat(list(self._blocks(frames)), -1)

    def _blocks(self, frames: Frames) -> Iterator[Tensor]:
        """Per name: ... x channels x windows x values."""
        if self.demean:
            frames = frames.like(frames.centred[..., 0, :])
        for at, (item, chosen) in enumerate(self.items.items()):
            if str(at) in self.others:
                windows = frames.windows.movedim(-2, 0)
                values = self.others[str(at)](windows.flatten(0, -3)).reshape(*windows.shape[:-1], -1).movedim(0, -2)
            else:
                kind = kind_of(item)
                values = (FEATURES.get(kind) or USER_FEATURES[kind]).compute(frames, **chosen)
                # What is left of a removed mean is rounding, which scaling would blow up into a noisy input.
                values = 0 * values if self.demean and kind == "mean" else values
            yield (values if values.ndim > frames.signal.ndim else values[..., None]).to(frames.signal.dtype)

    @cached_property
    def widths(self) -> list[int]:
        """How many values each name gives for a channel."""
        silence = torch.zeros(1, self.window.channels, self.window.length, dtype=torch.float64)
        here: Any = self if all(table.is_cpu for table in self.buffers()) else self._on_cpu
        return [block.shape[-1] for block in here._blocks(Frames(silence, self.window.length, 1, self.window.rate))]

    def columns(self, channels: list[str]) -> list[str]:
        """The names of the values of `flattened`."""
        names = []
        for item, width in zip(self.items, self.widths, strict=True):
            if kind_of(item) in OF_PAIRS:
                pairs = [f"{first}_{second}" for at, first in enumerate(channels) for second in channels[at + 1 :]]
                names += [f"{item}{suffix}_{pair}" for suffix in ("", "_ratio") for pair in pairs]
            else:
                numbers = [f"_{at + 1}" for at in range(width)] if width > 1 else [""]
                names += [f"{item}{number}_{channel}" for number in numbers for channel in channels]
        return names

    def value_names(self) -> list[str]:
        sizes = zip(self.items, self.widths, strict=True)
        return [item if width == 1 else f"{item}_{at + 1}" for item, width in sizes for at in range(width)]

    def amplified(self, x: Tensor, log_gain: Tensor) -> Tensor:
        degrees = np.repeat(np.array([self._degree(item) for item in self.items], dtype=float), self.widths)
        return x * (log_gain[..., None] * constant(degrees.tolist(), x.device, x.dtype)).exp()

    def _degree(self, item: str) -> float | None:
        feature = FEATURES.get(kind_of(item))
        return None if feature is None or self.items[item].get("threshold") else feature.degree


def kind_of(item: str) -> str:
    return item.partition(":")[0]


def resolve_items(names: str | list[str], options: Mapping[str, Any] | None) -> dict[str, dict[str, Any]]:
    """Each distinct name, groups spelt out, with all of its options."""
    given = {name.lower(): chosen for name, chosen in (options or {}).items()}
    asked = [re.sub(r"^(ar|cc)(\d+)$", r"\1:\2", name.lower()) for name in split_names(names)]
    require(bool(asked), "No feature is named. Give some, such as mav,wl.")
    others = [name for name in REPRESENTATIONS if name != "features"]
    items = {}
    for item in (member for name in asked for member in GROUPS.get(name, [name])):
        kind, _, first = item.partition(":")
        feature = FEATURES.get(kind) or USER_FEATURES.get(kind)
        if feature is None and kind not in others:
            raise unknown("feature", kind, [*sorted(FEATURES), *USER_FEATURES, *GROUPS, *others])
        target = REPRESENTATIONS[kind] if feature is None else feature.compute
        chosen = dict(given.get(item, {}))
        if first:
            keys = [name for name, p in inspect.signature(target).parameters.items() if p.kind is p.KEYWORD_ONLY]
            require(bool(keys), f"'{kind}' has no options, so '{item}' means nothing. Write '{kind}'.")
            chosen[keys[0]] = yaml.safe_load(first) if re.fullmatch(r"[\w.+-]+", first) else first
        items[item] = resolve_options(target, chosen, item)
    for name in given:
        if name not in items:
            raise unknown("name among the features' options", name, items)
    return items


def unfitted(part: ComponentConfig) -> list[str]:
    """The names in a representation that still need a threshold from data."""
    items = resolve_items(part["names"], part["options"]) if part["name"] == "features" else {}
    return [item for item, chosen in items.items() if kind_of(item) == "wamp" and chosen["threshold"] is None]


def fitted(part: ComponentConfig, window: WindowSpec, rms: Iterable[Tensor]) -> ComponentConfig:
    """`part` with WAMP's threshold set to the noise level. `rms` gives batches of windows x channels x 1, on demand."""
    if not (items := unfitted(part)):
        return part
    values = torch.cat(list(rms))[..., 0].numpy()
    # The channels of a ring share one threshold, or they could not be turned into each other.
    level = np.nanpercentile(values, _NOISE_PERCENTILE, axis=None if window.electrodes.moves else 0)
    return {
        **part,
        "options": {
            **(part["options"] or {}),
            **{item: {"threshold": np.nan_to_num(level).tolist()} for item in items},
        },
    }


def rms_part(part: ComponentConfig) -> ComponentConfig:
    return {"name": "features", "names": ["rms"], "options": None, "demean": part.get("demean", False)}
