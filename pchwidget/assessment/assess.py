"""The front door."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_BINS_CALIBRATED, MAX_BINS_INTERVAL, false_alarm_rate, settled_seed
from pchwidget._errors import checkpoint, collect_warnings, warn
from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.assessment.band import hazard_band
from pchwidget.assessment.evidence import Evidence
from pchwidget.assessment.result import Assessment
from pchwidget.assessment.shape import shape_of
from pchwidget.columns.outcomes import Records
from pchwidget.data.binning import Data, check_kind, on_grid
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.calibration import Calibration, best_cuts
from pchwidget.grids.sums import tabulate
from pchwidget.io.python_text import call
from pchwidget.models.interval.fit import IntervalProblem
from pchwidget.models.spline.fit import fit_spline
from pchwidget.models.spline.result import SplineFit
from pchwidget.models.steps.exact import fit_exact
from pchwidget.results.fit import Fit
from pchwidget.results.notes import warn_unless


def _thinned(table: EventTable) -> Floats:
    stride = math.ceil(len(table.events) / 1000)
    warn(f"The table has too many bins for the test, so they were merged {stride} at a time.")
    return table.cuts[stride - 1 :: stride]


def _rounded_censoring(data: SurvivalData, test: Calibration) -> list[str]:
    """Warn of cuts that go if the censored were at risk for only half of their last step."""
    lattice = data._event_times.lattice
    if lattice is None or not len(test.cuts):
        return []
    steps = (data.time - lattice.offset) / lattice.step
    rounded = ~data.event & (np.abs(steps - np.rint(steps)) < 1e-6)
    entry = np.zeros(len(data)) if data.entry is None else data.entry
    time = np.where(rounded, np.maximum(data.time - lattice.step / 2, entry), data.time)
    rows = Records(time, data.event, data.entry, data.weights, data._tolerance)
    exposure = tabulate(rows, test.table.cuts, data._tolerance)[1]
    if not exposure.all():
        return []
    # The discount keeps a cut that only just pays its price from being blamed on the rounding.
    now = best_cuts(test.events, test.exposure, test.price)
    then = best_cuts(test.events, exposure, 0.95 * test.price)
    note = (
        f"The times come in steps of {number(lattice.step)}. If the times of censoring were "
        "rounded, the hazard seems to fall where many are censored, and that alone could explain "
        "some of the cuts. In that case take half a step off the censored times."
    )
    return [note] * (len(then.cuts) < len(now.cuts) and then.gain < now.gain / 2)


def _of_exact_times(
    data: SurvivalData | EventTable, grid: Any, spacing: float | None, alpha: float, seed: int
) -> tuple[Fit, SplineFit | None, Calibration]:
    steps = fit_exact(
        data, criterion="calibrated", grid=grid, spacing=spacing, alpha=alpha, seed=seed
    )
    test, lines = Calibration(steps._binned, data, alpha, seed), None
    for note in _rounded_censoring(data, test) if isinstance(data, SurvivalData) else ():
        warn(note)
    checkpoint()
    if np.count_nonzero(test.table.events) > 1:
        with collect_warnings():  # those of the grid are known, and `converged` tells the rest
            lines = fit_spline(data, criterion="ebic", grid=grid, spacing=spacing)
    return steps, lines, test


def _of_intervals(
    data: IntervalData, grid: Any, spacing: float | None, alpha: float, seed: int
) -> tuple[Fit, None, Calibration]:
    table = on_grid(data, grid, spacing, max_bins=MAX_BINS_INTERVAL).table
    problem = IntervalProblem(data, table, seed)
    steps = problem.supported_fit(alpha)
    steps._warn()
    return steps, None, problem.calibration(alpha)


def assess(
    data: Data,
    *,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    alpha: float = 0.05,
    seed: int | None = 0,
) -> Assessment:
    """Say whether a hazard changes, where, how, and how high it is.

    The test allows for the search over all cuts, so a constant hazard gets a cut only by the
    chance `alpha`.

    Parameters
    ----------
    data : SurvivalData, EventTable or IntervalData
    grid : array-like, optional
        Candidate cuts.
    spacing : float, optional
        In place of `grid`: candidates this far apart. With neither, about 100 that suit the data.
    alpha : float
        The accepted chance of a false cut, from 0.001 to 0.5.
    seed : int or None
        For the simulation behind the p-values, and for the band.

    Returns
    -------
    Assessment

    Raises
    ------
    InputError
        If there is no time at risk, or the grid has more than 2,000 bins (1,000 for intervals).

    References
    ----------
    N. R. Zhang and D. O. Siegmund (2007). A modified Bayes information criterion with applications
    to the analysis of comparative genomic hybridization data. Biometrics 63, 22–32.

    D. Siegmund (1988). Confidence sets in change-point problems. International Statistical Review
    56, 31–48.

    Examples
    --------
    >>> import pchwidget as pch
    >>> found = pch.assess(pch.datasets.simulate("steps", 4000))
    >>> found.shape, found.cuts["cut"].tolist()
    ('steps', [20.0, 40.0, 50.0, 70.0])
    """
    return assess_with_test(data, alpha, seed, grid, spacing)[0]


def assess_with_test(
    data: Data,
    alpha: float,
    seed: int | None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
) -> tuple[Assessment, Calibration]:
    """Return the assessment, and the test behind it."""
    check_kind(data, "assess", intervals=True)
    alpha, seed = false_alarm_rate(alpha), settled_seed(seed)
    with collect_warnings() as warnings:
        own_bins = grid is None and spacing is None
        if own_bins and isinstance(data, EventTable) and len(data.cuts) >= MAX_BINS_CALIBRATED:
            grid = _thinned(data)
        steps, lines, test = (
            _of_intervals(data, grid, spacing, alpha, seed)
            if isinstance(data, IntervalData)
            else _of_exact_times(data, grid, spacing, alpha, seed)
        )
    shape = shape_of(steps, lines)
    arguments = {"grid": grid, "spacing": spacing, "alpha": alpha, "seed": seed}
    found = Assessment.__new__(Assessment)
    found._store(
        fit=steps,
        spline=lines,
        shape=shape,
        band=hazard_band(test, data, steps._span, smooth=shape == "gradual"),
        _evidence=Evidence.of(test),
        _warnings=tuple(dict.fromkeys(warnings)),
        _loading=data._loading,
        _call=call("assess", "data", arguments),
    )
    for warning in found._warnings:
        warn(warning)
    warn_unless(found.converged)
    return found, test
