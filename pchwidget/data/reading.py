"""The public way into files."""

import os
from collections.abc import Callable
from typing import IO, Any, TypeAlias, overload

import pandas as pd

from pchwidget._errors import InputError
from pchwidget.columns.outcomes import OPTIONS, ROLES
from pchwidget.columns.selection import columns_named_in
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.io.files import FILE_OPTIONS, load_frame
from pchwidget.io.python_text import base_name, call, file_name

Source: TypeAlias = str | os.PathLike[str] | IO[Any]
COUNT_ROLES = ("events", "exposure", "censored", "at_risk")
RATE_ROLES = ("rate", "se", "lower", "upper")
TABLE_ROLES = (*COUNT_ROLES, *RATE_ROLES)
COLUMN_ROLES = (*ROLES, "left", "right", *TABLE_ROLES)
RECORD_OPTIONS = (*ROLES, "left", "right", *OPTIONS)
TABLE_OPTIONS = (*TABLE_ROLES, "timing", "n", "per", "curve")


def read_frame(
    path: Source,
    *,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    na_values: object = None,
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
    header : bool, optional
        Whether there is a row of column names. Without one, the columns are "1", "2" and so on.
    na_values : scalar, list or dict, optional
        Further values that mean "missing": in all columns, or in each column of a dict.

    Returns
    -------
    pandas.DataFrame
        Indexed by the row in the file.

    Raises
    ------
    InputError
        If the file cannot be read, or its format needs the extra `files` and that is not installed.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.veteran_frame().to_csv("lung.csv", index=False)
    >>> pch.read_frame("lung.csv").shape
    (137, 8)
    """
    return load_frame(
        path,
        sheet=sheet,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        header=header,
        na_values=na_values,
    )


def column_roles(options: dict[str, Any]) -> list[str]:
    """List the options that name a column. A curve's events and numbers at risk do not."""
    roles = ("time", "curve") if options.get("curve") else COLUMN_ROLES
    return [role for role in roles if options.get(role) is not None and options[role] is not True]


def named_columns(options: dict[str, Any]) -> list[str]:
    """List the columns that have a role among the options of `read`."""
    return [options[role] for role in column_roles(options)]


def needed_columns(options: dict[str, Any]) -> list[str]:
    """List all columns that the options mention."""
    return [*named_columns(options), *columns_named_in(options)]


def frame_for(path: Source, options: dict[str, Any], layout: dict[str, Any]) -> pd.DataFrame:
    """Read a file, with the help of the options that will be applied to it."""
    helps = {"id_name": options.get("id"), "na_values": options.get("na_values")}
    return load_frame(path, needed_columns(options), **helps, **layout)


def constructor(options: dict[str, Any]) -> tuple[Callable[..., Data], dict[str, Any]]:
    """Return what makes the kind of data that the options describe, and its arguments."""
    given = {name: value for name, value in options.items() if value is not None}
    if given.get("curve", False) is not False:
        for name in sorted(set(given) - {"curve", "time", "at_risk", "events", "n", "unit"}):
            raise InputError(f"{name}= does not apply to a curve. Leave it out.")
        return SurvivalData.from_curve, {k: v for k, v in given.items() if v is not True}
    if {*RATE_ROLES, "per"} & set(given):
        for name in sorted(set(given) - {*RATE_ROLES, "per", "start", "end", "where", "na_values"}):
            raise InputError(f"{name}= does not apply to published rates. Leave it out.")
        return EventTable.from_rates, given
    if set(TABLE_OPTIONS) & set(given):
        if "time" in given and "end" not in given:
            given["end"] = given.pop("time")
        counts = "exposure" not in given and {"censored", "at_risk", "timing", "n"} & set(given)
        allowed = {"start", "end", "events", "n", "where", "na_values"}
        allowed |= {"censored", "at_risk", "timing"} if counts else {"exposure"}
        for name in sorted(set(given) - allowed):
            raise InputError(f"{name}= does not apply to a life table. Leave it out.")
        if not counts and "start" not in given and "end" in given and options.get("time"):
            given["start"] = given.pop("end")
        return EventTable.from_counts if counts else EventTable.from_life_table, given
    if not {"left", "right"} & set(given):
        return SurvivalData.from_frame, given
    surplus = set(given) - {
        "left",
        "right",
        "entry",
        "weights",
        "missing",
        "unit",
        "where",
        "na_values",
    }
    if surplus or not {"left", "right"} <= set(given):
        raise InputError(
            "Interval data need both left= and right=, as numbers"
            + (f", and do not take {min(surplus)}=. Leave it out." if surplus else ".")
        )
    return IntervalData.from_frame, given


def from_frame(frame: Any, **options: Any) -> Data:
    """Return records, intervals or a table, as the options call for."""
    make, arguments = constructor(options)
    return make(frame, **arguments)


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

    Raises
    ------
    InputError
        If the file cannot be read, a column is not in it, or a value is unusable. The message names
        the column and the rows.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.veteran_frame().to_csv("lung.csv", index=False)
    >>> pch.read("lung.csv", time="time", event="status")
    <SurvivalData: 137 subjects, 128 events>
    """
    layout = {name: options.pop(name, None) for name in FILE_OPTIONS}
    options = {"time": time, "event": event} | options
    for name in sorted(set(options) & set(TABLE_OPTIONS)):
        raise TypeError(
            f"{name!r} is no option of read. For a table, use EventTable.from_life_table or "
            "from_counts."
        )
    data = from_frame(frame_for(path, options, layout | {"only_wanted": True}), **options)
    assert not isinstance(data, EventTable)
    return data._loaded_by(call("read", file_name(path), options | layout), base_name(path))
