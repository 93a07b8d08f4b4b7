"""The options that name values: `where` picks rows, and `na_values` marks gaps. No code runs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, warn
from pchwidget._types import Array, Bools
from pchwidget._wording import listed
from pchwidget.columns.column import (
    EXACT_UP_TO,
    Column,
    as_column,
    column_names,
    find_column,
    folded,
    pick,
)
from pchwidget.columns.labels import Labelled
from pchwidget.columns.numbers import is_missing_text
from pchwidget.columns.status import code_of


def as_list(given: object) -> list[Any]:
    """Return one value or several as a list."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _key(value: object) -> object:
    """Return the form in which a value equals its spelling on a command line."""
    if value is None or is_missing_text(value):
        return None
    if hasattr(value, "year") or isinstance(value, np.datetime64):
        value = str(pd.Timestamp(value) if isinstance(value, np.datetime64) else value)
    text = folded(value).removesuffix(" 00:00:00")
    return text if text.isdigit() and len(text) > 15 else code_of(text)


def matches(values: Array, wanted: Iterable[object], *, as_written: bool = False) -> list[Bools]:
    """Flag, for each wanted value, the rows that have it.

    With `as_written`, a code such as "250.10" that occurs as text does not also match "250.1".
    """
    if values.dtype.kind == "f":
        keys = [_key(value) for value in wanted]
        return [
            values == key if isinstance(key, float) else np.isnan(values) & (key is None)
            for key in keys
        ]
    try:
        rows, cells = pd.factorize(values)
    except TypeError:
        rows, cells = pd.factorize(values.astype(str))
    names = [
        {
            _key(cell),
            *([_key(cell.code), _key(cell.shared or cell)] if isinstance(cell, Labelled) else ()),
        }
        for cell in cells
    ]
    names.append({None})  # for the rows that pandas takes as missing
    texts = np.array([*(folded(c) if type(c) is str else None for c in cells), None], dtype=object)
    flags = []
    for value in wanted:
        key, same = _key(value), texts == folded(value)
        exact = as_written and isinstance(value, str) and isinstance(key, float) and same.any()
        flags.append((same if exact else np.array([key in each for each in names]))[rows])
    return flags


def markers_of(na_values: object, name: object) -> list[Any]:
    """Return the markers that apply to a column."""
    if isinstance(na_values, Mapping):
        own = (as_list(each) for key, each in na_values.items() if folded(key) == folded(name))
        return [value for values in own for value in values]
    return [] if na_values is None else as_list(na_values)


def _are_long(values: Array) -> bool:
    return values.dtype.kind in "iu" and np.abs(values).max() >= EXACT_UP_TO


def without_markers(column: Column, na_values: object) -> Column:
    """Return a column in which the named values are missing."""
    markers, values = markers_of(na_values, column.name or column.role), column.values
    if not markers or not (gaps := np.logical_or.reduce(matches(values, markers))).any():
        return column
    wider = float if values.dtype.kind in "iub" else values.dtype
    values = values.astype(object if _are_long(values) else wider)
    values[gaps] = np.nan if values.dtype.kind == "f" else None
    return replace(column, values=values)


def frame_without_markers(frame: pd.DataFrame, na_values: object) -> pd.DataFrame:
    """Return a frame in which the named values are missing."""
    if na_values is None:
        return frame
    frame = frame.copy(deep=False)
    for position, name in enumerate(frame.columns):
        if markers := markers_of(na_values, name):
            series = frame.iloc[:, position]
            nullable = series.dtype.kind in "iu" and series.hasnans
            values = series.astype(object).to_numpy() if nullable else series.to_numpy()
            if (gaps := np.logical_or.reduce(matches(values, markers))).any():
                series = series.convert_dtypes() if _are_long(values) else series
                frame.isetitem(position, series.mask(gaps))  # type: ignore[arg-type]
    return frame


def columns_named_in(options: Mapping[str, object]) -> list[Any]:
    """List the columns that `where` and `na_values` name."""
    given = (options.get(name) for name in ("where", "na_values"))
    return [name for each in given if isinstance(each, Mapping) for name in each]


@dataclass
class Selection:
    """Which of the values that `where` names were found, in all chunks together."""

    complaints: dict[tuple[str, str], str] = field(default_factory=dict)
    found: set[tuple[str, str]] = field(default_factory=set)
    rows: int = 0

    def add(self, other: "Selection") -> None:
        """Take in a later chunk."""
        self.complaints = other.complaints | self.complaints
        self.found |= other.found
        self.rows += other.rows

    def report(self) -> None:
        """Raise or warn."""
        absent = " ".join(text for key, text in self.complaints.items() if key not in self.found)
        if self.complaints and not self.rows:
            raise InputError(absent or "No row meets all the conditions of where=. Leave one out.")
        if absent:
            warn(absent)


def select(frame: Any, where: object) -> tuple[Bools | None, Selection]:
    """Flag the rows that have, in each named column, one of the named values."""
    selection, kept = Selection(), None
    if where is None:
        return None, selection
    if not isinstance(where, Mapping):
        raise InputError(
            f"where must map columns to values, as in {{'arm': 'A', 'stage': [1, 2]}}, not be "
            f"{where!r:.60}. It is never evaluated as code."
        )
    for name, given in where.items():
        found = find_column(column_names(frame), name, "where")
        values, wanted = as_column(frame[found], "event").values, as_list(given)
        if not wanted:
            raise InputError(f"where gives no value for {name!r}. Name one, or leave it out.")
        flags = matches(values, wanted, as_written=True)
        usual = pd.unique(values[:10_000].astype(str)).tolist()
        for value, rows in zip(wanted, flags, strict=True):
            key = str(name), str(value)
            selection.complaints[key] = (
                f"Column {found!r} (where) never has the value {value!r}. Choose among "
                f"{listed(map(repr, usual), len(usual), 10)}."
            )
            selection.found |= {key} if rows.any() else set()
        kept = np.logical_or.reduce(flags) & (True if kept is None else kept)
        selection.rows = int(np.count_nonzero(kept))
    return kept, selection


def pick_rows(
    frame: object, names: Mapping[str, object], where: object, na_values: object
) -> tuple[dict[str, Column], Selection]:
    """Take the named columns, by role, in the selected rows and without the markers."""
    for name in columns_named_in({"na_values": na_values}):
        find_column(column_names(frame), name, "na_values")
    kept, selection = select(frame, where)
    columns = {
        role: without_markers(column if kept is None else column.subset(kept), na_values)
        for role, column in pick(frame, **names).items()
        if column is not None
    }
    return columns, selection
