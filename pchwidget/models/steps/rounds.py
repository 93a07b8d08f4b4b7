"""The rounds of the adaptive ridge, one by one, for teaching."""

import numpy as np

from pchwidget.data.event_table import EventTable
from pchwidget.engine.settling import DELTA_SQUARED, plain_ridge
from pchwidget.models.base import Round
from pchwidget.results.hazard import PiecewiseHazard


def reweighting_rounds(table: EventTable, penalty: float, most: int = 60) -> list[Round]:
    """Return the penalised hazard after each solve, starting cold from all weights 1."""
    weights = [np.ones(len(table.cuts))]
    if not (table.events.any() and len(table.cuts)):
        return [Round(weights[0], PiecewiseHazard([], [table.events.sum() / table.exposure.sum()]))]
    levels = [plain_ridge(table.events, table.exposure, penalty * weights[0])]
    while len(levels) < most and (len(levels) < 2 or np.abs(levels[-1] - levels[-2]).max() > 1e-3):
        weights.append(1 / (np.diff(levels[-1]) ** 2 + DELTA_SQUARED))
        levels.append(plain_ridge(table.events, table.exposure, penalty * weights[-1]))
    hazards = (PiecewiseHazard(table.cuts, np.exp(level)) for level in levels)
    return list(map(Round, weights, hazards))
