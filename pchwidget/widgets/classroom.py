"""The classroom: truth against estimate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from pchwidget._checks import one_of, whole_number
from pchwidget.datasets import SCENARIOS
from pchwidget.drawing.panel import Mark, curve_panel
from pchwidget.models.catalogue import MODELS
from pchwidget.results.hazard import Hazard, outline
from pchwidget.results.notes import NOT_CONVERGED
from pchwidget.results.report import Fitted, Report
from pchwidget.widgets import elements
from pchwidget.widgets.chart import Chart
from pchwidget.widgets.classroom_state import OVERLAID, VIEWS, Lesson, LessonSettings
from pchwidget.widgets.elements import StopSlider, row, show, styled, text
from pchwidget.widgets.state import explain

_SIZES = (20, 50, 100, 200, 400, 1000, 2000, 5000, 10_000, 100_000)
_DROPOUTS = (0, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05)


class Classroom(LessonSettings, w.VBox):  # type: ignore[misc]
    """The widget that `pchwidget.classroom` returns."""

    _lesson: Lesson | None = None

    def __init__(self, scenario: str, n: int, seed: int) -> None:
        super().__init__(
            scenario=one_of(scenario, "scenario", SCENARIOS),
            n=whole_number(n, "n", 2, 1_000_000),
            seed=whole_number(seed, "seed", 0),
        )

        def setter(name: str) -> Callable[[object], None]:
            return partial(setattr, self, name)

        self._pickers = {
            "scenario": elements.dropdown("True hazard", "scenario", setter("scenario"), SCENARIOS),
            "estimator": elements.dropdown(
                "Estimator",
                "estimator",
                setter("estimator"),
                [(m.title, m.name) for m in MODELS.values()],
            ),
        }
        self._size = StopSlider("Sample size", "size", setter("n"))
        self._dropout = StopSlider("Censoring", "dropout", setter("dropout"))
        self._penalty = StopSlider("Penalty", "penalty", setter("penalty"))
        self._round = StopSlider("Round", "round", setter("iteration"))
        self._automatic = elements.button(
            "Automatic penalty", "automatic", partial(setter("penalty"), None)
        )
        self._views = {
            name: elements.button(label, f"view-{name}", partial(setter("view"), name))
            for name, label in VIEWS.items()
        }
        draw = elements.button(
            "New sample", "new-sample", lambda: setattr(self, "seed", self.seed + 1)
        )
        self._charts = {
            kind: Chart(kind, ("dots", "many", "truth", "estimate"))
            for kind in ("hazard", "survival")
        }
        self._charts["survival"].figure.legend_location = "bottom-left"
        self._headline, self._note = styled(w.HTML(), "headline"), styled(w.HTML(), "lesson-note")
        styled(self, "root", "classroom").children = [
            elements.stylesheet(),
            self._headline,
            row(*(picker.widget for picker in self._pickers.values()), draw, self._automatic),
            row(self._size.box, self._dropout.box, self._penalty.box),
            row(*(chart.figure for chart in self._charts.values())),
            styled(row(*self._views.values(), self._round.box), "tabs"),
            self._note,
        ]
        self.observe(self._changed, list(LessonSettings.class_own_traits()))
        self._changed({"name": "seed"})

    @property
    def fit(self) -> Fitted:
        """The fit of the current sample."""
        assert self._lesson is not None
        return self._lesson.fit

    def _changed(self, change: Any) -> None:
        if change["name"] == "estimator" and self.penalty is not None:
            self.penalty = None  # it means something else there
            return
        lesson = Lesson(
            self.scenario, self.n, self.dropout, self.seed, self.estimator, self.penalty
        )
        lesson = self._lesson if lesson == self._lesson else lesson
        try:
            view = "sample" if self.view == "rounds" and not lesson.model.rounds else self.view
            self._draw(lesson, view)
            self._show_controls(lesson, view)
            self._lesson = lesson
        except Exception as error:  # in a widget's callback it would vanish unseen
            self._note.value = text(explain(error), "pch-error", "div", "alert")

    def _tell(self, lesson: Lesson, view: str) -> tuple[Hazard, str, str, str]:
        """Return the estimate to draw, its label, the headline and the explanation."""
        truth, fit, report = lesson.truth, lesson.fit, Report(lesson.fit)
        if view == "many":
            mean, spread = lesson.mean_and_spread()
            error = np.mean([truth.error(Report(each).hazard) for each in lesson.many])
            figures = f"mean error {error:.3f}, bias {truth.error(mean):.3f}, spread {spread:.3f}"
            note = (
                "Bias is the area between the mean estimate and the truth. Spread is the mean "
                "area between an estimate and that mean."
            )
            return mean, "Mean estimate", f"{OVERLAID} samples of {lesson.n:,}: {figures}", note
        if view == "rounds":
            index = min(self.iteration, len(lesson.rounds) - 1)
            stage = "a plain ridge, with all weights 1" if index == 0 else f"reweighted {index}×"
            note = (
                "Each round weights a jump by one over its square, so small jumps close and large "
                "ones stay. This starts cold at one penalty and shows the rates before the refit, "
                "so it may end on other cuts than the path does."
            )
            return (
                lesson.rounds[index],
                "This round",
                f"Round {index} at penalty {fit.penalty:.3g}: {stage}",
                note,
            )
        note = f"The error is the area between estimate and truth, from 0 to {truth.horizon:g}."
        headline = f"{report.headline}. Error {truth.error(report.hazard):.3f}"
        return report.hazard, "Estimate", headline, note

    def _draw(self, lesson: Lesson, view: str) -> None:
        truth, span = lesson.truth, (0.0, float(lesson.truth.horizon))
        estimate, label, headline, note = self._tell(lesson, view)
        others = lesson.many if view == "many" else []
        cuts = np.array(truth.cuts or (), dtype=float)
        times = np.unique(np.concatenate([np.linspace(*span, 161), cuts + 1e-6]))
        for kind, chart in self._charts.items():
            true = getattr(truth, kind)(times)
            marks = [Mark("many", *outline(Report(each).hazard, kind, span)) for each in others]
            marks += [Mark("truth", times, true), Mark("estimate", *outline(estimate, kind, span))]
            if not others:
                marks += [
                    each for each in Report(lesson.fit).panel(kind).marks if each.role == "dots"
                ]
            panel = curve_panel(kind, marks, span, "Time")
            chart.show(
                [panel._replace(y_span=panel.y_span or (0, 1.4 * true.max()))], span, [label]
            )
        self._headline.value = text(headline, "pch-result", "div", "status")
        failed = not all(fit.converged for fit in others or [lesson.fit])
        self._note.value = (
            text(note, "pch-muted") + text(NOT_CONVERGED, "pch-warning", "div") * failed
        )

    def _show_controls(self, lesson: Lesson, view: str) -> None:
        fit, model = lesson.fit, lesson.model
        for name, picker in self._pickers.items():
            picker.put(value=getattr(self, name))
        self._size.put(_SIZES, self.n, f"{self.n:,}")
        censored = 1 - Report(fit).binned.events.sum() / self.n
        self._dropout.put(_DROPOUTS, self.dropout, f"{censored:.0%} censored")
        stops = np.geomspace(0.1, 1e8 if fit.path is None else 100, 46)
        self._penalty.put(stops.tolist(), fit.penalty or 1, f"{fit.penalty or 1:.3g}")
        for widget in (self._penalty.box, self._automatic):
            show(widget, model.slider == "penalty")
        elements.mark_active(self._automatic, self.penalty is None)
        for name, widget in self._views.items():
            elements.mark_active(widget, name == view)
        show(self._views["rounds"], model.rounds is not None)
        show(self._round.box, view == "rounds")
        if view == "rounds":
            last = len(lesson.rounds) - 1
            self._round.put(
                range(last + 1), self.iteration, f"{min(self.iteration, last)} of {last}"
            )

    def close(self) -> None:
        """Free every widget."""
        if self._lesson is not None and self.comm is not None:
            elements.close_all(self)

    def __repr__(self) -> str:
        return f"<pchwidget classroom: {self.scenario}, n = {self.n}>"
