"""Whether groups differ, and when."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_PARTS, false_alarm_rate
from pchwidget._errors import InputError
from pchwidget.columns.column import as_pandas
from pchwidget.columns.levels import Levels, listed_names, place_of
from pchwidget.columns.twins import misspelt
from pchwidget.data.binning import on_grid
from pchwidget.data.cells import Cells
from pchwidget.data.entrance import as_frame, estimator
from pchwidget.data.event_table import EventTable
from pchwidget.data.rows import refuse_intervals, refuse_movers
from pchwidget.data.stepped import note_coarse_steps
from pchwidget.data.survival_data import SurvivalData
from pchwidget.data.units import checked_for_errors, independent_units
from pchwidget.drawing.units import unit_in
from pchwidget.models.base import ROBUST, STRATA, Example, Option, Question
from pchwidget.models.groups.arms import Arms
from pchwidget.models.groups.cells import scatter_of
from pchwidget.models.groups.logrank import logrank
from pchwidget.models.groups.ratios import Contrast, Ratio
from pchwidget.models.groups.result import Comparison
from pchwidget.models.proportional.places import describe_places
from pchwidget.models.steps.parts import fit_parts
from pchwidget.models.tuning import Tuning
from pchwidget.results.report import Summary


def _reference(levels: Levels, wanted: object, groups: dict[Hashable, SurvivalData]) -> int:
    names, label = list(groups), levels.column.label
    with_events = [place for place, name in enumerate(names) if groups[name].n_events]
    if len(names) < 2:
        raise InputError(f"{label} has only the value {names[0]!r}. A comparison needs two.")
    if not with_events:
        raise InputError("There are no events, so there is nothing to compare. Check the status.")
    typos = [levels.names[i] for i in misspelt(levels.names, levels.counts)]
    usual = min(with_events, key=lambda place: names[place] in typos)
    place = usual if wanted is None else place_of(wanted, names)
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


def _ratios(
    arms: Arms, names: list[Hashable], table: EventTable, alpha: float, *, finer: bool
) -> tuple[dict[int, Ratio], list[str]]:
    """Compare each group that has events with the reference, and say what needs saying."""
    others = [i for i, part in enumerate(arms.parts) if part.n_events and i != arms.reference]
    contrasts = {group: Contrast(arms, group, table, alpha, len(others)) for group in others}
    unclear = [names[group] for group, each in contrasts.items() if not each.constant.sound]
    why = (
        "has all its events before the reference's first or after its last, or has them when the "
        f"reference is not at risk{' in the same stratum' * (arms.strata is not None)}"
    )
    if unclear and len(unclear) == len(others):
        raise InputError(
            f"The hazard ratios against {names[arms.reference]!r} have no finite estimate: each "
            f"group {why}. Fit each group by itself, or merge the small ones."
        )
    found = {k: each.ratio(finer=finer) for k, each in contrasts.items() if each.constant.sound}
    said = [
        describe_places(repr(names[k]), each.places) for k, each in found.items() if each.places
    ]
    lacking = f"There is no finite hazard ratio for {listed_names(unclear)}: such a group {why}."
    return found, [*said, *[lacking] * bool(unclear)]


def _allowing_for_scatter(
    arms: Arms, cells: Cells, search: Callable[[], tuple[dict[int, Ratio], list[str]]]
) -> tuple[dict[int, Ratio], list[str]]:
    """Compare cells. If a ratio turns out to change, that was no scatter, so estimate it again."""
    ratios: dict[int, Ratio] = {}
    for _ in range(2):
        scatter = scatter_of(cells, arms.group, arms.strata, ratios)
        for each in (cells, *arms.parts):
            scatter.allow_in(each)
        ratios, said = search()
        if not scatter.variance or all(len(each.pieces) == 1 for each in ratios.values()):
            break
    return ratios, [*[scatter.note] * bool(scatter.variance), *said]


def _stacked(groups: object) -> tuple[pd.DataFrame, dict[str, object]] | None:
    """Return the records of a dict of groups as one frame, with the options that read it."""
    if not (isinstance(groups, Mapping) and groups):
        return None
    if not all(isinstance(each, SurvivalData) for each in groups.values()):
        return None
    units = {unit_in(data._time_label) for data in groups.values()} - {None}
    if len(units) > 1 or any(data._subject is not None for data in groups.values()):
        raise InputError("Give groups in one unit of time, with one row for each subject.")
    parts = [
        pd.DataFrame({name: getattr(data, name) for name in ("time", "event", "entry", "weights")})
        for data in groups.values()
    ]
    frame = pd.concat(parts, ignore_index=True).dropna(axis=1, how="all").astype(float)
    options: dict[str, object] = {name: name for name in frame.columns}
    codes = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    frame = frame.fillna({"entry": 0, "weights": 1})
    frame["group"] = pd.Categorical.from_codes(codes, pd.Index(list(groups)))
    return frame, options | ({"unit": f"{units.pop()}s"} if units else {})


@estimator(cells=True)
def compare(
    frame: object,
    group: str | None = None,
    *,
    time: str | None = None,
    event: str | None = None,
    reference: object = None,
    id: str | None = None,
    strata: str | Sequence[str] | None = None,
    robust: bool | str | None = None,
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
        Or a dict with each group's `SurvivalData`, such as arms that were rebuilt from curves.
    group : str, optional
        A column with 2 to 200 different values. Figures draw the 8 largest groups.
    time, event, id : str, optional
        Column names, as in `SurvivalData.from_frame`.
    reference : optional
        The group that the others are compared with. By default the first that has events.
    strata : str or list of str, optional
        Columns within whose values the log-rank test and the hazard ratios compare the groups.
    robust : bool or str, optional
        As in `fit_regression`. It applies to the ratios' intervals and to the log-rank test.
    cuts, grid, spacing, criterion, penalty, penalties : optional
        For each group's own hazard, as in `fit` and `fit_fixed`. The ratios use the grid too.
    alpha : float
        The chance that some hazard ratio gets a cut although all are constant.
    **options
        The other options of `read`, such as `entry` and `weights`; or `start`, `end`, `events`
        and `exposure` for a table of person-years.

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
    if records := _stacked(frame):
        if any(value is not None for value in options.values()):
            raise InputError("The groups' records are already read, so name no columns.")
        (frame, options), group = records, "group"
    if group is None:
        raise InputError("Name the column that tells the groups apart, as in group='arm'.")
    frame, sorting = (
        as_pandas(as_frame(frame, options)),
        {"group": group, "id": id, "strata": strata},
    )
    rows = checked_for_errors(frame, [], sorting, options, robust)
    refuse_movers(rows, "group", "For a covariate that changes, use fit_regression.")
    levels, whole = rows.levels["group"].at_most(MAX_PARTS), rows.by_subject()
    present = np.flatnonzero(np.bincount(levels.codes, whole.weights))
    within, codes = rows.levels.get("strata"), np.searchsorted(present, levels.codes)
    stratum, (units, remarks) = (
        None if within is None else within.codes,
        independent_units(rows, robust),
    )
    groups = {levels.names[i]: whole._part(levels.codes == i) for i in present}
    place, shared = _reference(levels, reference, groups), on_grid(whole, grid, spacing).table
    arms = Arms(whole, list(groups.values()), codes, place, stratum, units)
    finer = grid is None and spacing is None and whole._times_known
    search = partial(_ratios, arms, list(groups), shared, alpha, finer=finer)
    if isinstance(whole, Cells) and (robust is None or robust is True):
        ratios, said = _allowing_for_scatter(arms, whole, search)
    else:
        ratios, said = search()
    parts = {name: x.table() if isinstance(x, Cells) else x for name, x in groups.items()}
    fits = fit_parts(
        parts, "group", Tuning(cuts, grid, spacing, criterion, penalty, penalties, alpha)
    )
    note_coarse_steps(whole, shared)
    if within is not None:
        said.append(
            f"The log-rank test and the hazard ratios compare within the "
            f"{len(within.names):,} strata of {within.column.name!r}. The groups' own curves and "
            "restricted means are those of all strata together."
        )
    if units is not None and units.are_clusters:
        said.append("The groups' own curves and restricted means do not allow for the clusters.")
    return Comparison._of(
        arms,
        shared,
        fits,
        ratios,
        group=str(levels.column.name),
        alpha=alpha,
        logrank=logrank(arms),
        remarks=(*remarks, *said),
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
        STRATA,
        ROBUST,
    ),
    Example("trial", values={"group": "arm"}),
    "Choose the column that tells the groups apart.",
    takes_cells=True,
    follow_up=_with_horizon,
)
