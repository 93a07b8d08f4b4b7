"""Proportional hazards, with the baseline's cuts found from the data."""

from functools import cached_property
from typing import Any

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.engine.bootstrap import Sampler, one_by_one
from pchwidget.engine.path import Estimate, Likelihood, Trace
from pchwidget.engine.resampling import subject_draws
from pchwidget.engine.schedule import Schedule
from pchwidget.grids.sums import exposed_cuts, per_bin
from pchwidget.models.proportional.likelihood import (
    WeightedRows,
    located,
    refuse_overflow,
)
from pchwidget.models.proportional.result import Estimates, Regression
from pchwidget.models.search import Problem, Search
from pchwidget.results.base import Origin
from pchwidget.results.hazard import PiecewiseHazard


@storable("regression problem", "subjects")
class RegressionProblem(Problem[Regression]):
    """Rows with covariates on a grid, in a unit of time that makes the total exposure 1."""

    name = "fit_regression"
    method = fixed_method = "regression"
    subjects: Subjects

    def __init__(self, subjects: Subjects, table: EventTable) -> None:
        self._store(subjects=subjects, table=table, n_free=1 + len(subjects.centre))
        self._store(shift=-float(table.events.sum() * np.log(table.exposure.sum())))

    @property
    def event_weight(self) -> float:
        """How many weighted events count as one."""
        return self.subjects.data._event_weight

    @cached_property
    def rows(self) -> WeightedRows:
        """The rows, located on the grid."""
        return located(self.subjects, self.table)

    def _polished(self, kept: Bools, beta: Floats) -> tuple[Estimate, Floats, Floats]:
        return self.rows.polished(kept, beta, self.subjects.design.names)

    def likelihood(self) -> Likelihood:
        """Return the likelihood of the data."""
        return self.rows.likelihood(np.zeros(self.n_free - 1))

    def trace(self, schedule: Schedule) -> Trace:
        """Return the path, from the coefficients under a constant baseline."""
        terms = self.n_free - 1
        constant, *_ = self._polished(np.zeros(len(self.table.cuts), dtype=bool), np.zeros(terms))
        likelihood = self.rows.likelihood(constant.theta[:terms])
        found = likelihood.trace(schedule)
        self.rows.refuse_hopeless(likelihood.kernel, self.subjects.design.names)
        return found

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate of each bin, at the covariates' means."""
        rates = per_bin(estimate.theta[self.n_free - 1 :], estimate.kept)
        return rates / float(self.table.exposure.sum())

    def build(self, estimate: Estimate, origin: Origin) -> Regression:
        """Return the model on the kept cuts."""
        table, terms, total = self.table, self.n_free - 1, float(self.table.exposure.sum())
        polished, information, exposure = self._polished(estimate.kept, estimate.theta[:terms])
        (kept, theta, value, converged), everyone = polished, np.arange(len(self.subjects.data))
        with np.errstate(over="ignore"):
            rates, exposure = theta[terms:] / total, exposure * total
        refuse_overflow(rates, exposure)
        origin = origin._replace(converged=origin.converged and converged)
        fitness = self.fitness(value + self.shift, kept)
        found = Estimates(
            self.subjects,
            theta[:terms],
            self.rows.covariance(polished, information, self.subjects.units, everyone),
            exposure,
            *fitness,
        )
        return Regression._of(origin, table, found, PiecewiseHazard(table.cuts[kept], rates))

    def sampler(self, search: Search[Any], result: Regression) -> Sampler:
        """Return a function that gives each resample's coefficients and then its rates per bin."""
        subjects, whole, beta = self.subjects, self.rows, result._beta

        def refit(drawn: Floats) -> tuple[Floats, bool]:
            used = drawn > 0
            spans, event = whole.spans.subset(used), whole.event[used]
            exposure = spans.exposure(drawn[None, used])[0]
            if not (event.any() and exposure.any()):
                return np.concatenate([beta, np.zeros(len(exposure))]), not len(beta)
            usable = exposed_cuts(exposure)
            resample = WeightedRows(
                spans.merged(usable), event, subjects.covariates[:, used], drawn[used]
            )
            likelihood = resample.likelihood(beta)
            found = search.estimate(likelihood, usable=usable)
            rates, sound = (
                per_bin(self.rates(found), usable),
                resample.is_sound(likelihood.kernel, found),
            )
            return np.append(found.theta[: len(beta)], rates), sound

        draws = subject_draws(
            subjects.data, subjects.subject, subjects.covariates, subjects.clusters
        )
        return one_by_one(draws, refit)
