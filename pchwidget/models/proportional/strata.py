"""Strata laid end to end on one axis, and rows split where an effect changes."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from pchwidget._errors import InputError
from pchwidget._types import Bools, Floats, Indexes, Ints
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids.risk_sets import event_moments, with_efron_ties
from pchwidget.grids.spans import Spans, locate
from pchwidget.models.proportional.likelihood import WeightedRows

Breaks: TypeAlias = Mapping[int, Indexes]  # for some terms, the bins after which the effect changes
FEWEST_STRATA_DRAWN = 15  # with fewer, a bootstrap draws subjects and not whole strata
_MOST_VALUES = 500_000_000


class Pieces(NamedTuple):
    """For each coefficient, its term, its first bin, and the bin after its last."""

    term: Indexes
    start: Indexes
    end: Indexes

    @classmethod
    def of(cls, breaks: Breaks, terms: int, bins: int) -> "Pieces":
        """List the coefficients, term by term."""
        edges = [[0, *(cut + 1 for cut in breaks.get(term, ())), bins] for term in range(terms)]
        rows = [(term, *ends) for term in range(terms) for ends in itertools.pairwise(edges[term])]
        return cls(*np.array(rows, dtype=np.intp).reshape(-1, 3).T)

    def at(self, term: Indexes | int, bins: Indexes) -> Indexes:
        """Return the coefficient that holds for a term in some bins."""
        size = int(self.end.max(initial=0))
        return np.searchsorted(self.term * size + self.start, term * size + bins, "right") - 1


class StratifiedRows:
    """Rows on an axis that has a place for each bin in which a stratum is at risk."""

    rows: WeightedRows
    exposed: Bools  # by stratum and bin, as is each one's place
    home: Ints
    source: Indexes  # for each row, that of the data

    def __init__(self, rows: WeightedRows, stratum: Indexes, strata: int) -> None:
        spans, bins = rows.spans, len(rows.spans.widths)
        first, last = (
            (each + stratum * bins).astype(np.intc) for each in (spans.first, spans.last)
        )
        whole = Spans(first, last, spans.head, spans.tail, np.tile(spans.widths, strata))
        self.exposed = whole.exposure(rows.weights[None]).reshape(strata, bins) > 0
        self.places, self.n_bins = np.flatnonzero(self.exposed), bins
        self.n_strata = strata
        self.stratum, self.bin = np.divmod(self.places, bins)
        # A bin with nobody at risk goes with the one before, or else with the stratum's first.
        earlier = np.cumsum(self.exposed, axis=1) > 0
        self.home = (np.cumsum(self.exposed).reshape(strata, bins) - earlier).astype(np.intc)
        used = (rows.weights > 0) & earlier[stratum, -1]
        first, last = (self.home.ravel()[each[used]] for each in (first, last))
        spans = Spans(first, last, spans.head[used], spans.tail[used], whole.widths[self.places])
        covariates = np.ascontiguousarray(rows.covariates[:, used])
        self.rows = WeightedRows(spans, rows.event[used], covariates, rows.weights[used])
        self.source = np.flatnonzero(used)

    def pieces(self, breaks: Breaks) -> Pieces:
        """List the coefficients."""
        return Pieces.of(breaks, len(self.rows.covariates), self.n_bins)

    def _within(self, start: int, end: int) -> tuple[Indexes, Spans, Floats]:
        """Return the rows that reach into some bins, their spans there, and their events."""
        spans, offsets = self.rows.spans, np.arange(self.n_strata) * self.n_bins
        low, high = np.searchsorted(self.places, [offsets + start, offsets + end])
        own = self.stratum[spans.last]
        first, last = np.maximum(spans.first, low[own]), np.minimum(spans.last, high[own] - 1)
        rows = np.flatnonzero(first <= last)
        old, first, last = spans.subset(rows), first[rows], last[rows]
        head = np.where(first == old.first, old.head, spans.widths[first])
        tail = np.where(
            last == old.last, old.tail, np.where(first < last, spans.widths[last], head)
        )
        ends = first.astype(np.intc), last.astype(np.intc)
        part = Spans(*ends, head * (first < last), tail, spans.widths)
        return rows, part, self.rows.event[rows] * (last == old.last)

    def split(self, pieces: Pieces, origin: Floats | None = None) -> tuple[WeightedRows, Indexes]:
        """Return rows with a column for each coefficient, and the row that each came from.

        An effect acts on its term's distance from the mean, or from minus its `origin`.
        """
        edges, rows = np.union1d(pieces.start, pieces.end), self.rows
        if len(edges) <= 2:
            return rows, np.arange(len(rows.weights))
        if len(edges) * len(pieces.term) * len(rows.weights) > _MOST_VALUES:
            raise InputError(
                f"The effects change at {len(edges) - 2} times, too many for "
                f"{len(rows.weights):,} rows. Let fewer terms vary, or give them fewer cuts."
            )
        sources, parts, events = zip(*map(self._within, edges[:-1], edges[1:]), strict=True)
        source, start = np.concatenate(sources), np.repeat(edges[:-1], list(map(len, sources)))
        inside = (pieces.start[:, None] <= start) & (start < pieces.end[:, None])
        covariates = rows.covariates[pieces.term].take(source, axis=1)
        covariates *= inside
        if origin is not None:
            covariates += origin[:, None] * (
                inside - 1 / np.bincount(pieces.term)[pieces.term, None]
            )
        return WeightedRows(
            Spans.joined(parts), np.concatenate(events), covariates, rows.weights[source]
        ), source


class RiskSetRows(StratifiedRows):
    """Rows on an axis that has a place for each moment at which a stratum has an event.

    With a free rate at each place, their likelihood is Cox's. That needs no baseline, so it is not
    biased by many small strata. The grid only says where an effect may change.
    """

    def __init__(
        self,
        data: SurvivalData,
        covariates: Floats,
        weights: Floats,
        stratum: Indexes,
        cuts: Floats,
    ) -> None:
        counts = np.ones(len(data)) if data.weights is None or data._sampled else data.weights
        moments = event_moments(data, data._tolerance, stratum, weights > 0)
        (self.stratum, times, self.source, spans), event = with_efron_ties(
            moments, data.event, counts
        )
        self.n_strata, self.n_bins = int(stratum.max()) + 1, len(cuts) + 1
        self.bin = locate(times, cuts, 1 + data._tolerance).astype(np.intp)
        self.places = self.stratum * self.n_bins + self.bin
        self.exposed = np.ones((1, self.n_bins), dtype=bool)  # finer bins cost nothing here
        own = np.ascontiguousarray(covariates[:, self.source])
        self.rows = WeightedRows(spans, event, own, weights[self.source])


def binned_rows(
    data: SurvivalData, covariates: Floats, weights: Floats, stratum: Indexes, cuts: Floats
) -> StratifiedRows:
    """Return rows with a place for each bin of each stratum."""
    spans = Spans.between(data.entry, data.time, cuts, data._tolerance).scaled(1 / data._end)
    rows = WeightedRows(spans, data.event.astype(np.float64), covariates, weights)
    return StratifiedRows(rows, stratum, int(stratum.max()) + 1)
