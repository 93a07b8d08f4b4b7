"""The explorer's row of pictures: the panels of each group's result, drawn together."""

import bqplot as bq
import numpy as np

from pchwidget._wording import number
from pchwidget.drawing.panel import GREY, PALETTE
from pchwidget.results.bands import Bands
from pchwidget.results.report import Report
from pchwidget.widgets.chart import Chart, ticks
from pchwidget.widgets.elements import row
from pchwidget.widgets.fit_cache import Display


class _RiskTable:
    """The numbers at risk, beneath a chart."""

    def __init__(self, chart: Chart) -> None:
        style = {"scales": chart.scales, "apply_clip": False, "default_size": 12}
        style |= {"x": [], "y": [], "font_weight": "normal"}
        self._rows = [
            chart.add(bq.Label(align="middle", y_offset=52 + 15 * i, **style))
            for i in range(len(PALETTE))
        ]
        self._caption = chart.add(bq.Label(x_offset=-74, y_offset=52, colors=[GREY], **style))
        self._counted: object = None
        self.margin = 44

    def update(self, display: Display) -> None:
        if self._counted == (display.analysis, display.span):
            return
        self._counted, times = (display.analysis, display.span), ticks(display.span)
        found = [curve.report.at_risk(times) for curve in display.curves]
        rows = [counts for counts in found if counts is not None]
        self.margin = 50 + 15 * len(rows) if rows else 44
        for i, mark in enumerate(self._rows):
            counts = rows[i] if i < len(rows) else np.empty(0)
            with mark.hold_sync():
                mark.x, mark.y = times[: len(counts)], np.zeros(len(counts))
                mark.text = [number(count if count < 10 else round(count)) for count in counts]
                mark.colors = [PALETTE[i] if len(rows) > 1 else GREY]
        with self._caption.hold_sync():
            shown = slice(1 if rows else 0)
            self._caption.x, self._caption.y = [display.span[0]][shown], [0.0][shown]
            self._caption.text = ["At risk"][shown]


class Figures:
    """Makes a chart when a panel is first shown, and from then on updates it in place."""

    def __init__(self) -> None:
        self.box = row()
        self.shown: dict[str, bq.Figure] = {}
        self.charts = {("survival", False): Chart("survival", ("band", "observed", "estimate"))}
        self._at_risk = _RiskTable(self.charts["survival", False])

    def update(self, display: Display, bands: list[Bands] | None, *, log: bool) -> None:
        """Draw a display."""
        curves, group = display.curves, display.analysis.group
        reports = [Report(c.result, bands[i] if bands else None) for i, c in enumerate(curves)]
        labels = [f"{group}: {c.group.label}"[:40] for c in curves if group is not None]
        self._at_risk.update(display)
        self.shown = {}
        for name in reports[0].panel_names:
            panels = [report.panel(name, log=log, until=display.span[1]) for report in reports]
            key = name, any(panel.log_y for panel in panels)
            if key not in self.charts:
                self.charts[key] = Chart(name, ("dots", "band", "estimate"), log_y=key[1])
            chart = self.charts[key]
            chart.show(panels, display.span, () if self.shown else labels)
            chart.set_margin(self._at_risk.margin)
            self.shown[name] = chart.figure
        self.box.children = list(self.shown.values())
