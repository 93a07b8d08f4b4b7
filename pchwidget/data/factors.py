"""A look at a formula's factors before its matrix is built, which could take gigabytes."""

import math
import re
import warnings
from keyword import iskeyword
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._types import Floats

MAX_LEVELS = 1000
MAX_COLUMNS = 5000
_PLAIN_TERM = re.compile(
    r"([A-Za-z]\w*)|np\.(log|log2|log10|log1p|sqrt)\(([A-Za-z]\w*)\)", re.ASCII
)


def plain_terms(formula: str, frame: pd.DataFrame) -> dict[str, Floats] | None:
    """Return the columns of a sum of numeric columns, logs and roots; None for other formulas.

    formulaic gives the same, but takes longer than the whole search on small data.
    """
    terms = {}
    for term in map(str.strip, formula.split("+")):
        match = _PLAIN_TERM.fullmatch(term)
        if not match or (name := match[1] or match[3]) not in frame.columns or iskeyword(name):
            return None
        if (column := frame[name]).dtype != np.float64 or "np" in frame.columns:
            return None
        values = column.to_numpy()
        with np.errstate(all="ignore"):
            terms[term] = getattr(np, match[2])(values) if match[2] else values
    return terms if len(terms) < MAX_COLUMNS else None


def evaluate_factors(formula: Any, frame: pd.DataFrame) -> dict[str, tuple[object, bool]]:
    """Return each factor's values, and whether they are levels. A faulty factor is left out."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    scope = LayeredMapping(LayeredMapping(dict(frame.items()), name="data"), TRANSFORMS)
    found = {}
    for expression in {factor.expr for term in formula for factor in term.factors}:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                known = expression in frame.columns
                values = (
                    frame[expression] if known else stateful_eval(expression, scope, {}, {}, None)
                )
        except Exception:  # building the matrix reports it
            continue
        kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
        values = getattr(values, "__wrapped__", values)
        wordy = np.ndim(values) == 1 and pd.Series(values).dtype.kind in "OSU"
        found[expression] = values, wordy or getattr(kind, "value", "") == "categorical"
    return found


def width(term: Any, factors: dict[str, tuple[Any, bool]]) -> int:
    """Return how many columns a term has at most."""

    def columns(values: Any, levels: bool) -> int:
        if levels:
            return int(pd.Series(values).nunique())
        return len(values) if isinstance(values, dict) else math.prod(np.shape(values)[1:])

    return math.prod(columns(*factors[each.expr]) for each in term.factors if each.expr in factors)
