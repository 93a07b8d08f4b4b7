"""The library's messages, reworded so that their remedies can be pasted into a shell."""

import ast
import re
import shlex

from pchwidget.cli.options import flag
from pchwidget.data.reading import RECORD_OPTIONS, TABLE_OPTIONS
from pchwidget.io.files import FILE_OPTIONS
from pchwidget.models.catalogue import OPTIONS, QUESTION_OPTIONS

_NAMES = (
    *OPTIONS,
    *RECORD_OPTIONS,
    *TABLE_OPTIONS,
    *FILE_OPTIONS,
    "spacing",
    "criterion",
    *QUESTION_OPTIONS,
)
_TEXT = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
# Quoted text comes first, so that what the user wrote is never reworded.
_ARGUMENT = re.compile(
    rf"(?<![\w=])(?:{_TEXT})|(?<![\w-])(?P<name>{'|'.join(_NAMES)})="
    rf"(?:(?P<text>{_TEXT})|\{{(?P<key>{_TEXT}): (?P<item>{_TEXT})\}}"
    r"|(?P<word>[-\w+]+(?:\.\d[-\w+]*)?))?"
)
_PHRASES = {
    "dayfirst=True or dayfirst=False": "--dayfirst or --no-dayfirst",
    "several in a list": "repeat the option for several",
    " (SurvivalData.from_dates)": "",
    "use EventTable.from_counts, naming": "leave out --event, and name",
    "bootstrap()": "--bootstrap",
    "See fit_competing().": "See --competing.",
    "give censored=": "give competing=",
    "with censored=.": "with --competing.",
    " If some have left, give the others' ages=.": "",
    " To choose who is at risk, give their ages=.": "",
    "`baseline` is that of": "Any list of cuts is that of",
    " `strata` holds them all.": "",
    "fit_frailty()": "--cluster",
    " Use fit_regression.": " Leave out --cure.",
    "or fit_regression.": "or leave out --cluster.",
    "or use fit_regression.": "or leave out --visits.",
    "a covariate in fit_regression": "one of the --covariates",
    "fit_frailty does": "--cluster does",
    "fit_cure does": "--cure does",
    "fit_joint does": "--visits does",
    "assess()": "pchwidget assess",
    "give a closing_date": "give --closing-date",
    "later closing_date": "later --closing-date",
    "closing_date applies": "--closing-date applies",
    "event_value needs": "--event-value needs",
    "the event_value": "the --event-value",
    "IntervalData. Use fit or fit_fixed": "--left and --right. Leave out --method",
    "as IntervalData": "with --left and --right",
    "or IntervalData": "or --left and --right",
}


def _as_flag(match: re.Match[str]) -> str:
    if match["name"] is None:
        return match[0]
    name, value = flag("subjects" if match["name"] == "n" else match["name"]), match["word"]
    if value == "False":
        return f"--no-{name[2:]}"
    if match["text"]:
        value = ast.literal_eval(match["text"])
    elif match["key"]:
        value = "=".join(map(ast.literal_eval, match.group("key", "item")))
    if value is None:
        return name
    return f"{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"


def in_flags(message: str) -> str:
    """Word a message for the shell: event_value=2 becomes --event-value 2."""
    for python, shell in _PHRASES.items():
        message = message.replace(python, shell)
    return _ARGUMENT.sub(_as_flag, message)
