"""All that the widgets and the command line may know of a result, whatever its model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pchwidget._errors import collect_warnings
from pchwidget._types import Floats, Span
from pchwidget._wording import counted
from pchwidget.data.base import Described
from pchwidget.data.binning import Binned
from pchwidget.data.event_table import EventTable
from pchwidget.data.product_limit import number_at_risk
from pchwidget.data.survival_data import has_own_times
from pchwidget.drawing.panel import Mark, Panel
from pchwidget.drawing.units import RateUnit, in_units
from pchwidget.engine.bootstrap import Progress
from pchwidget.results.answer import Answer
from pchwidget.results.bands import Bands, Resampled
from pchwidget.results.base import Result
from pchwidget.results.hazard import Hazard
from pchwidget.results.notes import describe_choice, describe_cuts
from pchwidget.results.page import Page
from pchwidget.results.pictures import View, observed_rates

Fitted: TypeAlias = Result[Any]
BY_ROW = "residuals"  # the one table that has a row for each record, which a report leaves out


def _no_finding(unit: RateUnit) -> str:
    return ""


@dataclass(frozen=True)
class Summary:
    """The words, tables and figures of any result, each made when it is asked for."""

    result: Answer
    bands: Any = None  # what the result's bootstrap gave
    level: float = 0.95
    shown: dict[str, pd.DataFrame] | None = None  # in place of the result's own tables
    remark: str = ""
    call: str = ""  # the result's method that gives what was added, as Python
    drawn: dict[str, list[Panel]] | None = None  # in place of the result's own figures
    finding: Callable[[RateUnit], str] = _no_finding  # goes before the result's own

    def showing(
        self, tables: dict[str, pd.DataFrame], remark: str = "", call: str = ""
    ) -> "Summary":
        """Return the summary with other tables."""
        return replace(self, shown=tables, remark=remark, call=call)

    @staticmethod
    def counts_of(data: Described) -> str:
        """Count the subjects and the events of some data."""
        return data._headline()

    @property
    def headline(self) -> str:
        """The data and the finding, in a line."""
        return self.result._headline()

    @property
    def notes(self) -> list[str]:
        """The notes of the result, and of its bands."""
        further = () if self.bands is None else self.bands._notes
        own = [*filter(None, [self.remark]), *self.result.notes]
        return [*own, *(note for note in further if note not in own)]

    @property
    def fields(self) -> dict[str, object]:
        """The counts and the estimates, as plain values."""
        return {"method": self.result.method, **self.result._document()}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name, the main one first."""
        return self.shown or self.result._tables(self.bands, self.level)

    @property
    def figure_names(self) -> tuple[str, ...]:
        """The figures that say most."""
        return tuple(self.drawn or self.result._figure_names)

    def figure(self, name: str) -> list[Panel]:
        """Return a panel for each curve of a figure."""
        return self.drawn[name] if self.drawn else self.result._figure(name, self.bands, self.level)

    def page(self, reword: Callable[[str], str], per: object = None) -> Page:
        """Return the parts of the report, with its notes in a front end's own terms."""
        page = self.result._page(self.bands, self.level, per)
        added = [note for note in self.notes if note not in self.result.notes]
        tables = {name: each for name, each in (self.shown or {}).items() if name != BY_ROW}
        drawn = (self.drawn or {}).items()
        figures = {name: [in_units(x, page.unit.key) for x in each] for name, each in drawn}
        said = [*filter(None, [self.finding(page.unit)]), page.title, *page.sentences]
        return page._replace(
            title=said[0],
            sentences=said[1:],
            notes=[reword(note) for note in (*added, *page.notes)],
            tables=tables or page.tables,
            figures=figures or page.figures,
        )

    @property
    def about(self) -> str:
        """The counts, and how the cuts were chosen if there is one set of them."""
        counts, result = self.counts_of(self.result._described), self.result
        if not isinstance(result, Result):
            return counts
        choice = describe_choice(result.criterion, result.penalty)
        return f"{counts}: {describe_cuts(result._breaks)}{choice}"

    @property
    def penalty(self) -> float | None:
        """The penalty of the result, if it has a single one."""
        return getattr(getattr(self.result, "_fit", self.result), "penalty", None)

    def with_records(self, panels: list[Panel]) -> list[Panel]:
        """Add the numbers at risk to a figure of survival or incidence, if they are known."""
        shares = panels[0].unit.startswith("Share")
        known = has_own_times(self.result._described)
        return self.result._with_records(panels) if shares and known else panels


@dataclass(frozen=True)
class Report(Summary):
    """What a page with sliders needs besides, of a result that is built on one hazard."""

    result: Fitted
    bands: Resampled | None = None

    @property
    def warnings(self) -> list[str]:
        """The warnings that concern these cuts, not the data or the grid."""
        with collect_warnings() as warnings:
            self.result._check_heaps(Binned(self.result._data, self.binned))
        return [*warnings, *self.cautions]

    @property
    def cautions(self) -> list[str]:
        """The warnings that hold however the cuts were chosen."""
        return self.result._cautions()

    @property
    def hazard(self) -> Hazard:
        """The hazard that the pictures show."""
        return self.result._subject.hazard

    @property
    def hazard_table(self) -> pd.DataFrame:
        """The pieces of that hazard."""
        return self.hazard._display_table()

    @property
    def effects_table(self) -> pd.DataFrame | None:
        """The effects of the covariates, if the result is more than its hazard."""
        return None if isinstance(self.result, Hazard) else self.result.summary(self.level)

    @property
    def breaks(self) -> Floats:
        """The cuts or the knots."""
        return self.result._breaks

    @property
    def binned(self) -> EventTable:
        """The data on the grid."""
        return self.result._binned

    @property
    def span(self) -> Span:
        """The times that a picture should cover."""
        return self.result._span

    @property
    def panel_names(self) -> tuple[str, ...]:
        """The panels that a page shows side by side."""
        return self.result._panel_names

    def panel(self, name: str, view: View | None = None) -> Panel:
        """Return a panel, with the band if there is one."""
        bands = self.bands._drawn if self.bands else None
        return self.result._panel(name, (view or View())._replace(bands=bands, level=self.level))

    def observed_rates(self, span: Span, cuts: Floats, pools: int) -> Mark:
        """Return the rates without a model, in pools that end at some cuts."""
        start, end = np.clip(self.span, *span).tolist()
        return observed_rates(self.result._subject, (start, end), cuts, pools)

    def path_panel(self, name: str, penalty: float | None, criterion: str) -> Panel:
        """Return a panel of the result's path."""
        assert self.result.path is not None
        return self.result.path._panel(name, penalty, criterion)

    @property
    def segment_rows(self) -> dict[str, Floats] | None:
        """Each segment's events, rate and any limits. None unless the result has plain cuts."""
        return self.result._segment_rows()

    @property
    def time_label(self) -> str:
        """The name of the time axis."""
        return self.result._data._time_label

    @property
    def overall_rate(self) -> float:
        """All events over all time at risk."""
        table = self.result._subject.table
        return float(table.events.sum() / table.exposure.sum())

    def at_risk(self, times: Floats) -> Floats | None:
        """Return the numbers at risk, if there are records to count."""
        data = self.result._data
        if not has_own_times(data):
            return None
        return number_at_risk(data, data._tolerance, times)

    @property
    def penalty_stops(self) -> Floats:
        """The penalties that a slider should offer."""
        return self.result._penalty_stops()

    @property
    def band_call(self) -> str:
        """The call that `draw_bands` makes, as Python."""
        return f"{self.result._band_method}({self.result._band_size}, seed=0)"

    def draw_bands(self, progress: Progress) -> Bands:
        """Return the bands that suit a page."""
        return self.result._page_bands(progress)


def band_caption(bands: list[Bands]) -> str:
    """Say what the bands of one or more groups rest on."""
    notes = dict.fromkeys(note for band in bands for note in band.notes)
    return f"95% band from {counted(len(bands[0]), bands[0]._noun)}. {' '.join(notes)}"
