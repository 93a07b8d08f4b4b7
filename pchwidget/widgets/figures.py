"""The explorer's row of pictures: the panels of each group's result, drawn together."""

from collections.abc import Callable

import bqplot as bq
import ipywidgets as w
import numpy as np

from pchwidget._types import Span
from pchwidget._wording import brief, number
from pchwidget.assessment.judgement import reach_in
from pchwidget.drawing.panel import GREY, PALETTE, Panel, Role, ticks
from pchwidget.widgets.chart import MARGIN, Chart
from pchwidget.widgets.elements import column, row, styled
from pchwidget.widgets.fit_cache import Display
from pchwidget.widgets.key import key
from pchwidget.widgets.pointer import Gesture, Plot, edited_cuts
from pchwidget.widgets.readout import readout
from pchwidget.widgets.scene import Scene

_STRIP = 44  # pixels, as in style.css
_UNDER_HAZARD = MARGIN["bottom"] + _STRIP + 4
_ROLES: tuple[Role, ...] = ("windows", "band", "rug", "rates", "rival", "estimate")
_ABOUT = "{}. The arrow keys read off values, and Enter adds a cut."


class _Strip:
    """The chance of a cut along time, in the margin under the hazard."""

    def __init__(self) -> None:
        self._chart = Chart("chance", ("chance",))
        self.figure = self._chart.figure
        self.figure.fig_margin = MARGIN | {"top": 14, "bottom": 4}
        self._chart.axes["x"].visible = False
        self.caption = styled(w.HTML(), "chance-caption")

    def update(self, scene: Scene) -> None:
        panels = scene.strip or [Panel("", [], "", scene.span, (0, 1.05))]
        self._chart.show([panel._replace(name="", x_label="") for panel in panels])
        with self._chart.axes["y"].hold_sync():
            self._chart.axes["y"].tick_values, self._chart.axes["y"].tick_format = [0.0, 1.0], ".0%"
        self.caption.value = f"Chance of a cut within ±{number(reach_in(scene.span))}"


class _RiskTable:
    """The numbers at risk, beneath a chart."""

    def __init__(self, chart: Chart) -> None:
        style = {"scales": chart.scales, "apply_clip": False, "default_size": 12}
        style |= {"x": [], "y": [], "font_weight": "normal"}
        self._rows = [
            chart.add(bq.Label(align="middle", y_offset=52 + 15 * i, **style))
            for i in range(len(PALETTE))
        ]
        self._caption = chart.add(bq.Label(x_offset=-68, y_offset=52, colors=[GREY], **style))
        self._counted: object = None
        self.margin = _UNDER_HAZARD

    def update(self, display: Display, span: Span) -> None:
        if self._counted == (display.analysis, span):
            return
        self._counted, times = (display.analysis, span), ticks(span)
        found = [curve.report.at_risk(times) for curve in display.curves]
        rows = [counts for counts in found if counts is not None]
        self.margin = max(50 + 15 * len(rows), _UNDER_HAZARD)
        for i, mark in enumerate(self._rows):
            counts = rows[i] if i < len(rows) else np.empty(0)
            with mark.hold_sync():
                mark.x, mark.y = times[: len(counts)], np.zeros(len(counts))
                mark.text = [brief(count) for count in counts]
                mark.colors = [PALETTE[i] if len(rows) > 1 else GREY]
        with self._caption.hold_sync():
            shown = slice(1 if rows else 0)
            self._caption.x, self._caption.y = [span[0]][shown], [0.0][shown]
            self._caption.text = ["At risk"][shown]


class Figures:
    """Makes a chart when a panel is first shown, and from then on updates it in place."""

    def __init__(self, update: Callable[..., None]) -> None:
        self._update = update
        self._scene: Scene | None = None
        self._hovered: Gesture | None = None
        survival = Chart("survival", ("band", "observed", "rival", "estimate"))
        self.plots = {("survival", False): Plot("survival", survival, _ABOUT.format("Survival"))}
        self._shown: dict[str, Plot] = {}
        self._at_risk, self._strip = _RiskTable(survival), _Strip()
        self._tip, self._key = styled(w.HTML(), "tip"), styled(w.HTML(), "key")
        self._first = styled(w.Box([self._strip.figure, self._strip.caption]), "first")
        self._row = styled(row(self._first, self._tip), "readable")
        self.box = column(self._row, self._key)

    def _plot(self, name: str, panels: list[Panel]) -> Plot:
        log = any(panel.log_y for panel in panels)
        if (name, log) not in self.plots:
            chart = Chart(name, _ROLES, log_y=log)
            self.plots[name, log] = Plot(name, chart, _ABOUT.format(panels[0].name))
        return self.plots[name, log]

    @staticmethod
    def _editable(scene: Scene) -> list[tuple[float, str]]:
        """Return the cuts that get a handle. Groups have only those that they share."""
        display = scene.display
        if len(display.curves) > 1 or display.curves[0].report.segment_rows is None:
            return [(cut, "untested") for cut in display.choice.cuts or ()]
        if scene.cuts[0] is None:
            return [(cut, "untested") for cut in display.curves[0].report.breaks]
        return [(cut, "supported" if p else "doubtful") for cut, p in scene.cuts[0].items()]

    def update(self, scene: Scene) -> None:
        """Draw a scene."""
        self._at_risk.update(scene.display, scene.span)
        shown, drawn = {}, []
        for name in scene.panel_names:
            panels = scene.panels(name)
            plot = shown[name] = self._plot(name, panels)
            plot.chart.show(panels)
            plot.chart.figure.fig_margin = MARGIN | {"bottom": self._at_risk.margin}
            plot.cover(self._editable(scene) if name == "hazard" else ())
            drawn += panels
        self._scene, self._shown = scene, shown
        first, *others = (plot.box for plot in shown.values())
        self._strip.update(scene)
        self._first.children = [first, self._strip.figure, self._strip.caption]
        self._row.children = [self._first, *others, self._tip]
        self._key.value = key(drawn, scene.labels)
        self.hover(self._hovered)

    def hover(self, gesture: Gesture | None) -> None:
        """Show the numbers at the pointer, or none."""
        self._hovered, plot = gesture, gesture and self._shown.get(gesture.plot)
        self._tip.value = (
            readout(self._scene, plot.value_at(gesture.x))
            if self._scene and gesture and plot
            else ""
        )

    def act(self, gesture: Gesture) -> None:
        """Zoom, or change the cuts."""
        scene, plot = self._scene, self._shown.get(gesture.plot)
        if scene is None or plot is None or gesture.kind == "click":
            return
        time = plot.value_at(gesture.x)
        if gesture.kind == "zoom":
            start, end = sorted([time, plot.value_at(gesture.to)])
            start = scene.span[0] if min(gesture.x, gesture.to) < 0.02 else start
            if end - start > 1e-6 * end:
                digits = 2 - int(np.floor(np.log10(end - start)))
                self._update(zoom=(round(start, digits), round(end, digits)))
            return
        cuts = np.array([cut for cut, _ in self._editable(scene)])
        grid = min((curve.reference.grid for curve in scene.display.curves), key=len)
        if (edited := edited_cuts(cuts, grid, gesture, time)) != tuple(cuts.tolist()):
            self._update(cuts=edited)
