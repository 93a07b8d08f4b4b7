"""The figure by which to judge records that were rebuilt from a published curve."""

import numpy as np

from pchwidget.data.base import Described
from pchwidget.drawing.panel import Mark, Panel, curve_panel, stairs


def given_marks(data: Described) -> list[Mark]:
    """Return the digitised points, and where the rebuilt curve is furthest from them."""
    if data._digitised is None:
        return []
    (times, shares), (time, gap) = data._digitised
    where = Mark("marker", np.array([time]), np.empty(0), f"Largest gap: {gap:.3f}")
    every = len(times) // 1000 + 1
    return [Mark("points", times[::every], shares[::every], "Digitised"), where]


def rebuilt_figure(data: Described) -> dict[str, list[Panel]]:
    """Return the figure for a report, if the data come from a curve."""
    if not (given := given_marks(data)) or data._survival_outline is None:
        return {}
    marks = [Mark("estimate", *stairs(*data._survival_outline), "Rebuilt"), *given]
    panel = curve_panel("survival", marks, (0, data._end), data._time_label)
    return {"rebuilt": [panel._replace(name="Rebuilt survival")]}
