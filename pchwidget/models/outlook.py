"""The forecast as a question that the command line and the explorer can ask of a frame."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import positive_number, whole_number
from pchwidget._errors import InputError
from pchwidget.columns.numbers import read_number
from pchwidget.data.rows import refuse_intervals
from pchwidget.io.python_text import keywords
from pchwidget.models.base import TAIL, Example, Option, Question
from pchwidget.models.survivors import fit_frame, written_fit
from pchwidget.results.forecast import Forecast

_OWN = "horizon", "dropout", "entrants", "entry_period", "target", "seed", "tail"


def _forecast_arguments(given: dict[str, object]) -> dict[str, Any]:
    horizon, period = given.get("horizon"), given.get("entry_period")
    number = read_number(horizon, ".") if isinstance(horizon, str) else None
    arguments = {name: given.get(name) or None for name in ("dropout", "target", "seed", "tail")}
    arguments["horizon"] = (horizon or None) if number is None else number
    if (given.get("entrants") is None) != (period is None):
        raise InputError("Give both the number of entrants= and their entry_period=.")
    if period is not None:
        count = whole_number(given["entrants"], "entrants", 1, 1e7)
        period = positive_number(period, "entry_period", or_zero=True)
        arguments["entrants"] = (np.arange(count) + 0.5) * period / count
    return {name: value for name, value in arguments.items() if value is not None}


def forecast_frame(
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
) -> Forecast:
    """Fit and forecast, with `entrants` spread evenly over an `entry_period`."""
    refuse_intervals(options, "A forecast from a file")
    own = {name: options.pop(name, None) for name in _OWN} | {"seed": seed}
    search: dict[str, Any] = {"criterion": criterion, "penalty": penalty, "alpha": alpha}
    found = fit_frame(frame, cuts=cuts, grid=grid, spacing=spacing, **search, **options)
    return found.forecast(**_forecast_arguments(own))


def _written(arguments: dict[str, Any]) -> str:
    own = _forecast_arguments(arguments)
    parts = keywords({name: value for name, value in own.items() if name != "entrants"})
    if "entrants" in own:
        count, period = len(own["entrants"]), float(arguments["entry_period"])
        parts.append(f"entrants=[(i + 0.5) * {period!r} / {count} for i in range({count})]")
    found = written_fit({name: value for name, value in arguments.items() if name not in _OWN})
    return f"{found}.forecast({', '.join(parts)})"


QUESTION = Question(
    "forecast",
    "How many events are to come?",
    forecast_frame,
    (
        Option(
            "forecast",
            object,
            "count further events up to this time ahead, or date",
            "Look ahead",
            argument="horizon",
            usual="",
        ),
        Option(
            "target",
            int,
            "with --forecast: when will this many more have come?",
            "Time to event no.",
        ),
        Option(
            "dropout",
            float,
            "with --forecast: the rate of leaving without the event",
            "Drop-out rate",
        ),
        Option("entrants", int, "with --forecast: subjects who are still to start", "Entrants"),
        Option("entry_period", float, "the time over which they start, evenly", "Entering over"),
        TAIL,
    ),
    Example("churn", values={"forecast": "180"}),
    resamples=0,
    written=_written,
)
