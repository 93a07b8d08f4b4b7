"""Steps fitted to interval-censored data."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from pchwidget._checks import MAX_BINS_INTERVAL, settled_seed
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.engine.bootstrap import Sampler, one_by_one
from pchwidget.engine.path import Estimate, Likelihood
from pchwidget.engine.schedule import Schedule, make_schedule
from pchwidget.grids.sums import exposed_cuts, per_bin
from pchwidget.models.interval.calibration import IntervalCalibration
from pchwidget.models.interval.likelihood import Rows
from pchwidget.models.interval.result import IntervalFit
from pchwidget.models.search import Problem, Search
from pchwidget.results.base import Origin
from pchwidget.results.fit import Fit


@storable("interval problem", "data scale seed")
class IntervalProblem(Problem[Fit]):
    """Interval data on a grid, scored on the observed-data likelihood."""

    name = "IntervalData"
    data: IntervalData
    scale: float
    seed: int

    def __init__(self, data: IntervalData, table: EventTable, seed: int | None = 0) -> None:
        if len(table.events) > MAX_BINS_INTERVAL:
            raise InputError(
                f"Interval data take {MAX_BINS_INTERVAL:,} segments at most. Use fewer."
            )
        self._store(data=data, table=table, seed=settled_seed(seed))
        scale = self.rows.scale
        self._store(scale=scale, shift=float(table.events.sum() * np.log(scale)))

    @cached_property
    def rows(self) -> Rows:
        """The records, located on the grid."""
        return Rows(self.data, self.table.cuts)

    @property
    def event_weight(self) -> float:
        """How many weighted events count as one."""
        return self.data._event_weight

    def likelihood(self) -> Likelihood:
        """Return the likelihood of the data."""
        return self.rows.observed(self.rows.weights).likelihood()

    @cached_property
    def _tests(self) -> dict[float, IntervalCalibration]:
        return {}

    def calibration(self, alpha: float) -> IntervalCalibration:
        """Return the test that sets the calibrated price."""
        if alpha not in self._tests:
            self._tests[alpha] = IntervalCalibration(
                self.rows, self.table, self.data, alpha, self.seed
            )
        return self._tests[alpha]

    def calibrated_scores(self, alpha: float, log_likelihoods: Floats, kept: Bools) -> Floats:
        """Return the criterion of the test itself."""
        return self.calibration(alpha).scores(kept)

    def supported_fit(self, alpha: float) -> IntervalFit:
        """Return the fit on the cuts that the test supports."""
        likelihood = self.rows.observed(self.rows.weights).likelihood(sliding=False)
        test = self.calibration(alpha)
        estimate = likelihood.refit(test.flags(test.cuts))
        events, weight = self.data.n_events, self.event_weight
        procedure = Search(self, make_schedule(events, "calibrated", None, None, alpha, weight))
        origin = Origin(self.method, procedure, "calibrated", converged=estimate.converged)
        shifted = estimate._replace(log_likelihood=estimate.log_likelihood + self.shift)
        return self.build(shifted, origin)

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate of each bin."""
        return per_bin(estimate.theta, estimate.kept) * self.scale

    def build(self, estimate: Estimate, origin: Origin) -> IntervalFit:
        """Wrap rates in scaled time as a fit in the data's own."""
        (kept, rates, value, _), table, scale = estimate, self.table, self.scale
        observed = self.rows.observed(self.rows.weights).merged(kept)
        events, exposure = observed.completed(rates)
        segments = EventTable._of(table.cuts[kept], events, exposure / scale, table.n, table._span)
        events, exposure, identified = observed.precision(rates)
        fit = IntervalFit._of(origin, self.data, table, segments, rates * scale)
        return fit._observed(*self.fitness(value, kept), (events, exposure / scale), identified)

    def batch(self, schedule: Schedule | None) -> int:
        """Return how many resamples make one task."""
        return 1 if schedule else 8

    def sampler(self, search: Search[Any], result: Fit) -> Sampler:
        """Return the function that draws and fits resamples."""
        rows, schedule, test = self.rows, search.schedule, None
        if schedule is not None and schedule.criterion == "calibrated":
            test = self.calibration(schedule.alpha)

        def refit(weights: Floats) -> tuple[Floats, bool]:
            observed = rows.observed(weights)
            if not observed.exposure.any():  # the likelihood then rises without end
                return np.full(len(observed.events), np.inf), False
            usable = exposed_cuts(observed.exposure)
            observed = observed.merged(usable)
            scorer = partial(test.charged, exposure=observed.exposure) if test else None
            estimate = search.estimate(observed.likelihood(), scorer)
            return per_bin(self.rates(estimate), usable), estimate.converged

        return one_by_one(rows.draw, refit)
