"""One vocabulary for the classes of several data sets."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from emgdl.core.names import usual_rest

_SYNONYMS = {
    "hand_close": ("fist", "close_hand", "closed_hand", "hand_closed", "power_grip"),
    "hand_open": ("open_hand",),
    "pronation": ("wrist_pronation", "forearm_pronation"),
    "supination": ("wrist_supination", "forearm_supination"),
    "radial_deviation": ("wrist_radial_deviation",),
    "ulnar_deviation": ("wrist_ulnar_deviation",),
}
_USUAL = {other: name for name, others in _SYNONYMS.items() for other in others}


def shared_names(classes: Mapping[str, Sequence[str]]) -> dict[str, dict[str, str]]:
    """For each data set, its name of a class -> the shared one. A name changes only if the sets disagree on it."""
    meanings = {name: _meanings(own) for name, own in classes.items()}
    spellings = defaultdict(set)
    for own in meanings.values():
        for label, meaning in own.items():
            spellings[meaning].add(label)
    return {
        name: {label: meaning if len(spellings[meaning]) > 1 else label for label, meaning in own.items()}
        for name, own in meanings.items()
    }


def _meanings(labels: Sequence[str]) -> dict[str, str]:
    """Classes that one data set tells apart stay apart."""
    plain = {label: re.sub(r"(?<=\w)[ -](?=\w)", "_", label.strip().casefold()) for label in labels}
    usual = {label: "neutral" if usual_rest([name]) else _USUAL.get(name, name) for label, name in plain.items()}
    counts = Counter(usual.values())
    return {label: name if counts[name] == 1 else label for label, name in usual.items()}
