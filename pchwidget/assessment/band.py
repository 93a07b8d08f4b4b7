"""A band for the hazard that does not depend on any one choice of cuts."""

import numpy as np
from numpy.random import Generator
from scipy.linalg import cholesky_banded, solve_banded

from pchwidget._types import Bools, Floats
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.models.steps.average import Averaging
from pchwidget.models.steps.smooth import Ridge, difference_rows
from pchwidget.results.bands import About, Bands

N_DRAWS = 1000
PRIOR_CUTS = 8  # with the 3 of fit_average, the band covers only about 91%
_FLOOR = 0.1  # lets the band reach 0 where there are no events, as a Poisson interval does


def _step_draws(table: EventTable, rng: Generator) -> Floats:
    if table.events.any():
        return Averaging(0.5, 2, PRIOR_CUTS).draw(table, rng, N_DRAWS, _FLOOR)
    rates = rng.standard_exponential(N_DRAWS) / table.exposure.sum()
    rates[: N_DRAWS // 10] = 0
    return np.repeat(rates[:, None], len(table.events), axis=1)


def _smooth_draws(table: EventTable, rng: Generator) -> Floats | None:
    """Draw from the normal approximation to the smooth ridge's posterior, if it has one."""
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


def _as_counts(table: EventTable, data: Described) -> EventTable:
    weight = data._event_weight
    return table._of(table.cuts, table.events / weight, table.exposure / weight, None, table._span)


def cut_draws(table: EventTable, data: Described, seed: int) -> Bools:
    """Return draws of the cuts under the prior of `fit_average`, a row for each."""
    rng = np.random.default_rng([seed, 2])
    return np.diff(Averaging(0.5, 2, 3).draw(_as_counts(table, data), rng, N_DRAWS)).astype(bool)


def hazard_band(table: EventTable, data: Described, seed: int, *, smooth: bool) -> Bands:
    """Return posterior draws: of smooth hazards, or of steps over all segmentations."""
    counts, rng = _as_counts(table, data), np.random.default_rng([seed, 1])
    draws, over = _smooth_draws(counts, rng) if smooth else None, "smooth hazards"
    if draws is None:
        draws, over = _step_draws(counts, rng), "all numbers and places of cuts"
    note = f"The band is a credible band that ranges over {over}. It holds at each time by itself."
    about = About("posterior draw", [], table._drawn_span, data._time_label)
    band = Bands._of(table.cuts, draws, about)
    band._store(notes=(note,), n_without_events=0)
    return band
