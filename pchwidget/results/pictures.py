"""The panels of a fitted hazard, over the data that it was fitted to."""

from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats, Span
from pchwidget.curves.base import middles
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.drawing.panel import Mark, Panel, band_mark, curve_panel, stairs
from pchwidget.results.bands import Bands
from pchwidget.results.hazard import Hazard, outline

_MOST_DOTS = 600


class View(NamedTuple):
    """What a viewer asks of a picture."""

    bands: Bands | None = None
    level: float = 0.95
    log: bool = False
    observed: bool = True
    until: float = np.inf


class Subject(NamedTuple):
    """What a picture is of. `rates` and `exposure` are per segment of the hazard."""

    hazard: Hazard
    rates: Floats
    exposure: Floats
    table: EventTable
    data: Described
    span: Span


def _raw_rates(table: EventTable, span: Span) -> Mark:
    if len(table.cuts) > _MOST_DOTS:
        table = table.coarsen(table.cuts[:: len(table.cuts) // _MOST_DOTS + 1])
    at_risk = table.exposure > 0
    times = middles(np.clip(np.concatenate(([0.0], table.cuts, [np.inf])), *span))
    rates = table.events[at_risk] / table.exposure[at_risk]
    return Mark("dots", times[at_risk], rates, "Rate per bin")


def _rate_limits(subject: Subject, upper: Floats | None, *, log: bool) -> Span:
    """Return an axis range that a segment with almost no time at risk cannot stretch."""
    _, rates, exposure, table, *_ = subject
    pooled = float(table.events.sum() / table.exposure.sum()) or 1 / float(table.exposure.sum())
    sound = (exposure * pooled >= 0.5) | (exposure * rates >= 5) | (exposure == exposure.max())
    raw = table.events[table.exposure > 0] / table.exposure[table.exposure > 0]
    shown = np.concatenate([rates[sound], [pooled, np.quantile(raw, 0.9)]])
    if upper is not None:
        shown = np.append(shown, np.quantile(np.minimum(upper, 1e300), [0.2, 0.8]))
    top = float(min(shown.max(), 1e306))
    return (max(float(shown[shown > 0].min()) / 3, top * 1e-5), 3 * top) if log else (0, 1.2 * top)


def fitted_panel(kind: str, subject: Subject, view: View) -> Panel:
    """Return a curve: the hazard over each bin's rate, and survival over Kaplan–Meier."""
    hazard, data = subject.hazard, subject.data
    span = min(subject.span[0], view.until), min(subject.span[1], view.until)
    marks, upper = [Mark("estimate", *outline(hazard, kind, span), "Fit")], None
    panel = curve_panel(kind, marks, span, data._time_label)
    if kind == "hazard" and view.observed and data._exact_times:
        marks.append(_raw_rates(subject.table, subject.span))
        panel = panel._replace(over="each bin's rate")
    elif kind == "survival" and view.observed and (steps := data._survival_outline):
        # Under delayed entry it starts from 1 at the first entry, and the fit from 1 at time 0.
        x, y = stairs(*steps)
        marks.append(Mark("observed", x, y * marks[0].y[0], "Kaplan–Meier"))
        panel = panel._replace(over="Kaplan–Meier")
    if view.bands is not None:
        x, (_, lower, upper) = view.bands._outline(kind, span, view.level)
        marks.append(band_mark(x, lower, upper, view.level))
    if kind != "hazard":
        return panel
    log = view.log and bool(subject.rates.any())
    return panel._replace(y_span=_rate_limits(subject, upper, log=log), log_y=log)
