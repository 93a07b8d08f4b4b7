"""The criterion and the rates against the penalty. A click on either sets the penalty."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np

from pchwidget._types import Floats
from pchwidget.drawing import panel
from pchwidget.drawing.panel import PALETTE, Span
from pchwidget.results.path import SCORE_NAMES
from pchwidget.widgets.chart import Chart, Line, round_up
from pchwidget.widgets.elements import column, row, show, styled, text
from pchwidget.widgets.state import Session


class _PenaltyChart(Chart):
    def __init__(self, css: str, title: str, pick: Callable[[float], None], **style: Any) -> None:
        super().__init__(css, title, log_x=True)
        styled(self.figure, "short")
        self._curves = self.lines(**style)
        self._marker = self.lines(colors=[PALETTE[1]], line_style="dashed", stroke_width=2)
        # A click on the background carries no position, so each penalty has an invisible line.
        self._targets = self.lines(colors=["transparent"], stroke_width=24)
        self._targets.on_element_click(lambda _, event: pick(self._clicked(event["data"])))
        self._penalties: Floats = np.empty(0)

    def _clicked(self, data: dict[str, Any]) -> float:
        return float(self._penalties[data["index"]])

    def update(
        self, penalties: Floats, lines: list[Line], limits: Span, label: str, penalty: float
    ) -> None:
        self._penalties = penalties
        span = min(penalties[0], penalty), max(penalties[-1], penalty)
        self.set_axis("x", (float(span[0]) / 1.05, float(span[1]) * 1.05), "Penalty (click to set)")
        self.set_axis("y", limits, label)
        height = np.array(limits)
        self.draw(self._curves, lines)
        self.draw(self._marker, [(np.full(2, penalty), height)])
        width = 1.2 * 700 / len(penalties)
        self.draw(
            self._targets, [(np.full(2, each), height) for each in penalties], stroke_width=width
        )


class PathPanel:
    """Follows the first group's path."""

    def __init__(self, session: Session) -> None:
        self._session = session

        def pick(penalty: float) -> None:
            session.update(penalty=penalty, criterion=None)

        self._scores = _PenaltyChart("criterion", "Criterion (lower is better)", pick)
        faint = {"colors": [PALETTE[0]], "stroke_width": 1, "opacities": [0.6] * 60}
        self._rates = _PenaltyChart("path", "Regularisation path", pick, **faint)
        self._figures, self._note = row(self._scores.figure, self._rates.figure), w.HTML()
        self.box = column(self._note, self._figures)
        self.figures = {"criterion": self._scores.figure, "path": self._rates.figure}

    def update(self) -> None:
        """Draw the path of the fit on display."""
        display = self._session.display
        curve = display.curves[0] if display else None
        show(self._figures, bool(curve and curve.path))
        if display is None or curve is None or curve.path is None:
            self._note.value = text("Only the adaptive ridge has a path.", "pch-muted")
            return
        several = len(display.curves) > 1
        self._note.value = text(f"For the group {curve.group.label}.", "pch-muted") * several
        criterion, penalty = display.choice.criterion or "bic", curve.model.penalty or 1.0
        path = curve.model.path if criterion == "cv" and curve.model.path else curve.path
        shown = slice(panel.informative_length(path))
        penalties, scores = path.penalties[shown], path._scores(criterion)[shown]
        above = scores - scores.min()
        top = round_up(max(float(np.quantile(above, 0.75)), float(above[-1]), 1.0) * 1.1)
        label = f"{SCORE_NAMES[criterion]} above its least"
        self._scores.update(penalties, [(penalties, above)], (-0.04 * top, top), label, penalty)
        rates = panel.path_rates(path)[:, shown]
        top = round_up(
            1.1 * max(float(np.quantile(rates[:, 0], 0.9)), float(rates[:, -1].max())) or 1
        )
        lines = [(penalties, each) for each in rates]
        self._rates.update(penalties, lines, (0.0, top), "Hazard of each bin", penalty)
