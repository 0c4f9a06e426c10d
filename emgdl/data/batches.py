"""Windows as batches: what a DataLoader reads, and the orders in which it reads them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from emgdl.core.batch import Batch
from emgdl.data.windowset import WindowSet

_DOMAINS_PER_BATCH = 4
_GROUPS = {"subject": ("subject",), "session": ("subject", "session"), "dataset": ("dataset",)}


@dataclass
class WindowData(torch.utils.data.Dataset):
    """Cuts a whole batch at once, which a DataLoader asks for through `__getitems__`.

    `fetch` gives the inputs at some `rows`. `groups` is windows x 3: the subject, session and data set of each.
    """

    fetch: Callable[[np.ndarray], Tensor]
    rows: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    as_dict: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    def __getitems__(self, positions: Sequence[int]) -> Batch | tuple[Tensor, Tensor]:
        at = np.asarray(positions)
        x, y = self.fetch(self.rows[at]), torch.from_numpy(self.y[at])
        return batch_of(x, y, torch.from_numpy(self.groups[at]) if self.as_dict else None)

    def __getitem__(self, position: int) -> Any:
        batch: Any = self.__getitems__([position])
        return {key: values[0] for key, values in batch.items()} if self.as_dict else (batch[0][0], batch[1][0])


def batch_of(x: Tensor, y: Tensor, groups: Tensor | None) -> Batch | tuple[Tensor, Tensor]:
    if groups is None:
        return x, y
    subject, session, dataset = groups.unbind(1)
    return {"x": x, "y": y, "subject": subject, "session": session, "dataset": dataset}


def numbered_groups(parts: Sequence[WindowSet]) -> list[np.ndarray]:
    """`WindowData.groups` for each part of a fold. Those of the first part come first, so their numbers have no gap."""
    entries, columns = parts[0].dataset.entries, []
    met = [at for part in parts for at in np.unique(part.recordings)]
    for fields in _GROUPS.values():
        keys = [tuple(getattr(entry, name) for name in fields) for entry in entries]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys[at] for at in met))}
        columns.append([numbers.get(key, -1) for key in keys])
    table = np.array(columns).T
    return [table[part.recordings] for part in parts]


@dataclass
class RandomBatches:
    """`count` batches per pass, drawn with replacement. A batch comes from a few `domains`, so that each shows in it.

    Several processes draw the same batch, and each takes its own part: the batch's size is that of them all.
    """

    domains: np.ndarray
    size: int
    count: int
    rng: np.random.Generator
    rank: int = 0
    processes: int = 1

    def __len__(self) -> int:
        return self.count

    def state_dict(self) -> dict[str, Any]:
        return dict(self.rng.bit_generator.state)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = state

    def __iter__(self) -> Iterator[np.ndarray]:
        members = [np.flatnonzero(self.domains == domain) for domain in np.unique(self.domains)]
        for _ in range(self.count):
            chosen = self.rng.permutation(len(members))[:_DOMAINS_PER_BATCH]
            share = max(2 * self.processes, self.size // len(chosen))
            at = np.concatenate([self.rng.choice(members[domain], share) for domain in chosen])
            yield at[self.rank :: self.processes]


class ShuffledBatches(RandomBatches):
    """A pass is an epoch: it has each window once."""

    def __iter__(self) -> Iterator[np.ndarray]:
        for at in np.array_split(self.rng.permutation(len(self.domains)), self.count):
            # Every process needs a batch, and batch norm two windows in it.
            yield np.resize(at, max(len(at), 2 * self.processes))[self.rank :: self.processes]


@dataclass(kw_only=True)
class WeightedBatches(RandomBatches):
    """Draws each window as often as its share of the `weights` says."""

    weights: np.ndarray

    def __iter__(self) -> Iterator[np.ndarray]:
        members = [np.flatnonzero(self.domains == domain) for domain in np.unique(self.domains)]
        bounds = [self.weights[rows].cumsum() for rows in members]
        totals = np.array([edges[-1] for edges in bounds])
        for _ in range(self.count):
            chosen = self.rng.choice(len(members), min(len(members), _DOMAINS_PER_BATCH), False, totals / totals.sum())
            share = max(2 * self.processes, self.size // len(chosen))
            at = [members[d][bounds[d].searchsorted(totals[d] * self.rng.random(share))] for d in chosen]
            yield np.concatenate(at)[self.rank :: self.processes]


def balancing_weights(windows: WindowSet) -> np.ndarray:
    """Per window, a weight by which every data set counts the same, and within it every subject."""
    sets, subjects = windows.groups("dataset"), windows.groups("subject")
    people = np.bincount(sets[np.unique(subjects, return_index=True)[1]])
    return 1 / (len(people) * people[sets] * np.bincount(subjects)[subjects])
