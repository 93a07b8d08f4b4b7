"""A hazard for each of several kinds of event."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_PARTS
from pchwidget._errors import InputError, Note, warn
from pchwidget._types import Floats
from pchwidget._wording import listed
from pchwidget.columns.column import as_pandas
from pchwidget.columns.labels import says_no_value
from pchwidget.columns.levels import listed_names, plain_value
from pchwidget.columns.selection import as_list, matches, pick_rows
from pchwidget.columns.status import code_of, means_censored, sounds_censored
from pchwidget.columns.twins import warn_of_twins
from pchwidget.data.entrance import as_frame, estimator
from pchwidget.data.product_limit import risk_sets
from pchwidget.data.rows import check_rows, refuse_intervals
from pchwidget.data.survival_data import SurvivalData
from pchwidget.models.base import Example, Option, Question
from pchwidget.models.competing.result import CompetingRisks
from pchwidget.models.steps.parts import fit_parts
from pchwidget.models.tuning import Tuning


def _causes(
    frame: pd.DataFrame, event: str, censored: object, options: dict[str, object]
) -> list[object]:
    """List the statuses that are neither censored nor missing, each spelt once."""
    columns, _ = pick_rows(frame, {"event": event}, options.get("where"), options.get("na_values"))
    column = columns["event"]
    *flags, missing = matches(column.values, [*as_list(censored), None])
    no_event = np.any(flags, axis=0)
    values = pd.unique(column.values[~(no_event | missing)])
    codes = {code_of(value): plain_value(value) for value in sorted(values, key=str, reverse=True)}
    causes = [
        plain_value(code) if isinstance(code, float) else codes[code]
        for code in sorted(codes, key=lambda code: (isinstance(code, str), code))
    ]
    if not causes:
        raise InputError(
            f"{column.label} has no value but censored={censored!r}, so there are no events."
        )
    if len(causes) > MAX_PARTS:
        raise InputError(
            f"{column.label} has {len(causes):,} causes, and the limit is {MAX_PARTS}: "
            f"{listed_names(causes)}. Merge the rare ones."
        )
    for cause in causes:
        if means_censored(code_of(cause)) and not no_event.any():
            raise InputError(
                f"{column.label} never has {censored!r}, and {cause!r} would count as a cause. "
                f"If it means that there was no event, give censored={cause!r}."
            )
        if isinstance(cause, str) and says_no_value(cause):
            warn(
                f"{column.label} has {cause!r}, which counts as a cause. If the status is "
                f"missing there, give na_values={cause!r}."
            )
    if no_event.any() and (idle := [cause for cause in causes if sounds_censored(code_of(cause))]):
        warn(
            f"{column.label} has {listed_names(idle)}, which counts as a cause. If it means that "
            f"there was no event, give censored={[*as_list(censored), *idle]!r}."
        )
    warn_of_twins(
        column.label, causes, [int(each.sum()) for each in matches(column.values, causes)]
    )
    spelt = [value for value in values if isinstance(value, str)]
    if others := [value for value in spelt if plain_value(value) != codes[code_of(value)]]:
        pairs = (f"{value!r} as {codes[code_of(value)]!r}" for value in others)
        warn(
            f"{column.label} spells a cause in several ways, and these count as one: "
            f"{listed(pairs, len(others))}. If they are different causes, rename them."
        )
    if not no_event.any() and options.get("closing_date") is None:
        warn(
            f"{column.label} never has {censored!r}, so every row counts as an event of one of "
            f"the causes {listed_names(causes)}. If one means no event, name it with censored=."
        )
    return causes


def _about_rivals(note: str) -> bool:
    return isinstance(note, Note) and note.code == "rivals"


def _aalen_johansen(whole: SurvivalData, parts: list[SurvivalData]) -> tuple[Floats, Floats]:
    """Return the event times, and each cause's incidence before the first and after each."""
    sets = risk_sets(whole, whole._tolerance)
    steps = np.zeros((len(parts), len(sets.times) + 1))
    for row, part in zip(steps, parts, strict=True):
        own = risk_sets(part, whole._tolerance)
        np.add.at(row, np.searchsorted(sets.times, own.times, "right"), own.events)
    steps[:, 1:] *= sets.survival[:-1] / sets.at_risk
    return sets.times, np.cumsum(steps, axis=1)


@estimator()
def fit_competing(
    frame: object,
    *,
    time: str | None = None,
    event: str | None = None,
    censored: object = 0,
    id: str | None = None,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    alpha: float = 0.05,
    **options: object,
) -> CompetingRisks:
    """Fit a hazard to each of several causes, of which only the first to occur is seen.

    Parameters
    ----------
    frame : pandas or Polars frame, dict of columns, or path
    time, event, id : str
        Column names. The status in `event` names the cause; there may be up to 200. Figures draw
        the 8 commonest.
    censored : scalar or list
        The status, or statuses, that mean no event.
    cuts, grid, spacing, criterion, penalty, penalties, alpha : optional
        For each cause's hazard, as in `fit` and `fit_fixed`.
    **options
        The other options of `read`, such as `entry` and `weights`.

    Returns
    -------
    CompetingRisks

    Raises
    ------
    InputError
        If a column is unusable, or it is unclear which status means no event.

    Examples
    --------
    >>> import pchwidget as pch
    >>> risks = pch.fit_competing(pch.datasets.pbc_frame(), time="time", event="status")
    >>> risks.incidence([3000]).round(2).to_dict("records")
    [{1: 0.07, 2: 0.44}]

    References
    ----------
    O. O. Aalen and S. Johansen (1978). An empirical transition matrix for non-homogeneous Markov
    chains based on censored observations. Scandinavian Journal of Statistics 5, 141-150.
    """
    refuse_intervals(options, "fit_competing")
    if event is None or options.get("event_value") is not None:
        raise InputError(
            "Name the column of causes with event=, and leave out event_value=: every status but "
            "that in censored= is a cause."
        )
    frame = as_pandas(as_frame(frame, options))
    causes = _causes(frame, event, censored, options)
    options |= {"time": time, "event": event, "event_value": causes}
    rows = check_rows(frame, [], {"event": event, "id": id}, options)
    whole, status = rows.by_subject(), rows.levels["event"].column.values
    whole._store(_reading_notes=tuple(n for n in whole._reading_notes if not _about_rivals(n)))
    everyone = np.ones(len(whole), dtype=bool)
    parts = {
        cause: whole._part(everyone, flags & whole.event)
        for cause, flags in zip(causes, matches(status, causes), strict=True)
    }
    fits = fit_parts(
        parts, "cause", Tuning(cuts, grid, spacing, criterion, penalty, penalties, alpha)
    )
    return CompetingRisks._of(whole, fits, *_aalen_johansen(whole, list(parts.values())))


QUESTION = Question(
    "competing",
    "From which cause?",
    fit_competing,
    (
        Option(
            "competing",
            list[object],
            "every status but this one (0) is a competing cause; repeatable",
            "Censored is",
            argument="censored",
            usual="0",
        ),
    ),
    Example("mgus2"),
    ignores=("event_value",),
)
