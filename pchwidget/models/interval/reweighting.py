"""The adaptive ridge on interval-censored data, by an accelerated EM."""

import itertools

import numpy as np

from pchwidget._types import Bools, Floats
from pchwidget.engine.path import Estimate
from pchwidget.engine.schedule import Schedule
from pchwidget.engine.settling import DELTA_SQUARED, Stepper, by_em, plain_ridge
from pchwidget.grids.sums import segment_starts
from pchwidget.models.interval.likelihood import Observed

_MOST_SLIDING_CUTS = 10


def _refit_on(merged: Observed, kept: Bools, start: Floats) -> Estimate:
    """Maximise a likelihood whose bins have been merged between the kept cuts."""
    rates, converged = merged.maximise(start)
    return Estimate(kept, rates, merged.value(rates), converged)


def _slide_cuts(likelihood: Observed, best: Estimate) -> Estimate:
    """Move cuts to neighbouring candidates for as long as the likelihood rises.

    Intervals blur a jump over several bins, and the reweighting fuses those before it can tell
    where the jump is. Exact times need no such help.
    """
    count = int(best.kept.sum())
    if not len(likelihood.weights) or count > _MOST_SLIDING_CUTS:
        return best
    moved = True
    while moved:
        moved = False
        for cut, direction in itertools.product(range(count), (-1, 1)):
            while True:
                here, kept = np.flatnonzero(best.kept)[cut], best.kept.copy()
                if not 0 <= here + direction < len(kept) or kept[here + direction]:
                    break
                kept[here], kept[here + direction] = False, True
                merged = likelihood.merged(kept)
                if not merged.forecast(best.theta) > best.log_likelihood:
                    break
                trial = _refit_on(merged, kept, best.theta)
                if not trial.log_likelihood > best.log_likelihood + 1e-3:
                    break
                best, moved = trial, True
    return best


class IntervalLikelihood:
    """The engine's view of the likelihood. Its `theta` holds the rate of each segment."""

    def __init__(self, observed: Observed) -> None:
        self.observed, self.n_candidates = observed, len(observed.events) - 1
        self.level = np.full(len(observed.events), np.log(observed.pooled_rate or 1))

    def start(self, schedule: Schedule) -> bool:
        """Solve the plain ridge at the first penalty."""
        observed, even = self.observed, np.full(self.n_candidates, schedule.penalties[0])
        if not (observed.pooled_rate and self.n_candidates):
            return False
        self.stepper = Stepper(schedule, len(self.level))
        self.level, _ = by_em(
            lambda a: plain_ridge(*observed.expected(np.exp(a)), even),
            lambda a: observed.value(np.exp(a)) - even @ np.diff(a) ** 2 / 2,
            self.level,
        )
        return True

    def settle(self, penalty: float) -> tuple[Bools, bool]:
        """Alternate the E-step with the compiled reweighting."""
        observed, stepper = self.observed, self.stepper
        self.level, converged = by_em(
            lambda a: stepper(*observed.expected(np.exp(a)), penalty, a),
            lambda a: (
                observed.value(np.exp(a))
                - penalty / 2 * np.log(np.diff(a) ** 2 + DELTA_SQUARED).sum()
            ),
            self.level,
        )
        return stepper.kept, converged and stepper.converged

    def refit(self, kept: Bools) -> Estimate:
        """Maximise between the kept cuts, and slide them."""
        start = np.exp(self.level[segment_starts(kept)])
        return _slide_cuts(self.observed, _refit_on(self.observed.merged(kept), kept, start))
