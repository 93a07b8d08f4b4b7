"""What `assess` returns."""

import contextlib
import html
import textwrap
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._errors import code_of, warn
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.assessment.evidence import Evidence
from pchwidget.assessment.findings import Findings
from pchwidget.assessment.methods import methods_of
from pchwidget.assessment.mixed import TrendWithJumps
from pchwidget.assessment.picture import hazard_panel
from pchwidget.assessment.verdict import Verdict
from pchwidget.curves.base import middles
from pchwidget.data.base import Counted, Described
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing import static
from pchwidget.drawing.panel import CURVES, Mark, Panel
from pchwidget.drawing.units import RateUnit, in_units, rate_unit
from pchwidget.engine.bootstrap import Progress
from pchwidget.models.spline.basis import bin_edges
from pchwidget.models.spline.result import WIDE_BINS, SplineFit
from pchwidget.results import page
from pchwidget.results.answer import Answer, Refused
from pchwidget.results.bands import Bands
from pchwidget.results.display import (
    noted,
    table_html,
    table_text,
    with_notes_html,
    with_notes_text,
    without_math,
)
from pchwidget.results.fit import Fit
from pchwidget.results.hazard import Hazard
from pchwidget.results.notes import GIVEN_CUTS_NOTE, NOT_CONVERGED
from pchwidget.results.observed import with_records
from pchwidget.results.pictures import View, fitted_panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_NAMES = {"constant": "Overall rate", "gradual": "Gradual trend", "mixed": "Trend with jumps"}
_TREND_CAPTION = (
    "The percent change is per unit of time. Its limits, lower and upper, take the turning "
    "points as given."
)
_VISITS = (
    "If the events were only noticed at scheduled visits, each is known to lie between two of "
    "them. Give those times as left= and right=, to judge the hazard between the visits."
)


def _frame(rows: Floats) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["cut", "lower", "upper", "ratio", "p"], copy=True)


@storable(
    "assessment",
    "shape fit spline band _evidence _warnings _mixed _remarks _settled",
)
class Assessment(Answer):
    """Whether, where and how a hazard changes, from `assess`.

    Attributes
    ----------
    p_value : float
        Against a constant hazard, allowing for the search. It is simulated, and never below 0.001
        at the default `alpha`.
    cuts : pandas.DataFrame
        A row for each supported cut: its time, the lower and upper end of a 95% interval for that
        time, the ratio of the rate after it to the rate before, and its p-value.
    jumps : pandas.DataFrame
        The jumps that no smooth trend explains, with the same columns.
    shape : {"constant", "steps", "gradual", "mixed", "unclear"}
        "constant" means that there is no evidence of a change, and "mixed" that there are jumps
        on a trend. A change in interval data is always "unclear".
    best
        The hazard that the verdict describes. It has `hazard`, `cumulative_hazard`, `survival`,
        `quantile`, `rmst` and `sample`, as a `Fit` does.
    scatter : float
        The standard deviation of the extra noise in each bin's log rate; 0 if there is none.
    period : float or None
        The period at which events bunch. The hazard is then the mean over each period.
    verdict : str
        The findings in plain sentences.
    fit : Fit
        The steps on the supported cuts.
    spline : SplineFit or None
        The log hazard as straight lines, with the knots that the extended BIC keeps. None if
        fewer than two bins have events, and for interval data.
    band : Bands
        Draws of the hazard that allow for the unknown cuts.
    code : str
        Python that repeats the assessment.
    converged : bool
    notes : tuple of str
    """

    __module__ = "pchwidget"
    method, _variable = "assessment", "found"
    predict = Refused("The hazard that the verdict describes is `best`: use best.survival(t).")
    extrapolate = Refused("Continue the supported steps: use fit.extrapolate().")
    forecast = Refused("Forecast with the supported steps: use fit.forecast().")
    shape: str
    fit: Fit
    spline: SplineFit | None
    band: Bands
    _evidence: Evidence
    _warnings: tuple[str, ...]
    _mixed: TrendWithJumps | None = None
    _remarks: tuple[str, ...] = ()
    _settled = True

    def __init__(self) -> None:
        raise TypeError("An Assessment comes from assess.")

    @classmethod
    def _of(cls, findings: Findings, warnings: list[str], call: str) -> "Assessment":
        found = cls.__new__(cls)
        found._store(shape=findings.shape, fit=findings.fit, spline=findings.spline)
        found._store(band=findings.band, _evidence=findings.evidence, _mixed=findings.mixed)
        found._store(_remarks=findings.notes, _settled=findings.converged)
        found._store(_warnings=tuple(dict.fromkeys(warnings)), _call=call)
        found._store(_loading=findings.fit.data._loading, _file=findings.fit.data._file)
        return found

    @property
    def p_value(self) -> float:
        """The p-value against a constant hazard."""
        return self._evidence.p_value

    @property
    def cuts(self) -> pd.DataFrame:
        """The supported cuts."""
        return _frame(self._evidence.rows(self.fit))

    @property
    def _jumps(self) -> Floats:
        if self._evidence.jumps is not None:
            return self._evidence.jumps
        return self._evidence.rows(self.fit)[: None if self.shape == "steps" else 0]

    @property
    def jumps(self) -> pd.DataFrame:
        """The jumps that no smooth trend explains."""
        return _frame(self._jumps)

    @property
    def best(self) -> Hazard:
        """The hazard that the verdict describes."""
        if self.shape == "gradual" and self.spline is not None:
            return self.spline
        return self._mixed if self.shape == "mixed" and self._mixed else self.fit

    @property
    def scatter(self) -> float:
        """The standard deviation of the extra noise in each bin's log rate; 0 if there is none."""
        return self._evidence.scatter

    @property
    def period(self) -> float | None:
        """The period at which events bunch, or None."""
        return self._evidence.period

    @property
    def converged(self) -> bool:  # type: ignore[override]
        """Whether all iterations settled."""
        return self._settled and all(fit.converged for fit in (self.fit, self.spline) if fit)

    @property
    def _own_unit(self) -> RateUnit:
        return rate_unit(1, self.fit.data._time_label)

    @property
    def _words(self) -> Verdict:
        return Verdict(self.fit, self._evidence, self.shape, self.band, self._jumps, self._own_unit)

    @cached_property
    def _sentences(self) -> list[str]:
        return self._words.sentences

    @property
    def verdict(self) -> str:
        """The findings in plain sentences."""
        return " ".join(self._sentences)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the verdict should know."""
        of_steps = [note for note in self.fit.notes if code_of(note) != GIVEN_CUTS_NOTE.code]
        failure = [NOT_CONVERGED] * (not self.converged)
        visits = [_VISITS] * (self.period is not None and isinstance(self.fit.data, Counted))
        return tuple(dict.fromkeys([*self._warnings, *self._remarks, *visits, *of_steps, *failure]))

    @property
    def code(self) -> str:
        """Python that repeats the assessment."""
        return self._script

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the segments between the supported cuts.

        Parameters
        ----------
        level : float
            Of the interval for each rate, which holds given the cuts.

        Returns
        -------
        pandas.DataFrame
            As `Fit.summary` gives it.
        """
        given = [
            "The rates' intervals take the cuts as given. The band allows for not knowing them."
        ]
        return noted(self.fit.summary(level), [*given * bool(len(self.fit.cuts)), *self.notes])

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: Progress = True,
    ) -> Bands:
        """Repeat the search for the supported cuts on resamples, as `Fit.bootstrap` does.

        Parameters
        ----------
        n_resamples, seed, n_jobs, progress
            As in `Fit.bootstrap`.

        Returns
        -------
        Bands
        """
        if self.scatter:
            warn("Resamples have none of the scatter, so these bands are too narrow. Use `band`.")
        return self.fit.bootstrap(n_resamples, seed=seed, n_jobs=n_jobs, progress=progress)

    @property
    def _windows(self) -> list[Mark]:
        """The intervals of the times that the verdict names, for a picture."""
        if self.shape in ("constant", "gradual"):
            return []
        label = f"{'Jump' if self.shape == 'mixed' else 'Supported cut'}, 95% interval"
        return [Mark("windows", self._words.marked[:, 1:3].T, np.empty(0), label)]

    def _panel(self, kind: str, *, log: bool = False) -> Panel:
        fit, (start, end) = self.fit, self.fit._span
        span = start, fit.data._focus if isinstance(fit.data, SurvivalData) else end
        span = start, max(span[1], min(1.1 * float(fit.cuts.max(initial=0)), end))
        if kind != "hazard":
            subject = fit._subject._replace(hazard=self.best)
            return fitted_panel(kind, subject, View(self.band, until=span[1]))
        curves = {_CURVE_NAMES.get(self.shape, "Supported steps"): self.best}
        if self.shape == "unclear" and self._mixed is not None:
            curves[_CURVE_NAMES["mixed"]] = self._mixed
        elif self.shape == "unclear" and self.spline is not None:
            curves[_CURVE_NAMES["gradual"]] = self.spline
        cuts = self._words.marked[:, 0] if self._windows else np.empty(0)
        panel = hazard_panel(fit, curves, self.band, self._windows, span, cuts, log=log)
        title = self._words.title
        return panel._replace(title=textwrap.fill(title[0].upper() + title[1:], 60))

    def plot(
        self,
        kind: str = "hazard",
        *,
        ax: "Axes | None" = None,
        log: bool = False,
        per: float | str = 1,
        at_risk: bool = False,
        **style: Any,
    ) -> "Axes":
        """Draw the estimate, the band and the data with matplotlib.

        Parameters
        ----------
        kind : {"hazard", "survival", "cumulative_hazard"}
        ax : matplotlib.axes.Axes, optional
        log : bool
            Use a logarithmic scale for the hazard.
        per : float or str
            The time at risk that a rate refers to, such as 1000 or "1000 years".
        at_risk : bool
            Write the numbers at risk beneath the axis, and mark the censorings on Kaplan–Meier.
        **style
            Passed to the line, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        panel = self._panel(one_of(kind, "kind", list(CURVES)), log=log)
        panel = with_records(panel, self.fit.data) if at_risk else panel
        return static.draw(in_units(panel, per), ax, style)

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return ("hazard",)

    def _figure(self, kind: str, bands: None, level: float) -> list[Panel]:
        return [self._panel(kind)]

    def _tables(self, bands: None, level: float) -> dict[str, pd.DataFrame]:
        tables = {"cuts": self.cuts, "jumps": self.jumps, "segments": self.summary(level)}
        if self.spline is not None and self.shape == "gradual":
            tables["trend"] = self.spline.summary(level)
        bins = self.fit._binned.to_frame()
        if not self.fit.data._exact_times:  # its sums hold only what is certain
            bins = bins[["start", "end"]]
        limits = self.band.hazard(middles(bin_edges(self.fit._binned)), level)
        return tables | {"band": bins.join(limits.reset_index(drop=True))}

    def _document(self) -> dict[str, object]:
        counts, test = (
            self.fit._document(),
            {"alpha": self._evidence.alpha, "seed": self._evidence.seed},
        )
        data, names = (
            self.fit.data,
            ("p_value", "shape", "verdict", "converged", "scatter", "period"),
        )
        events = (
            data.n_events
            if isinstance(data, Counted) and not data._exact_times
            else counts["events"]
        )
        found = {name: getattr(self, name) for name in names}
        return {"subjects": counts["subjects"], "events": events, **test, **found}

    @property
    def _described(self) -> Described:
        return self.fit.data

    @property
    def _typical_rate(self) -> float:
        return self.fit._typical_rate

    def _findings(self, unit: RateUnit) -> list[str]:
        words = self._words._replace(unit=unit)
        return [words.title[0].upper() + words.title[1:], *words.sentences]

    def _methods(self) -> str:
        return methods_of(self._words)

    def _page(self, bands: object = None, level: float = 0.95, per: object = None) -> page.Page:
        whole = super()._page(per=per)
        tables, (hazard,) = whole.tables, whole.figures["hazard"]
        if self.shape in ("gradual", "mixed"):
            first = {name: tables[name] for name in ("trend", "jumps") if name in tables}
            tables = first | {"approximating_cuts": tables["cuts"], "segments": tables["segments"]}
        else:  # any jumps are among the cuts
            tables = {name: tables[name] for name in ("cuts", "segments")}
        return whole._replace(
            about=self.fit.data._headline(),
            notes=[*self.band.notes, *self.summary().attrs["notes"]],
            figures={
                **whole.figures,
                "hazard": [hazard._replace(title=" ")],
                "survival": [self._panel("survival")],
            },
            tables=tables,
        )

    def _headline(self) -> str:
        return f"{self.fit.data._headline()}: {self._words.title}"

    def _display_table(self) -> pd.DataFrame:
        """Return what the sentences leave out."""
        if self.shape == "gradual" and self.spline is not None:
            return self.spline.summary()
        if self.shape != "constant" and not self._words.spelled_out:
            return _frame(self._words.marked)
        return self.best._display_table() if self.shape == "mixed" else self.summary()

    def __repr__(self) -> str:
        return assessment_text(self, lambda note: note)

    @property
    def _display_notes(self) -> list[str]:
        if self.shape == "gradual":
            wide = self.spline is not None and self.spline._whole_bins
            return [_TREND_CAPTION, *[WIDE_BINS] * wide, *self.notes]
        notes: list[str] = self._display_table().attrs.get("notes", list(self.notes))
        return notes

    def _repr_html_(self) -> str:
        figure = ""
        with contextlib.suppress(ImportError):  # without matplotlib the words stand alone
            figure = page.image([self._panel("hazard")], self.verdict)
        table = with_notes_html(table_html(self._display_table()), self._display_notes)
        words = f"<p><b>{html.escape(self._headline())}</b></p>{page.bullets(self._sentences)}"
        return without_math(words + figure + table)


def assessment_text(found: Assessment, reword: Callable[[str], str]) -> str:
    """Return the display for a terminal, with its notes in a front end's own terms."""
    sentences = (textwrap.fill(each, 100, subsequent_indent="  ") for each in found._sentences)
    table = with_notes_text(
        table_text(found._display_table()), [*map(reword, found._display_notes)]
    )
    return "\n".join([found._headline(), *sentences, table])
