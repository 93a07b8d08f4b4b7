"""The lines of Python that reproduce a display. Users' text goes in through repr only."""

from typing import Any

import numpy as np

from pchwidget._types import Floats
from pchwidget.grids.candidates import multiples
from pchwidget.widgets.data_source import MISSING_GROUP
from pchwidget.widgets.fit_cache import Display


def _grid(cuts: Floats) -> str:
    if len(cuts) > 3:
        first, step = float(cuts[0]), float(f"{cuts[1] - cuts[0]:.10g}")
        counts = np.arange(len(cuts), dtype=np.float64)
        if first.is_integer() and step.is_integer() and np.array_equal(first + step * counts, cuts):
            return f"range({first:.0f}, {cuts[-1] + 1:.0f}, {step:.0f})"
        if np.array_equal(multiples(counts + 1, first), cuts) and float(f"{first:.3e}") == first:
            rounded = [round(i * first, 12) for i in range(1, len(cuts) + 1)]
            if rounded == cuts.tolist():
                return f"[round(i * {first!r}, 12) for i in range(1, {len(cuts) + 1})]"
    return repr(cuts.tolist())


def _literal(value: object) -> str:
    if isinstance(value, np.generic):
        value = str(value) if isinstance(value, np.datetime64) else value.item()
    if isinstance(value, list | tuple | set | np.ndarray):
        return f"[{', '.join(map(_literal, value))}]"
    plain = type(value) in (bool, int, str) or (type(value) is float and np.isfinite(value))
    return repr(value if plain else str(value))


def _call(function: str, first: str, arguments: dict[str, Any]) -> str:
    written = (
        f"{name}={_grid(value) if name == 'grid' else _literal(value)}"
        for name, value in arguments.items()
    )
    return f"pch.{function}({', '.join([first, *written])})"


def python_code(display: Display, *, bands: bool) -> str:
    """Write a script that ends with `fit`, or for groups with `fits`; and `bands` if shown."""
    source, choice, group = display.analysis.source, display.choice, display.analysis.group
    rows, arguments = "frame" if group is None else "rows", display.grid_arguments | choice.tuning()
    lines = []
    if choice.covariates:
        first = f"{rows}, {_literal(choice.covariates)}"
        assert choice.model.with_covariates is not None
        call = _call(choice.model.with_covariates.__name__, first, source.options | arguments)
    else:
        if source.frame is not None:
            kind = "IntervalData" if "left" in source.options else "SurvivalData"
            lines.append(f"data = {_call(f'{kind}.from_frame', rows, source.outcome)}")
        call = _call(choice.model.fit.__name__, "data", arguments)
    key = "" if group is None else "[label]"
    name = "fit" if group is None else "fits[label]"
    lines += [f"{name} = {call}", f"print({name})"]
    if bands:
        lines.append(f"bands{key} = {name}.{display.curves[0].report.band_call}")
    if group is not None:
        lines = [
            f"labels = frame[{_literal(group)}].convert_dtypes().astype('string')"
            f".fillna({MISSING_GROUP!r})",
            "fits, bands = {}, {}" if bands else "fits = {}",
            f"for label in {_literal([curve.group.label for curve in display.curves])}:",
            *(f"    {line}" for line in ["rows = frame[labels == label]", *lines]),
        ]
    return "\n".join(["import pchwidget as pch", "", source.loading, *lines, ""])
