"""A part of a fold that stays on a GPU, which then cuts its own batches. A batch costs one upload and no wait."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import torch
from torch import Tensor

from emgdl.core.batch import Batch
from emgdl.core.devices import uploaded
from emgdl.core.errors import MachineError
from emgdl.core.processes import JOBS_PER_GPU
from emgdl.data.batches import WindowData, batch_of
from emgdl.data.feature_cache import CachedInputs, FeatureCache
from emgdl.features.base import Raw

_VALUES_AT_ONCE = 1 << 22
# The network and its activations need the rest.
_SHARE_OF_FREE_MEMORY = 1 / 3
_BYTES_IF_UNKNOWN = 1e9


def room_on(device: torch.device) -> float:
    """The bytes that one part may take: $EMGDL_DEVICE_BUDGET_GB, or a share of what is free."""
    if given := os.environ.get("EMGDL_DEVICE_BUDGET_GB"):
        with suppress(ValueError):
            return 1e9 * float(given)
        raise MachineError("EMGDL_DEVICE_BUDGET_GB is not a number. Set it to one, such as 4.")
    if device.type != "cuda":
        return _BYTES_IF_UNKNOWN
    free = torch.cuda.mem_get_info(device)[0] + torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return _SHARE_OF_FREE_MEMORY * free / int(os.environ.get(JOBS_PER_GPU) or 1)


class ResidentData(torch.utils.data.Dataset):
    """The device holds the first of these that fits its `room`: the inputs, the signal, or only the targets.

    Values that are in the cache are never computed anew, so the room does not change what is trained on.
    """

    def __init__(self, part: WindowData, device: torch.device, room: float) -> None:
        self._part, self._device = part, device
        self._y, self._groups = (torch.from_numpy(values).to(device) for values in (part.y, part.groups))
        self._from_host = part.fetch
        self._finish: Callable[[Tensor], Tensor] = _as_it_is
        self._held: Callable[[Tensor], Tensor] | None = None
        cache, represents = None, False
        if isinstance(source := part.fetch, CachedInputs) and not (source.represented and source.cache.is_ready):
            cache, self._from_host = source.cache, source.cache.windows
            if source.represented:
                self._finish, represents = cache.represented, not isinstance(cache.representation, Raw)
        if not len(part):
            return
        first = self._from_host(part.rows[:1])
        one = self._finish(first.to(device))
        # Windows overlap, so the signal takes less room than they do.
        if (cache is None or represents) and one.nbytes * len(part) <= room:
            values, size = (
                one.new_empty(len(part), *one.shape[1:]),
                max(1, _VALUES_AT_ONCE // max(first.numel(), one.numel())),
            )
            for at in range(0, len(part), size):
                values[at : at + size] = self._finish(self._from_host(part.rows[at : at + size]).to(device))
            self._held, self._finish = values.__getitem__, _as_it_is
        elif cache is not None and cache.signal.nbytes <= room:
            self._held = _cutter(cache, part.rows, device)

    def __len__(self) -> int:
        return len(self._part)

    def __getitems__(self, positions: Sequence[int]) -> Batch | tuple[Tensor, Tensor]:
        at = torch.from_numpy(np.array(positions, np.int32))
        if self._held is not None:
            x = self._held(at := uploaded(at, self._device).long())
        else:
            x = self._from_host(self._part.rows[at.numpy()]).float().cpu()
            # The positions travel with the values, bit for bit.
            both = uploaded(torch.cat([x.flatten().view(torch.int32), at]), self._device)
            x, at = both[: x.numel()].view(torch.float32).view(x.shape), both[x.numel() :].long()
        return batch_of(self._finish(x), self._y[at], self._groups[at] if self._part.as_dict else None)

    def release(self) -> None:
        """Lightning's objects refer to each other, so the memory would stay taken into the next fold."""
        self._held = None


def _cutter(cache: FeatureCache, rows: np.ndarray, device: torch.device) -> Callable[[Tensor], Tensor]:
    samples = torch.from_numpy(np.ascontiguousarray(cache.signal.T)).to(device)
    starts = torch.from_numpy(cache.starts(rows)).to(device)
    steps = torch.arange(cache.representation.window.length, device=device)
    return lambda at: samples[starts[at, None] + steps].transpose(1, 2).contiguous()


def _as_it_is(x: Tensor) -> Tensor:
    return x
