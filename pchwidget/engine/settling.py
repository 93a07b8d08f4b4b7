"""The adaptive ridge for likelihoods that yield a working table of events and exposure."""

from collections.abc import Callable

import numpy as np

from pchwidget._ext.smoothing import Smoother
from pchwidget._types import Bools, Floats
from pchwidget.engine.kernel import tracer
from pchwidget.engine.schedule import Schedule

DELTA_SQUARED = 1e-10
MAX_RIDGE_STEPS = 500
MAX_CYCLES = 2000


def plain_ridge(events: Floats, exposure: Floats, penalties: Floats) -> Floats:
    """Return the log rates under a fixed penalty on each squared jump."""
    pooled = events.sum() / exposure.sum()
    rows = np.sqrt(penalties)[:, None] * np.array([-1.0, 1.0])
    smoother = Smoother(events, exposure * pooled, rows, MAX_RIDGE_STEPS)
    smoother.solve(1.0)
    log_rates: Floats = np.asarray(smoother.level) + np.log(pooled)
    return log_rates


class Stepper:
    """Runs the compiled reweighting at one penalty, from given log rates."""

    def __init__(self, schedule: Schedule, bins: int) -> None:
        self.tracer, self.flags = tracer(schedule, bins), np.zeros(bins, np.uint8)
        self.converged = True

    def __call__(self, events: Floats, exposure: Floats, penalty: float, start: Floats) -> Floats:
        """Return the settled log rates."""
        log_rates = start.copy()
        self.converged = self.tracer.resume(events, exposure, penalty, log_rates, self.flags)
        return log_rates

    @property
    def kept(self) -> Bools:
        """The cuts that the last call kept."""
        return self.flags[:-1] > 0


def by_em(
    update: Callable[[Floats], Floats], objective: Callable[[Floats], float], start: Floats
) -> tuple[Floats, bool]:
    """Run an EM on log rates to its limit, with squared extrapolation (SQUAREM)."""
    level, longest = start, 4.0
    for _ in range(MAX_CYCLES):
        once = update(level)
        if np.abs(once - level).max() < 1e-5:
            return once, True
        twice = update(once)
        step, bend = once - level, twice - 2 * once + level
        length = min(longest, float(np.sqrt((step @ step) / max(float(bend @ bend), 1e-300))))
        leap = 2 * length * step + length**2 * bend
        # A leap must not fuse two bins, or swap their order: EM could never undo that.
        jumps, landed = np.diff(twice), np.diff(level + leap)
        if (
            length > 1
            and np.abs(leap).max() < 3
            and (np.abs(landed - jumps) <= 0.7 * np.abs(jumps) + 1e-7).all()
        ):
            beyond = update(level + leap)
            if objective(beyond) >= objective(twice):
                level, longest = beyond, longest * (4 if length == longest else 1)
                continue
        level, longest = twice, max(2.0, length / 2)
    return level, False
