"""The compiled path of a plain table, in the build that suits this processor."""

import importlib
import importlib.util

import numpy as np

from pchwidget._ext import path, processor
from pchwidget._types import Bools, Floats
from pchwidget.engine.path import Trace
from pchwidget.engine.schedule import Schedule

MAX_ROUNDS = 100_000  # of reweighting, at one penalty
MAX_STEPS = 200  # of Newton's method; an EM gets ten times as many cycles
MAX_RIDGE_STEPS = 500  # of Newton's method, with the weights held fixed


def usable_builds() -> list[str]:
    """List the modules that were built and can run here, the fastest first. All agree in bits."""
    names = [f"{path.__name__}_{name}" for name in processor.instruction_sets()]
    return [*filter(importlib.util.find_spec, names), path.__name__]


TRACER: type[path.Tracer] = importlib.import_module(usable_builds()[0]).Tracer


def tracer(schedule: Schedule, bins: int) -> path.Tracer:
    """Return a kernel, for one thread, that runs a schedule."""
    return TRACER(bins, schedule.penalties, schedule.at_least, MAX_ROUNDS)


def trace_table(
    events: Floats, exposure: Floats, schedule: Schedule, log_rates: Floats | None = None
) -> Trace:
    """Do what `Likelihood.trace` does, for the Poisson likelihood of steps."""
    size = len(schedule.penalties)
    kept, converged = np.zeros((size, len(events)), np.uint8), np.empty(size, np.uint8)
    values = np.empty(size)
    taken = tracer(schedule, len(events)).trace(
        events, exposure, kept, values, converged, log_rates
    )
    flags = kept[:taken, :-1].astype(bool)
    return Trace(schedule.penalties[:taken], flags, values[:taken], converged[:taken] > 0)


def cross_validate(events: Floats, exposure: Floats, schedule: Schedule) -> tuple[Floats, Bools]:
    """Return minus the held-out log-likelihood by sample and penalty, and what converged."""
    scores = np.zeros((len(events), len(schedule.penalties)))
    converged = np.empty(len(events), np.uint8)
    tracer(schedule, events.shape[2]).cross_validate(events, exposure, scores, converged)
    return -scores, converged > 0
