"""Proposes a pattern for a folder, from the names of its files. Names can mislead, so the user is always shown it."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from emgdl.data.sources.pattern import Pattern, is_table_of_intervals, list_files
from emgdl.io.formats import bids
from emgdl.io.formats.registry import RECORDING_SUFFIXES

_ANNOUNCED_BY = {
    "subject": r"s|sub|subj|subject|p|participant|patient|user|person|id|(fe)?male",
    "session": r"ses|sess|session|d|day|visit|week|train(ing)?|test(ing)?|val(idation)?|pre|post",
    "repetition": r"r|rep|repetition|trial|t|run|take",
    "label": r"c|classe?|g|gesture|label|task|m|motion|move(ment)?|pose|action",
}
_USUAL_CLASSES = re.compile(r"rest|relax|neutral|fist|open|close|flex|extens|pinch|grip|walk|healthy", re.IGNORECASE)
_NO_RECORDING = re.compile(
    r"(readme|licen[cs]e|changes|notes|metadata|participants|sha\d*sums)\b|sub-.*\.tsv$", re.IGNORECASE
)


@dataclass(eq=False)
class _Slot:
    """A segment of the paths, with its text in each. `field` is what it stands for if that text varies."""

    values: list[str]
    in_folder: bool = False
    field: str | None = None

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


def propose_pattern(root: Path, labelled: bool, intervals: str | None = None) -> str | None:
    """With `labelled`, the labels come from elsewhere than the path."""
    paths = _recordings([name for name in list_files(root) if not is_table_of_intervals(name, intervals)])
    if not paths:
        return None
    slots = []
    for level in range(len(paths[0].parts) - 1):
        slots += [_Slot([path.parts[level] for path in paths], in_folder=True), _Slot(["/"])]
    slots += _name_slots([path.stem for path in paths])
    _assign_fields(slots, labelled)
    texts = [f"{{{s.field}}}" if s.field else "*" if s.varies else re.sub("[{}]", "*", s.values[0]) for s in slots]
    pattern = re.sub(r"\*+", "*", "".join(texts)) + paths[0].suffix
    matcher = Pattern(pattern)
    return pattern if all(matcher.match(str(path)) is not None for path in paths) else f"*{paths[0].suffix}"


def _recordings(names: list[str]) -> list[PurePosixPath]:
    """The files of the commonest kind and depth. A WFDB record is known by its header."""
    paths = [path for path in map(PurePosixPath, names) if not _NO_RECORDING.match(path.name)]
    paths = [path for path in paths if path.suffix.lower() in RECORDING_SUFFIXES]
    kinds = Counter((path.suffix.lower(), len(path.parts)) for path in paths)
    commonest = max(kinds, key=lambda kind: (kinds[kind], kind[0] == ".hea"), default=None)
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
    free = [field for field in _ANNOUNCED_BY if not (labelled and field == "label")]
    varying = [slot for slot in slots if slot.varies]

    def give(field: str, candidates: list[_Slot]) -> None:
        if field in free and (slot := next((slot for slot in candidates if slot.field is None), None)):
            free.remove(field)
            # A subject's folder is often named again in the file's name.
            for twin in varying:
                if twin is slot or (twin.field is None and _tells_the_same(twin, slot)):
                    twin.field = field if twin.values == slot.values else ""

    give("label", [s for s in varying if sum(bool(_USUAL_CLASSES.search(v)) for v in set(s.values)) > 1])
    announced = [(slot, _announced(slots, at)) for at, slot in enumerate(slots) if slot.varies]
    numbers = [slot for slot, field in announced if slot.numeric and field in (None, "label")]
    if len(slots) > 3 and numbers == [slots[-3], slots[-1]] and not slots[-2].values[0].isalnum():
        # In 'gesture_3_10', either could be the class; as a rule there are more classes than repetitions.
        give("label", sorted(numbers, key=lambda slot: -len(set(slot.values))))
        give("repetition", numbers)
    for slot, field in announced:
        give("session" if field == "repetition" and slot.in_folder else field or "", [slot])
    folders, parts = ([slot for slot in varying if slot.in_folder == inside] for inside in (True, False))
    parts = [slot for slot in parts if not any(_tells_the_same(slot, folder) for folder in folders)]
    give("label", [slot for slot in parts if not slot.numeric and _USUAL_CLASSES.search(" ".join(slot.values))])
    give("label", [slot for slot in parts if not slot.numeric][:: -1 if "subject" in free and not folders else 1])
    give("subject", folders[:-1] if "label" in free and len(folders) > 1 else folders if "label" not in free else [])
    give("label", [slot for slot in folders[::-1] if not slot.numeric] if "subject" not in free or not parts else [])
    give("subject", folders or [slot for slot in parts if slot is not slots[-1] or labelled])
    give("label", parts)
    give("session", folders)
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
        for field, names in _ANNOUNCED_BY.items():
            if all(re.fullmatch(names, word, re.IGNORECASE) for word in candidates):
                return field
    return None


def _tells_the_same(one: _Slot, other: _Slot) -> bool:
    return len(set(zip(one.values, other.values, strict=True))) == len(set(one.values)) == len(set(other.values))
