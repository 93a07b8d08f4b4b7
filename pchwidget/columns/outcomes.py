"""The one checker of outcomes: from raw columns to arrays that the kernels can trust."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pchwidget._checks import MAX_WEIGHT, one_of
from pchwidget._errors import InputError, warn
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted
from pchwidget.columns import dates, status
from pchwidget.columns.column import Column, aligned, pick
from pchwidget.columns.numbers import as_numbers, time_unit

TOLERANCE = 1e-11
FLOAT32_TOLERANCE = 1.2e-7
_LATE_ENTRY = {
    "time": (
        "is after the exit time",
        "Entry and exit count from the same origin: correct or remove these rows.",
    ),
    "left": ("is after left", "Where the event preceded all visits, write the entry as left."),
}


@dataclass
class Findings:
    """What is reported once for all the data, however many chunks it came in."""

    rows: int = 0
    dropped: int = 0
    where_missing: dict[str, str] = field(default_factory=dict)
    status_names: tuple[str, str | None] | None = None
    status_counts: "Counter[status.Code]" = field(default_factory=Counter)

    def add(self, other: "Findings") -> None:
        """Take in the findings of a later chunk."""
        self.rows += other.rows
        self.dropped += other.dropped
        self.where_missing = other.where_missing | self.where_missing
        self.status_names = self.status_names or other.status_names
        self.status_counts += other.status_counts

    def report(self, event_value: object = None) -> None:
        """Raise or warn."""
        if self.rows == self.dropped:
            cause = "Every row has a missing value" if self.rows else "The data have no rows"
            raise InputError(f"{cause}, so there is nothing to fit. Check the columns.")
        if self.status_names:
            status.review_coding(*self.status_names, self.status_counts, event_value)
        if self.dropped:
            places = "; ".join(f"{label} in {rows}" for label, rows in self.where_missing.items())
            warn(f"Dropped {self.dropped:,} of {counted(self.rows, 'row')} as missing: {places}.")


class Screen:
    """Gathers the rows with missing values, and refuses them unless they may be dropped."""

    def __init__(self, rows: int, missing: str) -> None:
        self.drop = one_of(missing, "missing", ["raise", "drop"]) == "drop"
        self.findings = Findings(rows)
        self.kept: Bools | None = None

    def note(self, column: Column, missing: Bools | None, remedy: str = "Fill them in") -> None:
        """Take note of a column's missing values."""
        if missing is None or not missing.any():
            return
        if not self.drop:
            remedy += ', or pass missing="drop" to leave these rows out.'
            column.refuse(missing, "is missing", remedy, show=False)
        self.kept = ~missing if self.kept is None else self.kept & ~missing
        self.findings.dropped = len(missing) - int(np.count_nonzero(self.kept))
        self.findings.where_missing[column.label] = column.rows(missing)

    def amounts(
        self, column: Column, unit: str, remedy: str = "Fill them in", *, finite: bool = True
    ) -> Floats:
        """Return a column as numbers that are not negative."""
        values = as_numbers(column, unit)
        if values.size and not (values.min() >= 0 and values.max() < np.inf):
            column.refuse(values < 0, "is negative", "Correct or remove these rows.")
            if finite:
                advice = "Give the last time seen, as censored." * (column.role == "time")
                column.refuse(np.isinf(values), "is infinite", advice or "Correct these rows.")
            self.note(column, np.isnan(values), remedy)
        return values

    def keep(self, values: Any) -> Any:
        """Return an array, or None, without the dropped rows."""
        return values if values is None or self.kept is None else values[self.kept]


def tie_tolerance(time: Floats) -> float:
    """Return the relative error within which a time equals a cut: wider after float32."""
    sample = time[:: len(time) // 4096 + 1]
    sample = sample[sample < 1e38]
    single = np.array_equal(sample.astype(np.float32), sample) and (sample % 1).any()
    return FLOAT32_TOLERANCE if single else TOLERANCE


def entry_and_weights(
    columns: dict[str, Column], screen: Screen, unit: str, exit_time: Floats, tolerance: float
) -> tuple[Floats | None, Floats | None]:
    """Check the optional columns that all kinds of records share."""
    entry = weights = None
    if "entry" in columns:
        entry = screen.amounts(columns["entry"], unit)
        late = entry > exit_time
        if late.any():
            columns["entry"].refuse(
                late & (entry * (1 - tolerance) > exit_time),
                *_LATE_ENTRY["left" if "left" in columns else "time"],
            )
            entry[late] = exit_time[late]
    if "weights" in columns:
        weights = screen.amounts(columns["weights"], unit)
        columns["weights"].refuse(
            weights > MAX_WEIGHT, f"is above {MAX_WEIGHT:g}", "Weights count subjects: rescale."
        )
    return entry, weights


@dataclass
class Records:
    """Checked right-censored records, which own their arrays."""

    time: Floats
    event: Bools
    entry: Floats | None
    weights: Floats | None
    tolerance: float
    time_label: str
    kept: Bools | None
    findings: Findings


def check_records(
    sources: dict[str, Any],
    *,
    event_value: object = None,
    missing: str = "raise",
    unit: str | None = None,
    closing_date: object = None,
    dayfirst: bool | None = None,
) -> Records:
    """Check columns given by role: time, or start and end; event, entry and weights."""
    given = {role for role in ("time", "start", "end") if sources.get(role) is not None}
    if given not in ({"time"}, {"start", "end"}):
        raise InputError(
            "Give either time=, the duration, or start= and end=, two dates. "
            "For delayed entry on a time scale, use entry= and time=."
        )
    columns, closed = aligned(**sources), None
    if "time" not in given:
        columns, closed = dates.durations(columns, closing_date, dayfirst)
    elif closing_date is not None:
        raise InputError("closing_date applies to dates: give start= and end= in place of time=.")
    if unit is None and columns["time"].values.dtype.kind != "m":
        label = columns["time"].name or "Time"
    else:
        label = f"Time ({time_unit(unit or 'days')})"
    unit = time_unit(unit or "days")
    screen = Screen(len(columns["time"].values), missing)
    remedy = "Fill them in"
    if closed is not None and closing_date is None:
        remedy = (
            "If these subjects have no end yet, give a closing_date, since dropping them would "
            "overstate the hazard. Otherwise fill in start and end"
        )
    time = screen.amounts(columns["time"], unit, remedy)
    tolerance = tie_tolerance(time)
    if column := columns.get("event"):
        event, absent, screen.findings.status_counts = status.decode(column, event_value)
        screen.findings.status_names = column.label, column.name
        screen.note(column, absent)
        if closed is not None:
            column.refuse(event & closed, "has an event with no end date", "Fill in the date.")
    elif event_value is not None:
        raise InputError("event_value needs a status column: give event= too.")
    else:
        event = np.ones(len(time), dtype=bool) if closed is None else ~closed
    entry, weights = entry_and_weights(columns, screen, unit, time, tolerance)
    time, event, entry, weights = map(screen.keep, (time, event, entry, weights))
    return Records(time, event, entry, weights, tolerance, label, screen.kept, screen.findings)


ROLES = ("time", "start", "end", "event", "entry", "weights")
OPTIONS = ("event_value", "missing", "unit", "closing_date", "dayfirst")


def check_frame(frame: Any, **options: Any) -> Records:
    """Check the columns of a frame that the options name by role."""
    names = {role: options.pop(role, None) for role in ROLES}
    for name in sorted(set(options) - set(OPTIONS)):
        raise TypeError(f"{name!r} is no option. They are {', '.join((*ROLES, *OPTIONS))}.")
    return check_records(pick(frame, **names), **options)
