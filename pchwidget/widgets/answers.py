"""The answer to a further question, where the hazard and its table otherwise are."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import ipywidgets as w

from pchwidget._errors import collect_warnings
from pchwidget.drawing.panel import Panel, Role, on_log_scale
from pchwidget.models.base import Question
from pchwidget.results.display import without_math
from pchwidget.results.page import Page
from pchwidget.results.report import Summary
from pchwidget.widgets.chart import Chart
from pchwidget.widgets.data_source import Source
from pchwidget.widgets.elements import column, row, show, styled, text
from pchwidget.widgets.key import key
from pchwidget.widgets.state import Session
from pchwidget.widgets.wording import explain, on_page

_ROLES: tuple[Role, ...] = ("band", "level", "observed", "rates", "rival", "estimate")
_MOST_FIGURES = 3


class Asked(NamedTuple):
    """All that an answer depends on."""

    source: Source
    question: Question
    arguments: dict[str, object]
    bands: bool
    per: str


class Reply(NamedTuple):
    """An answer, with all that takes time to make of it."""

    asked: Asked
    summary: Summary
    page: Page
    warnings: list[str]
    seconds: float

    @property
    def code(self) -> str:
        """Python that repeats it."""
        return self.page.code


def reply_to(asked: Asked, progress: Callable[[float], None]) -> Reply:
    """Put a question to the data."""
    (source, question, arguments, bands, per), start = asked, time.monotonic()
    lines = ["import pchwidget as pch", "", source.loading, f"answer = {question.code(arguments)}"]
    with collect_warnings() as warnings:
        result: Any = question.answer(source.frame, arguments)
        draws = None
        if bands and question.resamples:
            draws = result.bootstrap(question.resamples, progress=lambda k, n: progress(k / n))
            lines.append(f"bands = answer.bootstrap({question.resamples})")
        summary = question.followed_up(Summary(result, draws), arguments)
        lines += ["print(answer)", *[f"print(answer.{summary.call})"] * bool(summary.call), ""]
        page = summary.page(on_page, per)._replace(file=source.name, code="\n".join(lines))
    said = [on_page(each) for each in dict.fromkeys(warnings)]
    return Reply(asked, summary, page, said, time.monotonic() - start)


def _points_joined(panel: Panel) -> Panel:
    marks = [x._replace(role="rival") if x.role == "points" else x for x in panel.marks]
    return panel._replace(marks=marks)


def figures_of(reply: Reply, *, log: bool) -> list[list[Panel]]:
    """Return the figures that a page draws. A forest plot says no more than the table."""
    figures = [panels for panels in reply.page.figures.values() if not panels[0].rows]
    figures = [[_points_joined(panel) for panel in each] for each in figures]
    return [[on_log_scale(x) if log else x for x in each] for each in figures[:_MOST_FIGURES]]


def _by_colour(panels: list[Panel]) -> list[Panel]:
    """Put each panel at the place of its colour, with empty ones between."""
    places = {
        place if each.colour is None else each.colour: each for place, each in enumerate(panels)
    }
    empty = panels[0]._replace(marks=[], label="")
    return [places.get(place, empty) for place in range(max(places) + 1)]


class AnswerView:
    """The finding, the figures and the tables. While a slider moves, the last ones stay, faded."""

    def __init__(self, session: Session) -> None:
        self._session, self._charts = session, dict[tuple[int, bool, bool], Chart]()
        self.reply: Reply | None = None
        self._log = False
        self.headline = styled(w.HTML(), "headline", "answer")
        self._figures = styled(row(), "answer-figures")
        self.figures, self.words = (
            column(self._figures),
            styled(w.HTML(), "findings", "answer-words"),
        )
        self._boxes: dict[Chart, w.Widget] = {}
        for part in (self.figures, self.words):
            show(part, False)

    @property
    def hidden(self) -> list[w.Widget]:
        """The widgets that may be off the page."""
        return list(self._boxes.values())

    def _plot(self, place: int, panels: list[Panel]) -> w.Widget:
        kind = place, panels[0].log_x, panels[0].log_y
        if kind not in self._charts:
            chart = self._charts[kind] = Chart(
                f"answer-{place}", _ROLES, log_x=kind[1], log_y=kind[2]
            )
            self._boxes[chart] = styled(column(chart.figure, styled(w.HTML(), "key")), "plot")
        chart, panels = self._charts[kind], _by_colour(panels)
        chart.show(panels)
        drawn = [x._replace(marks=[m for m in x.marks if m.role in _ROLES]) for x in panels]
        self._boxes[chart].children[1].value = key(drawn, [panel.label for panel in panels])
        return self._boxes[chart]

    def _draw(self, reply: Reply) -> None:
        page, figures = reply.page, figures_of(reply, log=self._log)
        self._figures.children = [self._plot(*each) for each in enumerate(figures)]
        said = [text(each, tag="p") for each in (*page.sentences, *page.leading_notes)]
        tables = without_math("".join(page.table_markup()))
        notes = [text(each, "pch-muted", "p") for each in page.other_notes]
        self.words.value = "".join([*said, tables, *notes])

    def update(self, asked: Asked | None, obstacle: str) -> None:
        """Show the answer to what was asked, or else what is in the way."""
        work, log, last = self._session.answering, self._session.settings.log_scale, self.reply
        reply: Reply | None = work.outcome
        if reply is None and asked and last and not work.error and last.asked[:2] == asked[:2]:
            reply = last
        stale = reply is not None and reply is not work.outcome
        if reply is not None and (reply is not last or log != self._log):
            self._log = log
            self._draw(reply)
        self.reply = reply
        for part in (self.figures, self.words):
            show(part, reply is not None)
            (part.add_class if stale else part.remove_class)("pch-stale")
        if work.error:
            self.headline.value = text(explain(work.error), "pch-error", "div", "alert")
        elif reply is None:
            self.headline.value = text(obstacle or "Working…", "pch-prompt", "div", "status")
        else:
            self.headline.value = (
                f'<div role="status" class="{"pch-stale" * stale}">'
                f"{text(reply.page.title, 'pch-result', 'div')}"
                f"{text('Working…' if stale else reply.summary.about, 'pch-verdict', 'div')}</div>"
            )
