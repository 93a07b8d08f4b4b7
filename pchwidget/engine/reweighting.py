"""The adaptive ridge for likelihoods that yield a working table of events and exposure."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from pchwidget._ext.smoothing import Smoother
from pchwidget._types import Bools, Floats
from pchwidget.engine.schedule import Schedule
from pchwidget.models.steps.smooth import MAX_STEPS

DELTA_SQUARED = 1e-10
Refit = TypeVar("Refit")


def plain_ridge(events: Floats, exposure: Floats, penalties: Floats) -> Floats:
    """Return the log rates under a fixed penalty on each squared jump."""
    pooled = events.sum() / exposure.sum()
    rows = np.sqrt(penalties)[:, None] * np.array([-1.0, 1.0])
    smoother = Smoother(events, exposure * pooled, rows, MAX_STEPS)
    smoother.solve(1.0)
    log_rates: Floats = np.asarray(smoother.level) + np.log(pooled)
    return log_rates


class Stepper:
    """Runs the compiled reweighting at one penalty, from given log rates."""

    def __init__(self, schedule: Schedule, bins: int) -> None:
        self.tracer, self.flags = schedule.tracer(bins), np.zeros(bins, np.uint8)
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


def walk(
    schedule: Schedule,
    bins: int,
    settle: Callable[[float], tuple[Bools, bool]] | None,
    refit: Callable[[Bools], Refit],
) -> Iterator[tuple[Bools, Refit, bool]]:
    """Yield the kept cuts, their refit and the convergence at each penalty of a schedule.

    Without `settle` there is nothing to choose, and every penalty keeps no cut.
    """
    kept, model = np.zeros(bins - 1, dtype=bool), None
    for index, penalty in enumerate(schedule.penalties):
        previous, converged = kept, True
        if settle is not None and (index == 0 or kept.any()):
            kept, converged = settle(float(penalty))
        if model is None or not np.array_equal(kept, previous):
            model = refit(kept)
        yield kept, model, converged
        if index + 1 >= schedule.at_least and not kept.any():
            return
