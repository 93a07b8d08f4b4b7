"""Hazards whose logarithm is a polynomial between edges, and constant outside them."""

import math
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from pchwidget._storable import storable
from pchwidget._types import Floats, Indexes
from pchwidget.curves.base import Curves, gain, running_sum
from pchwidget.curves.steps import area_within

_ORDER = 12  # of the Gauss–Legendre rule: exact to rounding where the hazard changes 1000-fold
_BLOCK = 2_000_000  # values held at once


@cache
def _rule() -> tuple[Floats, Floats, Floats]:
    """Return nodes and weights on [0, 1], and the matrix that integrates up to each node."""
    nodes, weights = legendre.leggauss(_ORDER)
    integrals = legendre.legval(nodes, legendre.legint(np.eye(_ORDER), lbnd=-1))
    partial = np.linalg.solve(legendre.legvander(nodes, _ORDER - 1).T, integrals)
    return (nodes + 1) / 2, weights / 2, np.asarray(partial / 2, np.float64)


def _rates(powers: Floats, shares: Floats) -> Floats:
    """Return the hazard at shares of the way through pieces. Both have a last axis of their own."""
    logs = np.zeros(shares.shape)
    for power in range(powers.shape[-1] - 1, -1, -1):
        logs = logs * shares + powers[..., power, None]
    return np.exp(np.minimum(logs, 705))


@storable("log polynomials", "edges powers breaks")
class LogPolynomials(Curves):
    """`powers` is indexed by hazard, piece, and the power of the share of the way through it."""

    def __init__(self, edges: Floats, powers: Floats, breaks: Floats) -> None:
        self.edges, self.powers, self.breaks = edges, powers, breaks

    def __reduce__(self) -> tuple[object, ...]:
        return LogPolynomials, (self.edges, self.powers, self.breaks)

    def after(self, given: Floats) -> "LogPolynomials":
        """Replace all before one time by a piece without hazard."""
        since, orders = float(given[0, 0]), np.arange(self.powers.shape[-1])
        if since == 0:
            return self
        (piece,), (share,) = self._locate(given[0])
        early, whole = since < self.edges[0], np.zeros((len(self.powers), 1, len(orders)))
        # What is left of its piece is the same polynomial, in the share of that remainder.
        binomials = np.array([[math.comb(i, j) for j in orders] for i in orders])
        shifted = binomials * share ** np.maximum(orders[:, None] - orders, 0)
        rest = self.powers[:, piece, None] @ (shifted * (0 if early else 1 - share) ** orders)
        later = piece + (not early)
        ends = np.maximum(self.edges[later:], np.nextafter(since, np.inf))
        powers = np.hstack([whole - 1e4 * (orders == 0), rest, self.powers[:, later:]])
        return LogPolynomials(np.r_[0, since, ends], powers, self.breaks)

    def _locate(self, t: Floats) -> tuple[Indexes, Floats]:
        """Return the piece of each time, and the share of it that has passed."""
        piece = np.searchsorted(self.edges[1:-1], t)
        start, end = self.edges[piece], self.edges[piece + 1]
        return piece, (np.clip(t, start, end) - start) / np.maximum(end - start, 5e-324)

    def _integrals(self, piece: Indexes, share: Floats, *, area: bool = False) -> Floats:
        """Integrate the hazard, or for an `area` survival, over the first shares of pieces."""
        (nodes, weights, partial), parts = _rule(), []
        size = max(1, _BLOCK // (_ORDER * len(self.powers)))
        for at in (slice(start, start + size) for start in range(0, len(piece) or 1, size)):
            lengths = np.diff(self.edges)[piece[at]] * share[at]
            rates = _rates(self.powers[:, piece[at]], share[at, None] * nodes)
            with np.errstate(over="ignore"):
                if area:
                    rates = np.exp(-np.maximum(rates @ partial * lengths[:, None], 0))
                parts.append(rates @ weights * lengths)
        return np.concatenate(parts, axis=1)

    @cached_property
    def _whole(self) -> tuple[Indexes, Floats]:
        return np.arange(len(self.edges) - 1), np.ones(len(self.edges) - 1)

    @cached_property
    def _outer_rates(self) -> Floats:
        return self.hazard(self.edges[[0, -1]])

    @cached_property
    def _totals(self) -> Floats:
        """The cumulative hazard at each edge."""
        before = gain(self._outer_rates[:, :1], self.edges[:1])
        return running_sum(np.hstack([before, self._integrals(*self._whole)]))[:, 1:]

    def hazard(self, t: Floats) -> Floats:
        """Return the rate at each time."""
        piece, share = self._locate(t)
        return _rates(self.powers[:, piece], share[:, None])[..., 0]

    def cumulative_hazard(self, t: Floats) -> Floats:
        """Add the whole pieces before each time, the part of its own, and any time beyond them."""
        (piece, share), (first, last) = self._locate(t), self._outer_rates.T[:, :, None]
        with np.errstate(over="ignore"):
            within = self._totals[:, piece] + self._integrals(piece, share)
            within += gain(last, t - self.edges[-1])
        return np.where(t < self.edges[0], gain(first, t), within)

    def rmst(self, t: Floats) -> Floats:
        """Add the areas in the same way."""
        (piece, share), (first, last) = self._locate(t), self._outer_rates.T[:, :, None]
        alive = np.exp(-self._totals)
        areas = running_sum(alive[:, :-1] * self._integrals(*self._whole, area=True))
        within = areas[:, piece] + alive[:, piece] * self._integrals(piece, share, area=True)
        before = area_within(first, np.minimum(t, self.edges[0]), np.zeros(1))
        beyond = area_within(last, np.maximum(t - self.edges[-1], 0), self._totals[:, -1:])
        return before + within + beyond

    def time_to_reach(self, targets: Floats) -> Floats:
        """Invert the cumulative hazard."""
        size = max(1, _BLOCK // (_ORDER * len(self.powers)))
        blocks = np.array_split(targets, len(targets) // size + 1)
        return np.concatenate([self._invert(block) for block in blocks], axis=1)

    def _invert(self, targets: Floats) -> Floats:
        """Find each target's piece, and then its share by Newton's method within a bracket."""
        totals, (nodes, weights, _), (first, last) = (
            self._totals,
            _rule(),
            self._outer_rates.T[:, :, None],
        )
        piece = np.array([np.searchsorted(row[1:-1], targets) for row in totals])
        powers, width = (
            self.powers[np.arange(len(totals))[:, None], piece],
            np.diff(self.edges)[piece],
        )
        before, after = (np.take_along_axis(totals, piece + side, axis=1) for side in (0, 1))
        with np.errstate(all="ignore"):
            wanted, low, high = (
                np.clip(targets, before, after) - before,
                np.zeros(piece.shape),
                np.ones(piece.shape),
            )
            share = np.nan_to_num(wanted / (after - before))
            for _ in range(100):
                excess = _rates(powers, share[..., None] * nodes) @ weights * share * width - wanted
                unsettled = np.abs(excess) > 1e-13 * wanted
                if not unsettled.any():
                    break
                low, high = np.where(excess < 0, share, low), np.where(excess > 0, share, high)
                guess = share - excess / (_rates(powers, share[..., None])[..., 0] * width)
                guess = np.where((guess > low) & (guess < high), guess, (low + high) / 2)
                share = np.where(unsettled, guess, share)
            early, late = targets / first, self.edges[-1] + (targets - totals[:, -1:]) / last
        times = np.where(targets > totals[:, -1:], late, self.edges[piece] + share * width)
        return np.where(targets < totals[:, :1], early, np.where(targets > 0, times, 0.0))
