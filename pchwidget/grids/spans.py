"""Spans of time whose bins are located once, for sums that are repeated under new weights."""

from dataclasses import dataclass

import numpy as np

from pchwidget._ext import binning, spans
from pchwidget._types import Bools, Floats, Ints


def locate(time: Floats, cuts: Floats, stretch: float) -> Ints:
    """Return how many of the cuts, each multiplied by `stretch`, lie below each time."""
    bins = np.empty(len(time), dtype=np.intc)
    binning.locate(np.ascontiguousarray(time), np.ascontiguousarray(cuts), stretch, bins)
    return bins


def count_by_bin(bins: Ints, weights: Floats, size: int) -> Floats:
    """Sum each row of weights by bin."""
    totals = np.zeros((len(weights), size))
    spans.count(bins, np.ascontiguousarray(weights), totals)
    return totals


@dataclass(frozen=True)
class Spans:
    """Each span spends `head` in bin `first`, `tail` in bin `last`, and fills the bins between."""

    first: Ints
    last: Ints
    head: Floats
    tail: Floats
    widths: Floats

    @classmethod
    def between(cls, begin: Floats | None, end: Floats, cuts: Floats, tolerance: float) -> "Spans":
        """Locate spans on a grid; without `begin` they all start at 0."""
        begin = np.zeros(len(end)) if begin is None else begin
        edges = np.concatenate(([0.0], cuts, [0.0]))
        last = locate(end, cuts, 1 + tolerance)
        first = locate(begin, cuts, 1 - tolerance)
        crosses, on_a_cut = first < last, first > last
        first = np.minimum(first, last)
        head = np.where(crosses, edges[first + 1] - begin, 0.0)
        tail = np.where(on_a_cut, 0.0, end - np.where(crosses, edges[last], begin))
        return cls(first, last, head, tail, np.maximum(np.diff(edges), 0))

    def exposure(self, weights: Floats) -> Floats:
        """Return the time spent in each bin, for each row of weights."""
        totals = np.empty((len(weights), len(self.widths)))
        weights = np.ascontiguousarray(weights)
        spans.scatter(self.first, self.last, self.head, self.tail, self.widths, weights, totals)
        return totals

    def endings(self, weights: Floats) -> Floats:
        """Return the weight that ends in each bin, for each row of weights."""
        return count_by_bin(self.last, weights, len(self.widths))

    def integrate(self, rates: Floats) -> Floats:
        """Return the integral of a rate per bin over each span."""
        integrals = np.empty(len(self.first))
        spans.integrate(self.first, self.last, self.head, self.tail, self.widths, rates, integrals)
        return integrals

    def length_in(self, index: int) -> Floats:
        """Return the time that each span spends in one bin."""
        crosses = (self.first < index) & (index < self.last)
        ends = self.head * (self.first == index) + self.tail * (self.last == index)
        length: Floats = ends + self.widths[index] * crosses
        return length

    def merged(self, kept: Bools) -> "Spans":
        """Return the same spans on the segments between the kept cuts."""
        segment = np.concatenate(([0], np.cumsum(kept))).astype(np.intc)
        edges = np.concatenate(([0.0], np.cumsum(self.widths)))
        bounds = np.concatenate(([0], np.flatnonzero(kept) + 1, [len(self.widths)]))
        first, last = segment[self.first], segment[self.last]
        head = self.head + (edges[bounds[first + 1]] - edges[self.first + 1])
        tail = self.tail + (edges[self.last] - edges[bounds[last]])
        between = np.maximum(edges[self.last] - edges[self.first + 1], 0)
        tail = np.where(first < last, tail, self.head + self.tail + between)
        return Spans(first, last, np.where(first < last, head, 0.0), tail, np.diff(edges[bounds]))

    def cross_products(self, weights: Floats) -> Floats:
        """Return the weighted sum over spans of the time in one bin times the time in another."""
        size = len(self.widths)
        pair = self.first.astype(np.intp) * size + self.last

        def by_pair(values: Floats) -> Floats:
            return np.bincount(pair, values, size * size).reshape(size, size).astype(np.float64)

        def ending_after(sums: Floats) -> Floats:
            return np.pad(np.cumsum(sums[:, :0:-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))

        def begun_before(sums: Floats) -> Floats:
            return np.pad(np.cumsum(sums[:-1], axis=0), ((1, 0), (0, 0)))

        head, tail, widths = self.head, self.tail, self.widths
        through = begun_before(ending_after(by_pair(weights))) * widths * widths[:, None]
        upper = np.triu(
            through
            + ending_after(by_pair(weights * head)) * widths
            + begun_before(by_pair(weights * tail)) * widths[:, None]
            + by_pair(weights * head * tail),
            1,
        )
        ends = np.bincount(self.first, weights * head**2, size)
        ends = ends + np.bincount(self.last, weights * tail**2, size)
        products: Floats = upper + upper.T + np.diag(np.diag(through) + ends)
        return products

    def scaled(self, factor: float) -> "Spans":
        """Return the same spans in another unit of time."""
        return Spans(
            self.first, self.last, self.head * factor, self.tail * factor, self.widths * factor
        )

    def subset(self, rows: Bools) -> "Spans":
        """Return some of the spans."""
        return Spans(
            self.first[rows], self.last[rows], self.head[rows], self.tail[rows], self.widths
        )
