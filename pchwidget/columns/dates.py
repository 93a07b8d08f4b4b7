"""Dates as people write them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, warn
from pchwidget._types import Array, Bools
from pchwidget.columns.column import Column
from pchwidget.columns.numbers import NOT_A_VALUE, is_no_measure, is_number

_DAY_AND_MONTH = re.compile(
    r"\s*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+)?"
    r"(\d{1,2})[./ -] ?(\d{1,2})[./ -] ?(\d{4}|\d{2})(?!\d)(.*)",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"\d{4}([./ -] ?(0?[1-9]|1[0-2])[./ -] ?\d|(0[1-9]|1[0-2])\d\d(?!\d))")
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_FULL_YEAR = re.compile(r"\d{4}")
# dateutil reads GMT+1 as POSIX does, an hour behind, where browsers and people mean an hour ahead.
_OFFSET_FROM_GMT = re.compile(
    r"\s*\(?(?<![a-z])(?:GMT|UTC?)\s*([+−-])\s*(\d{1,2}):?(\d\d)?\)?(\s*\(.*\))?", re.IGNORECASE
)
_ZONE = re.compile(
    r"(:\d\d(?:\.\d+)?(?:\s*[AaPp][Mm])?)\s*"
    r"(?:(?P<name>(?!OCT|SEPT|SAT)[A-Z]{2,4}T|UTC|MSK)\b|(?P<offset>Z$|[+-]\d\d))"
)
_SUMMER_TIME = re.compile(r"(?<=[A-Z])DT$|(?<=^[CEMW]E)ST$|^BST$")
_SAS_DATETIME = re.compile(r"^(\s*\d\d?[a-z]{3}\d{4}):", re.IGNORECASE)
_NO_DATE = re.compile(
    r"[0\s/.:_?*#TZ+-]*|(?:[dmy]+[/. -]?){3}|(?:99[/.-]99[/.-]9999|9999[/.-]?99[/.-]?99)"
    r"|(?:0001-01-01|0?1[/.]0?1[/.]0001|1900-01-00|0?0[/.]0?1[/.]1900|0?1/0?0/1900|0?0-jan-(?:19)?00)"
    r"[ T0:.Z+]*|ongoing|active|present|current|open",
    re.IGNORECASE,
)
_PAST_PANDAS = re.compile(r"^(2[2-9]|[3-9]\d)\d\d[./ -]?(0[1-9]|1[0-2])|[a-zA-Z][ ,\d-]*[29]999\b")
_DAY_NUMBER = re.compile(r"\d{1,7}([.,]\d+)?")
_DAY_ZERO, _LAST_DAY_NUMBER = np.datetime64("1899-12-30", "us"), 2_958_465
# pandas would take these for a time zone, and drop them.
_STRAY_LETTERS = re.compile(r"\d[^\w:]+\d+\s*(?!(?:AM|PM|Z|UTC|GMT)\s*$)[A-Z]{1,2}\s*$")


def settle_order(columns: list[Column], dayfirst: bool | None) -> bool | None:
    """Tell from all the dates together whether the day comes first; None if it cannot matter."""
    if dayfirst is not None:
        return bool(dayfirst)
    proof: dict[bool, str] = {}
    doubt = None
    for column in (column for column in columns if column.values.dtype == object):
        for cell in pd.unique(column.values):
            if isinstance(cell, str) and (match := _DAY_AND_MONTH.match(cell)):
                first, second = int(match[1]), int(match[2])
                if (first > 12) != (second > 12):
                    proof.setdefault(first > 12, f"{cell!r} in {column.label}")
                elif first != second:
                    doubt = doubt or f"{column.label} has dates such as {cell!r}"
    if len(proof) == 2:
        raise InputError(
            f"The dates mix day first ({proof[True]}) and month first ({proof[False]}). "
            "Write them all in one way, best as 2024-01-31."
        )
    if doubt and not proof:
        raise InputError(
            f"{doubt}, and none shows whether the day or the month comes first. "
            "Pass dayfirst=True or dayfirst=False."
        )
    return next(iter(proof), None)


def _plain_offset(text: str) -> str:
    def written(match: re.Match[str]) -> str:
        return f" {'+' if match[1] == '+' else '-'}{match[2]:0>2}:{match[3] or '00'}"

    return _OFFSET_FROM_GMT.sub(written, text)


def _winter_name(zone: re.Match[str]) -> str:
    name = zone["name"] or "UTC"
    if name in ("GMT", "BST"):
        return "UTC"
    return _SUMMER_TIME.sub("ST" if name.endswith("DT") else "T", name)


def _check_zones(columns: list[Column]) -> None:
    """Refuse a mix of named zones: a name such as CST or IST does not tell its offset."""
    seen: dict[str, str] = {}
    for column in (column for column in columns if column.values.dtype == object):
        for cell in pd.unique(column.values):
            if (
                isinstance(cell, str)
                and ":" in cell
                and (zone := _ZONE.search(_plain_offset(cell)))
            ):
                seen.setdefault(_winter_name(zone), f"{cell!r} in {column.label}")
    if len(seen) > 1:
        raise InputError(
            f"The dates mix time zones, as in {' and '.join(list(seen.values())[:2])}, and a "
            "zone's name does not settle its offset. Write offsets, as in 2024-01-31 09:00+01:00."
        )


def _with_numeric_zone(text: str) -> str:
    """Write a zone as an offset. All names are of one place, so only summer time matters."""

    def offset(zone: re.Match[str]) -> str:
        summer = bool(_SUMMER_TIME.search(zone["name"] or ""))
        return zone[0] if zone["offset"] else f"{zone[1]} +0{summer:d}:00"

    return _ZONE.sub(offset, _plain_offset(text))


def _unambiguous(cell: object, dayfirst: bool | None) -> Any:
    """Put the year first, or return "?" for a cell that is not a whole date."""
    if isinstance(cell, int | float):  # such as 20240131
        cell = f"{cell:.15g}"
    if not isinstance(cell, str):
        return cell if hasattr(cell, "year") or isinstance(cell, np.datetime64) else "?"
    if ":" in cell or "T" in cell.upper():
        cell = _with_numeric_zone(_SAS_DATETIME.sub(r"\1 ", cell))
    if _STRAY_LETTERS.search(cell):
        return "?"
    if match := _DAY_AND_MONTH.match(cell):
        day, month = (match[1], match[2]) if dayfirst else (match[2], match[1])
        valid = len(match[3]) == 4 and int(month) <= 12
        return f"{match[3]}-{month:0>2}-{day:0>2}{match[4]}" if valid else "?"
    cell = cell.strip()
    # In any other spelling pandas would guess the order, cell by cell.
    worded = _MONTH_NAME.search(cell) and _FULL_YEAR.search(cell)
    whole = worded and len(re.findall(r"\d+|[^\W\d]+", cell)) > 2
    return cell if whole or _YEAR_FIRST.match(cell) else "?"


def _day_numbers(columns: list[Column]) -> bool:
    """Tell whether the numbers among the dates can only be a spreadsheet's days since 1900.

    SAS and Stata count from 1960, and stay below 30,000 until 2042.
    """
    found = [np.empty(0)]
    for values in (column.values for column in columns):
        if values.dtype == object:
            cells = (str(cell).strip() for cell in pd.unique(values))
            values = np.array([cell for cell in cells if _DAY_NUMBER.fullmatch(cell)], dtype=object)
            values = np.array([cell.replace(",", ".") for cell in values], dtype=float)
        if values.dtype.kind in "fiu":
            found.append(values[(values != 0) & (values < _LAST_DAY_NUMBER)])
    numbers = np.concatenate(found)
    return bool(len(numbers)) and numbers.min() > 366 and 30_000 <= numbers.max() < 110_000


def _distinct(column: Column) -> tuple[Array | None, Column]:
    """Return each row's place among the distinct cells, and those. Real dates stay as they are."""
    if column.values.dtype.kind == "M":
        return None, column
    rows, cells = pd.factorize(column.values)
    return rows, replace(column, values=cells, index=None)


def _parsed(
    rows: Array | None, column: Column, dayfirst: bool | None, *, numbered: bool
) -> tuple[Array, Bools]:
    """Return the dates, and flags for the cells that are neither a date nor missing."""
    if rows is None:
        return column.values.astype("M8[us]"), np.zeros(len(column.values), dtype=bool)
    cells = column.values.astype(object)
    texts = pd.Series([_unambiguous(cell, dayfirst) for cell in cells], dtype=object)
    parsed = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    dates = np.append(parsed.dt.tz_localize(None).to_numpy("M8[us]"), np.datetime64("NaT", "us"))
    unreadable = np.zeros(len(dates), dtype=bool)
    for i in np.flatnonzero(~(dates[:-1] > np.datetime64("1700"))):
        cell, text = cells[i], str(cells[i]).strip()
        if text.lower().lstrip("+") in ("inf", "infinity"):  # as PostgreSQL writes it
            dates[i] = np.datetime64("9999-12-31")
        elif is_no_measure(cell) or _NO_DATE.fullmatch(text):
            dates[i] = np.datetime64("NaT", "us")
        elif (
            numbered
            and _DAY_NUMBER.fullmatch(text)
            and (day := float(text.replace(",", "."))) <= _LAST_DAY_NUMBER
        ):
            dates[i] = _DAY_ZERO + np.timedelta64(round(day * 86400), "s")
        elif _PAST_PANDAS.search(str(texts[i])):
            dates[i] = np.datetime64("9999-12-31")
        else:
            unreadable[i] = np.isnat(dates[i])
    return dates[rows], unreadable[rows]


def clock_times(column: Column, rows: Bools, dayfirst: bool | None) -> Array:
    """Return some readable dates as their own clocks showed them, whatever their zone."""
    cells = (_unambiguous(cell, dayfirst) for cell in column.values[rows])
    local = (pd.to_datetime(cell, errors="coerce").tz_localize(None) for cell in cells)
    return np.array([each.to_datetime64() for each in local], "M8[us]")


def as_dates(
    columns: dict[str, Column], dayfirst: bool | None
) -> tuple[dict[str, Array], bool | None]:
    """Return columns as datetime64 in UTC, with NaT where missing, and whether days come first."""
    distinct = {role: _distinct(column) for role, column in columns.items()}
    together = [cells for _, cells in distinct.values()]
    dayfirst, numbered, found = settle_order(together, dayfirst), _day_numbers(together), {}
    _check_zones(together)
    for role, column in columns.items():
        found[role], unreadable = _parsed(*distinct[role], dayfirst, numbered=numbered)
        if unreadable.any():
            remedy = f"Write dates as 2024-01-31. {NOT_A_VALUE.partition('. ')[2]}"
            if role in ("start", "end") and is_number(str(column.values[unreadable][0])):
                start, end = (columns[each].name or "COLUMN" for each in ("start", "end"))
                remedy = (
                    f"If these are times and not dates, give entry={start!r} and time={end!r} in "
                    "place of start= and end=. Otherwise write dates as 2024-01-31."
                )
            column.refuse(
                unreadable, "is not a date with a real day, month and four-digit year", remedy
            )
    if numbered:
        warn(
            f"The numbers among the dates in {together[0].label} or beside it were read as a "
            "spreadsheet's day numbers, in which 44562 is 2022-01-01."
        )
    return found, dayfirst


def holds_dates(column: Column) -> bool:
    """Tell whether a column has dates, or text of which every value spells one."""
    if column.values.dtype != object:
        return column.values.dtype.kind == "M"
    cells = [
        cell
        for cell in pd.unique(column.values[:1000])
        if not (pd.isna(cell) or is_no_measure(cell) or _NO_DATE.fullmatch(str(cell)))
    ]
    return bool(cells) and all(
        not is_number(str(cell))
        and (_unambiguous(cell, True), _unambiguous(cell, False)) != ("?", "?")
        for cell in cells
    )
