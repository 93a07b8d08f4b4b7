"""A fitted spline."""

from functools import cached_property

import numpy as np
import pandas as pd

from pchwidget._checks import amounts, tail_share
from pchwidget._errors import InputError, Note
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import CALENDAR_YEAR, in_a_row, interval, number
from pchwidget.curves.base import middles
from pchwidget.curves.log_polynomials import LogPolynomials
from pchwidget.data.binning import Binned, Data
from pchwidget.data.event_table import EventTable
from pchwidget.drawing.units import RateUnit
from pchwidget.models.spline.basis import Basis, bin_edges, shares
from pchwidget.models.spline.price import knot_p, path_length
from pchwidget.models.spline.profile import Profile
from pchwidget.results import methods
from pchwidget.results.bands import About, Bands, Resampled, band_frame, median_and_limits
from pchwidget.results.base import Origin
from pchwidget.results.display import noted
from pchwidget.results.fitted import FittedHazard
from pchwidget.results.notes import GIVEN_CUTS_NOTE, Support, describe_cuts, describe_p
from pchwidget.results.path import Path
from pchwidget.results.pictures import Subject

WIDE_BINS = (
    "The hazard changes much within a bin, so the curve is fitted to each bin's total. The data "
    "do not show its course within a bin."
)
_MOST_PROFILED, _MOST_POINTS = 10, 300
_WIDER = 1.15  # the likelihood of a knot has corners, so its interval must reach further
SHAPES = {1: "straight lines", 2: "a quadratic spline", 3: "a cubic spline"}


def _percent(slopes: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return 100 * np.expm1(slopes)


@storable("spline", "degree knots _coefficients _dispersion _whole_bins _found_knots _scatter")
class SplineFit(FittedHazard):
    """A hazard whose logarithm is a spline, from `fit_spline`.

    It has the curves, `sample`, `plot` and `bootstrap` of a `Fit`. Before the first time at risk
    and after the last, the hazard stays at the value that it has there.

    Attributes
    ----------
    knots : numpy.ndarray
        The times at which the log hazard passes from one polynomial to the next.
    degree : int
    grid, data, criterion, penalty, bic, log_likelihood, path, converged, notes
        As on a `Fit`. The path's `n_cuts` counts knots.
    """

    __module__ = "pchwidget"
    knots: Floats
    degree: int
    bic: float
    path: "Path[SplineFit] | None"
    _coefficients: Floats
    _dispersion: Floats | float = 1.0
    _whole_bins = False
    _found_knots = False  # whether they come from the data
    _scatter: float | None = None  # its standard deviation, if it was estimated
    _doubt_label = "Unsupported knot"

    @classmethod
    def _of(
        cls,
        origin: Origin,
        data: Data,
        table: EventTable,
        log_likelihood: float,
        bic: float,
        *,
        knots: Floats,
        degree: int,
        coefficients: Floats,
        dispersion: Floats | float,
        whole_bins: bool,
        found_knots: bool,
    ) -> "SplineFit":
        fit = cls._from(origin, table, log_likelihood)
        fit._store(data=data, bic=bic, knots=knots, degree=degree, _coefficients=coefficients)
        fit._store(_dispersion=dispersion, _whole_bins=whole_bins, _found_knots=found_knots)
        return fit

    def __init__(self) -> None:
        raise TypeError("A SplineFit comes from fit_spline.")

    @property
    def _basis(self) -> Basis:
        return Basis(self._span, self.knots, self.degree)

    @cached_property
    def _edges(self) -> Floats:
        """The times at which this spline, or that of any resample, can have a knot."""
        edges = bin_edges(self._binned)
        return np.union1d(edges, np.r_[self.knots, middles(edges) if self._whole_bins else []])

    @cached_property
    def _curves(self) -> LogPolynomials:
        # Pieces are split until the hazard changes little in each, which keeps integrals exact.
        edges, basis = self._edges, self._basis
        rise = np.abs(basis.powers(self._coefficients, edges)[:, 1:]).sum(axis=1)
        counts = np.append(0, np.cumsum(np.minimum(rise // 0.5, 200) + 1))
        edges = np.interp(np.arange(counts[-1] + 1), counts, edges)
        return LogPolynomials(edges, basis.powers(self._coefficients, edges)[None], self.knots)

    @property
    def _breaks(self) -> Floats:
        return self.knots

    @property
    def _ends(self) -> Floats:
        return np.concatenate(([self._span[0]], self.knots, [self._span[1]]))

    @cached_property
    def _subject(self) -> Subject:
        table = self._binned
        rates = self.hazard(middles(bin_edges(table)))
        return Subject(
            self, rates, np.ones(len(rates)) * table.exposure.max(), table, self.data, self._span
        )

    def _reach(self, level: float) -> float:
        """Return how many standard errors an interval reaches; more if those were estimated."""
        from scipy.special import ndtri, stdtrit

        tail = tail_share(level)
        return float(-stdtrit(self._freedom, tail) if self._scatter else -ndtri(tail))

    def _scatter_is_evident(self) -> bool:
        """Tell whether Pearson's test shows it. A smaller estimate is used, but not reported."""
        from scipy.special import chdtrc

        expected = (self._subject.rates * self._binned.exposure).clip(1e-300)
        squares = ((self._binned.events - expected) ** 2 / expected).sum() / self.data._event_weight
        return bool(chdtrc(self._freedom, squares) < 0.02)

    @property
    def _freedom(self) -> int:
        return max(int((self._binned.exposure > 0).sum()) - 2 - 2 * len(self.knots), 1)

    def _wald(self, rows: Floats, level: float) -> Floats:
        """Return some sums of the coefficients, and their limits given the knots."""
        information = self._basis.information(self._binned, self._subject.rates / self._dispersion)
        scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        with np.errstate(over="ignore"):
            errors = np.sqrt((rows / scale @ vectors) ** 2 @ (1 / np.maximum(values, 1e-16)))
            reach = self._reach(level) * np.outer([0, -1, 1], np.minimum(errors, 1e300))
        found: Floats = rows @ self._coefficients + reach
        return found

    @cached_property
    def _profile(self) -> Profile | None:
        """The likelihood near this fit, if it is a line with a few knots from the data."""
        if not (self._found_knots and self.degree == 1 and 0 < len(self.knots) <= _MOST_PROFILED):
            return None
        table, rates = self._binned, self._subject.rates.clip(1e-300)
        expected, x = rates * table.exposure, shares(middles(bin_edges(table)), self._span)
        weights = np.broadcast_to(expected / self._dispersion, x.shape)
        logs = np.log(rates) + (table.events - expected) / expected.clip(1e-300)
        # Neighbours are pooled on a fine grid, where that loses nothing.
        starts = np.arange(0, len(x), len(x) // _MOST_POINTS + 1)
        total, x, logs = (np.add.reduceat(weights * each, starts) for each in (1, x, logs))
        used = total > 1e-9 * total.max()
        x, logs = x[used] / total[used], logs[used] / total[used]
        return Profile(x, logs, total[used], shares(self.knots, self._span))

    def _changes(self, slopes: Floats, level: float, span: Floats | None = None) -> Floats:
        """Return slopes and their limits in per cent, widened for the knots' uncertain places."""
        if (profile := self._profile) is not None:
            ends = None if span is None else tuple(shares(span, self._span))
            limits = profile.slope_limits(self._reach(level), ends) / (
                self._span[1] - self._span[0]
            )
            slopes = np.array(
                [slopes[0], np.fmin(slopes[1], limits[0]), np.fmax(slopes[2], limits[1])]
            )
        return _percent(slopes)

    @property
    def turning_points(self) -> pd.DataFrame:
        """For straight lines, each knot that was found, its 95% interval and its p-value.

        The columns are knot, lower, upper and p. The p-value allows for the search. The frame is
        empty for given knots, for more than ten, and for higher degrees.
        """
        names, (start, end) = ["knot", "lower", "upper", "p"], self._span
        if (profile := self._profile) is None:
            return pd.DataFrame(np.empty((0, 4)), columns=names)
        length = path_length(profile.x, profile.weights, profile.x[1:-1], 1)
        gains = profile.gains()
        if self._scatter:  # as Student's test is to the normal one
            gains = self._freedom * np.log1p(gains / self._freedom)
        limits = start + (end - start) * profile.knot_limits(_WIDER * self._reach(0.95))
        p_values = [min(knot_p(gain, length), 1) for gain in gains]
        return pd.DataFrame(np.column_stack([self.knots, limits, p_values]), columns=names)

    def average_change(
        self, start: float | None = None, end: float | None = None, level: float = 0.95
    ) -> "pd.Series[float]":
        """Return the average percent change of the rate, per unit of time, over a span.

        Parameters
        ----------
        start, end : float, optional
            By default the first and the last time at risk.
        level : float
            Of the interval, which allows for the knots as those of `summary` do.

        Returns
        -------
        pandas.Series
            With percent_change, lower and upper.

        Raises
        ------
        InputError
            If the span is empty, or reaches beyond the data.
        """
        first, last = self._span
        span = amounts(
            [first if start is None else start, last if end is None else end], "start and end"
        )
        if not first <= span[0] < span[1] <= last:
            raise InputError(
                f"Give a start before the end, both from {number(first)} to {number(last)}."
            )
        slopes = self._wald(np.diff(self._basis.matrix(span), axis=0), level) / np.diff(span)
        return pd.Series(
            self._changes(slopes, level, span)[:, 0], ["percent_change", "lower", "upper"]
        )

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the pieces between the knots.

        Parameters
        ----------
        level : float
            Of the intervals. Those of straight lines allow for not knowing where up to ten knots
            lie. All others take the knots as given.

        Returns
        -------
        pandas.DataFrame
            Columns start, end, events, exposure, rate_start and rate_end. For degree 1 there
            follow percent_change, per unit of time, with its lower and upper limit. For higher
            degrees there follow the rate in the middle of the piece, with its limits.
        """
        table, ends, basis = self._binned, self._ends, self._basis
        piece = np.searchsorted(self.knots, middles(bin_edges(table)))
        rates = self.hazard(ends)
        columns = {"start": ends[:-1], "end": ends[1:]}
        for name, sums in (("events", table.events), ("exposure", table.exposure)):
            columns[name] = np.bincount(piece, sums, len(ends) - 1).astype(np.float64)
        lines = self.degree == 1
        rows = np.diff(basis.matrix(ends), axis=0) if lines else basis.matrix(middles(ends))
        found = self._wald(rows, level)
        with np.errstate(over="ignore"):
            found = self._changes(found / np.diff(ends), level) if lines else np.exp(found)
        names = ("percent_change" if lines else "rate", "lower", "upper")
        columns |= {"rate_start": rates[:-1], "rate_end": rates[1:]}
        return noted(pd.DataFrame(columns | dict(zip(names, found, strict=True))), self.notes)

    def _resampled_limits(self, bands: Bands, level: float) -> pd.DataFrame:
        if self.degree > 1:
            return super()._resampled_limits(bands, level)
        logs = np.log(np.maximum(bands._curves.hazard(self._ends), 5e-324))
        with np.errstate(over="ignore"):
            limits = median_and_limits(np.diff(logs) / np.diff(self._ends), level)
        return band_frame(_percent(limits), pd.Index(self._ends[:-1]))

    @property
    def _values_per_resample(self) -> int:
        return (len(self._edges) - 1) * (self.degree + 1)

    def _bands(self, values: Floats, about: About) -> Bands:
        powers = values.reshape(len(values), -1, self.degree + 1)
        curves = LogPolynomials(self._edges, powers, self.knots)
        return Bands._of(self.grid, curves.hazard(middles(bin_edges(self._binned))), about, curves)

    def _outruns_its_bins(self) -> bool:
        """Tell whether the curve does, between the bins' middles, what the events do not show."""
        edges, table = bin_edges(self._binned), self._binned
        logs, central = (self._basis.spline(self._coefficients, t) for t in (edges, middles(edges)))
        events = table.exposure / self._dispersion * np.exp(central.clip(max=700))
        # Simpson's rule gives each bin's mean hazard over that in its middle.
        sides = np.exp((np.array([logs[:-1], logs[1:]]) - central).clip(max=20)).sum(axis=0)
        if ((sides - 2) / 6 > np.maximum(0.05, 2 / np.sqrt(events + 1e-300))).any():
            return True
        knots = np.isin(table.cuts, self.knots) & (self.path is not None)
        crowded = knots & (np.append(knots[1:], False) | np.append(False, knots[:-1]))
        beyond = np.abs(logs[1:-1] - middles(central)) - np.abs(np.diff(central)) / 2
        return bool((crowded & (beyond * np.sqrt(np.maximum(events[:-1], events[1:])) > 2)).any())

    def _check_heaps(self, binned: Binned) -> None:
        if len(self.knots) >= 6:
            binned.check_heaps(self.grid, self._subject.rates)

    def _test_cuts(self) -> Support:
        assert self.path is not None
        return Support.among(self.knots, self.path._best_cuts("calibrated"), "knot")

    def _method_notes(self) -> list[str]:
        given = Note(GIVEN_CUTS_NOTE.replace("cuts", "knots"), GIVEN_CUTS_NOTE.code)
        notes = [] if self.path is None else [given, *self._support_notes]
        if self._profile is not None:
            places = (
                f"{number(knot, 5)} ({interval(lower, upper)}; {describe_p(p, 0.001)})"
                for knot, lower, upper, p in self.turning_points.to_numpy().tolist()
            )
            notes[:1] = [f"The turning points, with 95% intervals, are {in_a_row(places)}."]
        if self._scatter and self._scatter_is_evident():
            notes.append(
                f"The rates scatter by about {self._scatter:.1%} around the lines, beyond "
                "chance. "
                "The test and the intervals allow for that."
            )
        if self.degree == 1:
            notes.append("The percent change is per unit of time; lower and upper are its limits.")
        notes += [WIDE_BINS] * self._whole_bins
        taken_as_poisson = isinstance(self.data, EventTable) and np.all(self._dispersion == 1)
        if taken_as_poisson and self.path is not None and len(self.knots) > 2:
            notes.append(
                "Counts that scatter beyond chance make false knots. assess() allows for that."
            )
        if self.data._time_label == CALENDAR_YEAR:
            notes.append(
                "A year runs from its number to the next, so 2004.5 is the middle of 2004."
            )
        if not np.isin(self.knots, self.grid).all():
            notes.append("A bin that holds a knot counts with the piece that holds its middle.")
        return [*notes, f"After {number(self._span[1])} the hazard is held at its last value."]

    def _findings(self, unit: RateUnit) -> list[str]:
        if self._scatter is None:
            return super()._findings(unit)
        rows = self.summary()[["end", "percent_change", "lower", "upper"]].to_numpy().tolist()
        parts = [
            f"{change:+.3g}% ({lower:+.3g} to {upper:+.3g})"
            + f" until {unit.time(end)}" * (end < self._span[1])
            for end, change, lower, upper in rows
        ]
        rest = "" if len(self.knots) else ", with no turning point that a test supports"
        title = (
            f"The rate changes per {unit.own or 'unit of time'} by {', then '.join(parts)}{rest}."
        )
        return [title, *super()._findings(unit)]

    def _methods(self) -> str:
        return super()._methods() if self._scatter is None else methods.TURNS

    def _tables(self, bands: Resampled | None, level: float) -> dict[str, pd.DataFrame]:
        turns = {} if self._profile is None else {"turning_points": self.turning_points}
        return super()._tables(bands, level) | turns

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return ("hazard",) if self.data._time_label == CALENDAR_YEAR else super()._figure_names

    def _fields(self) -> dict[str, object]:
        return {"degree": self.degree, "knots": self.knots.tolist()}

    def _finding(self) -> str:
        return f"log hazard as {SHAPES[self.degree]} with {describe_cuts(self.knots, 'knot')}"
