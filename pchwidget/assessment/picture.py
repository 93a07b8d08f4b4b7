"""The figure of an assessment."""

import numpy as np

from pchwidget._types import Floats, Span
from pchwidget.drawing.panel import Mark, Panel, Role, band_mark, curve_panel
from pchwidget.results.bands import Bands
from pchwidget.results.fit import Fit
from pchwidget.results.hazard import Hazard, outline
from pchwidget.results.observed import pooled_rates, rug


def hazard_panel(
    steps: Fit,
    curves: dict[str, Hazard],
    band: Bands,
    windows: list[Mark],
    span: Span,
    cuts: Floats,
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
    marks.append(band_mark(x, lower, upper, 0.95))
    seen, typical = np.empty(0), 0.0
    if steps.data._exact_times:
        observed = pooled_rates(steps._binned, steps.data._event_weight, span, cuts)
        marks += [observed, *rug(steps.data, span)]
        seen, typical = observed.y[0], float(np.quantile(observed.y[0], 0.95))
    marks += windows
    # The band flares where few are at risk, and must not flatten all the rest.
    usual = np.quantile(np.interp(np.linspace(*span, 200), x, upper), 0.7, method="lower")
    peak = min(marks[0].y.max(), 2 * upper.max())
    top = float(min(max(usual, peak, median.max(), typical), 1e306))
    shown = np.concatenate([marks[0].y, seen, [top]])
    limits = (
        (max(float(shown[shown > 0].min()) / 3, top * 1e-5), 3 * top) if log else (0, 1.3 * top)
    )
    panel = curve_panel("hazard", marks, span, steps.data._time_label)
    return panel._replace(y_span=limits, log_y=log)
