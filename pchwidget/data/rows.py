"""An outcome and further columns of one frame, checked together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._types import Bools, Indexes
from pchwidget.columns.column import Column, as_column, find_column
from pchwidget.columns.labels import as_status
from pchwidget.columns.levels import Levels
from pchwidget.columns.numbers import as_numbers, is_missing_text
from pchwidget.columns.outcomes import ROLES, adviser, check_frame
from pchwidget.columns.screen import Screen
from pchwidget.columns.selection import as_list, frame_without_markers, pick_rows, select
from pchwidget.columns.spells import number_subjects
from pchwidget.columns.twins import warn_of_twins
from pchwidget.data.cells import Cells, are_cells, check_cells, refuse_totals
from pchwidget.data.date_covariates import date_notes, with_dates_as_years
from pchwidget.data.design import covariate_column
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.reading import constructor
from pchwidget.data.survival_data import SurvivalData

Outcome: TypeAlias = SurvivalData | IntervalData
_MOST_LABELS = 200


@dataclass(frozen=True)
class CheckedRows:
    """The rows that are used. `levels` has the columns that sort them, by role."""

    outcome: Outcome
    covariates: pd.DataFrame
    dated: Mapping[Any, bool | None]
    levels: dict[str, Levels]
    subject: Indexes | None
    n: float

    @property
    def data(self) -> SurvivalData:
        """The records; for intervals, with each event at the time when it was seen."""
        return self.outcome._seen if isinstance(self.outcome, IntervalData) else self.outcome

    def add_notes(self, notes: Sequence[str]) -> None:
        """Have every result of these rows say something more."""
        name = "_notes" if isinstance(self.outcome, IntervalData) else "_reading_notes"
        self.outcome._store(**{name: (*getattr(self.outcome, name), *notes)})

    def by_subject(self) -> SurvivalData:
        """Return the records, such that criteria and resamples count subjects."""
        self.data._store(n=self.n, _subject=self.subject)
        return self.data


def _measured(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return as numbers a column that was text only for the words in its gaps."""
    return pd.Series(as_numbers(as_column(column, "covariate")), column.index)


def _outcome(
    frame: pd.DataFrame,
    options: dict[str, Any],
    sorted_by: list[Any],
    *,
    identified: bool,
    sampled: bool,
) -> tuple[Screen, Callable[[], Outcome]]:
    """Check the outcome. The function makes it, less the rows that the screen has lost since."""
    if are_cells(options):
        return check_cells(frame, options | {"id": identified or None})
    if options.get("left") is not None or options.get("right") is not None:
        _, given = constructor(options | {"id": identified or None})
        names = {role: given.get(role) for role in ("left", "right", "entry", "weights")}
        columns, selection = pick_rows(frame, names, given.get("where"), given.get("na_values"))
        data = IntervalData.__new__(IntervalData)
        data._store(_declared_sampled=sampled)
        screen = data._check(columns, given.get("missing", "raise"), given.get("unit"))
        screen.findings.selection = selection
        return screen, lambda: data._keeping(screen)
    options = {k: v for k, v in options.items() if k not in ("left", "right", "events", "exposure")}
    records = check_frame(frame, identified=identified, sorted_by=sorted_by, **options)
    records.sampled = sampled
    screen, with_outcome = records.screen, records.screen.kept

    def make() -> SurvivalData:
        if screen.kept is None:
            return SurvivalData._of(records)
        kept = screen.kept if with_outcome is None else screen.kept[with_outcome]
        names = ("time", "event", "entry", "weights", "gone")
        arrays = {name: getattr(records, name) for name in names}
        return SurvivalData._of(
            replace(records, **{k: v[kept] for k, v in arrays.items() if v is not None})
        )

    return screen, make


def _role_columns(frame: pd.DataFrame, sorting: Mapping[str, object]) -> dict[str, list[Any]]:
    """Find the columns of each role. Only strata may have several."""
    roles = {}
    for role, given in sorting.items():
        several = role == "strata" and isinstance(given, list | tuple | pd.Index)
        wanted = as_list(given) if several else [] if given is None else [given]
        roles[role] = list(dict.fromkeys(find_column(list(frame), name, role) for name in wanted))
    return {role: names for role, names in roles.items() if names}


def _levels(labels: pd.DataFrame, role: str, names: list[Any]) -> Levels:
    parts = [Levels.of(labels[name], role) for name in names]
    for part in parts:
        # Among very many, as the ids of matched sets are, case may well be all that differs.
        if role in ("group", "strata", "cluster", "robust") and len(part.names) <= _MOST_LABELS:
            warn_of_twins(part.column.label, part.names, part.counts)
    return Levels.crossed(parts)


def check_rows(
    frame: pd.DataFrame,
    names: list[Any],
    sorting: Mapping[str, object],
    options: dict[str, Any],
    *,
    sampled: bool = False,
    omitted: Bools | None = None,
) -> CheckedRows:
    """Check the outcome, the covariates and the columns named by role; report gaps once.

    With `sampled`, even whole weights are sampling weights. `omitted` flags some of the rows that
    would otherwise be used.
    """
    whole, roles = frame, _role_columns(frame, sorting)
    used = list(dict.fromkeys([*names, *(name for each in roles.values() for name in each)]))
    screen, make = _outcome(frame, options, used, identified="id" in roles, sampled=sampled)
    selected, _ = select(frame, options.get("where"))
    frame = frame[used]
    frame = frame if selected is None else frame[selected]
    frame = labels = frame_without_markers(frame, options.get("na_values"))
    frame, dated = with_dates_as_years(frame[names], names, options.get("dayfirst"))
    worded = []
    for name in names:
        column, missing = covariate_column(frame, name)
        screen.note(column, missing)
        if isinstance(name, str) and any(
            isinstance(cell, str) and not is_missing_text(cell) for cell in column.values[missing]
        ):
            worded.append(name)
    for role, name in ((role, name) for role, each in roles.items() for name in each):
        column, missing = covariate_column(labels, name)
        if role != "event":  # the outcome's check has seen to its gaps
            screen.note(replace(column, role=role), missing)
    screen.findings.report(options.get("event_value"))
    if omitted is not None:
        flags = np.zeros(len(frame), dtype=bool)
        flags[slice(None) if screen.kept is None else screen.kept] = omitted[
            : len(screen.keep(flags))
        ]
        screen.leave_out(flags)
    if screen.kept is not None:
        frame, labels = frame[screen.kept], labels[screen.kept]
    frame = frame.assign(**{name: _measured(frame[name]) for name in worded})
    outcome = make()
    if isinstance(outcome, Cells):
        refuse_totals(labels)
        frame, labels = frame.iloc[outcome.cell], labels.iloc[outcome.cell]
    if "event" in roles:
        labels = labels.copy(deep=False)
        labels[roles["event"][0]] = as_status(labels[roles["event"][0]])
    levels = {role: _levels(labels, role, each) for role, each in roles.items() if role != "id"}
    rows = CheckedRows(outcome, frame, dated, levels, None, outcome.n)
    if isinstance(outcome, IntervalData):
        outcome._store(_notes=tuple(date_notes(dated)))
        return rows
    notes = (*outcome._reading_notes, *date_notes(dated))
    outcome._store(_identified="id" in roles, _reading_notes=notes)
    if "id" not in roles:
        return rows
    (name,) = roles["id"]
    ids = Column(labels[name].to_numpy(), "id", str(name), labels.index)
    taken = {role: options[role] for role in ROLES if options.get(role) is not None} | {"id": name}
    advise = adviser(whole, options.get("where"), taken, screen)
    subject, n = number_subjects(ids, outcome, outcome._tolerance, advise)
    outcome._store(_n_ids=float(subject.max() + 1))
    return replace(rows, subject=subject, n=n, levels=levels | {"id": Levels(ids, [], subject)})


def refuse_intervals(options: Mapping[str, Any], what: str) -> None:
    """Refuse `left` and `right` where exact times are needed."""
    if options.get("left") is not None or options.get("right") is not None:
        raise InputError(f"{what} needs exact times. Give time= and event=, not left= and right=.")


def refuse_movers(rows: CheckedRows, role: str, remedy: str) -> None:
    """Refuse subjects whose rows differ in the column that has a role."""
    if rows.subject is not None:
        levels = rows.levels[role]
        usual = levels.codes.copy()
        usual[rows.subject] = levels.codes
        levels.column.refuse(usual[rows.subject] != levels.codes, "varies within a subject", remedy)
