"""Columns that sort rows into groups, strata, clusters or causes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._types import Indexes
from pchwidget._wording import listed
from pchwidget.columns.column import Column
from pchwidget.columns.labels import as_covariate
from pchwidget.columns.status import code_of


def plain_value(value: object) -> object:
    """Return a value as a boolean, a number or text, which JSON can hold."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value if type(value) in (bool, int, float) else str(value).removesuffix(" 00:00:00")


def place_of(value: object, names: list[object]) -> int | None:
    """Return where a value is among some names; 2 may be written "2", and "A" as "a"."""
    if (plain := plain_value(value)) in names:
        return names.index(plain)
    places = [place for place, name in enumerate(names) if code_of(name) == code_of(plain)]
    return places[0] if len(places) == 1 else None


def listed_names(names: list[Any]) -> str:
    """Write the first of some names, for a message."""
    return listed(map(repr, names), len(names), 10)


@dataclass(frozen=True)
class Levels:
    """The distinct values of a column in their order, and the place of each row's among them."""

    column: Column
    names: list[object]
    codes: Indexes

    @classmethod
    def of(cls, series: "pd.Series[Any]", role: str) -> "Levels":
        """Sort the values of a column that has no gaps. Categories keep their own order."""
        values = as_covariate(series)
        if values.dtype == object and pd.api.types.infer_dtype(values).startswith("mixed"):
            values = values.map(lambda value: str(plain_value(value)))
        codes, distinct = pd.factorize(values, sort=True)
        column = Column(series.to_numpy(), role, str(series.name), series.index)
        return cls(column, list(map(plain_value, distinct)), codes)

    def at_most(self, limit: int) -> "Levels":
        """Refuse a column that has too many values for its role."""
        if len(self.names) > limit:
            raise InputError(
                f"{self.column.label} has {len(self.names):,} different values, and the limit is "
                f"{limit:,}. Merge some, or check that it is the right column."
            )
        return self
