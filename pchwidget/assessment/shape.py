"""Jumps or a gradual change: the supported steps against straight lines of the log hazard."""

import math

import numpy as np

from pchwidget._types import Floats
from pchwidget.curves.base import middles
from pchwidget.models.spline.result import SplineFit
from pchwidget.results.fit import Fit

# A steep but smooth rise often gives steps a small lead, and few events hide real steps.
STEPS_LEAD, RAMPS_LEAD, LINES_LEAD = 10, 13, 14
_FEWEST_BINS = 10


def _ramp_likelihood(
    events: Floats, exposure: Floats, times: Floats, cut: float, width: float
) -> float:
    """Return the highest log-likelihood of two rates that a ramp near a cut joins."""
    from scipy.special import xlogy

    centres = cut + width * np.linspace(-0.5, 0.5, 11)[:, None]
    later = np.clip((times - centres) / width + 0.5, 0, 1)
    parts = np.array([1 - later, later]) * exposure
    parts /= np.maximum(parts.sum(axis=2, keepdims=True), 1e-300)
    counts = np.full((2, len(centres), 1), events.sum() / 2)
    for _ in range(15):  # EM, for the events that each rate explains
        expected = np.maximum((counts * parts).sum(axis=0), 1e-300)
        counts *= (parts / expected * events).sum(axis=2, keepdims=True)
    return float(xlogy(events, (counts * parts).sum(axis=0) / exposure).sum(axis=1).max())


def sharpness(steps: Fit) -> float:
    """Return how much better, in 2 log-likelihood, the jumps fit than ramps in their place.

    Each ramp is as long as the shorter segment beside its cut. Lines alone are too weak a rival:
    they need two knots for what a ramp does.
    """
    from scipy.special import xlogy

    table, total = steps._binned, 0.0
    edges = np.clip(np.r_[0, table.cuts, np.inf], *steps._span)
    ends = np.r_[0, np.searchsorted(table.cuts, steps.cuts) + 1, len(table.events)]
    for first, here, last in zip(ends, ends[1:], ends[2:], strict=False):
        events, exposure = table.events[first:last], table.exposure[first:last]
        exposure = exposure / exposure.sum()
        width = min(edges[here] - edges[first], edges[last] - edges[here])
        times = middles(edges[first : last + 1])
        counts, shares = (np.add.reduceat(each, [0, here - first]) for each in (events, exposure))
        total += xlogy(counts, counts / shares).sum()
        total -= _ramp_likelihood(events, exposure, times, edges[here], width)
    return float(2 * total / steps.data._event_weight)


def shape_of(steps: Fit, lines: SplineFit | None) -> str:
    """Name the shape. A cut or a knot costs two parameters: its place and its size."""
    if not len(steps.cuts):
        return "constant"
    if lines is None or lines.path is None or len(steps.grid) + 1 < _FEWEST_BINS:
        return "unclear"
    weight, path = steps.data._event_weight, lines.path
    price = math.log(max(float(steps._binned.events.sum()) / weight, 2))
    of_lines = np.min(price * (2 + 2 * path.n_cuts) - 2 * path.log_likelihoods / weight)
    lead = of_lines - (price * (1 + 2 * len(steps.cuts)) - 2 * steps.log_likelihood / weight)
    # Where most candidates are cuts, the steps are those of the grid.
    if lead > STEPS_LEAD and 2 * len(steps.cuts) <= len(steps.grid):
        return "steps" if sharpness(steps) > RAMPS_LEAD else "unclear"
    return "gradual" if lead < -LINES_LEAD else "unclear"
