"""A representation of a data set's windows: computed once for all folds, or per batch where that would be too large."""

import copy
import json
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from emgdl.core.devices import CPU, uploaded
from emgdl.core.errors import EmgdlError
from emgdl.core.progress import track
from emgdl.core.registry import ComponentConfig
from emgdl.data.cache import cached_array
from emgdl.data.mapped import SharesMappedArrays
from emgdl.data.windowset import WindowSet
from emgdl.dsp.windows import cut_windows
from emgdl.features.base import REPRESENTATIONS, Representation
from emgdl.features.handcrafted.catalogue import USER_FEATURES
from emgdl.features.representations.joined import fitted, kind_of, resolve_items, rms_part, unfitted

_VALUES_PER_BATCH = 1 << 19
_NOISE_LEVEL_WINDOWS = 200_000


class FeatureCache(SharesMappedArrays):
    """Gives the representation of any window of a data set, by the windows' `rows`."""

    def __init__(
        self,
        everything: WindowSet,
        starts: np.ndarray,
        part: ComponentConfig,
        pieces: list["FeatureCache"] | None = None,
    ) -> None:
        self.representation: Representation = REPRESENTATIONS.build(part, everything.dataset.window)
        self._everything, self._starts, self._part, self._pieces = everything, starts, part, pieces
        self._shape, window = self.representation.output_shape(), everything.dataset.window
        self._batch = max(1, _VALUES_PER_BATCH // max(math.prod(self._shape), window.channels * window.length))
        self._kept: np.ndarray | None = None
        self._copies: dict[torch.device, Representation] = {}

    @property
    def bytes(self) -> int:
        return 4 * math.prod(self._shape) * len(self._everything)

    @property
    def is_ready(self) -> bool:
        """Whether its values only need to be read."""
        return self._kept is not None or (self._pieces is not None and all(piece.is_ready for piece in self._pieces))

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_copies": {}}

    def keep(self, lasting: bool) -> None:
        """Computes every window into a mapped file: in the cache, or in one that goes when this store does."""
        dataset = self._everything.dataset
        if lasting:
            key = [
                [entry.digest for entry in dataset.entries],
                dataset.prepared_by,
                dataset.window.stored(),
                self._shape,
                self._part,
            ]
            self._kept = cached_array("features", key, lambda _: self._compute_all())[0]
            return
        with tempfile.TemporaryFile() as file:
            for block in self._compute_all():
                file.write(block.tobytes())
            file.flush()
            self._kept = np.asarray(np.memmap(file, np.float32, "c", shape=(len(self._everything), *self._shape)))

    def __getitem__(self, rows: np.ndarray) -> Tensor:
        if self._kept is not None:
            return torch.from_numpy(self._kept[rows])
        if self._pieces:
            return torch.cat([piece[rows] for piece in self._pieces], -1)
        with torch.no_grad():
            parts = [self.representation(self.windows(part)) for part in self._split(rows)]
        return parts[0] if len(parts) == 1 else torch.cat(parts)

    def on(self, device: torch.device, rows: np.ndarray) -> Tensor:
        """On a device, which also computes them if they are not kept."""
        if device == CPU or self.is_ready:
            return uploaded(self[rows], device)
        return self.represented(uploaded(self.windows(rows), device))

    @torch.no_grad()
    def represented(self, windows: Tensor) -> Tensor:
        """On the device of the `windows`."""
        if windows.device not in self._copies:
            self._copies[windows.device] = copy.deepcopy(self.representation).to(windows.device)
        return self._copies[windows.device](windows)

    def sampler(self, train: WindowSet, device: torch.device = CPU) -> Callable[[int], tuple[Iterator[Tensor], Tensor]]:
        """What `Inputs.fit` takes. The values are computed on `device`, and given on the CPU."""

        def sample(most: int) -> tuple[Iterator[Tensor], Tensor]:
            some = train.thinned(most)
            return (self.on(device, part).cpu() for part in self._split(some.rows)), torch.from_numpy(some.labels)

        return sample

    @property
    def signal(self) -> np.ndarray:
        return self._everything.dataset.signal

    def starts(self, rows: np.ndarray) -> np.ndarray:
        return self._starts[rows]

    def windows(self, rows: np.ndarray) -> Tensor:
        dataset = self._everything.dataset
        return torch.from_numpy(cut_windows(dataset.signal, self._starts[rows], dataset.window.length))

    def batches(self, rows: np.ndarray) -> Iterator[Tensor]:
        return (self[part] for part in self._split(rows))

    def _split(self, rows: np.ndarray) -> list[np.ndarray]:
        return [rows[at : at + self._batch] for at in range(0, len(rows), self._batch)]

    def _compute_all(self) -> Iterator[np.ndarray]:
        dataset = self._everything.dataset
        if dataset.onset_starts is not None:
            yield from (batch.numpy() for batch in self.batches(self._everything.rows))
            return
        for entry in track(dataset.entries, "Features"):
            for block in self.representation.over(dataset.signal_of(entry)):
                yield block.float().numpy()


@dataclass(frozen=True)
class CachedInputs:
    """A `WindowData.fetch` that says where its values come from, so that a GPU can make them by itself."""

    cache: FeatureCache
    represented: bool

    def __call__(self, rows: np.ndarray) -> Tensor:
        return self.cache[rows] if self.represented else self.cache.windows(rows)


class FeatureCaches:
    """The stores of one data set. Together they keep at most $EMGDL_FEATURE_BUDGET_GB (default: 2) on disk."""

    def __init__(self, everything: WindowSet) -> None:
        self.everything, self._starts = everything, everything.starts
        self._open: dict[str, FeatureCache] = {}
        try:
            self._room = 1e9 * float(os.environ.get("EMGDL_FEATURE_BUDGET_GB") or 2)
        except ValueError:
            raise EmgdlError("EMGDL_FEATURE_BUDGET_GB is not a number. Set it to one, such as 2.") from None

    def __getitem__(self, part: ComponentConfig) -> FeatureCache:
        if part["name"] != "features":
            return self._piece(part, keep=part["name"] != "raw", lasting=part["name"] in REPRESENTATIONS.built_in)
        # Name by name, so that a threshold that differs between folds does not make the others differ too.
        pieces = []
        for item, chosen in resolve_items(part["names"], part["options"]).items():
            alone = {**part, "names": [item], "options": {item: chosen}}
            # A user's function may have changed since the last run, so its values are kept for this one only.
            pieces.append(self._piece(alone, keep=kind_of(item) != "wamp", lasting=kind_of(item) not in USER_FEATURES))
        return FeatureCache(self.everything, self._starts, part, pieces)

    def fitted(self, part: ComponentConfig, train: WindowSet) -> ComponentConfig:
        """`part` with its thresholds set from the training windows."""
        if not unfitted(part):
            return part
        rms = self[rms_part(part)].batches(train.thinned(_NOISE_LEVEL_WINDOWS).rows)
        return fitted(part, self.everything.dataset.window, rms)

    def _piece(self, part: ComponentConfig, keep: bool, lasting: bool) -> FeatureCache:
        key = json.dumps(part)
        if key not in self._open:
            cache = FeatureCache(self.everything, self._starts, part)
            if keep and cache.bytes <= self._room:
                cache.keep(lasting)
                self._room -= cache.bytes
            self._open[key] = cache
        return self._open[key]
