"""The MATLAB files of the flexible 64-electrode array of Moin et al. 2018, whose cues follow from a schedule."""

from pathlib import Path

import numpy as np

from emgdl.core.errors import require
from emgdl.io.formats.matlab import matlab_tree
from emgdl.io.table import Column, Event, Table

_ELECTRODES = 64
_SCHEDULE = ("lsbmV", "sequence", "timegest", "timerest")


def read_flexemg(path: Path) -> Table:
    """In millivolts. Label 0 is the rest before and after the gestures of `p.sequence`."""
    tree = matlab_tree(path)
    raw, settings = tree.get("raw"), tree.get("p")
    require(
        isinstance(raw, np.ndarray)
        and raw.ndim == 2
        and raw.shape[1] >= _ELECTRODES
        and isinstance(settings, dict)
        and all(isinstance(settings.get(key), np.ndarray) for key in _SCHEDULE),
        f"{path} is no flexemg recording: it needs 'raw', with {_ELECTRODES} columns or more, and 'p', with "
        f"{', '.join(_SCHEDULE)}. Give the publisher's file, or another reader.",
    )
    millivolts, sequence, gesture_ms, rest_ms = (tree["p"][key].ravel().tolist() for key in _SCHEDULE)
    starts = [0, *(rest_ms[0] + gesture_ms[0] * at for at in range(len(sequence) + 1))]
    events = [Event(ms / 1000, None, f"{cue:g}") for ms, cue in zip(starts, [0, *sequence, 0], strict=True)]
    columns = [Column(values=counts * millivolts[0], unit="mV", role="emg") for counts in tree["raw"].T[:_ELECTRODES]]
    return Table("flexemg", columns, rate=1000.0, events=events)
