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


def idle_columns(levels: list[Level], matrix: Floats) -> list[int]:
    """List the columns that say nothing new in the `matrix` of the rows without those levels."""
    idle = np.ptp(matrix, axis=0) == 0
    for level in levels:
        if level.is_reference and len(left := [i for i in level.columns if not idle[i]]):
            idle[left[0]] = True  # the next level becomes the reference
    centred = matrix[:, ~idle] - matrix[:, ~idle].mean(axis=0)
    if 0 < centred.shape[1] < len(centred):
        own = np.abs(np.diag(np.linalg.qr(centred, "r")))
        idle[~idle] = own < 1e-7 * np.linalg.norm(centred, axis=0)
    return [int(column) for column in np.flatnonzero(idle)]
