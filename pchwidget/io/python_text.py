"""Calls written as Python. Users' text goes in through repr only."""

from collections.abc import Mapping, Sized
from pathlib import PurePath

import numpy as np

from pchwidget._types import Floats
from pchwidget.grids.candidates import multiples

_MOST_SELECTED = 10  # values of where=; more are likely to be the names of subjects


class Name(str):
    """The name of a variable, which is written without quotes."""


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
    if isinstance(value, Name):
        return value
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


def _selection(where: Mapping[object, object]) -> str:
    """Write the rows that were chosen. The reader must supply a long list."""
    long = (
        isinstance(each, Sized) and not isinstance(each, str) and len(each) > _MOST_SELECTED
        for each in where.values()
    )
    pairs = zip(where.items(), long, strict=True)
    return literal({name: Name("[...]") if hidden else each for (name, each), hidden in pairs})


def _argument(name: str, value: object) -> str:
    if name == "grid":
        return _grid(np.atleast_1d(np.asarray(value, dtype=np.float64)))
    return _selection(value) if name == "where" and isinstance(value, Mapping) else literal(value)


def keywords(arguments: Mapping[str, object]) -> list[str]:
    """Write the arguments that are not None."""
    return [f"{k}={_argument(k, value)}" for k, value in arguments.items() if value is not None]


def call(function: str, first: str, arguments: Mapping[str, object]) -> str:
    """Write a call of one of the package's functions, less the arguments that are None."""
    return f"pch.{function}({', '.join([first, *keywords(arguments)])})"


def base_name(source: object) -> str:
    """Return the name of a file without its folders, which may be private."""
    name = source if isinstance(source, str | PurePath) else getattr(source, "name", None)
    return PurePath(name).name if isinstance(name, str | PurePath) else "your file"


def file_name(source: object) -> str:
    """Write that name as Python."""
    return repr(base_name(source))
