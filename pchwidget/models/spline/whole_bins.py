"""Splines on bins so wide that the hazard in a bin's middle is not that of the bin.

The usual search sees the spline only in the middles, and has its knots at the edges. Knots at
neighbouring edges can then swing far up and down unseen. Here a spline of odd degree has its knots
in the middles, where the data hold them, and is fitted by the events that it expects in each bin.
"""

import numpy as np

from pchwidget._types import Bools, Floats
from pchwidget.engine import kernel
from pchwidget.engine.path import Estimate
from pchwidget.models.spline.basis import Basis
from pchwidget.models.spline.likelihood import SplineLikelihood

_MOST_BINS = 2000  # more are so narrow that only the places of the knots matter
_PLENTY = 20  # events, beside which an empty bin shows that the hazard dives


def _nodes(edges: Floats) -> tuple[Floats, Floats]:
    """Return times in rows by bin, and their weights, for Gauss's rule on each half of a bin."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    shares = np.r_[nodes + 1, nodes + 3] / 4
    return edges[:-1, None] + np.diff(edges)[:, None] * shares, np.tile(weights, 2) / 4


class WholeBins(SplineLikelihood):
    """The same search, whose refits use each bin's mean hazard. `edges` run from 0 to 1."""

    def __init__(
        self,
        edges: Floats,
        x: Floats,
        events: Floats,
        exposure: Floats,
        places: Floats,
        degree: int,
        *,
        fixed: bool,
        weight: float = 1.0,
    ) -> None:
        # Half an event keeps a dive to 0 finite, so that a knot may stand at its top.
        beside = np.maximum(np.append(0, events[:-1]), np.append(events[1:], 0))
        dives = (events == 0) & (exposure > 0) & (beside >= _PLENTY * weight)
        self._counts = events + 0.5 * weight * dives
        super().__init__(x, self._counts, exposure, places, degree, fixed=fixed, weight=weight)
        self._seen, self._exposure, self._places, self._degree = events, exposure, places, degree
        self._times, self._weights = _nodes(edges)

    def refit(self, kept: Bools) -> Estimate:
        """Go on from the maximum in the middles, by Fisher's scoring."""
        kept, theta, value, converged = super().refit(kept)
        bins, size = len(self._counts), len(theta)
        if bins > _MOST_BINS:
            return Estimate(kept, theta, value, converged)
        columns, values = Basis((0, 1), self._places[kept], self._degree).rows(self._times.ravel())
        cells = (np.repeat(np.arange(bins), len(self._weights))[:, None] * size + columns).ravel()
        # NumPy adds a few long rows much faster than many short ones.
        picks, factors = columns.T.copy(), values.T.copy()

        def at(theta: Floats) -> tuple[float, Floats, Floats]:
            """Return the log-likelihood, each bin's log mean hazard, and its nodes' shares."""
            logs = (theta[picks] * factors).sum(axis=0).reshape(bins, -1).clip(-700, 700)
            parts = np.exp(logs) * self._weights
            means = parts.sum(axis=1)
            with np.errstate(over="ignore"):
                value = float(self._counts @ np.log(means) - self._exposure @ means)
            return value, means, parts / means[:, None]

        (value, means, shares), settled = at(theta), False
        for _ in range(kernel.MAX_STEPS):
            slopes = np.bincount(cells, (shares.reshape(-1, 1) * values).ravel(), bins * size)
            slopes, expected = slopes.reshape(bins, size), self._exposure * means
            score = (self._counts - expected) @ slopes
            information = slopes.T * expected @ slopes
            information += np.diag(1e-9 + 1e-12 * np.diag(information))
            step = np.linalg.solve(information, score)
            # Beside a large misfit, which also slows the steps, a small gain decides nothing.
            misfit = float(np.abs(self._counts - expected).sum())
            enough, before = 1e-4 + 1e-7 * misfit + 1e-13 * abs(value), value
            for share in 0.5 ** np.arange(30 * (step @ score > enough)):
                if (tried := at(theta + share * step))[0] > value:
                    theta, (value, means, shares) = theta + share * step, tried
                    break
            if settled := value - before < enough:
                break
        value += float((self._seen - self._counts) @ np.log(means))
        return Estimate(kept, theta, value, settled)
