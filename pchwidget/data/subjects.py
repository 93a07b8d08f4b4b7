"""The rows of a regression: outcomes, covariates and the subjects they belong to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from pchwidget._checks import float_array
from pchwidget._errors import InputError, Note, collect_warnings, warn
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Indexes
from pchwidget._wording import counted
from pchwidget.columns.column import as_pandas
from pchwidget.columns.levels import plain_value
from pchwidget.data.design import Design, used_columns
from pchwidget.data.entrance import as_frame
from pchwidget.data.eventless import Level, eventless_levels, idle_columns
from pchwidget.data.rows import CheckedRows
from pchwidget.data.saved_design import SavedDesign
from pchwidget.data.survival_data import SurvivalData
from pchwidget.data.units import Units, checked_for_errors, independent_units

Formula: TypeAlias = str | Sequence[str]


@storable("subjects", "n data design centre scale robust error_notes")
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
    units: Units | None = None  # of the standard errors, if those are robust
    robust: bool = False  # the same, for a saved result, which has no rows
    error_notes: tuple[str, ...] = ()

    @property
    def clusters(self) -> Indexes | None:
        """The cluster of each row, if resamples must draw those whole."""
        return self.units.codes if self.units is not None and self.units.are_clusters else None

    @property
    def weights(self) -> Floats:
        """The weight of each row."""
        return _weights(self.data)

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

    def _for_saving(self, grid_only: bool) -> "Subjects":
        if isinstance(self.design, SavedDesign):
            return self
        return replace(self, design=SavedDesign(self.design))

    def headline(self, noun: str = "subject") -> str:
        """Count the subjects, under this name, and the events."""
        return self.data._tally(self.n, noun)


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
        involved = matrix[:, [*np.flatnonzero(np.abs(mix) > 1e-5), last]]
        if np.isin(involved, [0, 1]).all() and (involved.sum(axis=1) == 1).all():
            remedy = (
                "They flag all the levels of one factor, so leave one out as the reference. "
                'OneHotEncoder does that with drop="first".'
            )
        raise InputError(f"The term {names[last]!r} is collinear with {others}. {remedy}")
    return covariates, centre * size, scale * size


def _design(rows: CheckedRows, frame: pd.DataFrame, formula: Formula) -> tuple[Design, Floats]:
    """Make the matrix of a formula on checked rows. `frame` is where they came from."""
    design = Design(rows.covariates[used_columns(frame, formula)], formula, list(frame.columns))
    design._store(_dates=rows.dated)
    matrix = design.training_matrix()
    if design.names and not rows.data.n_events:
        raise InputError("There are no events, so there are no hazard ratios. Check the status.")
    return design, matrix


def _weights(data: SurvivalData) -> Floats:
    return np.ones(len(data)) if data.weights is None else data.weights


def _eventless_note(design: Design, level: Level, rows: Bools, idle: list[int]) -> str:
    where, against = level.where, ""
    names = [name for name in design._aliases if level.term in (str(name), f"C({name})")]
    if names and len(values := design._training[design._aliases[names[0]]][rows].unique()) == 1:
        where = f"at the level {plain_value(values[0])!r}"
    if level.is_reference and len(level.columns) > 1 and set(idle) & set(level.columns):
        against = f" The reference is now {design.names[min(set(idle) & set(level.columns))]}."
    return (
        f"The term {level.term!r} has no events {where} ({counted(rows.sum(), 'row')}), so that "
        "level has no hazard ratio, and its rows are left out. That does not change the other "
        f"ratios.{against}"
    )


def _leave_out_eventless(
    designs: list[tuple[Design, Floats]], data: SurvivalData
) -> tuple[Bools, list[str]] | None:
    """Flag the rows whose level has no events, and say so.

    The likelihood is highest where their hazard is 0, and there they tell nothing of other terms.
    """
    weights = _weights(data)
    found = [
        eventless_levels(d.terms, d.names, matrix, weights, data.event) for d, matrix in designs
    ]
    flags = [
        (x, x.rows(each[1])) for levels, each in zip(found, designs, strict=True) for x in levels
    ]
    if not flags:
        return None
    omitted = np.any([rows for _, rows in flags], axis=0)
    idle = [
        idle_columns(levels, design.terms, matrix[~omitted & (weights > 0)])
        for levels, (design, matrix) in zip(found, designs, strict=True)
    ]
    nothing_left = all(len(i) == m.shape[1] for i, (_, m) in zip(idle, designs, strict=True))
    # With a second formula the model has a share cured, which such rows would add to.
    if nothing_left or (len(designs) > 1 and omitted.mean() > 0.01):
        raise InputError(
            f"The term {flags[0][0].term!r} has no events {flags[0][0].where}, so its effect would "
            "be infinite. Merge that level with another, or leave its rows out."
        )
    notes = []
    for (design, matrix), levels, columns in zip(designs, found, idle, strict=True):
        notes += [_eventless_note(design, level, level.rows(matrix), columns) for level in levels]
        design.leave_out(levels, omitted, columns)
    return omitted, list(dict.fromkeys(notes))


def check_subjects(
    source: object,
    formulas: Sequence[Formula],
    sorting: Mapping[str, object],
    options: dict[str, object],
    robust: object = None,
    further: Sequence[object] = (),
) -> tuple[CheckedRows, list[Subjects]]:
    """Check the outcome and the covariates of one or more formulas, and any `further` columns."""
    frame = as_pandas(as_frame(source, options))
    for formula in formulas:
        if not isinstance(formula, str | Sequence | pd.Index):
            raise InputError(
                f"A formula must be text or a list of column names, not {formula!r:.60}."
            )
    names = list(dict.fromkeys(name for each in formulas for name in used_columns(frame, each)))
    names += [name for name in dict.fromkeys(further) if name not in names]
    check = partial(checked_for_errors, frame, names, sorting, options, robust)
    rows = check()
    designs = [_design(rows, frame, formula) for formula in formulas]
    if (left_out := _leave_out_eventless(designs, rows.data)) is not None:
        omitted, notes = left_out
        with collect_warnings():  # they were given the first time
            rows = check(omitted=omitted)
        for note in notes:
            warn(note)
        rows.add_notes([Note(note, "caution") for note in notes])
        designs = [(d, np.delete(matrix[~omitted], list(d._idle), axis=1)) for d, matrix in designs]
    scaled = [_standardised(*each, rows.data._shares) for each in designs]
    units, notes = independent_units(rows, robust)
    return rows, [
        Subjects(rows.data, design, *each, rows.subject, rows.n, units, bool(units), tuple(notes))
        for (design, _), each in zip(designs, scaled, strict=True)
    ]
