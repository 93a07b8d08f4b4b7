"""The library's names in the terms of a front end that has no Python.

A message names its remedy by an argument, as in ``spacing=5``, or by a public name, as in
``assess()``. Only those names are looked up, so a message may be reworded freely.
"""

import ast
import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from pchwidget._errors import Note, code_of
from pchwidget.data.reading import RECORD_OPTIONS, TABLE_OPTIONS
from pchwidget.io.files import FILE_OPTIONS
from pchwidget.models.catalogue import OPTIONS, QUESTION_OPTIONS


class Term(NamedTuple):
    """A name in the shell and on the page. A sentence that needs a None is left out."""

    shell: str | None
    page: str | None


TERMS = {
    "assess": Term("pchwidget assess", "the verdict of the test"),
    "bootstrap": Term("--bootstrap", "A bootstrap band"),
    "fit_regression": Term("a plain fit with --covariates", "a plain fit with covariates"),
    "fit_competing": Term("--competing", "the question “From which cause?”"),
    "fit_frailty": Term("--cluster", "the question “Do clusters differ?”"),
    "fit_cure": Term("--cure", "the question “Are some cured?”"),
    "fit_joint": Term("--visits", "the question “Does the hazard follow a marker?”"),
    "fit_excess": Term("--population", None),
    "fit_exact": Term("--method exact", "the estimator “Exact cuts”"),
    "fit_average": Term("--method average", "the average over cuts"),
    "fit_ridge": Term("--method ridge", "the smooth ridge"),
    "fit_spline": Term("--method spline", "the spline"),
    "fit_fixed": Term("--cuts", "cuts of your own"),
    "IntervalData": Term("--left and --right", "intervals"),
    "model.strata": Term("the table of baselines", "the table of baselines"),
    "ages": Term(None, None),
    "numpy.linspace": Term(None, None),
    "numpy.unique": Term(None, None),
    "SurvivalData.from_dates": Term(None, None),
    "EventTable.from_counts": Term("the options for tables", "the columns for tables"),
}
ARGUMENTS = (
    *OPTIONS, *RECORD_OPTIONS, *TABLE_OPTIONS, *FILE_OPTIONS, *QUESTION_OPTIONS,
    "spacing", "criterion", "grid", "cuts", "penalty", "ages",
)  # fmt: skip
_TEXT = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_NAMES = "|".join(re.escape(name) for name in TERMS if name not in ARGUMENTS)
# Quoted text comes first, so that what the user wrote is never reworded.
_TOKEN = re.compile(
    rf"(?<![\w=])(?:{_TEXT})|(?<![\w-])(?P<name>{'|'.join(ARGUMENTS)})="
    rf"(?:(?P<text>{_TEXT})|\{{(?P<key>{_TEXT}): (?P<item>{_TEXT})\}}"
    rf"|(?P<several>\[(?:(?:{_TEXT}|-?[\d.]+)(?:, )?)+\])"
    r"|(?P<word>[-\w+]+(?:\.\d[-\w+]*)?))?"
    rf"|(?<![\w./-])(?P<term>{_NAMES})(?:\(\)|(?<!assess)(?<!bootstrap)\b)"
    r"|(?P<stop>(?<=[.?]) (?=[A-Z]))"
)


def reworded(
    message: str,
    front_end: Literal["shell", "page"],
    argument: Callable[[str, str | list[str] | None], str],
) -> Note:
    """Put a message into a front end's terms. `argument` words a name and its value, if any."""
    sentences, usable, done = [""], [True], 0
    for token in _TOKEN.finditer(message):
        sentences[-1] += message[done : token.start()]
        done, name = token.end(), token["name"]
        words: str | None = token[0]
        if token["stop"]:
            sentences, usable, words = [*sentences, ""], [*usable, True], ""
        elif (term := token["term"] or name) in TERMS:
            words = getattr(TERMS[term], front_end)
        elif name:
            value = ast.literal_eval(token["text"]) if token["text"] else token["word"]
            if token["key"]:
                value = "=".join(map(ast.literal_eval, token.group("key", "item")))
            if token["several"]:
                value = [str(each) for each in ast.literal_eval(token["several"])]
            # With a value, `censored` names statuses. Without one it is a table's column.
            words = argument("competing" if name == "censored" and value else name, value)
        sentences[-1] += token[0] if words is None else words
        usable[-1] &= words is not None
    sentences[-1] += message[done:]
    kept = [each for each, use in zip(sentences, usable, strict=True) if use]
    return Note(" ".join(kept or sentences), code_of(message))
