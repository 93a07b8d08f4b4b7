"""The rows of a regression: outcomes, covariates and the subjects they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats, Indexes
from pchwidget._wording import counted
from pchwidget.columns.column import Column, as_column, as_pandas, find_column
from pchwidget.columns.numbers import as_numbers, is_missing_text
from pchwidget.columns.outcomes import check_frame
from pchwidget.columns.selection import frame_without_markers, select
from pchwidget.columns.spells import number_subjects
from pchwidget.data.date_covariates import date_notes, with_dates_as_years
from pchwidget.data.design import Design, covariate_column, used_columns
from pchwidget.data.saved_design import SavedDesign
from pchwidget.data.survival_data import SurvivalData


@storable("subjects", "n data design centre scale")
@dataclass(frozen=True)
class Subjects:
    """Checked rows. `covariates` has a row per term, less `centre` and over `scale`."""

    data: SurvivalData
    design: Design
    covariates: Floats
    centre: Floats
    scale: Floats
    subject: Indexes | None
    n: float

    @property
    def weights(self) -> Floats:
        """The weight of each row."""
        return np.ones(len(self.data)) if self.data.weights is None else self.data.weights

    def _for_saving(self) -> "Subjects":
        if isinstance(self.design, SavedDesign):
            return self
        return replace(self, design=SavedDesign(self.design))

    def headline(self) -> str:
        """Count the subjects and events."""
        return f"{counted(self.n, 'subject')}, {counted(self.data.n_events, 'event')}"


def _measured(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return as numbers a column that was text only for the words in its gaps."""
    return pd.Series(as_numbers(as_column(column, "covariate")), column.index)


def _check_events_per_level(design: Design, matrix: Floats, events: Floats, used: Any) -> None:
    names = design.names
    for term, columns in design.terms.items():
        block = matrix[:, columns]
        if not ((block == 0) | (block == 1)).all():
            continue
        levels = {f"where {names[i]} is 1": matrix[:, i] == 1 for i in columns}
        levels["at its reference level"] = ~block.any(axis=1)
        for where, rows in levels.items():
            if (rows & used).any() and not events[rows].any():
                raise InputError(
                    f"The term {term!r} has no events {where}, so its hazard ratio would be 0 or "
                    "infinite. Merge that level with another, or leave its rows out."
                )


def _standardised(design: Design, matrix: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """Centre and scale the terms, and refuse those that the others determine."""
    names, size = design.names, np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    covariates = np.ascontiguousarray((matrix / size).T)
    centre = covariates @ shares
    covariates -= centre[:, None]
    scale = np.sqrt(covariates**2 @ shares)
    for i in np.flatnonzero(scale < 1e-13):
        raise InputError(f"The term {names[i]!r} is constant, so it has no effect. Leave it out.")
    covariates /= scale[:, None]
    products = (covariates * shares) @ covariates.T
    if len(names) and np.linalg.eigvalsh(products)[0] < 1e-11:
        last = next(
            i
            for i in range(len(names))
            if np.linalg.eigvalsh(products[: i + 1, : i + 1])[0] < 1e-11
        )
        mix = np.linalg.solve(products[:last, :last], products[:last, last])
        others = ", ".join(repr(names[i]) for i in np.flatnonzero(np.abs(mix) > 1e-5))
        spline = names[last].startswith(("cr(", "cc(", "cs("))
        remedy = "Give the spline constraints='center'." if spline else "Leave one out."
        raise InputError(f"The term {names[last]!r} is collinear with {others}. {remedy}")
    return covariates, centre * size, scale * size


def check_subjects(
    source: Any, formula: str | Sequence[str], id_name: str | None, options: dict[str, Any]
) -> Subjects:
    """Check the outcome and the covariates together, and report missing values once."""
    frame = as_pandas(source)
    if not isinstance(formula, str | Sequence | pd.Index):
        raise InputError(f"formula must be text or a list of column names, not {formula!r:.60}.")
    names = used_columns(frame, formula)
    records = check_frame(frame, identified=id_name is not None, **options)
    screen, with_outcome = records.screen, records.screen.kept
    ids = None if id_name is None else find_column(list(frame.columns), id_name, "id")
    all_names, (selected, _) = list(frame.columns), select(frame, options.get("where"))
    frame = frame[list(dict.fromkeys([*names, *[ids] * (ids is not None)]))]
    frame = frame if selected is None else frame[selected]
    frame = frame_without_markers(frame, options.get("na_values"))
    frame, dated = with_dates_as_years(frame, names, options.get("dayfirst"))
    worded = []
    for name in names:
        column, missing = covariate_column(frame, name)
        screen.note(column, missing)
        if isinstance(name, str) and any(
            isinstance(cell, str) and not is_missing_text(cell) for cell in column.values[missing]
        ):
            worded.append(name)
    if ids is not None:
        column, missing = covariate_column(frame, ids)
        screen.note(replace(column, role="id"), missing)
    screen.findings.report(options.get("event_value"))
    if screen.kept is not None:
        frame = frame[screen.kept]
        with_values = screen.kept if with_outcome is None else screen.kept[with_outcome]
        arrays = {name: getattr(records, name) for name in ("time", "event", "entry", "weights")}
        records = replace(
            records, **{k: v[with_values] for k, v in arrays.items() if v is not None}
        )
    frame = frame.assign(**{name: _measured(frame[name]) for name in worded})
    data = SurvivalData._of(records)
    data._store(
        _identified=ids is not None, _reading_notes=(*data._reading_notes, *date_notes(dated))
    )
    design = Design(frame[names], formula, all_names)
    design._store(_dates=dated)
    matrix = design.training_matrix()
    weights = np.ones(len(data)) if data.weights is None else data.weights
    if design.names and not data.n_events:
        raise InputError("There are no events, so there are no hazard ratios. Check the status.")
    standardised = _standardised(design, matrix, weights / data.n)
    _check_events_per_level(design, matrix, weights * data.event, weights > 0)
    subject, n = None, data.n
    if ids is not None:
        column = Column(frame[ids].to_numpy(), "id", str(ids), frame.index)
        subject, n = number_subjects(column, data, data._tolerance)
    return Subjects(data, design, *standardised, subject, n)
