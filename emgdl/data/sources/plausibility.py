"""Whether what a pattern makes of the paths is likely to be true. A wrong subject leaks, and shows in no score."""

import re
from collections import Counter

from emgdl.core.errors import some
from emgdl.core.names import natural_order
from emgdl.data.sources.proposal import ANNOUNCED_BY, split_off_session
from emgdl.data.sources.spec import DataSpec
from emgdl.io.vocabulary import names_gesture


def doubts_about(spec: DataSpec, files: list[dict[str, str]]) -> list[str]:
    """`files` has the fields of each path."""
    pattern, doubts = spec.pattern or "", []
    subjects, labels = (Counter(fields[key] for fields in files if key in fields) for key in ("subject", "label"))
    names = natural_order(subjects)
    if split := split_off_session(names):
        people, joint = natural_order(split[0]), split[1]
        doubts.append(
            f"The subjects {some(names, 4)} may be the sessions of {some(people)}. If so, a score on a new person "
            f"would be too high: write {{subject}}{joint}{{session}} in --pattern"
        )
    elif 2 * sum(map(names_gesture, names)) > len(names) > 1:
        doubts.append(f"The subjects {some(names, 4)} look like classes. If they are, write {{label}} in --pattern")
    elif _counts(subjects, pattern, "subject"):
        doubts.append(f"The subjects {some(names, 4)} look like a counter. If so, write {{repetition}} in --pattern")
    if not spec.labels and not spec.labelled_otherwise and _counts(labels, pattern, "label"):
        listed = some(natural_order(labels), 4)
        doubts.append(f"The classes {listed} look like a counter. If so, write {{repetition}} in --pattern")
    return doubts


def _counts(files_of: Counter[str], pattern: str, field: str) -> bool:
    """Numbers in a row that follow a word such as 'trial', or of which each has one file and no word to explain it."""
    found = [re.fullmatch(r"([^\W\d_]*)[\W_]?(\d+)", value) for value in files_of]
    matches = [match for match in found if match]
    numbers = sorted(int(match[2]) for match in matches)
    if len(matches) < max(3, len(found)) or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return False
    before = re.search(rf"([^\W\d_]*)[-_ .]?{{{field}}}", pattern)
    word = matches[0][1] or (before[1] if before else "")
    if re.fullmatch(ANNOUNCED_BY[field], word, re.IGNORECASE):
        return False
    return re.fullmatch(ANNOUNCED_BY["repetition"], word, re.IGNORECASE) is not None or max(files_of.values()) == 1
