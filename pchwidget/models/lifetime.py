"""The extrapolation as a question that the command line and the explorer can ask of a frame."""

from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from pchwidget._checks import positive_number
from pchwidget._errors import InputError
from pchwidget.data.population import BUNDLED
from pchwidget.io.python_text import call, keywords
from pchwidget.models.base import TAIL, Example, Option, Question
from pchwidget.models.steps.adaptive import fit
from pchwidget.results.extrapolation import Extrapolation
from pchwidget.results.report import Summary

_OWN = "tail", "population", "age", "sex"


def _own_arguments(given: dict[str, Any]) -> dict[str, Any]:
    own = {name: given[name] for name in _OWN if given.get(name) is not None}
    return ({"population": BUNDLED} if "age" in own else {}) | own


def _of_the_fit(given: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in given.items() if k not in (*_OWN, "discount") and v is not None}


def extrapolate_frame(
    frame: object,
    *,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    alpha: float = 0.05,
    seed: int = 0,
    **options: Any,
) -> Extrapolation:
    """Fit one hazard, and continue it."""
    search: dict[str, Any] = {"cuts": cuts, "grid": grid, "spacing": spacing, "penalty": penalty}
    found = fit(frame, criterion=criterion, alpha=alpha, **_of_the_fit(search | options))
    life = found.extrapolate(**_own_arguments(options), seed=seed)
    discount = positive_number(options.get("discount") or 0, "discount", or_zero=True)
    return life._with(_discount=discount) if discount else life


def _written(arguments: dict[str, Any]) -> str:
    own = ", ".join(keywords(_own_arguments(arguments)))
    return f"{call('fit', 'frame', _of_the_fit(arguments))}.extrapolate({own})"


def _by_cycle(summary: Summary, cycle: float | None = None, draws: int = 0) -> Summary:
    life = summary.result
    assert isinstance(life, Extrapolation)
    if cycle is None:
        if draws:
            raise InputError("draws= needs cycle=, the length of a cycle.")
        asked = f"summary(discount={life._discount!r})" * bool(life._discount)
        return summary.showing(summary.tables, call=asked)
    horizon = min(float(life.quantile(0.999)), 30 * life._end)
    table = life.to_frame(cycle, horizon, draws=draws, level=summary.level)
    asked = f"to_frame({cycle!r}, {horizon!r}, draws={draws})"
    return summary.showing({"cycles": table, **summary.tables}, call=asked)


QUESTION = Question(
    "lifetime",
    "What lies beyond follow-up?",
    extrapolate_frame,
    (
        Option(
            "extrapolate",
            object,
            "the mean time, with a tail that is level or a trend (level)",
            "Tail",
            argument="tail",
            usual="level",
            words=TAIL.words,
        ),
        Option("discount", float, "with --extrapolate: a rate for each unit of time", "Discount"),
        Option(
            "cohort_age",
            float,
            "with --extrapolate: the age at time 0, for a population's floor",
            "Floor: US age",
            argument="age",
        ),
        Option("cohort_sex", object, "with --cohort-age: the sex (equal shares)", argument="sex"),
        Option(
            "cycle",
            float,
            "with --extrapolate: tabulate cycles this long",
            "Cycle",
            afterwards=True,
        ),
        Option("draws", int, "with --cycle: add so many columns of draws", afterwards=True),
        Option("population", Path, ""),
    ),
    Example("colon", values={"cohort_age": "60"}),
    takes_any=True,
    resamples=0,
    written=_written,
    follow_up=_by_cycle,
)
