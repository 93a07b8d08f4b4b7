"""Whether groups differ, and when."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import false_alarm_rate
from pchwidget._errors import InputError
from pchwidget._types import Floats
from pchwidget.columns.column import as_pandas
from pchwidget.columns.levels import Levels, listed_names, place_of
from pchwidget.data.binning import on_grid
from pchwidget.data.entrance import as_frame, estimator
from pchwidget.data.rows import check_rows, refuse_intervals, refuse_movers
from pchwidget.data.stepped import note_coarse_steps
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing.panel import PALETTE
from pchwidget.models.base import Option, Question
from pchwidget.models.groups.logrank import logrank
from pchwidget.models.groups.ratios import Ratios, group_rows
from pchwidget.models.groups.result import Comparison
from pchwidget.models.proportional.changes import FreeFit, cut_prices
from pchwidget.models.proportional.places import cuts_of, describe_places, place_changes
from pchwidget.models.proportional.strata import StratifiedRows
from pchwidget.models.steps.parts import fit_parts
from pchwidget.models.tuning import Tuning
from pchwidget.results.kaplan_meier import kaplan_meier
from pchwidget.results.report import Summary


def _reference(levels: Levels, wanted: object, groups: dict[Hashable, SurvivalData]) -> int:
    names, label = list(groups), levels.column.label
    with_events = [place for place, name in enumerate(names) if groups[name].n_events]
    if len(names) < 2:
        raise InputError(f"{label} has only the value {names[0]!r}. A comparison needs two.")
    if not with_events:
        raise InputError("There are no events, so there is nothing to compare. Check the status.")
    place = with_events[0] if wanted is None else place_of(wanted, names)
    if place is None:
        raise InputError(
            f"{label} never has the reference {wanted!r}. Choose among {listed_names(names)}."
        )
    if place not in with_events:
        raise InputError(
            f"The reference {wanted!r} has no events, so every hazard ratio would be infinite. "
            f"Give reference={names[with_events[0]]!r}."
        )
    return place


def _coefficients(
    ratios: Ratios, fit: FreeFit, names: list[object], grid: Floats, weight: float
) -> Floats:
    """Return a row for each coefficient: its group, start, end, value and standard error."""
    if not fit.sound:
        raise InputError(
            f"The hazard ratios against {names[ratios.reference]!r} have no finite estimate: some "
            "group has all its events before another's first, or at times when the others are not "
            "at risk. Fit each group by itself, or merge the small ones."
        )
    (term, start, end), times = fit.pieces, np.r_[0, grid, np.inf]
    se = np.sqrt(np.diag(fit.covariance(list(map(str, ratios.groups[term])))) * weight)
    return np.column_stack([ratios.groups[term], times[start], times[end], fit.beta, se])


@estimator()
def compare(
    frame: object,
    group: str,
    *,
    time: str | None = None,
    event: str | None = None,
    reference: object = None,
    id: str | None = None,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    alpha: float = 0.05,
    **options: object,
) -> Comparison:
    """Compare groups: their hazards, their restricted means, and their hazard ratios over time.

    Parameters
    ----------
    frame : pandas or Polars frame, dict of columns, or path
    group : str
        A column with 2 to 8 different values.
    time, event, id : str, optional
        Column names, as in `SurvivalData.from_frame`.
    reference : optional
        The group that the others are compared with. By default the first that has events.
    cuts, grid, spacing, criterion, penalty, penalties : optional
        For each group's own hazard, as in `fit` and `fit_fixed`. The ratios use the grid too.
    alpha : float
        The chance that some hazard ratio gets a cut although all are constant.
    **options
        The other options of `read`, such as `entry` and `weights`.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If a column is unusable, the reference has no events, or a subject changes group.

    Examples
    --------
    >>> import pchwidget as pch
    >>> trial = pch.datasets.trial_frame()
    >>> groups = pch.compare(trial, "arm", time="months", event="died")
    >>> groups.ratios[["start", "end", "hazard_ratio"]].round(1).values.tolist()
    [[0.0, 7.0, 0.9], [7.0, inf, 0.4]]

    References
    ----------
    N. Mantel (1966). Evaluation of survival data and two new rank order statistics arising in its
    consideration. Cancer Chemotherapy Reports 50, 163-170.
    """
    options, alpha = {"time": time, "event": event} | options, false_alarm_rate(alpha)
    refuse_intervals(options, "compare")
    if group is None:
        raise InputError("Name the column that tells the groups apart, as in group='arm'.")
    rows = check_rows(as_pandas(as_frame(frame, options)), [], {"group": group, "id": id}, options)
    refuse_movers(rows, "group", "For a covariate that changes, use fit_regression.")
    levels, whole = rows.levels["group"].at_most(len(PALETTE)), rows.by_subject()
    sizes = np.bincount(levels.codes, whole.weights)
    groups = {
        name: whole._part(levels.codes == i) for i, name in enumerate(levels.names) if sizes[i]
    }
    place, weight = _reference(levels, reference, groups), whole._event_weight
    fits = fit_parts(
        groups, "group", Tuning(cuts, grid, spacing, criterion, penalty, penalties, alpha)
    )
    shared = on_grid(whole, grid, spacing).table
    note_coarse_steps(whole, shared)

    def sums(cuts: Floats) -> Floats:
        tables = [data.tabulate(cuts) for data in groups.values()]
        return np.array([[each.events, each.exposure] for each in tables]).swapaxes(0, 1)

    events, exposure = sums(shared.cuts)
    ratios, names = Ratios(events, exposure, place, weight), list(groups)

    def rows_on(cuts: Floats) -> StratifiedRows:
        events, exposure = sums(cuts)
        return group_rows(events, exposure, ratios.groups, place)

    overall = _coefficients(ratios, ratios.constant, names, shared.cuts, weight)
    tested = len(ratios.scans)
    by_term = cut_prices(ratios.scans, [alpha / max(tested, 1)] * tested)
    prices = {int(ratios.groups[term]): price for term, price in by_term.items()}
    changing = ratios.changing(prices)
    finer = (whole._event_times, rows_on) if grid is None and spacing is None else None
    if places := place_changes(changing, by_term, shared, weight, finer):
        times = cuts_of(places)
        shared = whole.tabulate(np.unique(np.concatenate([shared.cuts, *times.values()])))
        breaks = {term: np.searchsorted(shared.cuts, each) for term, each in times.items()}
        changing = FreeFit(rows_on(shared.cuts), breaks)
    pieces = _coefficients(ratios, changing, names, shared.cuts, weight)
    said = (
        describe_places(repr(names[ratios.groups[term]]), each) for term, each in places.items()
    )
    p_value, expected = logrank(whole, list(groups.values()))
    least = min((scan.p_value() for scan in ratios.scans), default=1.0)
    return Comparison._of(
        whole,
        shared,
        fits,
        group=str(levels.column.name),
        reference=names[place],
        alpha=alpha,
        logrank_p=p_value,
        proportional_p=min(1.0, least * max(tested, 1)),
        expected=expected,
        overall=overall,
        pieces=pieces,
        prices=prices,
        curves=[kaplan_meier(data) for data in groups.values()],
        remarks=tuple(said),
    )


def _with_horizon(summary: Summary, rmst: float | None = None) -> Summary:
    if rmst is None:
        return summary
    found: Any = summary.result
    means = found.rmst(rmst, summary.level).assign(until=rmst)
    return summary.showing(summary.tables | {"restricted_means": means}, call=f"rmst({rmst!r})")


QUESTION = Question(
    "group",
    "Do groups differ, and when?",
    compare,
    (
        Option("group", str, "compare the values of this column", "Groups"),
        Option("reference", object, "with --group: the group to compare with", "Reference"),
        Option(
            "rmst",
            float,
            "with --group: the time up to which the restricted means run",
            "Means up to",
            afterwards=True,
        ),
    ),
    "Choose the column that tells the groups apart.",
    follow_up=_with_horizon,
)
