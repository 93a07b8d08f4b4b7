"""The adaptive ridge: cuts found from the data."""

import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_BINS, MAX_BINS_INTERVAL, MAX_FOLDS, whole_number
from pchwidget._errors import InputError
from pchwidget._types import Bools, Floats
from pchwidget.data.binning import Data, check_kind, on_grid
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine import criteria
from pchwidget.engine.bootstrap import Refits, Sampler
from pchwidget.engine.resampling import record_resampler, resampler
from pchwidget.engine.schedule import Schedule, make_schedule
from pchwidget.models.interval.fit import interval_path
from pchwidget.models.steps.table_fits import segment_fit
from pchwidget.results.fit import Fit
from pchwidget.results.notes import warn_unless
from pchwidget.results.path import Path, best_index

_MAX_FOLD_BINS = 10_000_000


def trace(
    events: Floats, exposure: Floats, schedule: Schedule, log_rates: Floats | None = None
) -> tuple[Floats, Bools, Floats, Bools]:
    """Return the penalties taken, and the kept cuts, log-likelihood and convergence at each."""
    size = len(schedule.penalties)
    kept, converged = np.zeros((size, len(events)), np.uint8), np.empty(size, np.uint8)
    log_likelihoods = np.empty(size)
    taken = schedule.tracer(len(events)).trace(
        events, exposure, kept, log_likelihoods, converged, log_rates
    )
    flags = kept[:taken, :-1].astype(bool)
    return schedule.penalties[:taken], flags, log_likelihoods[:taken], converged[:taken] > 0


def cross_validate(events: Floats, exposure: Floats, schedule: Schedule) -> tuple[Floats, Bools]:
    """Return minus the held-out log-likelihood by sample and penalty, and what converged."""
    scores = np.zeros((len(events), len(schedule.penalties)))
    converged = np.empty(len(events), np.uint8)
    schedule.tracer(events.shape[2]).cross_validate(events, exposure, scores, converged)
    return -scores, converged > 0


@dataclass(frozen=True)
class AdaptiveRidge:
    """The procedure of `fit`."""

    schedule: Schedule
    folds: int

    @property
    def repeats(self) -> str:
        """What each resample does."""
        return self.schedule.repeats

    @property
    def _folds_drawn(self) -> int:
        return self.folds if self.schedule.criterion == "cv" else 1

    def batch(self, bins: int) -> int:
        """Return how many resamples make one task."""
        return max(1, min(32, 10_000 // (bins * self._folds_drawn)))

    def extended_bic_cuts(self, fit: Fit) -> Floats:
        """Return the cuts that the extended BIC keeps."""
        assert fit.path is not None
        return fit.path._best_cuts("ebic")

    def sampler(self, data: Data, table: EventTable) -> Sampler:
        """Return the function that draws and fits resamples."""
        source, schedule, bins = resampler(data, table), self.schedule, len(table.events)
        charges = None
        if schedule.criterion in criteria.INFORMATION_CRITERIA:
            charges = criteria.charge(schedule.criterion, np.arange(bins), table)

        def sample(rng: Generator, count: int) -> Refits:
            events, exposure = source.draw(rng, count, self._folds_drawn)
            stop, scored = None, np.ones(count, dtype=bool)
            if schedule.criterion == "cv":
                scores, scored = cross_validate(events, exposure, schedule)
                stop = best_index(scores)
            elif schedule.criterion is None:
                stop = np.full(count, len(schedule.penalties) - 1, dtype=np.intp)
            rates, converged = np.empty((count, bins)), np.empty(count, np.uint8)
            schedule.tracer(bins).select(
                events.sum(axis=1), exposure.sum(axis=1), charges, stop, rates, converged
            )
            return Refits(rates, scored & (converged > 0))

        return sample


@dataclass(frozen=True)
class TableSource:
    """Scores and builds the fits along the path of one table."""

    data: Data
    table: EventTable
    schedule: Schedule
    folds: int
    seed: int

    @property
    def grid(self) -> Floats:
        """The candidate cuts."""
        return self.table.cuts

    def scores(self, path: Path[Any], criterion: str) -> Floats:
        """Return a criterion at each penalty."""
        if criterion != "cv":
            return criteria.charge(criterion, path.n_cuts, self.table) - 2 * path.log_likelihoods
        if not isinstance(self.data, SurvivalData):
            raise InputError(
                "Cross-validation leaves subjects out, and an EventTable has none. "
                "Fit the records, or use criterion='bic' or 'ebic'."
            )
        if self.folds * len(self.table.events) > _MAX_FOLD_BINS:
            raise InputError(f"Folds times bins may be {_MAX_FOLD_BINS:,} at most. Use fewer.")
        rng = np.random.default_rng(self.seed)
        tables = record_resampler(self.data, self.table.cuts).split(rng, self.folds)
        scores, converged = cross_validate(*tables, self.schedule.chosen_by(None, len(path) - 1))
        warn_unless(bool(converged.all()))
        return scores[0, :]

    def rates(self, path: Path[Any], index: int) -> Floats:
        """Return the rate of each segment at one penalty."""
        segments = self.table._merged(path._kept[index])
        return segments.events / segments.exposure

    def model(self, path: Path[Any], index: int, criterion: str | None) -> Fit:
        """Return the fit at one penalty."""
        procedure = AdaptiveRidge(self.schedule.chosen_by(criterion, index), self.folds)
        return segment_fit(
            self.data, self.table, path._kept[index], method="adaptive", _procedure=procedure,
            **path._fields(index, criterion),
        )  # fmt: skip


def fit(
    data: Data,
    *,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    folds: int = 10,
    seed: int | None = 0,
) -> Fit:
    """Find the cuts by the L0 adaptive ridge, and fit the rates between them.

    Parameters
    ----------
    data : SurvivalData, EventTable or IntervalData
    grid : array-like, optional
        Candidate cuts.
    spacing : float, optional
        In place of `grid`: candidates this far apart. With neither, about 100 that suit the data.
    criterion : {"bic", "ebic", "aic", "cv"}
        What chooses the penalty. The extended BIC, "ebic", seldom invents a cut.
    penalty : float, optional
        Use this penalty. The path still runs up to it, since the result depends on the start.
    penalties : array-like, optional
        An increasing path. By default 100 from 0.1 to 1000, and on for as long as cuts remain.
    folds : int
        For cross-validation.
    seed : int or None
        For the folds.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.fit(pch.datasets.pbc(), grid=range(1, 4800, 10)).cuts
    array([3081.])
    """
    check_kind(data, "fit", intervals=True)
    events = float(data.events.sum()) if isinstance(data, EventTable) else data.n_events
    schedule = make_schedule(events, criterion, penalty, penalties)
    folds = whole_number(folds, "folds", 2, MAX_FOLDS)
    seed = secrets.randbits(64) if seed is None else whole_number(seed, "seed", 0)
    intervals = isinstance(data, IntervalData)
    binned = on_grid(data, grid, spacing, max_bins=MAX_BINS_INTERVAL if intervals else MAX_BINS)
    table, scored_by = binned.table, schedule.criterion or criterion.lower()
    criteria.check_size(table)
    if isinstance(data, IntervalData):
        path = interval_path(data, table, schedule, scored_by)
    else:
        source = TableSource(data, table, schedule, folds, seed)
        path = Path._of(source, scored_by, *trace(table.events, table.exposure, schedule))
    warn_unless(bool(path._converged.all()))
    result: Fit = schedule.choose(path)
    if penalty is None:
        binned.check_heaps(result.cuts, result.rates)
    result._report()
    return result
