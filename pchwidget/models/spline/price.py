"""The price of a knot at which one polynomial gets a knot only by the chance `alpha`.

The score of a knot, as it moves, traces a path on a sphere. Rice's formula gives the chance that
its square exceeds a level from the length of that path.
"""

import numpy as np

from pchwidget._types import Floats

_MOST_PLACES, _MOST_BINS = 200, 2000
_ONE_KNOT = 0.5  # of alpha. The rest is for pairs and triples of knots that mimic a jump or a spike


def knot_price(x: Floats, events: Floats, places: Floats, degree: int, alpha: float) -> float:
    """Return the price, for bins at the points `x` and candidates at `places`, all from 0 to 1."""
    from scipy.optimize import brentq
    from scipy.special import chdtrc

    starts = np.arange(0, len(x), len(x) // _MOST_BINS + 1)
    x, roots = x[starts], np.sqrt(np.add.reduceat(events, starts) / events.sum())[:, None]
    bends = np.maximum(x[:, None] - places[:: len(places) // _MOST_PLACES + 1], 0) ** degree * roots
    polynomials = np.linalg.qr(np.vander(x, degree + 1) * roots)[0]
    scores = bends - polynomials @ (polynomials.T @ bends)
    norms = np.linalg.norm(scores, axis=0)
    seen = norms > 1e-9 * np.linalg.norm(bends, axis=0)  # the others are polynomials on the events
    scores = scores[:, seen] / norms[seen]
    length = np.arccos((scores[:, 1:] * scores[:, :-1]).sum(axis=0).clip(-1, 1)).sum()

    def excess(level: float) -> float:
        return float(chdtrc(1, level) + length / np.pi * np.exp(-level / 2)) - _ONE_KNOT * alpha

    return float(brentq(excess, 0, 100))
