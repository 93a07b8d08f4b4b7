"""An outcome and further columns of one frame, checked together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd

from pchwidget._errors import InputError
from pchwidget._types import Indexes
from pchwidget.columns.column import Column, as_column, find_column
from pchwidget.columns.labels import as_status
from pchwidget.columns.levels import Levels
from pchwidget.columns.numbers import as_numbers, is_missing_text
from pchwidget.columns.outcomes import check_frame
from pchwidget.columns.screen import Screen
from pchwidget.columns.selection import frame_without_markers, pick_rows, select
from pchwidget.columns.spells import number_subjects
from pchwidget.data.date_covariates import date_notes, with_dates_as_years
from pchwidget.data.design import covariate_column
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.reading import constructor
from pchwidget.data.survival_data import SurvivalData

Outcome: TypeAlias = SurvivalData | IntervalData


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

    def by_subject(self) -> SurvivalData:
        """Return the records, such that criteria and resamples count subjects."""
        self.data._store(n=self.n, _subject=self.subject)
        return self.data


def _measured(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return as numbers a column that was text only for the words in its gaps."""
    return pd.Series(as_numbers(as_column(column, "covariate")), column.index)


def _outcome(
    frame: pd.DataFrame, options: dict[str, Any], *, identified: bool
) -> tuple[Screen, Callable[[], Outcome]]:
    """Check the outcome. The function makes it, less the rows that the screen has lost since."""
    if options.get("left") is not None or options.get("right") is not None:
        _, given = constructor(options | {"id": identified or None})
        names = {role: given.get(role) for role in ("left", "right", "entry", "weights")}
        columns, selection = pick_rows(frame, names, given.get("where"), given.get("na_values"))
        data = IntervalData.__new__(IntervalData)
        screen = data._check(columns, given.get("missing", "raise"), given.get("unit"))
        screen.findings.selection = selection
        return screen, lambda: data._keeping(screen)
    options = {name: value for name, value in options.items() if name not in ("left", "right")}
    records = check_frame(frame, identified=identified, **options)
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


def check_rows(
    frame: pd.DataFrame, names: list[Any], sorting: Mapping[str, object], options: dict[str, Any]
) -> CheckedRows:
    """Check the outcome, the covariates and the columns named by role; report gaps once."""
    roles = {
        role: find_column(list(frame.columns), name, role)
        for role, name in sorting.items()
        if name is not None
    }
    screen, make = _outcome(frame, options, identified="id" in roles)
    selected, _ = select(frame, options.get("where"))
    frame = frame[list(dict.fromkeys([*names, *roles.values()]))]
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
    for role, name in roles.items():
        column, missing = covariate_column(labels, name)
        if role != "event":  # the outcome's check has seen to its gaps
            screen.note(replace(column, role=role), missing)
    screen.findings.report(options.get("event_value"))
    if screen.kept is not None:
        frame, labels = frame[screen.kept], labels[screen.kept]
    frame = frame.assign(**{name: _measured(frame[name]) for name in worded})
    outcome = make()
    if "event" in roles:
        labels = labels.copy(deep=False)
        labels[roles["event"]] = as_status(labels[roles["event"]])
    levels = {role: Levels.of(labels[name], role) for role, name in roles.items() if role != "id"}
    rows = CheckedRows(outcome, frame, dated, levels, None, outcome.n)
    if isinstance(outcome, IntervalData):
        outcome._store(_notes=tuple(date_notes(dated)))
        return rows
    notes = (*outcome._reading_notes, *date_notes(dated))
    outcome._store(_identified="id" in roles, _reading_notes=notes)
    if "id" not in roles:
        return rows
    ids = Column(labels[roles["id"]].to_numpy(), "id", str(roles["id"]), labels.index)
    subject, n = number_subjects(ids, outcome, outcome._tolerance)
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
