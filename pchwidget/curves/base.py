"""A stack of hazards of any shape, and the curves that follow from it."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import amounts, float_array
from pchwidget._errors import InputError
from pchwidget._types import Floats, Line, Span


def as_times(t: ArrayLike) -> Floats:
    """Check the times at which a curve is wanted."""
    times = float_array(t, "t")
    if not (times >= 0).all():
        raise InputError(f"t must be 0 or more, not {times[~(times >= 0)].flat[0]:g}.")
    return times


def as_given(given: ArrayLike, rows: int = 1) -> Floats:
    """Check the time that is known to be survived: one, or one for each row. Returns a column."""
    times = amounts(given, "given")
    if len(times) not in (1, rows):
        each = f", or one for each of the {rows:,} rows" * (rows > 1)
        raise InputError(f"given must be one time{each}, not {len(times):,} times.")
    return times[:, None]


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


def hazard_at_share(p: Floats) -> Floats:
    """Return the cumulative hazard by which the share p has had the event."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-p)


def edges(cuts: Floats, span: Span, most: int = 10**9) -> Floats:
    """Return the ends of the segments that lie in a span, thinned to about `most`."""
    cuts = cuts[:: len(cuts) // most + 1]
    return np.concatenate(([span[0]], cuts[(cuts > span[0]) & (cuts < span[1])], [span[1]]))


def middles(ends: Floats) -> Floats:
    """Return the middle of each segment."""
    return ends[:-1] / 2 + ends[1:] / 2


def gain(rates: Floats, widths: Floats) -> Floats:
    """Return rate * width, where 0 * infinity is 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where((rates > 0) & (widths > 0), rates * widths, 0.0)


def running_sum(parts: Floats) -> Floats:
    """Return 0 and then the partial sums, along each row."""
    with np.errstate(over="ignore"):
        return np.concatenate([np.zeros((len(parts), 1)), np.cumsum(parts, axis=1)], axis=1)


class Curves(ABC):
    """Each curve takes a vector of points, and returns a row per hazard and a column per point."""

    breaks: Floats  # where the hazard jumps or bends

    @abstractmethod
    def hazard(self, t: Floats) -> Floats:
        """Return the rate at each time."""

    @abstractmethod
    def cumulative_hazard(self, t: Floats) -> Floats:
        """Return the integral of the hazard up to each time."""

    @abstractmethod
    def time_to_reach(self, targets: Floats) -> Floats:
        """Return the first time at which the cumulative hazard reaches each target, or infinity."""

    @abstractmethod
    def rmst(self, t: Floats) -> Floats:
        """Return the area under the survival curve up to each time."""

    @abstractmethod
    def after(self, given: Floats) -> "Curves":
        """Return the curves of those who were still free of the event at a column of times."""

    def survival(self, t: Floats) -> Floats:
        """Return the share without the event at each time."""
        return np.exp(-self.cumulative_hazard(t))

    def quantile(self, p: Floats) -> Floats:
        """Return the time by which each share has had the event."""
        return self.time_to_reach(hazard_at_share(p))

    def points(self, kind: str, span: Span, most: int) -> Line:
        """Return where a picture of a curve has points, and the times for their heights."""
        times = np.union1d(np.linspace(*span, 100), edges(self.breaks, span, 100))
        return times, times


def evaluate(
    curves: Curves, kind: str, points: Floats, given: ArrayLike | None, rows: int = 1
) -> Floats:
    """Return one of the curves, among those who are known to have lasted until `given`."""
    since = None if given is None else as_given(given, rows)
    values: Floats = getattr(curves if since is None else curves.after(since), kind)(points)
    return np.maximum(values, since) if kind == "quantile" and since is not None else values
