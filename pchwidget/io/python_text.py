"""Calls written as Python. Users' text goes in through repr only."""

from collections.abc import Mapping
from pathlib import PurePath

import numpy as np

from pchwidget._types import Floats
from pchwidget.grids.candidates import multiples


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


def literal(value: object) -> str:
    """Write a plain value, a list of them, or else the text of an object."""
    if isinstance(value, np.generic):
        value = str(value) if isinstance(value, np.datetime64) else value.item()
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{literal(k)}: {literal(v)}' for k, v in value.items())}}}"
    if isinstance(value, list | range | tuple | set | np.ndarray):
        return f"[{', '.join(map(literal, value))}]"
    plain = type(value) in (bool, int, str, type(None)) or (
        type(value) is float and np.isfinite(value)
    )
    return repr(value if plain else str(value))


def keywords(arguments: Mapping[str, object]) -> list[str]:
    """Write the arguments that are not None."""
    return [
        f"{name}={_grid(np.asarray(value, dtype=np.float64)) if name == 'grid' else literal(value)}"
        for name, value in arguments.items()
        if value is not None
    ]


def call(function: str, first: str, arguments: Mapping[str, object]) -> str:
    """Write a call of one of the package's functions, less the arguments that are None."""
    return f"pch.{function}({', '.join([first, *keywords(arguments)])})"


def file_name(source: object) -> str:
    """Write the name of a file without its folders, which may be private."""
    name = source if isinstance(source, str | PurePath) else getattr(source, "name", None)
    return repr(PurePath(name).name if isinstance(name, str | PurePath) else "your file")
