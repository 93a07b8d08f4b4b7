"""From dates to the end of each row's follow-up. A placeholder is never an event."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, warn
from pchwidget._types import Array, Bools, Floats
from pchwidget.columns.column import Column, as_column
from pchwidget.columns.dates import as_dates, clock_times

_DAY = np.timedelta64(1, "D")
_ZERO_DATES = np.array(
    ["1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1960-01-01", "1970-01-01"], "M8[us]"
)
_NEVER = np.datetime64("2250", "us")
_CLOSE = "If it means that there is no end yet, give the last day of observation as closing_date=."
_UNKNOWN = re.compile(r"\bunk|not known|don.?t know", re.IGNORECASE)
_NINES = {
    float(digit * size + last) for size in range(1, 10) for digit, last in ("99", "98", "97", "88")
}
_NINES = {value for value in _NINES if value == 99 or value > 800} | {
    999.9,
    999.99,
    9999.9,
    9999.99,
}


def check_placeholders(column: Column, time: Floats, top: float) -> None:
    """Warn if the largest time is one such as 9999, and stands well apart from all others."""
    if top not in _NINES:
        return
    rest = float(
        time.max(where=(time < top) & ~(np.isin(time, list(_NINES)) & (time > 800)), initial=0)
    )
    suspects = time > rest
    gap = 3 if top == 99 else 1.1 if np.count_nonzero(suspects) > 2 else 2
    if 0 < gap * rest < time[suspects].min():
        warn(
            f"{column.label} has what looks like a code for an unknown time in "
            f"{column.rows(suspects, show=True)}: all other times are at most {rest:g}. "
            f"It was read as a time. If it is a code, give na_values={top:.12g}."
        )


def check_unknown_ends(column: Column, absent: Bools) -> None:
    """Warn if words such as "Unknown" stand beside blanks, and so may mean something else."""
    if column.values.dtype != object or not absent.any():
        return
    rows, cells = pd.factorize(column.values[absent])
    unknown = absent.copy()
    unknown[absent] = np.array([*(bool(_UNKNOWN.search(str(c))) for c in cells), False])[rows]
    if unknown.any() and (absent & ~unknown).any():
        warn(
            f"{column.label} is unknown in {column.rows(unknown, show=True)}. Like the empty "
            "ones, these were read as having had no event. If they had one at an unknown time, "
            "remove them."
        )


def _check_zero_starts(column: Column, start: Array) -> None:
    if not len(start) or np.fmin.reduce(start) not in _ZERO_DATES:
        return
    zero = start == np.fmin.reduce(start)
    others = start[~zero & ~np.isnat(start)]
    if len(others) and others.min() - start[zero][0] > 3650 * _DAY:
        warn(
            f"{column.label} has what looks like a computer's zero date in "
            f"{column.rows(zero, show=True)}. It was read as a date. If it means that the date is "
            f"unknown, give na_values={str(start[zero][0].astype('M8[D]'))!r}."
        )


def _has_clock(dates: Array) -> bool:
    return bool((dates.view(np.int64)[~np.isnat(dates)] % 86_400_000_000).any())


def _heap(days: Array, day: Array) -> tuple[Bools, int]:
    """Flag the dates that fall on a day, and count those of the busiest other day."""
    on_it = (days >= day) & (days < day + _DAY)
    others = days[~on_it & ~np.isnat(days)] if np.count_nonzero(on_it) > 1 else days[:0]
    return on_it, int(np.unique(others.astype("M8[D]"), return_counts=True)[1].max(initial=0))


@dataclass
class FollowUp:
    """The dates of each row, with NaT where one is missing."""

    columns: dict[str, Column]
    dates: dict[str, Array]
    dayfirst: bool | None
    open: Bools  # no end was given
    closed: Bools  # censored at the closing date
    unborn: Bools  # came under observation only after it
    early: dict[str, tuple[Bools, str]]  # by role, the dates before the start, and the remedy
    through_midnight: bool = False  # whether the closed run to the end of the closing day
    closing: Array | None = None

    @property
    def at_the_close(self) -> Bools:
        """Flag the rows that were followed up to the closing date, if one was given."""
        return self.closed | (self.closing is not None and self.dates["end"] >= self.closing)

    @property
    def last_date(self) -> np.datetime64:
        """When observation ended."""
        last: np.datetime64 = np.fmax.reduce(self.dates["end"][~self.unborn])
        return last if self.closing is None else np.fmax(last, self.closing[0])

    @property
    def last_seen(self) -> Array:
        """The ends, each within the last day on which an event could have been seen."""
        ends: Array = self.dates["end"] - self.closed * np.timedelta64(
            int(self.through_midnight), "us"
        )
        return np.maximum(ends, self.dates["start"])

    def _check_ends(self, *, has_status: bool) -> None:
        column, end = self.columns["end"], self.dates["end"]
        column.refuse(end >= _NEVER, "is not a date but a placeholder", _CLOSE)
        latest = np.fmax.reduce(np.append(self.dates["start"], np.datetime64("now", "us")))
        if (far := end > latest + 366 * _DAY).any():
            warn(
                f"{column.label} lies far in the future in {column.rows(far, show=True)}. {_CLOSE}"
            )
        elif not has_status and len(end) and not self.open.any():
            last, busiest = _heap(end, end.max().astype("M8[D]"))
            if np.count_nonzero(last) > max(2, 2 * busiest, len(end) / 10):
                warn(
                    f"{column.label} is never empty, and has its last date in "
                    f"{column.rows(last, show=True)}. These were read as events. {_CLOSE}"
                )

    def _after(self, role: str, closing: Array, stop: Array) -> Bools:
        dates, column = self.dates[role], self.columns[role]
        if stop == closing:
            late: Bools = dates > stop
            return late
        late = dates >= stop
        near = np.abs(dates - stop) < _DAY  # there the zone decides the day
        if column.values.dtype == object and near.any() and not _has_clock(closing):
            local = clock_times(column, near, self.dayfirst)
            late[near] = np.where(np.isnat(local), late[near], local >= stop)
        return late

    def _filled_in(self, closing: Array, late: Bools) -> Bools:
        """Flag the ends that are the closing date itself, written where none was known."""
        column = self.columns["end"]
        last, busiest = _heap(self.dates["end"], closing)
        count, where = int(np.count_nonzero(last)), column.rows(last) if last.any() else ""
        complete = not (self.open.any() or late.any())
        if complete and count > max(1, busiest):
            warn(
                f"{column.label} is never empty, and equals the closing date in {where}. These "
                "were censored there. If they are events, add a status column."
            )
            return last
        if (complete and count) or count > max(2, 3 * busiest):
            warn(
                f"{column.label} equals the closing date in {where}. These were read as events. "
                "If that date was filled in for those with no end, leave it empty."
            )
        return last & False

    def _close(self, given: object, *, has_status: bool, drop: bool) -> None:
        columns, dates = self.columns, self.dates
        closing = self.closing = dates.pop("closing_date")
        if np.isnat(closing[0]):
            raise InputError(f"closing_date={given!r} is not a date. Write it as 2024-12-31.")
        whole_day = (
            ":" not in given
            if isinstance(given, str)
            else not any(getattr(given, part, 0) for part in ("hour", "minute", "second"))
            and not (isinstance(given, np.datetime64) and _has_clock(closing))
        )
        stop = closing + _DAY if whole_day and any(map(_has_clock, dates.values())) else closing
        self.through_midnight = bool((stop != closing).any())
        for role in {"start", "entry"} & set(dates):
            late = self._after(role, closing, stop)
            if not drop:
                columns[role].refuse(
                    late & self.open,
                    "is after the closing date",
                    'Correct the dates, give a later closing_date=, or pass missing="drop" to '
                    "leave out those who came later.",
                )
            if late.any():
                warn(
                    f"{columns[role].label} is after the closing date in "
                    f"{columns[role].rows(late)}. These were left out."
                )
            self.unborn |= late
        late = self._after("end", closing, stop)
        if (shown := late & ~self.unborn).any():
            warn(
                f"{columns['end'].label} is after the closing date in "
                f"{columns['end'].rows(shown, show=True)}. These were censored at the closing date."
            )
        self.closed = self.open | late
        if not has_status:
            self.closed |= self._filled_in(closing, late)
        latest = np.fmax(np.fmax(stop, dates["start"]), dates.get("entry", stop))
        dates["end"] = np.where(self.closed, latest, dates["end"])


def follow_up(
    columns: dict[str, Column], closing_date: object, dayfirst: bool | None, *, drop: bool
) -> FollowUp:
    """Read and check the dates, and censor at the closing date whatever ends after it."""
    dated: dict[str, Column] = {
        role: columns[role] for role in ("start", "end", "entry") if role in columns
    }
    if closing_date is not None:
        dated["closing_date"] = as_column([closing_date], "closing_date")
    dates, dayfirst = as_dates(dated, dayfirst)
    for role in {"start", "entry"} & set(dates):
        dated[role].refuse(
            dates[role] >= _NEVER, "is not a date but a placeholder", "Leave it empty."
        )
    _check_zero_starts(dated["start"], dates["start"])
    early = dates["end"] < dates["start"]
    if early.any() and (zero := early & np.isin(dates["end"], _ZERO_DATES)).any():
        where = dated["end"].rows(zero, show=True)
        warn(f"{dated['end'].label} has a computer's zero date in {where}. It was read as empty.")
        dates["end"], early = (
            np.where(zero, np.datetime64("NaT", "us"), dates["end"]),
            early & ~zero,
        )
    impossible = {"end": (early, "Correct the dates.")}
    if "entry" in dates:
        remedy = "For a subject observed from the start, repeat the start date."
        impossible["entry"] = dates["entry"] < dates["start"], remedy
    nobody = np.zeros(len(early), dtype=bool)
    found = FollowUp(
        dated, dates, dayfirst, np.isnat(dates["end"]), nobody, nobody.copy(), impossible
    )
    if closing_date is None:
        found._check_ends(has_status="event" in columns)
    else:
        if "event" not in columns:
            check_unknown_ends(dated["end"], found.open)
        found._close(closing_date, has_status="event" in columns, drop=drop)
    return found
