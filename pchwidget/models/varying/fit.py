"""From strata and varying terms to a fitted model."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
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
from pchwidget.models.proportional.strata import (
    FEWEST_STRATA_DRAWN,
    RiskSetRows,
    StratifiedRows,
    binned_rows,
)
from pchwidget.models.search import Problem, Search
from pchwidget.models.varying.baselines import Baselines
from pchwidget.models.varying.result import VaryingRegression, piece_labels, strata_notes
from pchwidget.results.base import Origin

Varying: TypeAlias = str | Sequence[str] | Mapping[str, ArrayLike | None]
_MOST_STRATA, _MOST_PLACES = 1000, 1_000_000
_ENOUGH_FOR_BINS = 75  # times the number of strata: the size from which bins bias no test
_MATCHED_SIZE, _FEWEST_SETS = 5, 20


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


def are_small(strata: int, events: float) -> bool:
    """Tell whether a baseline for each stratum would bias the hazard ratios.

    The bias is about the share that the baselines' parameters are of the events. It must stay
    under 3%, and be small beside a standard error, which falls as the events' square root.
    """
    return strata - 1 > min(events / 40, 0.3 * math.sqrt(events))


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
    conditional = False  # whether the coefficients come from Cox's likelihood

    def __init__(
        self,
        subjects: Subjects,
        table: EventTable,
        strata: Levels | None,
        varying: tuple[dict[int, Floats], dict[int, float]],
        cuts: Floats | None,
        placed: Placed | None = None,
    ) -> None:
        blocks = 1 if strata is None else len(strata.names)
        events = subjects.data.n_events / subjects.data._event_weight
        many = blocks > _MOST_STRATA or are_small(blocks, events)
        self._store(conditional=many and bool(len(subjects.centre)))
        # The baseline of a matched set would be little else than its members' records.
        matched = (
            blocks >= _FEWEST_SETS
            and subjects.data._times_known
            and (subjects.data._heads or [subjects.n])[0] <= _MATCHED_SIZE * blocks
        )
        blocks = 1 if blocks > _MOST_STRATA or matched else blocks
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
        """The baseline that each row has."""
        if self.strata is None or self.blocks == 1:
            return np.zeros(len(self.subjects.data), np.intp)
        return self.strata.codes

    def _by_bin(self, table: EventTable, weights: Floats | None = None) -> StratifiedRows:
        rows = located(self.subjects, table)
        if weights is not None:
            rows = WeightedRows(rows.spans, rows.event, rows.covariates, weights)
        return StratifiedRows(rows, self.stratum, self.blocks)

    def _for_effects(self, table: EventTable, weights: Floats | None = None) -> StratifiedRows:
        """Lay out the rows so that nothing is assumed of the baselines."""
        if self.strata is None or not self.conditional:
            return self._by_bin(table, weights)
        return self._by_risk_set(self.strata, table.cuts, weights)

    def _by_risk_set(self, strata: Levels, cuts: Floats, weights: Floats | None) -> StratifiedRows:
        data, weights = self.subjects.data, self.subjects.weights if weights is None else weights
        layout = RiskSetRows if data._times_known else binned_rows  # a period is a risk set
        return layout(data, self.subjects.covariates, weights, strata.codes, cuts)

    def _check_strata(self, strata: Levels) -> None:
        subjects, codes = self.subjects, strata.codes
        data, used = subjects.data, subjects.weights > 0
        time = data.time if data.entry is None else data.time - data.entry
        idle = (np.bincount(self.stratum, time * used) == 0)[self.stratum] & data.event & used
        strata.column.refuse(idle, "has a stratum with an event but no time at risk", "Merge it.")
        member = np.zeros(len(strata.names), np.intp)
        member[codes[used]] = np.flatnonzero(used)
        for name, values in zip(subjects.design.names, subjects.covariates, strict=True):
            if (values[member[codes]] == values)[used].all():
                raise InputError(
                    f"The term {name!r} has no finite estimate, since it never varies within a "
                    "stratum. The strata already allow for it: leave it out."
                )

    def _labels(self, free: FreeFit) -> list[str]:
        return piece_labels(self.subjects.design.names, free.pieces, self.table.cuts)

    def _scans(self, free: FreeFit) -> list[Scan]:
        return [Scan(free, term, self.subjects.data._event_weight) for term in self.alphas]

    @cached_property
    def found(self) -> tuple[FreeFit, dict[int, float]]:
        """The free fit on the effects' cuts, and the prices that those had to beat."""
        if self.strata is not None:
            self._check_strata(self.strata)
        stratified = self._for_effects(self.table)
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
            return self._for_effects(data.tabulate(cuts))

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
        """Return the free fit on a grid that is fit for a test, and that grid.

        A rate for each bin of a small stratum would bias the test, so those have risk sets.
        """
        free, table, data = self.found[0], self.table, self.subjects.data
        size = self.subjects.n / data._event_weight / self.blocks
        strata = self.strata if self.conditional or size < _ENOUGH_FOR_BINS * self.blocks else None
        if self.fixed is not None and not self.alphas:
            table = data.tabulate(np.union1d(on_grid(data, None, None).table.cuts, table.cuts))
        elif strata is None or self.conditional:
            return free, table.cuts
        times = {term: self.table.cuts[at] for term, at in free.breaks.items()}
        breaks = {term: np.searchsorted(table.cuts, each) for term, each in times.items()}
        if strata is None:
            return FreeFit(self._by_bin(table), breaks), table.cuts
        return FreeFit(self._by_risk_set(strata, table.cuts, None), breaks), table.cuts

    def _baselines(self, free: FreeFit, weights: Floats | None = None) -> Baselines:
        forced = np.isin(np.arange(len(self.table.cuts)) + 1, free.pieces.start)
        if self.conditional:
            free = free.held_on(self._by_bin(self.table, weights))
        origin = self.subjects.centre / self.subjects.scale
        return Baselines(free, forced, self.fixed, origin, held=self.conditional)

    def likelihood(self) -> Baselines:
        """Return the likelihood of the data, unless a coefficient runs away."""
        free = self.found[0]
        if self.conditional and not free.sound:
            free.covariance(self._labels(free))  # names the culprit
        baselines = self._baselines(free)
        if not (free.sound or self.conditional):
            none = baselines.refit(np.zeros(baselines.n_candidates, dtype=bool)).kept
            baselines.rows.polished(baselines.on_places(none), 0 * free.beta, self._labels(free))
        return baselines

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate of each stratum's bins, at the covariates' means."""
        return self._baselines(self.found[0]).rates(estimate).ravel() / float(
            self.table.exposure.sum()
        )

    def _covariance(self, baselines: Baselines, estimate: Estimate, information: Floats) -> Floats:
        free, units = self.found[0], self.subjects.units
        if self.conditional:
            return free.covariance(self._labels(free), units)
        placed = estimate._replace(kept=baselines.on_places(estimate.kept))
        source = free.stratified.source[free.source]
        return baselines.rows.covariance(placed, information, units, source)

    def _remarks(self, events: Floats) -> tuple[str, ...]:
        names, places = self.subjects.design.names, self.placed.places if self.placed else {}
        remarks = [describe_places(repr(names[term]), each) for term, each in places.items()]
        if self.strata is not None:
            pooled = len(self.strata.names) > self.blocks
            counts = None if pooled else events / self.event_weight
            remarks += strata_notes(self.strata.names, counts, conditional=self.conditional)
        return tuple(remarks)

    def build(self, estimate: Estimate, origin: Origin) -> VaryingRegression:
        """Return the model on the kept cuts."""
        (free, _), table, kept = self.found, self.table, estimate.kept
        baselines, terms, total = self._baselines(free), len(free.beta), table.exposure.sum()
        polished, information, exposure = baselines.polished(estimate, self._labels(free))
        with np.errstate(over="ignore"):
            rates = baselines.rates(polished) / total
        refuse_overflow(rates, exposure * total)
        settled = polished.converged and (free.estimate.converged or not self.conditional)
        origin = origin._replace(converged=origin.converged and settled)
        sums, by_bin = np.zeros((2, *rates.shape)), baselines.free
        sums[:, by_bin.stratified.exposed] = by_bin.rows.events, by_bin.exposure * total
        fitness = self.fitness(polished.log_likelihood + self.shift, kept)
        covariance = self._covariance(baselines, polished, information)
        found = Estimates(self.subjects, polished.theta[:terms], covariance, sums[1], *fitness)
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
            strata=self.strata,
            conditional=self.conditional,
            remarks=self._remarks(sums[0].sum(axis=1)),
        )

    def _draws(self) -> Callable[[Generator, int], Iterable[tuple[Floats, Floats]]]:
        """Return the function that draws the rows' weights, for the effects and for the baselines.

        A subject who is drawn twice would be matched with their own copy, so for the effects many
        small strata are drawn whole. The baselines need a draw in which each stratum is present.
        """
        subjects, stratum = self.subjects, self.stratum.astype(np.float64)
        draws = partial(
            subject_draws, subjects.data, subjects.subject, [*subjects.covariates, stratum]
        )
        usual, strata = draws(subjects.clusters), self.strata
        matched = self.conditional and subjects.clusters is None
        if not (matched and strata is not None and len(strata.names) >= FEWEST_STRATA_DRAWN):
            return lambda rng, count: ((drawn, drawn) for drawn in usual(rng, count))
        whole = draws(strata.codes)
        return lambda rng, count: zip(whole(rng, count), usual(rng, count), strict=True)

    def sampler(self, search: Search[Any], result: VaryingRegression) -> Sampler:
        """Return the function that repeats both searches."""
        (free, prices), data = self.found, self.subjects.data
        total = float(self.table.exposure.sum())
        time = data.time if data.entry is None else data.time - data.entry

        def refit(drawn: tuple[Floats, Floats]) -> tuple[Floats, bool]:
            if not all(each[data.event].any() and each[time > 0].any() for each in drawn):
                return np.zeros(result._values_per_resample), False
            start = FreeFit(self._for_effects(self.table, drawn[0]), self.given, free)
            own = find_changes(start, self._scans(start), for_resamples(prices))
            baselines = self._baselines(own, drawn[1])
            found = search.estimate(baselines)
            placed = found._replace(kept=baselines.on_places(found.kept))
            bins = np.arange(own.stratified.n_bins)
            values = result._flat(found.theta, own.pieces, bins, baselines.rates(found) / total)
            if self.conditional:
                return values, own.sound and found.converged
            return values, baselines.rows.is_sound(baselines.likelihood.kernel, placed)

        return one_by_one(self._draws(), refit)
