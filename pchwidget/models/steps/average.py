"""The posterior mean hazard over all segmentations."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_BINS_QUADRATIC, positive_number
from pchwidget._errors import InputError
from pchwidget._ext.averaging import Posterior
from pchwidget._types import Floats
from pchwidget.data.binning import check_kind, on_grid
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.models.interval.result import AverageFit
from pchwidget.models.steps.table_fits import TableProcedure
from pchwidget.results.fit import poisson_log_likelihood


@dataclass(frozen=True)
class Averaging(TableProcedure):
    """The procedure of `fit_average`. It works in a time unit that makes the pooled rate 1."""

    shape: float
    mean: float
    cuts: float
    repeats = "repeats the averaging over all segmentations"

    def _odds(self, table: EventTable) -> float:
        return self.cuts / len(table.events)

    def _posterior(self, table: EventTable) -> tuple[Posterior, Floats, float]:
        pooled = float(table.events.sum() / table.exposure.sum())
        exposure, log_odds = table.exposure * pooled, math.log(self._odds(table))
        kernel = Posterior(table.events, exposure, self.shape, self.shape / self.mean, log_odds)
        return kernel, exposure, pooled

    def average(self, table: EventTable) -> tuple[Floats, Floats]:
        """Return the mean rate of each bin and the probability of each cut."""
        rates, opens = np.zeros(len(table.events)), np.zeros(len(table.events) + 1)
        if not table.events.any():
            return rates, opens[1:-1] + self._odds(table) / (1 + self._odds(table))
        kernel, _, pooled = self._posterior(table)
        kernel.mean(rates, opens)
        return rates * pooled, np.minimum(opens[1:-1], 1)

    def refit(self, table: EventTable) -> tuple[Floats, bool]:
        """Return the rates of a resample."""
        return self.average(table)[0], True

    def draw(self, table: EventTable, rng: Generator, count: int) -> Floats:
        """Draw a segmentation and then its rates, `count` times."""
        shape = (count, len(table.events))
        if not table.events.any():
            return np.zeros(shape)
        kernel, exposure, pooled = self._posterior(table)
        closes = np.zeros(shape, np.uint8)
        kernel.draw(rng.random(shape), closes)
        starts = np.concatenate(([0], np.flatnonzero(closes) + 1))
        events = np.add.reduceat(np.tile(table.events, count), starts[:-1])
        times = np.add.reduceat(np.tile(exposure, count), starts[:-1])
        rates = rng.standard_gamma(self.shape + events) / (self.shape / self.mean + times)
        return np.repeat(rates * pooled, np.diff(starts)).reshape(shape)


def _prior_value(value: float, name: str) -> float:
    if not 1e-6 <= positive_number(value, name) <= 1e6:
        raise InputError(f"{name} must lie between 1e-6 and 1e6, not {value!r}.")
    return float(value)


def fit_average(
    data: SurvivalData | EventTable,
    *,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    prior_cuts: float = 3,
    prior_shape: float = 0.5,
    prior_mean: float = 2,
) -> AverageFit:
    """Average the hazard over all segmentations of the grid, by their posterior probability.

    Parameters
    ----------
    data : SurvivalData or EventTable
    grid, spacing : optional
        The candidate cuts, as in `fit`.
    prior_cuts : float
        Each candidate is a cut with prior odds ``prior_cuts / bins``.
    prior_shape : float
        The shape of the Gamma prior on each segment's rate.
    prior_mean : float
        The mean of that prior, as a multiple of the pooled rate.

    Returns
    -------
    AverageFit
        With a rate for each bin.
    """
    check_kind(data, "fit_average")
    procedure = Averaging(
        _prior_value(prior_shape, "prior_shape"),
        _prior_value(prior_mean, "prior_mean"),
        _prior_value(prior_cuts, "prior_cuts"),
    )
    binned = on_grid(data, grid, spacing, max_bins=MAX_BINS_QUADRATIC)
    table = binned.table
    rates, probability = procedure.average(table)
    likely = probability > 0.5
    binned.check_heaps(table.cuts[likely], rates[np.append(likely, True)])
    return AverageFit._of(
        table,
        rates,
        data=data,
        method="average",
        cut_probability=probability,
        log_likelihood=poisson_log_likelihood(table, rates),
        _binned=table,
        _procedure=procedure,
    )
