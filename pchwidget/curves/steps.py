"""Piecewise constant hazards."""

import numpy as np

from pchwidget._types import Floats, Line, Span
from pchwidget.columns.outcomes import TOLERANCE
from pchwidget.curves.base import Curves, edges, gain, middles, running_sum


def area_within(rates: Floats, widths: Floats, before: Floats) -> Floats:
    """Return the area under survival in segments, given the cumulative hazard before them."""
    alive, gained = np.exp(-before), gain(rates, widths)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        length = np.where(gained > 1e-100, -np.expm1(-gained) / rates, widths)
    return gain(alive, length)


class Steps(Curves):
    """Rates between shared cuts, a row for each hazard. Segments are closed on the right."""

    def __init__(self, cuts: Floats, rates: Floats) -> None:
        self.breaks, self.rates = cuts, rates

    def _starts_and_totals(self) -> tuple[Floats, Floats]:
        starts = np.concatenate(([0.0], self.breaks))
        return starts, running_sum(gain(self.rates[:, :-1], np.diff(starts)))

    def hazard(self, t: Floats) -> Floats:
        """Return the rate of the segment that holds each time."""
        return self.rates[:, np.searchsorted(self.breaks, t * (1 - TOLERANCE))]

    def cumulative_hazard(self, t: Floats) -> Floats:
        """Add the whole segments before each time, and the part of its own."""
        (starts, totals), segment = self._starts_and_totals(), np.searchsorted(self.breaks, t)
        with np.errstate(over="ignore"):
            return totals[:, segment] + gain(self.rates[:, segment], t - starts[segment])

    def time_to_reach(self, targets: Floats) -> Floats:
        """Invert the cumulative hazard."""
        starts, totals = self._starts_and_totals()
        segment = np.array([np.searchsorted(row[1:], targets) for row in totals])
        remaining = targets - np.take_along_axis(totals, segment, axis=1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            wait = remaining / np.take_along_axis(self.rates, segment, axis=1)
            times: Floats = starts[segment] + np.where(remaining > 0, wait, 0.0)
        return times

    def rmst(self, t: Floats) -> Floats:
        """Add the areas of the whole segments before each time, and the part of its own."""
        (starts, totals), segment = self._starts_and_totals(), np.searchsorted(self.breaks, t)
        whole = running_sum(area_within(self.rates[:, :-1], np.diff(starts), totals[:, :-1]))
        part = area_within(self.rates[:, segment], t - starts[segment], totals[:, segment])
        return whole[:, segment] + part

    def points(self, kind: str, span: Span, most: int) -> Line:
        """Give the hazard its corners, for up to about `most` segments."""
        if kind != "hazard":
            return super().points(kind, span, most)
        ends = edges(self.breaks, span, most)
        return np.repeat(ends, 2)[1:-1], np.repeat(middles(ends), 2)
