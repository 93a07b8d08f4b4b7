"""The panel that puts a further question to the data on display."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ipywidgets as w

from pchwidget._errors import InputError, collect_warnings
from pchwidget.columns.numbers import read_number
from pchwidget.drawing.panel import Panel, Role
from pchwidget.io.csv_export import flat
from pchwidget.models.base import Columns, Option, Question, Switch
from pchwidget.models.catalogue import DEFAULT, QUESTIONS
from pchwidget.results.display import table_html
from pchwidget.results.report import Summary
from pchwidget.widgets.chart import Chart
from pchwidget.widgets.elements import (
    Control,
    checkbox,
    column,
    dropdown,
    row,
    show,
    styled,
    text,
    text_box,
)
from pchwidget.widgets.key import key
from pchwidget.widgets.pickers import Ticks, column_choices, common_values
from pchwidget.widgets.state import Session
from pchwidget.widgets.wording import explain, on_page

_OFFERED = {name: question for name, question in QUESTIONS.items() if question.on_page}
_ROLES: tuple[Role, ...] = ("band", "level", "observed", "rates", "estimate")
_TICKED = (list[str], list[object], Columns)
_SWITCH = {"Always robust": True, "Never robust": False}


class Reply(NamedTuple):
    """An answer, with all that takes time to make of it."""

    summary: Summary
    figures: list[list[Panel]]
    words: str
    code: str


def _reply(
    question: Question,
    frame: object,
    arguments: dict[str, object],
    bands: bool,
    progress: Callable[[float], None],
) -> Reply:
    with collect_warnings() as warnings:
        result: Any = question.answer(frame, arguments)
        summary, code = Summary(result), f"answer = {question.code(arguments)}"
        if bands and question.resamples:
            draws = result.bootstrap(
                question.resamples, progress=lambda done, total: progress(done / total)
            )
            summary, code = (
                Summary(result, draws),
                f"{code}\nbands = answer.bootstrap({question.resamples})",
            )
        summary = question.followed_up(summary, arguments)
    code += f"\nanswer.{summary.call}" * bool(summary.call)
    figures = [summary.figure(name) for name in summary.figure_names if name != "effects"]
    tables = [
        text(name.replace("_", " ").capitalize(), tag="b") + table_html(flat(table))
        for name, table in [each for each in summary.tables.items() if len(each[1])][:2]
    ]
    notes = [text(on_page(note), tag="p") for note in dict.fromkeys([*summary.notes, *warnings])]
    return Reply(summary, figures, "".join([*tables, *notes]), code)


def _typed(option: Option, value: Any) -> Any:
    """Return what was typed for a number as that number."""
    if option.kind is Switch:
        return _SWITCH.get(value, value)
    if option.kind in (Columns, list[object]) and isinstance(value, list) and len(value) == 1:
        return value[0]
    if option.kind not in (int, float):
        return value
    number = read_number(value, ".")
    if number is None:
        raise InputError(f"{option.label} must be a number, not {value!r}.")
    return int(number) if option.kind is int and number.is_integer() else number


class QuestionPanel:
    """A list of questions, their options, and the answer, which is found on a thread."""

    def __init__(self, session: Session) -> None:
        self._session, self._values = session, dict[str, Any]()
        self._asked: object = None
        self._drawn: object = None
        titles = [(question.title, name) for name, question in _OFFERED.items()]
        self._picker = dropdown("Question", "question", partial(self._set, "question"), titles)
        self._bands = checkbox("Bootstrap bands", "answer-bands", partial(self._set, "bands"))
        options = {option.name: option for each in _OFFERED.values() for option in each.options}
        self._controls = {name: self._control(x) for name, x in options.items() if x.label}
        self._charts: dict[tuple[int, bool], Chart] = {}
        self._figures, self._key = styled(row(), "answer-figures"), styled(w.HTML(), "key")
        self._headline, self._words = (
            styled(w.HTML(), "answer"),
            styled(w.HTML(), "table", "answer-words"),
        )
        boxes = (
            each.box if isinstance(each, Ticks) else each.widget for each in self._controls.values()
        )
        controls = row(self._picker.widget, self._bands.widget, *boxes)
        self.box = column(controls, self._headline, self._figures, self._key, self._words)

    @property
    def hidden(self) -> list[w.Widget]:
        """The widgets that may be off the page."""
        return [chart.figure for chart in self._charts.values()]

    def _control(self, option: Option) -> Control | Ticks:
        css, action = f"ask-{option.name.replace('_', '-')}", partial(self._set, option.name)
        if option.kind in _TICKED:
            return Ticks(option.label, css, action)
        if option.kind in (str, Switch):
            return dropdown(option.label, css, action)
        return text_box(option.label, css, action, option.usual or "")

    def _set(self, name: str, value: object) -> None:
        with self._session.lock:
            self._values[name] = value
            self._session.listener()

    def _offered(self, option: Option) -> dict[Any, str]:
        """Return what can be ticked for an option, with the labels."""
        source = self._session.source
        if option.kind == list[object]:
            return common_values(source, source.options.get("event"), 30)
        columns = (
            source.possible_covariates[:60]
            if option.kind is Columns
            else self._session.settings.covariates
        )
        return {name: str(name) for name in columns}

    def _value(self, option: Option) -> Any:
        """Return an option's value, if the data on display still allow it."""
        settings, value = self._session.settings, self._values.get(option.name)
        if option.kind in _TICKED:
            return [name for name in value or () if name in self._offered(option)]
        if option.kind is Switch:
            return value if value in _SWITCH or value in self._session.source.columns else ""
        if option.kind is str:
            value = getattr(settings, option.name, None) if value is None else value
            return value if value in self._session.source.columns else ""
        return value or ""

    def _show_controls(self, question: Question) -> None:
        session, own = self._session, {option.name: option for option in question.options}
        for name, control in self._controls.items():
            value = self._value(own[name]) if name in own else ""
            if isinstance(control, Ticks):
                control.put(
                    self._offered(own[name]) if name in own else {}, list(value).__contains__
                )
                continue
            show(control.widget, name in own)
            if name in own and own[name].kind is str:
                control.put(options=column_choices(session.source, "(none)"), value=value)
            if name in own and own[name].kind is Switch:
                automatic, *columns = column_choices(session.source, "If needed")
                by_column = ((f"By {label}", column) for label, column in columns)
                switch = ((label, label) for label in _SWITCH)
                control.put(options=(automatic, *switch, *by_column), value=value)
        show(self._bands.widget, bool(question.resamples))

    def _arguments(self, question: Question) -> dict[str, Any]:
        source, display = self._session.source, self._session.display
        if source.frame is None or source.is_table or display is None:
            raise InputError("These questions need a frame or a file with a row per subject.")
        arguments = {k: v for k, v in source.options.items() if k not in question.ignores}
        if "formula" in question.parameters:
            arguments["formula"] = list(display.choice.covariates)
        search = display.choice.tuning() | (
            display.grid_arguments if display.choice.cuts is None else {}
        )
        arguments |= {name: value for name, value in search.items() if name in question.parameters}
        if display.choice.estimator != DEFAULT:  # its penalty means something else
            arguments.pop("penalty", None)
        triggers = question.options[: question.triggers]
        blank = all(each.usual is None and self._value(each) in ("", []) for each in triggers)
        if blank and not (question.follow_up and arguments.get("formula")):
            raise InputError(question.prompt)
        for option in question.options:
            if (value := self._value(option)) not in ("", []) or (value := option.usual):
                arguments[option.argument or option.name] = _typed(option, value)
        return arguments

    def _ask(self, question: Question) -> str:
        """Start on the answer, unless that was done. Returns what is in the way, if anything."""
        session, bands = self._session, self._bands.widget.value
        try:
            arguments = self._arguments(question)
        except InputError as error:
            session.answering.cancel()
            self._asked = None
            return explain(error)
        if (asked := (session.source, question, repr(arguments), bands)) != self._asked:
            self._asked = asked
            session.answering.start(
                partial(_reply, question, session.source.frame, arguments, bands)
            )
        return ""

    def _chart(self, place: int, panels: list[Panel]) -> w.Widget:
        log = panels[0].log_y
        if (place, log) not in self._charts:
            self._charts[place, log] = Chart(f"answer-{place}", _ROLES, log_y=log)
        self._charts[place, log].show(panels)
        return self._charts[place, log].figure

    def update(self) -> None:
        """Follow the data and the settings, and show the answer once it is there."""
        question, work = _OFFERED[self._picker.widget.value], self._session.answering
        self._show_controls(question)
        obstacle, reply = self._ask(question), work.outcome
        for part in (self._figures, self._key, self._words):
            show(part, reply is not None)
        if reply is None:
            waiting = text(obstacle or "Working…", "pch-muted")
            self._headline.value = (
                text(explain(work.error), "pch-error", "div", "alert") if work.error else waiting
            )
        elif reply is not self._drawn:
            self._drawn, figures = reply, [_by_colour(each) for each in reply.figures]
            self._headline.value = text(reply.summary.headline, "pch-result", "div", "status")
            self._figures.children = [self._chart(*each) for each in enumerate(figures)]
            labels = max(
                ([panel.label for panel in each] for each in figures),
                key=lambda names: sum(map(bool, names)),
            )
            drawn = [
                p._replace(marks=[m for m in p.marks if m.role in _ROLES])
                for each in figures
                for p in each
            ]
            self._key.value = key(drawn, labels)
            self._words.value = reply.words + text(reply.code, tag="pre")


def _by_colour(panels: list[Panel]) -> list[Panel]:
    """Put each panel at the place of its colour, with empty ones between."""
    places = {
        place if each.colour is None else each.colour: each for place, each in enumerate(panels)
    }
    empty = panels[0]._replace(marks=[], label="")
    return [places.get(place, empty) for place in range(max(places) + 1)]
