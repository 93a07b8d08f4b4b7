"""Rows that are spells of one subject's follow-up."""

import re
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from pchwidget._errors import warn
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.columns.column import Column, as_column, column_names, folded, warn_if_too_long
from pchwidget.columns.numbers import is_missing_text

SPELLS_NOTE = (
    "Many rows start where another ends, as if they were spells of the same subjects, but each "
    "was counted as a subject. If they are spells, name the subjects' column with id=."
)
_START_NAME = re.compile(r"(^|[\W_]|^t|^time)(start|begin|from|entry|enter)|^t(ime)?[\W_]?[01]$")
_SAMPLE = 200_000


class Spells(Protocol):
    """Checked rows."""

    time: Floats
    event: Bools
    entry: Floats | None
    weights: Floats | None


Adviser: TypeAlias = Callable[[Spells, Indexes], str]  # from rows and their subjects to a remedy


def missing_ids(column: Column) -> Bools:
    """Flag the rows without an id."""
    if column.values.dtype != object:
        return np.asarray(pd.isna(column.values))
    rows, cells = pd.factorize(column.values.astype(str))
    absent: Bools = np.array([is_missing_text(cell) for cell in cells], bool)[rows]
    return absent | pd.isna(column.values)


def _check_sequence(
    column: Column, subject: Indexes, order: Indexes, entry: Floats, rows: Spells
) -> None:
    """Warn of two habits that misstate spells. `subject` is in the given order of the rows."""
    same = np.diff(subject) == 0
    before, after = order[:-1][same], order[1:][same]
    if len(before) >= 2 and (entry[after] - rows.time[before] == 1).all():
        warn(
            f"Each later row of a subject in {column.label} starts 1 after the one before ends, "
            "and that gap was not counted as time at risk. If both ends of a spell are included, "
            "as in 1-7 and 8-14, subtract 1 from every start."
        )
    # Recurrent events alone would not split the rows of those who have none.
    earlier = rows.event[before]
    if earlier.sum() >= 2 and not earlier.all() and (earlier == rows.event[after]).all():
        warn(
            f"Every subject in {column.label} has the same status in all of their rows, and each "
            "such row was counted as an event. If the final status was copied to earlier rows, "
            "mark those as censored."
        )


def number_subjects(
    column: Column, rows: Spells, tolerance: float, advise: Adviser | None = None
) -> tuple[Indexes, float]:
    """Return each row's subject, numbered in the order of their ids, and the number of subjects."""
    ids = column.values
    subject, distinct = pd.factorize(ids.astype(str) if ids.dtype == object else ids, sort=True)
    warn_if_too_long(column, "subjects")
    entry = np.zeros(len(ids)) if rows.entry is None else rows.entry
    order = np.lexsort((rows.time, entry, subject))
    overlaps = np.zeros(len(ids), dtype=bool)
    overlaps[order[1:]] = (np.diff(subject[order]) == 0) & (
        entry[order][1:] < rows.time[order][:-1] * (1 - tolerance)
    )
    if overlaps.any():
        advice = (advise and advise(rows, subject)) or (
            "For start/stop rows, name each row's start as entry=. With dates, start= must then "
            "hold the subject's first date in every row."
        )
        where = column.rows(overlaps, show=True)
        warn(f"{column.label} repeats a subject over the same time in {where}. {advice}")
    _check_sequence(column, subject[order], order, entry, rows)
    if rows.weights is None:
        return subject, float(len(distinct))
    weights = np.zeros(len(distinct))
    weights[subject] = rows.weights
    column.refuse(
        weights[subject] != rows.weights,
        "has a subject whose weight varies",
        "Weights count subjects, so give all rows of a subject the same one.",
    )
    return subject, float(weights.sum())


def joined_spells(subject: Indexes, rows: Spells, tolerance: float) -> tuple[Indexes, Indexes]:
    """Return the first and the last row of each unbroken stretch without an event inside it."""
    entry = np.zeros(len(subject)) if rows.entry is None else rows.entry
    order = np.lexsort((rows.event, rows.time, entry, subject))
    before, after = order[:-1], order[1:]
    touching = np.abs(entry[after] - rows.time[before]) <= tolerance * rows.time[before]
    breaks = ~((subject[after] == subject[before]) & touching & ~rows.event[before])
    return order[np.append(True, breaks)], order[np.append(breaks, True)]


def look_like_spells(entry: Floats, time: Floats, event: Bools) -> bool:
    """Tell whether rows start where censored ones end, far more often than by chance."""
    entry, time, event = entry[:_SAMPLE], time[:_SAMPLE], event[:_SAMPLE]
    follows = (entry[1:] == time[:-1]) & ~event[:-1] & (entry[1:] > entry[:-1])
    if np.count_nonzero(follows) >= max(3, len(time) / 4):
        return True
    # In any order of rows: nearly every late start has an end of its own to follow.
    starts, wanted = np.unique(entry[entry > entry.min()], return_counts=True)
    ends = np.sort(time[~event & (time > entry)])
    offered = np.searchsorted(ends, starts, "right") - np.searchsorted(ends, starts, "left")
    return bool(wanted.sum() >= 3 and np.minimum(wanted, offered).sum() >= 0.98 * wanted.sum())


def start_columns(frame: object) -> list[Any]:
    """List the columns whose names speak of a start."""
    return [each for each in column_names(frame)[:200] if _START_NAME.search(folded(each))]


def check_unused_start(frame: Any, column: Column, event: Bools) -> bool:
    """Warn if a column that was not given seems to hold the starts of spells, and tell if so."""
    if column.values.dtype.kind not in "fiu" or len(event) != len(column.values):
        return False
    for name in start_columns(frame):
        if (
            getattr(getattr(frame[name], "dtype", None), "kind", "f") not in "fiu"
            or np.ndim(frame[name]) != 1
        ):
            continue
        start, time = as_column(frame[name], "entry").values, column.values
        if (
            start.dtype.kind in "fiu"
            and len(start) == len(time) > 0
            and (start <= time).all()
            and look_like_spells(start, time, event)
        ):
            warn(
                f"Column {name!r} seems to hold the start of each row, but every row was counted "
                f"from time 0. If the rows are spells, give entry={name!r}, and name the subjects' "
                "column with id=."
            )
            return True
    return False
