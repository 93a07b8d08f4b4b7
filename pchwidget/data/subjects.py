"""The rows of a regression: outcomes, covariates and the subjects they belong to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from pchwidget._checks import float_array
from pchwidget._errors import InputError, warn
from pchwidget._storable import storable
from pchwidget._types import Floats, Indexes
from pchwidget._wording import counted
from pchwidget.columns.column import as_pandas
from pchwidget.data.design import Design, used_columns
from pchwidget.data.entrance import as_frame
from pchwidget.data.rows import CheckedRows, check_rows
from pchwidget.data.saved_design import SavedDesign
from pchwidget.data.survival_data import SurvivalData

Formula: TypeAlias = str | Sequence[str]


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

    def scaled(self, frame: object) -> Floats:
        """Return the terms of new rows, on the scale of `covariates`."""
        return (self.design.matrix(frame) - self.centre) / self.scale

    def centred_on(self, means: Mapping[str, float]) -> "Subjects":
        """Return the same rows, with some terms counted from given values."""
        centre, names = self.centre.copy(), self.design.names
        for name, value in dict(means).items():
            if name not in names:
                warn(
                    f"These rows have no term {name!r}, so their baseline is not at all of means=, "
                    "and may not be comparable with others."
                )
            elif not np.isfinite(number := float_array(value, "means")).all() or number.ndim:
                raise InputError(f"means must have a finite number for {name!r}, not {value!r}.")
            else:
                centre[names.index(name)] = number
        moved = self.covariates + ((self.centre - centre) / self.scale)[:, None]
        return replace(self, centre=centre, covariates=moved)

    def _for_saving(self) -> "Subjects":
        if isinstance(self.design, SavedDesign):
            return self
        return replace(self, design=SavedDesign(self.design))

    def headline(self, noun: str = "subject") -> str:
        """Count the subjects, under this name, and the events."""
        return f"{counted(self.n, noun)}, {counted(self.data.n_events, 'event')}"


def _check_events_per_level(design: Design, matrix: Floats, events: Floats, used: object) -> None:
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
                    f"The term {term!r} has no events {where}, so its effect would be "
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


def with_design(rows: CheckedRows, frame: pd.DataFrame, formula: Formula) -> Subjects:
    """Make the matrix of a formula on checked rows. `frame` is where they came from."""
    data = rows.data
    design = Design(rows.covariates[used_columns(frame, formula)], formula, list(frame.columns))
    design._store(_dates=rows.dated)
    matrix = design.training_matrix()
    weights = np.ones(len(data)) if data.weights is None else data.weights
    if design.names and not data.n_events:
        raise InputError("There are no events, so there are no hazard ratios. Check the status.")
    standardised = _standardised(design, matrix, weights / data.n)
    _check_events_per_level(design, matrix, weights * data.event, weights > 0)
    return Subjects(data, design, *standardised, rows.subject, rows.n)


def check_subjects(
    source: object,
    formulas: Sequence[Formula],
    sorting: Mapping[str, object],
    options: dict[str, object],
) -> tuple[CheckedRows, list[Subjects]]:
    """Check the outcome and the covariates of one or more formulas together."""
    frame = as_pandas(as_frame(source, options))
    for formula in formulas:
        if not isinstance(formula, str | Sequence | pd.Index):
            raise InputError(
                f"A formula must be text or a list of column names, not {formula!r:.60}."
            )
    names = list(dict.fromkeys(name for each in formulas for name in used_columns(frame, each)))
    rows = check_rows(frame, names, sorting, options)
    return rows, [with_design(rows, frame, formula) for formula in formulas]
