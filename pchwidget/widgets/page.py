"""The explorer's page: it joins the state, the controls and the figures."""

from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from pchwidget.results.report import band_caption
from pchwidget.widgets import elements
from pchwidget.widgets.answers import AnswerView
from pchwidget.widgets.classroom import Classroom
from pchwidget.widgets.compare_panel import ComparePanel
from pchwidget.widgets.controls import ModelPanel, Sliders
from pchwidget.widgets.data_panel import DataPanel
from pchwidget.widgets.elements import button, column, row, show, styled, text
from pchwidget.widgets.export_panel import ExportPanel
from pchwidget.widgets.figures import Figures
from pchwidget.widgets.findings import NotesPanel, Segments, headline, only_supported
from pchwidget.widgets.path_panel import PathPanel
from pchwidget.widgets.pointer import Gesture, Pointer
from pchwidget.widgets.question_panel import QuestionPanel
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.state import Session
from pchwidget.widgets.toolbar import Toolbar
from pchwidget.widgets.wording import explain, on_page

_FOR_THE_HAZARD, _FOR_A_QUESTION = ("Path", "Compare", "Notes"), ("Options",)


class Page:
    """Builds the page once, and redraws what has changed. Closed panels wait until opened."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._toolbar = Toolbar(session, self._enter_or_leave_the_classroom)
        self._headline, self._messages = styled(w.HTML(), "headline"), styled(w.HTML(), "messages")
        self._keep = button("Keep the supported cuts", "keep", session.keep_supported)
        self._back = button("Back to the best fit", "back", partial(session.update, cuts=None))
        self._sliders, self._figures = Sliders(session), Figures(session.update)
        self._segments, self._path = Segments(), PathPanel(session)
        self._questions, self._answer = QuestionPanel(session), AnswerView(session)
        self._progress = styled(w.FloatProgress(max=1), "progress")
        self._band_note, self._form = styled(w.HTML(), "band-note"), DataPanel(session)
        self._panels: dict[str, Any] = {
            "Options": self._questions,
            "Model": ModelPanel(session),
            "Path": self._path,
            "Compare": ComparePanel(session),
            "Data": self._form,
            "Notes": NotesPanel(session),
            "Export": ExportPanel(session),
        }
        self._tabs = {
            name: button(name, f"tab-{name.lower()}", partial(self.open, name))
            for name in self._panels
        }
        self._drawer, self._open = styled(w.VBox(), "drawer"), "Model"
        self._drawn: object = None
        self._classroom: Classroom | None = None
        self._asking = False
        tabs = styled(row(*self._tabs.values(), self._progress), "tabs")
        side = styled(column(tabs, self._drawer, self._band_note), "side")
        gap, questions = styled(w.Box(), "gap"), self._questions
        asked = row(questions.picker.widget, questions.example, gap, self._toolbar.units)
        self._top, self._setup = column(asked, questions.leading), styled(w.VBox(), "setup")
        self._said = row(self._headline, self._answer.headline, self._back, self._keep)
        self._results = column(
            self._sliders.box, self._figures.box, self._answer.figures,
            styled(row(self._segments.box, self._answer.words, side), "lower"),
        )  # fmt: skip
        self._body = column(self._top, self._said, self._messages, self._setup, self._results)
        self._room = w.VBox()
        self.children = [
            elements.stylesheet(), Pointer(self._act, self._hover).box, self._toolbar.box,
            self._toolbar.help, self._body, self._room,
        ]  # fmt: skip

    def close(self, root: w.Widget) -> None:
        """Free every widget, also those that are off the page."""
        if self._classroom is not None:
            self._classroom.close()
        boxes = [each.box for each in (*self._figures.plots.values(), *self._panels.values())]
        elements.close_all(root, *boxes, *self._questions.hidden, *self._answer.hidden)

    def _enter_or_leave_the_classroom(self) -> None:
        self._classroom = self._classroom or Classroom("steps", 400, 0)
        entering = not self._room.children
        self._room.children = [self._classroom] * entering
        self._toolbar.classroom.description = "Back to the data" if entering else "Classroom"
        for part in (self._body, self._toolbar.data):
            show(part, not entering)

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
            self.update()

    def update(self) -> None:
        """Show the session as it is now."""
        session, trouble, scene = self._session, "", Scene.of(self._session)
        try:
            if session.question:
                scene = scene and replace(scene, judgements=None, bands=None)
            state = scene, session.source, session.settings.show_bands, session.error
            if state != self._drawn or session.error or session.question or self._asking:
                self._drawn = state
                self._draw(scene)
            self._show_progress()
        except Exception as error:  # in a widget's callback it would vanish unseen
            trouble = explain(error)
        self._show_messages(scene, trouble)

    def _show_messages(self, scene: Scene | None, trouble: str) -> None:
        session, reply = self._session, self._answer.reply
        kept = " The last good fit is still shown." if scene is not None else ""
        errors = [trouble, session.error and session.error + kept]
        for what, work in (("band", session.resampling), ("test", session.judging)):
            errors += [f"No {what}: {explain(work.error)}"] if work.error else []
        warnings = list(map(on_page, scene.display.warnings)) if scene else []
        if session.question:
            warnings = reply.warnings if reply else []
        if scene and scene.display.analysis.source is not session.source and not session.error:
            warnings = ["The form under Data is unfinished, so this is the fit from before."]
        self._messages.value = "".join(
            [text(error, "pch-error", "div", "alert") for error in errors if error]
            + [text(note, "pch-warning", "div") for note in warnings]
        )

    def _arrange(self) -> None:
        """Show the form alone, the hazard or an answer, each with the panels that apply."""
        session, asking = self._session, bool(self._session.question)
        if asking != self._asking and self._open not in ("Data", "Export"):
            self._open = "Options" if asking else "Model"
        self._asking, setting_up = asking, session.is_setting_up
        for name, tab in self._tabs.items():
            show(tab, name not in (_FOR_THE_HAZARD if asking else _FOR_A_QUESTION))
            elements.mark_active(tab, name == self._open)
        for part in (self._top, self._said, self._results):
            show(part, not setting_up)
        show(self._setup, setting_up)
        if setting_up:
            self._form.update()
        elif self._open != "Options":
            self._panels[self._open].update()
        self._drawer.children = [] if setting_up else [self._panels[self._open].box]
        self._setup.children = [self._form.box] * setting_up

    def _draw(self, scene: Scene | None) -> None:
        asked, obstacle = self._questions.update(scene.unit.key if scene else "1")
        asking = bool(self._session.question)
        shown = None if asking else scene
        if shown is not None:
            self._figures.update(shown)
            self._segments.update(shown)
        self._headline.value = "" if shown is None else headline(shown)
        if asking or self._asking:
            self._answer.update(asked, obstacle)
        show(self._answer.headline, asking)
        show(self._figures.box, shown is not None)
        show(self._segments.box, shown is not None)
        show(self._keep, shown is not None and not only_supported(shown))
        show(self._back, scene is not None and scene.display.choice.cuts is not None)
        self._sliders.update(self._answer.reply and self._answer.reply.summary.penalty)
        self._toolbar.update(scene)
        self._arrange()

    def _show_progress(self) -> None:
        session = self._session
        progress, bands = session.resampling.progress, session.resampling.outcome
        if session.question:
            progress, bands = session.answering.progress or None, None
        show(self._progress, progress is not None)
        self._progress.value = progress or 0
        note = band_caption(bands) if bands else "Computing the band…" * (progress is not None)
        self._band_note.value = text(note, "pch-muted") if note else ""
