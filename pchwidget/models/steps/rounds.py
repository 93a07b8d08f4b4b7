"""The rounds of the adaptive ridge, one by one, for teaching."""

import numpy as np

from pchwidget.data.event_table import EventTable
from pchwidget.engine.settling import DELTA_SQUARED, plain_ridge
from pchwidget.results.hazard import PiecewiseHazard


def reweighting_rounds(table: EventTable, penalty: float, most: int = 60) -> list[PiecewiseHazard]:
    """Return the penalised hazard after each solve, starting cold from all weights 1."""
    if not (table.events.any() and len(table.cuts)):
        return [PiecewiseHazard([], [table.events.sum() / table.exposure.sum()])]
    levels = [plain_ridge(table.events, table.exposure, np.full(len(table.cuts), penalty))]
    while len(levels) < most and (len(levels) < 2 or np.abs(levels[-1] - levels[-2]).max() > 1e-3):
        stiffness = penalty / (np.diff(levels[-1]) ** 2 + DELTA_SQUARED)
        levels.append(plain_ridge(table.events, table.exposure, stiffness))
    return [PiecewiseHazard(table.cuts, np.exp(level)) for level in levels]
