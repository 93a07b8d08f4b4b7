"""A look at a formula's factors before its matrix is built, which could take gigabytes."""

import copy
import math
import re
from collections.abc import Iterable
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._types import Floats

MAX_LEVELS = 1000
MAX_COLUMNS = 5000
# A fit takes the square of the columns times the rows; small data cost as much as 6,000 rows.
_MOST_PRODUCTS, _LEAST_ROWS, _ALWAYS_ALLOWED = 1.5e9, 6000, 200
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


class Factor(NamedTuple):
    """The values of one factor of a formula."""

    values: Any
    are_levels: bool
    listed: list[object] | None  # the levels, if C(..., levels=...) names them

    @property
    def width(self) -> int:
        """How many columns it makes at most."""
        if self.are_levels:
            return int(pd.Series(self.values).nunique())
        if isinstance(self.values, dict):
            return len(self.values)
        return math.prod(np.shape(self.values)[1:])


def evaluate_factors(
    expressions: Iterable[str], frame: pd.DataFrame, learnt: dict[str, Any] | None = None
) -> dict[str, Factor]:
    """Evaluate factors, with what their transforms have `learnt`. A faulty one is left out."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    found, listed = {}, dict[str, list[object] | None]()

    def noting_levels(*given: object, levels: Iterable[object] | None = None, **named: Any) -> Any:
        listed[expression] = None if levels is None else list(levels)
        return TRANSFORMS["C"](*given, **named)

    columns = LayeredMapping(dict(frame.items()), name="data")
    scope, state = LayeredMapping(columns, {"C": noting_levels}, TRANSFORMS), copy.deepcopy(learnt)
    for expression in expressions:
        try:
            with np.errstate(all="ignore"):
                known = expression in frame.columns
                values = (
                    frame[expression]
                    if known
                    else stateful_eval(expression, scope, {}, state or {}, None)
                )
        except Exception:  # building the matrix reports it
            continue
        kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
        values = getattr(values, "__wrapped__", values)
        wordy = np.ndim(values) == 1 and pd.Series(values).dtype.kind in "OSU"
        are_levels = wordy or getattr(kind, "value", "") == "categorical"
        found[expression] = Factor(values, are_levels, listed.get(expression))
    return found


def check_size(terms: dict[str, list[Factor]], rows: int) -> None:
    """Refuse a formula whose matrix would take too long to build or to fit."""
    widths = {name: math.prod(each.width for each in factors) for name, factors in terms.items()}
    most = max(math.isqrt(int(_MOST_PRODUCTS / max(rows, _LEAST_ROWS))), _ALWAYS_ALLOWED)
    for name, columns in widths.items():
        if columns > most:
            raise InputError(
                f"The term {name!r} has {columns:,} levels, and the limit for {rows:,} rows is "
                f"{most}. To adjust for it without a ratio for each level, give it as strata=. Or "
                "group the levels, or use the column as a number."
            )
    if sum(widths.values()) > MAX_COLUMNS:
        raise InputError(f"The formula makes over {MAX_COLUMNS:,} columns. Use fewer terms.")
