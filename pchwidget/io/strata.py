"""Checks on the strata of a published table, whose rows are summed or picked from."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, warn
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.columns.column import Column, column_names, folded, pick

TOTAL = re.compile(
    r"(?:(?:grand |sub-?)?totals?|all(?: ages)?|sum|overall"
    r"|both(?: sexes)?|persons)\b.{0,12}|all .*"
)


def _sum_of_the_rest(cells: "pd.Series[Any]", period: Indexes, counts: list[Floats]) -> object:
    """Return the value whose rows hold half of every count in every period, if there is one."""
    rows, values = pd.factorize(cells.astype(str))
    for index, value in enumerate(values if 2 < len(values) <= 100 else ()):
        halves = (
            (np.bincount(period, each * (rows == index)), np.bincount(period, each) / 2)
            for each in counts
        )
        if all(np.allclose(own, half, rtol=2e-3, atol=0) for own, half in halves):
            return value
    return None


def check_summed(
    others: pd.DataFrame, period: Indexes, columns: dict[str, Column], counts: dict[str, Floats]
) -> None:
    """Refuse, or warn of, rows that would be counted twice. `others` has the unused columns."""
    for name, cells in others.items():
        values = pd.unique(cells.astype(str))
        totals = [value for value in values if TOTAL.fullmatch(folded(value))]
        if totals and len(values) > 1:
            raise InputError(
                f"Rows with the same period are summed, but column {name!r} has {totals[0]!r} "
                "beside other values, which would count them twice. Select one, as in "
                f"where={{{name!r}: {totals[0]!r}}}."
            )
        if (total := _sum_of_the_rest(cells, period, list(counts.values()))) is not None:
            warn(
                f"Rows with the same period were summed, but those with {total!r} in column "
                f"{name!r} equal the sum of the others. If they are totals, give "
                f"where={{{name!r}: {total!r}}}."
            )
    sizes = np.bincount(period)

    def repeated(values: Floats) -> bool:
        return np.allclose(values, (np.bincount(period, values) / sizes)[period])

    for role in {"exposure", "at_risk"} & set(counts):
        if sizes.min() > 1 and repeated(counts[role]) and not repeated(counts["events"]):
            warn(
                f"{columns[role].label} is the same in all rows of a period, and was summed. If "
                "the rows are causes in one population, select one with where=, or add up their "
                "events first."
            )


def check_merged_cells(frame: Any, where: object, selected: Bools | None, counts: str) -> None:
    """Refuse a selection that stops at empty cells, as a spreadsheet leaves under merged ones."""
    if selected is None or not isinstance(where, Mapping):
        return
    filled = [~pd.isna(np.asarray(frame[name])) for name in column_names(frame)]
    only_gap = (np.sum(filled, axis=0) >= 3) & ~pd.isna(pick(frame, events=counts)["events"].values)
    for name in where:
        column = pick(frame, where=name)["where"]
        blank = only_gap & ~selected & (pd.isna(column.values) | (column.values == ""))
        totals = [
            any(TOTAL.fullmatch(folded(np.asarray(frame[n])[row])) for n in column_names(frame))
            for row in np.flatnonzero(blank[1:] & selected[:-1]) + 1
        ]
        if not all(totals) and np.count_nonzero(blank) >= np.count_nonzero(selected):
            column.refuse(
                blank,
                "is empty",
                "If its cells were merged, write the value in every row.",
                show=False,
            )
