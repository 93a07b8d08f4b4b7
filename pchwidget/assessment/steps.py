"""The supported cuts as a fitted step function."""

import numpy as np

from pchwidget._types import Floats
from pchwidget.assessment.counts import Counts, without_gaps
from pchwidget.engine.calibration import Calibration
from pchwidget.models.steps.exact import BestSegmentation
from pchwidget.models.steps.table_fits import segment_fit
from pchwidget.results.base import Origin
from pchwidget.results.fit import Fit


def supported_steps(counts: Counts, test: Calibration, cuts: Floats) -> Fit:
    """Return the steps on some of the counts' cuts. Its resamples search at the test's price."""
    table, data = without_gaps(counts.table), counts.shown
    spread = counts.table.exposure * counts.inflation
    weight = test.weight * data._event_weight * float(spread.sum() / counts.table.exposure.sum())
    procedure = BestSegmentation("calibrated", None, 0, test.price, weight, data._events_at_zero)
    origin, kept = Origin("exact", procedure, "calibrated"), np.isin(table.cuts, cuts)
    fit = segment_fit(origin, data, table, kept)
    if counts.scattered:
        segment = np.searchsorted(cuts, np.append(counts.table.cuts, np.inf))
        fit._store(
            _inflation=fit._inflation * np.bincount(segment, spread) / fit._segments.exposure
        )
    return fit
