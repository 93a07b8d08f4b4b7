"""Spans of time whose bins are located once, for sums that are repeated under new weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pchwidget._ext import binning, spans
from pchwidget._types import Bools, Floats, Indexes, Ints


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

    @classmethod
    def joined(cls, parts: Sequence["Spans"]) -> "Spans":
        """Return the spans of several sets on one grid."""
        names = "first", "last", "head", "tail"
        first, last, head, tail = (
            np.concatenate([getattr(each, name) for each in parts]) for name in names
        )
        return cls(first, last, head, tail, parts[0].widths)

    def exposure(self, weights: Floats) -> Floats:
        """Return the time spent in each bin, for each row of weights."""
        totals = np.empty((len(weights), len(self.widths)))
        spans.scatter(self, np.ascontiguousarray(weights), totals)
        return totals

    def endings(self, weights: Floats) -> Floats:
        """Return the weight that ends in each bin, for each row of weights."""
        return count_by_bin(self.last, weights, len(self.widths))

    def integrate(self, rates: Floats) -> Floats:
        """Return the integral of a rate per bin over each span."""
        integrals = np.empty(len(self.first))
        spans.integrate(self, rates, integrals)
        return integrals

    def length_in(self, index: int) -> Floats:
        """Return the time that each span spends in one bin."""
        crosses = (self.first < index) & (index < self.last)
        ends = self.head * (self.first == index) + self.tail * (self.last == index)
        length: Floats = ends + self.widths[index] * crosses
        return length

    def before(self, ends: Indexes) -> Floats:
        """Return the time that each span (row) spends before each of some bins (column)."""
        passed = np.append(0, np.cumsum(self.widths))
        first, last = self.first[:, None], self.last[:, None]
        between = np.maximum(passed[np.minimum(ends, last)] - passed[first + 1], 0)
        time: Floats = self.head[:, None] * (first < ends) + self.tail[:, None] * (last < ends)
        time += between
        return time

    def merged(self, kept: Bools) -> "Spans":
        """Return the same spans on the segments between the kept cuts."""
        if kept.all():
            return self
        first, last = np.empty((2, len(self.first)), np.intc)
        head, tail = np.empty((2, len(self.first)))
        merged = Spans(first, last, head, tail, np.empty(np.count_nonzero(kept) + 1))
        spans.merge(self, kept.astype(np.uint8), merged)
        return merged

    def scaled(self, factor: float) -> "Spans":
        """Return the same spans in another unit of time."""
        return Spans(
            self.first, self.last, self.head * factor, self.tail * factor, self.widths * factor
        )

    def subset(self, rows: Bools | Indexes) -> "Spans":
        """Return some of the spans."""
        return Spans(
            self.first[rows], self.last[rows], self.head[rows], self.tail[rows], self.widths
        )
