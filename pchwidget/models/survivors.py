"""Survival given survival so far, as a question for the command line and the explorer."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import positive_number
from pchwidget._errors import InputError
from pchwidget._wording import number
from pchwidget.data.rows import refuse_intervals
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing.panel import Mark, Panel, band_mark, curve_panel
from pchwidget.drawing.units import RateUnit
from pchwidget.io.python_text import call
from pchwidget.models.base import Example, Option, Question
from pchwidget.models.steps.adaptive import fit
from pchwidget.models.steps.fixed import fit_fixed
from pchwidget.models.tuning import Tuning
from pchwidget.results.bands import with_limits
from pchwidget.results.fit import Fit
from pchwidget.results.report import Summary

_SEARCH = "cuts", "grid", "spacing", "criterion", "penalty", "alpha"


def fit_frame(
    frame: Any,
    *,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    alpha: float = 0.05,
    **options: Any,
) -> Fit:
    """Fit one hazard to the records in a frame."""
    refuse_intervals(options, "This question")
    Tuning(cuts, grid, spacing, criterion, penalty).check()
    data = SurvivalData.from_frame(frame, **options)
    if cuts is not None:
        return fit_fixed(data, cuts)
    return fit(data, grid=grid, spacing=spacing, criterion=criterion, penalty=penalty, alpha=alpha)


def written_fit(arguments: dict[str, object]) -> str:
    """Write what `fit_frame` does as Python."""
    columns = {name: value for name, value in arguments.items() if name not in _SEARCH}
    search = {name: arguments.get(name) for name in _SEARCH}
    data = call("SurvivalData.from_frame", "frame", columns)
    return call("fit" if search["cuts"] is None else "fit_fixed", data, search)


def _outlook(found: Fit, given: float, unit: RateUnit) -> str:
    whom, end = f"Of those who have lasted until {unit.time(given)}", found._span[1]
    if (median := float(found.quantile(0.5, given=given))) <= end:
        return f"{whom}, half have the event by {unit.time(float(f'{median:.3g}'))}."
    share = float(found.survival(end, given=given))
    return f"{whom}, {share:.0%} are still without the event at {unit.time(end)}."


def _survivors_panel(summary: Summary, given: float) -> Panel:
    found: Any = summary.result
    x, whole = (
        np.linspace(given, found._span[1], 200),
        np.linspace(found._span[0], found._span[1], 200),
    )
    marks = [
        Mark("estimate", x, found.survival(x, given=given), f"Having lasted until {number(given)}"),
        Mark("rival", whole, found.survival(whole), "From the start"),
    ]
    if summary.bands is not None:
        limits = summary.bands.survival(x, summary.level, given=given)
        marks.append(
            band_mark(x, limits["lower"].to_numpy(), limits["upper"].to_numpy(), summary.level)
        )
    return curve_panel("survival", marks, found._span, found.data._time_label)


def _of_survivors(summary: Summary, given: float) -> Summary:
    found: Any = summary.result
    given, end = positive_number(given, "given", or_zero=True), found._span[1]
    if given >= end:
        raise InputError(f"Follow-up ends at {number(end)}. Choose an earlier time for given=.")
    tables = {}
    for kind, axis, name, points in (
        ("survival", "t", "survival", np.linspace(given, end, 6)[1:]),
        ("quantile", "p", "quantiles", np.array([0.25, 0.5, 0.75])),
    ):
        values = {"given": given, kind: getattr(found, kind)(points, given=given)}
        table = pd.DataFrame(values, pd.Index(points, name=axis))
        if summary.bands is not None:
            limits = getattr(summary.bands, kind)(points, summary.level, given=given)
            table = with_limits(table, limits)
        tables[name] = table
    note = (
        f"Survival and its quantiles are those of a subject who has lasted until {number(given)}. "
        "Their times still count from the start."
    )
    tables["segments"] = summary.tables["segments"]
    shown = summary.showing(tables, note, f"quantile([0.25, 0.5, 0.75], given={given!r})")
    figures = {"survival": [_survivors_panel(summary, given)], "hazard": summary.figure("hazard")}
    return replace(shown, drawn=figures, finding=partial(_outlook, found, given))


QUESTION = Question(
    "given",
    "What if they have lasted so far?",
    fit_frame,
    (
        Option(
            "given",
            float,
            "survival of those who have lasted until this time",
            "Lasted until",
            afterwards=True,
        ),
    ),
    Example("colon", values={"given": "730"}),
    "Type the time that they have lasted.",
    written=written_fit,
    follow_up=_of_survivors,
)
