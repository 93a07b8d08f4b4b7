"""The ridge with its weights held fixed."""

import numpy as np

from pchwidget._ext.smoothing import Smoother
from pchwidget._types import Floats

DELTA_SQUARED = 1e-10
MAX_RIDGE_STEPS = 500


def plain_ridge(events: Floats, exposure: Floats, penalties: Floats) -> Floats:
    """Return the log rates under a fixed penalty on each squared jump."""
    pooled = events.sum() / exposure.sum()
    rows = np.sqrt(penalties)[:, None] * np.array([-1.0, 1.0])
    smoother = Smoother(events, exposure * pooled, rows, MAX_RIDGE_STEPS)
    smoother.solve(1.0)
    log_rates: Floats = np.asarray(smoother.level) + np.log(pooled)
    return log_rates
