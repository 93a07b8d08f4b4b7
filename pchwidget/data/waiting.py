"""Those whose events a forecast counts, and the calendar that it reports in."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import amounts
from pchwidget._errors import InputError, warn
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted, number
from pchwidget.columns.column import as_column
from pchwidget.columns.dates import as_dates
from pchwidget.data.base import Described
from pchwidget.data.survival_data import SurvivalData, has_own_times

_MOST_CLASSES = 250


class Calendar(NamedTuple):
    """The last date of the data, and the seconds in their unit of time."""

    today: str
    seconds: float

    def dates(self, times: Floats) -> "pd.DatetimeIndex":
        """Return the dates that lie some times ahead; none for a time too far to be a date."""
        seconds = np.asarray(times) * self.seconds
        ahead = np.where(seconds < 5e9, seconds, np.nan).round().astype("m8[s]")
        dates = pd.DatetimeIndex(np.datetime64(self.today, "s") + ahead)
        return dates.round("D") if self.seconds >= 86400 else dates


def times_ahead(values: object, name: str, calendar: Calendar | None) -> Floats:
    """Return times from now, which may have been given as dates."""
    cells = np.atleast_1d(np.asarray(values))
    numeric = cells.dtype.kind in "fiu" or pd.api.types.infer_dtype(cells.ravel()) in (
        "floating", "integer", "mixed-integer-float", "empty",
    )  # fmt: skip
    if numeric:
        return amounts(cells, name)
    if calendar is None:
        raise InputError(
            f"{name} must be numbers, since the data were not given as dates, or were cut short "
            "by censor_at=."
        )
    column, last = as_column(cells, name), calendar.today[:10]
    if pd.api.types.infer_dtype(cells.ravel()) in ("timedelta", "timedelta64"):
        return amounts(pd.to_timedelta(cells.ravel()).total_seconds() / calendar.seconds, name)
    try:
        dates = as_dates({name: column}, None)[0][name]
    except InputError:
        raise InputError(
            f"{name} must be numbers, or dates that are written like {last}, not {values!r:.60}."
        ) from None
    seconds = (dates - np.datetime64(calendar.today)) / np.timedelta64(1, "s")
    column.refuse(~(seconds >= 0), f"is not a date from {last} on", "A forecast starts there.")
    return np.asarray(seconds / calendar.seconds, np.float64)


def in_classes(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Pool values that are equal or, if there are many, close. Returns their means and weights."""
    values, place = np.unique(values[weights > 0], return_inverse=True)
    weights = np.bincount(place, weights[weights > 0]).astype(np.float64)
    if len(values) > _MOST_CLASSES:
        # Half the classes go by weight and half by distance, so that a thin tail is not lumped.
        progress = np.cumsum(weights) / weights.sum() + (values - values[0]) / np.ptp(values)
        _, place = np.unique(np.floor(progress * _MOST_CLASSES / 2), return_inverse=True)
        totals = np.bincount(place, weights).astype(np.float64)
        values, weights = np.bincount(place, values * weights) / totals, totals
    return values, weights


def still_at_risk(data: Described, ages: ArrayLike | None) -> tuple[Floats, Floats, list[str]]:
    """Return the ages and weights of those at risk now, in classes, and a note on who they are."""
    if ages is not None:
        values = amounts(ages, "ages")
        return *in_classes(values, np.ones(len(values))), []
    data, waiting, weights, notes = rows_at_risk(data)
    return *in_classes(data.time[waiting], weights[waiting]), notes


def rows_at_risk(data: Described) -> tuple[SurvivalData, Bools, Floats, list[str]]:
    """Return the records, which of them are at risk now, all their weights, and a note."""
    if not has_own_times(data):
        raise InputError(
            "This fit has no records that tell who is still at risk. Give their times since the "
            "start as ages=."
        )
    waiting, weights = (
        data._still_at_risk(),
        np.ones(len(data)) if data.weights is None else data.weights,
    )
    gone, notes = 0 if data._gone is None else float(weights @ (data._gone & ~data.event)), []
    if gone:
        notes.append(
            f"The forecast leaves out {counted(gone, 'censored row')} whose status or date shows "
            "that they have left. To choose who is at risk, give their ages=."
        )
        if data._clock and gone > weights @ waiting:
            warn(
                f"Only {counted(float(weights @ waiting), 'subject')} count as still at risk, "
                f"because {number(gone)} were censored before {data._clock[0][:10]} or have a "
                "status that says they left. If their end is just a last contact, and they are "
                "still followed, leave out closing_date=."
                " To choose who is at risk, give their ages=."
            )
    elif data._gone is None:
        notes.append(
            "Everyone who was censored counts as still at risk. If some have left, give the "
            "others' ages=."
        )
    return data, waiting & (weights > 0), weights, notes
