"""The rounds of the adaptive ridge, one by one, for teaching."""

import numpy as np

from pchwidget._ext.smoothing import Smoother
from pchwidget._types import Floats
from pchwidget.data.event_table import EventTable
from pchwidget.engine import kernel
from pchwidget.models.base import Round
from pchwidget.results.hazard import PiecewiseHazard

_DELTA_SQUARED = 1e-10


def _plain_ridge(table: EventTable, penalties: Floats) -> Floats:
    """Return the log rates under a fixed penalty on each squared jump."""
    pooled = table.events.sum() / table.exposure.sum()
    rows = np.sqrt(penalties)[:, None] * np.array([-1.0, 1.0])
    smoother = Smoother(table.events, table.exposure * pooled, rows, kernel.MAX_RIDGE_STEPS)
    smoother.solve(1.0)
    log_rates: Floats = np.asarray(smoother.level) + np.log(pooled)
    return log_rates


def reweighting_rounds(table: EventTable, penalty: float, most: int = 60) -> list[Round]:
    """Return the penalised hazard after each solve, starting cold from all weights 1."""
    weights = [np.ones(len(table.cuts))]
    if not (table.events.any() and len(table.cuts)):
        return [Round(weights[0], PiecewiseHazard([], [table.events.sum() / table.exposure.sum()]))]
    levels = [_plain_ridge(table, penalty * weights[0])]
    while len(levels) < most and (len(levels) < 2 or np.abs(levels[-1] - levels[-2]).max() > 1e-3):
        weights.append(1 / (np.diff(levels[-1]) ** 2 + _DELTA_SQUARED))
        levels.append(_plain_ridge(table, penalty * weights[-1]))
    hazards = (PiecewiseHazard(table.cuts, np.exp(level)) for level in levels)
    return list(map(Round, weights, hazards))
