"""Subjects who may be cured, on a grid."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pchwidget._ext.latent import Kind
from pchwidget._storable import storable
from pchwidget._types import Floats, Indexes
from pchwidget.curves.mixtures import logistic
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.engine.path import Estimate
from pchwidget.engine.resampling import distinct_rows, subject_draws
from pchwidget.models.cure.result import CureModel
from pchwidget.models.latent.problem import LatentProblem
from pchwidget.models.latent.units import Layout, SharedFactorLikelihood, first_rows, shared_layout

_MOST_AVERAGED = 2000  # subjects, for the picture of the mean curve


@storable("cure problem")
class CureProblem(LatentProblem[CureModel]):
    """The coefficients of the log odds of cure follow those of the hazard."""

    name = "fit_cure"
    method = fixed_method = "cure"
    kind = CureModel
    cure: Subjects

    def __init__(self, subjects: Subjects, table: EventTable, cure: Subjects) -> None:
        super().__init__(subjects, table, 1 + len(cure.centre), float(table.exposure.sum()))
        self._store(cure=cure)

    @cached_property
    def _subject(self) -> Indexes:
        subject = self.subjects.subject
        return np.arange(len(self.subjects.data)) if subject is None else subject

    @cached_property
    def _first(self) -> Indexes:
        return first_rows(self._subject, self.subjects.data.entry)

    @cached_property
    def _predictors(self) -> Floats:
        return np.column_stack([np.ones(len(self._first)), self.cure.covariates.T[self._first]])

    @cached_property
    def layout(self) -> Layout:
        """A unit for each subject."""
        data, first, grid = self.subjects.data, self._first, (self.table.cuts, self.unit)
        late = first[:0] if data.entry is None else first[data.entry[first] > 0]
        failed = np.bincount(self._subject, data.event) > 0
        kinds = np.where(failed, Kind.NOT_CURED, Kind.MAYBE_CURED).astype(np.uint8)
        return shared_layout(
            self.subjects,
            grid,
            self._subject,
            np.ones(len(data)),
            late,
            (kinds, Kind.MAYBE_CURED),
            self._predictors,
        )

    def weighted(self, counts: Floats) -> SharedFactorLikelihood:
        """Return the likelihood. It has two guesses: few are cured, or all on the plateau are."""
        own = np.append(-2.0, np.zeros(len(self.cure.centre)))
        likelihood = SharedFactorLikelihood(self.layout, counts, own, self.price)
        (few, exposure), terms = likelihood.guesses[0], likelihood.terms
        rates = np.divide(likelihood.events, exposure, np.zeros(len(exposure)), where=exposure > 0)
        widths = np.diff(np.r_[0, self.table.cuts, self.table._span[1]]).clip(0) / self.unit
        gains = np.minimum(rates * widths, 2)
        to_come = np.cumsum(gains[::-1])[::-1] - gains / 2
        cured = float(np.clip(np.exp(-gains.sum()), 0.02, 0.98))
        many = few.copy()
        many[terms] = np.log(cured / (1 - cured))
        likelihood.guesses.append((many, exposure * np.maximum(-np.expm1(-to_come), 0.005)))
        return likelihood

    @cached_property
    def null_table(self) -> EventTable:
        """The time at risk of the uncured alone. Late bins hold little else than the cured."""
        constant = self.whole.refit(np.zeros(len(self.table.cuts), dtype=bool))
        exposure = np.maximum(
            self.whole.completed(constant)[1] * self.unit, 1e-12 * self.table.exposure
        )
        return EventTable._of(*self.table._sums._replace(exposure=exposure))

    def cut_price(self, alpha: float) -> float:
        """Return a stricter price, since the share cured can shift to suit a late cut."""
        return super().cut_price(alpha / 2)

    def draws(self) -> Callable[..., Floats]:
        """Return the function that draws subjects."""
        columns = [*self.subjects.covariates, *self.cure.covariates]
        return subject_draws(self.subjects.data, self.subjects.subject, columns)

    def reported(self, others: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """Add the log odds of the mean chance of cure."""
        terms, weights = len(self.subjects.centre), counts[self._first]
        log_odds = np.einsum("ij,j", self._predictors, others[terms:]).clip(-300, 300)
        cured, rest = weights * logistic(log_odds), logistic(-log_odds)
        totals = np.array([cured.sum(), (weights * rest).sum()])
        slopes = np.einsum("ij,i", self._predictors, cured * rest) * (1 / totals).sum()
        return np.append(others, np.log(totals[0] / totals[1])), np.vstack(
            [np.eye(len(others)), np.append(np.zeros(terms), slopes)]
        )

    def finish(self, model: CureModel, estimate: Estimate) -> None:
        """Store the design of the cure, and the subjects' mean survival."""
        terms = np.vstack([self.subjects.covariates, self.cure.covariates])[:, self._first]
        distinct, weights = distinct_rows(
            [self._predictors[:, 0], *terms], self.counts[self._first]
        )
        rows = terms.T[distinct]
        if len(rows) > _MOST_AVERAGED:
            shares = (np.arange(_MOST_AVERAGED) + 0.5) / _MOST_AVERAGED
            picked = np.searchsorted(np.cumsum(weights), shares * weights.sum())
            rows, weights = rows[picked], np.ones(_MOST_AVERAGED)
        model._complete(self.cure, rows, weights / weights.sum())
