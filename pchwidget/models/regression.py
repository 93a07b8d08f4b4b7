"""The way into regression, which picks the model that its arguments call for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import cut_points, false_alarm_rate
from pchwidget._types import Floats
from pchwidget._wording import in_a_row
from pchwidget.columns.levels import Levels
from pchwidget.data.binning import on_cuts, on_grid
from pchwidget.data.cells import Cells
from pchwidget.data.entrance import estimator
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.rows import CheckedRows, refuse_intervals
from pchwidget.data.stepped import note_coarse_steps
from pchwidget.data.subjects import Subjects, check_subjects
from pchwidget.drawing.units import RateUnit
from pchwidget.models.base import ROBUST, STRATA, Example, Option, Question
from pchwidget.models.interval.regression import IntervalRegressionProblem
from pchwidget.models.latent.problem import MAX_BINS_LATENT
from pchwidget.models.proportional.changes import FreeFit
from pchwidget.models.proportional.fit import RegressionProblem
from pchwidget.models.proportional.residuals import Check
from pchwidget.models.proportional.result import Regression
from pchwidget.models.proportional.scatter import Scatter, scatter_around, with_scatter
from pchwidget.models.proportional.strata import binned_rows
from pchwidget.models.tuning import Tuning
from pchwidget.models.varying.fit import Varying, VaryingProblem, varying_terms
from pchwidget.results.answer import stacked
from pchwidget.results.report import BY_ROW, Summary
from pchwidget.results.terms import plain_term


def _varying_table(
    subjects: Subjects, tuning: Tuning, given: list[Floats], *, searched: bool
) -> EventTable:
    """Tabulate on a grid that has every cut that was given."""
    data, fixed = subjects.data, [] if tuning.cuts is None else [cut_points(tuning.cuts, "cuts")]
    for cuts in (*fixed, *given):
        on_cuts(data, cuts)
    named = np.unique(np.concatenate([[], *fixed, *given]))
    if searched or not fixed:
        grid = on_grid(data, tuning.grid, tuning.spacing).table.cuts
        twins = np.isclose(grid[:, None], named, rtol=1e-9, atol=0).any(axis=1)
        named = np.union1d(grid[~twins], named)
    table = EventTable._of(*data.tabulate(named)._sums._replace(n=subjects.n))
    note_coarse_steps(data, table)
    return table


def _fitted(
    rows: CheckedRows,
    tuning: Tuning,
    given: dict[int, Floats],
    searched: dict[int, float],
    subjects: Subjects,
) -> Regression:
    if "strata" not in rows.levels and not given and not searched:
        if isinstance(intervals := rows.outcome, IntervalData):
            binned = tuning.binned(intervals, subjects.n, MAX_BINS_LATENT)
            censored = IntervalRegressionProblem(subjects, binned.table, intervals)
            return censored.fitted(tuning, binned)
        binned = tuning.binned(rows.outcome, subjects.n)
        model = tuning.fit(RegressionProblem(subjects, binned.table), subjects.data.n_events)
        if model.criterion is not None:
            binned.check_heaps(model.cuts, model.baseline_at_mean.rates)
        return model
    (tuning._replace(grid=None, spacing=None) if searched else tuning).check()
    table = _varying_table(subjects, tuning, list(given.values()), searched=bool(searched))
    fixed = None if tuning.cuts is None else cut_points(tuning.cuts, "cuts")
    problem = VaryingProblem(subjects, table, rows.levels.get("strata"), (given, searched), fixed)
    problem = problem.with_placed_cuts(
        finer=tuning.grid is None and tuning.spacing is None and subjects.data._times_known
    )
    return tuning.fit(problem, subjects.data.n_events)


def _allowing_for_scatter(
    subjects: Subjects,
    strata: Levels | None,
    given: dict[int, Floats],
    fitted: Callable[[Subjects], Regression],
) -> Regression:
    """Fit cells. If an effect turns out to change, that was no scatter, so estimate it again."""
    cells = subjects.data
    assert isinstance(cells, Cells)
    stratum, periods = (
        np.zeros(len(cells), np.intp) if strata is None else strata.codes,
        cells.edges[1:-1],
    )
    rows = binned_rows(cells, subjects.covariates, subjects.weights, stratum, periods)

    def scatter_given(cuts: dict[int, Floats]) -> Scatter:
        breaks = {
            term: np.searchsorted(periods, times * (1 - 1e-9)) for term, times in cuts.items()
        }
        return scatter_around(FreeFit(rows, breaks), cells)

    for times in given.values():
        cells.tabulate(times)  # which refuses a cut within a period
    model = fitted(with_scatter(subjects, scatter := scatter_given(given)))
    term, start, _ = model._pieces
    found = {int(x): model.grid[start[(term == x) & (start > 0)] - 1] for x in term[start > 0]}
    if scatter.variance and found.keys() - given.keys():
        return fitted(with_scatter(subjects, scatter_given(found)))
    return model


@estimator(intervals=True, cells=True)
def fit_regression(
    frame: object,
    formula: str | Sequence[str],
    *,
    time: str | None = None,
    event: str | None = None,
    entry: str | None = None,
    weights: str | None = None,
    id: str | None = None,
    strata: str | Sequence[str] | None = None,
    robust: bool | str | None = None,
    varying: Varying | None = None,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    alpha: float = 0.05,
    means: Mapping[str, float] | None = None,
    **options: object,
) -> Regression:
    """Fit proportional hazards on a piecewise constant baseline.

    Parameters
    ----------
    frame : pandas or Polars frame, dict of columns, or path
    formula : str or list of str
        The right side of a formulaic formula, such as ``"age + C(stage) + np.log(bili)"``. A
        formula is code. A list names plain columns, and is never evaluated.
    time, event, entry, weights : str, optional
        Column names. For covariates that change, give a row per spell, from `entry` to `time`.
    id : str, optional
        The column that tells whose row it is, so that BIC and the bootstrap count subjects.
    strata : str or list of str, optional
        Columns. Each of their combinations gets a baseline, with cuts of its own. With many small
        strata, such as matched sets, the hazard ratios are those of Cox's partial likelihood.
    robust : bool or str, optional
        Whether the standard errors come from the sandwich; or a column of clusters, within which
        rows need not be independent. By default they do for weights that are not whole numbers,
        and if some `id` has several events. True takes any weights as sampling weights.
    varying : list of str, or dict, optional
        Terms whose hazard ratio may change with time, at cuts that are found from the data. A
        dict such as ``{"karno": [90, 180]}`` gives the cuts.
    cuts : array-like, optional
        Fixed cuts of the baseline. Without them the adaptive ridge finds the cuts.
    grid, spacing, penalty, penalties : optional
        As in `fit`.
    criterion : {"bic", "ebic", "aic", "calibrated"}
        What chooses the baseline's cuts.
    alpha : float
        The chance that a term in `varying` gets a cut although its effect is constant; and, for
        "calibrated", that a constant baseline gets one.
    means : dict, optional
        Values of terms at which to give `baseline_at_mean`, in place of their means. Pass the
        `means` of another model to make the two baselines comparable.
    **options
        The other options of `read`, such as `event_value` and `missing`; or
        `left` and `right`, in place of `time` and `event`, for interval-censored records; or
        `start`, `end`, `events` and `exposure` for a table of person-years.

    Returns
    -------
    Regression

    Raises
    ------
    InputError
        If a column is missing or unusable, or a hazard ratio has no finite estimate.

    Examples
    --------
    >>> import pchwidget as pch
    >>> frame = pch.datasets.veteran_frame()
    >>> model = pch.fit_regression(frame, "trt + karno", time="time", event="status")
    >>> model.coefficients["hazard_ratio"].round(2).to_dict()
    {'trt': 1.13, 'karno': 0.97}
    """
    options = {"time": time, "event": event, "entry": entry, "weights": weights} | options
    tuning = Tuning(cuts, grid, spacing, criterion, penalty, penalties, alpha)
    sorting = {"id": id, "strata": strata}
    rows, (subjects,) = check_subjects(frame, [formula], sorting, options, robust)
    subjects = subjects if means is None else subjects.centred_on(means)
    given, searched = varying_terms(
        () if varying is None else varying, subjects.design, false_alarm_rate(alpha)
    )
    if "strata" in rows.levels or given or searched:
        refuse_intervals(options, "A model with strata= or varying=")
    fitted = partial(_fitted, rows, tuning, given, searched)
    if isinstance(subjects.data, Cells) and (robust is None or robust is True):
        return _allowing_for_scatter(subjects, rows.levels.get("strata"), given, fitted)
    return fitted(subjects)


def _which_change(effects: pd.DataFrame, test: pd.DataFrame, unit: RateUnit) -> str:
    later = effects[effects["start"] > 0].groupby("term", sort=False)["start"]
    parts = [
        f"{plain_term(str(term))} changes at {in_a_row(map(unit.time, cuts))}"
        for term, cuts in later
    ]
    # Each term has a test of its own, so each gets its share of the 5%.
    doubted = test.index[test["p"] <= max(0.05 / max(len(test), 1), 0.001)]
    parts += [f"{plain_term(str(term))} seems to change with time" for term in doubted]
    if not parts:
        return "No effect is shown to change with time."
    return f"The effect of {'; that of '.join(parts[:3])}."


def _with_the_test(summary: Summary) -> Summary:
    """Add the test of each effect that was held constant."""
    model: Any = summary.result
    tables = summary.tables
    if not model._labels:
        return summary.showing({"baseline_at_mean": tables["baseline_at_mean"]})
    if not model._data._exact_times:
        return summary
    test = model.proportionality()
    summary = replace(summary, finding=partial(_which_change, model.effects, test))
    if test.empty:
        return summary
    first = {"coefficients": tables["coefficients"], "proportionality": test}
    return summary.showing(first | tables, test.attrs["notes"][0], "proportionality()")


def _how_it_fits(ranges: dict[str, pd.DataFrame]) -> str:
    """Name the covariates along which the events stray from those expected, by Pearson's sum."""
    from scipy.special import chdtrc

    def strays(table: pd.DataFrame) -> bool:
        squares = (table["observed"] - table["expected"]) ** 2 / table["expected"].clip(1e-300)
        return bool(chdtrc(max(len(table) - 1, 1), squares.sum()) <= 0.05 / len(ranges))

    if odd := [plain_term(name) for name, table in ranges.items() if strays(table)]:
        return f"The events stray from the fitted effect of {in_a_row(odd)}. Try another shape."
    return "No measured covariate's effect is shown to have the wrong shape." * bool(ranges)


def _with_residuals(summary: Summary, residuals: str) -> Summary:
    """Show the checks of the fit; and each row's residual, if a kind is named."""
    model: Any = summary.result
    check, level = Check.of(model), summary.level
    tables = (
        {}
        if residuals == _IN_RANGES
        else {BY_ROW: check.residuals(residuals).rename_axis("row").to_frame()}
    )
    if ranges := {name: check.table(name, level) for name in check.measured}:
        tables["events_by_covariate"] = stacked(ranges, "covariate")
    remark = (
        "The model fits if the observed curve stays near the diagonal, and the points near each "
        "fitted effect. A ratio of observed to expected events that drifts or bends along a "
        "covariate calls for another shape, such as its logarithm."
    )
    figures = {name: [panel] for name, panel in check.panels(level).items()}
    return replace(
        summary.showing(tables | summary.tables, remark, "plot('residuals')"),
        drawn=figures,
        finding=lambda unit: _how_it_fits({} if model._subjects.robust else ranges),
    )


_IN_RANGES = "ranges"
_VARYING = Option(
    "varying", list[str], "test the covariates for a change, and let these change", "May change"
)
_RESIDUALS = Option(
    "residuals",
    object,
    "check the fit; with martingale, deviance or cox-snell, list each row's residual",
    usual=_IN_RANGES,
    afterwards=True,
)
QUESTION = Question(
    "varying",
    "Do the covariates' effects change?",
    fit_regression,
    (_VARYING, STRATA, ROBUST),
    Example("veteran", ("karno", "age"), {"varying": ["karno"]}),
    "Tick the covariates whose effects you want to test.",
    about_covariates=True,
    takes_cells=True,
    follow_up=_with_the_test,
    triggers=3,
    resamples=100,
)
CHECK = Question(
    "residuals",
    "Does the model fit?",
    fit_regression,
    (_RESIDUALS, _VARYING, STRATA, ROBUST),
    Example("pbc", ("age", "bili")),
    about_covariates=True,
    follow_up=_with_residuals,
    resamples=0,
)
