"""What is on show at one moment, as panels that the page and an exported figure both draw."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pchwidget._types import Span
from pchwidget.assessment.judgement import Judgement
from pchwidget.drawing import static
from pchwidget.drawing.panel import CURVES, DOUBT_LABEL, Mark, Panel
from pchwidget.drawing.units import RateUnit, in_units, rate_unit, readable_unit
from pchwidget.results.bands import Bands
from pchwidget.results.observed import POOLS
from pchwidget.results.pictures import View
from pchwidget.results.report import Report
from pchwidget.widgets.fit_cache import Display
from pchwidget.widgets.state import Session

_FEW_CUTS = 3  # the spikes of a model with more may run off the top


@dataclass(frozen=True)
class Scene:
    """A display, with its evidence so far and the viewer's choices."""

    display: Display
    judgements: list[Judgement] | None
    bands: list[Bands] | None
    log: bool
    zoom: Span | None
    per: object

    @classmethod
    def of(cls, session: Session) -> "Scene | None":
        """Return a session's scene, if it has a fit."""
        if session.display is None:
            return None
        settings, evidence = session.settings, (session.judging.outcome, session.resampling.outcome)
        return cls(session.display, *evidence, settings.log_scale, settings.zoom, settings.per)

    def judged(self) -> "Scene":
        """Return the scene with the test, which is done now if it is not there yet."""
        return replace(self, judgements=self.judgements or self.display.judge(lambda _: None))

    def picture(self, kind: str, dpi: int = 300) -> bytes:
        """Return the figures as the content of a file, with the numbers at risk."""
        reports = [curve.report for curve in self.display.curves]
        columns = [
            [
                x.with_records([panel])[0]
                for x, panel in zip(reports, self.panels(name), strict=True)
            ]
            for name in self.panel_names
        ]
        return static.sheet(columns, self.labels, self.strip, kind, dpi)

    @property
    def span(self) -> Span:
        """The times in view."""
        return self.zoom or self.display.span

    @property
    def labels(self) -> list[str]:
        """The name of each group; empty if there are no groups."""
        group = self.display.analysis.group
        return [
            "" if group is None else f"{group}: {c.group.label}"[:60] for c in self.display.curves
        ]

    @property
    def panel_names(self) -> tuple[str, ...]:
        """The panels that stand side by side."""
        return self.display.curves[0].report.panel_names

    @cached_property
    def unit(self) -> RateUnit:
        """The unit of all rates."""
        reports = [Report(curve.reference) for curve in self.display.curves]
        if self.per is not None:
            return rate_unit(self.per, reports[0].time_label)
        rate = max(report.overall_rate for report in reports)
        return readable_unit(reports[0].time_label, rate, self.display.span[1])

    @cached_property
    def cuts(self) -> list[dict[float, str | None] | None]:
        """Each group's cuts, with the p-values of the supported ones. None without a test."""
        reports = [curve.report for curve in self.display.curves]
        return [
            dict(
                zip(report.breaks.tolist(), self.judgements[i].p_values(report.breaks), strict=True)
            )
            if self.judgements and report.segment_rows is not None
            else None
            for i, report in enumerate(reports)
        ]

    def resampled(self, name: str) -> bool:
        """Tell whether a curve has the bootstrap's band, and not that of the assessment."""
        return self.bands is not None and name != "hazard"

    def _panel(self, name: str, index: int) -> Panel:
        curve, groups = self.display.curves[index], len(self.display.curves)
        view = View(
            log=self.log, since=self.span[0], until=self.span[1], pools=max(POOLS // groups, 5)
        )
        bands = self.bands[index] if self.bands and self.resampled(name) else None
        # The axes and the data are those of the estimator's own choice, so they hold still.
        panel = self.display.analysis.backdrop(curve, name, view)
        shown = curve.result if name in CURVES else curve.searched
        own = Report(shown, bands).panel(name, view._replace(observed=False))
        marks = [*own.marks, *panel.marks[1:]]
        if name == "hazard" and groups < 3:
            pooled = partial(Report(curve.reference).observed_rates, self.span, curve.report.breaks)
            marks = [pooled(view.pools) if mark.role == "rates" else mark for mark in marks]
        if shown is not curve.searched and own.marks:
            best = Report(curve.searched).panel(name, view._replace(observed=False)).marks[:1]
            marks[0] = marks[0]._replace(label="Your cuts")
            marks[1:1] = [m._replace(role="rival", label="Best fit") for m in best if groups == 1]
        if own.y_span and panel.y_span and (bands or len(curve.report.breaks) <= _FEW_CUTS):
            lows, highs = zip(own.y_span, panel.y_span, strict=True)
            panel = panel._replace(y_span=(min(lows), max(highs)))
        crowding = ("rates", "rug")[groups == 2 :] * (groups > 1)
        marks = [mark for mark in marks if mark.role not in crowding]
        if self.judgements and name in CURVES and not bands:
            evidence = self.judgements[index].marks(name, self.span)
            marks += [mark for mark in evidence if groups == 1 or mark.role == "band"]
        doubts = [cut for cut, p in (self.cuts[index] or {}).items() if p is None]
        if name == "hazard" and doubts and groups == 1:
            marks.append(Mark("doubts", np.array(doubts), np.empty(0), DOUBT_LABEL))
        return in_units(panel._replace(marks=marks, x_span=self.span), self.unit.key)

    def panels(self, name: str) -> list[Panel]:
        """Return a panel for each group."""
        return [self._panel(name, index) for index in range(len(self.display.curves))]

    @property
    def strip(self) -> list[Panel]:
        """Each group's chance of a cut along time, once it is known."""
        return [each.chance_panel(self.span) for each in self.judgements or ()]
