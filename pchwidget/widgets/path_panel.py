"""The criterion and the kept cuts against the penalty. A click on either sets the penalty."""

import ipywidgets as w
import numpy as np

from pchwidget.results.report import Report
from pchwidget.widgets.chart import Chart
from pchwidget.widgets.elements import column, row, show, styled, text
from pchwidget.widgets.pointer import Gesture, Plot
from pchwidget.widgets.state import Session

_TITLES = {"criterion": "Criterion (lower is better)", "map": "Which cuts last"}


class PathPanel:
    """Follows the first group's path."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._plots = {
            name: Plot(name, Chart(name, ("estimate", "marker"), log_x=True)) for name in _TITLES
        }
        self._figures = row(*(styled(plot.box, "short") for plot in self._plots.values()))
        self._note = w.HTML()
        self.box = column(self._figures, self._note)

    def act(self, gesture: Gesture) -> None:
        """Go to the penalty on the path that was clicked."""
        display, plot = self._session.display, self._plots.get(gesture.plot)
        if display and plot and (path := display.curves[0].reference.path) is not None:
            nearest = np.abs(np.log(path.penalties / plot.value_at(gesture.to))).argmin()
            self._session.update(penalty=float(path.penalties[nearest]), criterion=None)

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
        whole = Report(curve.searched if criterion in ("cv", "calibrated") else curve.reference)
        for name, plot in self._plots.items():
            panel = whole.path_panel(name, curve.searched.penalty, criterion)
            plot.chart.show([panel._replace(title=_TITLES[name], x_label="Penalty (click to set)")])
            plot.cover()
