"""Events and exposure per bin: all that a piecewise constant hazard sees of the data."""

from collections.abc import Iterable, Mapping
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_WEIGHT, amounts, cut_points, positive_number
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Indexes, Span
from pchwidget._wording import counted, listed, number
from pchwidget.data.base import Described
from pchwidget.grids.candidates import even_grid
from pchwidget.grids.event_times import EventTimes
from pchwidget.grids.sums import Sums, check_sums, segment_starts
from pchwidget.io.chunks import Totals, tabulate_chunks, tabulate_partitions
from pchwidget.io.files import is_file
from pchwidget.io.life_tables import count_table, label_of_periods, life_table
from pchwidget.io.periods import load_periods
from pchwidget.io.person_years import Groups
from pchwidget.io.published_rates import rate_table, standardised_table
from pchwidget.io.python_text import base_name, call, file_name

_SAME_CUT = 1e-9


def _loading(method: str, source: object, arguments: dict[str, object]) -> tuple[str, str | None]:
    """Return the Python that loads a table, and the name of any file."""
    first, file = (file_name(source), base_name(source)) if is_file(source) else ("frame", None)
    return call(f"EventTable.{method}", first, arguments), file


@storable(
    "table",
    "cuts events exposure n _start _end _events_at_zero _notes _time_label _event_weight _heads "
    "_counted _of_rates",
)
class EventTable(Described):
    """Events and time at risk in each bin of a grid.

    Bins are closed on the right; the first starts at 0 and the last has no end. Tables with the
    same cuts add with ``+`` or ``sum``.

    Parameters
    ----------
    cuts : array-like
        Increasing times above 0.
    events, exposure : array-like
        One more value than `cuts`.
    n : float, optional
        The number of subjects, for BIC. Without it BIC counts the events.

    Attributes
    ----------
    cuts, events, exposure : numpy.ndarray
    n : float or None

    Raises
    ------
    InputError
        If the lengths do not match, or a value is negative or missing.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.EventTable(cuts=[1], events=[2, 9], exposure=[100, 80])
    <EventTable: 11 events in 2 bins>
    """

    __module__ = "pchwidget"
    cuts: Floats
    events: Floats
    exposure: Floats
    n: float | None
    _event_times: EventTimes | None = None  # known for a streamed file
    _of_rates = False  # whether its events only stand for the precision of published rates

    def __init__(
        self, cuts: ArrayLike, events: ArrayLike, exposure: ArrayLike, n: float | None = None
    ) -> None:
        cuts = cut_points(cuts, "cuts")
        events, exposure = amounts(events, "events"), amounts(exposure, "exposure")
        if not len(events) == len(exposure) == len(cuts) + 1:
            raise InputError(
                f"{counted(len(cuts), 'cut')} make {counted(len(cuts) + 1, 'bin')}, but events has "
                f"{len(events)} values and exposure {len(exposure)}. Give one of each per bin."
            )
        check_sums(events, exposure)
        n = None if n is None else positive_number(n, "n")
        self._store(cuts=cuts, events=events, exposure=exposure, n=n, _start=0.0, _end=np.inf)

    @classmethod
    def _of(
        cls,
        cuts: Floats,
        events: Floats,
        exposure: Floats,
        n: float | None,
        span: Span,
        weight: float = 1.0,
    ) -> "EventTable":
        """Wrap arrays that are already checked."""
        table, (start, end) = cls.__new__(cls), span
        table._store(cuts=cuts, events=events, exposure=exposure, n=n, _start=start, _end=end)
        table._store(_event_weight=weight)
        return table

    @overload
    @staticmethod
    def from_chunks(
        frames: Iterable[object], cuts: ArrayLike, *, by: None = None, **columns: object
    ) -> "EventTable": ...
    @overload
    @staticmethod
    def from_chunks(
        frames: Iterable[object], cuts: ArrayLike, *, by: Groups, **columns: object
    ) -> pd.DataFrame: ...
    @staticmethod
    def from_chunks(
        frames: Iterable[object], cuts: ArrayLike, *, by: Groups | None = None, **columns: object
    ) -> "EventTable | pd.DataFrame":
        """Tabulate records that come as a stream of frames, holding one frame at a time.

        Parameters
        ----------
        frames : iterable of data frames
        cuts : array-like
        by : str or list of str, optional
            Columns whose groups are summed apart.
        **columns
            The column names and options of `SurvivalData.from_frame`.

        Returns
        -------
        EventTable
            With `by`, a frame of person-years for `fit_regression` or `compare`: those columns,
            and start, end, events and exposure.

        Raises
        ------
        InputError
            If a value is negative, missing or otherwise unusable. The message names the column and
            the rows.

        Examples
        --------
        >>> import pchwidget as pch
        >>> chunks = [{"t": [1, 4], "died": [1, 0]}, {"t": [3], "died": [1]}]
        >>> pch.EventTable.from_chunks(chunks, [2], time="t", event="died").exposure
        array([5., 3.])
        """
        return _summed(tabulate_chunks(frames, cut_points(cuts, "cuts"), columns, by=by))

    @overload
    @staticmethod
    def from_dask(
        frame: object, cuts: ArrayLike, *, by: None = None, **columns: object
    ) -> "EventTable": ...
    @overload
    @staticmethod
    def from_dask(
        frame: object, cuts: ArrayLike, *, by: Groups, **columns: object
    ) -> pd.DataFrame: ...
    @staticmethod
    def from_dask(
        frame: object, cuts: ArrayLike, *, by: Groups | None = None, **columns: object
    ) -> "EventTable | pd.DataFrame":
        """Tabulate each partition of a Dask frame where it lies, on the active client.

        Parameters
        ----------
        frame : dask.dataframe.DataFrame
        cuts : array-like
        by : str or list of str, optional
            Columns whose groups are summed apart.
        **columns
            The column names and options of `SurvivalData.from_frame`.

        Returns
        -------
        EventTable
            With `by`, a frame of person-years for `fit_regression` or `compare`: those columns,
            and start, end, events and exposure.

        Raises
        ------
        InputError
            If a value is unusable. The message names the partition and the row.

        Examples
        --------
        >>> import pchwidget as pch
        >>> import dask.dataframe as dd
        >>> frame = dd.from_pandas(pch.datasets.veteran_frame(), npartitions=2)
        >>> pch.EventTable.from_dask(frame, [100], time="time", event="status").events
        array([79., 49.])
        """
        return _summed(tabulate_partitions(frame, cut_points(cuts, "cuts"), columns, by))

    @staticmethod
    def from_life_table(
        source: object,
        *,
        start: str = "start",
        end: str | None = "end",
        events: str = "events",
        exposure: str = "exposure",
        n: float | None = None,
        standardize: str | None = None,
        standard: Mapping[Any, float] | None = None,
        **file_options: object,
    ) -> "EventTable":
        """Load a published table with a row per interval.

        Parameters
        ----------
        source : data frame or path
        start : str
            The column of each period's start, or of labels such as "<1", "1-4" and "85+".
        end : str, optional
            The column of the ends, if there is one. The last may be empty or infinite.
        events, exposure : str
            Column names. Exposure is person-time, in the unit of the periods.
        n : float, optional
            The number of subjects, for BIC. Without it BIC counts the events.
        standardize : str, optional
            A column of age groups, within periods such as calendar years. Each period then has the
            directly standardised rate, as if from `from_rates`.
        standard : dict, optional
            The size of each of those groups in the standard population.
        **file_options
            `where`, `na_values`, `sheet`, `sep`, `decimal`, `encoding` and `header`, as in `read`.

        Returns
        -------
        EventTable
            Rows with the same period are summed. Totals and footnotes are left out.

        Raises
        ------
        InputError
            If a period's label cannot be read, periods overlap, or a stratum would count twice.

        Examples
        --------
        >>> import pchwidget as pch
        >>> life = {"age": ["0-4", "5+"], "deaths": [8, 30], "years": [900, 7000]}
        >>> names = {"start": "age", "events": "deaths", "exposure": "years"}
        >>> pch.EventTable.from_life_table(life, **names).cuts
        array([5.])
        """
        names = {"start": start, "end": end, "events": events, "exposure": exposure}
        n = None if n is None else positive_number(n, "n")
        if standardize is not None or standard is not None:
            if standardize is None or n is not None:
                raise InputError("Give standard= with standardize=, the column of ages, and no n=.")
            names |= {"standardize": standardize, "end": None if end == "end" else end}
            table = EventTable._from_rates(
                standardised_table(source, names, standard, file_options)
            )
            given = {
                **names,
                "standard": dict(standard.items() if standard is not None else ()),
            } | file_options
            return table._loaded_by(*_loading("from_life_table", source, given))
        table = EventTable._of(*life_table(load_periods(source, names, file_options), n))
        table._store(_time_label=label_of_periods(np.append(table._start, table.cuts)))
        return table._loaded_by(
            *_loading("from_life_table", source, {**names, "n": n} | file_options)
        )

    @staticmethod
    def from_rates(
        source: object,
        *,
        start: str = "start",
        end: str | None = None,
        rate: str = "rate",
        se: str | None = None,
        lower: str | None = None,
        upper: str | None = None,
        per: float = 1,
        **file_options: object,
    ) -> "EventTable":
        """Load published rates, such as age-standardised ones, with their uncertainty.

        Parameters
        ----------
        source : data frame or path
        start, end : str
            The column of each period's start, such as the year, and any column of its end.
        rate : str
        se : str, optional
            The column of the standard errors.
        lower, upper : str, optional
            In place of `se`: the columns of the 95% limits.
        per : float
            The person-time that a rate refers to, such as 100000.
        **file_options
            As in `from_life_table`.

        Returns
        -------
        EventTable
            Each period has the events and exposure that would give its rate as precisely.

        Raises
        ------
        InputError
            If a period comes twice, or a rate has no uncertainty or lies outside its limits.

        Examples
        --------
        >>> import pchwidget as pch
        >>> rates = {"year": [2020, 2021], "rate": [50, 48], "se": [5, 4]}
        >>> pch.EventTable.from_rates(rates, start="year", se="se", per=100_000).events.round()
        array([100., 144.])
        """
        names = {"start": start, "end": end, "rate": rate, "se": se, "lower": lower, "upper": upper}
        sums = rate_table(source, names, positive_number(per, "per"), file_options)
        given = {**names, "per": per} | file_options
        return EventTable._from_rates(sums)._loaded_by(*_loading("from_rates", source, given))

    @staticmethod
    def _from_rates(sums: Sums) -> "EventTable":
        check_sums(sums.events, sums.exposure)
        table, label = EventTable._of(*sums), label_of_periods(np.r_[sums.span[0], sums.cuts])
        note = "The events and the time at risk in the tables only stand for the rates' precision."
        table._store(_time_label=label, _counted=counted(len(sums.events), "rate"), _of_rates=True)
        table._store(_notes=(note,))
        return table

    @staticmethod
    def from_counts(
        source: object,
        *,
        start: str | None = None,
        end: str | None = None,
        events: str = "events",
        censored: str | None = None,
        at_risk: str | None = None,
        n: float | None = None,
        timing: str = "end",
        **file_options: object,
    ) -> "EventTable":
        """Load a table that counts events in each period, and has no person-time.

        Parameters
        ----------
        source : data frame or path
        start, end : str, optional
            The column of each period's start, or of its end, or both. Either may hold labels such
            as "1-4". With ends alone, such as the day of each count, the first period starts at 0.
        events : str
        censored, at_risk : str, optional
            The column of those censored in each period, or of those at risk as it starts.
        n : float, optional
            The number of subjects. Any that the table does not count outlasted it.
        timing : {"end", "middle"}
            When in a period its events and censoring happen. "middle" is the actuarial rule.
        **file_options
            As in `from_life_table`.

        Returns
        -------
        EventTable

        Raises
        ------
        InputError
            If the periods overlap, or the counts contradict each other.

        Examples
        --------
        >>> import pchwidget as pch
        >>> counts = {"day": [1, 2, 3], "died": [2, 0, 5], "removed": [0, 1, 12]}
        >>> table = pch.EventTable.from_counts(counts, end="day", events="died", censored="removed")
        >>> table.exposure
        array([20., 18., 17.])
        """
        if censored is None and at_risk is None and n is None:
            raise InputError(
                "Counts of events do not tell how many were at risk. Name a column with "
                "censored= or at_risk=, or give the number of subjects as n=."
            )
        names = {"start": "start" if start is end is None else start, "end": end, "events": events}
        names |= {"censored": censored, "at_risk": at_risk}
        n = None if n is None else positive_number(n, "n")
        table = EventTable._of(*count_table(load_periods(source, names, file_options), n, timing))
        given = {**names, "n": n, "timing": timing} | file_options
        return table._loaded_by(*_loading("from_counts", source, given))

    def coarsen(
        self, cuts: ArrayLike | None = None, *, spacing: float | None = None
    ) -> "EventTable":
        """Merge bins.

        Parameters
        ----------
        cuts : array-like, optional
            The cuts to keep, all among the table's own.
        spacing : float, optional
            In place of `cuts`: keep cuts this far apart.

        Returns
        -------
        EventTable
        """
        if (cuts is None) == (spacing is None):
            raise InputError("Give either the cuts to keep or a spacing.")
        wanted = cut_points(cuts, "cuts") if cuts is not None else self._spaced(spacing)
        where = np.searchsorted(self.cuts, wanted * (1 - _SAME_CUT))
        absent = np.append(self.cuts, np.inf)[where] > wanted * (1 + _SAME_CUT)
        if absent.any():
            raise InputError(
                f"The table has no cut at {listed(map(number, wanted[absent]), absent.sum())}, and "
                "its bins cannot be split. Choose among its cuts "
                f"({listed(map(number, self.cuts), len(self.cuts))}), or tabulate the records anew."
            )
        kept = np.zeros(len(self.cuts), dtype=bool)
        kept[where] = True
        return self._of(*self._merged(kept)._sums._replace(weight=self._event_weight))

    def _spaced(self, spacing: object) -> Floats:
        step, cuts = positive_number(spacing, "spacing"), self.cuts
        if not len(cuts):
            return cuts
        multiples = even_grid(step, cuts[0] * (1 - 2 * _SAME_CUT), cuts[-1] * (1 + 2 * _SAME_CUT))
        widths = np.diff(cuts)
        if len(widths) and np.allclose(widths, widths[0], rtol=1e-6, atol=0):
            shifted = abs(cuts[0] / widths[0] - round(cuts[0] / widths[0])) > 1e-6
            stride = round(min(step / widths[0], MAX_WEIGHT))
            if shifted and abs(stride * widths[0] - step) < 1e-6 * step:
                return cuts[::stride]
        return multiples

    def _merged(self, kept: Bools) -> "EventTable":
        starts = segment_starts(kept)
        events, exposure = (np.add.reduceat(sums, starts) for sums in (self.events, self.exposure))
        return self._of(self.cuts[kept], events, exposure, self.n, self._span)

    def _describing(self, data: Described) -> "EventTable":
        """Return the same sums, with what else a result needs to know of the data behind them."""
        table, known = self._of(*self._sums), ("_time_label", "_event_weight", "_events_at_zero")
        table._store(**{name: getattr(data, name) for name in (*known, "_notes", "_heads")})
        table._store(_counted=data._counted)
        return table

    def _for_results(self, table: "EventTable") -> "EventTable":
        return self

    def _middle_bins(self, start: Indexes, end: Indexes) -> Indexes:
        """Return the bin that holds the middle event of each run of bins."""
        passed = np.append(0, np.cumsum(self.events))
        middle: Indexes = np.searchsorted(passed[1:], (passed[start] + passed[end]) / 2)
        return middle.clip(start, end - 1)

    @property
    def _span(self) -> Span:
        return self._start, self._end

    @property
    def _drawn_span(self) -> Span:
        """The span, with an open last bin as wide as the one before."""
        if self._end < np.inf:
            return self._span
        edges = np.concatenate(([self._start], self.cuts))
        wait = self.exposure.sum() / max(self.events.sum(), 1)
        return self._start, float(2 * edges[-1] - edges[-2] if len(self.cuts) else edges[0] + wait)

    def _sound(self) -> bool:
        return bool(EventTable(self.cuts, self.events, self.exposure, self.n))

    @property
    def _sums(self) -> Sums:
        return Sums(self.cuts, self.events, self.exposure, self.n, self._span)

    @property
    def _size(self) -> float:
        """The n of BIC."""
        return float(self.events.sum()) if self.n is None else self.n

    def to_frame(self) -> pd.DataFrame:
        """Return a row per bin.

        Returns
        -------
        pandas.DataFrame
            Columns start, end, events and exposure, as `from_life_table` reads them.
        """
        edges = np.concatenate(([0.0], self.cuts, [np.inf]))
        return pd.DataFrame(
            {
                "start": edges[:-1],
                "end": edges[1:],
                "events": self.events,
                "exposure": self.exposure,
            }
        )

    def __add__(self, other: "EventTable") -> "EventTable":
        if not isinstance(other, EventTable):
            return NotImplemented
        if len(self.cuts) != len(other.cuts) or not np.allclose(
            self.cuts, other.cuts, rtol=_SAME_CUT, atol=0
        ):
            raise InputError(
                "Tables with different cuts cannot be added. Tabulate both on one grid, or "
                "coarsen both to the cuts that they share."
            )
        if (self.n is None) != (other.n is None):
            raise InputError("One table has a number of subjects and one has none. Give both an n.")
        own, added = (each._sums._replace(weight=each._event_weight) for each in (self, other))
        return self._of(*own.plus(added))

    def __radd__(self, other: int) -> "EventTable":
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _headline(self) -> str:
        n, events = self._heads or (self.n, self.events.sum())
        return self._counted or ("" if n is None else f"{counted(n, 'subject')}, ") + counted(
            events, "event"
        )

    def __repr__(self) -> str:
        return f"<EventTable: {self._headline()} in {counted(len(self.events), 'bin')}>"


def _summed(totals: Totals) -> EventTable | pd.DataFrame:
    return EventTable._of(*totals.table) if totals.cells is None else totals.cells
