"""Right-censored records."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import cut_points
from pchwidget._errors import InputError
from pchwidget._types import Bools, Floats, Indexes, Line, Span
from pchwidget.columns.numbers import time_unit
from pchwidget.columns.outcomes import Records, check_frame, check_records
from pchwidget.columns.spells import SPELLS_NOTE, look_like_spells
from pchwidget.data.base import Counted
from pchwidget.data.clicks import checked_clicks
from pchwidget.data.event_table import EventTable
from pchwidget.data.product_limit import RiskSets, risk_sets
from pchwidget.data.published_curve import rebuild
from pchwidget.grids.event_times import EventTimes, event_times
from pchwidget.grids.sums import are_counts, event_weight, extent, tabulate
from pchwidget.io.digitised import as_pairs, read_numbers_at_risk, read_points
from pchwidget.io.files import is_file
from pchwidget.io.python_text import base_name, call, file_name


def _split_outcome(outcome: Any) -> tuple[Any, Any]:
    """Return the time and event fields of a scikit-survival array."""
    fields = {outcome.dtype[name].kind == "b": name for name in outcome.dtype.names}
    if len(outcome.dtype.names) != 2 or len(fields) != 2:
        raise InputError(
            f"A structured array needs one boolean field and one of times, not {outcome.dtype}. "
            "Name its fields with SurvivalData.from_frame."
        )
    return outcome[fields[False]], outcome[fields[True]]


class SurvivalData(Counted):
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
        How many subjects each row stands for. Weights that are not all whole numbers are taken as
        sampling weights, which do not add to the evidence.
    event_value : scalar or list, optional
        The status, or statuses, that mean an event. All others are censored.
    missing : {"raise", "drop"}
        Whether rows with a missing value are an error, or are dropped with a warning.
    unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit that timedeltas are converted to: days by default. Numbers are left as they are.
    id : array-like, optional
        Whose row it is, where a subject has several. Spells that follow on from each other are
        joined into one row, and BIC, folds and resamples count subjects.
    censor_at : float, optional
        Censor all follow-up at this time.

    Attributes
    ----------
    time, event : numpy.ndarray
    entry, weights : numpy.ndarray or None
    n, n_events : float
        Subjects and events, both weighted.

    Raises
    ------
    InputError
        If a value is negative, missing or otherwise unusable. The message names the column and the
        rows.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.SurvivalData([5, 8, 12], [1, 0, 1])
    <SurvivalData: 3 subjects, 2 events>
    """

    __module__ = "pchwidget"
    time: Floats
    event: Bools
    entry: Floats | None
    weights: Floats | None
    _subject: Indexes | None = None  # of each row, if some have several
    _identified = False
    _period: float | None = None
    _reading_notes: tuple[str, ...] = ()
    _gone: Bools | None = None
    _declared_sampled = False  # whether even whole weights are sampling weights
    _n_ids: float | None = None  # the subjects with a weight, where only a model knows their rows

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
        id: ArrayLike | None = None,
        censor_at: float | None = None,
    ) -> None:
        if isinstance(time, np.ndarray) and time.dtype.names and event is None:
            time, event = _split_outcome(time)
        sources = {"time": time, "event": event, "entry": entry, "weights": weights, "id": id}
        records = check_records(
            sources, event_value=event_value, missing=missing, unit=unit, censor_at=censor_at
        )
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
        id: ArrayLike | None = None,
        censor_at: float | None = None,
        calendar: bool = True,
    ) -> "SurvivalData":
        """Take the time between two dates.

        Parameters
        ----------
        start, end : array-like
            Dates, or text that spells them.
        entry : array-like, optional
            The date on which each row comes under observation.
        event, weights, event_value, missing, unit, id, censor_at
            As in `SurvivalData`. A month is 30.4375 days and a year 365.25.
        closing_date : date or str, optional
            Rows with no end, or a later one, are censored on this date. Without `event`, the
            others are events.
        dayfirst : bool, optional
            Whether 01/02/2024 is in February. Needed only if no date shows the order.
        calendar : bool
            Count calendar months, if many events fall on monthly anniversaries of the start.

        Returns
        -------
        SurvivalData

        Raises
        ------
        InputError
            If a date cannot be read, the order of day and month is unclear, or an end precedes its
            start.

        Examples
        --------
        >>> import pchwidget as pch
        >>> start, end = ["2024-01-01", "2024-02-01"], ["2024-01-11", None]
        >>> pch.SurvivalData.from_dates(start, end, closing_date="2024-03-01").time
        array([10., 29.])
        """
        records = check_records(
            {
                "start": start,
                "end": end,
                "event": event,
                "entry": entry,
                "weights": weights,
                "id": id,
            },
            event_value=event_value,
            missing=missing,
            unit=unit,
            closing_date=closing_date,
            dayfirst=dayfirst,
            censor_at=censor_at,
            calendar=calendar,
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
        id: str | None = None,
        where: Mapping[str, object] | None = None,
        na_values: object = None,
        **options: Any,
    ) -> "SurvivalData":
        """Take the named columns of a frame.

        Parameters
        ----------
        frame : pandas or Polars frame, or dict of columns
        time, event, entry, weights, id : str, optional
            Column names, matched regardless of case and outer spaces.
        start, end : str, optional
            Columns of dates, in place of `time`.
        where : dict, optional
            Use only the rows with these values, as in ``{"arm": "A", "stage": [1, 2]}``.
        na_values : scalar, list or dict, optional
            Further values that mean "missing": in all columns, or in each column of a dict.
        **options
            `event_value`, `missing`, `unit`, `closing_date`, `dayfirst`, `censor_at` and
            `calendar`, as in `from_dates`.

        Returns
        -------
        SurvivalData

        Raises
        ------
        InputError
            If a column is not in the frame, the status codes are unclear, or a value is unusable.

        Examples
        --------
        >>> import pchwidget as pch
        >>> frame = pch.datasets.pbc_frame()
        >>> pch.SurvivalData.from_frame(frame, "time", "status", event_value=2)
        <SurvivalData: 418 subjects, 161 events>
        """
        names = {"time": time, "event": event, "entry": entry, "weights": weights}
        options = names | {"start": start, "end": end, "id": id} | options
        options |= {"where": where, "na_values": na_values}
        records = check_frame(frame, **options)
        records.findings.report(options.get("event_value"))
        return cls._of(records)._loaded_by(call("SurvivalData.from_frame", "frame", options))

    @classmethod
    def from_curve(
        cls,
        points: object,
        *,
        at_risk: object = None,
        n: float | None = None,
        events: int | None = None,
        unit: str | None = None,
        time: str | None = None,
        curve: str | None = None,
        **file_options: object,
    ) -> "SurvivalData":
        """Rebuild records from the digitised points of a published Kaplan–Meier curve.

        `kaplan_meier(data).plot()` draws the rebuilt curve over the points.

        Parameters
        ----------
        points : path, data frame, or pair of array-likes
            Times and survival, in any order, as shares or percentages. A rising curve is read as
            the share with the event.
        at_risk : path, data frame, dict, or pair of array-likes, optional
            The times beneath the figure, and the numbers at risk at them.
        n : int, optional
            The number of subjects, if `at_risk` has none at time 0.
        events : int, optional
            The total number of events that the paper states.
        unit : str, optional
            That of the times, such as "months".
        time, curve : str, optional
            The columns of the times and of the heights, if there are more than two.
        **file_options
            `sheet`, `sep`, `decimal`, `encoding` and `header`, as in `read`.

        Returns
        -------
        SurvivalData

        Raises
        ------
        InputError
            If some points cannot lie on a survival curve, or the numbers at risk contradict it.

        References
        ----------
        P. Guyot, A. E. Ades, M. J. Ouwens and N. J. Welton (2012). Enhanced secondary analysis of
        survival data: reconstructing the data from published Kaplan-Meier survival curves. BMC
        Medical Research Methodology 12, 9.

        Examples
        --------
        >>> import pchwidget as pch
        >>> points = [3, 6, 9, 12], [85, 70, 62, 55]
        >>> pch.SurvivalData.from_curve(points, at_risk={0: 200, 6: 130, 12: 80})
        <SurvivalData: 200 subjects, 83 events>
        """
        if file_options and not is_file(points):
            raise InputError(f"{min(file_options)}= applies only to a file. Leave it out.")
        columns = read_points(points, time, curve, file_options)
        name = str(columns[0].name)
        label = f"Time ({time_unit(unit)})" if unit else name if len(name) > 1 else "Time"
        clicks = checked_clicks(*columns)
        known = None if at_risk is None else read_numbers_at_risk(at_risk)
        rebuilt = rebuild(clicks, known, n, events, label)
        data = cls._of(rebuilt.records)
        data._store(_digitised=(rebuilt.points, rebuilt.gap))
        numbers = None if known is None else as_pairs(*known)
        options = {"at_risk": numbers, "n": n, "events": events, "unit": unit, "time": time}
        source, file = (
            (file_name(points), base_name(points)) if is_file(points) else ("frame", None)
        )
        code = call("SurvivalData.from_curve", source, options | {"curve": curve} | file_options)
        return data._loaded_by(code, file)

    @classmethod
    def _of(cls, records: Records) -> "SurvivalData":
        data = cls.__new__(cls)
        data._take(records)
        return data

    def _take(self, records: Records) -> None:
        event, weights = records.event, records.weights
        n, (start, end) = extent(records, records.latest)
        n_events = float(np.count_nonzero(event) if weights is None else weights.sum(where=event))
        self._store(time=records.time, event=event, entry=records.entry, weights=weights)
        self._store(n=n, n_events=n_events, _start=start, _end=end)
        self._store(_tolerance=records.tolerance, _time_label=records.time_label)
        if records.n is not None:
            self._store(n=records.n, _subject=records.subject, _identified=True)
        notes = records.notes
        if records.renewals is not None:
            notes += (records.renewals.note,) * records.renewals.always
        self._store(_period=records.period, _reading_notes=notes)
        self._store(_gone=records.gone, _clock=records.clock, _declared_sampled=records.sampled)

    def _part(self, rows: Bools, event: Bools | None = None) -> "SurvivalData":
        """Return all the rows of some subjects, perhaps with other events."""
        columns: list[Any] = [self.entry, self.weights, self._gone, self._subject]
        entry, weights, gone, subject = (None if each is None else each[rows] for each in columns)
        records = Records(
            self.time[rows], (self.event if event is None else event)[rows], entry, weights,
            self._tolerance, self._time_label, period=self._period, notes=self._reading_notes,
            gone=gone, clock=self._clock, sampled=self._sampled,
        )  # fmt: skip
        if event is not None:
            records.gone = self.event[rows] | (False if gone is None else gone)
        if subject is not None:
            _, first, records.subject = np.unique(subject, return_index=True, return_inverse=True)
            records.n = float(len(first) if weights is None else weights[first].sum())
        return self._of(records)

    def _in_effective_weights(self) -> "SurvivalData":
        """Return the records with sampling weights on the scale of independent events."""
        if self.weights is None or not self._sampled:
            return self
        scaled, weight = copy.copy(self), self._event_weight
        scaled._store(
            weights=self.weights / weight, n=self.n / weight, n_events=self.n_events / weight
        )
        note = (
            f"The weights are taken as sampling weights, and were divided by {weight:.3g}, so that "
            "events count for what they tell."
        )
        scaled._store(_declared_sampled=True, _reading_notes=(*self._reading_notes, note))
        return scaled

    def _still_at_risk(self) -> Bools:
        """Flag the rows that end a subject's follow-up without ending their risk."""
        waiting = ~self.event if self._gone is None else ~(self.event | self._gone)
        if self._subject is not None:
            order = np.lexsort((self.time, self._subject))
            waiting[order[:-1][np.diff(self._subject[order]) == 0]] = False
        return waiting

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
        events, exposure = tabulate(self, cuts, self._tolerance)
        span = self._start, self._end
        return EventTable._of(cuts, events, exposure, self.n, span, self._event_weight)

    @property
    def _shares(self) -> Floats:
        """What each row counts for in a mean over the subjects."""
        return (np.ones(len(self)) if self.weights is None else self.weights) / self.n

    @property
    def _exposure_weights(self) -> Floats | None:
        """What each row's time at risk counts for."""
        return self.weights

    def _exposure(self, time: Floats, cuts: Floats) -> Floats:
        """Return the time at risk in each bin, if the rows ended at other times."""
        rows = Records(time, self.event, self.entry, self._exposure_weights, self._tolerance)
        return tabulate(rows, cuts, self._tolerance)[1]

    def _for_results(self, table: EventTable) -> "SurvivalData | EventTable":
        """Return what a result that was fitted to a table of these records should hold."""
        return self

    @cached_property
    def _event_times(self) -> EventTimes:
        times = event_times(self.time, self.event, self.weights, self._tolerance, self._end)
        if self._sampled:  # or one heavy event would pass for a heap
            times = replace(times, masses=times.masses / self._event_weight)
        return times if self._period is None else replace(times, period=self._period)

    @cached_property
    def _notes(self) -> tuple[str, ...]:  # type: ignore[override]
        entry = None if self._identified else self.entry
        spells = entry is not None and look_like_spells(entry, self.time, self.event)
        return (*self._reading_notes, *[SPELLS_NOTE] * spells)

    @cached_property
    def _events_at_zero(self) -> float:  # type: ignore[override]
        times = self._event_times
        return float(times.masses[times.values == 0].sum()) * self._event_weight

    @cached_property
    def _sampled(self) -> bool:
        """Whether the weights are sampling weights, and not counts of subjects."""
        return self.weights is not None and (self._declared_sampled or not are_counts(self.weights))

    @cached_property
    def _heads(self) -> tuple[float, float] | None:  # type: ignore[override]
        if self.weights is None or not self._sampled:
            return None
        used = self.weights > 0
        subjects = used.sum() if self._subject is None else len(np.unique(self._subject[used]))
        return float(self._n_ids or subjects), float(np.count_nonzero(used & self.event))

    @cached_property
    def _event_weight(self) -> float:  # type: ignore[override]
        return event_weight(self, sampled=self._sampled)

    @cached_property
    def _focus(self) -> float:
        """The last time to draw, so that an outlier does not squeeze all events to one side."""
        if len(self._event_times.values) < 2:
            return self._end
        reach = self._event_times.quantile(0.98) - self._start
        return self._start + 2 * reach if 0 < 5 * reach < self._end - self._start else self._end

    def _outline_on(self, sets: RiskSets, mesh: Floats) -> Line:
        steps, first = np.unique(np.searchsorted(sets.times, mesh, "right"), return_index=True)
        return np.append(mesh[first], self._end), sets.survival[steps]

    @cached_property
    def _survival_outline(self) -> Line:  # type: ignore[override]
        mesh = np.union1d(*np.linspace(self._start, [self._focus, self._end], 400).T)
        return self._outline_on(risk_sets(self, self._tolerance), mesh)

    @cached_property
    def _risk_sets(self) -> RiskSets:
        """Kept only once a viewer zooms in, since they are as large as the records."""
        return risk_sets(self, self._tolerance)

    def _survival_within(self, span: Span) -> Line:
        if span[1] - span[0] > 0.8 * (self._focus - self._start):
            return self._survival_outline
        return self._outline_on(self._risk_sets, np.linspace(*span, 400))

    def __len__(self) -> int:
        return len(self.time)


def has_own_times(data: object) -> TypeGuard[SurvivalData]:
    """Tell whether the data are records with exact times, which cells of person-years are not."""
    return isinstance(data, SurvivalData) and data._times_known
