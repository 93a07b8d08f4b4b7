"""A look at a formula's factors before its matrix is built, which could take gigabytes."""

import math
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

MAX_LEVELS = 1000
MAX_COLUMNS = 5000
_ONE_COLUMN = re.compile(r"(\w+)|(?:np\.)?(?:log|log2|log10|log1p|sqrt|exp)\((\w+)\)")


def evaluate_factors(formula: Any, frame: pd.DataFrame) -> dict[str, tuple[Any, bool]]:
    """Return each factor's values, and whether they are levels.

    Plain numbers are left out, and so is a faulty factor.
    """
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    scope = LayeredMapping(LayeredMapping(dict(frame.items()), name="data"), TRANSFORMS)
    found, numeric = {}, {name for name, kind in frame.dtypes.items() if kind == np.float64}
    for expression in {factor.expr for term in formula for factor in term.factors} - {"1"}:
        if (simple := _ONE_COLUMN.fullmatch(expression)) and (simple[1] or simple[2]) in numeric:
            continue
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
