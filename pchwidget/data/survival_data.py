"""Right-censored records."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_WEIGHT, cut_points
from pchwidget._errors import InputError
from pchwidget._ext import binning
from pchwidget._frozen import Frozen
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted
from pchwidget.columns.outcomes import Records, check_frame, check_records
from pchwidget.data.event_table import EventTable, check_sums
from pchwidget.grids.event_times import EventTimes, event_times


def _split_outcome(outcome: Any) -> tuple[Any, Any]:
    """Return the time and event fields of a scikit-survival array."""
    fields = {outcome.dtype[name].kind == "b": name for name in outcome.dtype.names}
    if len(outcome.dtype.names) != 2 or len(fields) != 2:
        raise InputError(
            f"A structured array needs one boolean field and one of times, not {outcome.dtype}. "
            "Name its fields with SurvivalData.from_frame."
        )
    return outcome[fields[False]], outcome[fields[True]]


class SurvivalData(Frozen):
    """Checked times to an event or to censoring.

    Columns may be lists, NumPy arrays, or pandas or Polars series. They are copied.

    Parameters
    ----------
    time : array-like
        Numbers or timedeltas, from 0 up. A scikit-survival array gives `event` too.
    event : array-like, optional
        0/1, booleans, or plain words such as dead/alive. Without it every row is an event.
    entry : array-like, optional
        When each row comes under observation, on the scale of `time`.
    weights : array-like, optional
        How many subjects each row stands for.
    event_value : scalar or list, optional
        The status, or statuses, that mean an event. All others are censored.
    missing : {"raise", "drop"}
        Whether rows with a missing value are an error, or are dropped with a warning.
    unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit that timedeltas are converted to: days by default. Numbers are left as they are.

    Attributes
    ----------
    time, event : numpy.ndarray
    entry, weights : numpy.ndarray or None
    n, n_events : float
        Subjects and events, both weighted.
    """

    __module__ = "pchwidget"
    time: Floats
    event: Bools
    entry: Floats | None
    weights: Floats | None
    n: float
    n_events: float
    _tolerance: float
    _time_label: str
    _start: float
    _end: float

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        event_value: object = None,
        missing: str = "raise",
        unit: str | None = None,
    ) -> None:
        if isinstance(time, np.ndarray) and time.dtype.names and event is None:
            time, event = _split_outcome(time)
        sources = {"time": time, "event": event, "entry": entry, "weights": weights}
        records = check_records(sources, event_value=event_value, missing=missing, unit=unit)
        records.findings.report(event_value)
        self._take(records)

    @classmethod
    def from_dates(
        cls,
        start: ArrayLike,
        end: ArrayLike,
        event: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        event_value: object = None,
        missing: str = "raise",
        unit: str | None = None,
        closing_date: object = None,
        dayfirst: bool | None = None,
    ) -> "SurvivalData":
        """Take the time between two dates.

        Parameters
        ----------
        start, end : array-like
            Dates, or text that spells them.
        entry : array-like, optional
            The date on which each row comes under observation.
        event, weights, event_value, missing, unit
            As in `SurvivalData`. A month is 30.4375 days and a year 365.25.
        closing_date : date or str, optional
            Rows with no end are censored on this date. Without `event`, the others are events.
        dayfirst : bool, optional
            Whether 01/02/2024 is in February. Needed only if no date shows the order.

        Returns
        -------
        SurvivalData
        """
        records = check_records(
            {"start": start, "end": end, "event": event, "entry": entry, "weights": weights},
            event_value=event_value,
            missing=missing,
            unit=unit,
            closing_date=closing_date,
            dayfirst=dayfirst,
        )
        records.findings.report(event_value)
        return cls._of(records)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        time: str | None = None,
        event: str | None = None,
        *,
        entry: str | None = None,
        weights: str | None = None,
        start: str | None = None,
        end: str | None = None,
        **options: Any,
    ) -> "SurvivalData":
        """Take the named columns of a frame.

        Parameters
        ----------
        frame : pandas or Polars frame, or dict of columns
        time, event, entry, weights : str, optional
            Column names, matched regardless of case and outer spaces.
        start, end : str, optional
            Columns of dates, in place of `time`.
        **options
            `event_value`, `missing`, `unit`, `closing_date` and `dayfirst`, as in `from_dates`.

        Returns
        -------
        SurvivalData
        """
        records = check_frame(
            frame, time=time, event=event, entry=entry, weights=weights, start=start, end=end,
            **options,
        )  # fmt: skip
        records.findings.report(options.get("event_value"))
        return cls._of(records)

    @classmethod
    def _of(cls, records: Records) -> "SurvivalData":
        data = cls.__new__(cls)
        data._take(records)
        return data

    def _take(self, records: Records) -> None:
        time, event, entry, weights = records.time, records.event, records.entry, records.weights
        counts = True if weights is None else weights > 0
        n = float(len(time) if weights is None else weights.sum())
        if not 0 < n <= MAX_WEIGHT:
            raise InputError(
                f"The weights sum to {n:g}. They count subjects, so their sum must be above 0 "
                f"and at most {MAX_WEIGHT:g}."
            )
        self._store(
            time=time,
            event=event,
            entry=entry,
            weights=weights,
            n=n,
            n_events=float(
                np.count_nonzero(event) if weights is None else weights.sum(where=event)
            ),
            _tolerance=records.tolerance,
            _time_label=records.time_label,
            _start=0.0 if entry is None else float(entry.min(where=counts, initial=np.inf)),
            _end=float(time.max(where=counts, initial=0)),
        )

    def tabulate(self, cuts: ArrayLike) -> EventTable:
        """Sum the events and the time at risk in each bin.

        Parameters
        ----------
        cuts : array-like
            Increasing times above 0. An event at a cut belongs to the bin that ends there.

        Returns
        -------
        EventTable
        """
        cuts = cut_points(cuts, "cuts")
        events, exposure = np.empty((2, len(cuts) + 1))
        flags = self.event.view(np.uint8)
        binning.tabulate(
            self.time, flags, self.entry, self.weights, cuts, self._tolerance, events, exposure
        )
        check_sums(events, exposure)
        return EventTable._of(cuts, events, exposure, self.n, (self._start, self._end))

    @cached_property
    def _event_times(self) -> EventTimes:
        return event_times(self.time, self.event, self.weights, self._tolerance)

    def __len__(self) -> int:
        return len(self.time)

    def _headline(self) -> str:
        return f"{counted(self.n, 'subject')}, {counted(self.n_events, 'event')}"

    def __repr__(self) -> str:
        return f"<SurvivalData: {self._headline()}>"
