"""Tables as CSV in which text stays text."""

import csv
import re
from typing import Any

import pandas as pd

from pchwidget.columns.numbers import is_number

_FORMULA_WITHIN = r"[;\t\r\n](?=[ \"]*[=+@-])"


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) and not is_number(cell):
        return f"'{cell}"
    return cell


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """Return a plain frame, with a named index as its first column."""
    return pd.DataFrame(table).reset_index(drop=table.index.name is None)


def csv_text(table: pd.DataFrame) -> str:
    """Write a table at full precision."""
    cells = flat(table).map(_inert).rename(columns=_inert)
    words = cells.select_dtypes(exclude="number")
    # Where spreadsheets split at semicolons or tabs, only a line's first quotes protect.
    for name in words.columns.difference(cells.columns[:1]):
        cells[name] = cells[name].replace(_FORMULA_WITHIN, r"\g<0>'", regex=True)
    quoted = any(re.search("[;\t\r]", str(cell)) for cell in words.to_numpy().flat)
    quoting: Any = csv.QUOTE_NONNUMERIC if quoted else csv.QUOTE_MINIMAL
    return cells.to_csv(index=False, lineterminator="\n", quoting=quoting)
