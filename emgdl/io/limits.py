"""How much a file may hold or claim. Readers check these before they set memory aside."""

from pathlib import Path

from emgdl.core.errors import EmgdlError, require

MOST_BYTES = 8 << 30
MOST_VALUES = 1 << 30
MOST_COLUMNS = 4096
MOST_DEPTH = 32
MOST_ITEMS = 200_000
LONGEST_LINE = 1 << 20
MOST_HEADER_LINES = 2000
# EMG is noise to a compressor, so a file that swells far beyond this is not a recording.
MOST_EXPANSION = 200
_ALWAYS_UNPACKED = 128 << 20
MEND_LINE = "Correct or remove that line, or leave out all such lines with --skip-damaged."
IN_ROWS = "If each row is a channel or a trial, give --layout 'channels-in-rows' or --layout 'trials-in-rows'."


def check_size(path: Path) -> None:
    size = path.stat().st_size
    require(size > 0, f"{path} is empty. Copy or export it again.")
    require(
        size <= MOST_BYTES,
        f"{path} has {size / 2**30:.1f} GiB, over the limit of {MOST_BYTES >> 30} GiB. Split it into shorter files.",
    )


def check_values(path: Path, count: int) -> None:
    require(
        count <= MOST_VALUES,
        f"{path} holds or claims {count:,} values, over the limit of {MOST_VALUES:,}. Split it into shorter files.",
    )


def check_columns(path: Path, count: int) -> None:
    require(
        count <= MOST_COLUMNS,
        f"{path} has {count:,} columns or channels, over the limit of {MOST_COLUMNS:,}. "
        f"Save only the EMG, with one row per sample. {IN_ROWS}",
    )


def check_held(path: Path, claimed: int, held: int, what: str) -> None:
    if claimed > held:
        raise damaged(path, f"its header claims {claimed:,} {what}, but it holds {max(held, 0):,}")


def damaged(path: Path, cause: object) -> EmgdlError:
    words = " ".join(str(cause).split())[:200].rstrip(".")
    return EmgdlError(f"{path} is damaged or cut short ({words}). Copy or export it again.")


class Allowance:
    """Counts what is taken out of a container: its items, their nesting, and the bytes that they unpack to."""

    def __init__(self, path: Path) -> None:
        self._path, self._items, self._bytes = path, 0, 0
        self._most_bytes = min(MOST_BYTES, max(_ALWAYS_UNPACKED, MOST_EXPANSION * path.stat().st_size))

    def enter(self, depth: int) -> None:
        self._items += 1
        if depth > MOST_DEPTH or self._items > MOST_ITEMS:
            excess = f"nests over {MOST_DEPTH} levels deep" if depth > MOST_DEPTH else f"has over {MOST_ITEMS:,} items"
            raise EmgdlError(f"{self._path} {excess}, which is the limit. Save the EMG as one plain matrix.")

    def unpack(self, size: int) -> None:
        self._bytes += size
        if self._bytes > self._most_bytes:
            raise EmgdlError(
                f"{self._path} claims to unpack to {self._bytes:,} bytes, over the limit of {self._most_bytes:,} for "
                "a file of its size. If it is not damaged, save it without compression, or in parts."
            )
