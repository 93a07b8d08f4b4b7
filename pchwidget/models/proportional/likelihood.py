"""The likelihood of proportional hazards on a piecewise baseline, in O(np + Lp) memory.

Given the coefficients, the baseline sees only events and exposure weighted by exp(x beta).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from pchwidget._errors import InputError
from pchwidget._ext import banded
from pchwidget._types import Bools, Floats
from pchwidget.engine.path import Estimate
from pchwidget.engine.schedule import Schedule
from pchwidget.engine.settling import DELTA_SQUARED, Stepper, plain_ridge
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import per_bin, segment_starts

MAX_STEPS = 200
_LONGEST_STEP = 5.0  # in any row's log hazard ratio
_STALE = 0.05  # how far the coefficients may move before the curvature is summed anew


def refuse_overflow(*arrays: Floats) -> None:
    """Raise a clear error in place of a result that is not finite."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError(
            "The rows' risks span too many orders of magnitude to compute with. Look for "
            "extreme times or weights, and for a covariate that separates the events."
        )


class Curvature(NamedTuple):
    """The covariates' mean in each bin, and their information within the bins."""

    means: Floats
    within: Floats

    def profile(self, expected: Floats, kept: Bools) -> Floats:
        """Return the information on the coefficients, with the segments' rates left free."""
        starts = segment_starts(kept)
        totals = np.maximum(np.add.reduceat(expected, starts), 1e-300)
        centres = np.add.reduceat(self.means * expected, starts, axis=1) / totals
        offsets = self.means - per_bin(centres.T, kept).T
        information: Floats = self.within + (offsets * expected) @ offsets.T
        return information

    def bordered(self, expected: Floats, slack: Floats) -> tuple[Floats, Floats]:
        """Eliminate the tridiagonal block: the information, and how the log rates must follow."""
        border = np.ascontiguousarray(self.means * expected)
        follow = border.copy()
        if not banded.solve_differences(expected, slack, follow):
            follow = self.means
        return self.within + border @ (self.means - follow).T, follow


@dataclass
class Point:
    """Coefficients, with the sums that depend on them alone."""

    beta: Floats
    risk: Floats
    exposure: Floats


class Weighted:
    """One weighting of the rows. `covariates` has a row per term, centred and scaled."""

    def __init__(self, spans: Spans, event: Floats, covariates: Floats, weights: Floats) -> None:
        self.spans, self.covariates, self.weights = spans, covariates, weights
        self.events = spans.endings((weights * event)[None])[0]
        self.observed = covariates @ (weights * event)
        self._curvature: tuple[Floats, Curvature] | None = None
        self.start = Point(np.zeros(len(covariates)), weights, spans.exposure(weights[None])[0])

    def at(self, beta: Floats) -> Point:
        """Weigh the exposure by each row's hazard ratio."""
        ratios = np.exp(np.clip(beta @ self.covariates, -200, 200))
        risk = self.weights * ratios
        # Among very unequal risks, the running sum can cancel to less than is possible.
        least = self.start.exposure * ratios.min()
        return Point(beta, risk, np.maximum(self.spans.exposure(risk[None])[0], least))

    def derivatives(self, point: Point, rates: Floats, *, fresh: bool) -> tuple[Floats, Curvature]:
        """Return the exact gradient by the coefficients, and a curvature from here or near by."""
        expected = point.risk * self.spans.integrate(rates)
        known = self._curvature
        if fresh or known is None or np.abs(known[0] - point.beta).max(initial=0) > _STALE:
            means = self.spans.exposure(self.covariates * point.risk) / point.exposure
            total = (self.covariates * expected) @ self.covariates.T
            within = total - (means * (rates * point.exposure)) @ means.T
            known = self._curvature = point.beta, Curvature(means, within)
        return self.observed - self.covariates @ expected, known[1]

    def _step(self, information: Floats, gradient: Floats) -> Floats:
        refuse_overflow(information, gradient)
        step = np.asarray(np.linalg.lstsq(information, gradient, rcond=1e-13)[0], np.float64)
        if np.abs(step).max(initial=0) > 0.1:
            step *= min(1.0, _LONGEST_STEP / np.abs(step @ self.covariates).max())
        return step

    def _profile(self, point: Point, kept: Bools) -> tuple[Floats, float]:
        starts = segment_starts(kept)
        events = np.add.reduceat(self.events, starts)
        rates = events / np.add.reduceat(point.exposure, starts)
        return rates, float(self.observed @ point.beta + (xlogy(events, rates) - events).sum())

    def refit(self, kept: Bools, point: Point, tolerance: float = 1e-6) -> Estimate:
        """Maximise over the coefficients and the rates between the kept cuts."""
        rates, value = self._profile(point, kept)
        for count in range(MAX_STEPS):
            by_bin = per_bin(rates, kept)
            gradient, curvature = self.derivatives(point, by_bin, fresh=count > 3)
            step = self._step(curvature.profile(by_bin * point.exposure, kept), gradient)
            if np.abs(step).max(initial=0) < tolerance:
                return Estimate(kept, np.append(point.beta, rates), value, True)
            for _ in range(30):
                trial = self.at(point.beta + step)
                rates, reached = self._profile(trial, kept)
                if reached >= value - 1e-13 * (1 + abs(value)):
                    break
                step /= 2
            point, value = trial, reached
        return Estimate(kept, np.append(point.beta, rates), value, False)

    def information(self, estimate: Estimate) -> Floats:
        """Return the exact information on the coefficients, with the rates left free."""
        beta, rates = np.split(estimate.theta, [len(self.covariates)])
        point, by_bin = self.at(beta), per_bin(rates, estimate.kept)
        _, curvature = self.derivatives(point, by_bin, fresh=True)
        return curvature.profile(by_bin * point.exposure, estimate.kept)


class ProportionalLikelihood:
    """The engine's view: the adaptive ridge on the baseline, with the coefficients following it.

    Its `theta` holds the coefficients, and then the rate of each segment.
    """

    def __init__(self, rows: Weighted, beta: Floats) -> None:
        self.rows, self.point = rows, rows.at(beta)
        self.n_candidates, self.level = len(rows.events) - 1, np.zeros(len(rows.events))

    def _follow(self, slack: Floats, count: int) -> bool:
        """Take the joint Newton step, unless it is too short to matter."""
        rows, point = self.rows, self.point
        with np.errstate(all="ignore"):  # _step refuses what is not finite
            rates = np.exp(self.level)
            gradient, curvature = rows.derivatives(point, rates, fresh=count > 3)
            information, response = curvature.bordered(rates * point.exposure, slack)
        step = rows._step(information, gradient)
        if np.abs(step).max(initial=0) < 1e-5:
            return False
        # Fused bins must move as one, or rounding would part them again.
        apart = np.diff(self.level) != 0
        self.point = rows.at(point.beta + step)
        self.level = self.level - per_bin((step @ response)[segment_starts(apart)], apart)
        return True

    def start(self, schedule: Schedule) -> bool:
        """Solve the plain ridge at the first penalty."""
        if not (self.n_candidates and self.rows.events.any()):
            return False
        self.stepper = Stepper(schedule, len(self.level))
        even = np.full(self.n_candidates, schedule.penalties[0])
        for count in range(MAX_STEPS):
            self.level = plain_ridge(self.rows.events, self.point.exposure, even)
            if not self._follow(1 / even, count):
                break
        return True

    def settle(self, penalty: float) -> tuple[Bools, bool]:
        """Alternate the compiled reweighting with Newton steps."""
        for count in range(MAX_STEPS):
            self.level = self.stepper(self.rows.events, self.point.exposure, penalty, self.level)
            if not self._follow((np.diff(self.level) ** 2 + DELTA_SQUARED) / penalty, count):
                return self.stepper.kept, self.stepper.converged
        return self.stepper.kept, False

    def refit(self, kept: Bools) -> Estimate:
        """Maximise between the kept cuts."""
        return self.rows.refit(kept, self.point)
