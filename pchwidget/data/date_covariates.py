"""Covariates that are dates or time spans, as numbers of years."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pchwidget.columns.column import as_column
from pchwidget.columns.dates import as_dates, holds_dates
from pchwidget.columns.numbers import as_numbers

_MOST_LEVELS = 20  # up to so many dates written as text are categories, such as batches


def as_years(
    series: "pd.Series[Any]", dayfirst: bool | None
) -> tuple["pd.Series[Any]", bool | None]:
    """Return dates as calendar years, such as 2021.5, and whether the day came first."""
    column = as_column(series, "covariate", str(series.name))
    if column.values.dtype.kind in "fium":
        return pd.Series(as_numbers(column, "years"), series.index), dayfirst
    dates, dayfirst = as_dates({"covariate": column}, dayfirst)
    days = (dates["covariate"] - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    return pd.Series(2000 + days / 365.25, series.index), dayfirst


def _is_dated(series: "pd.Series[Any]") -> bool:
    if series.dtype.kind != "O" or isinstance(series.dtype, pd.CategoricalDtype):
        return series.dtype.kind in "mM"
    try:
        return holds_dates(as_column(series, "covariate")) and series.nunique() > _MOST_LEVELS
    except (TypeError, ValueError):  # nested values, which get their own message
        return False


def with_dates_as_years(
    frame: pd.DataFrame, names: Iterable[object], dayfirst: bool | None
) -> tuple[pd.DataFrame, dict[Hashable, bool | None]]:
    """Convert those of the named columns that hold dates, and return the order of each."""
    dated: dict[Hashable, bool | None] = {}
    for name in [name for name in names if _is_dated(frame[name])]:
        frame = frame.copy(deep=False)
        years, dated[name] = as_years(frame[name], dayfirst)
        frame[name] = years.to_numpy()
    return frame, dated


def date_notes(dated: Mapping[Hashable, object]) -> list[str]:
    """Say what the effect of each such column means."""
    return [
        f"The covariate {name!r} was counted in years, so its effect is per year." for name in dated
    ]
