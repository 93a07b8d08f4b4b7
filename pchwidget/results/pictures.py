"""The panels of a fitted hazard, over the data that it was fitted to."""

from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats, Span
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.drawing.panel import Mark, Panel, band_mark, curve_panel, stairs
from pchwidget.results.bands import Bands
from pchwidget.results.hazard import Hazard, outline
from pchwidget.results.observed import KAPLAN_MEIER, POOLS, pooled_rates, rug


class View(NamedTuple):
    """What a viewer asks of a picture."""

    bands: Bands | None = None
    level: float = 0.95
    log: bool = False
    observed: bool = True
    since: float = 0
    until: float = np.inf
    pools: int = POOLS


class Subject(NamedTuple):
    """What a picture is of. `rates` and `exposure` are per segment of the hazard."""

    hazard: Hazard
    rates: Floats
    exposure: Floats
    table: EventTable
    data: Described
    span: Span


def _rate_limits(subject: Subject, span: Span, others: list[Floats], *, log: bool) -> Span:
    """Return an axis range that a segment with almost no time at risk cannot stretch."""
    hazard, rates, exposure, table, *_ = subject
    pooled = float(table.events.sum() / table.exposure.sum()) or 1 / float(table.exposure.sum())
    sound = (exposure * pooled >= 0.5) | (exposure * rates >= 5) | (exposure == exposure.max())
    breaks = hazard._curves.breaks
    ends = np.r_[0, breaks if len(breaks) + 1 == len(rates) else table.cuts, np.inf]
    shown = np.concatenate([rates[sound & (ends[1:] > span[0]) & (ends[:-1] < span[1])], *others])
    shown = shown[shown > 0] if shown.any() else np.array([pooled])
    top = float(min(shown.max(), 1e306))
    return (max(float(shown.min()) / 3, top * 1e-5), 3 * top) if log else (0, 1.2 * top)


def _worth_showing(observed: Mark) -> Floats:
    """Return the observed rates that are not mostly noise, and a typical upper limit."""
    rates, lower, upper = observed.y
    return np.append(rates[lower > rates / 4], np.quantile(upper, 0.8) if len(upper) else [])


def observed_rates(subject: Subject, span: Span, cuts: Floats, pools: int) -> Mark:
    """Return the rates without a model, in pools that end at some cuts."""
    return pooled_rates(subject.table, subject.data._event_weight, span, cuts, pools)


def kaplan_meier_marks(data: Described, span: Span, first: float) -> list[Mark]:
    """Return Kaplan–Meier, if it is known, starting from a fit's survival at the first entry."""
    if not (steps := data._survival_within(span)):
        return []
    x, y = stairs(*steps)
    return [Mark("observed", x, y * first, KAPLAN_MEIER)]


def fitted_panel(kind: str, subject: Subject, view: View) -> Panel:
    """Return a curve: the hazard over the observed rates, and survival over Kaplan–Meier."""
    hazard, data = subject.hazard, subject.data
    start, end = np.clip(subject.span, view.since, view.until).tolist()
    span, in_view = (start, end), list[Floats]()
    if subject.span[1] <= view.since or subject.span[0] >= view.until:
        return curve_panel(kind, [], span, data._time_label)
    marks = [Mark("estimate", *outline(hazard, kind, span), "Fit")]
    if kind == "hazard" and view.observed and data._exact_times:
        marks += [
            observed_rates(subject, span, hazard._curves.breaks, view.pools),
            *rug(data, span),
        ]
        in_view.append(_worth_showing(marks[1]))
    elif kind == "survival" and view.observed:
        marks += kaplan_meier_marks(data, span, float(hazard.survival(subject.span[0])))
    if view.bands is not None:
        x, (_, lower, upper) = view.bands._outline(kind, span, view.level)
        marks.append(band_mark(x, lower, upper, view.level))
        in_view.append(np.quantile(np.minimum(upper, 1e300), [0.2, 0.8]))
    panel = curve_panel(kind, marks, span, data._time_label)
    if kind != "hazard":
        return panel
    log = view.log and bool(subject.rates.any())
    return panel._replace(y_span=_rate_limits(subject, span, in_view, log=log), log_y=log)
