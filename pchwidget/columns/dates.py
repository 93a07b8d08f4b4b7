"""Durations from dates."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, warn
from pchwidget._types import Array, Bools
from pchwidget.columns.column import Column, as_column
from pchwidget.columns.numbers import is_missing_text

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
_PLACEHOLDERS_FROM = np.datetime64("2250", "us")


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


def _unambiguous(cell: Any, dayfirst: bool | None) -> Any:
    """Put the year first, or return "?" for a cell that is not a whole date."""
    if isinstance(cell, int | float):  # such as 20240131
        cell = f"{cell:.15g}"
    if not isinstance(cell, str):
        return cell if hasattr(cell, "year") or isinstance(cell, np.datetime64) else "?"
    if ":" in cell or "T" in cell.upper():
        cell = _with_numeric_zone(cell)
    if match := _DAY_AND_MONTH.match(cell):
        day, month = (match[1], match[2]) if dayfirst else (match[2], match[1])
        valid = len(match[3]) == 4 and int(month) <= 12
        return f"{match[3]}-{month:0>2}-{day:0>2}{match[4]}" if valid else "?"
    cell = cell.strip()
    # In any other spelling pandas would guess the order, cell by cell.
    worded = _MONTH_NAME.search(cell) and _FULL_YEAR.search(cell)
    whole = worded and len(re.findall(r"\d+|[^\W\d]+", cell)) > 2
    return cell if whole or _YEAR_FIRST.match(cell) else "?"


def _parsed(column: Column, dayfirst: bool | None) -> tuple[Array, Bools]:
    """Return the dates, and flags for the cells that are neither a date nor missing."""
    if column.values.dtype.kind == "M":
        return column.values.astype("M8[us]"), np.zeros(len(column.values), dtype=bool)
    rows, cells = pd.factorize(column.values.astype(object))
    absent = np.array([*(is_missing_text(cell) for cell in cells), True])
    texts = pd.Series([_unambiguous(cell, dayfirst) for cell in cells], dtype=object)
    parsed = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    dates = np.append(parsed.dt.tz_localize(None).to_numpy("M8[us]"), np.datetime64("NaT", "us"))
    return dates[rows], (np.isnat(dates) & ~absent)[rows]


def as_dates(column: Column, dayfirst: bool | None) -> Array:
    """Return a column as datetime64, in UTC where it has a zone, with NaT where missing."""
    dates, unreadable = _parsed(column, dayfirst)
    column.refuse(
        unreadable | (dates >= _PLACEHOLDERS_FROM),
        "is not a date with a real day, month and four-digit year",
        "Write dates as 2024-01-31, and leave a placeholder such as 9999-12-31 empty. For "
        "durations, use time= in place of start= and end=; for a spreadsheet's day numbers, "
        "format the cells as dates.",
    )
    return dates


def durations(
    columns: dict[str, Column], closing_date: object, dayfirst: bool | None
) -> tuple[dict[str, Column], Bools]:
    """Replace start, end and entry dates by time spans, and flag the rows that were closed."""
    start, end = columns["start"], columns["end"]
    dated: dict[str, Column] = {
        role: columns[role] for role in ("start", "end", "entry") if role in columns
    }
    if closing_date is not None:
        dated["closing_date"] = as_column([closing_date], "closing_date")
    dayfirst = settle_order(list(dated.values()), dayfirst)
    _check_zones(list(dated.values()))
    dates = {role: as_dates(column, dayfirst) for role, column in dated.items()}
    closed = np.zeros(len(end.values), dtype=bool)
    if closing_date is not None:
        closed = np.isnat(dates["end"])
        late = dates["end"] > dates["closing_date"]
        if late.any():
            warn(
                f"{end.label} is after the closing date in {end.rows(late, show=True)}. These "
                "dates were kept, though rows with no end stop earlier. Check closing_date."
            )
        dates["end"] = np.where(closed, dates["closing_date"], dates["end"])
        start.refuse(
            closed & (dates["start"] > dates["end"]),
            "is after the closing date",
            "Correct the dates, or give a later closing_date.",
        )
    end.refuse(dates["end"] < dates["start"], "is before the start", "Correct the dates.")
    spans = {role: column for role, column in columns.items() if role not in dated}
    spans["time"] = replace(end, values=dates["end"] - dates["start"])
    if "entry" in dates:
        columns["entry"].refuse(
            dates["entry"] < dates["start"],
            "is before the start",
            "For a subject observed from the start, repeat the start date.",
        )
        spans["entry"] = replace(columns["entry"], values=dates["entry"] - dates["start"])
    return spans, closed
