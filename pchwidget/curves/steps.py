"""Piecewise constant hazards."""

from collections.abc import Callable

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Floats, Line, Span
from pchwidget.columns.outcomes import TOLERANCE
from pchwidget.curves.base import Curves, edges, gain, middles, running_sum


def area_within(rates: Floats, widths: Floats, before: Floats) -> Floats:
    """Return the area under survival in segments, given the cumulative hazard before them."""
    alive, gained = np.exp(-before), gain(rates, widths)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        length = np.where(gained > 1e-100, -np.expm1(-gained) / rates, widths)
    return gain(alive, length)


@storable("step curves", "breaks rates since")
class Steps(Curves):
    """Rates between shared cuts, a row for each hazard. Segments are closed on the right.

    Time before `since`, a column with one time or one for each row, adds no hazard.
    """

    def __init__(self, cuts: Floats, rates: Floats, since: Floats | None = None) -> None:
        self.breaks, self.rates = cuts, rates
        self.since = np.zeros((1, 1)) if since is None else since

    def after(self, given: Floats) -> "Steps":
        """Start the clock later."""
        return Steps(self.breaks, self.rates, given)

    def scaled(self, factors: Floats) -> "Steps":
        """Return the hazards times a column of factors."""
        with np.errstate(over="ignore"):
            return Steps(self.breaks, self.rates * factors, self.since)

    def gained_by(self, times: Floats) -> Floats:
        """Return the cumulative hazard at a column of times: one, or one for each row."""
        ends = np.clip(np.r_[0, self.breaks, np.inf], self.since, np.maximum(times, self.since))
        with np.errstate(over="ignore"):
            total: Floats = gain(self.rates, np.diff(ends)).sum(axis=1, keepdims=True)
        return total

    def starts_and_totals(self) -> tuple[Floats, Floats]:
        """Return where each segment starts to count, and the cumulative hazard there."""
        starts = np.maximum(np.concatenate(([0.0], self.breaks)), self.since)
        return starts, running_sum(gain(self.rates[:, :-1], np.diff(starts)))

    def hazard(self, t: Floats) -> Floats:
        """Return the rate of the segment that holds each time."""
        return self.rates[:, np.searchsorted(self.breaks, t * (1 - TOLERANCE))]

    def cumulative_hazard(self, t: Floats) -> Floats:
        """Add the whole segments before each time, and the part of its own."""
        (starts, totals), segment = self.starts_and_totals(), np.searchsorted(self.breaks, t)
        with np.errstate(over="ignore"):
            return totals[:, segment] + gain(self.rates[:, segment], t - starts[:, segment])

    def time_to_reach(self, targets: Floats) -> Floats:
        """Invert the cumulative hazard. The targets may have a row for each hazard."""
        starts, totals = self.starts_and_totals()
        targets = np.broadcast_to(targets, (len(totals), targets.shape[-1]))
        if len(totals) > totals.shape[1]:
            segment = sum((each[:, None] < targets for each in totals.T[1:]), 0 * (targets < 0))
        else:
            segment = np.array(list(map(np.searchsorted, totals[:, 1:], targets)))
        start, total, rate = (
            np.take_along_axis(each, segment, axis=1) for each in (starts, totals, self.rates)
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            times: Floats = start + np.where(targets > total, (targets - total) / rate, 0.0)
        return times

    def area(self, t: Floats, within: Callable[[Floats, Floats, Floats], Floats]) -> Floats:
        """Add the areas of the whole segments before each time, and the part of its own."""
        (starts, totals), segment = self.starts_and_totals(), np.searchsorted(self.breaks, t)
        whole = running_sum(within(self.rates[:, :-1], np.diff(starts), totals[:, :-1]))
        part = within(self.rates[:, segment], t - starts[:, segment], totals[:, segment])
        return np.minimum(t, self.since) + whole[:, segment] + part

    def rmst(self, t: Floats) -> Floats:
        """Return the area under survival up to each time."""
        return self.area(t, area_within)

    def points(self, kind: str, span: Span, most: int) -> Line:
        """Give the hazard its corners, for up to about `most` segments."""
        if kind != "hazard":
            return super().points(kind, span, most)
        ends = edges(self.breaks, span, most)
        return np.repeat(ends, 2)[1:-1], np.repeat(middles(ends), 2)
