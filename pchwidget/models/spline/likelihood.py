"""The engine's view of the compiled search for knots."""

import math

import numpy as np

from pchwidget._ext.splines import KnotSearch
from pchwidget._types import Bools, Floats
from pchwidget.engine import kernel
from pchwidget.engine.path import Estimate, Stepwise
from pchwidget.engine.schedule import Schedule

# The reweighting starts from about this many knots at most; sliding reaches those in between.
_MOST_SEEDS = 200
_LEAST_EVENTS = 3  # on each side of a knot that is found


class SplineLikelihood(Stepwise):
    """Counts at the points `x`, and candidates at `places`. Its `theta` holds the coefficients."""

    def __init__(
        self,
        x: Floats,
        events: Floats,
        exposure: Floats,
        places: Floats,
        degree: int,
        *,
        fixed: bool,
        weight: float = 1.0,
    ) -> None:
        self._weight = weight  # how many weighted events count as one
        self.n_candidates, self._events = len(places), float(events.sum())
        self._usable, self._penalty, self._fixed = slice(0, len(places)), 0.0, fixed
        if not fixed:
            # Beside the outermost events or bins, a knot would let the hazard dive or soar.
            bins = np.searchsorted(x, places)
            passed, central = np.append(0, np.cumsum(events)), np.isin(places, x)
            least = _LEAST_EVENTS * min(weight, self._events / 10) * (1 - 1e-9)
            # A knot in the middle of a bin has that bin on both sides.
            first = np.searchsorted(passed[bins + central], least)
            sides = first, np.searchsorted(passed[bins], self._events - least)
            limits = np.searchsorted(bins + central, 2), np.searchsorted(bins, len(x) - 1)
            self._usable = slice(*np.clip(sides, *limits).tolist())
        places = places[self._usable]
        stride = 1 if fixed else len(places) // _MOST_SEEDS + 1
        seeds = np.arange(stride // 2, len(places), stride, dtype=np.intc)
        pooled = self._events / float(exposure.sum())
        self._log_pooled, self._searching = math.log(pooled), len(seeds) > 0
        self._kernel = KnotSearch(
            x, events / weight, exposure * pooled / weight, places, seeds, degree, kernel.MAX_ROUNDS
        )

    def start(self, schedule: Schedule) -> bool:
        """Fit a lightly smoothed spline."""
        self._kernel.start()
        return self._searching

    def settle(self, penalty: float) -> tuple[Bools, bool]:
        """Reweight the jumps of the highest derivative."""
        kept, self._penalty = np.zeros(self.n_candidates, dtype=bool), penalty / self._weight
        return kept, self._kernel.settle(self._penalty, kept[self._usable].view(np.uint8))

    def refit(self, kept: Bools) -> Estimate:
        """Maximise on the kept knots, and slide them unless they are many and mostly noise."""
        kept, count = kept.copy(), int(kept.sum())
        sliding = not self._fixed and count <= (30 if self._penalty > 1.5 else 6)
        flags = kept[self._usable].view(np.uint8)
        theta, value, converged = self._kernel.refit(flags, not self._fixed, sliding)
        value = value * self._weight + self._events * self._log_pooled
        return Estimate(kept, theta + self._log_pooled, value, converged)
