"""The supported cuts as a fitted step function."""

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.assessment.counts import Counts, without_gaps
from pchwidget.engine.calibration import Calibration
from pchwidget.models.steps.exact import BestSegmentation
from pchwidget.models.steps.table_fits import segment_fit
from pchwidget.results.base import Origin
from pchwidget.results.fit import Fit


@storable("scattered steps", "_inflation")
class ScatteredFit(Fit):
    """Steps whose intervals allow for scatter."""

    _inflation: Floats  # of the variance of each segment's events

    @property
    def _effective_sums(self) -> tuple[Floats, Floats]:
        return self._segments.events / self._inflation, self._segments.exposure / self._inflation


def supported_steps(counts: Counts, test: Calibration, cuts: Floats) -> Fit:
    """Return the steps on some of the counts' cuts. Its resamples search at the test's price."""
    table, data = without_gaps(counts.table), counts.shown
    spread = counts.table.exposure * counts.inflation
    weight = test.weight * data._event_weight * float(spread.sum() / counts.table.exposure.sum())
    procedure = BestSegmentation("calibrated", None, 0, test.price, weight, data._events_at_zero)
    origin, kept = Origin("exact", procedure, "calibrated"), np.isin(table.cuts, cuts)
    if not counts.scattered:
        return segment_fit(origin, data, table, kept)
    fit = segment_fit(origin, data, table, kept, ScatteredFit)
    segment = np.searchsorted(cuts, np.append(counts.table.cuts, np.inf))
    fit._store(_inflation=np.bincount(segment, spread) / fit._segments.exposure)
    return fit
