"""The one checker of outcomes: from raw columns to arrays that the kernels can trust."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pchwidget._checks import MAX_WEIGHT, positive_number
from pchwidget._errors import InputError, warn
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.columns import spells, status
from pchwidget.columns.calendar_years import calendar_year_notes, years_between
from pchwidget.columns.column import Column, aligned
from pchwidget.columns.follow_up import FollowUp, check_placeholders, follow_up
from pchwidget.columns.numbers import SECONDS_PER, time_unit, with_spans
from pchwidget.columns.renewals import Renewals, calendar_spans, find_renewals, whole_periods
from pchwidget.columns.repeats import check_repeats, frame_rows, overlap_advice
from pchwidget.columns.screen import Findings, Screen
from pchwidget.columns.selection import pick_rows, select

TOLERANCE = 1e-11
FLOAT32_TOLERANCE = 1.2e-7
_LATE_ENTRY = {
    "time": (
        "is after the exit time",
        "Entry and exit count from the same origin: correct or remove these rows.",
    ),
    "left": ("is after left", "Where the event preceded all visits, write the entry as left."),
}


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
        entry = screen.amounts(with_spans(columns["entry"]), unit)
        late = entry > exit_time
        if late.any():
            screen.impossible(
                columns["entry"],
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
    time_label: str = "Time"
    screen: Screen = field(default_factory=lambda: Screen(0, "raise"))
    renewals: Renewals | None = None
    period: float | None = None  # of the renewals, in the unit of the times
    n: float | None = None  # if the subjects are known by their ids
    subject: Indexes | None = None  # of each row, if some have several
    notes: tuple[str, ...] = ()
    gone: Bools | None = None  # censored, and known to be no longer at risk
    clock: tuple[str, float] | None = None  # the last date, and the seconds in a unit of time
    sampled: bool = False  # whether even whole weights are sampling weights
    # The largest time, if it is known. `replace` forgets it, as it must.
    latest: float | None = field(default=None, init=False)

    @property
    def findings(self) -> Findings:
        """What must still be reported."""
        return self.screen.findings


def _status(
    columns: dict[str, Column], dated: FollowUp | None, event_value: object, screen: Screen
) -> tuple[Bools, Bools | None, Bools | None]:
    """Flag the events, the rows without a status, and those that ended in another way."""
    if column := columns.get("event"):
        event, absent, screen.findings.status_counts, gone = status.decode(column, event_value)
        screen.findings.status_names = column.label, column.name
        if dated is not None:
            lacking = event & dated.open & dated.closed
            column.refuse(lacking, "has an event with no end date", "Fill in the date.")
            event &= ~dated.closed
            gone = ~dated.at_the_close if dated.at_the_close.any() else gone
        return event, absent, gone
    if event_value is not None:
        raise InputError("event_value= needs a status column: give event= too.")
    if dated is None:
        return np.ones(len(columns["time"].values), dtype=bool), None, None
    return ~(dated.open | dated.closed), None, dated.open & ~dated.closed


def _spans(
    dated: FollowUp, event: Bools, calendar: bool | Renewals, screen: Screen
) -> tuple[dict[str, Column], Renewals | None]:
    """Return the time and the entry as time spans since the start."""
    columns, dates, start = dated.columns, dated.dates, dated.dates["start"]
    if dated.unborn.any():
        screen.leave_out(dated.unborn)
    for role, (early, remedy) in dated.early.items():
        screen.impossible(columns[role], early, "is before the start", remedy)
    screen.note(columns["start"], np.isnat(start))
    remedy = "If these subjects have no end yet, give closing_date=. Otherwise fill them in"
    screen.note(columns["end"], np.isnat(dates["end"]), remedy)
    if "entry" in dates:
        screen.note(columns["entry"], np.isnat(dates["entry"]))
        late = dates["entry"] > dates["end"]
        screen.impossible(columns["entry"], late, *_LATE_ENTRY["time"])
    renewals = find_renewals(start, dates["end"], event) if calendar is True else calendar or None
    spans = {}
    for role, source, ends in (("time", "end", event), ("entry", "entry", event & False)):
        if source in dates:
            values = dates[source] - start
            if renewals is not None:
                last = dated.last_seen if source == "end" else dates[source]
                values = calendar_spans(renewals, start, last, ends)
            spans[role] = replace(
                columns[source], values=np.where(np.isnat(values), np.timedelta64(0, "s"), values)
            )
    if "entry" in spans:
        spans["entry"] = replace(
            spans["entry"], values=np.minimum(spans["entry"].values, spans["time"].values)
        )
    if renewals is not None and not renewals.always:
        warn(renewals.note)
    return spans, renewals


def _by_subject(records: Records, ids: Column, advise: spells.Adviser | None = None) -> Records:
    """Join each subject's spells, so that it makes no difference how they were split."""
    subject, n = spells.number_subjects(ids, records, records.tolerance, advise)
    first, last = spells.joined_spells(subject, records, records.tolerance)
    entry = (
        None if records.entry is None or not records.entry[first].any() else records.entry[first]
    )
    return replace(
        records,
        time=records.time[last],
        event=records.event[last],
        entry=entry,
        weights=None if records.weights is None else records.weights[last],
        gone=None if records.gone is None else records.gone[last],
        n=n,
        subject=subject[last] if len(last) > subject.max() + 1 else None,
    )


def _time_limit(censor_at: object) -> float:
    if isinstance(censor_at, str | np.datetime64) or hasattr(censor_at, "year"):
        raise InputError("censor_at is a time since the start. For a date, use closing_date=.")
    return positive_number(censor_at, "censor_at")


def check_records(
    sources: dict[str, Any],
    *,
    event_value: object = None,
    missing: str = "raise",
    unit: str | None = None,
    closing_date: object = None,
    dayfirst: bool | None = None,
    censor_at: float | None = None,
    calendar: bool | Renewals = True,
    advise: Callable[[Screen], spells.Adviser] | None = None,
) -> Records:
    """Check columns given by role: time, or start and end; event, entry, weights and id.

    `advise` knows the rest of the frame, and so what to say of a subject's overlapping rows.
    """
    given = {role for role in ("time", "start", "end") if sources.get(role) is not None}
    if given not in ({"time"}, {"start", "end"}):
        raise InputError(
            "Give either time=, the duration, or start= and end=, two dates. "
            "For delayed entry on a time scale, use entry= and time=."
        )
    if not isinstance(calendar, bool | Renewals):
        raise InputError(f"calendar must be True or False, not {calendar!r}.")
    columns, dated, renewals = aligned(**sources), None, None
    screen = Screen(len(columns[min(given)].values), missing)
    if "time" not in given and (elapsed := years_between(columns, unit)) is not None:
        if closing_date is not None:
            raise InputError(
                "closing_date= needs dates. With years, give each row's last as its end."
            )
        columns, given = elapsed, {"time"}
    if "time" not in given:
        dated = follow_up(columns, closing_date, dayfirst, drop=screen.drop)
    elif closing_date is not None:
        raise InputError(
            "closing_date= applies to dates: give start= and end= in place of time=. To stop all "
            "follow-up at one time since the start, use censor_at=."
        )
    event, absent, gone = _status(columns, dated, event_value, screen)
    screen.watch(event, absent)
    if dated is not None:
        spans, renewals = _spans(dated, event, calendar, screen)
        columns |= spans
    column = with_spans(columns["time"])
    numeric = column.values.dtype.kind != "m"
    label = (
        (column.name or "Time")
        if unit is None and numeric
        else f"Time ({time_unit(unit or 'days')})"
    )
    unit = time_unit(unit or "days")
    time = screen.amounts(column, unit, finite=censor_at is None)
    if "event" in columns:
        screen.note(columns["event"], absent)
    tolerance = tie_tolerance(time)
    entry, weights = entry_and_weights(columns, screen, unit, time, tolerance)
    if numeric:
        check_placeholders(column, time, screen.largest[column.role])
    period = renewals and renewals.months * SECONDS_PER["months"] / SECONDS_PER[unit]
    if censor_at is not None:
        limit = _time_limit(censor_at)
        if period and renewals and renewals.always:
            limit = whole_periods(limit, period)
        gone = None if gone is None else gone & ~(time * (1 - tolerance) > limit)
        event, time = event & ~(time * (1 - tolerance) > limit), np.minimum(time, limit)
        entry = None if entry is None else np.minimum(entry, limit)
    clock_notes = calendar_year_notes(time, entry) if numeric else ()
    if ids := columns.get("id"):
        screen.note(ids, spells.missing_ids(ids))
    time, event, entry, weights = map(screen.keep, (time, event, entry, weights))
    records = Records(
        time, event, entry, weights, tolerance, label, screen, renewals, period or None
    )
    records.notes = (*screen.findings.notes(event_value), *clock_notes)
    records.gone = screen.keep(gone)
    if dated is not None and censor_at is None and len(time):
        records.clock = str(dated.last_date), SECONDS_PER[unit]
    if screen.kept is None and censor_at is None:
        records.latest = screen.largest[column.role]
    if ids and len(time):
        ids = ids if screen.kept is None else ids.subset(screen.kept)
        return _by_subject(records, ids, advise(screen) if advise else None)
    return records


ROLES = ("time", "start", "end", "event", "entry", "weights", "id")
OPTIONS = (
    *("event_value", "missing", "unit", "closing_date", "dayfirst"),
    *("censor_at", "calendar", "where", "na_values"),
)


def check_frame(
    frame: Any, *, identified: bool = False, sorted_by: Collection[object] = (), **options: Any
) -> Records:
    """Check the columns of a frame that the options name by role.

    A caller that checks the subjects' ids itself says that the rows are `identified`. It names in
    `sorted_by` the columns that have other roles in its model, such as groups or strata.
    """
    names = {role: options.pop(role, None) for role in ROLES}
    for name in sorted(set(options) - set(OPTIONS)):
        raise TypeError(f"{name!r} is no option. They are {', '.join((*ROLES, *OPTIONS))}.")
    where, na_values = options.pop("where", None), options.pop("na_values", None)
    columns, selection = pick_rows(frame, names, where, na_values)
    roles = {role: name for role, name in names.items() if name is not None}
    advise = partial(adviser, frame, where, roles)
    records = check_records(columns, **options, advise=advise)
    records.findings.selection = selection
    if identified or "id" in columns:
        return records
    unentered = "time" in columns and "entry" not in columns
    if not (unentered and spells.check_unused_start(frame, columns["time"], records.event)):
        rows = frame_rows(select(frame, where)[0], records.screen.kept, len(records.time))
        records.notes += check_repeats(frame, rows, roles, records, sorted_by)
    return records


def adviser(
    frame: object, where: object, roles: Mapping[str, object], screen: Screen
) -> spells.Adviser:
    """Return what explains, from the rest of a frame, why a subject's rows overlap."""

    def advise(outcome: spells.Spells, subject: Indexes) -> str:
        rows = frame_rows(select(frame, where)[0], screen.kept, len(subject))
        return overlap_advice(frame, rows, roles, outcome, subject)

    return advise
