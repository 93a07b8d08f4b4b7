"""From strata and varying terms to a fitted model."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import cut_points
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.columns.levels import Levels, listed_names
from pchwidget.data.binning import on_grid
from pchwidget.data.design import Design
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.engine.bootstrap import Sampler, one_by_one
from pchwidget.engine.path import Estimate
from pchwidget.engine.resampling import subject_draws
from pchwidget.models.proportional.changes import (
    FreeFit,
    Scan,
    cut_prices,
    find_changes,
    for_resamples,
)
from pchwidget.models.proportional.likelihood import WeightedRows, located, refuse_overflow
from pchwidget.models.proportional.places import Place, cuts_of, describe_places, place_changes
from pchwidget.models.proportional.result import Estimates
from pchwidget.models.proportional.strata import StratifiedRows
from pchwidget.models.search import Problem, Search
from pchwidget.models.varying.baselines import Baselines
from pchwidget.models.varying.result import VaryingRegression, piece_labels, strata_notes
from pchwidget.results.base import Origin

Varying: TypeAlias = str | Sequence[str] | Mapping[str, ArrayLike | None]
_MOST_STRATA, _MOST_PLACES = 1000, 1_000_000


def varying_terms(
    varying: Varying, design: Design, alpha: float
) -> tuple[dict[int, Floats], dict[int, float]]:
    """Return the columns whose cuts are given, and the others with their shares of `alpha`."""
    columns = {name: [i] for i, name in enumerate(design.names)} | design.terms
    if not isinstance(varying, Iterable):
        raise InputError(f"varying must be a list of terms of the formula, not {varying!r:.60}.")
    if not isinstance(varying, Mapping):
        varying = dict.fromkeys([varying] if isinstance(varying, str) else varying)
    given, searched = dict[int, Floats](), dict[int, float]()
    for name, cuts in varying.items():
        found = columns.get(name) or columns.get(f"C({name})")
        if not found:
            raise InputError(
                f"varying names {name!r}, which is no term of the formula. Choose among "
                f"{listed_names(list(design.terms))}."
            )
        if cuts is None:
            searched |= dict.fromkeys(found, alpha / len(found))
        else:
            given |= dict.fromkeys(found, cut_points(cuts, f"The cuts of {name!r} in varying"))
    return given, {term: share for term, share in searched.items() if term not in given}


class Placed(NamedTuple):
    """The cuts that a search found in some terms' effects, and the prices that they beat."""

    places: dict[int, list[Place]]
    prices: dict[int, float]


@storable("varying problem", "subjects blocks")
class VaryingProblem(Problem[VaryingRegression]):
    """Rows with covariates on a grid. It finds the effects' cuts first, and then the baselines'."""

    name = "fit_regression"
    method = fixed_method = "regression"
    subjects: Subjects
    strata: Levels | None
    given: dict[int, Indexes]
    alphas: dict[int, float]
    fixed: Bools | None
    placed: Placed | None = None

    def __init__(
        self,
        subjects: Subjects,
        table: EventTable,
        strata: Levels | None,
        varying: tuple[dict[int, Floats], dict[int, float]],
        cuts: Floats | None,
        placed: Placed | None = None,
    ) -> None:
        blocks = 1 if strata is None else len(strata.at_most(_MOST_STRATA).names)
        if blocks * len(table.events) > _MOST_PLACES:
            raise InputError(
                f"Strata times bins may be {_MOST_PLACES:,} at most. Use a wider spacing."
            )
        given = {term: np.searchsorted(table.cuts, times) for term, times in varying[0].items()}
        self._store(subjects=subjects, table=table, strata=strata, blocks=blocks, given=given)
        self._store(alphas=varying[1], fixed=None if cuts is None else np.isin(table.cuts, cuts))
        self._store(shift=-float(table.events.sum() * np.log(table.exposure.sum())))
        self._store(placed=placed)
        self._store(n_free=blocks + len(self.found[0].beta))

    @property
    def event_weight(self) -> float:
        """How many weighted events count as one."""
        return self.subjects.data._event_weight

    @property
    def stratum(self) -> Indexes:
        """Each row's stratum."""
        return (
            np.zeros(len(self.subjects.data), np.intp) if self.strata is None else self.strata.codes
        )

    def _labels(self, free: FreeFit) -> list[str]:
        return piece_labels(self.subjects.design.names, free.pieces, self.table.cuts)

    def _scans(self, free: FreeFit) -> list[Scan]:
        return [Scan(free, term, self.subjects.data._event_weight) for term in self.alphas]

    @cached_property
    def found(self) -> tuple[FreeFit, dict[int, float]]:
        """The free fit on the effects' cuts, and the prices that those had to beat."""
        rows = located(self.subjects, self.table)
        stratified = StratifiedRows(rows, self.stratum, self.blocks)
        if self.strata is not None:
            idle = (stratified.exposed.sum(axis=1) == 0)[self.stratum] & (
                rows.weights * rows.event > 0
            )
            self.strata.column.refuse(
                idle, "has a stratum with an event but no time at risk", "Merge it."
            )
        if self.placed is not None:
            times, prices = cuts_of(self.placed.places), self.placed.prices
            breaks = {term: np.searchsorted(self.table.cuts, each) for term, each in times.items()}
            return FreeFit(stratified, self.given | breaks), prices
        start = FreeFit(stratified, self.given)
        if self.alphas and not start.sound:
            start.covariance(self._labels(start))  # names the culprit
        scans = self._scans(start)
        prices = cut_prices(scans, list(self.alphas.values()))
        return find_changes(start, scans, prices), prices

    def on(self, table: EventTable) -> "VaryingProblem":
        """Return the same problem on another table, with the effects' cuts as they were found."""
        times = {term: self.table.cuts[at] for term, at in self.found[0].breaks.items()}
        sums = self.subjects.data.tabulate(np.unique(np.concatenate([table.cuts, *times.values()])))
        table = EventTable._of(*sums._sums._replace(n=self.subjects.n))
        return VaryingProblem(self.subjects, table, self.strata, (times, {}), None)

    def with_placed_cuts(self, *, finer: bool) -> "VaryingProblem":
        """Return the problem with the cuts that were found placed: off the grid too, if `finer`."""
        (free, prices), subjects, data = self.found, self.subjects, self.subjects.data

        def rows_on(cuts: Floats) -> StratifiedRows:
            return StratifiedRows(located(subjects, data.tabulate(cuts)), self.stratum, self.blocks)

        means = (data._event_times, rows_on) if finer else None
        if not (places := place_changes(free, prices, self.table, data._event_weight, means)):
            return self
        grid = self.table.cuts
        sums = data.tabulate(np.unique(np.concatenate([grid, *cuts_of(places).values()])))._sums
        table = EventTable._of(*sums._replace(n=subjects.n))
        varying = {term: grid[at] for term, at in self.given.items()}, self.alphas
        fixed = None if self.fixed is None else grid[self.fixed]
        return VaryingProblem(subjects, table, self.strata, varying, fixed, Placed(places, prices))

    def on_fine_grid(self) -> tuple[FreeFit, Floats]:
        """Return the free fit on a grid that is fit for a search, and that grid."""
        free, cuts = self.found[0], self.table.cuts
        if self.fixed is None or self.alphas:
            return free, cuts
        data = self.subjects.data
        table = data.tabulate(np.union1d(on_grid(data, None, None).table.cuts, cuts))
        stratified = StratifiedRows(located(self.subjects, table), self.stratum, self.blocks)
        breaks = {term: np.searchsorted(table.cuts, cuts[at]) for term, at in free.breaks.items()}
        return FreeFit(stratified, breaks), table.cuts

    def _baselines(self, free: FreeFit) -> Baselines:
        forced = np.isin(np.arange(len(self.table.cuts)) + 1, free.pieces.start)
        return Baselines(free, forced, self.fixed, self.subjects.centre / self.subjects.scale)

    def likelihood(self) -> Baselines:
        """Return the likelihood of the data, unless a coefficient runs away."""
        free = self.found[0]
        baselines = self._baselines(free)
        if not free.sound:
            none = baselines.refit(np.zeros(baselines.n_candidates, dtype=bool)).kept
            baselines.rows.polished(baselines.on_places(none), 0 * free.beta, self._labels(free))
        return baselines

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate of each stratum's bins, at the covariates' means."""
        return self._baselines(self.found[0]).rates(estimate).ravel() / float(
            self.table.exposure.sum()
        )

    def build(self, estimate: Estimate, origin: Origin) -> VaryingRegression:
        """Return the model on the kept cuts."""
        (free, _), table, kept = self.found, self.table, estimate.kept
        baselines, terms, total = self._baselines(free), len(free.beta), table.exposure.sum()
        polished, information, exposure = baselines.rows.polished(
            baselines.on_places(kept), estimate.theta[:terms], self._labels(free)
        )
        with np.errstate(over="ignore"):
            rates = baselines.rates(polished._replace(kept=kept)) / total
        refuse_overflow(rates, exposure * total)
        origin = origin._replace(converged=origin.converged and polished.converged)
        sums = np.zeros((2, *rates.shape))
        sums[:, free.stratified.exposed] = free.rows.events, free.exposure * total
        fitness = self.fitness(polished.log_likelihood + self.shift, kept)
        beta, covariance = polished.theta[:terms], np.linalg.inv(information).astype(float)
        found = Estimates(self.subjects, beta, covariance, sums[1], *fitness)
        names, places = self.subjects.design.names, self.placed.places if self.placed else {}
        remarks = tuple(describe_places(repr(names[term]), each) for term, each in places.items())
        if (strata := self.strata) is not None:
            remarks += tuple(strata_notes(strata.names, sums[0].sum(axis=1)))
        return VaryingRegression._of_strata(
            origin,
            table,
            found,
            kept.reshape(self.blocks, -1),
            rates,
            pieces=free.pieces,
            varying=sorted({*self.given, *self.alphas}),
            searched=bool(self.alphas),
            events=sums[0],
            strata=None if strata is None else (str(strata.column.name), strata.names),
            remarks=remarks,
        )

    def sampler(self, search: Search[Any], result: VaryingRegression) -> Sampler:
        """Return the function that repeats both searches."""
        (free, prices), whole, stratum = (
            self.found,
            located(self.subjects, self.table),
            self.stratum,
        )
        total = float(self.table.exposure.sum())

        def refit(drawn: Floats) -> tuple[Floats, bool]:
            rows = WeightedRows(whole.spans, whole.event, whole.covariates, drawn)
            if not (rows.events.any() and rows.spans.exposure(drawn[None]).any()):
                return np.zeros(result._values_per_resample), False
            start = FreeFit(StratifiedRows(rows, stratum, self.blocks), self.given, free)
            own = find_changes(start, self._scans(start), for_resamples(prices))
            baselines = self._baselines(own)
            found = search.estimate(baselines)
            placed = found._replace(kept=baselines.on_places(found.kept))
            bins = np.arange(own.stratified.n_bins)
            values = result._flat(found.theta, own.pieces, bins, baselines.rates(found) / total)
            return values, baselines.rows.is_sound(baselines.likelihood.kernel, placed)

        columns = [*whole.covariates, stratum.astype(np.float64)]
        return one_by_one(subject_draws(self.subjects.data, self.subjects.subject, columns), refit)
