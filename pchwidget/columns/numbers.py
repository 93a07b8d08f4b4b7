"""Numbers from columns, also when they are written as text or as time spans."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._errors import InputError
from pchwidget._types import Array, Bools, Floats
from pchwidget.columns.column import Column, folded
from pchwidget.columns.labels import Labelled, means_no_value

MISSING_MARKERS = (
    *("", "NA", "N/A", "#N/A", "#NA", "<NA>", "NaN", "NaT", "NULL", "#NULL!", "\\N"),
    *(".", "-", "--", "'--", "–", "?"),
    *("[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Unknown]"),
)
_MISSING = frozenset(map(folded, MISSING_MARKERS))
SECONDS_PER = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 30.4375 * 86400.0,
    "years": 365.25 * 86400.0,
}
_BLANKS = " '\u2019\u00a0\u202f\u2009"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_BLANKS}]\d{{2,3}})*[{other}{_BLANKS}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {mark: str.maketrans(mark, ".", other + _BLANKS) for mark, other in (".,", ",.")}


def is_missing_text(text: object) -> bool:
    """Tell whether a cell holds one of the usual markers of a missing value."""
    return folded(text) in _MISSING


def read_number(text: str, decimal: str) -> float | None:
    """Read text with the given decimal mark; None if it is no such number."""
    text = text.strip().lower().replace("−", "-")
    return float(text.translate(_TO_PLAIN[decimal])) if _NUMBER[decimal].fullmatch(text) else None


def is_number(text: str) -> bool:
    """Tell whether text is a number under either decimal mark."""
    return any(read_number(text, mark) is not None for mark in ".,")


def evident_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that cells such as 1,5 prove, if they prove just one."""
    proven = set()
    for text in cells:
        marks = [mark for mark in ".," if read_number(text, mark) is not None]
        if len(marks) == 1:
            proven.add(marks[0])
    return proven.pop() if len(proven) == 1 else None


class Unsettled(str):
    """A cell that its file's decimal mark contradicts or leaves in doubt: never a number."""


class Parsed(NamedTuple):
    """Numbers, with NaN where a cell is missing or unreadable."""

    numbers: Floats
    unreadable: Bools
    ambiguous: Bools


def _cell_value(cell: object, decimal: str) -> float | None:
    if isinstance(cell, Labelled):
        cell = np.nan if means_no_value(cell) else cell.code
    if isinstance(cell, str):
        return np.nan if is_missing_text(cell) else read_number(cell, decimal)
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None


def _differs(cell: object, value: float) -> bool:
    return _cell_value(cell, ",") not in (None, value)


def parse_numbers(values: Array, decimal: str | None = None, hint: str | None = None) -> Parsed:
    """Read a column of objects by the given mark, or else by its own, or else by the hint."""
    try:
        codes, cells = pd.factorize(values)
    except TypeError:
        codes, cells = pd.factorize(np.array([str(value) for value in values], dtype=object))
    texts = [cell for cell in cells if type(cell) is not Labelled and isinstance(cell, str)]
    texts = [text for text in texts if not is_missing_text(text)]
    mark = decimal or evident_decimal(texts)
    # 1.234 beside 400 looks like thousands; beside 2.345 alone it looks like a plain decimal.
    if mark is None and all("." in text for text in texts):
        mark = None if hint == "," else "."
    else:
        mark = mark or hint
    read = [_cell_value(cell, mark or ".") for cell in cells]
    doubtful = [isinstance(cell, Unsettled) for cell in cells]
    if mark is None:
        doubtful = [
            marked or (value is not None and value == value and _differs(cell, value))
            for cell, value, marked in zip(cells, read, doubtful, strict=True)
        ]
    return Parsed(
        np.array([*read, np.nan], dtype=np.float64)[codes],
        np.array([*(value is None for value in read), False])[codes],
        np.array([*doubtful, False])[codes],
    )


def time_unit(unit: str) -> str:
    """Return a unit's standard name."""
    plural = f"{unit}s" if f"{unit}s".lower() in SECONDS_PER else unit
    return one_of(plural, "unit", list(SECONDS_PER))


def as_numbers(column: Column, unit: str = "days") -> Floats:
    """Return a float copy of a column, with NaN for missing values and time spans in `unit`."""
    values = column.values
    if values.dtype.kind in "fiu" or (values.dtype.kind == "b" and column.role == "weights"):
        return values.astype(np.float64, order="C")
    if values.dtype.kind == "m" and column.role != "weights":
        tick = np.datetime_data(values.dtype)[0]
        if tick in "YM":
            values = values.astype("m8[M]")
            seconds = values / np.timedelta64(1, "M") * SECONDS_PER["months"]
        else:
            seconds = values / np.timedelta64(1, "s")
        return np.asarray(seconds / SECONDS_PER[unit], dtype=np.float64)
    dates_remedy = "For dates, give start= and end= in place of time= (SurvivalData.from_dates)."
    if values.dtype.kind != "O":
        remedy = dates_remedy if values.dtype.kind == "M" else "Check that it is the right column."
        raise InputError(f"{column.label} must hold numbers, not {values.dtype}. {remedy}")
    parsed = parse_numbers(values)
    column.refuse(
        parsed.ambiguous,
        "has a point or a comma that may or may not mark thousands",
        "Write all values with one decimal mark, and name it with decimal='.' or decimal=',' "
        "when reading the file.",
    )
    column.refuse(
        parsed.unreadable,
        "is not a number",
        f"Correct these values, or leave them empty if they are missing. {dates_remedy}",
    )
    return parsed.numbers
