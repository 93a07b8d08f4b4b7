"""The posterior mean hazard over all segmentations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import (
    MAX_BINS_QUADRATIC,
    MAX_RESAMPLED_RATES,
    MAX_RESAMPLES,
    positive_number,
    seed_sequence,
    whole_number,
)
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.data.binning import Data, on_grid, with_exact_times
from pchwidget.data.entrance import as_data, estimator
from pchwidget.data.event_table import EventTable
from pchwidget.drawing.panel import Mark, Panel
from pchwidget.engine.bootstrap import Progress
from pchwidget.models.base import Model
from pchwidget.models.steps.posterior import Prior
from pchwidget.models.steps.table_fits import TableProcedure
from pchwidget.results.bands import About, Bands, median_and_limits
from pchwidget.results.base import Origin
from pchwidget.results.fit import Fit
from pchwidget.results.pictures import View


@storable("average procedure", "shape mean cuts weight")
@dataclass(frozen=True)
class Averaging(Prior, TableProcedure):
    """The procedure of `fit_average`."""

    repeats = "repeats the averaging over all segmentations"

    def refit(self, table: EventTable) -> tuple[Floats, bool]:
        """Return the rates of a resample."""
        return self.average(table)[0], True


@storable("average", "cut_probability")
class AverageFit(Fit):
    """The posterior mean hazard over all segmentations, from `fit_average`.

    Attributes
    ----------
    cut_probability : numpy.ndarray
        The posterior probability of a cut at each point of `grid`.
    """

    __module__ = "pchwidget"
    cut_probability: Floats
    _procedure: Averaging
    _panel_names = ("hazard", "cuts", "survival")
    _band_method = "posterior"

    @classmethod
    def _of_bins(
        cls, origin: Origin, data: Data, table: EventTable, rates: Floats, cut_probability: Floats
    ) -> "AverageFit":
        fit = cls._of(origin, data, table, table, rates)
        fit._store(cut_probability=cut_probability)
        return fit

    def posterior(self, n_draws: int = 1000, *, seed: int | None = 0) -> Bands:
        """Draw hazards exactly from the posterior, for credible bands.

        Parameters
        ----------
        n_draws : int
        seed : int or None

        Returns
        -------
        Bands
        """
        most = min(MAX_RESAMPLES, MAX_RESAMPLED_RATES // (4 * len(self.rates)))
        rates = self._procedure.draw(
            self._binned,
            np.random.default_rng(seed_sequence(seed)),
            whole_number(n_draws, "n_draws", 1, most),
        )
        notes = ["These are credible bands: the draws range over all segmentations."]
        return self._bands(rates, About("posterior draw", notes, self._span, self.data._time_label))

    def _page_bands(self, progress: Progress) -> Bands:
        return self.posterior(self._band_size)

    def _panel(self, kind: str, view: View) -> Panel:
        if kind != "cuts":
            return super()._panel(kind, view)
        heights = np.outer(self.cut_probability, [0, 1, np.nan]).ravel()
        spikes, top = (
            Mark("estimate", np.repeat(self.grid, 3), heights),
            self.cut_probability.max(initial=0.05),
        )
        return Panel(
            "Probability of a cut",
            [spikes],
            self.data._time_label,
            self._span,
            (0, top),
            "Probability",
        )

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        if not self.rates.any():
            return super()._limits(level)
        _, lower, upper = median_and_limits(self.posterior().rates, level)
        return lower, upper

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the bins as `Fit.summary` does, with the cut_probability at each one's end.

        Parameters
        ----------
        level : float
            Of the intervals.
        """
        table = super().summary(level)
        table["cut_probability"] = np.append(self.cut_probability, 0.0)
        return table

    def _method_notes(self) -> list[str]:
        return ["The intervals are credible intervals, from 1000 posterior draws."]

    def _finding(self) -> str:
        expected = number(self.cut_probability.sum(), 2)
        return f"average over all segmentations, with {expected} cuts expected"


def _prior_value(value: float, name: str) -> float:
    if not 1e-6 <= positive_number(value, name) <= 1e6:
        raise InputError(f"{name} must lie between 1e-6 and 1e6, not {value!r}.")
    return float(value)


@estimator(tables=True)
def fit_average(
    data: object,
    *,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    prior_cuts: float = 3,
    prior_shape: float = 0.5,
    prior_mean: float = 2,
    **columns: object,
) -> AverageFit:
    """Average the hazard over all segmentations of the grid, by their posterior probability.

    Parameters
    ----------
    data : SurvivalData, EventTable, data frame or path
    grid, spacing : optional
        The candidate cuts, as in `fit`.
    prior_cuts : float
        Each candidate is a cut with prior odds ``prior_cuts / bins``.
    prior_shape : float
        The shape of the Gamma prior on each segment's rate.
    prior_mean : float
        The mean of that prior, as a multiple of the pooled rate.
    **columns
        For a frame or a path: the options of `read`, such as `time` and `event`; or those of a
        table, such as `events` and `exposure`.

    Returns
    -------
    AverageFit
        With a rate for each bin.

    Raises
    ------
    InputError
        If the data are intervals, the grid is not increasing or has too many bins, or an argument
        of the prior is not positive.

    References
    ----------
    P. Fearnhead (2006). Exact and efficient Bayesian inference for multiple changepoint problems.
    Statistics and Computing 16, 203–213.

    Examples
    --------
    >>> import pchwidget as pch
    >>> average = pch.fit_average(pch.datasets.churn())
    >>> average.grid[average.cut_probability > 0.9]
    array([ 30., 360., 390.])
    """
    data = with_exact_times(as_data(data, columns), "fit_average")
    procedure = Averaging(
        _prior_value(prior_shape, "prior_shape"),
        _prior_value(prior_mean, "prior_mean"),
        _prior_value(prior_cuts, "prior_cuts"),
        data._event_weight,
    )
    binned = on_grid(data, grid, spacing, max_bins=MAX_BINS_QUADRATIC)
    table = binned.table
    rates, probability = procedure.average(table)
    likely = probability > 0.5
    binned.check_heaps(table.cuts[likely], rates[np.append(likely, True)])
    return AverageFit._of_bins(Origin("average", procedure), data, table, rates, probability)


MODEL = Model("average", "Average over cuts", fit_average)
