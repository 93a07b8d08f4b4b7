"""Smooth hazards that are known at some times, with any jumps on top."""

from functools import cached_property

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Floats, Line, Span
from pchwidget.curves.base import edges
from pchwidget.curves.log_polynomials import LogPolynomials


def joined(values: Floats, known: Floats, times: Floats) -> Floats:
    """Join each row's values at the known times by lines, and continue the outer two a little."""
    left = (np.searchsorted(known, times) - 1).clip(0, len(known) - 2)
    share = ((times - known[left]) / (known[left + 1] - known[left])).clip(-1, 2)
    lines: Floats = values[:, left] * (1 - share) + values[:, left + 1] * share
    return lines


@storable("trend curves", "span times rates cuts sizes")
class TrendCurves(LogPolynomials):
    """The log of `rates` runs straight between the `times`, and gains `sizes` after the `cuts`.

    The last three have a row for each hazard.
    """

    _saved_apart = True  # the pieces of the base follow from these fields

    def __init__(
        self, span: Span, times: Floats, rates: Floats, cuts: Floats, sizes: Floats
    ) -> None:
        self.span, self.times, self.rates, self.cuts, self.sizes = span, times, rates, cuts, sizes

    def __reduce__(self) -> tuple[object, ...]:
        return TrendCurves, (self.span, self.times, self.rates, self.cuts, self.sizes)

    @cached_property
    def breaks(self) -> Floats:  # type: ignore[override]
        """The times at which some hazard jumps."""
        return np.unique(self.cuts)

    @cached_property
    def edges(self) -> Floats:  # type: ignore[override]
        """The ends of the straight pieces."""
        return np.union1d(np.append(self.times, self.span), self.breaks)

    def _logs(self, t: Floats, after: Floats) -> Floats:
        """Return the log hazard at some times, with the jumps that precede some others."""
        zero = self.rates == 0
        logs = joined(np.log(self.rates + zero), self.times, t)
        for sizes, cut in zip(self.sizes.T, self.cuts.T, strict=True):
            logs += sizes[:, None] * (after > cut[:, None])
        if zero.any():  # no line leads to or from the log of 0
            later = np.searchsorted(self.times, after).clip(1, len(self.times) - 1)
            logs[zero[:, later - 1] | zero[:, later]] = -1e4
        return logs

    @cached_property
    def powers(self) -> Floats:  # type: ignore[override]
        """The log hazard at the start of each piece, and its rise."""
        starts, ends = (self._logs(t, self.edges[1:]) for t in (self.edges[:-1], self.edges[1:]))
        return np.stack([starts, ends - starts], axis=2)

    def hazard(self, t: Floats) -> Floats:
        """Return the rate at each time. That needs no pieces, which take long to build."""
        t = t.clip(*self.span)
        return np.exp(np.minimum(self._logs(t, t), 705))

    def points(self, kind: str, span: Span, most: int) -> Line:
        """Give the hazard a point on each side of a jump."""
        times = np.union1d(np.linspace(*span, 100), edges(self.edges, span, most // 3))
        if kind == "hazard":
            times = np.union1d(times, np.nextafter(edges(self.breaks, span)[1:-1], np.inf))
        return times, times
