"""The classroom's views on survival analysis itself: hazards, delayed effects and rival causes."""

from typing import Any

import numpy as np

from pchwidget._errors import collect_warnings
from pchwidget._wording import number
from pchwidget.datasets import _lessons as studies
from pchwidget.datasets._lessons import HORIZON
from pchwidget.drawing.panel import Mark, Panel, curve_panel, stairs
from pchwidget.models.catalogue import QUESTIONS
from pchwidget.results.hazard import PiecewiseHazard, outline
from pchwidget.results.kaplan_meier import kaplan_meier
from pchwidget.widgets.classroom_state import HIGHEST_RATE, Lesson, LessonSettings, Slide

_SPAN = 0.0, HORIZON
_TIMES = np.linspace(0, HORIZON, 321)


def shaped(_: Lesson, settings: LessonSettings) -> Slide:
    """Show the curves that follow from a hazard that the class has drawn."""
    ends = np.linspace(0, HORIZON, len(settings.rates) + 1)
    own = PiecewiseHazard(ends[1:-1], settings.rates)
    median, left = float(own.quantile(0.5)), float(own.survival(HORIZON))
    times = np.union1d(_TIMES, ends[1:-1] + 1e-6)
    density = np.asarray(own.hazard(times) * own.survival(times))
    half = [Mark("truth", np.array([0, median, median]), np.array([0.5, 0.5, 0]), "Median")]
    half *= median <= HORIZON
    curves = {
        kind: [Mark("estimate", *outline(own, kind, _SPAN))] for kind in ("hazard", "survival")
    }
    top = 0.0, HIGHEST_RATE
    panels = {
        "hazard": curve_panel("hazard", curves["hazard"], _SPAN, "Time")._replace(y_span=top),
        "survival": curve_panel("survival", curves["survival"] + half, _SPAN, "Time"),
        "second": Panel(
            "Density",
            [Mark("estimate", times, density)],
            "Time",
            _SPAN,
            top,
            "Share of all per unit of time",
        ),
    }
    halved = f"Half have had the event by {median:.1f}" if half else "The median is not reached"
    note = (
        "Drag on the hazard to shape it. The hazard is the rate among those who are left, and the "
        "density is the rate among all who started: the hazard times survival."
    )
    return Slide(f"{halved}, and {left:.0%} are without it at {HORIZON:g}.", note, panels, [])


def delayed(_: Lesson, settings: LessonSettings) -> Slide:
    """Set one hazard ratio beside an effect that starts late."""
    trial, found = studies.delayed_trial(settings.n, settings.seed, settings.delay), []
    for end in (HORIZON, HORIZON / 2):
        seen = trial.assign(time=trial["life"].clip(upper=end), event=trial["life"] <= end)
        with collect_warnings():
            model: Any = QUESTIONS["varying"].ask(
                seen, ["arm"], time="time", event="event", cuts=np.arange(10, end, 10)
            )
        found.append(float(model.summary()["hazard_ratio"].iloc[0]))
    curves = [
        Mark("rival", *outline(studies.CONTROL, "survival", _SPAN), "Control"),
        Mark("estimate", *outline(studies.treated(settings.delay), "survival", _SPAN), "Treated"),
    ]
    ends, ratios = np.array([0, settings.delay, HORIZON]), np.array([1, studies.LATE_RATIO])
    skipped = int(not settings.delay)
    marks = [
        Mark("truth", *stairs(ends[skipped:], ratios[skipped:]), "True ratio"),
        Mark("observed", np.array(_SPAN), np.full(2, found[0]), "One ratio, from the sample"),
    ]
    panels = {
        "survival": curve_panel("survival", curves, _SPAN, "Time"),
        "second": Panel("Hazard ratio", marks, "Time", _SPAN, (0, 1.25), "Treated over control"),
    }
    truth = f"1 until {number(settings.delay)}, and then " * (settings.delay > 0)
    headline = (
        f"The true ratio is {truth}{studies.LATE_RATIO:g}. One hazard ratio says "
        f"{found[0]:.2f}, or {found[1]:.2f} if the trial ends at {HORIZON / 2:g}."
    )
    note = (
        "One ratio is an average over the events that were seen. With a delay it is true at no "
        "time, and it depends on how long the trial ran. Without a delay, both trials estimate the "
        "same number."
    )
    return Slide(headline, note, panels, [])


def rivals(_: Lesson, settings: LessonSettings) -> Slide:
    """Set one minus Kaplan–Meier beside the share who really have the event."""
    rows, rate = (
        studies.two_causes(settings.n, settings.seed, settings.rival),
        studies.RATE_OF_INTEREST,
    )
    seen = rows.assign(event=rows["cause"] == 1)
    naive = 1 - np.asarray(kaplan_meier(seen, time="time", event="event").survival(_TIMES[1:]))
    # Nobody is censored before the end, so the incidence is a plain count.
    own, other = (
        np.searchsorted(np.sort(rows["time"][rows["cause"] == cause]), _TIMES[1:], "right")
        / len(rows)
        for cause in (1, 2)
    )
    total = rate + settings.rival
    marks = [
        Mark("estimate", *stairs(_TIMES, own), "Had the event"),
        Mark("rival", *stairs(_TIMES, naive), "One minus Kaplan–Meier"),
        Mark("truth", _TIMES, -rate / total * np.expm1(-total * _TIMES), "Truth"),
    ]
    rival = [Mark("observed", *stairs(_TIMES, other), "Had the rival event first")]
    panels = {
        name: Panel(title, each, "Time", _SPAN, (0, 1.02), "Share of all subjects")
        for name, title, each in (
            ("hazard", "The event", marks),
            ("second", "The rival event", rival),
        )
    }
    headline = (
        f"By {HORIZON:g}, {own[-1]:.0%} have had the event. One minus Kaplan–Meier says "
        f"{naive[-1]:.0%}."
    )
    note = (
        "Kaplan–Meier takes those who had the rival event as censored, as if they could still have "
        "the event later. So it describes a world without the rival, and overstates what happens."
    )
    return Slide(headline, note, panels, [])
