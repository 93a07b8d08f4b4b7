"""What the estimators that work on an event table share."""

from typing import Any

import numpy as np
from numpy.random import Generator

from pchwidget._types import Bools, Floats
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable, exposed_cuts, segment_starts
from pchwidget.engine import criteria
from pchwidget.engine.bootstrap import Refits, Sampler
from pchwidget.engine.resampling import resampler
from pchwidget.results.fit import Fit, poisson_log_likelihood


def segment_fit(data: Data, table: EventTable, kept: Bools, **fields: Any) -> Fit:
    """Return the fit whose rates are events / exposure between the kept cuts."""
    segments = table._merged(kept)
    rates = segments.events / segments.exposure
    log_likelihood = poisson_log_likelihood(segments, rates)
    bic = criteria.bic(log_likelihood, len(segments.cuts), table)
    return Fit._of(
        segments, rates, data=data, _binned=table, log_likelihood=log_likelihood, bic=bic, **fields
    )


def per_bin(rates: Floats, kept: Bools) -> Floats:
    """Repeat each segment's rate for its bins."""
    return rates[np.concatenate(([0], np.cumsum(kept)))]


def rates_per_bin(table: EventTable, kept: Bools) -> Floats:
    """Return events / exposure of the segment that holds each bin."""
    starts = segment_starts(kept)
    rates = np.add.reduceat(table.events, starts) / np.add.reduceat(table.exposure, starts)
    return per_bin(rates, kept)


class TableProcedure:
    """A procedure that fits one resampled table after another."""

    keeps_gaps = False

    def batch(self, bins: int) -> int:
        """Return how many resamples make one task."""
        return max(1, min(32, 4_000_000 // bins**2))

    def refit(self, table: EventTable) -> tuple[Floats, bool]:
        """Return the rate per bin of a table with events, and whether the fit converged."""
        raise NotImplementedError

    def sampler(self, data: Data, table: EventTable) -> Sampler:
        """Return the function that draws and fits resamples."""
        source, span = resampler(data, table), (table._start, table._end)

        def sample(rng: Generator, count: int) -> Refits:
            events, exposure = (sums[:, 0] for sums in source.draw(rng, count))
            refits = Refits(np.zeros(events.shape), np.ones(count, dtype=bool))
            for row in np.flatnonzero(events.any(axis=1) & exposure.any(axis=1)):
                kept = exposed_cuts(exposure[row], keep_gaps=self.keeps_gaps)
                drawn = EventTable._of(table.cuts, events[row], exposure[row], table.n, span)
                rates, refits.converged[row] = self.refit(drawn._merged(kept))
                refits.values[row] = per_bin(rates, kept)
            return refits

        return sample
