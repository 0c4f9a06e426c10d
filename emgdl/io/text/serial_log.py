"""Lines as a sketch or a script prints them, such as '12:00:01.250 -> emg:512 env:3', rewritten as rows of a table."""

import re
from collections import Counter
from dataclasses import dataclass

_STAMP = re.compile(r"\s*\[?(\d\d:\d\d:\d\d(?:[.,:]\d+)?)(?:\s*->|\])\s*")
_PAIR = re.compile(r"(?<![^\s,;|>])([^\W\d][\w .()\[\]]{0,30}?)\s*[:=]\s*([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)")
_LIST = re.compile(r"[\[(]\s*[-+]?[\d.]+(\s*,\s*[-+]?[\d.]+){2}")
_LONGEST = 2000


@dataclass(frozen=True)
class SerialLog:
    """`names` are those printed before the values, if any are."""

    stamped: bool
    names: tuple[str, ...]

    @classmethod
    def recognise(cls, lines: list[str]) -> "SerialLog | None":
        sample = [line[:_LONGEST] for line in lines[-12:] if line.strip()]

        def in_most(found: int) -> bool:
            return 2 * found > len(sample)

        stamped = in_most(sum(_STAMP.match(line) is not None for line in sample))
        named = Counter(
            tuple(name for name, _ in _PAIR.findall(_without_stamp(line)[1]))
            for line in sample
            if (":" in line or "=" in line) and not re.search(r"\d:\d\d:\d", _without_stamp(line)[1])
        )
        names = next((names for names, count in named.items() if in_most(count) and count > 2), ())
        listed = in_most(sum(_LIST.search(line) is not None for line in sample))
        return cls(stamped, names) if stamped or names or listed else None

    @property
    def header(self) -> tuple[str, ...]:
        return ("time",) * self.stamped + self.names if self.names else ()

    def rewrite(self, block: str) -> str:
        return "\n".join(map(self._row, block.split("\n")))

    def _row(self, line: str) -> str:
        stamp, rest = _without_stamp(line)
        if self.names:
            pairs = _PAIR.findall(rest)
            if tuple(name for name, _ in pairs) != self.names:
                return "?" if rest.strip() else ""
            cells = [value for _, value in pairs]
        else:
            cells = re.findall(r"[^\s,;|\[\]()\"]+", rest)
        if stamp and cells:
            cells.insert(0, "time" if cells[0][0].isalpha() else stamp)
        return "\t".join(cells)


def _without_stamp(line: str) -> tuple[str, str]:
    found = _STAMP.match(line)
    return (found[1], line[found.end() :]) if found else ("", line)
