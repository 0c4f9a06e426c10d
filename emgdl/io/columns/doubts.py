"""Notes on a choice of columns: what was left out and why, and what was taken although it may be no EMG."""

from emgdl.core.errors import some
from emgdl.io.columns.choice import Choice, Wanted
from emgdl.io.table import Table
from emgdl.io.vocabulary import names_muscle, says_emg


def notes_on_choice(table: Table, choice: Choice, wanted: Wanted) -> list[str]:
    notes = _left_out(table, choice)
    if not wanted.channels:
        notes += _other_rates(table, choice) + _doubtful(table, choice, wanted)
    if wanted.label_column is None and not wanted.target_columns and table.labels is None and not table.events:
        unnamed = (at for at, role in enumerate(choice.roles) if role == "label" and not table.columns[at].name)
        notes += [f"column {at + 1} looks like labels; if it is, give --label-column {at + 1}" for at in unnamed][:2]
    return notes


def _left_out(table: Table, choice: Choice) -> list[str]:
    # A few numbers beside the signal, such as a calibration, are nothing that one could take for a channel.
    least = len(table.columns[choice.channels[0]].values) / 100
    left = [
        at
        for at, role in enumerate(choice.roles)
        if role not in ("emg", "time", "target")
        and (role != "empty" or (table.columns[at].name and table.columns[at].role is None))
        and at != choice.label
        and len(table.columns[at].values) > least
    ]
    judged = any(choice.roles[at] in ("slow signal", "derived", "another rate or length") for at in left)
    names = some(dict.fromkeys(map(choice.title, left)), 8)
    return [f"not taken for EMG: {names}{'; --channels chooses otherwise' * judged}"] if left else []


def _other_rates(table: Table, choice: Choice) -> list[str]:
    rate = table.columns[choice.channels[0]].rate
    others = [
        column
        for column, role in zip(table.columns, choice.roles, strict=True)
        if role == "another rate or length" and says_emg(column.name) and column.rate != rate
    ]
    if not rate or not others:
        return []
    listed = some((f"{column.name} at {column.rate or 0:g} Hz" for column in others), 4)
    return [f"its EMG differs in rate, and the {len(choice.channels)} channels at {rate:g} Hz were taken, not {listed}"]


def _doubtful(table: Table, choice: Choice, wanted: Wanted) -> list[str]:
    channels, columns, notes = choice.channels, table.columns, []
    edges = [at for at in {channels[0], channels[-1]} if choice.guesses[at].flat]
    if edges and not wanted.like and not all(choice.guesses[at].flat for at in channels):
        names = some(map(choice.title, sorted(edges)))
        notes.append(f"{names} never changes; if that is a label and no dead channel, leave it out with --channels")
    if slow := [choice.title(at) for at in channels if choice.guesses[at].drifts]:
        notes.append(f"taken for EMG, though far slower than the rest: {some(slow, 8)}; --channels chooses otherwise")
    if all(choice.guesses[at].role != "emg" for at in channels):
        names = some((f"{choice.title(at)} ({choice.guesses[at].role})" for at in channels), 8)
        notes.append(f"no column looks like EMG, so these were taken: {names}; --channels chooses otherwise")
    named = [at for at in channels if says_emg(columns[at].name)]
    strangers = [
        at for at in channels if choice.guesses[at].by_values and at not in edges and not names_muscle(columns[at].name)
    ]
    if named and strangers:
        names = some(map(choice.title, strangers), 8)
        notes.append(f"taken for EMG, though only other columns are called so: {names}; --channels chooses otherwise")
    return notes
