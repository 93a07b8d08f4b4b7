"""A fitted step function."""

from typing import TypeVar

import numpy as np
import pandas as pd

from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable
from pchwidget.data.recurrence import count_inflation
from pchwidget.results.bands import About, Bands
from pchwidget.results.base import Origin
from pchwidget.results.display import noted
from pchwidget.results.fitted import FittedHazard
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.observed import poisson_limits
from pchwidget.results.path import Path
from pchwidget.results.pictures import Subject

AnyFit = TypeVar("AnyFit", bound="Fit")


def poisson_log_likelihood(table: EventTable, rates: Floats) -> float:
    """Return the log-likelihood of a rate per bin."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.where(table.events > 0, rates, 1))
    return float(np.sum(table.events * logs - table.exposure * rates))


@storable("steps", "_segments _inflation")
class Fit(FittedHazard, PiecewiseHazard):
    """A hazard fitted to data, as every estimator returns it.

    It has all the curves of `PiecewiseHazard`, and keeps its data for `bootstrap`.

    Attributes
    ----------
    cuts, rates : numpy.ndarray
    grid : numpy.ndarray
        The candidate cuts that had time at risk after them.
    data : SurvivalData, EventTable or IntervalData
    method : {"adaptive", "fixed", "exact", "average", "ridge"}
    criterion : str or None
        What chose the cuts, if a criterion did.
    penalty, bic : float or None
    log_likelihood : float
    path : Path or None
    converged : bool
    notes : tuple of str
        What a reader of the summary should know.
    """

    __module__ = "pchwidget"
    path: "Path[Fit] | None"
    _segments: EventTable  # on the cuts
    _inflation: Floats | float = 1.0  # how many of a segment's events tell as much as one should

    def __init__(self) -> None:
        raise TypeError("A Fit comes from fit, fit_fixed or another estimator.")

    @classmethod
    def _of(
        cls: type[AnyFit],
        origin: Origin,
        data: Data,
        table: EventTable,
        segments: EventTable,
        rates: Floats,
    ) -> AnyFit:
        fit = cls._from(origin, table, poisson_log_likelihood(segments, rates))
        fit._store(data=data, cuts=segments.cuts, rates=rates, _segments=segments)
        fit._store(_inflation=count_inflation(data, segments))
        return fit

    @property
    def _subject(self) -> Subject:
        table = self._binned if self.data._exact_times else self._segments
        return Subject(self, self.rates, self._segments.exposure, table, self.data, self._span)

    @property
    def _effective_sums(self) -> tuple[Floats, Floats]:
        """The events and exposure that tell as much of each rate as the data do."""
        return self._segments.events, self._segments.exposure

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        (events, exposure), inflation = self._effective_sums, self._inflation
        return poisson_limits(events / inflation, exposure / inflation, level)

    def _segment_rows(self) -> dict[str, Floats] | None:
        if self.method in ("average", "ridge"):  # these have a rate for each bin
            return None
        lower, upper = self._limits(0.95)
        return {"events": self._segments.events, "rate": self.rates, "lower": lower, "upper": upper}

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the segments.

        Parameters
        ----------
        level : float
            Of the interval for each rate.

        Returns
        -------
        pandas.DataFrame
            Columns start, end, events, exposure, rate, lower and upper. The fit's notes show
            beneath it, and are in ``attrs["notes"]``.
        """
        return noted(self._segment_table(level), self.notes)

    def _segment_table(self, level: float) -> pd.DataFrame:
        lower, upper = self._limits(level)
        return self._segments.to_frame().assign(rate=self.rates, lower=lower, upper=upper)

    def _bands(self, values: Floats, about: About) -> Bands:
        return Bands._of(self.grid, values, about)

    def _fields(self) -> dict[str, object]:
        return {"cuts": self.cuts.tolist(), "rates": self.rates.tolist()}
