"""Which rows are independent of each other, and so when standard errors must be robust."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, Note
from pchwidget._types import Bools, Floats, Indexes
from pchwidget._wording import counted
from pchwidget.data.recurrence import recurs
from pchwidget.data.rows import CheckedRows, check_rows, refuse_movers

_FEWEST = 30  # with fewer units, the sandwich is itself too uncertain


class Units(NamedTuple):
    """The unit of each row, and how many alike each unit stands for."""

    codes: Indexes
    copies: Floats
    are_clusters: bool = False
    factors: Floats | None = None  # of each row's score, where a model gives the variances

    def products(self, scores: Floats, rows: Indexes) -> Floats:
        """Return the variance of the sum of weighted scores, with a column for each of `rows`."""
        scores = scores if self.factors is None else scores * self.factors[rows]
        sums = np.array([np.bincount(self.codes[rows], each, len(self.copies)) for each in scores])
        products: Floats = np.einsum("ik,jk", sums / np.maximum(self.copies, 1), sums)
        return products


def checked_for_errors(
    frame: pd.DataFrame,
    names: list[object],
    sorting: Mapping[str, object],
    options: dict[str, object],
    robust: object,
    omitted: Bools | None = None,
) -> CheckedRows:
    """Check the rows as `robust` reads them: True speaks of the weights, and a name of clusters."""
    flag = isinstance(robust, bool | np.bool_)
    sorting = {**sorting, "robust": None if flag else robust}
    rows = check_rows(
        frame, names, sorting, options, sampled=flag and bool(robust), omitted=omitted
    )
    if "robust" in rows.levels:
        refuse_movers(rows, "robust", "Give all rows of a subject the same cluster.")
    return rows


def independent_units(rows: CheckedRows, robust: object = None) -> tuple[Units | None, list[str]]:
    """Return the units of robust errors, if those are wanted or needed, and what to say of it."""
    data, subject = rows.data, rows.subject
    if not data._times_known and "robust" not in rows.levels:
        return None, []  # their scatter takes the place of that
    reasons = ["the rows have sampling weights"] * data._sampled
    reasons += ["some subjects have several events"] * recurs(data, subject)
    why = " and ".join(reasons)
    if (clusters := rows.levels.get("robust")) is not None:
        units = Units(clusters.codes, np.ones(len(clusters.names)), True)
        whose = f"{counted(len(clusters.names), 'cluster')} of {clusters.column.name!r}"
        if len(clusters.names) < 2:
            raise InputError(
                f"{clusters.column.label} has one value only, and robust errors need many "
                "clusters. Check that it is the right column."
            )
    elif robust or (robust is None and why):
        codes = np.arange(len(data)) if subject is None else subject
        units = Units(codes, np.ones(codes.max() + 1))
        if data.weights is not None and not data._sampled:
            units.copies[codes] = data.weights
        whose = counted(units.copies.sum(), "row" if subject is None else "subject")
    else:
        doubt = f"The standard errors are not robust, although {why}. They are probably wrong."
        return None, [Note(doubt, "caution")] * bool(why)
    since = f", since {why}" * (robust is None)
    notes = [
        Note(f"The standard errors are robust{since}. They take {whose} as independent.", "robust")
    ]
    if units.copies.sum() < _FEWEST:
        few = f"Robust errors from {whose} are often too small. They need about {_FEWEST} or more."
        notes.append(Note(few, "caution"))
    return units, [*notes]
