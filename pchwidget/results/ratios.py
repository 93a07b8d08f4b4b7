"""Hazard ratios as tables and as pictures against time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pchwidget._checks import tail_share
from pchwidget._types import Floats, Span
from pchwidget.curves.base import edges, middles
from pchwidget.curves.steps import Steps
from pchwidget.drawing.panel import Mark, Panel, band_mark, stairs
from pchwidget.results.bands import median_and_limits


def exp(values: Floats) -> Floats:
    """Return the exponential, which may be infinite."""
    with np.errstate(over="ignore"):
        return np.exp(values)


def normal_reach(level: float) -> float:
    """Return how many standard errors an interval reaches to each side."""
    from scipy.special import ndtri

    return float(-ndtri(tail_share(level)))


def normal_p(estimate: Floats, se: Floats) -> Floats:
    """Return the two-sided p-value against 0."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore", invalid="ignore"):
        p: Floats = 2 * ndtr(-np.abs(estimate / se))
    return p


def wald_table(
    coef: Floats, se: Floats, level: float, terms: Sequence[str], ratio: str | None = "hazard_ratio"
) -> pd.DataFrame:
    """Tabulate coefficients. The limits are those of the `ratio`, their exponential, if any."""
    reach = normal_reach(level) * se
    limits = {"lower": coef - reach, "upper": coef + reach}
    if ratio is not None:
        limits = {name: exp(values) for name, values in {ratio: coef, **limits}.items()}
    columns = {"coef": coef, "se": se, **limits, "p": normal_p(coef, se)}
    return pd.DataFrame(columns, index=pd.Index(list(terms), name="term", dtype=object))


def ratio_panel(
    rows: pd.DataFrame, draws: Steps | None, level: float, span: Span, time_label: str, label: str
) -> Panel:
    """Draw one hazard ratio from its rows, with their limits or else the band of some draws."""
    ends = np.clip(np.append(rows["start"], np.inf), *span)
    x, (ratio, *limits) = stairs(ends, rows[["hazard_ratio", "lower", "upper"]].to_numpy().T)
    shown, along = np.concatenate([[1], ratio, *limits]), x
    if draws is not None:
        ends = edges(draws.breaks, span, 600)
        along, (_, *limits) = stairs(ends, median_and_limits(draws.hazard(middles(ends)), level))
        shown = np.r_[shown, np.quantile(np.clip(limits, 1e-9, 1e9), [0.1, 0.9], axis=1).ravel()]
    shown = np.clip(shown[(shown > 0) & (shown < np.inf)], 1e-4, 1e4)
    shown = np.append(shown, shown.max() * (4 if np.isinf(ratio).any() else 1))
    margin = max(float(shown.max() / shown.min()), 1.001) ** 0.12
    low, high = float(shown.min()) / margin, float(shown.max()) * margin
    lower, upper = np.clip(limits, 1e-12, 1e12)
    marks = [
        Mark(
            "estimate",
            x,
            np.where(ratio < np.inf, np.maximum(ratio, low * 1.02), np.nan),
            "Hazard ratio",
        ),
        band_mark(along, lower, upper, level),
        Mark("level", np.array(span), np.ones(2)),
    ]
    return Panel("Hazard ratio", marks, time_label, span, (low, high), log_y=True, label=label)
