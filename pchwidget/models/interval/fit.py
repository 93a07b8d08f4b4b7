"""Steps fitted to interval-censored data."""

from functools import cached_property
from typing import Any

import numpy as np

from pchwidget._checks import MAX_BINS_INTERVAL
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.engine.bootstrap import Sampler, one_by_one
from pchwidget.engine.path import Estimate
from pchwidget.engine.resampling import distinct_rows, draw_counts
from pchwidget.engine.schedule import Schedule
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import exposed_cuts, per_bin
from pchwidget.models.interval.likelihood import Observed
from pchwidget.models.interval.result import IntervalFit
from pchwidget.models.interval.reweighting import IntervalLikelihood
from pchwidget.models.search import Problem, Search
from pchwidget.results.base import Origin
from pchwidget.results.fit import Fit


class Rows:
    """The distinct records, located on a grid. Time is scaled to make the rates about 1."""

    def __init__(self, data: IntervalData, cuts: Floats) -> None:
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        rows, self.weights = distinct_rows([data.right, entry, data.left], data.weights)
        entry, left, right = entry[rows], data.left[rows], data.right[rows]
        self.exact, self.open = left == right, (left < right) & (right < np.inf)
        seen = np.where(right < np.inf, right, left) - entry
        self.scale = 1 / float((self.weights / data.n) @ seen)
        self.known = Spans.between(entry, left, cuts, data._tolerance).scaled(self.scale)
        spans = Spans.between(left[self.open], right[self.open], cuts, data._tolerance)
        self.spans = spans.scaled(self.scale)
        lengths = self.spans.integrate(np.ones(len(cuts) + 1))
        if not 1e-30 < lengths.min(initial=1) <= lengths.max(initial=1) < 1e30:
            raise InputError(
                "The intervals differ in length by more than 30 orders of magnitude. Check them "
                "for outliers; write exact times as left == right, and no event as right = inf."
            )

    def observed(self, weights: Floats) -> Observed:
        """Return the likelihood with these weights on the records."""
        events = self.known.endings((weights * self.exact)[None])[0]
        counts = weights[self.open]
        spans = self.spans.subset(counts > 0)
        return Observed(events, self.known.exposure(weights[None])[0], spans, counts[counts > 0])


@storable("interval problem", "data scale")
class IntervalProblem(Problem[Fit]):
    """Interval data on a grid, scored on the observed-data likelihood."""

    name = "IntervalData"
    data: IntervalData
    scale: float

    def __init__(self, data: IntervalData, table: EventTable) -> None:
        if len(table.events) > MAX_BINS_INTERVAL:
            raise InputError(
                f"Interval data take {MAX_BINS_INTERVAL:,} segments at most. Use fewer."
            )
        self._store(data=data, table=table)
        scale = self.rows.scale
        self._store(scale=scale, shift=float(table.events.sum() * np.log(scale)))

    @cached_property
    def rows(self) -> Rows:
        """The records, located on the grid."""
        return Rows(self.data, self.table.cuts)

    def likelihood(self) -> IntervalLikelihood:
        """Return the likelihood of the data."""
        return IntervalLikelihood(self.rows.observed(self.rows.weights))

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
        fit._store(log_likelihood=value, bic=float(self.score("bic", value, kept.sum())))
        fit._store(_information=(events, exposure / scale), _identified=identified)
        return fit

    def batch(self, schedule: Schedule | None) -> int:
        """Return how many resamples make one task."""
        return 1 if schedule else 8

    def sampler(self, search: Search[Any], result: Fit) -> Sampler:
        """Return the function that draws and fits resamples."""
        rows = self.rows

        def refit(weights: Floats) -> tuple[Floats, bool]:
            observed = rows.observed(weights)
            if not observed.exposure.any():  # the likelihood then rises without end
                return np.full(len(observed.events), np.inf), False
            usable = exposed_cuts(observed.exposure)
            estimate = search.estimate(IntervalLikelihood(observed.merged(usable)))
            return per_bin(self.rates(estimate), usable), estimate.converged

        return one_by_one(lambda rng, count: draw_counts(rng, rows.weights, count)[:, 0], refit)
