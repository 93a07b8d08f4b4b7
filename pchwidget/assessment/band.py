"""A band for the hazard that does not depend on any one choice of cuts."""

import numpy as np
from numpy.random import Generator

from pchwidget._types import Bools, Floats, Span
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.engine.calibration import Calibration
from pchwidget.models.interval.calibration import IntervalCalibration
from pchwidget.models.interval.posterior import draw_hazards
from pchwidget.models.steps.posterior import Prior, as_counts
from pchwidget.models.steps.smooth import Ridge, difference_rows
from pchwidget.results.bands import About, Bands

N_DRAWS = 1000
PRIOR_CUTS = 8  # with the 3 of fit_average, the band covers only about 91%
_FLOOR = 0.1  # lets the band reach 0 where there are no events, as a Poisson interval does


def _draws_without_events(table: EventTable, rng: Generator) -> Floats:
    rates = rng.standard_exponential(N_DRAWS) / table.exposure.sum()
    rates[: N_DRAWS // 10] = 0
    return np.repeat(rates[:, None], len(table.events), axis=1)


def _smooth_draws(table: EventTable, rng: Generator) -> Floats | None:
    """Draw from the normal approximation to the smooth ridge's posterior, if it has one."""
    from scipy.linalg import cholesky_banded, solve_banded

    smoother, rates, penalty = Ridge(None, 2).solve(table)
    rows, expected = difference_rows(table.cuts, table._start, 2), rates * table.exposure
    # A larger penalty would round the events away, and bends the line no less visibly.
    penalty = min(penalty, 1e11 * float(expected.mean() / np.square(rows).max()))
    information = np.zeros((3, len(rates)))
    information[2] = expected
    for i, j in zip(*np.triu_indices(3), strict=True):
        information[2 + i - j, j : j + len(rows)] += penalty * rows[:, i] * rows[:, j]
    try:
        factor = cholesky_banded(information)
    except np.linalg.LinAlgError:
        return None
    noise = solve_banded((0, 2), factor, rng.standard_normal((N_DRAWS, len(rates))).T)
    with np.errstate(over="ignore", invalid="ignore"):
        draws: Floats = rates * np.exp(noise.T)
    first, last = np.flatnonzero(table.events)[[0, -1]]
    for quiet in (slice(first), slice(last + 1, None)):  # if it is long, the hazard may be 0 there
        if table.events.sum() * (table.exposure[quiet].sum() / table.exposure.sum()) > 3:
            draws[: N_DRAWS // 10, quiet] = 0
    return draws if smoother.converged and np.isfinite(draws).all() else None


def _step_draws(
    test: Calibration, counts: EventTable, rng: Generator, cuts: int, floor: float
) -> Floats:
    prior = Prior(0.5, 2, cuts)
    if isinstance(test, IntervalCalibration):
        return draw_hazards(test, prior, rng, N_DRAWS, floor)
    return prior.draw(counts, rng, N_DRAWS, floor)


def cut_draws(test: Calibration, data: Described) -> Bools:
    """Return draws of the cuts under the prior of `fit_average`, a row for each."""
    rng = np.random.default_rng([test.seed, 2])
    return np.diff(_step_draws(test, as_counts(test.table, data), rng, 3, 0)).astype(bool)


def hazard_band(test: Calibration, data: Described, span: Span, *, smooth: bool) -> Bands:
    """Return posterior draws: of smooth hazards, or of steps over all segmentations."""
    table, rng = test.table, np.random.default_rng([test.seed, 1])
    counts = as_counts(table, data)
    draws, over = _smooth_draws(counts, rng) if smooth else None, "smooth hazards"
    if draws is None:
        draws, over = (
            _step_draws(test, counts, rng, PRIOR_CUTS, _FLOOR),
            "all numbers and places of cuts",
        )
    if not draws.any():
        draws = _draws_without_events(counts, rng)
    note = f"The band is a credible band that ranges over {over}. It holds at each time by itself."
    about = About("posterior draw", [], span, data._time_label)
    band = Bands._of(table.cuts, draws, about)
    band._store(notes=(note,), n_without_events=0)
    return band
