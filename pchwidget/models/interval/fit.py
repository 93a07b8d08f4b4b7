"""The adaptive ridge on interval-censored data, by an accelerated EM."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pchwidget._checks import MAX_BINS_INTERVAL
from pchwidget._errors import InputError
from pchwidget._types import Bools, Floats
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable, exposed_cuts, segment_starts
from pchwidget.data.interval_data import IntervalData
from pchwidget.engine import criteria
from pchwidget.engine.bootstrap import Refits, Sampler
from pchwidget.engine.resampling import distinct_rows, draw_counts
from pchwidget.engine.reweighting import DELTA_SQUARED, Stepper, plain_ridge, walk
from pchwidget.engine.schedule import Schedule
from pchwidget.grids.spans import Spans
from pchwidget.models.interval.likelihood import Likelihood
from pchwidget.models.interval.result import IntervalFit
from pchwidget.models.steps.table_fits import per_bin
from pchwidget.results.fit import Fit
from pchwidget.results.notes import warn_unless
from pchwidget.results.path import Path, best_index

MAX_CYCLES = 2000
_MOST_SLIDING_CUTS = 10


class Rows:
    """The distinct records, located on a grid. Time is scaled to make the rates about 1."""

    def __init__(self, data: IntervalData, cuts: Floats) -> None:
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        rows, self.weights = distinct_rows([data.right, entry, data.left], data.weights)
        entry, left, right = entry[rows], data.left[rows], data.right[rows]
        self.exact, self.open = left == right, (left < right) & (right < np.inf)
        seen = np.where(right < np.inf, right, left) - entry
        self.scale = 1 / float((self.weights / data.n) @ seen)
        self.known = Spans.between(entry, left, cuts, data._tolerance).scaled(self.scale)
        spans = Spans.between(left[self.open], right[self.open], cuts, data._tolerance)
        self.spans = spans.scaled(self.scale)
        lengths = self.spans.integrate(np.ones(len(cuts) + 1))
        if not 1e-30 < lengths.min(initial=1) <= lengths.max(initial=1) < 1e30:
            raise InputError(
                "The intervals differ in length by more than 30 orders of magnitude. Check them "
                "for outliers; write exact times as left == right, and no event as right = inf."
            )

    def likelihood(self, weights: Floats) -> Likelihood:
        """Return the likelihood with these weights on the records."""
        events = self.known.endings((weights * self.exact)[None])[0]
        counts = weights[self.open]
        spans = self.spans.subset(counts > 0)
        return Likelihood(events, self.known.exposure(weights[None])[0], spans, counts[counts > 0])


def _accelerated(
    update: Callable[[Floats], Floats], objective: Callable[[Floats], float], start: Floats
) -> tuple[Floats, bool]:
    """Run an EM on log rates to its limit, with squared extrapolation (SQUAREM)."""
    level, longest = start, 4.0
    for _ in range(MAX_CYCLES):
        once = update(level)
        if np.abs(once - level).max() < 1e-5:
            return once, True
        twice = update(once)
        step, bend = once - level, twice - 2 * once + level
        length = min(longest, float(np.sqrt((step @ step) / max(float(bend @ bend), 1e-300))))
        leap = 2 * length * step + length**2 * bend
        # A leap must not fuse two bins, or swap their order: EM could never undo that.
        jumps, landed = np.diff(twice), np.diff(level + leap)
        if (
            length > 1
            and np.abs(leap).max() < 3
            and (np.abs(landed - jumps) <= 0.7 * np.abs(jumps) + 1e-7).all()
        ):
            beyond = update(level + leap)
            if objective(beyond) >= objective(twice):
                level, longest = beyond, longest * (4 if length == longest else 1)
                continue
        level, longest = twice, max(2.0, length / 2)
    return level, False


class _Refit(NamedTuple):
    kept: Bools
    rates: Floats
    value: float
    converged: bool


def _refit_on(merged: Likelihood, kept: Bools, start: Floats) -> _Refit:
    """Maximise a likelihood whose bins have been merged between the kept cuts."""
    rates, converged = merged.maximise(start)
    return _Refit(kept, rates, merged.value(rates), converged)


def _slide_cuts(likelihood: Likelihood, best: _Refit) -> _Refit:
    """Move cuts to neighbouring candidates for as long as the likelihood rises.

    Intervals blur a jump over several bins, and the reweighting fuses those before it can tell
    where the jump is. Exact times need no such help.
    """
    count = int(best.kept.sum())
    if not len(likelihood.weights) or count > _MOST_SLIDING_CUTS:
        return best
    moved = True
    while moved:
        moved = False
        for cut, direction in itertools.product(range(count), (-1, 1)):
            while True:
                here, kept = np.flatnonzero(best.kept)[cut], best.kept.copy()
                if not 0 <= here + direction < len(kept) or kept[here + direction]:
                    break
                kept[here], kept[here + direction] = False, True
                merged = likelihood.merged(kept)
                if not merged.forecast(best.rates) > best.value:
                    break
                trial = _refit_on(merged, kept, best.rates)
                if not trial.value > best.value + 1e-3:
                    break
                best, moved = trial, True
    return best


class Traced(NamedTuple):
    """The models along a path, with rates in scaled time."""

    kept: Bools
    rates: list[Floats]
    log_likelihoods: Floats
    converged: Bools


def _trace(likelihood: Likelihood, schedule: Schedule) -> Traced:
    bins = len(likelihood.events)
    stepper, pooled = Stepper(schedule, bins), likelihood.pooled_rate
    level = np.full(bins, np.log(pooled or 1))

    def settle(penalty: float) -> tuple[Bools, bool]:
        nonlocal level
        if penalty == schedule.penalties[0]:
            even = np.full(bins - 1, penalty)
            level, _ = _accelerated(
                lambda a: plain_ridge(*likelihood.expected(np.exp(a)), even),
                lambda a: likelihood.value(np.exp(a)) - even @ np.diff(a) ** 2 / 2,
                level,
            )
        level, converged = _accelerated(
            lambda a: stepper(*likelihood.expected(np.exp(a)), penalty, a),
            lambda a: (
                likelihood.value(np.exp(a))
                - penalty / 2 * np.log(np.diff(a) ** 2 + DELTA_SQUARED).sum()
            ),
            level,
        )
        return stepper.kept, converged and stepper.converged

    def refit(kept: Bools) -> _Refit:
        start = np.exp(level[segment_starts(kept)])
        return _slide_cuts(likelihood, _refit_on(likelihood.merged(kept), kept, start))

    steps = list(walk(schedule, bins, settle if pooled and bins > 1 else None, refit))
    return Traced(
        np.array([model.kept for _, model, _ in steps]),
        [model.rates for _, model, _ in steps],
        np.array([model.value for _, model, _ in steps]),
        np.array([model.converged and converged for _, model, converged in steps]),
    )


@dataclass(frozen=True)
class IntervalProcedure:
    """The adaptive ridge on interval data, or without a schedule the fit on fixed cuts."""

    schedule: Schedule | None

    @property
    def repeats(self) -> str:
        """What each resample does."""
        return "keeps the cuts as given" if self.schedule is None else self.schedule.repeats

    def batch(self, bins: int) -> int:
        """Return how many resamples make one task."""
        return 1 if self.schedule else 8

    def extended_bic_cuts(self, fit: Fit) -> Floats:
        """Return the cuts that the extended BIC keeps."""
        assert fit.path is not None
        return fit.path._best_cuts("ebic")

    def _refit(self, likelihood: Likelihood, table: EventTable) -> tuple[Floats, bool]:
        if self.schedule is None:
            return likelihood.maximise(np.full(len(likelihood.events), likelihood.pooled_rate))
        traced, best = _trace(likelihood, self.schedule), -1
        if self.schedule.criterion is not None:
            charges = criteria.charge(self.schedule.criterion, traced.kept.sum(axis=1), table)
            best = int(best_index(charges - 2 * traced.log_likelihoods))
        return per_bin(traced.rates[best], traced.kept[best]), bool(traced.converged.all())

    def sampler(self, data: Data, table: EventTable) -> Sampler:
        """Return the function that draws and fits resamples."""
        assert isinstance(data, IntervalData)
        rows = Rows(data, table.cuts)

        def sample(rng: Generator, count: int) -> Refits:
            # With nobody seen free of the event, the likelihood rises without end.
            refits = Refits(np.full((count, len(table.events)), np.inf), np.zeros(count, bool))
            for row, weights in enumerate(draw_counts(rng, rows.weights, count)[:, 0]):
                likelihood = rows.likelihood(weights)
                if likelihood.exposure.any():
                    kept = exposed_cuts(likelihood.exposure)
                    rates, refits.converged[row] = self._refit(likelihood.merged(kept), table)
                    refits.values[row] = per_bin(rates, kept) * rows.scale
            return refits

        return sample


def _interval_fit(
    data: IntervalData, table: EventTable, rows: Rows, kept: Bools, rates: Floats, **fields: Any
) -> IntervalFit:
    """Wrap rates in scaled time as a fit in the data's own."""
    likelihood = rows.likelihood(rows.weights).merged(kept)
    events, exposure = likelihood.completed(rates)
    span = table._start, table._end
    segments = EventTable._of(table.cuts[kept], events, exposure / rows.scale, table.n, span)
    events, exposure, identified = likelihood.precision(rates)
    log_likelihood = likelihood.value(rates) + float(likelihood.events.sum() * np.log(rows.scale))
    return IntervalFit._of(
        segments,
        rates * rows.scale,
        data=data,
        log_likelihood=log_likelihood,
        bic=criteria.bic(log_likelihood, len(segments.cuts), table),
        _binned=table,
        _information=(events, exposure / rows.scale),
        _identified=identified,
        **fields,
    )


@dataclass(frozen=True)
class IntervalSource:
    """Scores and builds the fits along the path of interval data."""

    data: IntervalData
    table: EventTable
    schedule: Schedule
    scaled_rates: list[Floats]

    @cached_property
    def _rows(self) -> Rows:
        return Rows(self.data, self.grid)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_rows"}

    @property
    def grid(self) -> Floats:
        """The candidate cuts."""
        return self.table.cuts

    def scores(self, path: Path[Any], criterion: str) -> Floats:
        """Return a criterion at each penalty."""
        criteria.refuse_cv(criterion, "IntervalData")
        return criteria.charge(criterion, path.n_cuts, self.table) - 2 * path.log_likelihoods

    def rates(self, path: Path[Any], index: int) -> Floats:
        """Return the rate of each segment at one penalty."""
        return self.scaled_rates[index] * self._rows.scale

    def model(self, path: Path[Any], index: int, criterion: str | None) -> Fit:
        """Return the fit at one penalty."""
        procedure = IntervalProcedure(self.schedule.chosen_by(criterion, index))
        return _interval_fit(
            self.data, self.table, self._rows, path._kept[index], self.scaled_rates[index],
            method="adaptive", _procedure=procedure, **path._fields(index, criterion),
        )  # fmt: skip


def interval_path(
    data: IntervalData, table: EventTable, schedule: Schedule, criterion: str
) -> Path[Fit]:
    """Trace the path, scored on the observed-data likelihood."""
    criteria.refuse_cv(criterion, "IntervalData")
    rows = Rows(data, table.cuts)
    kept, rates, log_likelihoods, converged = _trace(rows.likelihood(rows.weights), schedule)
    log_likelihoods += table.events.sum() * np.log(rows.scale)
    source, penalties = (
        IntervalSource(data, table, schedule, rates),
        schedule.penalties[: len(kept)],
    )
    return Path._of(source, criterion, penalties, kept, log_likelihoods, converged)


def fit_interval_cuts(data: IntervalData, table: EventTable) -> Fit:
    """Maximise the likelihood on the table's cuts."""
    if len(table.events) > MAX_BINS_INTERVAL:
        raise InputError(f"Interval data take {MAX_BINS_INTERVAL:,} segments at most. Use fewer.")
    rows, procedure = Rows(data, table.cuts), IntervalProcedure(None)
    rates, converged = procedure._refit(rows.likelihood(rows.weights), table)
    warn_unless(converged)
    kept = np.ones(len(table.cuts), dtype=bool)
    result = _interval_fit(
        data, table, rows, kept, rates, method="fixed", converged=converged, _procedure=procedure
    )
    result._report()
    return result
