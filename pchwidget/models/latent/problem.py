"""A regression with an unseen part, as the search for cuts sees it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from pchwidget._errors import InputError, checkpoint
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.data.binning import Binned
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.data.units import Units
from pchwidget.engine.bootstrap import Sampler, one_by_one
from pchwidget.engine.path import Estimate
from pchwidget.engine.resampling import subject_draws
from pchwidget.grids.sums import per_bin
from pchwidget.models.latent.likelihood import Latent
from pchwidget.models.latent.result import VAGUE, LatentRegression
from pchwidget.models.proportional.likelihood import refuse_overflow, refuse_terms
from pchwidget.models.proportional.result import Estimates
from pchwidget.models.search import Problem, Search
from pchwidget.models.tuning import Tuning
from pchwidget.results.base import Origin
from pchwidget.results.hazard import PiecewiseHazard

MAX_BINS_LATENT = 1000  # the information is a full matrix
_FLAT = 1e-9
_MOST_GROUPS = 1000
Fitted = TypeVar("Fitted", bound=LatentRegression)


def covariance_of(information: Floats, free: Bools) -> tuple[Floats, Bools]:
    """Invert the information of the free parameters. Also flag those that it leaves open."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(information))[free], 1e-150))
    values, vectors = np.linalg.eigh(information[np.ix_(free, free)] / scale / scale[:, None])
    flat, covariance = values < _FLAT, np.zeros(information.shape)
    roots = vectors / np.sqrt(np.maximum(values, _FLAT)) / scale[:, None]
    covariance[np.ix_(free, free)] = np.einsum("ik,jk", roots, roots)
    undetermined = np.zeros(len(free), dtype=bool)
    undetermined[free] = (vectors[:, flat] ** 2).sum(axis=1) > 1e-4
    return covariance, undetermined


@storable(None, "subjects unit")
class LatentProblem(Problem[Fitted]):
    """The likelihood measures time in `unit`s. `n_free` counts one rate and all before it."""

    subjects: Subjects
    unit: float
    kind: type[Fitted]
    bounded = 0  # how many of the model's own parameters may not be negative

    def __init__(self, subjects: Subjects, table: EventTable, own: int, unit: float) -> None:
        if not subjects.data.n_events:
            raise InputError("There are no events, so there is nothing to fit. Check the status.")
        self._store(subjects=subjects, table=table, unit=unit)
        self._store(n_free=1 + len(subjects.centre) + own)
        self._store(shift=-float(table.events.sum()) * math.log(unit))

    @property
    def event_weight(self) -> float:
        """How many weighted events count as one."""
        return self.subjects.data._event_weight

    @property
    def price(self) -> float:
        """What BIC charges for a cut."""
        return self.event_weight * math.log(max(self.table._size / self.event_weight, 2))

    @property
    def counts(self) -> Floats:
        """How often each row counts in the data themselves."""
        return self.subjects.weights

    def weighted(self, counts: Floats) -> Latent:
        """Return the likelihood, given how often each row counts."""
        raise NotImplementedError

    def draws(self) -> Callable[..., Floats]:
        """Return the function that draws the counts of resamples."""
        subjects = self.subjects
        return subject_draws(
            subjects.data, subjects.subject, subjects.covariates, subjects.clusters
        )

    def reported(self, others: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """Return what the result keeps of all that precedes the rates, and its slopes in those."""
        return others, np.eye(len(others))

    def finish(self, model: Fitted, estimate: Estimate) -> None:
        """Store what is special to the model."""

    @cached_property
    def whole(self) -> Latent:
        """The likelihood of the data."""
        return self.weighted(self.counts)

    def likelihood(self) -> Latent:
        """Return the likelihood of the data."""
        return self.whole

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate of each bin, at the covariates' means."""
        return per_bin(estimate.theta[self.n_free - 1 :], estimate.kept) / self.unit

    def _uncertainty(self, likelihood: Latent, estimate: Estimate) -> tuple[Floats, Bools]:
        theta, others = estimate.theta, self.n_free - 1
        value, _, information = likelihood.climber(estimate.kept).derivatives(theta)
        refuse_overflow(np.array(value), information)
        free = (np.arange(len(theta)) < others - self.bounded) | (theta > 0)
        covariance, undetermined = covariance_of(information, free)
        undetermined[:others] |= np.diag(covariance)[:others] * likelihood.n_events > VAGUE
        return covariance, undetermined

    def _score_products(self, estimate: Estimate, units: Units) -> Floats:
        """Return the variance of the likelihood's slope, from its parts in the units.

        Each part takes a pass over the rows. So many units are dealt at random into groups, whose
        parts have the same variance in all. The order of the dealing is not that of the rows.
        """
        data, counts = self.subjects.data, self.counts / np.sqrt(units.copies.clip(1))[units.codes]
        keys = (data.time, data.event, self.subjects.weights, *self.subjects.covariates)
        order = np.lexsort([np.bincount(units.codes, key, len(units.copies)) for key in keys])
        group = np.empty(len(order), np.intp)
        group[order] = np.random.default_rng(0).permutation(len(order)) % _MOST_GROUPS
        slopes = np.zeros((group.max() + 1, len(estimate.theta)))
        for place, row in enumerate(slopes):
            checkpoint()
            if (own := counts * (group[units.codes] == place)).any():
                row[:] = self.weighted(own).climber(estimate.kept).derivatives(estimate.theta)[1]
        return slopes.T @ slopes

    def build(self, estimate: Estimate, origin: Origin) -> Fitted:
        """Return the model on the kept cuts."""
        whole, table, others = self.whole, self.table, self.n_free - 1
        estimate = whole.climbed(estimate.kept, estimate.theta, finely=True)
        kept, theta, value, converged = estimate
        covariance, undetermined = self._uncertainty(whole, estimate)
        if undetermined[: whole.terms].any():
            refuse_terms(undetermined[: whole.terms], self.subjects.design.names)
        if (units := self.subjects.units) is not None:
            covariance = covariance @ self._score_products(estimate, units) @ covariance
        whole_covariance, covariance = covariance, covariance[:others, :others]
        with np.errstate(over="ignore"):
            events, exposure = whole.completed(estimate)
            rates, exposure = theta[others:] / self.unit, exposure * self.unit
        refuse_overflow(rates, exposure)
        origin = origin._replace(converged=origin.converged and converged)
        binned = EventTable._of(*table._sums._replace(events=events))
        values, slopes = self.reported(theta[:others], self.counts)
        exposure = np.maximum(exposure, 1e-12 * table.exposure)
        fitness = self.fitness(value + self.shift, kept)
        found = Estimates(self.subjects, values, slopes @ covariance @ slopes.T, exposure, *fitness)
        model = self.kind._of(origin, binned, found, PiecewiseHazard(table.cuts[kept], rates))
        logs = np.divide(1, theta[others:], out=np.zeros(len(rates)), where=theta[others:] > 0)
        all_slopes = np.block(
            [
                [slopes, np.zeros((len(slopes), len(logs)))],
                [np.zeros((len(logs), others)), np.diag(logs)],
            ]
        )
        with np.errstate(all="ignore"):
            model._leave_open(undetermined[others:], all_slopes @ whole_covariance @ all_slopes.T)
        self.finish(model, estimate)
        return model

    def sampler(self, search: Search[Any], result: Fitted) -> Sampler:
        """Return a function that gives each resample's parameters and then its rates per bin."""
        terms = self.whole.terms

        def refit(counts: Floats) -> tuple[Floats, bool]:
            likelihood = self.weighted(counts)
            if not (likelihood.n_events and likelihood.exposure.any()):
                return np.append(result._beta, np.zeros(len(self.table.events))), False
            rough = search.estimate(likelihood)
            found = likelihood.climbed(rough.kept, rough.theta, finely=True)
            sound = found.converged and not self._uncertainty(likelihood, found)[1][:terms].any()
            values, _ = self.reported(found.theta[: self.n_free - 1], counts)
            return np.append(values, self.rates(found)), sound and rough.converged

        return one_by_one(self.draws(), refit)

    def fitted(self, tuning: Tuning, binned: Binned) -> Fitted:
        """Search, or fit the given cuts."""
        model = tuning.fit(self, self.subjects.data.n_events)
        if model.criterion is not None:
            binned.check_heaps(model.cuts, model.baseline_at_mean.rates)
        return model
