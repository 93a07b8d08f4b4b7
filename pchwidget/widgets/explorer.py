"""The explorer: the view that joins state, controls and figures."""

from functools import partial
from typing import Any

import ipywidgets as w
from numpy.typing import ArrayLike

from pchwidget._checks import one_of
from pchwidget._errors import InputError
from pchwidget.assessment.result import Assessment
from pchwidget.engine.criteria import CRITERION_NAMES
from pchwidget.models.catalogue import MODELS, OPTIONS
from pchwidget.results.answer import Answer
from pchwidget.results.bands import Bands
from pchwidget.results.report import Fitted, Report, band_caption
from pchwidget.widgets import elements
from pchwidget.widgets.code_export import python_code
from pchwidget.widgets.compare_panel import ComparePanel
from pchwidget.widgets.controls import ModelPanel, Sliders
from pchwidget.widgets.data_panel import DataPanel
from pchwidget.widgets.data_source import open_source
from pchwidget.widgets.elements import button, column, row, show, styled, text
from pchwidget.widgets.export_panel import ExportPanel
from pchwidget.widgets.figures import Figures
from pchwidget.widgets.findings import NotesPanel, Segments, headline, only_supported
from pchwidget.widgets.fit_cache import Display
from pchwidget.widgets.path_panel import PathPanel
from pchwidget.widgets.pointer import Gesture, Pointer
from pchwidget.widgets.question_panel import QuestionPanel
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.state import SETTINGS, Session, Settings
from pchwidget.widgets.toolbar import Toolbar
from pchwidget.widgets.wording import explain, on_page


class _View:
    """Builds the page once, and redraws what has changed. Closed panels wait until opened."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._toolbar = Toolbar(session, partial(self.open, "Data"))
        self._headline, self._messages = styled(w.HTML(), "headline"), styled(w.HTML(), "messages")
        self._keep = button("Keep the supported cuts", "keep", session.keep_supported)
        self._back = button("Back to the best fit", "back", partial(session.update, cuts=None))
        self._sliders, self._figures = Sliders(session), Figures(session.update)
        self._segments, self._path = Segments(), PathPanel(session)
        self._questions = QuestionPanel(session)
        self._progress = styled(w.FloatProgress(max=1), "progress")
        self._band_note = styled(w.HTML(), "band-note")
        self._panels: dict[str, Any] = {
            "Model": ModelPanel(session),
            "Path": self._path,
            "Compare": ComparePanel(session),
            "Questions": self._questions,
            "Data": DataPanel(session),
            "Notes": NotesPanel(session),
            "Export": ExportPanel(session),
        }
        self._tabs = {
            name: button(name, f"tab-{name.lower()}", partial(self.open, name))
            for name in self._panels
        }
        self._drawer, self._open = styled(w.VBox(), "drawer"), "Model"
        self._drawn: object = None
        tabs = styled(row(*self._tabs.values(), self._progress), "tabs")
        side = styled(column(tabs, self._drawer, self._band_note), "side")
        self.children = [
            elements.stylesheet(), Pointer(self._act, self._hover).box, self._toolbar.box,
            row(self._headline, self._back, self._keep), self._messages, self._sliders.box,
            self._figures.box, styled(row(self._segments.box, side), "lower"),
        ]  # fmt: skip

    def hidden(self) -> list[w.Widget]:
        """List the widgets that may be off the page."""
        boxes = [each.box for each in (*self._figures.plots.values(), *self._panels.values())]
        return [*boxes, *self._questions.hidden]

    def _act(self, gesture: Gesture) -> None:
        with self._session.lock:
            self._figures.act(gesture)
            self._path.act(gesture)

    def _hover(self, gesture: Gesture | None) -> None:
        with self._session.lock:
            self._figures.hover(gesture)

    def open(self, name: str) -> None:
        """Open a panel."""
        with self._session.lock:
            self._open, self._drawn = name, None
            for each, tab in self._tabs.items():
                elements.mark_active(tab, each == name)
            self.update()
            self._drawer.children = [self._panels[name].box]

    def update(self) -> None:
        """Show the session as it is now."""
        session, trouble, scene = self._session, "", Scene.of(self._session)
        try:
            state = scene, session.settings.show_bands, session.error
            if state != self._drawn or session.error:
                self._drawn = state
                self._draw(scene)
            if self._open == "Questions":
                self._questions.update()
            self._show_progress()
        except Exception as error:  # in a widget's callback it would vanish unseen
            trouble = explain(error)
        kept = " The last good fit is still shown." if scene is not None else ""
        errors = [trouble, session.error and session.error + kept]
        for what, work in (("band", session.resampling), ("test", session.judging)):
            errors += [f"No {what}: {explain(work.error)}"] if work.error else []
        warnings = scene.display.warnings if scene else []
        self._messages.value = "".join(
            [text(error, "pch-error", "div", "alert") for error in errors if error]
            + [text(on_page(note), "pch-warning", "div") for note in warnings]
        )

    def _draw(self, scene: Scene | None) -> None:
        if scene is not None:
            self._figures.update(scene)
            self._headline.value = headline(scene)
            self._segments.update(scene)
        show(self._figures.box, scene is not None)
        show(self._segments.box, scene is not None)
        show(self._keep, scene is not None and not only_supported(scene))
        show(self._back, scene is not None and scene.display.choice.cuts is not None)
        self._sliders.update()
        self._toolbar.update(scene)
        self._panels[self._open].update()

    def _show_progress(self) -> None:
        progress, bands = self._session.resampling.progress, self._session.resampling.outcome
        show(self._progress, progress is not None)
        self._progress.value = progress or 0
        note = band_caption(bands) if bands else "Computing the band…" * (progress is not None)
        self._band_note.value = text(note, "pch-muted") if note else ""


class Explorer(Settings, w.VBox):  # type: ignore[misc]
    """The widget that `pchwidget.explore` returns."""

    _session: Session | None = None

    def __init__(
        self, data: Any, grid: ArrayLike | None, columns: dict[str, Any], settings: dict[str, Any]
    ) -> None:
        if grid is not None and settings["spacing"] is not None:
            raise InputError("Give grid or spacing, not both.")
        if isinstance(settings["covariates"], str):
            raise InputError("covariates must be a list of column names, such as ['age', 'sex'].")
        source = open_source(data, grid, columns)
        criterion = one_of(settings["criterion"], "criterion", list(CRITERION_NAMES))
        settings |= {
            "estimator": one_of(settings["estimator"], "estimator", list(MODELS)),
            "criterion": criterion if settings["penalty"] is None else None,
            "covariates": tuple(settings["covariates"]),
        }
        if settings["penalty"] is not None and MODELS[settings["estimator"]].slider != "penalty":
            raise InputError(f"The {settings['estimator']} estimator has no penalty. Leave it out.")
        for name in set(settings["options"]) & set(SETTINGS) & set(OPTIONS):
            settings[name] = settings["options"].pop(name)
        Settings(**settings)  # refuses bad values before any widget exists
        super().__init__(**settings)
        session = Session(self, source)
        self._view, self._session = _View(session), session
        styled(self, "root", "explorer").children = self._view.children
        with session.lock:
            session.update()
            session.listener = self._view.update
            self._view.open("Data" if session.display is None else "Model")

    @property
    def _display(self) -> Display | None:
        return self._session.display if self._session else None

    @property
    def fit(self) -> Fitted | None:
        """The fit on display: with groups the first one's, and with covariates a `Regression`."""
        return next(iter(self.fits.values()), None)

    @property
    def fits(self) -> dict[str, Fitted]:
        """The fit of each group, by its label."""
        return {c.group.label: c.result for c in self._display.curves} if self._display else {}

    @property
    def bands(self) -> Bands | None:
        """The bands of `fit`, once they are on display."""
        bands = self._session and self._session.resampling.outcome
        return bands[0] if bands else None

    @property
    def assessment(self) -> Assessment | None:
        """What `assess` finds in the data of `fit`. This waits for the test, if it is running."""
        display = self._display
        if display is None:
            return None
        return display.judge(lambda _: None)[0].found

    @property
    def answer(self) -> Answer | None:
        """The result that the Questions panel showed last, once it is there."""
        reply = self._session and self._session.answering.outcome
        return reply.summary.result if reply else None

    @property
    def code(self) -> str:
        """Python that reproduces what is on display."""
        return python_code(self._display, bands=self.show_bands) if self._display else ""

    def close(self) -> None:
        """Free every widget and thread. `fit` stays available."""
        if self._session is not None and self.comm is not None:
            self._session.close()
            elements.close_all(self, *self._view.hidden())

    def __repr__(self) -> str:
        return f"<pchwidget explorer: {Report(self.fit).headline if self.fit else 'no data yet'}>"
