"""What each view of the classroom shows and says."""

from collections.abc import Callable, Sequence

import numpy as np

from pchwidget._types import Span
from pchwidget.datasets._scenarios import typical_subjects
from pchwidget.drawing.panel import Mark, Panel, curve_panel
from pchwidget.results.hazard import Hazard, outline
from pchwidget.results.notes import describe_cuts
from pchwidget.results.pictures import View
from pchwidget.results.report import Fitted, Report
from pchwidget.widgets import first_lessons
from pchwidget.widgets.classroom_state import OVERLAID, Lesson, LessonSettings, Slide

_CURVES = ("hazard", "survival")
_ERROR = "The error is the area between estimate and truth, from 0 to {:g}."


def _span(lesson: Lesson) -> Span:
    return 0.0, float(lesson.truth.horizon)


def _observed(lesson: Lesson, kind: str) -> list[Mark]:
    panel = Report(lesson.fit).panel(kind, View(until=_span(lesson)[1]))
    return [mark for mark in panel.marks if mark.role in ("rates", "rug", "observed")]


def truth_mark(lesson: Lesson, kind: str) -> Mark:
    """Return the true hazard or survival."""
    cuts = np.array(lesson.truth.cuts or (), dtype=float)
    times = np.unique(np.concatenate([np.linspace(*_span(lesson), 161), cuts + 1e-6]))
    return Mark("truth", times, getattr(lesson.truth, kind)(times), "Truth")


def _panel(lesson: Lesson, kind: str, marks: list[Mark], *, truth: bool = True) -> Panel:
    """Return some marks on axes that suit the truth, with it or without."""
    true = truth_mark(lesson, kind)
    panel = curve_panel(kind, [*marks, *[true] * truth], _span(lesson), "Time")
    return panel._replace(y_span=panel.y_span or (0, 1.4 * true.y.max()))


def _estimate(lesson: Lesson, kind: str, hazard: Hazard, label: str) -> Mark:
    return Mark("estimate", *outline(hazard, kind, _span(lesson)), label)


def _faint(lesson: Lesson, kind: str, fits: Sequence[Fitted]) -> list[Mark]:
    lines = (outline(Report(fit).hazard, kind, _span(lesson)) for fit in fits)
    return [Mark("many", *line, "One sample's estimate") for line in lines]


def _over_data(lesson: Lesson, kind: str, hazard: Hazard, label: str) -> Panel:
    return _panel(lesson, kind, [_estimate(lesson, kind, hazard, label), *_observed(lesson, kind)])


def _sample(lesson: Lesson, _: LessonSettings) -> Slide:
    report = Report(lesson.fit)
    return Slide(
        f"{report.headline}. Error {lesson.truth.error(report.hazard):.3f}",
        _ERROR.format(lesson.truth.horizon),
        {kind: _over_data(lesson, kind, report.hazard, "Estimate") for kind in _CURVES},
        [lesson.fit],
    )


def _many(lesson: Lesson, _: LessonSettings) -> Slide:
    truth, (mean, spread) = lesson.truth, lesson.mean_and_spread()
    error = np.mean([truth.error(Report(each).hazard) for each in lesson.many])
    figures = f"mean error {error:.3f}, bias {truth.error(mean):.3f}, spread {spread:.3f}"
    note = (
        "Bias is the area between the mean estimate and the truth. Spread is the mean area "
        "between an estimate and that mean."
    )
    marks = {
        kind: [_estimate(lesson, kind, mean, "Mean estimate"), *_faint(lesson, kind, lesson.many)]
        for kind in _CURVES
    }
    panels = {kind: _panel(lesson, kind, each) for kind, each in marks.items()}
    return Slide(f"{OVERLAID} samples of {lesson.n:,}: {figures}", note, panels, lesson.many)


def _rounds(lesson: Lesson, settings: LessonSettings) -> Slide:
    index = min(settings.iteration, len(lesson.rounds) - 1)
    weights, hazard = lesson.rounds[index]
    stage = "a plain ridge, with all weights 1" if index == 0 else f"reweighted {index}×"
    note = (
        "Each round weights a jump by one over its square, so small jumps close and large ones "
        "stay: a dip in the weights becomes a cut. This starts cold at one penalty and shows the "
        "rates before the refit, so it may end on other cuts than the path does."
    )
    marks = [Mark("estimate", lesson.fit.grid, weights)]
    panels = {
        "hazard": _over_data(lesson, "hazard", hazard, "This round"),
        "weights": Panel(
            "Weight of each jump", marks, "Time", _span(lesson), (0.01, 1e11), "Weight"
        ),
    }
    return Slide(
        f"Round {index} at penalty {lesson.fit.penalty:.3g}: {stage}", note, panels, [lesson.fit]
    )


def _guess(lesson: Lesson, settings: LessonSettings) -> Slide:
    own, found = Report(lesson.on_cuts(settings.guess)), Report(lesson.fit)
    panels = {}
    for kind in _CURVES:
        marks = [_estimate(lesson, kind, own.hazard, "Your guess"), *_observed(lesson, kind)]
        rival = _estimate(lesson, kind, found.hazard, lesson.model.title)._replace(role="rival")
        panels[kind] = _panel(
            lesson, kind, marks + [rival] * settings.revealed, truth=settings.revealed
        )
    guessed = f"You guessed {describe_cuts(own.breaks)}."
    if not settings.revealed:
        note = (
            "The true hazard has one to three cuts. Double-click a plot to add or remove a cut, "
            "and drag to move it, or type the times."
        )
        headline = "Where does this hazard change? " + guessed * bool(settings.guess)
        return Slide(headline, note, panels, [])
    truth = lesson.truth
    errors = (
        f"Your error is {truth.error(own.hazard):.3f}, and the estimator's "
        f"{truth.error(found.hazard):.3f}."
    )
    headline = f"The truth has {describe_cuts(np.array(truth.cuts))}. {guessed} {errors}"
    return Slide(headline, _ERROR.format(truth.horizon), panels, [lesson.fit])


def _chance(lesson: Lesson, _: LessonSettings) -> Slide:
    panels, counts = {}, []
    names = {"hazard": "BIC", "second": "The calibrated price"}
    for (chart, name), fits in zip(names.items(), lesson.by_criterion.values(), strict=True):
        fooled = [fit for fit in fits if len(Report(fit).breaks)]
        counts.append(len(fooled))
        marks = [
            mark._replace(label="A sample with a false cut")
            for mark in _faint(lesson, "hazard", fooled)
        ]
        title = f"{name}: a cut in {len(fooled)} of {len(fits)}"
        top = 5 * float(lesson.truth.hazard(0.0))
        panels[chart] = _panel(lesson, "hazard", marks)._replace(title=title, y_span=(0, top))
    headline = (
        f"This hazard never changes. Of {len(fits)} samples of {lesson.n:,}, BIC finds a cut in "
        f"{counts[0]} and the calibrated price in {counts[1]}."
    )
    note = (
        "A search among many candidates finds runs of luck. The calibrated price is set so that "
        "this happens in at most one sample of twenty in the long run, whatever the sample size."
    )
    return Slide(headline, note, panels, lesson.by_criterion["bic"])


def _subject(hazard: Hazard, kind: str, span: Span) -> Mark:
    """Draw a subject's curve. Their hazard ends in a stroke at their median time."""
    label, end = "One subject; the hazard ends at their median time", float(hazard.quantile(0.5))
    if kind != "hazard" or end > span[1]:
        return Mark("many", *outline(hazard, kind, span), label)
    heights = float(hazard.hazard(0.0)) + np.array([0, 0, 0.0012, -0.0012])
    return Mark("many", np.array([0, end, end, end]), heights, label)


def _frailty(lesson: Lesson, settings: LessonSettings) -> Slide:
    report, span, panels = Report(lesson.fit), _span(lesson), {}
    subjects = typical_subjects(settings.variance)
    for kind in _CURVES:
        own = [_subject(each, kind, span) for each in subjects]
        estimate = _estimate(lesson, kind, report.hazard, "Estimate")
        panel = _panel(lesson, kind, [*own, estimate])
        marks = [m._replace(label="Population") if m.role == "truth" else m for m in panel.marks]
        panels[kind] = panel._replace(marks=marks)
    first, last = (float(lesson.truth.hazard(each)) for each in span)
    panels["hazard"] = panels["hazard"]._replace(y_span=(0, 3 * first))
    change = f"yet the population's falls from {first:.2g} to {last:.2g}"
    headline = (
        f"Every subject's hazard is constant, {change if last < first else 'and all are alike'}. "
        f"The fit finds {describe_cuts(report.breaks)}."
    )
    note = (
        "The frail have their events first, so those who are left are ever sturdier. A falling "
        "hazard therefore need not mean that anybody's risk falls. It takes several events per "
        "subject or per family to tell the two apart, as a frailty model does."
    )
    return Slide(headline, note, panels, [lesson.fit])


SLIDES: dict[str, Callable[[Lesson, LessonSettings], Slide]] = {
    "shape": first_lessons.shaped,
    "delay": first_lessons.delayed,
    "rivals": first_lessons.rivals,
    "sample": _sample,
    "many": _many,
    "rounds": _rounds,
    "guess": _guess,
    "chance": _chance,
    "frailty": _frailty,
}
