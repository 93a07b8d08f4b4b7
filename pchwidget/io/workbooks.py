"""A look into a workbook before it is read. Readers fill the whole extent of a sheet."""

import re
import zipfile
from pathlib import Path
from typing import IO

from pchwidget._errors import InputError

MAX_CELLS = 20_000_000  # from A1 to the last value, in a sheet that is nearly empty
_LEAST_FILLED = 0.1
_BLOCK = 1 << 22
# A cell that only has a format closes its own tag.
_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)??r=["']([A-Z]{1,4})(\d{1,10})["'][^<>]*(?<!/)>"""
)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_sheet(sheet: IO[bytes], name: str) -> None:
    filled, rest, lowest, widest = 0, b"", (b"A", b"1"), (b"A", b"1")
    while block := sheet.read(_BLOCK):
        text, _, rest = (rest[-1000:] + block).rpartition(b">")
        cells = [*_CELL.findall(text + b">"), lowest, widest]
        filled += len(cells) - 2
        lowest = max(cells, key=lambda cell: int(cell[1]))
        widest = max(dict(cells).items(), key=lambda cell: _column_number(cell[0]))
    extent = int(lowest[1]) * _column_number(widest[0])
    if extent > MAX_CELLS and filled < _LEAST_FILLED * extent:
        named = " and ".join(dict.fromkeys(b"".join(each).decode() for each in (lowest, widest)))
        raise InputError(
            f"A sheet of {name} reaches as far as the cell {named}, so it spans {extent:,} cells, "
            f"nearly all empty. The limit is {MAX_CELLS:,}. Delete what is stray out there, or "
            "save the table as CSV."
        )


def check_extent(path: Path) -> None:
    """Refuse a workbook with a stray value far from its table."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as book:
            for part in book.namelist():
                if "sheet" in part.lower() and part.lower().endswith(".xml"):
                    with book.open(part) as sheet:
                        _check_sheet(sheet, path.name)
