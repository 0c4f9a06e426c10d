"""Files that a command writes about one recording."""

import os
from pathlib import Path

import pandas as pd

from emgdl.core.errors import require
from emgdl.core.files import StrPath, atomic
from emgdl.core.tables import for_spreadsheets


def check_output(out: StrPath | None, source: object) -> Path | None:
    if out is None:
        return None
    target = Path(out).expanduser()
    require(not target.is_dir(), f"{out} is a folder. Give the name of a file.")
    if isinstance(source, str | os.PathLike):
        require(
            target.resolve() != Path(source).expanduser().resolve(),
            f"{out} is the recording itself. Choose another name.",
        )
    return target


def write_table(table: pd.DataFrame, target: Path | None) -> None:
    if target is not None:
        with atomic(target) as scratch:
            for_spreadsheets(table).to_csv(scratch, index=False)
