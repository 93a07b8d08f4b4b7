"""The classroom: truth against estimate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from pchwidget._checks import one_of, whole_number
from pchwidget._errors import InputError
from pchwidget._wording import number
from pchwidget.datasets import SCENARIOS
from pchwidget.drawing import static
from pchwidget.drawing.panel import Role
from pchwidget.models.catalogue import DEFAULT, MODELS
from pchwidget.results.notes import NOT_CONVERGED
from pchwidget.results.report import Fitted, Report
from pchwidget.widgets import elements
from pchwidget.widgets.chart import Chart
from pchwidget.widgets.classroom_state import HIGHEST_RATE, VIEWS, Lesson, LessonSettings, Slide
from pchwidget.widgets.data_source import Source
from pchwidget.widgets.elements import StopSlider, button, row, show, styled, text
from pchwidget.widgets.fit_cache import Analysis, Choice
from pchwidget.widgets.hosts import PLAYING, START_PLAYING, Shown, prepare_host
from pchwidget.widgets.key import key
from pchwidget.widgets.live_page import live_page
from pchwidget.widgets.pointer import Gesture, Plot, Pointer, edited_cuts
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.slides import SLIDES, truth_mark
from pchwidget.widgets.wording import explain

_ROLES: tuple[Role, ...] = ("rug", "rates", "observed", "many", "truth", "rival", "estimate")
_ROUND_MS = 700
_SIZES = (20, 50, 100, 200, 400, 1000, 2000, 5000, 10_000, 100_000)
_VARIANCES = (0, 0.1, 0.25, 0.5, 1, 2, 4)
_DELAYS = (0, 5, 10, 15, 20, 30, 40, 50)
_DROPOUTS = (0, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05)


class Classroom(Shown, LessonSettings, w.VBox):  # type: ignore[misc]
    """The widget that `pchwidget.classroom` returns."""

    _lesson: Lesson | None = None

    def __init__(self, scenario: str, n: int, seed: int) -> None:
        prepare_host()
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
        self._dropout = StopSlider("Drop-out", "dropout", setter("dropout"))
        self._penalty = StopSlider("Penalty", "penalty", setter("penalty"))
        self._variance = StopSlider("Differences", "variance", setter("variance"))
        self._delay = StopSlider("Delay", "delay", setter("delay"))
        self._rival = StopSlider("Rival's rate", "rival", setter("rival"))
        self._rates = elements.times_box("Rates", "rates", self._typed_rates, "such as 0.05; 0.01")
        self._round = StopSlider("Round", "round", setter("iteration"))
        self._automatic = elements.button(
            "Automatic penalty", "automatic", partial(setter("penalty"), None)
        )
        self._views = {
            name: elements.button(label, f"view-{name}", partial(self._enter, name))
            for name, label in VIEWS.items()
        }
        self._new_sample = elements.button(
            "New sample", "new-sample", lambda: setattr(self, "seed", self.seed + 1)
        )
        self._guess = elements.times_box("Your cuts", "guess", self._typed, "such as 20; 45")
        self._reveal = styled(
            button("Reveal the truth", "reveal", partial(setter("revealed"), True)), "active"
        )
        # It counts in the browser, so nothing runs on once the page is closed.
        self._timer = w.Play(interval=_ROUND_MS, layout={"display": "none"})
        self._ticks = elements.Control(self._timer, "timer", self._tick)
        self._timer.observe(lambda _: self._show_playing(), PLAYING)
        self._starter = w.HTML(layout={"display": "none"})
        self._play = button("Play", "play", self._play_or_pause)
        self._plots = {
            name: Plot(name, Chart(name, _ROLES, large=True))
            for name in ("hazard", "survival", "second")
        }
        self._plots["weights"] = Plot(
            "weights", Chart("weights", ("estimate",), log_y=True, large=True)
        )
        self._figures, self._key = row(), styled(w.HTML(), "key")
        self._headline, self._note = styled(w.HTML(), "title"), styled(w.HTML(), "lesson-note")
        pickers = (picker.widget for picker in self._pickers.values())
        styled(self, "root", "classroom").children = [
            elements.stylesheet(),
            Pointer(self._act, lambda _: None).box,
            styled(row(*self._views.values()), "tabs"),
            self._headline,
            row(
                *pickers,
                self._new_sample,
                self._automatic,
                self._guess.widget,
                self._rates.widget,
                self._reveal,
                self._timer,
                self._starter,
            ),
            row(
                self._size.box,
                self._dropout.box,
                self._penalty.box,
                self._variance.box,
                self._delay.box,
                self._rival.box,
            ),
            self._figures,
            self._key,
            row(self._play, self._round.box),
            self._note,
        ]
        self.observe(self._changed, list(LessonSettings.class_own_traits()))
        self._changed({"name": "seed"})

    @property
    def fit(self) -> Fitted:
        """The fit of the current sample."""
        assert self._lesson is not None
        return self._lesson.fit

    def _typed(self, written: list[str]) -> None:
        try:
            self.guess = elements.read_times(written)
        except InputError as error:
            self._fail(error)

    def _typed_rates(self, written: list[str]) -> None:
        try:
            self.rates = [elements.read_times([each])[0] for each in written]
        except InputError as error:
            self._fail(error)

    def _act(self, gesture: Gesture) -> None:
        if self.view == "shape" and gesture.kind == "draw":
            rates, count = list(self.rates), len(self.rates)
            first, last = sorted(min(int(x * count), count - 1) for x in (gesture.x, gesture.to))
            rates[first : last + 1] = [round(gesture.height * HIGHEST_RATE, 3)] * (last + 1 - first)
            self.rates = rates
        if self.view == "guess" and gesture.kind not in ("click", "zoom"):
            time = self._plots[gesture.plot].value_at(gesture.x)
            self.guess = edited_cuts(np.array(self.guess), self.fit.grid, gesture, time)

    @property
    def _playing(self) -> bool:
        return bool(getattr(self._timer, PLAYING))

    @_playing.setter
    def _playing(self, playing: bool) -> None:
        setattr(self._timer, PLAYING, playing)

    def _tick(self, index: int) -> None:
        if self._playing:
            self.iteration = index

    def _play_or_pause(self) -> None:
        playing = not self._playing
        if playing and self.iteration >= self._timer.max:
            self.iteration = 0
        self._playing = playing

    def _show_playing(self) -> None:
        self._starter.value = START_PLAYING * self._playing
        self._play.description = self._play.tooltip = "Pause" if self._playing else "Play"

    def _enter(self, view: str) -> None:
        """Open a view by its button. The reweighting then plays from its start."""
        self.view = view
        if view == "rounds":
            self.iteration, self._playing = 0, True

    def _fail(self, error: Exception) -> None:
        self._note.value = text(explain(error), "pch-error", "div", "alert")

    def _wanted(self) -> Lesson:
        sample = self.n, self.dropout, self.seed
        if self.view == "chance":
            return Lesson("constant", *sample, DEFAULT, None)
        if self.view == "frailty":
            return Lesson(None, *sample, DEFAULT, None, self.variance)
        if self.view == "guess":
            return Lesson(None, *sample, self.estimator, None)
        return Lesson(self.scenario, *sample, self.estimator, self.penalty)

    def _changed(self, change: Any) -> None:
        if change["name"] == "estimator" and self.penalty is not None:
            self.penalty = None  # it means something else there
            return
        if change["name"] == "seed" and (self.guess or self.revealed):
            self.revealed, self.guess = False, ()  # a new sample is a new riddle
            return
        if self.view != "rounds" or self.iteration != self._timer.value:
            self._playing = False
        lesson = self._lesson if self._wanted() == self._lesson else self._wanted()
        try:
            assert lesson is not None
            view = "sample" if self.view == "rounds" and not lesson.model.rounds else self.view
            self._draw(SLIDES[view](lesson, self), view)
            self._show_controls(lesson, view)
            self._lesson = lesson
        except Exception as error:  # in a widget's callback it would vanish unseen
            self._fail(error)

    def _draw(self, slide: Slide, view: str) -> None:
        for name, panel in slide.panels.items():
            self._plots[name].chart.show([panel])
            handles = self.guess if (view, name) == ("guess", "hazard") else ()
            self._plots[name].cover(
                [(cut, "untested") for cut in handles], drawn_on=(view, name) == ("shape", "hazard")
            )
        self._slide = slide
        self._figures.children = [self._plots[name].box for name in slide.panels]
        self._key.value = key(list(slide.panels.values()))
        self._headline.value = text(slide.headline, "pch-result", "div", "status")
        failed = not all(fit.converged for fit in slide.fits)
        warning = text(NOT_CONVERGED, "pch-warning", "div") * failed
        self._note.value = text(slide.note, "pch-muted") + warning

    def _show_controls(self, lesson: Lesson, view: str) -> None:
        fit, model, free = lesson.fit, lesson.model, view in ("sample", "many", "rounds")
        for name, picker in self._pickers.items():
            picker.put(value=getattr(self, name))
            show(picker.widget, free)
        self._size.put(_SIZES, self.n, f"{self.n:,}")
        censored = 1 - Report(fit).binned.events.sum() / self.n
        why = "censored in all" if self.dropout else "outlast the study"
        self._dropout.put(
            _DROPOUTS,
            self.dropout,
            f"{number(self.dropout) if self.dropout else 'None'}; {censored:.0%} {why}",
        )
        self._delay.put(_DELAYS, self.delay, number(self.delay))
        self._rival.put(_DROPOUTS, self.rival, number(self.rival))
        self._rates.put(value=elements.write_times(self.rates))
        for widget, applies in (
            (self._dropout.box, view not in ("shape", "delay", "rivals")),
            (self._size.box, view != "shape"),
            (self._new_sample, view != "shape"),
            (self._rates.widget, view == "shape"),
            (self._delay.box, view == "delay"),
            (self._rival.box, view == "rivals"),
        ):
            show(widget, applies)
        stops = np.geomspace(0.1, 1e8 if fit.path is None else 100, 46)
        self._penalty.put(stops.tolist(), fit.penalty or 1, f"{fit.penalty or 1:.3g}")
        for widget in (self._penalty.box, self._automatic):
            show(widget, free and model.slider == "penalty")
        self._variance.put(_VARIANCES, self.variance, f"variance {self.variance:g}")
        show(self._variance.box, view == "frailty")
        elements.mark_active(self._automatic, self.penalty is None)
        for name, widget in self._views.items():
            elements.mark_active(widget, name == view)
        self._guess.put(value=elements.write_times(self.guess))
        show(self._guess.widget, view == "guess")
        show(self._reveal, view == "guess" and not self.revealed)
        show(self._views["rounds"], model.rounds is not None)
        for widget in (self._round.box, self._play):
            show(widget, view == "rounds")
        if view == "rounds":
            last = len(lesson.rounds) - 1
            shown = min(self.iteration, last)
            self._round.put(range(last + 1), shown, f"{shown} of {last}")
            self._ticks.put(max=last, value=shown)

    def _words(self) -> list[str]:
        return [self._slide.headline, self._slide.note]

    def _picture(self) -> bytes:
        panels = [
            [each._replace(title=each.title or each.name)] for each in self._slide.panels.values()
        ]
        return static.picture(panels, "png", 90)

    def _live_page(self) -> str:
        """Offer the current sample of the chosen scenario, beside its truth."""
        lesson = Lesson(
            self.scenario, self.n, self.dropout, self.seed, self.estimator, self.penalty
        )
        own = self.penalty is not None and lesson.model.slider == "penalty"
        choice = Choice(self.estimator, 1, None if own else "bic", self.penalty, None, (), ())
        display = Analysis(Source("", "", lesson.data), None).display(choice)
        scene = Scene(display, None, None, False, (0, lesson.truth.horizon), 1)
        title = f"A sample of the hazard “{self.scenario}”"
        return live_page(
            scene,
            title,
            lambda x: [truth_mark(lesson, x.name.lower())] * (x.name in ("Hazard", "Survival")),
        )

    def close(self) -> None:
        """Free every widget."""
        if self._lesson is not None and self.comm is not None:
            elements.close_all(self, *(plot.box for plot in self._plots.values()))

    def __repr__(self) -> str:
        return f"<pchwidget classroom: {self.scenario}, n = {self.n}>"
