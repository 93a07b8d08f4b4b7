"""The numbers at risk, and the product-limit estimate of survival."""

from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats
from pchwidget.grids.event_times import tie_starts
from pchwidget.grids.sums import Rows


class RiskSets(NamedTuple):
    """The weight that had the event, was at risk, and was left, at each distinct event time."""

    times: Floats
    events: Floats
    at_risk: Floats
    left: Floats

    @property
    def survival(self) -> Floats:
        """1, and then the estimate after each time."""
        return np.append(1.0, np.cumprod(self.left / self.at_risk))


def _weight_from(values: Floats, weights: Floats | None, thresholds: Floats) -> Floats:
    """Return the weight of the values at or above each threshold."""
    if thresholds.shape == (1,):  # as under a pointer, where sorting would be felt
        above = values >= thresholds[0]
        return np.array([np.count_nonzero(above) if weights is None else weights @ above], float)
    if weights is None:
        return len(values) - np.searchsorted(np.sort(values), thresholds).astype(np.float64)
    order = np.argsort(values)
    tails = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    return tails[np.searchsorted(values[order], thresholds)]


def number_at_risk(data: Rows, tolerance: float, t: Floats) -> Floats:
    """Return the weight of the rows with entry < t <= time; at the very start, of those there."""
    close = 1 - tolerance
    at_risk = _weight_from(data.time, data.weights, t * close)
    if data.entry is None:
        return at_risk
    # An event at the moment of entry counts, so its subject must be at risk then.
    instant = data.event & (data.entry >= data.time * close)
    entry = np.where(instant | (data.entry == 0), data.entry * close**2 - 5e-324, data.entry)
    return np.maximum(at_risk - _weight_from(entry, data.weights, t * close), 0)


def risk_sets(data: Rows, tolerance: float) -> RiskSets:
    """Count the subjects at each event time."""
    weights = np.ones(len(data.time)) if data.weights is None else data.weights
    counts = data.event & (weights > 0)
    order = np.argsort(data.time[counts])
    times, weights = data.time[counts][order], weights[counts][order]
    starts = np.flatnonzero(tie_starts(times, tolerance))
    times, events = times[starts], np.add.reduceat(weights, starts)
    at_risk = np.maximum(number_at_risk(data, tolerance, times), events)
    left = np.where(at_risk - events > 1e-12 * at_risk, at_risk - events, 0.0)
    return RiskSets(times, events, at_risk, left)
