"""Event tables of bootstrap resamples and of cross-validation folds."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol, cast

import numpy as np
import pandas as pd
from numpy.random import Generator

from pchwidget._types import Floats, Indexes
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids.spans import Spans, count_by_bin

ROW_BY_ROW_UP_TO = 20_000

Tables = tuple[Floats, Floats]


class Resampler(Protocol):
    """Draws the events and exposure of resamples, indexed by resample, fold and bin."""

    def draw(self, rng: Generator, count: int, folds: int = 1) -> Tables:
        """Draw `count` resamples, each dealt into folds."""


def distinct_rows(columns: list[Floats], weights: Floats | None) -> tuple[Indexes, Floats]:
    """Return one position and the total weight of each distinct row, in an order of their own.

    Draws made from these depend neither on row order nor on whether repeats came as weights.
    """
    order = np.lexsort(columns)
    if weights is not None:
        order = order[weights[order] > 0]
    new = np.zeros(len(order), dtype=bool)
    new[:1] = True
    for column in columns:
        new[1:] |= column[order][1:] != column[order][:-1]
    starts = np.flatnonzero(new)
    ordered = np.ones(len(order)) if weights is None else weights[order]
    return order[starts], np.add.reduceat(ordered, starts)


def drawn_rows(columns: list[Floats], data: SurvivalData) -> tuple[Indexes, Floats, Floats | float]:
    """Return the distinct rows, how many subjects each is, and what one draw of it is worth."""
    if data.weights is None or not data._sampled:
        return *distinct_rows(columns, data.weights), 1.0
    rows, counts = distinct_rows([data.weights, *columns], (data.weights > 0).astype(np.float64))
    return rows, counts, data.weights[rows]


def draw_counts(rng: Generator, weights: Floats, count: int, folds: int = 1) -> Floats:
    """Draw subjects with replacement: counts by resample, fold and row."""
    total = weights.sum()
    subjects = max(1, round(total))
    sizes = [subjects // folds + (fold < subjects % folds) for fold in range(folds)]
    draws = [rng.multinomial(size, weights / total, count) for size in sizes]
    scaled: Floats = np.stack(draws, axis=1) * (total / subjects)
    return scaled


def _whole_units(data: SurvivalData, unit: Indexes, *, once: bool) -> tuple[Floats, Floats | float]:
    """Return how many subjects each unit is, and what one draw of it makes each row worth."""
    if data.weights is None:
        return np.ones(unit.max() + 1), 1.0
    if once or data._sampled:
        return (np.bincount(unit, data.weights) > 0).astype(np.float64), data.weights
    counts = np.zeros(unit.max() + 1)
    counts[unit] = data.weights
    return counts, 1.0


def _cell_draws(data: SurvivalData, rng: Generator, count: int) -> Floats:
    """Draw the events of cells of person-years as Poisson counts, and keep their exposure."""
    assert data.weights is not None
    drawn, worth = np.tile(data.weights, (count, 1)), data._event_weight
    drawn[:, data.event] = rng.poisson(drawn[:, data.event] / worth) * worth
    return drawn


def subject_draws(
    data: SurvivalData,
    subject: Indexes | None,
    columns: Iterable[Floats],
    clusters: Indexes | None = None,
) -> Callable[..., Floats]:
    """Return the function that draws subjects, as a weight for each resample (or fold) and row.

    Without `subject`, each row is one, and `columns` hold what else tells rows apart. With
    `clusters`, those are drawn whole.
    """
    if not data._times_known and clusters is None:
        return partial(_cell_draws, data)
    unit = subject if clusters is None else clusters
    if unit is None:
        entry = [] if data.entry is None else [data.entry]
        keys = [*columns, data.event.astype(np.float64), *entry, data.time]
        places, counts, _ = drawn_rows(keys, data)
        unit = np.arange(len(data))
        worth = data.weights if data.weights is not None and data._sampled else 1.0
    else:
        counts, worth = _whole_units(data, unit, once=clusters is not None)
        places, counts = np.flatnonzero(counts), counts[counts > 0]

    def draw(rng: Generator, count: int, folds: int = 1) -> Floats:
        drawn = np.zeros((count * folds, len(data)))
        drawn[:, places] = draw_counts(rng, counts, count, folds).reshape(len(drawn), -1)
        return np.ascontiguousarray(drawn[:, unit] * worth)

    return draw


class RowResampler:
    """Resamples the subjects themselves."""

    spans: Spans
    event: Floats
    weights: Floats
    worth: Floats | float = 1.0  # of one draw of each row

    def __init__(self, data: SurvivalData, cuts: Floats) -> None:
        event = data.event.astype(np.float64)
        columns = [event, data.time] if data.entry is None else [event, data.entry, data.time]
        rows, self.weights, self.worth = drawn_rows(columns, data)
        entry = None if data.entry is None else data.entry[rows]
        self.spans = Spans.between(entry, data.time[rows], cuts, data._tolerance)
        self.event = event[rows]

    def _tables(self, counts: Floats) -> Tables:
        flat, shape = counts.reshape(-1, counts.shape[-1]) * self.worth, (*counts.shape[:-1], -1)
        events = self.spans.endings(flat * self.event)
        return events.reshape(shape), self.spans.exposure(flat).reshape(shape)

    def draw(self, rng: Generator, count: int, folds: int = 1) -> Tables:
        """Draw `count` resamples, each dealt into folds."""
        return self._tables(draw_counts(rng, self.weights, count, folds))

    def split(self, rng: Generator, folds: int) -> Tables:
        """Deal the subjects themselves into folds of equal size."""
        pieces = np.ceil(self.weights * (1 - 1e-12)).astype(np.intp)
        rows = np.repeat(np.arange(len(pieces)), pieces)
        counts = np.zeros((1, folds, len(pieces)))
        np.add.at(counts[0], (rng.permutation(len(rows)) % folds, rows), 1)
        return self._tables(counts * (self.weights / np.maximum(pieces, 1)))


class CellResampler(RowResampler):
    """Resamples cells of subjects who share an entry bin, an exit bin and a status.

    The cells' counts have exactly their bootstrap distribution. The time that a cell's subjects
    spend in their first and last bin is drawn as a normal sum with the right moments.
    """

    def __init__(self, data: SurvivalData, cuts: Floats) -> None:
        rows = Spans.between(data.entry, data.time, cuts, data._tolerance)
        bins = len(cuts) + 1
        codes, keys = pd.factorize(
            (rows.first * np.int64(bins) + rows.last) * 2 + data.event, sort=True
        )
        totals = np.bincount(codes, data.weights).astype(np.float64)
        used = totals > 0
        self.weights, keys = totals[used], keys[used]
        scale = max(data._end, 1e-300)

        def mean(values: Floats) -> Floats:
            weighted = values if data.weights is None else values * data.weights
            return np.bincount(codes, weighted)[used] / self.weights

        head, tail = np.minimum(rows.head, scale) / scale, np.minimum(rows.tail, scale) / scale
        head_mean, tail_mean = mean(head), mean(tail)
        tail_spread = np.sqrt(np.maximum(mean(tail * tail) - tail_mean**2, 0))
        shared = (mean(head * tail) - head_mean * tail_mean) / np.maximum(tail_spread, 1e-9)
        own = np.sqrt(np.maximum(mean(head * head) - head_mean**2 - shared**2, 0))
        self.spreads = scale * np.array([tail_spread, shared, own])
        first, last = (part.astype(np.intc) for part in np.divmod(keys // 2, bins))
        self.spans = Spans(first, last, head_mean * scale, tail_mean * scale, rows.widths)
        self.event = (keys % 2).astype(np.float64)
        if data.weights is not None and data._sampled:  # a cell is drawn at its effective size
            self.worth = mean(data.weights)
            self.weights = self.weights / self.worth

    def _with_noise(self, rng: Generator, counts: Floats, *, fixed_total: bool) -> Tables:
        events, exposure = self._tables(counts)
        noise = rng.standard_normal((2, *counts.shape)) * np.sqrt(counts)
        if fixed_total:
            noise -= counts / self.weights * noise.sum(axis=2, keepdims=True)
        spans, (tail_spread, shared, own) = self.spans, self.spreads
        for bins, mean, change in (
            (spans.last, spans.tail, tail_spread * noise[0]),
            (spans.first, spans.head, shared * noise[0] + own * noise[1]),
        ):
            bound = 0.99 * counts * mean
            flat = (np.clip(change, -bound, bound) * self.worth).reshape(-1, len(bins))
            exposure += count_by_bin(bins, flat, len(spans.widths)).reshape(exposure.shape)
        return events, exposure

    def draw(self, rng: Generator, count: int, folds: int = 1) -> Tables:
        """Draw `count` resamples, each dealt into folds."""
        counts = draw_counts(rng, self.weights, count, folds)
        return self._with_noise(rng, counts, fixed_total=False)

    def split(self, rng: Generator, folds: int) -> Tables:
        """Deal each cell's subjects into folds at random."""
        pieces = np.ceil(self.weights * (1 - 1e-12)).astype(np.int64)
        counts = rng.multinomial(pieces, np.full(folds, 1 / folds)).T * (self.weights / pieces)
        return self._with_noise(rng, counts[None], fixed_total=True)


class SubjectResampler(RowResampler):
    """Resamples subjects who have several rows, each with all of them."""

    def __init__(self, data: SurvivalData, cuts: Floats) -> None:
        assert data._subject is not None
        self.subject, self.event = data._subject, data.event.astype(np.float64)
        self.weights, self.worth = _whole_units(data, self.subject, once=False)
        self.spans = Spans.between(data.entry, data.time, cuts, data._tolerance)

    def _tables(self, counts: Floats) -> Tables:
        return super()._tables(np.ascontiguousarray(counts[..., self.subject]))


class PoissonResampler:
    """Draws a table's events as Poisson counts, given its exposure."""

    def __init__(self, table: EventTable, weight: float = 1.0) -> None:
        self.table, self.weight = table, weight

    def draw(self, rng: Generator, count: int, folds: int = 1) -> Tables:
        """Draw `count` tables, each dealt into folds."""
        shape = (count, folds, len(self.table.events))
        events = rng.poisson(self.table.events / folds / self.weight, shape) * self.weight
        return events.astype(np.float64), np.broadcast_to(self.table.exposure / folds, shape).copy()


def record_resampler(data: SurvivalData, cuts: Floats) -> RowResampler:
    """Return the resampler that suits the number of subjects."""
    if data._subject is not None:
        return SubjectResampler(data, cuts)
    size = len(data) if data._sampled else data.n
    return (RowResampler if size <= ROW_BY_ROW_UP_TO else CellResampler)(data, cuts)


def resampler(data: Data, table: EventTable) -> Resampler:
    """Return the resampler for records, or else for their table."""
    if isinstance(data, EventTable):
        return PoissonResampler(table, data._event_weight)
    return record_resampler(cast("SurvivalData", data), table.cuts)
