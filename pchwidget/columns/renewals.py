"""Ends that fall on monthly anniversaries of the start, as renewals and monthly records do."""

import math
from typing import NamedTuple

import numpy as np

from pchwidget._errors import warn
from pchwidget._types import Array, Bools, Floats
from pchwidget.columns.numbers import SECONDS_PER

_FEWEST, _SAMPLE = 30, 20_000
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


class Renewals(NamedTuple):
    """A `share` of the events falls on anniversaries, or `days_early` before them."""

    share: float
    days_early: int
    months: int  # between anniversaries

    @property
    def always(self) -> bool:
        """Whether nobody is really at risk in between."""
        return self.share >= 0.9

    @property
    def note(self) -> str:
        """What was done, and why."""
        period = "months" if self.months == 1 else f"periods of {self.months} months"
        rest = (
            "A period that was cut short by censoring does not count."
            if self.always
            else "A month that was cut short by censoring counts only for the risk between them."
        )
        return (
            f"The event times are heaped: {self.share:.0%} fall on monthly anniversaries of the "
            f"start. So time was counted in calendar {period}, with each month as 30.4375 days, "
            f"and the default bins hold whole ones. {rest} To count days, give calendar=False."
        )


def _calendar_months(start: Array, end: Array) -> Floats:
    """Count months from date to date. A month from 31 January ends on February's last day."""
    first, end = start.astype("M8[M]"), end.astype("M8[D]")
    day = start.astype("M8[D]") - first

    def anniversary(count: Array) -> Array:
        month = first + count
        found: Array = np.minimum(month + day, (month + _MONTH).astype("M8[D]") - _DAY)
        return found

    whole = end.astype("M8[M]") - first
    whole -= (anniversary(whole) > end) * _MONTH
    last = anniversary(whole)
    months: Floats = whole / _MONTH + (end - last) / (anniversary(whole + _MONTH) - last)
    return months


def find_renewals(start: Array, end: Array, event: Bools) -> Renewals | None:
    """Return the pattern, if far more events fall on anniversaries than chance would put there."""
    rows = np.flatnonzero(event & (end > start))
    rows = rows[:: len(rows) // _SAMPLE + 1]
    for days_early in (0, 1) if len(rows) >= _FEWEST else ():
        months = _calendar_months(start[rows], end[rows] + np.timedelta64(days_early, "D"))
        whole = months[(months % 1 == 0) & (months > 0)]
        found = Renewals(len(whole) / len(rows), days_early, 1)
        _, repeats = np.unique(whole, return_counts=True)
        # A few heaps among other times are spikes of the hazard, and deserve fine bins.
        heaps = np.count_nonzero(repeats > max(1, len(whole) / 200))
        if len(whole) >= _FEWEST and found.share >= 0.2 and heaps >= (2 if found.always else 6):
            step = next(k for k in (12, 6, 3, 1) if np.mean(whole % k == 0) >= 0.98)
            return found._replace(months=step if found.always else 1)
    return None


def calendar_spans(renewals: Renewals, start: Array, end: Array, event: Bools) -> Array:
    """Return the time between dates, with every calendar month as long as the mean one."""
    months = _calendar_months(start, end + np.timedelta64(renewals.days_early, "D"))
    # Whoever is censored before an anniversary has met only the risk that lies in between.
    with np.errstate(invalid="ignore"):
        begun = months % renewals.months
    months = months - np.where(event, 0, begun * (1 if renewals.always else renewals.share))
    spans: Array = (months * SECONDS_PER["months"]).round().astype("m8[s]")
    return spans


def whole_periods(limit: float, period: float) -> float:
    """Move a limit of follow-up to a renewal, since part of a period has time but no events."""
    periods = math.floor(limit / period * 1.02)  # 360 or 365 days stand for 12 months
    periods = min(periods, round(limit / period))
    if not periods or math.isclose(periods * period, limit):
        return limit
    warn(
        f"Events fall only on renewals, so follow-up was stopped at {periods * period:g}, the end "
        f"of period {periods}, in place of {limit:g}."
    )
    return periods * period
