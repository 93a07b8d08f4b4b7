"""Intervals for a line with knots that allow for not knowing where the knots are.

Near its maximum, the likelihood is that of weighted least squares on the log scale. Each knot moves
in turn between its neighbours, and an interval holds all that some place of it leaves plausible.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pchwidget._types import Floats

_PLACES = 150


def lines_matrix(x: Floats, knots: Floats) -> Floats:
    """Return a level, a slope and a bend at each knot. Knots may have a row for each candidate."""
    starts = np.concatenate([np.zeros((*knots.shape[:-1], 1)), knots], axis=-1)
    bends = np.maximum(x[:, None] - starts[..., None, :], 0)
    return np.concatenate([np.ones((*bends.shape[:-1], 1)), bends], axis=-1)


def solve(x: Floats, logs: Floats, weights: Floats, knots: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit each row of knots. Returns the coefficients, their covariance and the sum of squares."""
    matrix = lines_matrix(x, knots)
    weighted = matrix.swapaxes(-1, -2) * weights
    information = weighted @ matrix
    covariance = np.linalg.inv(information + 1e-13 * weights.sum() * np.eye(matrix.shape[-1]))
    found = (covariance @ (weighted @ logs)[..., None])[..., 0]
    return found, covariance, (logs - (matrix @ found[..., None])[..., 0]) ** 2 @ weights


@dataclass(frozen=True)
class Profile:
    """Log rates at the points `x` from 0 to 1, with the weights of their information."""

    x: Floats
    logs: Floats
    weights: Floats
    knots: Floats

    def _moved(self, index: int) -> Floats:
        """Return the knots in a row for each place of one, the first being its own."""
        ends, own = np.r_[0, self.knots, 1][[index, index + 2]], self.knots[index]
        inside = self.x[(self.x > ends[0]) & (self.x < ends[1]) & (self.weights > 0)]
        low, high = (inside[1], inside[-2]) if len(inside) > 3 else (own, own)
        # Closer together near the knot, where a large sample has all its doubt.
        steps = np.linspace(0, 1, _PLACES // 2) ** 2
        places = np.r_[
            own, own + (min(low, own) - own) * steps, own + (max(high, own) - own) * steps
        ]
        rows = np.tile(self.knots, (len(places), 1))
        rows[:, index] = places
        return rows

    @cached_property
    def _scans(self) -> list[tuple[Floats, Floats, Floats, Floats]]:
        """For each knot: the rows of knots, their coefficients, covariances and losses."""
        moved = [self._moved(index) for index in range(len(self.knots))]
        found = [(rows, *solve(self.x, self.logs, self.weights, rows)) for rows in moved]
        return [(rows, a, b, squares - squares.min()) for rows, a, b, squares in found]

    def _plausible(self, reach: float) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        for rows, found, covariance, losses in self._scans:
            near = losses <= reach**2
            yield rows[near], found[near], covariance[near], np.sqrt(reach**2 - losses[near])

    def knot_limits(self, reach: float) -> Floats:
        """Return a row with the ends of each knot's interval."""
        places = [
            np.append(rows[:, i], self.knots[i])
            for i, (rows, *_) in enumerate(self._plausible(reach))
        ]
        return np.reshape([(each.min(), each.max()) for each in places], (-1, 2))

    def slope_limits(self, reach: float, span: tuple[float, float] | None = None) -> Floats:
        """Return the lower and the upper limits of each piece's slope, or of the mean on a span."""
        lower, upper = [], []
        for rows, found, covariance, spare in self._plausible(reach):
            size = len(self.knots) + 1
            contrasts = np.tile(np.c_[np.zeros(size), np.tri(size)], (len(rows), 1, 1))
            if span is not None:
                contrasts = np.diff(lines_matrix(np.array(span), rows), axis=1) / (
                    span[1] - span[0]
                )
            slopes = (contrasts @ found[..., None])[..., 0]
            errors = np.sqrt(((contrasts @ covariance) * contrasts).sum(axis=-1).clip(0))
            lower.append((slopes - spare[:, None] * errors).min(axis=0))
            upper.append((slopes + spare[:, None] * errors).max(axis=0))
        return np.array([np.min(lower, axis=0), np.max(upper, axis=0)])

    def gains(self) -> Floats:
        """Return what each knot adds to twice the log-likelihood, if the others may move."""
        whole, gains = solve(self.x, self.logs, self.weights, self.knots)[2], []
        for index in range(len(self.knots)):
            rest = Profile(self.x, self.logs, self.weights, np.delete(self.knots, index))
            rows = np.vstack([rest.knots, *map(rest._moved, range(len(rest.knots)))])
            gains.append(solve(self.x, self.logs, self.weights, rows)[2].min() - whole)
        return np.maximum(gains, 0)
