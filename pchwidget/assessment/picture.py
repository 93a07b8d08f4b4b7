"""The figure of an assessment."""

import numpy as np

from pchwidget._types import Floats, Span
from pchwidget.curves.base import middles
from pchwidget.data.event_table import EventTable
from pchwidget.drawing.panel import Mark, Panel, Role, band_mark, curve_panel
from pchwidget.results.bands import Bands
from pchwidget.results.fit import Fit, poisson_limits
from pchwidget.results.hazard import Hazard, outline

_MOST_POOLS, _FEWEST_EVENTS = 24, 8


def pooled_rates(table: EventTable, weight: float, span: Span) -> Mark:
    """Merge bins, without regard to any cut, until they hold enough events to be read."""
    events, edges = table.events / weight, np.clip(np.r_[0, table.cuts, np.inf], *span)
    enough, widest = max(events.sum() / _MOST_POOLS, _FEWEST_EVENTS), (span[1] - span[0]) / 7
    starts, count = [0], 0.0
    for index, here in enumerate(events[:-1], 1):
        count += here
        if count >= enough or edges[index] - edges[starts[-1]] >= widest:
            starts.append(index)
            count = 0
    if len(starts) > 1 and count + events[-1] < enough / 2 and span[1] - edges[starts[-1]] < widest:
        starts.pop()
    counts, times = (
        np.add.reduceat(sums / weight, starts) for sums in (table.events, table.exposure)
    )
    ends = edges[[*starts, -1]]
    x = np.array([middles(ends), ends[:-1], ends[1:]])
    y = np.array([counts / times, *poisson_limits(counts, times, 0.95)])
    return Mark("rates", x, y, "Observed rate, 95% interval")


def hazard_panel(
    steps: Fit,
    curves: dict[str, Hazard],
    band: Bands,
    windows: Floats,
    span: Span,
    *,
    log: bool,
) -> Panel:
    """Return the first of the curves, and any rival, over the band and the observed rates."""
    roles: tuple[Role, Role] = "estimate", "rival"
    marks = [
        Mark(role, *outline(curve, "hazard", span), label)
        for role, (label, curve) in zip(roles, curves.items(), strict=False)
    ]
    x, (median, lower, upper) = band._outline("hazard", span, 0.95)
    observed = pooled_rates(steps._binned, steps.data._event_weight, span)
    marks += [band_mark(x, lower, upper, 0.95), observed]
    if windows.size:
        marks.append(Mark("windows", windows, np.empty(0), "Where a cut lies, 95%"))
    # The band flares where few are at risk, and must not flatten all the rest.
    usual = np.quantile(np.interp(np.linspace(*span, 200), x, upper), 0.7)
    peak = min(marks[0].y.max(), 2 * upper.max())
    top = float(min(max(usual, peak, median.max(), np.quantile(observed.y[0], 0.95)), 1e306))
    shown = np.concatenate([marks[0].y, observed.y[0], [top]])
    limits = (
        (max(float(shown[shown > 0].min()) / 3, top * 1e-5), 3 * top) if log else (0, 1.3 * top)
    )
    panel = curve_panel("hazard", marks, span, steps.data._time_label)
    return panel._replace(y_span=limits, log_y=log)
