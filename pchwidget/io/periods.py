"""The rows of a published table: periods such as "<1", "1-4" and "85+", totals and footnotes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, collect_warnings, warn
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.columns.column import Column, aligned, as_pandas, column_names, folded
from pchwidget.columns.labels import says_no_value
from pchwidget.columns.numbers import as_numbers, is_no_measure, is_number, parse_numbers
from pchwidget.columns.screen import Screen
from pchwidget.columns.selection import columns_named_in, pick_rows, select
from pchwidget.io.delimited import FOOTNOTE
from pchwidget.io.files import DECIMAL_MARKS, TOTAL_ADVICE, is_file, load_frame
from pchwidget.io.strata import TOTAL, check_merged_cells, check_summed

_MEANINGS = {
    "start": "of ages, or of other starts of periods,",
    "events": "of events",
    "exposure": "of person-time",
}
_WITHOUT_EXPOSURE = (
    " A table without person-time needs censored=, at_risk= or n= instead, which "
    "EventTable.from_counts takes."
)
_MARK = re.compile(r"(?<=[\d+a-z])\s*(?:[*†‡¹²³⁴]+|\([a-z]\)|\[\w\]| \(\d\))$", re.IGNORECASE)
_UNIT = re.compile(
    r"(?<![a-z])(y(?:ea)?rs?|y|months?|weeks?|days?|hours?)(?![a-z])\.?(?: old| of age)?"
)
_EUROSTAT = {r"^y_lt(?=\d)": "<", r"^y_ge(?=\d)": ">=", r"^y(?=\d)": ""}
_NUMBER = r"(\d+(?:\.\d+)?)"
_RANGE = re.compile(rf"[\[(]?{_NUMBER} ?(?:[-–—−\u2010]+ ?<?|to|,|;) ?(\d+(?:\.\d+)?|inf)[\])]?")
_BELOW = re.compile(rf"(?:(<=|≤|up to)|<|under|less than|below) ?{_NUMBER}")
_ABOVE = re.compile(
    rf"(?:>=|≥|(>|over|above|more than)) ?{_NUMBER}"
    rf"|{_NUMBER} ?(?:\+|plus|[-–]|(?:and|or|&) (?:over|older|above|more|up))"
)


class Label(NamedTuple):
    """What a cell says of its period. NaN is unsaid."""

    start: float
    end: float = np.nan
    inclusive: bool = False  # whether "1-4" may run up to 5
    after: bool = False  # whether ">84" may start at 85


def _label(text: str) -> Label | None:
    if match := _RANGE.fullmatch(text):
        return Label(float(match[1]), float(match[2]), not re.search(r"[<\[(]", text))
    if match := _BELOW.fullmatch(text):
        return Label(0, float(match[2]), bool(match[1]))
    if match := _ABOVE.fullmatch(text):
        return Label(float(match[2] or match[3]), np.inf, after=bool(match[1]))
    return None


def _unmarked(column: Column, decimal: str | None = None, hint: str | None = None) -> Column:
    """Take the marks of footnotes off a column's cells."""
    if column.values.dtype != object:
        return column
    cells = [_MARK.sub("", c) if type(c) is str and _MARK.search(c) else c for c in column.values]
    values = np.array(cells, dtype=object)
    numeric = np.flatnonzero([isinstance(cell, str) and is_number(cell) for cell in cells])
    numbers, unreadable, ambiguous = parse_numbers(values[numeric], decimal, hint)
    values[numeric] = np.where(unreadable | ambiguous, values[numeric], numbers)
    return replace(column, values=values)


def read_labels(column: Column) -> list[Label | None]:
    """Read each cell as a period; None for one that is none."""
    if column.values.dtype != object:
        return [Label(value) if value == value else None for value in as_numbers(column, "years")]
    texts = [re.sub(r"^ages?d? ", "", " ".join(folded(cell).split())) for cell in column.values]
    for code, words in _EUROSTAT.items():
        texts = [re.sub(code, words, text) for text in texts]
    bare = [" ".join(_UNIT.sub("", text).split()) for text in texts]
    cells = [c if is_number(t) else b for c, t, b in zip(column.values, texts, bare, strict=True)]
    numbers = parse_numbers(np.array(cells, dtype=object))
    plain = np.where(numbers.ambiguous, np.nan, numbers.numbers)
    labels = [Label(x) if x == x else _label(b) for x, b in zip(plain, bare, strict=True)]
    found = (_UNIT.findall(text) for text, label in zip(texts, labels, strict=True) if label)
    if len({unit[0] for units in found for unit in units}) > 1:
        raise InputError(f"{column.label} mixes units of time. Write all periods in one unit.")
    return labels


class Periods(NamedTuple):
    """A row for each period, in order. An end that the table does not give is NaN."""

    start: Floats
    end: Floats
    counts: dict[str, Floats]
    columns: dict[str, Column]  # with the first row of each period


def _body(
    columns: dict[str, Column], key: Column, labels: list[Label | None], counts: list[str]
) -> tuple[Bools, Bools]:
    """Flag the rows of periods and those of totals, and account for all others."""
    known = np.array([label is not None for label in labels], bool)
    numeric = np.array(
        [[is_number(str(cell)) for cell in columns[role].values] for role in counts], bool
    ).any(axis=0)
    numeric &= known | np.array([not re.match(FOOTNOTE, str(cell)) for cell in key.values], bool)
    if known.any() and numeric.any():  # a footnote may begin with its number
        known[np.flatnonzero(numeric)[-1] + 1 :] &= key.values.dtype != object
    words = [folded(cell).rstrip(":") for cell in key.values]
    totals = ~known & numeric & np.array([bool(TOTAL.fullmatch(word)) for word in words], bool)
    unstated = (
        ~known & numeric & np.array([says_no_value(word) or word == "ns" for word in words], bool)
    )
    strange = ~known & numeric & ~totals & ~unstated
    key.refuse(
        strange & np.array([is_no_measure(c) for c in key.values], bool),
        "is missing",
        "Fill it in.",
        show=False,
    )
    key.refuse(strange, "is not a number or a period", "Write periods as 0, 1-4, <1 or 85+.")
    if unstated.any():
        warn(
            f"{key.label} gives no period in {key.rows(unstated, show=True)}. "
            "Those counts were left out."
        )
    return known, totals


def _bounds(labels: list[Label]) -> tuple[Floats, Floats]:
    start, end, inclusive, after = np.array(labels, dtype=np.float64).T
    # "1-4" runs up to 5, unless the table goes on with "4-9".
    whole = (inclusive > 0) & np.isfinite(end) & (np.floor(end) == end)
    if not np.isin(end[whole], start[after == 0]).any() or (whole & (start == end)).any():
        start = start + (after > 0) * np.isin(start, end[whole])
        end = end + whole
    return start, end


def table_frame(source: object, names: Mapping[str, str], options: dict[str, object]) -> Any:
    """Return a frame as it is, or read a file in which totals are no cause for a warning."""
    if not is_file(source):
        return source
    layout = {name: value for name, value in options.items() if name != "where"}
    with collect_warnings() as warnings:
        frame = load_frame(source, [*names.values(), *columns_named_in(options)], **layout)
    for warning in warnings:
        if TOTAL_ADVICE not in warning:
            warn(warning)
    return frame


def bounds_of(columns: Mapping[str, Column], labels: list[Label]) -> tuple[Floats, Floats]:
    """Return where the period of each row starts and ends; NaN where the table does not say."""
    start, end = _bounds(labels)
    (columns.get("start") or columns["end"]).refuse(
        (start < 0) | np.isinf(start), "is negative or infinite", "Correct it."
    )
    if "start" not in columns:
        start, end = np.where(np.isnan(end), np.nan, start), np.where(np.isnan(end), start, end)
    elif "end" in columns:
        ends = np.array(
            [
                np.nan if not each else each.start if np.isnan(each.end) else each.end
                for each in read_labels(columns["end"])
            ]
        )
        unread = np.isnan(ends) & ~np.array(
            [is_no_measure(cell) or folded(cell) == "+" for cell in columns["end"].values], bool
        )
        columns["end"].refuse(unread, "is not a number", "Leave the end of an open period empty.")
        end = np.where(np.isnan(ends), end, ends)
    return start, end


def load_periods(
    source: object, given: Mapping[str, str | None], options: dict[str, object]
) -> Periods:
    """Read the columns of a table by role, and sum the rows that share a period."""
    names = {role: name for role, name in given.items() if name is not None}
    frame = table_frame(source, names, options)
    present = set(map(folded, column_names(frame)))
    for role in [role for role, name in names.items() if name == role and role not in present]:
        if role == "end" and "start" in names:
            del names[role]
        elif role in _MEANINGS:
            lacking = names.get("exposure") == "exposure" and "exposure" not in present
            raise InputError(
                f"Name the column {_MEANINGS[role]} with {role}=. The table has "
                f"{', '.join(map(repr, column_names(frame)[:20]))}." + _WITHOUT_EXPOSURE * lacking
            )
    if folded(names.get("start")) == folded(names.get("end")):
        del names["end"]
    picked, selection = pick_rows(frame, names, options.get("where"), options.get("na_values"))
    selection.report()
    marks = frame.attrs.get(DECIMAL_MARKS, ()) if isinstance(frame, pd.DataFrame) else ()
    columns = {role: _unmarked(column, *marks) for role, column in aligned(**picked).items()}
    counted = [role for role in columns if role not in ("start", "end")]
    key = columns.get("start") or columns["end"]
    labels = read_labels(key)
    body, totals = _body(columns, key, labels, counted)
    if not body.any():
        raise InputError("The table has no rows.")
    sums = {role: columns[role].subset(totals) for role in counted}
    columns = {role: column.subset(body) for role, column in columns.items()}
    start, end = bounds_of(columns, [x for x, used in zip(labels, body, strict=True) if x and used])
    group, first = distinct_periods(start, end)
    selected, _ = select(frame, options.get("where"))
    check_merged_cells(frame, options.get("where"), selected, names["events"])
    by_row = {role: _counts(columns[role], sums[role]) for role in counted}
    if len(first) < len(group):
        rows = np.flatnonzero(body) if selected is None else np.flatnonzero(selected)[body]
        table, used = as_pandas(frame).iloc[rows], {column.name for column in columns.values()}
        check_summed(
            table.loc[:, [str(name) not in used for name in table.columns]], group, columns, by_row
        )
    counts: dict[str, Any] = {role: np.bincount(group, each) for role, each in by_row.items()}
    shown = {
        role: replace(c, values=c.values[first], index=None if c.index is None else c.index[first])
        for role, c in columns.items()
    }
    return Periods(start[first], end[first], counts, shown)


def distinct_periods(start: Floats, end: Floats) -> tuple[Indexes, Indexes]:
    """Return the period of each row, and the first row of each period."""
    keys = np.column_stack(
        [np.where(np.isnan(start), end, start), np.nan_to_num(end, nan=np.inf, posinf=np.inf)]
    )
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return group.ravel(), first


def _counts(column: Column, totals: Column) -> Floats:
    values = Screen(len(column.values), "raise").amounts(column, "years", None)
    column.refuse(np.isnan(values), "is missing", "Fill it in; write 0 for none.", show=False)
    stated = parse_numbers(totals.values.astype(object)).numbers
    stated = stated[~np.isnan(stated)]
    agree = np.isclose(
        [stated.sum(), stated.sum() / 2, stated.max(initial=0)], values.sum(), rtol=1e-3
    )
    if len(stated) and column.role != "at_risk" and not agree.any():
        warn(
            f"{column.label} sums to {values.sum():.10g}, but its total says {stated[-1]:.10g}. "
            "The total was left out. Check that no row is missing."
        )
    return values
