"""The criterion and the rates against the penalty. A click on either sets the penalty."""

from collections.abc import Callable

import ipywidgets as w
import numpy as np

from pchwidget._types import Floats
from pchwidget.drawing.panel import Panel
from pchwidget.results.report import Report
from pchwidget.widgets.chart import Chart
from pchwidget.widgets.elements import column, row, show, styled, text
from pchwidget.widgets.state import Session

_TITLES = {"criterion": "Criterion (lower is better)", "path": "Regularisation path"}


class _PenaltyChart(Chart):
    def __init__(self, css: str, pick: Callable[[float], None]) -> None:
        super().__init__(css, ("many", "estimate", "marker"), log_x=True)
        styled(self.figure, "short")
        # A click on the background carries no position, so each penalty has an invisible line.
        self._targets = self.lines(colors=["transparent"], stroke_width=24)
        self._targets.on_element_click(
            lambda _, event: pick(float(self._penalties[event["data"]["index"]]))
        )
        self._penalties: Floats = np.empty(0)

    def update(self, panel: Panel, title: str) -> None:
        self.show([panel._replace(name=title, unit=panel.name, x_label="Penalty (click to set)")])
        self._penalties, scale = panel.marks[0].x, self.scales["y"]
        upright = [(np.full(2, each), np.array([scale.min, scale.max])) for each in self._penalties]
        self.draw(self._targets, upright, stroke_width=1.2 * 700 / len(upright))


class PathPanel:
    """Follows the first group's path."""

    def __init__(self, session: Session) -> None:
        self._session = session

        def pick(penalty: float) -> None:
            session.update(penalty=penalty, criterion=None)

        self._charts = {name: _PenaltyChart(name, pick) for name in _TITLES}
        self._figures, self._note = row(*(each.figure for each in self._charts.values())), w.HTML()
        self.box = column(self._note, self._figures)

    def update(self) -> None:
        """Draw the path of the fit on display."""
        display = self._session.display
        curve = display.curves[0] if display else None
        show(self._figures, bool(curve and curve.reference.path))
        if display is None or curve is None or curve.reference.path is None:
            self._note.value = text("This estimator has no path.", "pch-muted")
            return
        several = len(display.curves) > 1
        self._note.value = text(f"For the group {curve.group.label}.", "pch-muted") * several
        criterion = display.choice.criterion or "bic"
        whole = Report(curve.result if criterion in ("cv", "calibrated") else curve.reference)
        for name, chart in self._charts.items():
            chart.update(whole.path_panel(name, curve.result.penalty, criterion), _TITLES[name])
