"""What the columns of a data set are, going by all its files.

In a file of rest, a label never changes and an accelerometer shows only noise. In another file, a channel may be dead.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from emgdl.io.columns.roles import RoleGuess, guess_roles
from emgdl.io.table import Table

AgreedRoles = Mapping[tuple[str, ...], Mapping[int, RoleGuess]]
"""For the files with these names of columns, the roles of those columns that only their values tell."""

_ENOUGH_FILES = 48


def agree_on_roles(paths: Sequence[Path], table_of: Callable[[Path], Table | None]) -> AgreedRoles:
    """Files are drawn until there are enough, and every column has been seen to change or none is left."""
    votes: dict[tuple[str, ...], dict[int, Counter[RoleGuess]]] = defaultdict(lambda: defaultdict(Counter))
    levels: dict[tuple[tuple[str, ...], int], set[float]] = defaultdict(set)
    # Files come in cycles of classes, which every n-th file could miss.
    for count, path in enumerate(random.Random(0).sample(paths, len(paths)), 1):
        if (table := table_of(path)) is None:
            continue
        names = tuple(column.name for column in table.columns)
        for at, guess in enumerate(guess_roles(table.columns)):
            if guess.by_values and guess.flat:
                levels[names, at].add(float(table.columns[at].values[0]))
            elif guess.by_values:
                votes[names][at][guess] += 1
        unsettled = any(not votes[names][at] and len(seen) == 1 for (names, at), seen in levels.items())
        if not unsettled and (count >= _ENOUGH_FILES or not any(votes.values())):
            break
    agreed = {names: {at: _verdict(seen) for at, seen in found.items() if seen} for names, found in votes.items()}
    for (names, at), seen in levels.items():
        # One whole number in each file, but not the same one: the file's class.
        if len(seen) > 1 and all(level.is_integer() for level in seen):
            agreed.setdefault(names, {}).setdefault(at, RoleGuess("label", firm=False))
    return agreed


def _verdict(votes: Counter[RoleGuess]) -> RoleGuess:
    """A sensor of movement looks like EMG wherever the limb is still, so a third of the files is enough for that."""
    slow = Counter({guess: count for guess, count in votes.items() if guess.role == "slow signal" or guess.drifts})
    among = slow if 3 * slow.total() >= votes.total() else votes
    return max(among, key=lambda guess: (among[guess], guess.role == "emg"))
