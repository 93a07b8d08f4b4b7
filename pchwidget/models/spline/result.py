"""A fitted spline."""

from functools import cached_property

import numpy as np
import pandas as pd

from pchwidget._checks import tail_share
from pchwidget._errors import Note
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.curves.base import middles
from pchwidget.curves.log_polynomials import LogPolynomials
from pchwidget.data.binning import Binned, Data
from pchwidget.data.event_table import EventTable
from pchwidget.models.spline.basis import Basis, bin_edges
from pchwidget.results.bands import About, Bands, band_frame, median_and_limits
from pchwidget.results.base import Origin
from pchwidget.results.display import noted
from pchwidget.results.fitted import FittedHazard
from pchwidget.results.notes import GIVEN_CUTS_NOTE, Support, describe_cuts
from pchwidget.results.path import Path
from pchwidget.results.pictures import Subject

WIDE_BINS = (
    "The hazard changes much within a bin, so the curve is fitted to each bin's total. The data "
    "do not show its course within a bin."
)
SHAPES = {1: "straight lines", 2: "a quadratic spline", 3: "a cubic spline"}


def _percent(slopes: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return 100 * np.expm1(slopes)


@storable("spline", "degree knots _coefficients _dispersion _whole_bins")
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
    ) -> "SplineFit":
        fit = cls._from(origin, table, log_likelihood)
        fit._store(data=data, bic=bic, knots=knots, degree=degree, _coefficients=coefficients)
        fit._store(_dispersion=dispersion, _whole_bins=whole_bins)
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

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the pieces between the knots.

        Parameters
        ----------
        level : float
            Of the Wald intervals, which hold given the knots.

        Returns
        -------
        pandas.DataFrame
            Columns start, end, events, exposure, rate_start and rate_end. For degree 1 there
            follow percent_change, per unit of time, with its lower and upper limit. For higher
            degrees there follow the rate in the middle of the piece, with its limits.
        """
        from scipy.special import ndtri

        table, ends, basis = self._binned, self._ends, self._basis
        piece = np.searchsorted(self.knots, middles(bin_edges(table)))
        rates = self.hazard(ends)
        columns = {"start": ends[:-1], "end": ends[1:]}
        for name, sums in (("events", table.events), ("exposure", table.exposure)):
            columns[name] = np.bincount(piece, sums, len(ends) - 1).astype(np.float64)
        lines = self.degree == 1
        rows = np.diff(basis.matrix(ends), axis=0) if lines else basis.matrix(middles(ends))
        information = basis.information(table, self._subject.rates / self._dispersion)
        scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        with np.errstate(over="ignore"):
            errors = np.sqrt((rows / scale @ vectors) ** 2 @ (1 / np.maximum(values, 1e-16)))
            errors = np.minimum(errors, 1e300)
            found = rows @ self._coefficients + ndtri(tail_share(level)) * np.outer(
                [0, 1, -1], errors
            )
            found = _percent(found / np.diff(ends)) if lines else np.exp(found)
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
        if self.degree == 1:
            notes.append("The percent change is per unit of time; lower and upper are its limits.")
        notes += [WIDE_BINS] * self._whole_bins
        taken_as_poisson = isinstance(self.data, EventTable) and np.all(self._dispersion == 1)
        if taken_as_poisson and self.path is not None and len(self.knots) > 2:
            notes.append(
                "Counts that scatter beyond chance make false knots. assess() allows for that."
            )
        if not np.isin(self.knots, self.grid).all():
            notes.append("A bin that holds a knot counts with the piece that holds its middle.")
        return [*notes, f"After {number(self._span[1])} the hazard is held at its last value."]

    def _fields(self) -> dict[str, object]:
        return {"degree": self.degree, "knots": self.knots.tolist()}

    def _finding(self) -> str:
        return f"log hazard as {SHAPES[self.degree]} with {describe_cuts(self.knots, 'knot')}"
