"""Functions of piecewise constant hazards, for a stack of them (one per row) at once."""

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import float_array
from pchwidget._errors import InputError
from pchwidget._types import Floats
from pchwidget.columns.outcomes import TOLERANCE


def as_times(t: ArrayLike) -> Floats:
    """Check the times at which a curve is wanted."""
    times = float_array(t, "t")
    if not (times >= 0).all():
        raise InputError(f"t must be 0 or more, not {times[~(times >= 0)].flat[0]:g}.")
    return times


def as_shares(p: ArrayLike) -> Floats:
    """Check the shares at which quantiles are wanted."""
    shares = float_array(p, "p")
    valid = (shares >= 0) & (shares <= 1)
    if not valid.all():
        raise InputError(f"p must lie from 0 to 1, such as 0.5, not {shares[~valid].flat[0]:g}.")
    return shares


def shaped_like(values: Floats, given: Floats) -> Floats | float:
    """Return values in the shape of the input, or a float for a scalar."""
    return values.reshape(given.shape) if given.ndim else float(values.flat[0])


def _gain(rates: Floats, widths: Floats) -> Floats:
    """Return rate * width, where 0 * infinity is 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where((rates > 0) & (widths > 0), rates * widths, 0.0)


def _running_sum(parts: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.concatenate([np.zeros((len(parts), 1)), np.cumsum(parts, axis=1)], axis=1)


def _starts_and_totals(cuts: Floats, rates: Floats) -> tuple[Floats, Floats]:
    starts = np.concatenate(([0.0], cuts))
    return starts, _running_sum(_gain(rates[:, :-1], np.diff(starts)))


def hazard(cuts: Floats, rates: Floats, t: Floats) -> Floats:
    """Return the rate of the segment that holds each time."""
    return rates[:, np.searchsorted(cuts, t * (1 - TOLERANCE))]


def cumulative_hazard(cuts: Floats, rates: Floats, t: Floats) -> Floats:
    """Return the integral of the hazard up to each time."""
    starts, totals = _starts_and_totals(cuts, rates)
    segment = np.searchsorted(cuts, t)
    with np.errstate(over="ignore"):
        return totals[:, segment] + _gain(rates[:, segment], t - starts[segment])


def survival(cuts: Floats, rates: Floats, t: Floats) -> Floats:
    """Return the share without the event at each time."""
    return np.exp(-cumulative_hazard(cuts, rates, t))


def time_to_reach(cuts: Floats, rates: Floats, targets: Floats) -> Floats:
    """Return the first time at which the cumulative hazard reaches each target, or infinity."""
    starts, totals = _starts_and_totals(cuts, rates)
    segment = np.array([np.searchsorted(row[1:], targets) for row in totals])
    remaining = targets - np.take_along_axis(totals, segment, axis=1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        wait = remaining / np.take_along_axis(rates, segment, axis=1)
        times: Floats = starts[segment] + np.where(remaining > 0, wait, 0.0)
    return times


def hazard_at_share(p: Floats) -> Floats:
    """Return the cumulative hazard by which the share p has had the event."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-p)


def quantile(cuts: Floats, rates: Floats, p: Floats) -> Floats:
    """Return the time by which each share has had the event."""
    return time_to_reach(cuts, rates, hazard_at_share(p))


def _area(rates: Floats, widths: Floats, before: Floats) -> Floats:
    """Return the area under the survival curve within segments."""
    alive, gain = np.exp(-before), _gain(rates, widths)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        length = np.where(gain > 1e-100, -np.expm1(-gain) / rates, widths)
    return _gain(alive, length)


def rmst(cuts: Floats, rates: Floats, t: Floats) -> Floats:
    """Return the area under the survival curve up to each time."""
    starts, totals = _starts_and_totals(cuts, rates)
    whole = _running_sum(_area(rates[:, :-1], np.diff(starts), totals[:, :-1]))
    segment = np.searchsorted(cuts, t)
    return whole[:, segment] + _area(rates[:, segment], t - starts[segment], totals[:, segment])
