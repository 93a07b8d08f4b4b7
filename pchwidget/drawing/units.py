"""The unit in which rates are shown, such as events per 1,000 person-years."""

import math
import re
from typing import NamedTuple

import numpy as np

from pchwidget._errors import InputError
from pchwidget._wording import CALENDAR_YEAR, counted, number
from pchwidget.columns.numbers import SECONDS_PER
from pchwidget.drawing.panel import Panel

_UNITS = "|".join(unit.removesuffix("s") for unit in SECONDS_PER)
_IN_LABEL = re.compile(rf"(?:^|[(_ ])({_UNITS})s\)?$")
_WRITTEN = re.compile(
    rf"(?:per )?(\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?)? ?(?:(?:person-)?({_UNITS})s?)?"
)
_CALENDAR = ("day", "week", "month", "year")
_COUNTS = (1, 100, 1000, 100_000)


def unit_in(time_label: str) -> str | None:
    """Return the unit that a label such as "Time (days)" names, in the singular."""
    found = _IN_LABEL.search(time_label.lower())
    return found[1] if found else "year" if time_label == CALENDAR_YEAR else None


def years_per_unit(label: str) -> float:
    """Return the length in years of the unit that a label names."""
    if (unit := unit_in(label)) is None:
        raise InputError(
            "The population's rates are per year, so the unit of the times must be known. Name it, "
            "as in unit='months'."
        )
    return SECONDS_PER[f"{unit}s"] / SECONDS_PER["years"]


def axis_label(label: str) -> str:
    """Write a column's name that is only a unit, such as "days", as "Time (days)"."""
    return re.sub(rf"(?i)^((?:{_UNITS})s)(?=$| from )", lambda x: f"Time ({x[1].lower()})", label)


class RateUnit(NamedTuple):
    """Events per `size` of `unit`, for times that are counted in `own`. None is unnamed."""

    size: float
    unit: str | None
    own: str | None
    calendar: bool = False  # whether the times are years such as 1995

    @property
    def factor(self) -> float:
        """What a rate is multiplied by."""
        if self.unit == self.own:
            return self.size
        return self.size * SECONDS_PER[f"{self.unit}s"] / SECONDS_PER[f"{self.own}s"]

    def time(self, t: float) -> str:
        """Write a time in the data's own unit."""
        if self.calendar:
            return number(t, 5)
        if self.own is None:
            return f"time {number(t, 8)}"
        return f"{t:,.8g} {self.own}s" if 1000 <= t < 1e8 else counted(t, self.own)

    @property
    def key(self) -> str:
        """The value of `per` that asks for it."""
        return number(self.size) + (f" {self.unit}s" if self.unit else "")

    @property
    def label(self) -> str:
        """Words such as "per 1,000 person-years"."""
        count, plural = (f"{self.size:,.12g} ", "s") if self.size != 1 else ("", "")
        if self.unit in _CALENDAR:
            return f"per {count}person-{self.unit}{plural}"
        noun = f"{self.unit}{plural}" if self.unit else f"unit{plural} of time"
        return f"per {count}{noun} at risk"


def parse_per(per: object) -> tuple[float, str | None]:
    """Read a number, or text such as "1000 years"."""
    found = _WRITTEN.fullmatch(str(per).strip().lower())
    size = float((found[1] or "1").replace(",", "")) if found and found[0] else 0
    if not (found and 1e-12 <= size <= 1e12):
        raise InputError(
            f'per must be a number above 0, or text such as "1000 years", not {per!r}.'
        )
    return size, found[2]


def rate_unit(per: object, time_label: str) -> RateUnit:
    """Return the unit that `per` asks for."""
    (size, unit), own = parse_per(per), unit_in(time_label)
    if unit and not own:
        raise InputError(
            f"The unit of the times is unknown, so rates cannot be shown per {unit}. Name it with "
            "unit= when you load the data, or give per= as a plain number."
        )
    return RateUnit(size, unit or own, own, time_label == CALENDAR_YEAR)


def offered_units(time_label: str) -> list[RateUnit]:
    """List the usual units for some times."""
    own = unit_in(time_label)
    units = dict.fromkeys([own, *(("month", "year") if own in _CALENDAR else ())])
    return [RateUnit(size, unit, own) for unit in units for size in _COUNTS]


def readable_unit(time_label: str, rate: float, longest: float) -> RateUnit:
    """Return a unit in which a typical rate is at least 1, with years for a long follow-up."""
    own = unit = unit_in(time_label)
    if own in _CALENDAR and longest > 2 * RateUnit(1, "year", own).factor:
        unit = "year"
    units = [RateUnit(size, unit, own, time_label == CALENDAR_YEAR) for size in _COUNTS]
    return next((each for each in units if not 0 < rate * each.factor < 1), units[-1])


def in_units(panel: Panel, per: object) -> Panel:
    """Return a panel of rates in another unit. Any other panel stays as it is."""
    if not panel.has_rates:
        return panel
    unit = rate_unit(per, panel.x_label)
    factor, span = unit.factor, panel.y_span
    if span and not math.isfinite(span[1] * factor * 10):
        unit, factor = unit._replace(size=1, unit=unit.own), 1
    with np.errstate(over="ignore"):
        marks = [x if x.role == "at_risk" else x._replace(y=x.y * factor) for x in panel.marks]
    span = span and (span[0] * factor, span[1] * factor)
    return panel._replace(marks=marks, y_span=span, unit=f"Events {unit.label}")
