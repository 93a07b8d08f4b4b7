"""Proportional hazards on interval-censored records."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import NoReturn

import numpy as np

from pchwidget._errors import Unavailable
from pchwidget._ext.latent import Kind, Mixture
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.columns.levels import listed_names
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.subjects import Subjects
from pchwidget.engine.path import Estimate, Trace
from pchwidget.engine.schedule import Schedule
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import per_bin
from pchwidget.models.interval.calibration import IntervalCalibration
from pchwidget.models.interval.likelihood import Observed, Rows
from pchwidget.models.interval.result import CUT_AT_VISITS, EXPECTED_NOTE
from pchwidget.models.latent.likelihood import Latent
from pchwidget.models.latent.problem import LatentProblem
from pchwidget.models.latent.result import LatentRegression
from pchwidget.models.latent.units import Layout
from pchwidget.models.proportional.contract import ratios_from
from pchwidget.results.notes import unidentified_notes

_PILOT_SEGMENTS = 8
_WILD = 20  # a standard error that no data with any information on a term give


class Censored(Latent):
    """The likelihood of intervals with covariates. Proposals hold the hazard ratios fixed."""

    def __init__(self, rows: Rows, layout: Layout, covariates: Floats, counts: Floats) -> None:
        self.rows, self.covariates, self.counts = rows, covariates, counts[rows.source]
        self.units, self.plain = layout.weighted(counts), rows.observed(self.counts)
        n_events = float(self.plain.events.sum() + self.plain.weights.sum())
        super().__init__(self.plain.exposure, n_events, len(covariates))

    def climber(self, kept: Bools) -> Mixture:
        """Return the exact likelihood on some of the candidates."""
        return self.units.kernel(kept)

    def starts(self, kept: Bools) -> list[Floats]:
        """Start from a constant hazard, and no effects."""
        rate = self.n_events / self.counts.sum()
        return [np.append(np.zeros(self.terms), np.full(kept.sum() + 1, rate))]

    def _given(self, theta: Floats) -> Observed:
        log_ratios = np.einsum("ij,i", self.covariates, theta[: self.terms]).clip(-50, 50)
        return self.rows.observed(self.counts, ratios_from(log_ratios)[self.rows.source])

    def proposals(self, schedule: Schedule) -> tuple[Trace, Callable[[int], Floats]]:
        """Trace the baseline, at the hazard ratios of a fit with a few even segments."""
        seen = self.plain.events + self.plain.spans.endings(self.plain.weights[None])[0]
        parts = np.floor(np.cumsum(seen)[:-1] / seen.sum() * _PILOT_SEGMENTS * (1 - 1e-9))
        beta = self.refit(np.diff(parts, prepend=0) > 0).theta[: self.terms]
        path = self._given(beta).merged(self.usable).likelihood().trace(schedule)
        return path, lambda index: np.append(beta, path.thetas[index])

    def completed(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """Share out each interval's event and time."""
        rates = per_bin(estimate.theta[self.terms :], estimate.kept)
        return self._given(estimate.theta).completed(rates)


@storable("interval regression", "_intervals")
class IntervalRegression(LatentRegression):
    """A regression whose tables hold expected events."""

    _intervals: IntervalData
    _off_steps = False

    def _complete(self, intervals: IntervalData) -> None:
        self._store(_intervals=intervals)

    @property
    def _data(self) -> IntervalData:  # type: ignore[override]
        return self._intervals

    @property
    def _span(self) -> tuple[float, float]:
        return self._binned._start, self._intervals._end

    def _adjusted_data(self) -> IntervalData:
        adjusted, terms = copy.copy(self._intervals), len(self._terms)
        adjusted._store(
            _ratios=np.exp((self._beta[:terms] @ self._subjects.covariates).clip(-50, 50))
        )
        return adjusted

    def _accumulated(self, rows: Floats, times: Floats) -> NoReturn:
        raise Unavailable("Residuals need exact times, and these are intervals.", "no-meaning")

    def _cautions(self) -> list[str]:
        cautions = unidentified_notes(self.cuts, self._open, CUT_AT_VISITS)
        errors = np.sqrt(np.diag(self._covariance))  # per standard deviation of each term
        if vague := [name for name, se in zip(self._terms, errors, strict=True) if se > _WILD]:
            cautions.append(
                f"The data give no usable hazard ratio for {listed_names(vague)}, as when all of a "
                "group have the event before their first visit. Leave it out, or merge its rare "
                "values."
            )
        return cautions

    def _method_notes(self) -> list[str]:
        return [*super()._method_notes(), EXPECTED_NOTE]


@storable("interval regression problem")
class IntervalRegressionProblem(LatentProblem[IntervalRegression]):
    """Each record is a unit for the time certainly survived, and one for any open interval."""

    name = "fit_regression"
    method = fixed_method = "regression"
    kind = IntervalRegression
    intervals: IntervalData
    rows: Rows

    def __init__(self, subjects: Subjects, table: EventTable, intervals: IntervalData) -> None:
        # Equal records are merged, but not across the units that robust errors tell apart.
        apart = [] if subjects.units is None else [subjects.units.codes.astype(np.float64)]
        rows = Rows(intervals, table.cuts, [*apart, *subjects.covariates])
        super().__init__(subjects, table, 0, 1 / rows.scale)
        self._store(intervals=intervals, rows=rows)

    def on(self, table: EventTable) -> "IntervalRegressionProblem":
        """Return the same problem on another table."""
        return IntervalRegressionProblem(self.subjects, table, self.intervals)

    def cut_price(self, alpha: float) -> float:
        """Return the price of the intervals without their covariates."""
        rows = Rows(self.intervals, self.table.cuts)
        return IntervalCalibration(rows, self.table, self.intervals, alpha, 0).price

    @cached_property
    def layout(self) -> Layout:
        """The distinct records, and then their open intervals."""
        rows = self.rows
        source, parts = np.append(rows.source, rows.source[rows.open]), len(rows.source)
        kinds = np.array([Kind.SURVIVED, Kind.FAILED_WITHIN], np.uint8)
        ones = np.ones(len(source))
        return Layout(
            Spans.joined([rows.known, rows.spans]),
            np.ascontiguousarray(self.subjects.covariates.T[source]),
            ones,
            np.append(rows.exact, np.zeros(len(rows.open))),
            ones > 0,
            np.arange(len(source)),
            np.repeat(kinds, [parts, len(rows.open)]),
            np.empty((len(source), 0)),
            source,
            ones,
        )

    @property
    def counts(self) -> Floats:
        """The first of equal rows counts for them all."""
        counts = np.zeros(len(self.subjects.data))
        counts[self.rows.source] = self.rows.weights
        return counts

    def weighted(self, counts: Floats) -> Censored:
        """Return the likelihood, given how often each row counts."""
        return Censored(self.rows, self.layout, self.subjects.covariates, counts)

    def draws(self) -> Callable[..., Floats]:
        """Return the function that draws records."""

        def draw(rng: np.random.Generator, count: int) -> Floats:
            counts = np.zeros((count, len(self.subjects.data)))
            counts[:, self.rows.source] = self.rows.draw(rng, count)
            return counts

        return draw if self.subjects.clusters is None else super().draws()

    def finish(self, model: IntervalRegression, estimate: Estimate) -> None:
        """Store the intervals."""
        model._complete(self.intervals)
