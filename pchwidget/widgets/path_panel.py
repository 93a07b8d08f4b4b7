"""The criterion and the kept cuts against the penalty. A click on either sets the penalty."""

import ipywidgets as w
import numpy as np

from pchwidget.models.catalogue import DEFAULT, MODELS
from pchwidget.results.report import Report
from pchwidget.widgets.chart import Chart
from pchwidget.widgets.elements import column, row, show, styled, text
from pchwidget.widgets.fit_cache import Curve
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

    def _curve(self) -> tuple[Curve, bool] | None:
        """Return the curve whose path is shown, and whether it is the estimator's own."""
        if (display := self._session.display) is None:
            return None
        if display.curves[0].reference.path is not None:
            return display.curves[0], True
        return display.analysis.by_default(display), False

    def act(self, gesture: Gesture) -> None:
        """Go to the penalty on the path that was clicked."""
        if (plot := self._plots.get(gesture.plot)) and (shown := self._curve()):
            (curve, own), session = shown, self._session
            path = curve.reference.path
            assert path is not None
            nearest = np.abs(np.log(path.penalties / plot.value_at(gesture.to))).argmin()
            estimator = session.settings.estimator if own else DEFAULT
            session.update(
                penalty=float(path.penalties[nearest]), criterion=None, estimator=estimator
            )

    def update(self) -> None:
        """Draw the path of the fit on display, or else that of the default estimator."""
        display, shown = self._session.display, self._curve()
        show(self._figures, shown is not None)
        if display is None or shown is None:
            return
        curve, own = shown
        notes = [f"For the group {curve.group.label}."] * (len(display.curves) > 1)
        notes += [f"This is the path of the {MODELS[DEFAULT].title.lower()}."] * (not own)
        self._note.value = text(" ".join(notes), "pch-muted") * bool(notes)
        criterion = (own and display.choice.criterion) or "bic"
        criterion = "bic" if curve.searched.path is None else criterion
        whole = Report(curve.searched if criterion in ("cv", "calibrated") else curve.reference)
        for name, plot in self._plots.items():
            panel = whole.path_panel(name, curve.searched.penalty, criterion)
            plot.chart.show([panel._replace(title=_TITLES[name], x_label="Penalty (click to set)")])
            plot.cover()
