"""A band for the hazard that does not depend on any one choice of cuts."""

import numpy as np
from numpy.random import Generator

from pchwidget._errors import Note
from pchwidget._types import Bools, Floats
from pchwidget.curves.base import middles
from pchwidget.curves.trends import TrendCurves
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.calibration import Calibration
from pchwidget.models.interval.calibration import IntervalCalibration
from pchwidget.models.interval.posterior import draw_hazards
from pchwidget.models.spline.basis import bin_edges
from pchwidget.models.steps.posterior import Prior
from pchwidget.models.steps.smooth import Ridge, difference_rows
from pchwidget.results.bands import About, Bands

N_DRAWS = 1000
STEP_BAND, _OVER_STEPS = "step-band", "all numbers and places of cuts"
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


def cut_draws(test: Calibration) -> Bools:
    """Return draws of the cuts under the prior of `fit_average`, a row for each."""
    rng = np.random.default_rng([test.seed, 2])
    return np.diff(_step_draws(test, test.table, rng, 3, 0)).astype(bool)


def band_stream(seed: int) -> Generator:
    """Return the random numbers of the band."""
    return np.random.default_rng([seed, 1])


def _band(
    table: EventTable, rates: Floats, over: str, time_label: str, shape: TrendCurves | None
) -> Bands:
    note = f"The band is a credible band that ranges over {over}. It holds at each time by itself."
    about = About("posterior draw", [], table._drawn_span, time_label)
    band = Bands._of(table.cuts, rates, about, shape)
    code = STEP_BAND if over == _OVER_STEPS else "trend-band"
    band._store(notes=(Note(note, code),), n_without_events=0)
    return band


def mixed_band(table: EventTable, draws: TrendCurves, time_label: str) -> Bands:
    """Return draws of a trend with jumps as a band."""
    over = "smooth trends, and the sizes and places of the jumps"
    return _band(table, draws.hazard(middles(bin_edges(table))), over, time_label, draws)


def _within(table: EventTable, data: Described) -> bool:
    """Tell whether the data have times within the bins, so that a band should follow them."""
    if not isinstance(data, SurvivalData):
        return False
    lattice = data._event_times.lattice
    return lattice is None or bool(np.median(np.diff(bin_edges(table))) > 1.5 * lattice.step)


def hazard_band(
    test: Calibration,
    counts: EventTable,
    data: Described,
    rival: TrendCurves | None = None,
    *,
    smooth: bool,
) -> Bands:
    """Return posterior draws: of smooth hazards, or of steps over all segmentations.

    Where a trend with jumps is a `rival` to the steps, half of the draws are its own.
    """
    rng, time_label = band_stream(test.seed), data._time_label
    if smooth and (draws := _smooth_draws(counts, rng)) is not None:
        none = np.empty((N_DRAWS, 0))
        shape = TrendCurves(counts._drawn_span, middles(bin_edges(counts)), draws, none, none)
        return _band(
            counts, draws, "smooth hazards", time_label, shape if _within(counts, data) else None
        )
    draws = _step_draws(test, counts, rng, PRIOR_CUTS, _FLOOR)
    if rival is not None:
        draws[::2] = rival.hazard(middles(bin_edges(counts)))[::2]
        return _band(counts, draws, "steps, and trends with jumps", time_label, None)
    if not draws.any():
        draws = _draws_without_events(counts, rng)
    return _band(counts, draws, _OVER_STEPS, time_label, None)
