"""B-splines over the follow-up of a table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pchwidget._ext import splines
from pchwidget._types import Floats, Indexes, Span
from pchwidget.curves.base import middles
from pchwidget.data.event_table import EventTable


def bin_edges(table: EventTable) -> Floats:
    """Return the ends of a table's bins, from the first time at risk to the last."""
    return np.clip(np.concatenate(([0.0], table.cuts, [np.inf])), *table._drawn_span)


def shares(times: Floats, span: Span) -> Floats:
    """Return times as shares of a span, so that no result depends on their unit."""
    return (times - span[0]) / (span[1] - span[0])


@dataclass(frozen=True)
class Basis:
    """The B-splines of one degree on some knots."""

    span: Span
    knots: Floats
    degree: int

    @cached_property
    def _vector(self) -> Floats:
        ends = np.ones(self.degree + 1)
        return np.concatenate([0 * ends, shares(self.knots, self.span), ends])

    def rows(self, times: Floats) -> tuple[Indexes, Floats]:
        """Return the B-splines that cover each of some increasing times, and their values."""
        first, values = splines.basis(self._vector, self.degree, shares(times, self.span))
        return first[:, None] + np.arange(self.degree + 1), values

    def spline(self, coefficients: Floats, times: Floats) -> Floats:
        """Return a spline's values at increasing times."""
        columns, values = self.rows(times)
        found: Floats = (coefficients[columns] * values).sum(axis=1)
        return found

    def matrix(self, times: Floats) -> Floats:
        """Return a row of B-splines for each of some increasing times."""
        matrix = np.zeros((len(times), len(self.knots) + self.degree + 1))
        np.put_along_axis(matrix, *self.rows(times), axis=1)
        return matrix

    def powers(self, coefficients: Floats, edges: Floats) -> Floats:
        """Write a spline as a polynomial in each piece between edges, which include the knots."""
        nodes = np.linspace(0, 1, self.degree + 1)
        times = np.minimum(edges[:-1, None] + np.diff(edges)[:, None] * nodes, edges[1:, None])
        values = self.spline(coefficients, times.ravel()).reshape(times.shape)
        powers: Floats = values @ np.linalg.inv(np.vander(nodes, increasing=True)).T
        return powers

    def information(self, table: EventTable, rates: Floats) -> Floats:
        """Return the Poisson information on the coefficients, given the rate of each bin."""
        columns, values = self.rows(middles(bin_edges(table)))
        size = len(self.knots) + self.degree + 1
        products = (rates * table.exposure)[:, None, None] * values[:, None] * values[..., None]
        cells = columns[..., None] * size + columns[:, None]
        sums = np.bincount(cells.ravel(), products.ravel(), size * size)
        return sums.reshape(size, size).astype(np.float64)
