"""The classroom: truth against estimate."""

from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from pchwidget._checks import one_of, whole_number
from pchwidget.datasets import SCENARIOS
from pchwidget.drawing.panel import GREY, PALETTE
from pchwidget.models.catalogue import TITLES
from pchwidget.results.fit import Fit
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.notes import NOT_CONVERGED
from pchwidget.widgets import elements
from pchwidget.widgets.chart import Chart, Line, round_up
from pchwidget.widgets.classroom_state import OVERLAID, VIEWS, Lesson, LessonSettings
from pchwidget.widgets.elements import StopSlider, row, show, styled, text
from pchwidget.widgets.figures import dots, hazard_line, survival_line
from pchwidget.widgets.state import explain

_SIZES = (20, 50, 100, 200, 400, 1000, 2000, 5000, 10_000, 100_000)
_DROPOUTS = (0, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05)


class _Comparison(Chart):
    """An estimate, or many, beside the truth."""

    def __init__(self, css: str, title: str, legend: str) -> None:
        super().__init__(css, title)
        self.figure.legend_location = legend
        self.raw = self.lines(colors=[GREY], stroke_width=3.5, opacities=[0.35])
        self.others = self.lines(colors=[PALETTE[0]], stroke_width=1, opacities=[0.2] * OVERLAID)
        self.truth = self.lines(
            colors=[PALETTE[1]], line_style="dashed", labels=["Truth"], display_legend=True
        )
        self.estimate = self.lines(stroke_width=3, display_legend=True)

    def compare(self, truth: Line, estimate: Line, others: list[Line], label: str) -> None:
        self.draw(self.truth, [truth])
        self.draw(self.others, others)
        self.draw(self.estimate, [estimate], labels=[label])


class Classroom(LessonSettings, w.VBox):  # type: ignore[misc]
    """The widget that `pchwidget.classroom` returns."""

    _lesson: Lesson | None = None

    def __init__(self, scenario: str, n: int, seed: int) -> None:
        super().__init__(
            scenario=one_of(scenario, "scenario", SCENARIOS),
            n=whole_number(n, "n", 2, 1_000_000),
            seed=whole_number(seed, "seed", 0),
        )

        def setter(name: str) -> Any:
            return partial(setattr, self, name)

        self._pickers = {
            "scenario": elements.dropdown("True hazard", "scenario", setter("scenario"), SCENARIOS),
            "estimator": elements.dropdown(
                "Estimator", "estimator", setter("estimator"), [(v, k) for k, v in TITLES.items()]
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
        self._hazard = _Comparison("hazard", "Hazard", "top-left")
        self._survival = _Comparison("survival", "Survival", "bottom-left")
        self._headline, self._note = styled(w.HTML(), "headline"), styled(w.HTML(), "lesson-note")
        styled(self, "root", "classroom").children = [
            elements.stylesheet(),
            self._headline,
            row(*(picker.widget for picker in self._pickers.values()), draw, self._automatic),
            row(self._size.box, self._dropout.box, self._penalty.box),
            row(self._hazard.figure, self._survival.figure),
            styled(row(*self._views.values(), self._round.box), "tabs"),
            self._note,
        ]
        self.observe(self._changed, list(LessonSettings.class_own_traits()))
        self._changed({"name": "seed"})

    @property
    def fit(self) -> Fit:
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
            view = "sample" if self.view == "rounds" and self.estimator != "adaptive" else self.view
            self._draw(lesson, view)
            self._show_controls(lesson, view)
            self._lesson = lesson
        except Exception as error:  # in a widget's callback it would vanish unseen
            self._note.value = text(explain(error), "pch-error", "div", "alert")

    def _tell(self, lesson: Lesson, view: str) -> tuple[PiecewiseHazard, str, str, str]:
        """Return the estimate to draw, its label, the headline and the explanation."""
        truth, fit = lesson.truth, lesson.fit
        if view == "many":
            mean, spread = lesson.mean_and_spread()
            error = np.mean([truth.error(each) for each in lesson.many])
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
        return fit, "Estimate", f"{fit._headline()}. Error {truth.error(fit):.3f}", note

    def _draw(self, lesson: Lesson, view: str) -> None:
        truth, span = lesson.truth, (0.0, float(lesson.truth.horizon))
        estimate, label, headline, note = self._tell(lesson, view)
        others = lesson.many if view == "many" else []
        cuts = np.array(truth.cuts or (), dtype=float)
        times = np.unique(np.concatenate([np.linspace(*span, 161), cuts + 1e-6]))
        for chart, top, y_label, true_curve, line in (
            (
                self._hazard,
                round_up(1.4 * truth.hazard(times).max()),
                "Events per unit of time at risk",
                truth.hazard,
                hazard_line,
            ),
            (self._survival, 1.02, "Share without the event", truth.survival, survival_line),
        ):
            chart.set_axis("x", span, "Time")
            chart.set_axis("y", (0.0, top), y_label)
            chart.compare(
                (times, true_curve(times)),
                line(estimate, span),
                [line(each, span) for each in others],
                label,
            )
        self._hazard.draw(
            self._hazard.raw, [] if others else [dots(lesson.fit._binned, lesson.fit._span)]
        )
        self._headline.value = text(headline, "pch-result", "div", "status")
        failed = not all(fit.converged for fit in others or [lesson.fit])
        self._note.value = (
            text(note, "pch-muted") + text(NOT_CONVERGED, "pch-warning", "div") * failed
        )

    def _show_controls(self, lesson: Lesson, view: str) -> None:
        fit, adaptive = lesson.fit, lesson.estimator == "adaptive"
        for name, picker in self._pickers.items():
            picker.put(value=getattr(self, name))
        self._size.put(_SIZES, self.n, f"{self.n:,}")
        censored = 1 - fit._binned.events.sum() / self.n
        self._dropout.put(_DROPOUTS, self.dropout, f"{censored:.0%} censored")
        stops = np.geomspace(0.1, 100, 46) if adaptive else np.geomspace(0.1, 1e8, 46)
        self._penalty.put(stops.tolist(), fit.penalty or 1, f"{fit.penalty or 1:.3g}")
        for widget in (self._penalty.box, self._automatic):
            show(widget, lesson.estimator in ("adaptive", "ridge"))
        elements.mark_active(self._automatic, self.penalty is None)
        for name, widget in self._views.items():
            elements.mark_active(widget, name == view)
        show(self._views["rounds"], adaptive)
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
