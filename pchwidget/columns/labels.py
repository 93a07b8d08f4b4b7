"""Value labels from Stata, SPSS and SAS. The numbers behind them are never lost."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._types import Array

_ATTRIBUTE = "value_labels"
_NO_VALUE = re.compile(
    r"\b(missing|unknown|refus\w+|do ?n.?t know|no (answer|response|data)|n/a"
    r"|not (known|applicable|available|stated|recorded|reported|asked|answered))\b",
    re.IGNORECASE,
)


class Labelled(str):
    """A value label, which remembers the number behind it.

    Where two numbers share a label, the text is "label (number)" and `shared` is the label.
    """

    code: object
    shared: str | None = None


def means_no_value(label: str) -> bool:
    """Tell whether a label, such as "Refused", says that its number is no measurement."""
    return bool(_NO_VALUE.search(label))


def says_no_value(text: str) -> bool:
    """Tell whether text is nothing but such words."""
    return bool(_NO_VALUE.fullmatch(text.strip(" ()[]<>.")))


def with_labels(values: Array, labels: Mapping[Hashable, str]) -> Array:
    """Return the values as objects, each with its label if it has one."""
    rows, codes = pd.factorize(values)
    uses = Counter(labels.get(code) for code in codes)
    cells = np.array([*codes, np.nan], dtype=object)
    for i, code in enumerate(codes):
        if (label := labels.get(code)) is not None:
            written = code if isinstance(code, str) else f"{code:.15g}"
            cells[i] = Labelled(label if uses[label] == 1 else f"{label} ({written})")
            cells[i].code, cells[i].shared = code, label if uses[label] > 1 else None
    return cells[rows]


def label_frame(frame: pd.DataFrame, labels: Mapping[str, Mapping[Hashable, str]]) -> pd.DataFrame:
    """Show the labels of wholly labelled columns. The others stay numbers, with theirs in attrs."""
    partial = {}
    for name, own in labels.items():
        codes = frame[name].dropna().unique().tolist()
        known = [own.get(code) for code in codes]
        if not any(known) or not all(isinstance(code, str | int | float) for code in codes):
            continue
        if all(known) or isinstance(codes[0], str):
            cells = with_labels(frame[name].to_numpy(), own)
            frame[name] = pd.Series(cells, frame.index, dtype=object)
        else:
            frame[name] = pd.to_numeric(frame[name])
            pairs = [[code, own[code]] for code in codes if code in own]
            partial[name] = {"labels": pairs, "range": [min(codes), max(codes)]}
    if partial:
        frame.attrs[_ATTRIBUTE] = partial
    return frame


def partial_labels(column: "pd.Series[Any]") -> dict[Hashable, str]:
    """Return the labels of a column that stayed numeric, unless it has been recoded since."""
    about = column.attrs.get(_ATTRIBUTE, {}).get(column.name)
    if about is None or column.dtype.kind not in "fiu":
        return {}
    return dict(about["labels"]) if column.dropna().between(*about["range"]).all() else {}


def as_status(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a status column with such labels as it has."""
    if labels := partial_labels(column):
        return pd.Series(with_labels(column.to_numpy(), labels), column.index, object, column.name)
    return column


def as_measure(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a numeric column with NaN where the label says that there is no value."""
    gaps = [code for code, label in partial_labels(column).items() if means_no_value(label)]
    return column.mask(column.isin(gaps)) if gaps else column


def as_covariate(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return labels as levels in the order of their numbers, or partly labelled numbers as such."""
    if column.dtype != object:
        return as_measure(column)
    cells = column.dropna().unique()
    if not len(cells) or not all(isinstance(cell, Labelled) for cell in cells):
        return column
    levels = [str(cell) for cell in sorted(cells, key=lambda cell: cell.code)]
    return column.astype(pd.CategoricalDtype(pd.Index(levels, dtype=object)))
