"""How a model presents itself to the widgets and the command line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pchwidget._types import Floats
from pchwidget.data.event_table import EventTable
from pchwidget.results.hazard import Hazard
from pchwidget.results.report import Fitted


class Round(NamedTuple):
    """One solve of the reweighting: the weight of each candidate's jump, and the hazard it gave."""

    weights: Floats
    hazard: Hazard


@dataclass(frozen=True)
class Option:
    """An argument of a model's function. It makes a flag and, if it has `choices`, a control."""

    name: str
    kind: type[int] | type[float] | type[list[float]]
    help: str
    label: str = ""
    choices: Mapping[int, str] = field(default_factory=dict)
    default: int = 0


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


ALPHA = Option("alpha", float, "calibrated: the chance of a false cut (0.05)")
