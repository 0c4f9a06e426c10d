"""Tables that a spreadsheet may open."""

import pandas as pd

from emgdl.core.names import as_text


def for_spreadsheets(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with its column names and its cells of words made harmless by `as_text`, to be written as CSV."""
    table = table.rename(columns=lambda name: as_text(name) if isinstance(name, str) else name)
    for at, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            cells = table.iloc[:, at]
            changed = {
                cell: as_text(cell) for cell in cells.unique() if isinstance(cell, str) and as_text(cell) != cell
            }
            if changed:
                table.isetitem(at, cells.astype(object).replace(changed))
    return table
