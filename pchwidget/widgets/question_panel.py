"""The choice of a question, and its options."""

from functools import partial
from typing import Any

import ipywidgets as w

from pchwidget._errors import InputError
from pchwidget.columns.numbers import read_number
from pchwidget.columns.status import code_of, sounds_censored
from pchwidget.models.base import Columns, Option, Question, Switch
from pchwidget.models.catalogue import DEFAULT, QUESTION_OPTIONS, QUESTIONS
from pchwidget.widgets.answers import Asked, reply_to
from pchwidget.widgets.compare_panel import Covariates
from pchwidget.widgets.data_source import Source, bundled
from pchwidget.widgets.elements import (
    Control,
    button,
    checkbox,
    dropdown,
    row,
    show,
    styled,
    text_box,
)
from pchwidget.widgets.pickers import Ticks, column_choices, common_values
from pchwidget.widgets.state import Session
from pchwidget.widgets.wording import explain

_FIRST = "Does the hazard change, and when?"
_SUBJECT = Option("id", str, "", "Subject")
_TICKED = (list[str], list[object], Columns)
_SWITCH = {"Always robust": True, "Never robust": False}
_AT_ONCE = 0.1  # seconds; an answer as quick as that follows a slider without a thread


def _options_of(question: Question) -> list[Option]:
    """List the options that have a control, with the subject if the question needs one."""
    return [x for x in (*question.options, *[_SUBJECT] * ("id" in question.needs)) if x.label]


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
    """`leading` has the controls that go beside the question, and `box` the others."""

    def __init__(self, session: Session) -> None:
        self._session, self._values = session, dict[str, Any]()
        self._asked: Asked | None = None
        self._quick, self._rows = False, session.source
        titles = [
            (_FIRST, ""),
            *((each.title, name) for name, each in QUESTIONS.items()),
        ]
        self.picker = dropdown("Question", "question", session.ask, titles)
        self.example = button("Show an example", "example", self._show_example)
        self._bands = checkbox("Bootstrap bands", "answer-bands", partial(self._set, "bands"))
        options = [*QUESTION_OPTIONS.values(), _SUBJECT]
        self._controls = {each.name: self._control(each) for each in options if each.label}
        self._covariates = Covariates(session, "Covariates", "ask-covariate")
        self.leading, self.box = row(), styled(row(), "options")

    @property
    def hidden(self) -> list[w.Widget]:
        """The widgets that may be off the page."""
        return [*map(self._widget, self._controls), self._covariates.box, self._bands.widget]

    def _widget(self, name: str) -> w.Widget:
        control = self._controls[name]
        return control.box if isinstance(control, Ticks) else control.widget

    def _show_example(self) -> None:
        session = self._session
        with session.lock:
            question = QUESTIONS[session.question]
            session.load(bundled(question.example.data))
            self._rows, self._values = session.source, dict(question.example.values)
            session.update(
                covariates=question.example.covariates, estimator=DEFAULT, criterion="calibrated"
            )
            session.ask(question.name)

    def _source(self, question: Question) -> Source:
        source = self._session.source
        return source.with_named_causes if "event_value" in question.ignores else source

    def _control(self, option: Option) -> Control | Ticks:
        css, action = f"ask-{option.name.replace('_', '-')}", partial(self._set, option.name)
        if option.kind in _TICKED:
            return Ticks(option.label, css, action)
        if option.words:
            return dropdown(option.label, css, action, [(word, word) for word in option.words])
        if option.kind in (str, Switch):
            return dropdown(option.label, css, action)
        return text_box(option.label, css, action, option.usual or "")

    def _set(self, name: str, value: object) -> None:
        with self._session.lock:
            self._values[name] = value
            self._session.listener()

    def _offered(self, question: Question, option: Option) -> dict[Any, str]:
        """Return what can be ticked for an option, with the labels."""
        source = self._source(question)
        if option.kind == list[object]:
            return common_values(source, source.options.get("event"), 30)
        columns = (
            source.possible_covariates[:60]
            if option.kind is Columns
            else self._session.settings.covariates
        )
        return {name: str(name) for name in columns}

    def _value(self, question: Question, option: Option) -> Any:
        """Return an option's value, if the data on display still allow it."""
        source, value = self._session.source, self._values.get(option.name)
        if option.kind in _TICKED:
            offered = self._offered(question, option)
            if value is None and option.kind == list[object]:
                return [each for each in offered if sounds_censored(code_of(each))]
            return [name for name in value or () if name in offered]
        if option.kind is Switch:
            return value if value in _SWITCH or value in source.columns else ""
        if option.kind is str:
            usual = getattr(self._session.settings, option.name, source.options.get(option.name))
            value = usual if value is None else value
            return value if value in source.columns else ""
        return value or ""

    def _show_control(self, question: Question, option: Option) -> None:
        control, source = self._controls[option.name], self._session.source
        value = self._value(question, option)
        if isinstance(control, Ticks):
            control.put(self._offered(question, option), value.__contains__)
        elif option.kind is Switch:
            automatic, *columns = column_choices(source, "If needed")
            by_column = ((f"By {label}", name) for label, name in columns)
            switch = ((label, label) for label in _SWITCH)
            control.put(options=(automatic, *switch, *by_column), value=value)
        elif option.kind is str:
            control.put(options=column_choices(source, "(choose)"), value=value)
        else:
            control.put(value=value or next(iter(option.words), ""))

    def _show_controls(self, question: Question) -> None:
        options = _options_of(question)
        for option in options:
            self._show_control(question, option)
        first = [x for x in options if x in (*question.options[: question.leading], _SUBJECT)]
        covariates = [self._covariates.box] * ("formula" in question.parameters)
        self._covariates.update()
        self.leading.children = [
            *covariates * question.about_covariates,
            *(self._widget(each.name) for each in first),
        ]
        self.box.children = [
            *covariates * (not question.about_covariates),
            *(self._widget(each.name) for each in options if each not in first),
            *[self._bands.widget] * bool(question.resamples),
        ]

    def _arguments(self, question: Question) -> dict[str, Any]:
        source, display = self._session.source, self._session.display
        usable = not source.is_table or (question.takes_cells and "exposure" in source.options)
        usable = question.takes_any or (usable and source.kind != "curve")
        if source.frame is None or not usable or display is None:
            raise InputError("This question needs a frame or a file with a row for each subject.")
        arguments = {k: v for k, v in source.options.items() if k not in question.ignores}
        if "formula" in question.parameters:
            arguments["formula"] = list(display.choice.covariates)
        search = display.choice.tuning() | (
            display.grid_arguments if display.choice.cuts is None else {}
        )
        arguments |= {name: value for name, value in search.items() if name in question.parameters}
        if display.choice.estimator != DEFAULT:  # its penalty means something else
            arguments.pop("penalty", None)
        options = [*question.options, *[_SUBJECT] * ("id" in question.needs)]
        given = {each.name for each in options if self._value(question, each) not in ("", [])}
        triggers = question.options[: question.triggers]
        asked = any(each.usual is not None or each.name in given for each in triggers)
        asked = asked or (question.about_covariates and bool(arguments["formula"]))
        known = {*given, *arguments, *(each.name for each in options if each.usual)}
        if not asked or not set(question.needs) <= known:
            raise InputError(question.prompt)
        for option in options:
            value = self._value(question, option) if option.name in given else option.usual
            if option.name in given or value:
                arguments[option.argument or option.name] = _typed(option, value)
        # One visit of each subject serves the hazard, but a marker needs them all.
        where = {
            k: v for k, v in arguments.pop("where", {}).items() if k != arguments.get("visit_time")
        }
        return arguments | ({"where": where} if where else {})

    def _start(self, asked: Asked) -> None:
        work = self._session.answering
        if work.outcome is not None:
            self._quick = work.outcome.seconds < _AT_ONCE
        same = self._asked is not None and self._asked[:2] == asked[:2]
        (work.run if same and self._quick and not asked.bands else work.start)(
            partial(reply_to, asked)
        )

    def update(self, per: str) -> tuple[Asked | None, str]:
        """Follow the data and the settings. Returns what was asked, or else what is in the way."""
        session = self._session
        if not session.source.has_rows_of(self._rows):
            self._rows, self._values = session.source, {}
        self.picker.put(value=session.question)
        for part in (self.leading, self.example):
            show(part, bool(session.question))
        if not session.question:
            self._asked = None
            return None, ""
        self._show_controls(question := QUESTIONS[session.question])
        try:
            arguments = self._arguments(question)
        except InputError as error:
            session.answering.cancel()
            self._asked = None
            return None, explain(error)
        asked = Asked(self._source(question), question, arguments, self._bands.widget.value, per)
        last, work = self._asked, session.answering
        idle = work.outcome is None and work.progress is None and work.error is None
        if idle or last is None or last[:2] != asked[:2] or repr(last[2:]) != repr(asked[2:]):
            self._start(asked)
            self._asked = asked
        return asked, ""
