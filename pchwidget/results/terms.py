"""The terms of a formula in plain words, and their hazard ratios as a forest plot."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pchwidget._wording import number
from pchwidget.drawing.panel import Mark, Panel

_PIECE = re.compile(r"(.+) \(([\d.e+-]+), ([\d.e+-]+|inf)\]")
_LEVEL = re.compile(r"(?P<factor>[^\[\]]+)\[T\.(?P<level>[^\[\]]*)\]")


def _plain_factor(factor: str) -> str:
    factor = re.sub(r"^C\((`[^`]+`|[^,()]+)(,.*)?\)$", r"\1", factor)
    factor = re.sub(r"^I\((.*)\)$", r"\1", factor)
    return re.sub(r"\bnp\.", "", factor).replace("`", "")


def _plain_level(level: object) -> str:
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(level))


def plain_term(name: str) -> str:
    """Write C(edema)[T.0.5] as "edema: 0.5", and np.log(bili):age as "log(bili) × age"."""
    if piece := _PIECE.fullmatch(name):
        term, start, end = piece.groups()
        when = (
            f"after {start}"
            if end == "inf"
            else f"until {end}"
            if start == "0"
            else f"from {start} to {end}"
        )
        return f"{plain_term(term)} {when}"
    if not re.search(r"[(\[]|\w:\w", name):
        return name
    parts = re.split(r":(?![^\[(]*[\])])", name)
    return " × ".join(
        f"{_plain_factor(found['factor'])}: {_plain_level(found['level'])}"
        if (found := _LEVEL.fullmatch(part))
        else _plain_factor(part)
        for part in parts
    )


def _with_references(
    names: Sequence[str], levels: Mapping[str, Sequence[object]]
) -> list[tuple[str, int | None]]:
    """List the rows: each a label and a place among the names, or None for a reference."""
    rows, seen = list[tuple[str, int | None]](), set()
    for place, name in enumerate(names):
        if (found := _LEVEL.fullmatch(name)) and (factor := found["factor"]) not in seen:
            seen.add(factor)
            left = [x for x in levels.get(factor, ()) if f"{factor}[T.{x}]" not in names]
            rows += [(plain_term(f"{factor}[T.{x}]"), None) for x in left if len(left) == 1]
        rows.append((plain_term(name), place))
    return rows


def _ratio(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 100 else number(value, 2).replace("inf", "∞")


def _written(ratio: float, lower: float, upper: float) -> str:
    """Write a ratio and its limits, with the digits that tell those apart."""
    if upper - lower < 0.05 and lower > 0.1:
        digits = 1 - int(np.floor(np.log10(max(upper - lower, 1e-9))))
        return f"{ratio:.{digits}f} ({lower:.{digits}f} to {upper:.{digits}f})"
    return f"{_ratio(ratio)} ({_ratio(lower)} to {_ratio(upper)})"


def forest_panel(
    table: pd.DataFrame, levels: Mapping[str, Sequence[object]], level: float
) -> Panel:
    """Draw a table of hazard ratios. `levels` has those of each factor."""
    rows = _with_references(table.index.tolist(), levels)
    ratios = table[["hazard_ratio", "lower", "upper"]].to_numpy()
    values = np.array([np.ones(3) if place is None else ratios[place] for _, place in rows])
    beside = ["Reference" if place is None else _written(*ratios[place]) for _, place in rows]
    places = np.arange(len(rows), dtype=np.float64)
    marks = [
        Mark("marker", np.ones(2), places),
        Mark("intervals", values.T.clip(1e-30, 1e30), places),
    ]
    label, top_down = f"Hazard ratio ({level * 100:g}% interval)", (len(rows) - 0.5, -0.5)
    names = [name for name, _ in rows]
    return Panel("", marks, label, None, top_down, log_x=True, rows=names, beside=beside)
