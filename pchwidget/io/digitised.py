"""The points of a published curve and its numbers at risk, as digitisers and people give them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, code_of, collect_warnings, warn
from pchwidget._types import Floats
from pchwidget.columns.column import Column, as_column, as_pandas, find_column, folded, is_frame
from pchwidget.columns.levels import listed_names
from pchwidget.columns.numbers import as_numbers
from pchwidget.io.files import is_file, load_frame

_TIME = re.compile(r"time|day|week|month|year|^[tx]\b")
_HEIGHT = re.compile(r"surv|prob|per ?cent|%|share|^[sy]\b")
_NUMBER = re.compile(r"^(?!t\b).*risk|^n\b|number")
_PAIRS = re.compile(r"(?:[\s,;]*[\d.]+\s*[:=]\s*\d+)+[\s,;]*")


def _frame(source: Any, name: str, layout: Mapping[str, Any]) -> pd.DataFrame:
    if is_file(source):
        with collect_warnings() as warnings:
            frame = load_frame(source, **layout)
            if frame.shape[1] == 1 and not layout:  # 3,85 is a pair here, and no decimal number
                frame = load_frame(source, sep=",", header=False)
        for warning in warnings:
            if code_of(warning) != "no-header":  # digitisers write none
                warn(warning)
        return frame
    if isinstance(source, pd.Series) or (
        isinstance(source, Mapping) and not any(map(np.ndim, source.values()))
    ):
        return pd.DataFrame(list(source.items()), columns=["1", "2"])
    if is_frame(source):
        return as_pandas(source)
    try:
        cells = np.array([list(each) for each in source], dtype=object)
    except (TypeError, ValueError):
        cells = np.empty(0)
    by_column = len(cells) == 2 and (isinstance(source, tuple) or cells.shape[-1] != 2)
    if cells.ndim != 2 or 2 not in cells.shape:
        raise InputError(
            f"{name} must be two equally long columns: a file, a frame, or a pair of lists with "
            "the times first."
        )
    return pd.DataFrame(cells.T if by_column else cells, columns=["1", "2"])


def _two_columns(
    frame: pd.DataFrame, given: tuple[object, object], second: re.Pattern[str], name: str
) -> list[Any]:
    """Find the times and the values: as named, by their usual names, or as the only two."""
    names = [each for each in frame.columns if frame[each].notna().any()]
    picked = [None if x is None else find_column(names, x, name) for x in given]
    if len(names) == 3:  # the first may only number the points
        numbers = pd.to_numeric(frame[names[0]], errors="coerce")
        names = names[1:] if numbers.diff().iloc[1:].eq(1).all() and numbers.min() <= 1 else names
    for place, pattern in ((1, second), (0, _TIME)):
        usual = [x for x in names if x not in picked and pattern.search(folded(x))]
        if picked[place] is None and len(usual) == 1:
            picked[place] = usual[0]
    rest = [each for each in names if each not in picked]
    if None in picked and len(rest) != picked.count(None):
        raise InputError(
            f"{name} has the columns {listed_names(list(frame.columns))}. Keep only the times and "
            "the values of one curve."
            + " Or name them with time= and curve=."
            * (second is _HEIGHT)
        )
    return [rest.pop(0) if each is None else each for each in picked]


def _pairs(frame: pd.DataFrame, names: list[Any], roles: tuple[str, str]) -> list[Column]:
    frame = frame[names].replace("", np.nan).dropna(how="all")
    if len(frame) and [folded(cell) for cell in frame.iloc[0]] == ["x", "y"]:
        frame = frame.iloc[1:]  # WebPlotDigitizer's second row of headings
    columns = []
    for name, role in zip(names, roles, strict=True):
        cells = frame[name]
        if cells.dtype.kind == "O":  # such as 85%, or "120 (4)" with the number censored
            cells = cells.map(lambda x: re.sub(r"\s*(%|\(\d+\))$", "", x) if type(x) is str else x)
        column = as_column(cells, role)
        column = Column(as_numbers(column), role, str(name), frame.index)
        column.refuse(~np.isfinite(column.values), "is missing or infinite", "Delete that row.")
        columns.append(column)
    return columns


def read_points(
    source: object, time: object, curve: object, layout: Mapping[str, object]
) -> list[Column]:
    """Return the times and the heights of some points, as numbers."""
    frame = _frame(source, "points", layout)
    return _pairs(
        frame, _two_columns(frame, (time, curve), _HEIGHT, "The curve"), ("time", "curve")
    )


def written_pairs(text: str) -> dict[float, int] | None:
    """Read numbers at risk that are written as "0:200, 6:150"; None if the text is no such list."""
    if len(text) > 5000 or not _PAIRS.fullmatch(text):
        return None
    try:
        return {float(t): int(n) for t, n in re.findall(r"([\d.]+)\s*[:=]\s*(\d+)", text)}
    except ValueError:
        return None


def read_numbers_at_risk(source: object) -> tuple[Floats, Floats]:
    """Return increasing times, and the whole numbers at risk at them."""
    source = (isinstance(source, str) and written_pairs(source)) or source
    frame = _frame(source, "at_risk", {})
    names = _two_columns(frame, (None, None), _NUMBER, "at_risk")
    times, numbers = _pairs(frame, names, ("time", "at_risk"))
    times.refuse(times.values < 0, "is negative", "Correct it.")
    times.refuse(pd.Series(times.values).duplicated().to_numpy(), "comes twice", "Give one arm.")
    numbers.refuse(
        (numbers.values % 1 != 0) | (numbers.values < 0), "is no count", "Give the times first."
    )
    order = np.argsort(times.values)
    rising = np.zeros(len(order), dtype=bool)
    rising[order[1:]] = np.diff(numbers.values[order]) > 0
    numbers.refuse(rising, "rises", "Correct it. A curve with late entry cannot be rebuilt.")
    return times.values[order], numbers.values[order]


def as_pairs(times: Floats, numbers: Floats) -> dict[float, int]:
    """Return the numbers at risk in the form that a script can repeat."""
    return dict(zip(times.tolist(), numbers.astype(int).tolist(), strict=True))
