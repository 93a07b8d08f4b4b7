"""The one search for cuts: it traces, scores, chooses and resamples for every model."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.data.event_table import EventTable
from pchwidget.engine import criteria
from pchwidget.engine.bootstrap import Sampler, TableFitter
from pchwidget.engine.calibration import Calibration, log_shares
from pchwidget.engine.path import Estimate, Likelihood, Trace
from pchwidget.engine.schedule import Schedule
from pchwidget.grids.sums import exposed_cuts
from pchwidget.results.bands import Bands
from pchwidget.results.base import Origin, Procedure
from pchwidget.results.notes import warn_unless
from pchwidget.results.path import Path
from pchwidget.results.report import Fitted

Built = TypeVar("Built", bound=Fitted)
_NO_THETA = np.empty(0)


@storable(None, "table n_free shift")
class Problem(Frozen, Generic[Built]):
    """One model on one set of data and one grid."""

    table: EventTable
    name: str  # for messages
    method = "adaptive"
    fixed_method = "fixed"
    noun = "cuts"
    repeats = "keeps the cuts as given"  # what a resample does, where there is no schedule
    n_free = 1  # the parameters of a fit with no cut
    blocks = 1  # the hazards that have cuts, each on the whole grid
    shift = 0.0  # from the likelihood's own unit of time to that of the data

    @property
    def candidates(self) -> Floats:
        """The possible cuts."""
        return self.table.cuts

    def fitness(self, log_likelihood: float, kept: Bools) -> tuple[float, float]:
        """Return a fit's log-likelihood, and its BIC."""
        return log_likelihood, float(self.score("bic", log_likelihood, kept.sum()))

    def on(self, table: EventTable) -> "Problem[Built]":
        """Return the same problem on another table of its data."""
        other = copy.copy(self)  # which leaves out all that was computed from the old table
        other._store(table=table)
        return other

    def likelihood(self) -> Likelihood:
        """Return the likelihood of the data, ready for a new path."""
        raise NotImplementedError

    def build(self, estimate: Estimate, origin: Origin) -> Built:
        """Return the result for an estimate."""
        raise NotImplementedError

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate of each bin."""
        raise NotImplementedError

    def sampler(self, search: "Search[Any]", result: Any) -> Sampler:
        """Return the function that draws resamples, and repeats the search behind a result."""
        raise NotImplementedError

    def table_fitter(self, search: "Search[Any]") -> TableFitter:
        """Return the function that repeats the search on other events and exposure."""
        raise NotImplementedError

    def plausible(self, result: Fitted, count: int, seed: int | None) -> Bands | None:
        """Return hazards that the data leave possible, if there are better ones than resamples."""
        return None

    def batch(self, schedule: Schedule | None) -> int:
        """Return how many resamples make one task."""
        return 1

    def trace(self, schedule: Schedule) -> Trace:
        """Return the path."""
        return self.likelihood().trace(schedule)

    def held_out(self, schedule: Schedule) -> Floats:
        """Return minus the cross-validated log-likelihood at each penalty."""
        raise InputError(f"{self.name} does not take criterion='cv'. Use criterion='calibrated'.")

    @property
    def event_weight(self) -> float:
        """How many weighted events tell as much as one independent event."""
        raise NotImplementedError

    @property
    def null_table(self) -> EventTable:
        """The table whose events follow its exposure, if the baseline is constant."""
        return self.table

    def cut_price(self, alpha: float) -> float:
        """Return the price at which a constant baseline gets a cut by the chance `alpha`.

        The likelihood ratio of a cut has about the same distribution with covariates or an unseen
        part as without, so this is the price of a plain table.
        """
        counts = self.null_table._merged(exposed_cuts(self.null_table.exposure))
        counts._store(_event_weight=self.event_weight)
        return Calibration(counts, counts, alpha, 0).price

    @cached_property
    def _cut_prices(self) -> dict[float, float]:
        return {}

    def calibrated_charges(self, alpha: float, kept: Bools) -> Floats:
        """Return what the calibrated criterion adds to -2 log-likelihood, for each row of cuts."""
        table = self.null_table
        if alpha not in self._cut_prices:
            self._cut_prices[alpha] = self.cut_price(alpha)
        # Each further hazard is one more chance of a false cut, and its tail falls as exp(-x / 2).
        price = self._cut_prices[alpha] + 2 * math.log(self.blocks)
        rows, each = np.unique(kept.reshape(-1, len(table.cuts)), axis=0, return_inverse=True)
        exposure = np.maximum(table.exposure, 1e-300)
        charges = price * rows.sum(axis=1) - [log_shares(exposure, row) for row in rows]
        totals: Floats = charges[each.ravel()].reshape(len(kept), -1).sum(axis=1)
        return totals * self.event_weight

    def calibrated_scores(self, alpha: float, log_likelihoods: Floats, kept: Bools) -> Floats:
        """Return the calibrated criterion for each row of kept cuts; lower is better."""
        charges = self.calibrated_charges(alpha, kept) if kept.any() else np.zeros(len(kept))
        return (charges - 2 * log_likelihoods) / self.event_weight

    def score(self, criterion: str, log_likelihood: Floats | float, n_cuts: ArrayLike) -> Floats:
        """Return an information criterion."""
        return criteria.score(
            criterion,
            log_likelihood,
            n_cuts,
            self.table,
            self.n_free,
            self.blocks,
            self.event_weight,
        )


@storable("search", "problem schedule thetas")
@dataclass(frozen=True)
class Search(Procedure, Generic[Built]):
    """The search of a problem along a schedule; without one, the fit on all its candidates."""

    problem: Problem[Built]
    schedule: Schedule | None
    thetas: Sequence[Floats] = ()  # along the path, once it is traced

    @property
    def grid(self) -> Floats:
        """The candidate cuts."""
        return np.tile(self.problem.candidates, self.problem.blocks)

    @property
    def repeats(self) -> str:
        """What each resample does."""
        repeats = self.problem.repeats if self.schedule is None else self.schedule.repeats
        return repeats.replace("cuts", self.problem.noun)

    def _sound(self) -> bool:
        return isinstance(self.schedule, Schedule | None) and isinstance(
            self.problem.table, EventTable
        )

    def batch(self, bins: int) -> int:
        """Return how many resamples make one task."""
        return self.problem.batch(self.schedule)

    def sampler(self, result: Fitted) -> Sampler:
        """Return the function that draws and fits resamples."""
        return self.problem.sampler(self, result)

    def table_fitter(self, result: Fitted) -> TableFitter:
        """Return the function that repeats the search on other events and exposure."""
        return self.problem.table_fitter(self)

    def plausible(self, result: Fitted, count: int, seed: int | None) -> Bands:
        """Return hazards that the data leave possible."""
        own = self.problem.plausible(result, count, seed)
        return super().plausible(result, count, seed) if own is None else own

    def estimate(
        self,
        likelihood: Likelihood,
        scorer: Callable[[Floats, Bools], Floats] | None = None,
        usable: Bools | None = None,
    ) -> Estimate:
        """Repeat the search on another likelihood, which may have only the `usable` candidates.

        A `scorer` stands in for the criterion.
        """
        if self.schedule is None:
            return likelihood.refit(np.ones(likelihood.n_candidates, dtype=bool))
        (_, kept, values, converged, thetas), best = likelihood.trace(self.schedule), -1
        if scorer is not None:
            best = int(criteria.best_index(scorer(values, kept)))
        elif self.schedule.criterion == "calibrated":
            whole = np.zeros((len(kept), len(self.grid)), dtype=bool)
            whole[:, slice(None) if usable is None else usable] = kept
            scores = self.problem.calibrated_scores(self.schedule.alpha, values, whole)
            best = int(criteria.best_index(scores))
        elif (criterion := self.schedule.criterion) is not None:
            best = int(criteria.best_index(self.problem.score(criterion, values, kept.sum(axis=1))))
        return Estimate(kept[best], thetas[best], values[best], bool(converged.all()))

    def scores(self, path: Path[Any], criterion: str) -> Floats:
        """Return a criterion at each penalty."""
        assert self.schedule is not None
        if criterion == "cv":
            return self.problem.held_out(self.schedule.chosen_by(None, len(path) - 1))
        if criterion == "calibrated":
            return self.problem.calibrated_scores(
                self.schedule.alpha, path.log_likelihoods, path._kept
            )
        return self.problem.score(criterion, path.log_likelihoods, path.n_cuts)

    def _at(self, path: Path[Any], index: int) -> Estimate:
        theta = self.thetas[index] if self.thetas else _NO_THETA
        return Estimate(path._kept[index], theta, float(path.log_likelihoods[index]), True)

    def rates(self, path: Path[Any], index: int) -> Floats:
        """Return the rate of each bin at one penalty."""
        return self.problem.rates(self._at(path, index))

    def model(self, path: Path[Any], index: int, criterion: str | None) -> Built:
        """Return the result at one penalty, as chosen by a criterion or as given."""
        assert self.schedule is not None
        procedure = Search(self.problem, self.schedule.chosen_by(criterion, index))
        converged = bool(path._converged[: None if criterion else index + 1].all())
        penalty = float(path.penalties[index])
        origin = Origin(self.problem.method, procedure, criterion, penalty, path, converged)
        return self.problem.build(self._at(path, index), origin)


def search(problem: Problem[Built], schedule: Schedule, scored_by: str) -> Built:
    """Trace the path, and return the result that the schedule asks for."""
    criteria.check_size(problem.table, problem.event_weight)
    found = problem.trace(schedule)
    found = found._replace(log_likelihoods=found.log_likelihoods + problem.shift)
    path = Path._of(Search(problem, schedule, found.thetas), scored_by.lower(), found)
    return _announced(path[-1] if schedule.criterion is None else path.select(schedule.criterion))


def fit_as_given(problem: Problem[Built]) -> Built:
    """Return the result that keeps every candidate."""
    procedure = Search(problem, None)
    estimate = procedure.estimate(problem.likelihood())
    estimate = estimate._replace(log_likelihood=estimate.log_likelihood + problem.shift)
    origin = Origin(problem.fixed_method, procedure, converged=estimate.converged)
    return _announced(problem.build(estimate, origin))


def _announced(result: Built) -> Built:
    warn_unless(result.converged)
    result._warn()
    return result
