"""The price of a knot at which one polynomial gets a knot only by the chance `alpha`.

The score of a knot, as it moves, traces a path on a sphere. Rice's formula gives the chance that
its square exceeds a level from the length of that path.
"""

import numpy as np

from pchwidget._types import Floats

_MOST_PLACES, _MOST_BINS = 200, 2000
_ONE_KNOT = 0.5  # of alpha. The rest is for pairs and triples of knots that mimic a jump or a spike


def path_length(x: Floats, events: Floats, places: Floats, degree: int) -> float:
    """Return that length, for bins at the points `x` and candidates at `places`, from 0 to 1."""
    starts = np.arange(0, len(x), len(x) // _MOST_BINS + 1)
    x, roots = x[starts], np.sqrt(np.add.reduceat(events, starts) / events.sum())[:, None]
    bends = np.maximum(x[:, None] - places[:: len(places) // _MOST_PLACES + 1], 0) ** degree * roots
    polynomials = np.linalg.qr(np.vander(x, degree + 1) * roots)[0]
    scores = bends - polynomials @ (polynomials.T @ bends)
    norms = np.linalg.norm(scores, axis=0)
    seen = norms > 1e-9 * np.linalg.norm(bends, axis=0)  # the others are polynomials on the events
    scores = scores[:, seen] / norms[seen]
    return float(np.arccos((scores[:, 1:] * scores[:, :-1]).sum(axis=0).clip(-1, 1)).sum())


def knot_p(gain: float, length: float) -> float:
    """Return the chance that a search finds a knot with such a gain in 2 log-likelihood."""
    from scipy.special import chdtrc

    return float(chdtrc(1, gain) + length / np.pi * np.exp(-gain / 2)) / _ONE_KNOT


def knot_price(x: Floats, events: Floats, places: Floats, degree: int, alpha: float) -> float:
    """Return the gain that has the chance `alpha`."""
    from scipy.optimize import brentq

    length = path_length(x, events, places, degree)
    return float(brentq(lambda gain: knot_p(gain, length) - alpha, 0, 100))
