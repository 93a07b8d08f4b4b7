"""The flags of the fit command that ask a further question."""

import argparse
from collections.abc import Callable
from functools import partial

from pchwidget._errors import InputError
from pchwidget.cli.options import (
    column_list,
    data_options,
    file_options,
    flag,
    given,
    refuse_others,
)
from pchwidget.data.reading import RECORD_OPTIONS, TABLE_OPTIONS, frame_for
from pchwidget.models.base import Columns, Question
from pchwidget.models.catalogue import OPTIONS, QUESTION_OPTIONS, QUESTIONS
from pchwidget.results.answer import Answer
from pchwidget.results.report import Summary


def asked(arguments: argparse.Namespace) -> tuple[Question, str] | None:
    """Return the question that the flags ask, if any, and the flag that asks it."""
    names = given(arguments, *QUESTION_OPTIONS)
    triggered = [
        (question, flag(option.name))
        for question in QUESTIONS.values()
        for option in question.options[: question.triggers]
        if option.name in names
    ]
    for question, trigger in triggered:
        if set(names) <= {each.name for each in question.options}:
            return question, trigger
    for question, trigger in triggered:
        refuse_others(names, [each.name for each in question.options], f"with {trigger}")
    for name in names:
        owner = next(each for each in QUESTIONS.values() if QUESTION_OPTIONS[name] in each.options)
        raise InputError(f"{flag(name)} needs {flag(owner.options[0].name)}.")
    return None


def answer(
    question: Question, trigger: str, arguments: argparse.Namespace
) -> tuple[Answer, Callable[[Summary], Summary]]:
    """Read the file, and put a question to it. Also return what completes the answer's summary."""
    context, parameters, options = f"with {trigger}", question.parameters, data_options(arguments)
    tuning = given(arguments, "criterion", "penalty", "spacing", "grid", "cuts", *OPTIONS)
    refuse_others(tuning | given(arguments, "method"), parameters, context)
    readable = {*RECORD_OPTIONS, *("events", "exposure") * question.takes_cells}
    readable |= set(TABLE_OPTIONS * question.takes_any)
    refuse_others(options, readable - set(question.ignores), context)
    refuse_others({"stream": True} if arguments.stream else {}, (), context)
    layout = file_options(arguments)
    # A question that takes any data reads the file as its kind of data needs.
    frame = arguments.file if question.takes_any else frame_for(arguments.file, options, layout)
    options |= layout if question.takes_any else {}
    if "formula" in parameters:
        options["formula"] = column_list(arguments.covariates, list(frame))
    else:
        refuse_others(given(arguments, "covariates"), (), context)
    for option in question.options:
        if (value := getattr(arguments, option.name)) is not None:
            if option.kind in (list[str], Columns):
                value = column_list(value, list(frame))
            if option.kind in (list[object], Columns) and len(value) == 1:
                (value,) = value
            options[option.argument or option.name] = value
    for name in question.needs:
        if options.get(name) is None:
            raise InputError(f"{trigger} needs {flag(name)}.")
    if trigger in ("--varying", "--robust") and not (options["formula"] or options.get("strata")):
        raise InputError(f"{trigger} needs --covariates.")
    options |= tuning | given(arguments, *["seed"] * ("seed" in parameters))
    return question.answer(frame, options), partial(question.followed_up, arguments=options)
