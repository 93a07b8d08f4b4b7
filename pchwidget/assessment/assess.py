"""The front door."""

import math
from collections.abc import Hashable, Mapping
from typing import overload

import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_BINS_CALIBRATED, MAX_BINS_INTERVAL, false_alarm_rate, settled_seed
from pchwidget._errors import InputError, collect_warnings, warn
from pchwidget._types import Floats
from pchwidget.assessment.baselines import ADJUSTED, hazards_of
from pchwidget.assessment.findings import Findings, of_exact_times, of_intervals
from pchwidget.assessment.result import Assessment
from pchwidget.data.binning import Data, on_grid
from pchwidget.data.bunching import find_bunching
from pchwidget.data.entrance import as_data, estimator
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.reading import Source
from pchwidget.engine.calibration import Calibration
from pchwidget.io.python_text import call, literal
from pchwidget.models.competing.result import CompetingRisks
from pchwidget.models.groups.result import Comparison
from pchwidget.models.proportional.result import Regression
from pchwidget.results.answer import Answer
from pchwidget.results.fitted import FittedHazard
from pchwidget.results.notes import warn_unless


def _thinned(table: EventTable) -> Floats:
    stride = math.ceil(len(table.events) / 1000)
    warn(f"The table has too many bins for the test, so they were merged {stride} at a time.")
    return table.cuts[stride - 1 :: stride]


def _findings(
    data: Data, grid: ArrayLike | None, spacing: float | None, alpha: float, seed: int
) -> Findings:
    """Bin the data, and judge the table."""
    if isinstance(data, IntervalData):
        table = on_grid(data, grid, spacing, max_bins=MAX_BINS_INTERVAL).table
        return of_intervals(data, table, alpha, seed)
    with collect_warnings() as of_grid:
        binned = on_grid(data, grid, spacing, max_bins=MAX_BINS_CALIBRATED, keep_gaps=True)
    bunching, given = find_bunching(data), grid is not None or spacing is not None
    found = of_exact_times(data, binned.table, bunching, alpha, seed, on_grid=given)
    if bunching is None:  # otherwise the bins span the period, whatever the grid was
        for warning in of_grid:
            warn(warning)
        binned.check_heaps(found.fit.cuts, found.fit.rates)
    return found


@overload
def assess(
    data: Comparison | CompetingRisks,
    *,
    grid: ArrayLike | None = ...,
    spacing: float | None = ...,
    alpha: float = ...,
    seed: int | None = ...,
) -> dict[Hashable, Assessment]: ...
@overload
def assess(
    data: Regression,
    *,
    grid: ArrayLike | None = ...,
    spacing: float | None = ...,
    alpha: float = ...,
    seed: int | None = ...,
) -> Assessment | dict[Hashable, Assessment]: ...
@overload
def assess(
    data: Data | FittedHazard | Source | pd.DataFrame | Mapping[str, ArrayLike],
    *,
    grid: ArrayLike | None = ...,
    spacing: float | None = ...,
    alpha: float = ...,
    seed: int | None = ...,
    **columns: object,
) -> Assessment: ...
@estimator(tables=True, intervals=True)
def assess(
    data: object,
    *,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    alpha: float = 0.05,
    seed: int | None = 0,
    **columns: object,
) -> Assessment | dict[Hashable, Assessment]:
    """Say whether a hazard changes, where, how, and how high it is.

    The test allows for the search over all cuts, so a constant hazard gets a cut only by the
    chance `alpha`. It allows too for scatter, for events that bunch at regular times, and for
    rounded times of censoring.

    Parameters
    ----------
    data : SurvivalData, EventTable, IntervalData, data frame, path or fitted model
        For a regression, its baseline is assessed, adjusted for the covariates and any unseen part.
    grid : array-like, optional
        Candidate cuts. The cuts then stay on them, as they do with `spacing`.
    spacing : float, optional
        In place of `grid`: candidates this far apart. With neither, about 100 that suit the data,
        and a cut moves between them where the records place it better.
    alpha : float
        The accepted chance of a false cut, from 0.001 to 0.5.
    seed : int or None
        For the simulation behind the p-values, and for the band.
    **columns
        For a frame or a path: the options of `read`, such as `time` and `event`; or those of a
        table, such as `events` and `exposure`.

    Returns
    -------
    Assessment
        For a model with groups, causes or strata, a dict with one for each.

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
    if not isinstance(data, Answer):
        return assess_with_test(as_data(data, columns), alpha, seed, grid, spacing)[0]
    for name in columns:
        raise InputError(f"A fitted model has its data already. Leave out {name}=.", "already-read")
    hazards = hazards_of(data, grid, spacing, alpha := false_alarm_rate(alpha))
    arguments = {
        "grid": grid,
        "spacing": spacing,
        "alpha": alpha,
        "seed": (seed := settled_seed(seed)),
    }

    def of_model(hazard: Data, key: str = "") -> Assessment:
        # A model that gave only a table has put it on the grid already.
        binned = isinstance(hazard, EventTable) and isinstance(data, Regression)
        found, _ = assess_with_test(hazard, alpha, seed, *(() if binned else (grid, spacing)))
        found._store(_call=call("assess", data._call or "model", arguments) + key)
        found._store(_loading=data._loading, _file=data._file)
        found._store(_remarks=(*[ADJUSTED] * isinstance(data, Regression), *found._remarks))
        return found

    if isinstance(hazards, dict):
        return {name: of_model(each, f"[{literal(name)}]") for name, each in hazards.items()}
    return of_model(hazards)


def assess_with_test(
    data: Data,
    alpha: float,
    seed: int | None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
) -> tuple[Assessment, Calibration]:
    """Return the assessment, and the test behind it."""
    alpha, seed = false_alarm_rate(alpha), settled_seed(seed)
    with collect_warnings() as warnings:
        own_bins = grid is None and spacing is None
        if own_bins and isinstance(data, EventTable) and len(data.cuts) >= MAX_BINS_CALIBRATED:
            grid = _thinned(data)
        findings = _findings(data, grid, spacing, alpha, seed)
    arguments = {"grid": grid, "spacing": spacing, "alpha": alpha, "seed": seed}
    found = Assessment._of(findings, warnings, call("assess", "data", arguments))
    for warning in found._warnings:
        warn(warning)
    warn_unless(found.converged)
    return found, findings.test
