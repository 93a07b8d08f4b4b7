"""The rows of a regression: outcomes, covariates and the subjects they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, warn
from pchwidget._storable import storable
from pchwidget._types import Floats, Indexes
from pchwidget._wording import counted
from pchwidget.columns.column import Column, as_pandas, find_column
from pchwidget.columns.outcomes import Screen, check_frame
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


def _subject_numbers(ids: "pd.Series[Any]", data: SurvivalData) -> tuple[Indexes, float]:
    """Return each row's subject, numbered in the order of their ids, and the number of subjects."""
    subject, distinct = pd.factorize(ids.astype(str) if ids.dtype == object else ids, sort=True)
    column = Column(ids.to_numpy(), "id", str(ids.name), ids.index)
    if ids.dtype.kind == "f" and ids.abs().max() >= 2.0 ** (24 if ids.dtype == np.float32 else 53):
        warn(
            f"{column.label} holds numbers so long that their last digits are lost, which can "
            "make two subjects one. Store the ids as text."
        )
    entry = np.zeros(len(data)) if data.entry is None else data.entry
    order = np.lexsort((data.time, entry, subject))
    overlaps = np.zeros(len(data), dtype=bool)
    overlaps[order[1:]] = (np.diff(subject[order]) == 0) & (
        entry[order][1:] < data.time[order][:-1] * (1 - data._tolerance)
    )
    if overlaps.any():
        warn(
            f"{column.label} repeats a subject over the same time in "
            f"{column.rows(overlaps, show=True)}. For start/stop rows, name the start as entry=."
        )
    if data.weights is None:
        return subject, float(len(distinct))
    weights = np.zeros(len(distinct))
    weights[subject] = data.weights
    column.refuse(
        weights[subject] != data.weights,
        "has a subject whose weight varies",
        "Weights count subjects, so give all rows of a subject the same one.",
    )
    return subject, float(weights.sum())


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
    names, records = used_columns(frame, formula), check_frame(frame, **options)
    screen = Screen(len(frame), options.get("missing", "raise"))
    screen.findings, screen.kept = records.findings, records.kept
    ids = None if id_name is None else find_column(list(frame.columns), id_name, "id")
    for name in names:
        screen.note(*covariate_column(frame, name))
    if ids is not None:
        column, missing = covariate_column(frame, ids)
        screen.note(replace(column, role="id"), missing)
    screen.findings.report(options.get("event_value"))
    if screen.kept is not None:
        frame = frame[screen.kept]
        with_values = screen.kept if records.kept is None else screen.kept[records.kept]
        arrays = {name: getattr(records, name) for name in ("time", "event", "entry", "weights")}
        records = replace(
            records, **{k: v[with_values] for k, v in arrays.items() if v is not None}
        )
    data = SurvivalData._of(records)
    design = Design(frame[names], formula, list(frame.columns))
    matrix = design.training_matrix()
    weights = np.ones(len(data)) if data.weights is None else data.weights
    if design.names and not data.n_events:
        raise InputError("There are no events, so there are no hazard ratios. Check the status.")
    standardised = _standardised(design, matrix, weights / data.n)
    _check_events_per_level(design, matrix, weights * data.event, weights > 0)
    subject, n = (None, data.n) if ids is None else _subject_numbers(frame[ids], data)
    return Subjects(data, design, *standardised, subject, n)
