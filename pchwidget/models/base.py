"""How a model presents itself to the widgets and the command line."""

import inspect
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pchwidget._types import Floats
from pchwidget.curves.tails import TAILS
from pchwidget.data.event_table import EventTable
from pchwidget.io.python_text import call
from pchwidget.results.answer import Answer
from pchwidget.results.hazard import Hazard
from pchwidget.results.report import Fitted, Summary


class Columns(list[str]):
    """The kind of an option that names any columns. A plain list[str] names some covariates."""


class Switch:
    """The kind of an option that is on, off, or on with a column."""


class Round(NamedTuple):
    """One solve of the reweighting: the weight of each candidate's jump, and the hazard it gave."""

    weights: Floats
    hazard: Hazard


@dataclass(frozen=True)
class Option:
    """An argument of a model's function. It makes a flag and, if it has `choices`, a control."""

    name: str
    kind: type  # str names a column, object is a value in one, and a list holds several of those
    help: str
    label: str = ""
    choices: Mapping[int, str] = field(default_factory=dict)
    default: int = 0
    argument: str = ""  # the function's name for it, if that is another
    usual: str | None = None  # what the bare flag means
    words: tuple[str, ...] = ()  # the only values that it takes, if it has such
    afterwards: bool = False  # it is for a question's `follow_up`, not for its function


@dataclass(frozen=True)
class Model:
    """One line of the catalogue. `fit` takes data, `grid` or `spacing`, and the options."""

    name: str
    title: str
    fit: Callable[..., Fitted]
    criteria: tuple[str, ...] = ()
    options: tuple[Option, ...] = ()
    slider: Literal["penalty", "n_cuts"] | None = None
    automatic: str = ""  # what sets the slider, where no criterion does
    takes_intervals: bool = False
    on_cuts: Callable[..., Fitted] | None = None  # takes data and `cuts`
    with_covariates: Callable[..., Fitted] | None = None  # takes a frame and column names
    rounds: Callable[[EventTable, float], Sequence[Round]] | None = None  # for the classroom

    @property
    def controls(self) -> list[Option]:
        """The options that a page offers."""
        return [option for option in self.options if option.choices]


class Example(NamedTuple):
    """What shows a question off: a bundled data set, its covariates, and the options' values."""

    data: str
    covariates: tuple[str, ...] = ()
    values: Mapping[str, object] = {}


@dataclass(frozen=True)
class Question:
    """Something to ask of a frame. Giving any of the first `triggers` options asks it.

    `ask` takes the frame, the columns of the outcome, the options, and a `formula` if it has
    covariates.
    """

    name: str
    title: str
    ask: Callable[..., Answer]
    options: tuple[Option, ...]
    example: Example
    prompt: str = ""  # what a page says until the question is complete
    ignores: tuple[str, ...] = ()  # options of the outcome that a page leaves out
    triggers: int = 1
    leading: int = 1  # how many of the options a page shows beside the question
    takes_cells: bool = False  # whether it can be asked of a table of person-years
    takes_any: bool = False  # or of any table, intervals or a curve
    about_covariates: bool = False  # whether it shows the covariates there too
    resamples: int = 200  # for the bands on a page
    written: Callable[[dict[str, object]], str] | None = None  # as Python, if it is not one call
    follow_up: Callable[..., Summary] | None = None  # asks more of the answer's summary

    @property
    def parameters(self) -> Container[str]:
        """The names of the function's arguments."""
        return inspect.signature(self.ask).parameters

    @property
    def needs(self) -> list[str]:
        """The function's named arguments that have no default."""
        parameters = inspect.signature(self.ask).parameters.values()
        return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.default is p.empty]

    def _apart(self, arguments: dict[str, object]) -> tuple[dict[str, object], dict[str, object]]:
        names = [option.name for option in self.options if option.afterwards]
        later = {name: value for name, value in arguments.items() if name in names}
        return {name: value for name, value in arguments.items() if name not in names}, later

    def answer(self, frame: object, arguments: dict[str, object]) -> Answer:
        """Put the question to a frame."""
        return self.ask(frame, **self._apart(arguments)[0])

    def followed_up(self, summary: Summary, arguments: dict[str, object]) -> Summary:
        """Add what the question asks of its answer."""
        return self.follow_up(summary, **self._apart(arguments)[1]) if self.follow_up else summary

    def code(self, arguments: dict[str, object]) -> str:
        """Write the call as Python."""
        arguments, _ = self._apart(arguments)
        if self.written is not None:
            return self.written(arguments)
        return call(self.ask.__name__, "frame", arguments)


STRATA = Option("strata", Columns, "compare within the values of these columns", "Strata")
ROBUST = Option(
    "robust",
    Switch,
    "robust standard errors; with a column, its clusters need not be independent within",
    "Robust errors",
)
TAIL = Option(
    "tail", object, "with --forecast: the hazard after follow-up (level)", "Tail", words=TAILS
)
ALPHA = Option("alpha", float, "calibrated: the chance of a false cut (0.05)")
