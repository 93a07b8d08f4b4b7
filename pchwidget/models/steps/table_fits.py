"""What the estimators that work on an event table share."""

import numpy as np

from pchwidget._types import Bools, Floats
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable
from pchwidget.engine import criteria
from pchwidget.engine.bootstrap import Refits, Sampler, TableFitter
from pchwidget.engine.resampling import resampler
from pchwidget.grids.sums import exposed_cuts, per_bin, segment_starts
from pchwidget.models.steps.posterior import posterior_hazards
from pchwidget.results.bands import Bands
from pchwidget.results.base import Origin, Procedure
from pchwidget.results.fit import Fit
from pchwidget.results.report import Fitted


def segment_fit(
    origin: Origin, data: Data, table: EventTable, kept: Bools, kind: type[Fit] = Fit
) -> Fit:
    """Return the fit whose rates are events / exposure between the kept cuts."""
    segments = table._merged(kept)
    fit = kind._of(origin, data, table, segments, segments.events / segments.exposure)
    cuts, weight = len(segments.cuts), data._event_weight
    fit._store(bic=float(criteria.score("bic", fit.log_likelihood, cuts, table, weight=weight)))
    return fit


def rates_per_bin(table: EventTable, kept: Bools) -> Floats:
    """Return events / exposure of the segment that holds each bin."""
    starts = segment_starts(kept)
    rates = np.add.reduceat(table.events, starts) / np.add.reduceat(table.exposure, starts)
    return per_bin(rates, kept)


class TableProcedure(Procedure):
    """A procedure that fits one resampled table after another."""

    keeps_gaps = False

    def batch(self, bins: int) -> int:
        """Return how many resamples make one task."""
        return max(1, min(32, 4_000_000 // bins**2))

    def refit(self, table: EventTable) -> tuple[Floats, bool]:
        """Return the rate per bin of a table with events, and whether the fit converged."""
        raise NotImplementedError

    def sampler(self, result: Fitted) -> Sampler:
        """Return the function that draws and fits resamples."""
        source, fitter = resampler(result._data, result._binned), self.table_fitter(result)
        return lambda rng, count: fitter(*source.draw(rng, count))

    def plausible(self, result: Fitted, count: int, seed: int | None) -> Bands:
        """Return posterior draws over all cuts."""
        return posterior_hazards(result, count, seed)

    def table_fitter(self, result: Fitted) -> TableFitter:
        """Return the function that repeats the fit on other events and exposure."""
        table = result._binned

        def refit(events: Floats, exposure: Floats) -> tuple[Floats, bool]:
            if not (events.any() and exposure.any()):
                return np.zeros(len(events)), True
            kept = exposed_cuts(exposure, keep_gaps=self.keeps_gaps)
            whole = EventTable._of(table.cuts, events, exposure, table.n, table._span)
            rates, converged = self.refit(whole._merged(kept))
            return per_bin(rates, kept), converged

        return lambda events, exposure: Refits.of(map(refit, events[:, 0], exposure[:, 0]))
