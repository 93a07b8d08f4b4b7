"""Columns that sort rows into groups, strata, clusters or causes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._types import Indexes
from pchwidget._wording import listed
from pchwidget.columns.column import EXACT_UP_TO, Column, warn_if_too_long
from pchwidget.columns.labels import as_covariate
from pchwidget.columns.status import code_of


def plain_value(value: object) -> object:
    """Return a value as a boolean, a number or text, which JSON can hold."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_UP_TO:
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
    parts: tuple["Levels", ...] = ()  # if it is several columns

    @classmethod
    def of(cls, series: "pd.Series[Any]", role: str) -> "Levels":
        """Sort the values of a column that has no gaps. Categories keep their own order."""
        values = as_covariate(series)
        if values.dtype == object and pd.api.types.infer_dtype(values).startswith("mixed"):
            values = values.map(lambda value: str(plain_value(value)))
        codes, distinct = pd.factorize(values, sort=True)
        column = Column(series.to_numpy(), role, str(series.name), series.index)
        warn_if_too_long(column, "of its values")
        return cls(column, list(map(plain_value, distinct)), codes)

    @classmethod
    def crossed(cls, parts: Sequence["Levels"]) -> "Levels":
        """Join several columns. The names are then tuples, of the combinations that occur."""
        if len(parts) == 1:
            return parts[0]
        codes = np.zeros(len(parts[0].codes), np.intp)
        for part in parts:
            _, first, codes = np.unique(
                codes * len(part.names) + part.codes, return_index=True, return_inverse=True
            )
        names = zip(*([part.names[i] for i in part.codes[first]] for part in parts), strict=True)
        name = ", ".join(str(part.column.name) for part in parts)
        return cls(replace(parts[0].column, name=name), list(names), codes, tuple(parts))

    @property
    def counts(self) -> list[int]:
        """The number of rows with each value."""
        return [int(count) for count in np.bincount(self.codes, minlength=len(self.names))]

    def at_most(self, limit: int) -> "Levels":
        """Refuse a column that has too many values for its role."""
        if len(self.names) > limit:
            raise InputError(
                f"{self.column.label} has {len(self.names):,} different values, and the limit is "
                f"{limit:,}. Merge some, or check that it is the right column."
            )
        return self
