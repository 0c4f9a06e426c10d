"""A data set's files as they were recorded, before their labels cut them into runs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgdl.data.cache import cached_array
from emgdl.data.dataset import in_channel_order
from emgdl.data.entries import Entry
from emgdl.data.sources.source import SimulatedSource, open_source
from emgdl.data.sources.spec import DataSpec

_RUN = re.compile(r"#(\d+)-\d+$")


@dataclass(frozen=True, eq=False)
class UncutFile:
    """`signal` is channels x time as it was read: at the files' `rate`, in their `unit`, and not preprocessed.

    `cues` has the first sample and the label, as the file spells it, of each run; '' is no label. `segments` are the
    unbroken runs of samples.
    """

    signal: np.ndarray
    rate: float
    channel_names: list[str]
    unit: str | None
    cues: list[tuple[int, str]]
    segments: list[tuple[int, int]]


def file_of(entry: Entry) -> str:
    """The name of the file that a recording is, or is a run of."""
    return _RUN.sub("", entry.name)


def span_of(name: str) -> tuple[str, int]:
    """From a recording's name, its file's name and its first sample in that file."""
    run = _RUN.search(name)
    return (name[: run.start()], int(run[1])) if run else (name, 0)


def read_uncut(spec: DataSpec) -> dict[str, UncutFile]:
    source = open_source(spec)
    assert not isinstance(source, SimulatedSource), "The simulator's recordings are whole."

    def build(metadata: dict[str, Any]) -> Iterator[np.ndarray]:
        metadata["files"], start = {}, 0
        for name, whole, _ in source.wholes():
            if not start:
                metadata.update(rate=whole.rate, channel_names=list(whole.channel_names), unit=whole.units)
            labels = np.atleast_1d(np.asarray("" if whole.target is None else whole.target, dtype=object))
            firsts = np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))
            cues = [[int(first), str(labels[first])] for first in firsts]
            metadata["files"][name] = [start, whole.samples, cues, np.array(whole.segments()).tolist()]
            start += whole.samples
            yield in_channel_order(whole, metadata["channel_names"]).astype(np.float32).T

    rows, metadata = cached_array("signal", ["uncut", source.key], build)
    shared = metadata["rate"], metadata["channel_names"], metadata["unit"]
    return {
        name: UncutFile(rows.T[:, start : start + samples], *shared, list(map(tuple, cues)), list(map(tuple, segments)))
        for name, (start, samples, cues, segments) in metadata["files"].items()
    }
