"""The explorer's pictures of the hazard and of survival."""

from typing import Any

import bqplot as bq
import numpy as np

from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing import panel
from pchwidget.drawing.panel import GREY, PALETTE, Span
from pchwidget.models.interval.result import AverageFit
from pchwidget.results.bands import Bands
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.kaplan_meier import number_at_risk
from pchwidget.widgets.chart import Chart, Line, polygon, round_up, ticks
from pchwidget.widgets.fit_cache import Curve, Display

_MOST_POINTS = 600


def hazard_line(hazard: PiecewiseHazard, span: Span) -> Line:
    """Return the steps of a hazard."""
    ends = panel.edges(hazard.cuts[:: len(hazard.cuts) // 2500 + 1], span)
    return panel.stairs(ends, hazard.hazard(panel.middles(ends)))


def survival_line(hazard: PiecewiseHazard, span: Span) -> Line:
    """Return a survival curve."""
    times = panel.curve_times(hazard.cuts, span, 80)
    return times, hazard.survival(times)


def dots(table: EventTable, span: Span) -> Line:
    """Return the raw rates as tiny dashes: one path draws far faster than a scatter."""
    if len(table.cuts) > _MOST_POINTS:
        table = table.coarsen(table.cuts[:: len(table.cuts) // _MOST_POINTS + 1])
    x, y = panel.raw_rates(table, span)
    reach = (span[1] - span[0]) / 2000
    gaps = np.full(len(x), np.nan)
    return np.column_stack([x - reach, x + reach, x]).ravel(), np.column_stack([y, y, gaps]).ravel()


def _own_span(curve: Curve, span: Span) -> Span:
    start, end = curve.model._span
    return min(start, span[1]), min(end, span[1])


def _time_label(display: Display) -> str:
    data = display.curves[0].group.data
    return "Time" if isinstance(data, EventTable) else data._time_label


def _band_lines(display: Display, bands: list[Bands] | None, kind: str) -> list[Line]:
    lines = []
    for curve, band in zip(display.curves, bands or [], strict=False):
        x, (_, lower, upper) = panel.band_outline(band, kind, _own_span(curve, display.span), 0.95)
        lines.append(polygon(x, lower, upper))
    return lines


def _legend(display: Display) -> dict[str, Any]:
    group = display.analysis.group
    labels = [f"{group}: {curve.group.label}"[:40] for curve in display.curves]
    return {"labels": labels, "display_legend": group is not None}


def _shared_colours(display: Display) -> list[str]:
    return [GREY] if len(display.curves) == 1 else list(PALETTE)


class HazardFigure(Chart):
    """The fitted hazard over the raw rates."""

    def __init__(self, *, log: bool) -> None:
        super().__init__("hazard", "Hazard", log_y=log)
        self.figure.legend_location = "top-left"
        self._raw = self.lines(stroke_width=3.5, opacities=[0.35] * len(PALETTE))
        self._band, self._fit = self.band(), self.lines()

    def _limits(self, display: Display, bands: list[Line]) -> Span:
        lows, highs = zip(
            *(
                panel.rate_limits(
                    curve.observed, curve.hazard.rates, curve.segment_exposure, log=self.log_y,
                    also=bands[i][1][len(bands[i][1]) // 2 :] if bands else None,
                )
                for i, curve in enumerate(display.curves)
            ),
            strict=True,
        )  # fmt: skip
        return 1 / round_up(1 / min(lows)) if self.log_y else 0.0, round_up(max(highs))

    def update(self, display: Display, bands: list[Bands] | None) -> None:
        """Draw a display."""
        span, curves = display.span, display.curves
        outlined = _band_lines(display, bands, "hazard")
        adjusted = bool(display.choice.covariates)
        exact = not isinstance(curves[0].group.data, IntervalData)
        suffix = " at the covariates' means" if adjusted else ", over each bin's rate" * exact
        self.figure.title = f"Hazard{suffix}"
        self.set_axis("x", span, _time_label(display))
        self.set_axis("y", self._limits(display, outlined), "Events per unit of time at risk")
        self.draw(self._band, outlined)
        self.draw(
            self._fit,
            [hazard_line(c.hazard, _own_span(c, span)) for c in curves],
            **_legend(display),
        )
        raw = [dots(curve.observed, curve.model._span) for curve in curves if exact]
        self.draw(self._raw, raw, colors=_shared_colours(display))


class SurvivalFigure(Chart):
    """Fitted survival over Kaplan–Meier, with the numbers at risk beneath."""

    def __init__(self) -> None:
        super().__init__("survival", "Survival")
        self._band = self.band()
        self._steps = self.lines(stroke_width=1.3, opacities=[0.8] * len(PALETTE))
        self._fit = self.lines()
        label = {
            "scales": self.scales,
            "apply_clip": False,
            "default_size": 12,
            "font_weight": "normal",
        }
        self._at_risk = [
            self.add(bq.Label(x=[], y=[], align="middle", y_offset=52 + 15 * i, **label))
            for i in range(len(PALETTE))
        ]
        self._caption = self.add(
            bq.Label(x=[], y=[], x_offset=-74, y_offset=52, colors=[GREY], **label)
        )
        self._counted: object = None

    def update(self, display: Display, bands: list[Bands] | None) -> None:
        """Draw a display."""
        span, curves = display.span, display.curves
        adjusted = bool(display.choice.covariates)
        compared = display.analysis.has_records and not adjusted
        suffix = " at the covariates' means" if adjusted else ", over Kaplan–Meier" * compared
        self.figure.title = f"Survival{suffix}"
        self.set_axis("x", span, _time_label(display))
        self.set_axis("y", (0.0, 1.02), "Share without the event")
        self.draw(self._band, _band_lines(display, bands, "survival"))
        self.draw(self._fit, [survival_line(c.hazard, _own_span(c, span)) for c in curves])
        steps = [self._kaplan_meier(curve) for curve in curves if compared]
        self.draw(self._steps, steps, colors=_shared_colours(display))
        if self._counted != (display.analysis, span):
            self._counted = display.analysis, span
            self._count(display, ticks(span))

    @staticmethod
    def _kaplan_meier(curve: Curve) -> Line:
        estimate = curve.group.kaplan_meier
        assert estimate is not None
        ends = panel.kaplan_meier_ends(estimate, _MOST_POINTS // 2)
        # Under delayed entry it starts from 1 at the first entry, and the fit from 1 at time 0.
        return panel.stairs(ends, estimate.survival(ends[:-1]) * curve.hazard.survival(ends[0]))

    def _count(self, display: Display, times: Floats) -> None:
        records = [c.group.data for c in display.curves if isinstance(c.group.data, SurvivalData)]
        self.set_margin(50 + 15 * len(records) if records else 44)
        for i, mark in enumerate(self._at_risk):
            counts = number_at_risk(records[i], times) if i < len(records) else np.empty(0)
            with mark.hold_sync():
                mark.x, mark.y = times[: len(counts)], np.zeros(len(counts))
                mark.text = [number(count if count < 10 else round(count)) for count in counts]
                mark.colors = [_shared_colours(display)[i]] if len(counts) else [GREY]
        with self._caption.hold_sync():
            shown = slice(1 if records else 0)
            self._caption.x, self._caption.y = [display.span[0]][shown], [0.0][shown]
            self._caption.text = ["At risk"][shown]


class CutFigure(Chart):
    """The posterior probability of a cut at each candidate."""

    def __init__(self) -> None:
        super().__init__("cuts", "Probability of a cut")
        self._spikes = self.lines(stroke_width=2)

    def update(self, display: Display) -> None:
        """Draw a display of averaged fits."""
        fits = [curve.model for curve in display.curves if isinstance(curve.model, AverageFit)]
        fits = [fit for fit in fits if len(fit.grid)]
        top = max([0.05, *(float(fit.cut_probability.max()) for fit in fits)])
        self.set_axis("x", display.span, _time_label(display))
        self.set_axis("y", (0.0, round_up(top)), "Probability")
        shape = np.array([0, 1, np.nan])
        spikes = [(np.repeat(f.grid, 3), np.outer(f.cut_probability, shape).ravel()) for f in fits]
        self.draw(self._spikes, spikes)
