"""The public way into files."""

import os
from typing import IO, Any, TypeAlias, overload

import pandas as pd

from pchwidget._errors import InputError
from pchwidget.columns.outcomes import OPTIONS, ROLES
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.io.files import FILE_OPTIONS, load_frame
from pchwidget.io.python_text import call, file_name

Source: TypeAlias = str | os.PathLike[str] | IO[Any]
RECORD_OPTIONS = (*ROLES, "left", "right", *OPTIONS)


def read_frame(
    path: Source,
    *,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table from a text, Excel, Stata, SPSS, SAS or Parquet file.

    Parameters
    ----------
    path : path or open file
        The extension gives the kind; anything unknown is read as text.
    sheet : str or int, optional
        The name of an Excel sheet, or its position from 0.
    sep, decimal, encoding : str, optional
        Found from the file unless given. Text that is not Unicode is read as Windows-1252.

    Returns
    -------
    pandas.DataFrame
        Indexed by the row in the file.
    """
    return load_frame(path, sheet=sheet, sep=sep, decimal=decimal, encoding=encoding)


def named_columns(options: dict[str, Any]) -> list[str]:
    """List the column names among the options of `read`."""
    return [options[role] for role in (*ROLES, "left", "right") if options.get(role) is not None]


def from_frame(frame: Any, **options: Any) -> SurvivalData | IntervalData:
    """Return interval data if the options name left and right, and else ordinary records."""
    given = {name: value for name, value in options.items() if value is not None}
    if not {"left", "right"} & set(given):
        return SurvivalData.from_frame(frame, **given)
    surplus = set(given) - {"left", "right", "entry", "weights", "missing", "unit"}
    if surplus or not {"left", "right"} <= set(given):
        raise InputError(
            "Interval data need both left= and right=, and take no time, event or dates."
        )
    return IntervalData.from_frame(frame, **given)


@overload
def read(path: Source, *, left: str, right: str, **options: Any) -> IntervalData: ...
@overload
def read(
    path: Source, time: str | None = None, event: str | None = None, **options: Any
) -> SurvivalData: ...
def read(
    path: Source, time: str | None = None, event: str | None = None, **options: Any
) -> SurvivalData | IntervalData:
    """Read records from a text, Excel, Stata, SPSS, SAS or Parquet file.

    Parameters
    ----------
    path : path or open file
    time, event : str, optional
        Column names, matched regardless of case and outer spaces.
    **options
        Those of `SurvivalData.from_frame` and of `read_frame`; or `left` and `right`, in place
        of `time` and `event`, for interval-censored records.

    Returns
    -------
    SurvivalData or IntervalData
    """
    layout = {name: options.pop(name, None) for name in FILE_OPTIONS}
    options = {"time": time, "event": event} | options
    data = from_frame(load_frame(path, named_columns(options), **layout), **options)
    return data._loaded_by(call("read", file_name(path), options | layout))
