"""A fitted hazard, with the data and the procedure that made it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, xlogy

from pchwidget._checks import tail_share
from pchwidget._errors import warn
from pchwidget._types import Floats
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable
from pchwidget.engine.bootstrap import Procedure, Progress, run_resamples
from pchwidget.results.bands import Bands
from pchwidget.results.display import noted
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.notes import (
    GIVEN_CUTS_NOTE,
    NOT_CONVERGED,
    bic_note,
    data_notes,
    describe_choice,
    describe_cuts,
)
from pchwidget.results.path import Path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AnyFit = TypeVar("AnyFit", bound="Fit")


def poisson_limits(events: Floats, exposure: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the exact (Garwood) limits of rates."""
    tail = tail_share(level)
    lower = np.where(events > 0, gammaincinv(np.maximum(events, 1e-300), tail), 0.0)
    with np.errstate(over="ignore"):
        return lower / exposure, gammaincinv(events + 1, 1 - tail) / exposure


def poisson_log_likelihood(table: EventTable, rates: Floats) -> float:
    """Return the log-likelihood of a rate per bin."""
    return float(np.sum(xlogy(table.events, rates) - table.exposure * rates))


class Fit(PiecewiseHazard):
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
    data: Data
    method: str
    log_likelihood: float
    criterion: str | None = None
    penalty: float | None = None
    bic: float | None = None
    path: "Path[Fit] | None" = None
    converged: bool = True
    _binned: EventTable  # on the grid
    _segments: EventTable  # on the cuts
    _procedure: Procedure

    def __init__(self) -> None:
        raise TypeError("A Fit comes from fit, fit_fixed or another estimator.")

    @classmethod
    def _of(cls: type[AnyFit], segments: EventTable, rates: Floats, **fields: Any) -> AnyFit:
        fit = cls.__new__(cls)
        fit._store(cuts=segments.cuts, rates=rates, _segments=segments, **fields)
        return fit

    @property
    def grid(self) -> Floats:
        """The candidate cuts."""
        return self._binned.cuts

    @property
    def _span(self) -> tuple[float, float]:
        """The times that a picture should cover."""
        start, end = self._binned._start, self._binned._end
        if end == np.inf:
            edges = np.concatenate(([start], self.grid))
            end = 2 * edges[-1] - edges[-2] if len(edges) > 1 else start + self._mean_wait()
        return start, float(end)

    @property
    def _observed(self) -> EventTable:
        """The table whose rates set the scale of a picture of the hazard."""
        return self._binned

    def _mean_wait(self) -> float:
        return float(self._binned.exposure.sum() / max(self._binned.events.sum(), 1))

    @property
    def _time_label(self) -> str:
        return "Time" if isinstance(self.data, EventTable) else self.data._time_label

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        return poisson_limits(self._segments.events, self._segments.exposure, level)

    def _unidentified_note(self) -> list[str]:
        return []

    def _report(self) -> None:
        """Warn of what is too important to leave to the notes."""
        for note in self._unidentified_note():
            warn(note)

    def _method_notes(self) -> list[str]:
        notes = [] if self.method == "fixed" else [GIVEN_CUTS_NOTE]
        if self.criterion == "bic" and len(self.cuts):
            kept = self._procedure.extended_bic_cuts(self)  # type: ignore[attr-defined]
            notes.append(bic_note(kept))
        return notes

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the summary should know."""
        notes = self._method_notes()
        if not self.rates.any():
            notes.append("There are no events, so the hazard is 0.")
        notes += data_notes(self.data, self._binned._start)
        if not self.converged:
            notes.append(NOT_CONVERGED)
        return tuple(notes)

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
        lower, upper = self._limits(level)
        table = self._segments.to_frame().assign(rate=self.rates, lower=lower, upper=upper)
        return noted(table, self.notes)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: Progress = True,
    ) -> Bands:
        """Repeat the whole fit, on the same grid, for resamples of the subjects.

        An `EventTable` has no subjects: its events are drawn as Poisson counts.

        Parameters
        ----------
        n_resamples : int
        seed : int or None
        n_jobs : int, optional
            Threads; all cores by default. The result does not depend on it.
        progress : bool or callable
            Show a bar once a run has taken two seconds; or call ``progress(done, total)``,
            which may raise an exception to stop the run.

        Returns
        -------
        Bands
        """
        bins = len(self.grid) + 1
        rates, converged = run_resamples(
            lambda: self._procedure.sampler(self.data, self._binned),
            bins,
            self._procedure.batch(bins),
            n_resamples,
            seed,
            n_jobs,
            progress,
        )
        notes = [f"Each resample {self._procedure.repeats}.", *self._unidentified_note()]
        if isinstance(self.data, EventTable):
            notes.append("The table's events were drawn as Poisson counts, given its exposure.")
        failures = int(np.count_nonzero(~converged))
        return Bands._of(
            self.grid, rates, "resample", notes, self._span, self._time_label, failures
        )

    def plot(
        self,
        kind: str = "hazard",
        *,
        ax: "Axes | None" = None,
        bands: Bands | None = None,
        level: float = 0.95,
        log: bool = False,
        observed: bool = True,
        **style: Any,
    ) -> "Axes":
        """Draw the fit with matplotlib.

        Parameters
        ----------
        kind : {"hazard", "survival", "cumulative_hazard", "path", "criterion"}
        ax : matplotlib.axes.Axes, optional
        bands : Bands, optional
            A band to draw behind the curve, at `level`.
        level : float
        log : bool
            Use a logarithmic scale for the hazard.
        observed : bool
            Show the raw rates per bin, or Kaplan–Meier.
        **style
            Passed to the line, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from pchwidget.drawing import static

        return static.fit_curve(self, kind, ax, bands, level, log, observed, style)

    def _finding(self) -> str:
        return describe_cuts(self.cuts)

    def _headline(self) -> str:
        choice = describe_choice(self.criterion, self.penalty)
        return f"{self.data._headline()}: {self._finding()}{choice}"

    def _display_table(self) -> pd.DataFrame:
        return self.summary()
