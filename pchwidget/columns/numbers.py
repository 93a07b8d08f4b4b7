"""Numbers from columns, also when they are written as text or as time spans."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._errors import InputError
from pchwidget._threads import in_pieces
from pchwidget._types import Array, Bools, Floats
from pchwidget.columns.column import Column, folded
from pchwidget.columns.labels import Labelled, means_no_value, says_no_value

MISSING_MARKERS = (
    *("", "NA", "N/A", "#N/A", "#NA", "<NA>", "NaN", "NaT", "NULL", "#NULL!", "\\N"),
    *(".", "-", "--", "'--", "–", "?"),
    *("[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Unknown]"),
)
NOT_A_VALUE = "Correct these values. If one means that there is no value, name it with na_values=."
_MISSING = frozenset(map(folded, MISSING_MARKERS))
_NO_MEASURE = re.compile(
    r"none|unk|n\.?[akd]\.?|not done|undefined|\(?blank\)?|\.[a-z]|[-.:_?—–…]+"
)
_SPAN = re.compile(
    r"(?:([+-]?\d+(?:\.\d+)?) *(second|minute|hour|day|week|month|year)s?,?)? *"
    r"(?:\+?(\d+):(\d\d):(\d\d(?:\.\d+)?))?"
)
_CACHED_ROWS = 2**16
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


def is_no_measure(cell: object) -> bool:
    """Tell whether a cell in a column of numbers or dates says that there is no value.

    In a status or a covariate, a word such as "None" may be a value like any other.
    """
    text = folded(cell)
    return text in _MISSING or bool(_NO_MEASURE.fullmatch(text)) or says_no_value(text)


def read_number(text: str, decimal: str) -> float | None:
    """Read text with the given decimal mark; None if it is no such number."""
    text = text.strip().lower().replace("−", "-")
    return float(text.translate(_TO_PLAIN[decimal])) if _NUMBER[decimal].fullmatch(text) else None


@lru_cache(maxsize=4096)  # finding a header asks about the same cells many times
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
        value = read_number(cell, decimal)
        return np.nan if value is None and is_no_measure(cell) else value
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
    texts = [text for text in texts if text[-1:].isdigit() or not is_no_measure(text)]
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


def _seconds(cell: object) -> float | None:
    if is_no_measure(cell):
        return np.nan
    if not (match := _SPAN.fullmatch(folded(cell))):
        return None
    count, unit, *clock = match.groups(default="0")
    return float(count) * SECONDS_PER.get(f"{unit}s", 0) + float(
        np.array(clock, float) @ [3600, 60, 1]
    )


def with_spans(column: Column) -> Column:
    """Read text such as "4 days 12:00:00" as time spans, if the whole column is written so."""
    if column.values.dtype != object:
        return column
    spans = (_SPAN.fullmatch(folded(cell)) for cell in column.values[:200] if isinstance(cell, str))
    if not any(match and match[2] for match in spans):
        return column
    rows, cells = pd.factorize(column.values.astype(str))
    seconds = [_seconds(cell) for cell in cells]
    if any(value is None or abs(value) > 1e12 for value in seconds):
        return column
    return replace(column, values=(np.array(seconds, float) * 1e6).round().astype("m8[us]")[rows])


def as_numbers_in_range(column: Column, unit: str) -> tuple[Floats, float, float]:
    """Return what `as_numbers` does, and its least and largest value; NaN if any is missing."""
    source = column.values if column.values.dtype.kind in "fiu" else as_numbers(column, unit)
    numbers = np.empty(len(source)) if source is column.values else source

    def copy(piece: slice) -> list[tuple[float, float]]:
        ranges = [(np.inf, -np.inf)]
        for start in range(piece.start, piece.stop, _CACHED_ROWS):
            block = slice(start, min(start + _CACHED_ROWS, piece.stop))
            numbers[block] = source[block]
            ranges.append((numbers[block].min(), numbers[block].max()))
        return ranges

    least, most = np.concatenate(in_pieces(len(source), copy)).T
    return numbers, float(least.min()), float(most.max())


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
    dates_remedy = (
        "For dates, give start= and end= in place of time=. For plain arrays, use "
        "SurvivalData.from_dates."
    )
    dates_remedy *= column.role == "time"
    if values.dtype.kind != "O":
        remedy = (values.dtype.kind == "M" and dates_remedy) or "Check that it is the right column."
        raise InputError(f"{column.label} must hold numbers, not {values.dtype}. {remedy}")
    parsed = parse_numbers(values)
    column.refuse(
        parsed.ambiguous,
        "has a point or a comma that may or may not mark thousands",
        "Write all values with one decimal mark, and name it with decimal='.' or decimal=',' "
        "when reading the file.",
    )
    if parsed.unreadable.any():
        dated = re.search(r"\d{4}|\d[-/.]\d+[-/.]\d", str(values[parsed.unreadable][0]))
        column.refuse(parsed.unreadable, "is not a number", (dated and dates_remedy) or NOT_A_VALUE)
    return parsed.numbers
