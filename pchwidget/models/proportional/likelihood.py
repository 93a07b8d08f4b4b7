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
from pchwidget.data.event_table import segment_starts
from pchwidget.engine.reweighting import DELTA_SQUARED, Stepper, plain_ridge, walk
from pchwidget.engine.schedule import Schedule
from pchwidget.grids.spans import Spans
from pchwidget.models.steps.table_fits import per_bin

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


class Refit(NamedTuple):
    """The maximum on one segmentation."""

    beta: Floats
    rates: Floats
    log_likelihood: float
    converged: bool


@dataclass
class Point:
    """Coefficients, with the sums that depend on them alone."""

    beta: Floats
    risk: Floats
    exposure: Floats


class Problem:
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

    def refit(self, kept: Bools, point: Point, tolerance: float = 1e-6) -> Refit:
        """Maximise over the coefficients and the rates between the kept cuts."""
        rates, value = self._profile(point, kept)
        for count in range(MAX_STEPS):
            by_bin = per_bin(rates, kept)
            gradient, curvature = self.derivatives(point, by_bin, fresh=count > 3)
            step = self._step(curvature.profile(by_bin * point.exposure, kept), gradient)
            if np.abs(step).max(initial=0) < tolerance:
                return Refit(point.beta, rates, value, True)
            for _ in range(30):
                trial = self.at(point.beta + step)
                rates, reached = self._profile(trial, kept)
                if reached >= value - 1e-13 * (1 + abs(value)):
                    break
                step /= 2
            point, value = trial, reached
        return Refit(point.beta, rates, value, False)

    def information(self, beta: Floats, rates: Floats, kept: Bools) -> tuple[Floats, Curvature]:
        """Return the exact information on the coefficients, with the rates left free."""
        point, by_bin = self.at(beta), per_bin(rates, kept)
        _, curvature = self.derivatives(point, by_bin, fresh=True)
        return curvature.profile(by_bin * point.exposure, kept), curvature

    def trace(self, schedule: Schedule, start: Point) -> list[tuple[Bools, Refit, bool]]:
        """Run the adaptive ridge on the baseline, with the coefficients following it."""
        bins, point = len(self.events), start
        stepper, level = Stepper(schedule, bins), np.zeros(bins)

        def follow(slack: Floats, count: int) -> bool:
            """Take the joint Newton step, unless it is too short to matter."""
            nonlocal point, level
            with np.errstate(all="ignore"):  # _step refuses what is not finite
                rates = np.exp(level)
                gradient, curvature = self.derivatives(point, rates, fresh=count > 3)
                information, response = curvature.bordered(rates * point.exposure, slack)
            step = self._step(information, gradient)
            if np.abs(step).max(initial=0) < 1e-5:
                return False
            # Fused bins must move as one, or rounding would part them again.
            shift = step @ response
            fused = np.diff(level) == 0
            point = self.at(point.beta + step)
            level = level - per_bin(shift[segment_starts(~fused)], ~fused)
            return True

        def settle(penalty: float) -> tuple[Bools, bool]:
            nonlocal level
            if penalty == schedule.penalties[0]:
                for count in range(MAX_STEPS):
                    level = plain_ridge(self.events, point.exposure, np.full(bins - 1, penalty))
                    if not follow(np.full(bins - 1, 1 / penalty), count):
                        break
            for count in range(MAX_STEPS):
                level = stepper(self.events, point.exposure, penalty, level)
                if not follow((np.diff(level) ** 2 + DELTA_SQUARED) / penalty, count):
                    return stepper.kept, stepper.converged
            return stepper.kept, False

        searching = bins > 1 and self.events.any()
        return list(
            walk(
                schedule, bins, settle if searching else None, lambda kept: self.refit(kept, point)
            )
        )
