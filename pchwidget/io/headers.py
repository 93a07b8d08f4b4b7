"""Finding the row of column names beneath titles, comments and empty rows."""

from collections.abc import Sequence

from pchwidget._errors import InputError, Note, warn
from pchwidget.columns.column import folded
from pchwidget.columns.numbers import is_number

LOOK_AHEAD = 300
CELLS_JUDGED = 1000


def filled(row: Sequence[str]) -> list[str]:
    """Return the cells that are not empty."""
    return [cell for cell in row if cell.strip()]


def mostly_numbers(cells: Sequence[str]) -> bool:
    """Tell whether at least half of the cells are numbers, judging a wide row by its start."""
    return sum(map(is_number, cells[:CELLS_JUDGED])) >= len(cells[:CELLS_JUDGED]) / 2


def is_comment(row: Sequence[str]) -> bool:
    """Tell whether a row above the header is a comment; a lone # can name a column."""
    return bool(row) and row[0].lstrip().startswith("#") and (row[0] != "#" or len(row) == 1)


def without_hash(row: Sequence[str]) -> list[str]:
    """Return the names in a header that was written as a comment, as NumPy does."""
    return [row[0].lstrip("# "), *row[1:]] if is_comment(row) else list(row)


def matches(row: Sequence[str], wanted: Sequence[str]) -> int:
    """Count the wanted names in a row."""
    cells = {*map(folded, row), *map(folded, without_hash(row[:2]))} if wanted else ()
    return sum(folded(name) in cells for name in wanted)


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> int | None:
    """Return the position of the header: the first wordy row that is about as full as the data."""
    sizes = sorted(len(filled(row)) for row in rows if filled(row) and not is_comment(row))
    if not sizes:
        return None
    usual = sizes[len(sizes) // 2]
    candidates: list[int] = []
    for position, row in enumerate(rows):
        cells = filled(row)
        unnamed_index = bool(cells) and not row[0].strip()
        if len(cells) + unnamed_index < max(min(usual, 2), 0.6 * usual):
            continue
        if not mostly_numbers(cells) or matches(row, wanted):
            candidates.append(position)

    def merit(position: int) -> tuple[int, bool, bool, bool, int]:
        row = rows[position]
        wordy, full = not any(map(is_number, row[:CELLS_JUDGED])), len(filled(row)) >= usual - 1
        comment = is_comment(row)
        return matches(row, wanted), wordy, not comment, full, position if comment else -position

    return max(candidates, key=merit, default=None)


def column_titles(header: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Return the names of the columns, with a stand-in for each that is empty."""
    keep_hash = any(folded(name) == folded(header[0]) for name in wanted)
    cells = header if keep_hash else without_hash(header)
    return [cell.strip() or f"column {i + 1}" for i, cell in enumerate(cells)]


def _is_data(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> bool:
    """Tell whether the columns were asked for by number, and the first row is no header."""
    first = next((row for row in rows if filled(row) and not is_comment(row)), [])
    cells, names = [cell.strip() for cell in first], [folded(name) for name in wanted]
    if not names or not all(name.isdecimal() and 0 < int(name) <= len(cells) for name in names):
        return False
    counted = any(
        cells[-len(cells) + skip :] == [str(i) for i in range(start, start + len(cells) - skip)]
        for start in (0, 1)
        for skip in (0, not cells[0])
    )
    named = not all(map(is_number, cells)) and matches(first, wanted) == len(names)
    return not (counted or named) and any(is_number(cells[int(name) - 1]) for name in names)


def locate(rows: Sequence[Sequence[str]], wanted: Sequence[str], header: bool | None) -> int | None:
    """Return the position of the header, or None if the table has none."""
    if header is False or (header is None and _is_data(rows, wanted)):
        return None
    at = find_header(rows, wanted)
    return (
        next((i for i, row in enumerate(rows) if filled(row)), None)
        if at is None and header
        else at
    )


def numbered_titles(width: int, wanted: Sequence[str], header: bool | None) -> list[str]:
    """Name the columns of a table without a header by their place, from 1."""
    names = [str(i + 1) for i in range(width)]
    said = "The file has no row of column names (no header)"
    if not names or not {folded(name) for name in wanted} <= set(names):
        remedy = f", or give the columns by number, from 1 to {width}" * bool(names)
        raise InputError(f"{said}. Add one above the data{remedy}.")
    if header is None:
        remark = f"{said}, so its columns were numbered from 1. To confirm that, give header=False."
        warn(Note(remark, "no-header"))
    return names
