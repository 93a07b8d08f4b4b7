"""Proportional hazards, with the baseline's cuts found from the data."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._ext.likelihoods import Proportional
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.data.binning import on_cuts, on_grid
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects, check_subjects
from pchwidget.engine.bootstrap import Sampler, one_by_one
from pchwidget.engine.path import Estimate, Likelihood, Trace
from pchwidget.engine.resampling import distinct_rows, draw_counts
from pchwidget.engine.schedule import Schedule, make_schedule
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import exposed_cuts, per_bin
from pchwidget.models.proportional.likelihood import (
    Weighted,
    refuse_overflow,
)
from pchwidget.models.proportional.result import Regression
from pchwidget.models.search import Problem, Search, fit_as_given, search
from pchwidget.results.base import Origin
from pchwidget.results.hazard import PiecewiseHazard


def _runaway(information: Floats, events: Floats) -> Bools | None:
    """Flag the terms along which the likelihood is flat, if there are any."""
    values, vectors = np.linalg.eigh(information)
    flat = values < min(1e-7, 1e-9 * float(events.sum())) + 1e-13 * values.max(initial=0)
    return np.abs(vectors[:, flat]).max(axis=1) > 0.1 if flat.any() else None


@storable("regression problem", "subjects")
class RegressionProblem(Problem[Regression]):
    """Rows with covariates on a grid, in a unit of time that makes the total exposure 1."""

    name = "fit_regression"
    method = fixed_method = "regression"
    subjects: Subjects

    def __init__(self, subjects: Subjects, table: EventTable) -> None:
        self._store(subjects=subjects, table=table, n_free=1 + len(subjects.centre))
        self._store(shift=-float(table.events.sum() * np.log(table.exposure.sum())))

    @cached_property
    def rows(self) -> Weighted:
        """The rows, located on the grid."""
        subjects, data = self.subjects, self.subjects.data
        spans = Spans.between(data.entry, data.time, self.table.cuts, data._tolerance)
        scaled = spans.scaled(1 / float(self.table.exposure.sum()))
        return Weighted(
            scaled, data.event.astype(np.float64), subjects.covariates, subjects.weights
        )

    def _refuse_terms(self, terms: Bools) -> NoReturn:
        names = ", ".join(repr(self.subjects.design.names[i]) for i in np.flatnonzero(terms))
        raise InputError(
            f"The hazard ratio of {names} has no finite estimate: the term separates the events "
            "from the other rows, or follows time itself. Leave it out, or merge its rare values."
        )

    def _refuse_hopeless(self, kernel: Proportional) -> None:
        refuse_overflow(known=kernel.overflowed)
        if (beta := kernel.runaway) is not None:
            reach = np.abs(beta) * np.ptp(self.subjects.covariates, axis=1)
            self._refuse_terms(reach > 0.3 * reach.max())

    def _polished(self, kept: Bools, beta: Floats) -> tuple[Estimate, Floats, Floats]:
        """Return the maximum, its information and exposure, unless a coefficient runs away."""
        likelihood = self.rows.likelihood(beta)
        likelihood.kernel.tolerance = 1e-10
        estimate = likelihood.refit(kept)
        information, exposure = likelihood.kernel.curvature(kept, estimate.theta[: len(beta)])
        self._refuse_hopeless(likelihood.kernel)
        if (terms := _runaway(information, self.rows.events)) is not None:
            self._refuse_terms(terms)
        return estimate, information, exposure

    def likelihood(self) -> Likelihood:
        """Return the likelihood of the data."""
        return self.rows.likelihood(np.zeros(self.n_free - 1))

    def trace(self, schedule: Schedule) -> Trace:
        """Return the path, from the coefficients under a constant baseline."""
        terms = self.n_free - 1
        constant, *_ = self._polished(np.zeros(len(self.table.cuts), dtype=bool), np.zeros(terms))
        likelihood = self.rows.likelihood(constant.theta[:terms])
        found = likelihood.trace(schedule)
        self._refuse_hopeless(likelihood.kernel)
        return found

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate of each bin, at the covariates' means."""
        rates = per_bin(estimate.theta[self.n_free - 1 :], estimate.kept)
        return rates / float(self.table.exposure.sum())

    def build(self, estimate: Estimate, origin: Origin) -> Regression:
        """Return the model on the kept cuts."""
        table, terms, total = self.table, self.n_free - 1, float(self.table.exposure.sum())
        (kept, theta, value, converged), information, exposure = self._polished(
            estimate.kept, estimate.theta[:terms]
        )
        with np.errstate(over="ignore"):
            rates, exposure = theta[terms:] / total, exposure * total
        refuse_overflow(rates, exposure)
        baseline = PiecewiseHazard(table.cuts[kept], rates)
        baseline._store(_time_axis=(table._span, self.subjects.data._time_label))
        origin = origin._replace(converged=origin.converged and converged)
        model = Regression._from(origin, table, value + self.shift)
        model._store(baseline_at_mean=baseline, cuts=baseline.cuts, _subjects=self.subjects)
        model._store(bic=float(self.score("bic", model.log_likelihood, kept.sum())))
        model._store(_beta=theta[:terms], _covariance=np.linalg.inv(information))
        model._store(_adjusted_exposure=exposure)
        return model

    def sampler(self, search: Search[Any], result: Regression) -> Sampler:
        """Return a function that gives each resample's coefficients and then its rates per bin."""
        subjects, data, whole, beta = self.subjects, self.subjects.data, self.rows, result._beta
        event = data.event.astype(np.float64)
        if subjects.subject is None:
            entry = [] if data.entry is None else [data.entry]
            rows, weights = distinct_rows(
                [*subjects.covariates, event, *entry, data.time], data.weights
            )
        else:
            rows, weights = distinct_rows([subjects.subject.astype(np.float64)], data.weights)
            weights = subjects.weights[rows]

        def refit(counts: Floats) -> tuple[Floats, bool]:
            drawn = np.zeros(len(data))
            if subjects.subject is None:
                drawn[rows] = counts
            else:
                drawn[subjects.subject[rows]] = counts
                drawn = drawn[subjects.subject]
            used = drawn > 0
            spans = whole.spans.subset(used)
            exposure = spans.exposure(drawn[None, used])[0]
            if not (event[used].any() and exposure.any()):
                return np.concatenate([beta, np.zeros(len(exposure))]), not len(beta)
            usable = exposed_cuts(exposure)
            resample = Weighted(
                spans.merged(usable), event[used], subjects.covariates[:, used], drawn[used]
            )
            likelihood = resample.likelihood(beta)
            found = search.estimate(likelihood)
            information, _ = likelihood.kernel.curvature(found.kept, found.theta[: len(beta)])
            sound = (
                np.isfinite(information).all() and _runaway(information, resample.events) is None
            )
            rates = per_bin(self.rates(found), usable)
            return np.append(found.theta[: len(beta)], rates), bool(found.converged and sound)

        return one_by_one(lambda rng, count: draw_counts(rng, weights, count)[:, 0], refit)


def fit_regression(
    frame: Any,
    formula: str | Sequence[str],
    *,
    time: str | None = None,
    event: str | None = None,
    entry: str | None = None,
    weights: str | None = None,
    id: str | None = None,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    **options: Any,
) -> Regression:
    """Fit proportional hazards on a piecewise constant baseline.

    Parameters
    ----------
    frame : pandas or Polars frame, or dict of columns
    formula : str or list of str
        The right side of a formulaic formula, such as ``"age + C(stage) + np.log(bili)"``. A
        formula is code. A list names plain columns, and is never evaluated.
    time, event, entry, weights : str, optional
        Column names. For covariates that change, give a row per spell, from `entry` to `time`.
    id : str, optional
        The column that tells whose row it is, so that BIC and the bootstrap count subjects.
    cuts : array-like, optional
        Fixed cuts. Without them the adaptive ridge finds the cuts.
    grid, spacing, penalty, penalties : optional
        As in `fit`.
    criterion : {"bic", "ebic", "aic"}
    **options
        The other options of `SurvivalData.from_frame`, such as `event_value` and `missing`.

    Returns
    -------
    Regression
    """
    if cuts is not None and any(each is not None for each in (grid, spacing, penalty, penalties)):
        raise InputError("With fixed cuts there is no search: leave out grid, spacing and penalty.")
    columns = {"time": time, "event": event, "entry": entry, "weights": weights}
    subjects = check_subjects(frame, formula, id, columns | options)
    data = subjects.data
    schedule = make_schedule(data.n_events, criterion, penalty, penalties)
    binned = on_grid(data, grid, spacing) if cuts is None else on_cuts(data, cuts)
    table = EventTable._of(*binned.table._sums._replace(n=subjects.n))
    if cuts is not None:
        return fit_as_given(RegressionProblem(subjects, table))
    model = search(RegressionProblem(subjects, table), schedule, criterion)
    if penalty is None:
        binned.check_heaps(model.cuts, model.baseline_at_mean.rates)
    return model
