"""Levels of a covariate that have no events, and so no finite hazard ratio."""

from typing import NamedTuple

import numpy as np

from pchwidget._types import Bools, Floats


class Level(NamedTuple):
    """The rows in which a column of a term is 1; or, for the reference, none of its columns."""

    term: str
    where: str
    columns: list[int]
    is_reference: bool

    def rows(self, matrix: Floats) -> Bools:
        """Flag the rows that have this level."""
        flags: Bools = matrix[:, self.columns].any(axis=1) != self.is_reference
        return flags


def eventless_levels(
    terms: dict[str, list[int]], names: list[str], matrix: Floats, weights: Floats, event: Bools
) -> list[Level]:
    """List the levels that have rows, but no events."""
    levels = []
    for term, columns in terms.items():
        block = matrix[:, columns]
        if ((block == 0) | (block == 1)).all():
            levels += [Level(term, f"where {names[i]} is 1", [i], False) for i in columns]
            levels.append(Level(term, "at its reference level", columns, True))
    used, happened = weights > 0, event & (weights > 0)
    return [
        level
        for level in levels
        if used[rows := level.rows(matrix)].any() and not happened[rows].any()
    ]


def idle_columns(levels: list[Level], terms: dict[str, list[int]], matrix: Floats) -> list[int]:
    """List the columns that say nothing new in the `matrix` of the rows without those levels."""
    # Backwards within a term, so that it is the first of the remaining levels that gives way.
    order = np.array([i for columns in terms.values() for i in columns[::-1]], np.intp)
    factors = {factor for level in levels for factor in level.term.split(":")}
    touched = {i for term, own in terms.items() if factors & set(term.split(":")) for i in own}
    basis, idle = np.ones((len(matrix), 1)) / np.sqrt(len(matrix)), []
    for column in order.tolist():
        rest = matrix[:, column] - basis @ (matrix[:, column] @ basis)
        rest -= basis @ (rest @ basis)
        if (length := np.linalg.norm(rest)) > 1e-9 * np.linalg.norm(matrix[:, column]):
            basis = np.column_stack([basis, rest / length])
        elif column in touched:
            idle.append(column)
    return sorted(idle)
