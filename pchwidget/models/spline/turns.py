"""The turning points of a short series of rates, which may scatter beyond chance.

The log rates are taken as normal, with the variance of their counts plus that of the scatter. Knots
may lie anywhere, since one between two candidates would otherwise become two.
"""

from typing import NamedTuple

import numpy as np

from pchwidget._errors import checkpoint
from pchwidget._types import Floats
from pchwidget.data.event_table import EventTable
from pchwidget.models.spline.price import knot_price
from pchwidget.models.spline.profile import lines_matrix, solve

_MOST_BINS, _MOST_KNOTS, _FEWEST_EVENTS = 200, 7, 5
_APART = 2  # bins, between knots and from the ends
_SCATTERS = np.append(0, np.geomspace(1e-4, 2, 80)) ** 2


def is_series(table: EventTable) -> bool:
    """Tell whether a table is short enough, and its counts large enough, for this search."""
    events = table.events[table.exposure > 0]
    return 3 <= len(events) <= _MOST_BINS and bool(np.quantile(events, 0.25) >= _FEWEST_EVENTS)


class Turns(NamedTuple):
    """Knots from 0 to 1, the variance of the scatter, and the fitted log rates."""

    knots: Floats
    variance: float
    fitted: Floats
    deviance: float


class Series:
    """Events and exposure at the points `x`, all of which have some exposure."""

    def __init__(self, x: Floats, events: Floats, exposure: Floats) -> None:
        self.x, self.events, self.exposure = x, events, exposure
        self.logs = np.log((events + 0.5) / exposure)
        # A count's own size would give the high ones too much weight, so take its neighbours too.
        padded = np.pad(self.logs, 2, "edge")
        smooth = np.convolve(padded, np.full(5, 0.2), "valid")
        self.noise = 1 / (np.exp(smooth) * exposure)
        self.places = np.arange(_APART, len(x) - 1 - _APART + 0.01, 0.5 if len(x) > 60 else 0.25)

    def _at(self, places: Floats) -> Floats:
        return np.asarray(np.interp(places, np.arange(len(self.x)), self.x))

    def _best(self, others: Floats, weights: Floats, among: Floats) -> float | None:
        free = among[(np.abs(among[:, None] - others) >= _APART).all(axis=1)]
        if not len(free):
            return None
        rows = self._at(np.column_stack([np.tile(others, (len(free), 1)), free]))
        return float(free[solve(self.x, self.logs, weights, rows)[2].argmin()])

    def _settled(self, places: Floats, weights: Floats) -> Floats:
        """Move each knot in turn to its best place, first anywhere and then finely."""
        places = places.copy()
        for fine in (False, False, False, True, True, True)[:: 1 if len(places) > 1 else 3]:
            for index, place in enumerate(places):
                near = (place + np.linspace(-0.3, 0.3, 31)).clip(self.places[0], self.places[-1])
                among = np.append(near if fine else self.places, place)
                places[index] = self._best(np.delete(places, index), weights, among) or place
        return np.sort(places)

    def _judged(self, places: Floats, variance: float) -> Turns:
        """Fit the lines and the scatter by turns. The scatter allows for what the lines took."""
        knots, count = self._at(places), len(self.x)
        kept = (count - 2 - 2 * len(knots)) / count
        for _ in range(3):
            found = solve(self.x, self.logs, 1 / (self.noise + variance), knots)[0]
            fitted = lines_matrix(self.x, knots) @ found
            totals, squares = self.noise + _SCATTERS[:, None], (self.logs - fitted) ** 2
            variance = float(
                _SCATTERS[(squares / totals + kept * np.log(totals)).sum(axis=1).argmin()]
            )
        return Turns(
            knots, variance, fitted, float((squares / totals + np.log(totals)).sum(axis=1).min())
        )

    def turns(self, alpha: float) -> Turns:
        """Return the fit whose knots gain most beyond their price."""
        places, count = np.empty(0), len(self.x)
        best = last = straight = self._judged(places, 0.0)
        if not len(self.places):
            return best
        weights, record = 1 / (self.noise + straight.variance), 0.0
        price = knot_price(self.x, weights, self._at(self.places), 1, alpha)
        for size in range(1, min(_MOST_KNOTS, (count - 4) // 3) + 1):
            checkpoint()
            weights = 1 / (self.noise + last.variance)
            if (
                size > len(best.knots) + 3
                or (new := self._best(places, weights, self.places)) is None
            ):
                break
            places = self._settled(np.append(places, new), weights)
            last = self._judged(places, last.variance)
            # In a short series, an estimated variance flatters every gain: Bartlett's factor.
            gain = (straight.deviance - last.deviance) * (count - 2 - size) / count - price * size
            best, record = (last, gain) if gain > record else (best, record)
        return best
