"""Published tables: of events and person-time, or of counts per period."""

import numpy as np
import pandas as pd

from pchwidget._checks import cut_points, one_of
from pchwidget._errors import InputError, warn
from pchwidget._types import Floats, Indexes
from pchwidget._wording import CALENDAR_YEAR, FIRST_YEAR, LAST_YEAR
from pchwidget.columns.column import Column
from pchwidget.columns.numbers import time_unit
from pchwidget.grids.sums import Sums, check_sums
from pchwidget.io.periods import Periods, bounds_of, distinct_periods, read_labels


def _edges(periods: Periods) -> Floats:
    """Return each start and then the last end, which is NaN if the table does not give it."""
    start, end = periods.start.copy(), periods.end.copy()
    column = periods.columns.get("end") or periods.columns["start"]
    start = np.where(np.isnan(start), np.append(0, end[:-1]), start)
    if end[-1] == start[-1]:
        end[-1] = np.nan
    following = np.append(start[1:], end[-1])
    if "end" in periods.columns:
        lacking = np.append(np.isnan(end[:-1]), False) | (end < start)
        column.refuse(
            lacking, "is missing or before the start", "Each row must cover (start, end]."
        )
    column.refuse(
        (end * (1 - 1e-9) > following) | (start == following),
        "overlaps the next interval",
        "Leave out subtotals. If the table has several sets of periods, select one with where=.",
    )
    if (gaps := end < following * (1 - 1e-9)).any():
        warn(
            f"{column.label} stops short of the next start in {column.rows(gaps)}. "
            "Each such interval was taken to run on to the next, as with ages 0-4, 5-9."
        )
        shortfalls = following[:-1] - end[:-1]
        if np.allclose(shortfalls, shortfalls[0]):
            end[-1] += shortfalls[0]
    return np.append(start, end[-1])


def edges_and_periods(start: Column, end: Column | None) -> tuple[Floats, Indexes]:
    """Return the ends of all periods, and each row's period. An open one is as long as the last."""
    columns = {"start": start} | ({} if end is None else {"end": end})
    cells = pd.DataFrame({role: each.values for role, each in columns.items()})
    if cells.empty:
        raise InputError("The table has no rows.")
    spelling = cells.groupby(list(columns), sort=False, dropna=False).ngroup().to_numpy()
    new = ~cells.duplicated().to_numpy()
    columns = {role: each.subset(new) for role, each in columns.items()}
    labels = read_labels(columns["start"])
    start.refuse(
        np.array([each is None for each in labels])[spelling],
        "is no period",
        "Leave out totals and notes, or select the other rows with where=.",
    )
    starts, ends = bounds_of(columns, [each for each in labels if each])
    period, first = distinct_periods(starts, ends)
    shown = {role: each.subset(first) for role, each in columns.items()}
    edges = _edges(Periods(starts[first], ends[first], {}, shown))
    if not np.isfinite(edges[-1]):
        edges[-1] = edges[-2] + (edges[-2] - edges[-3] if len(edges) > 2 else 1)
    return edges, period[np.argsort(spelling[new])[spelling]]


def label_of_periods(edges: Floats, unit: str | None = None) -> str:
    """Name the time axis. Whole numbers such as 1995 are calendar years."""
    if unit is not None:
        return f"Time ({time_unit(unit)})"
    years = edges[0] >= FIRST_YEAR and edges[-1] <= LAST_YEAR and (edges % 1 == 0).all()
    return CALENDAR_YEAR if years else "Time"


def _sums(edges: Floats, events: Floats, exposure: Floats, n: float | None) -> Sums:
    check_sums(events, exposure)
    span = float(edges[0]), np.inf if np.isnan(edges[-1]) else float(edges[-1])
    return Sums(cut_points(edges[1:-1], "cuts"), events, exposure, n, span)


def life_table(periods: Periods, n: float | None) -> Sums:
    """Turn rows of events and person-time into a table."""
    edges, events, exposure = _edges(periods), periods.counts["events"], periods.counts["exposure"]
    periods.columns["exposure"].refuse(
        (exposure == 0) & (events > 0),
        "is 0 although there are events",
        "Correct the person-time, or merge the row with a neighbour.",
    )
    return _sums(edges, events, exposure, n)


def _at_risk(periods: Periods, n: float | None) -> tuple[Floats, Floats, float]:
    """Return those at risk as each period starts, those who leave in it, and all subjects."""
    counts, events = periods.counts, periods.counts["events"]
    if "at_risk" not in counts:
        leaving = events + counts.get("censored", 0)
        if n is not None and n < leaving.sum() * (1 - 1e-9):
            raise InputError(
                f"n={n:g}, but the table counts {leaving.sum():g} who leave. Correct it."
            )
        n = n or float(leaving.sum())
        return np.cumsum(leaving[::-1])[::-1] + max(n - leaving.sum(), 0), leaving, n
    at_risk = counts["at_risk"]
    stayed = at_risk - events - counts.get("censored", 0)
    periods.columns["at_risk"].refuse(
        stayed < -1e-9 * at_risk,
        "is less than the number who leave",
        "Give those at risk as each period starts.",
    )
    change = np.append(at_risk[1:] - stayed[:-1], 0)
    if (rises := np.append(False, change[:-1] > 1e-9 * at_risk[:-1])).any():
        column = periods.columns["at_risk"]
        warn(
            f"{column.label} is more than those who stayed in {column.rows(rises)}. The rest were "
            "read as late entrants. If the table has several groups, select one with where=."
        )
    return (
        at_risk,
        at_risk - stayed - np.minimum(change, 0),
        n or float(at_risk[0] + np.maximum(change, 0).sum()),
    )


def _after_time_zero(periods: Periods) -> Periods:
    """Leave out a first row that only states who was there at the start."""
    later = np.arange(len(periods.end)) > 0
    periods.columns["events"].refuse(
        ~later & (periods.counts["events"] > 0),
        "has events at time 0",
        "If the times are the starts of periods, name their column with start=.",
    )
    counts = {role: each[1:] for role, each in periods.counts.items()}
    columns = {role: each.subset(later) for role, each in periods.columns.items()}
    return Periods(periods.start[1:], periods.end[1:], counts, columns)


def count_table(periods: Periods, n: float | None, timing: str) -> Sums:
    """Turn counts of events, and of the censored or those at risk, into a table."""
    at_risk, leaving, n = _at_risk(periods, n)
    if len(at_risk) > 1 and np.isnan(periods.start[0]) and periods.end[0] == 0:
        periods, at_risk, leaving = _after_time_zero(periods), at_risk[1:], leaving[1:]
    edges, events = _edges(periods), periods.counts["events"]
    column, widths = periods.columns.get("start") or periods.columns["end"], np.diff(edges)
    last = np.arange(len(events)) == len(events) - 1
    if np.isnan(edges[-1]):
        even = len(widths) > 1 and np.allclose(widths[:-1], widths[0])
        column.refuse(
            last & (not even) & (events > 0),
            "gives no end for the last period",
            "Name a column of ends with end=.",
        )
        widths[-1] = widths[0] if even else 0
    elif np.isinf(edges[-1]):
        column.refuse(
            last & (events > 0),
            "has events in an open period",
            "Their time at risk is unknown. Give the period an end, or count them as censored.",
        )
        widths[-1] = 0
    edges[-1] = edges[-2] + widths[-1]
    share = 0.5 if one_of(timing, "timing", ["end", "middle"]) == "middle" else 0
    exposure, used = (
        (at_risk - share * leaving) * widths,
        len(events) - (widths[-1] == 0 < len(events) - 1),
    )
    return _sums(edges[: used + 1], events[:used], exposure[:used], n or None)
