"""Proposes a pattern for a folder, from the names of its files. Names can mislead, so the user is always shown it."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path, PurePosixPath

from emgdl.core.errors import EmgdlError, some
from emgdl.core.names import natural_order
from emgdl.data.sources.pattern import Pattern, is_table_of_intervals, list_files
from emgdl.io.formats import bids
from emgdl.io.formats.registry import recording_suffixes
from emgdl.io.reader import read_table
from emgdl.io.vocabulary import names_gesture

ANNOUNCED_BY = {
    "subject": r"s|sub|subj|subject|p|participant|patient|user|person|id|(fe)?male",
    "session": r"ses|sess|session|d|day|visit|week|train(ing)?|test(ing)?|val(idation)?|pre|post",
    "repetition": r"r|rep|repetition|trial|t|run|take|data|rec|record(ing)?|file|sample|attempt",
    "label": r"c|classe?|g|gesture|label|task|m|motion|move(ment)?|pose|action",
}
_USUAL_CLASSES = re.compile(r"rest|relax|neutral|fist|open|close|flex|extens|pinch|grip|walk|healthy", re.IGNORECASE)
_SESSION_SUFFIX = re.compile(
    r"(.+?)((?:[-_ .]|(?<=\d))(?:ses|sess|session|d|day|visit|week)[-_ ]?(?=\d)"
    r"|[-_ .](?=\d\d?$|\d{4}-?\d\d-?\d\d$))(.+)",
    re.IGNORECASE,
)
_GROUPS = r"healthy|controls?|hc|amputee|stroke|young|old|left|right|m|f|h|n|emg|exp(eriment)?"
_PLURALS = {"subject": "subjects", "session": "sessions", "label": "classes", "repetition": "repetitions"}
_NO_RECORDING = re.compile(
    r"(readme|licen[cs]e|changes|notes|metadata|participants|sha\d*sums)\b|sub-.*\.tsv$", re.IGNORECASE
)


@dataclass(eq=False)
class _Slot:
    """A segment of the paths, with its text in each. `field` is what it stands for if that text varies.

    That is `sure` if a word in the path says so.
    """

    values: list[str]
    in_folder: bool = False
    field: str | None = None
    sure: bool = False

    @property
    def varies(self) -> bool:
        return len(set(self.values)) > 1

    @property
    def numeric(self) -> bool:
        return all(value.isdecimal() for value in self.values)


def bids_pattern(root: Path, labelled: bool) -> str | None:
    """BIDS fixes the names, so this is no guess. The labels are those of the events, else the tasks."""
    files = bids.recordings_in(root)
    if not files:
        return None
    events = (file for path in files for file in bids.sidecars(path) if file.name.endswith("events.tsv"))
    task = "" if labelled or any(map(bids.has_labels, events)) else "task-{label}_*"
    session = "ses-{session}_" if all("_ses-" in path.name for path in files) else ""
    folders = "sub-*/" if files[0].relative_to(root).parts[0].startswith("sub-") and files[0].parent != root else "*"
    return f"{folders}sub-{{subject}}_{session}*{task}emg.*df"


def propose_patterns(root: Path, labelled: bool, intervals: str | None = None) -> list[str]:
    """The readings that fit, the likeliest first. With `labelled`, the labels come from elsewhere than the path."""
    paths = _recordings([name for name in list_files(root) if not is_table_of_intervals(name, intervals)])
    if not paths:
        return []
    split, whole = (_slots(paths, labelled, with_sessions) for with_sessions in (True, False))
    readings = [split, *_other_classes(split), whole]
    if not labelled and (classes := _classes_within(root / paths[0])) is not None:
        sure = any(slot.field == "label" and slot.sure for slot in split)
        readings.insert(0 if classes > 1 and not sure else 1, _slots(paths, True, True))
    patterns = [pattern for slots in readings if (pattern := _pattern(slots, paths))]
    return list(dict.fromkeys(patterns)) or [f"*{paths[0].suffix}"]


def suggestion(patterns: list[str], root: Path, intervals: str | None) -> str:
    """Each pattern with what it gives."""
    names, readings = [name for name in list_files(root) if not is_table_of_intervals(name, intervals)], []
    for pattern in patterns:
        files, counts = list(filter(None, map(Pattern(pattern).match, names))), []
        for field, plural in _PLURALS.items():
            if values := natural_order(fields[field] for fields in files if field in fields):
                counts.append(f"{len(values)} {plural} ({some(values)})")
        readings.append(f"--pattern {shlex.quote(pattern)}, which gives {', '.join(counts) or 'one subject'}")
    return "; or ".join(readings)


def split_off_session(names: list[str]) -> tuple[list[str], str, list[str]] | None:
    """'111-1', '111-2' or 'ann_day1', 'ann_day2' as stems, joint and endings; but not 'sub-1', 'sub-2'."""
    found = [match for name in names if (match := _SESSION_SUFFIX.fullmatch(name))]
    if not found or len(found) < len(names) or len({match[2] for match in found}) > 1:
        return None
    stems, joint, endings = [match[1] for match in found], found[0][2], [match[3] for match in found]
    no_person = "|".join([*ANNOUNCED_BY.values(), _GROUPS])
    if len(set(stems)) == len(set(names)) or any(re.fullmatch(no_person, stem, re.IGNORECASE) for stem in stems):
        return None
    # One word before all the numbers is a word for 'subject' in some language.
    numbered = len(joint) == 1 and len(set(stems)) == 1 and not re.search(r"\d", stems[0])
    return (
        None if numbered or (len(joint) == 1 and len(set(endings)) == len(set(names)) > 3) else (stems, joint, endings)
    )


def _slots(paths: list[PurePosixPath], labelled: bool, with_sessions: bool) -> list[_Slot]:
    slots = []
    for level in range(len(paths[0].parts) - 1):
        folders = [path.parts[level] for path in paths]
        if with_sessions and (split := split_off_session(folders)):
            stems, joint, endings = split
            slots += [_Slot(stems, in_folder=True), _Slot([joint]), _Slot(endings, in_folder=True), _Slot(["/"])]
        else:
            slots += [_Slot(folders, in_folder=True), _Slot(["/"])]
    slots += _name_slots([path.stem for path in paths])
    _assign_fields(slots, labelled)
    return slots


def _classes_within(path: Path) -> int | None:
    """How many classes a file's own annotations or variables give, if any."""
    try:
        table = read_table(path, {"name": "auto"})
    except EmgdlError:
        return None
    labels = {event.label for event in table.events} if table.labels is None else set(table.labels)
    return len(labels - {""}) or None


def _other_classes(slots: list[_Slot]) -> Iterator[list[_Slot]]:
    """Where no word says which slot is the class, the readings in which it is another."""
    label = next((slot for slot in slots if slot.field == "label"), None)
    taken = {slot.field for slot in slots}
    if label is None or label.sure:
        return
    rivals = {slot.field for slot in slots if not slot.sure and not (slot.numeric and slot.in_folder)}
    swaps: list[dict[str | None, str]] = []
    if "subject" in rivals:
        swaps.append(
            {"subject": "label", "label": "repetition" if label.numeric and "repetition" not in taken else "subject"}
        )
    if "repetition" in rivals and label.numeric:
        swaps.append({"repetition": "label", "label": "repetition"})
    if label.in_folder and "subject" not in taken:
        swaps.append({"repetition": "label", "label": "subject"})
    for swap in swaps:
        yield [replace(slot, field=swap.get(slot.field, slot.field)) for slot in slots]


def _pattern(slots: list[_Slot], paths: list[PurePosixPath]) -> str | None:
    texts = [f"{{{s.field}}}" if s.field else "*" if s.varies else re.sub("[{}]", "*", s.values[0]) for s in slots]
    pattern = re.sub(r"\*+", "*", "".join(texts)) + paths[0].suffix
    matcher = Pattern(pattern)
    return pattern if all(matcher.match(str(path)) is not None for path in paths) else None


def _recordings(names: list[str]) -> list[PurePosixPath]:
    """The files of the commonest kind and depth. A WFDB record is known by its header."""
    paths = [path for path in map(PurePosixPath, names) if not _NO_RECORDING.match(path.name)]
    suffixes = recording_suffixes()
    paths = [path for path in paths if path.suffix.lower() in suffixes]
    kinds = Counter((path.suffix.lower(), len(path.parts)) for path in paths)
    commonest = max(
        kinds,
        key=lambda kind: (kinds[kind], kind[0] == ".hea", kind[0] in (".csv", ".txt"), kind[0] != ".json"),
        default=None,
    )
    return [path for path in paths if (path.suffix.lower(), len(path.parts)) == commonest]


def _name_slots(stems: list[str]) -> list[_Slot]:
    """Names are matched up token by token from both ends; what is left between is one slot, as 'hand_open' is."""
    rows = [re.findall(r"\d+|[^\W\d_]+|[\W_]+", stem) for stem in stems]

    def kind(token: str) -> str:
        return "0" if token.isdecimal() else "a" if token.isalpha() else token

    def peeled(side: int) -> list[_Slot]:
        slots = []
        while all(rows) and len({kind(row[side]) for row in rows}) == 1:
            slot, ragged = _Slot([row[side] for row in rows]), len({len(row) for row in rows}) > 1
            if ragged and (min(map(len, rows)) == 1 or (slot.varies and not slot.numeric)):
                break
            slots.append(slot)
            for row in rows:
                row.pop(side)
        return slots

    left, right = peeled(0), peeled(-1)
    slots = [*left, *([_Slot(["".join(row) for row in rows])] if any(rows) else []), *reversed(right)]
    # 'wrist_flexion' and 'hand_open' are one name each, although they have the same shape.
    for at in range(len(slots) - 3, -1, -1):
        first, joint, second = slots[at : at + 3]
        words = all(slot.varies and slot.values[0][:1].isalpha() for slot in (first, second))
        pairs = set(zip(first.values, second.values, strict=False))
        if words and not joint.varies and len(pairs) < len(set(first.values)) * len(set(second.values)):
            joined = [a + joint.values[0] + b for a, b in zip(first.values, second.values, strict=True)]
            slots[at : at + 3] = [_Slot(joined)]
    return slots


def _assign_fields(slots: list[_Slot], labelled: bool) -> None:
    free = [field for field in ANNOUNCED_BY if not (labelled and field == "label")]
    varying = [slot for slot in slots if slot.varies]

    def give(field: str, candidates: list[_Slot], sure: bool = False) -> None:
        if field in free and (slot := next((slot for slot in candidates if slot.field is None), None)):
            free.remove(field)
            # A subject's folder is often named again in the file's name.
            for twin in varying:
                if twin is slot or (twin.field is None and _tells_the_same(twin, slot)):
                    twin.field, twin.sure = field if twin.values == slot.values else "", sure

    give(
        "label",
        [s for s in varying if sum(bool(_USUAL_CLASSES.search(v)) or names_gesture(v) for v in set(s.values)) > 1],
        sure=True,
    )
    announced = [(slot, _announced(slots, at)) for at, slot in enumerate(slots) if slot.varies]
    numbers = [slot for slot, field in announced if slot.numeric and field in (None, "label")]
    if len(slots) > 3 and numbers == [slots[-3], slots[-1]] and not slots[-2].values[0].isalnum():
        # In 'gesture_3_10', either could be the class; as a rule there are more classes than repetitions.
        give("label", sorted(numbers, key=lambda slot: -len(set(slot.values))))
        give("repetition", numbers)
    for slot, field in announced:
        give("session" if field == "repetition" and slot.in_folder else field or "", [slot], sure=True)
    # The ending of a folder such as '111-2' is no class, and no person.
    endings = [slot for before, slot in pairwise(slots) if slot.in_folder and before.values[0] != "/" and slot.varies]
    give("session", endings)
    folders, parts = ([slot for slot in varying if slot.in_folder == inside] for inside in (True, False))
    folders = [slot for slot in folders if slot.field is None or slot not in endings]
    parts = [
        slot for slot in parts if slot.field is None and not any(_tells_the_same(slot, folder) for folder in folders)
    ]
    give("label", [slot for slot in parts if not slot.numeric and _USUAL_CLASSES.search(" ".join(slot.values))])
    give("label", [slot for slot in parts if not slot.numeric][:: -1 if "subject" in free and not folders else 1])
    give("subject", folders[:-1] if "label" in free and len(folders) > 1 else folders if "label" not in free else [])
    give("label", [slot for slot in folders[::-1] if not slot.numeric] if "subject" not in free or not parts else [])
    give("subject", folders or [slot for slot in parts if slot is not slots[-1] or labelled])
    give("label", parts)
    give("session", folders)
    # Where the labels are inside, a file's bare number may be its class, and each run in it is a repetition.
    if not labelled:
        give("repetition", parts[::-1])
        give("session", parts)


def _announced(slots: list[_Slot], at: int) -> str | None:
    """The field that a slot's own first word, or the fixed word before it, stands for."""
    slot = slots[at]
    if slot.in_folder or not slot.numeric:
        last_word = r"(?:^|[\W_])([^\W\d_]+)[\W_]*\d*$"
        words = {found[1] if (found := re.search(last_word, value)) else "" for value in slot.values}
        words = words if slot.in_folder or min(map(len, words)) > 1 else {""}
    else:
        words = {""}
    before = [other for other in slots[max(0, at - 2) : at] if other.values[0].isalnum() or other.values[0] == "/"]
    fixed = {before[-1].values[0]} if before and not before[-1].varies else {""}
    for candidates in (words, fixed):
        for field, names in ANNOUNCED_BY.items():
            if all(re.fullmatch(names, word, re.IGNORECASE) for word in candidates):
                return field
    return None


def _tells_the_same(one: _Slot, other: _Slot) -> bool:
    return len(set(zip(one.values, other.values, strict=True))) == len(set(one.values)) == len(set(other.values))
