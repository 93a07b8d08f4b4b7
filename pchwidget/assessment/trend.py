"""The log hazard as a smooth trend, sudden changes and scatter, weighed by marginal likelihood.

`_ext/trends.pyx` fits one such model. This module lays a table out for it, and chooses the trend's
stiffness and the scatter for any given changes.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pchwidget._errors import checkpoint
from pchwidget._ext.trends import TrendFilter
from pchwidget._types import Floats
from pchwidget.assessment.counts import Counts
from pchwidget.engine import kernel
from pchwidget.engine.calibration import tested_events

CORNER = math.inf  # as the width of a change: the slope changes, and not the level
JUMP_SIZE = 2.0  # the prior standard deviation of a jump in the log hazard
# The evidence that scatter must add. Counts from a register usually have some, and subjects seldom.
TOLL_FOR_COUNTS, TOLL_FOR_SUBJECTS = 2.0, 6.0
_MOST_SCATTER = 0.5  # more than this is no noise, but a hazard that changes
_SLOPE_SIZE = 10.0  # the prior standard deviation of a line's rise over the whole follow-up
_FIRST_BIN_SIZE = 0.3  # of a term for a first bin at 0, where a hazard can be too steep to average


class Change(NamedTuple):
    """A jump, a ramp of some width, or a corner. Both count in bins from the start of the first."""

    place: float
    width: float = 0.0


class Smoothness(NamedTuple):
    """The prior of a trend: a line in time or in its logarithm, and how much it may bend."""

    axis: int | None  # None for no trend at all
    bend: float | None = None  # None for that line alone; otherwise the other line is added


FLAT = Smoothness(None)


class Trend(NamedTuple):
    """A fitted model. `level` has the log rates, scatter included, less that of the pooled rate."""

    evidence: float
    changes: tuple[Change, ...]
    smoothness: Smoothness
    scatter: float
    level: Floats
    converged: bool

    @property
    def jumps(self) -> list[float]:
        """The places of the changes that are sudden."""
        return [change.place for change in self.changes if not change.width]


def _unit_range(x: Floats) -> Floats:
    scaled: Floats = (x - x[0]) / ((x[-1] - x[0]) or 1)
    return scaled


class Trends:
    """The models of one table."""

    def __init__(self, counts: Counts) -> None:
        table, (starts, ends) = counts.independent, counts.spans
        events = tested_events(table.events, table._events_at_zero, 1)
        self.events = events * min(1, 1e9 / events.sum())
        self.rate = float(events.sum() / table.exposure.sum())
        self.expected = table.exposure / table.exposure.sum() * self.events.sum()
        self.bins, self.filter = len(events), TrendFilter(self.events, self.expected)
        self.starts, self.ends = starts, ends
        self._toll = TOLL_FOR_COUNTS if table.n is None else TOLL_FOR_SUBJECTS
        low, high = starts / ends[-1], ends / ends[-1]
        high = np.maximum(high, np.maximum(low * (1 + 1e-12), 1e-200))
        # The mean of log t over a bin, which differs much from its middle's log in the first few.
        logs = np.log(high) + low / (high - low) * np.log1p((high - low) / np.maximum(low, 1e-300))
        self.axes = _unit_range(low + high), _unit_range(np.maximum.accumulate(logs))
        # A bend of b gives the trend about (b * events) ** 0.25 / 3 degrees of freedom.
        bends = 150 * 7.0 ** np.arange(10)
        bends = bends[bends < (2 * self.bins) ** 4] / max(self.events.sum(), 1)
        self._lines = [Smoothness(0), Smoothness(1), Smoothness(0, 0.0)]
        self._ladders = [[Smoothness(axis, bend) for bend in bends.tolist()] for axis in (0, 1)]
        first = _FIRST_BIN_SIZE * np.eye(1, self.bins) * (2 * starts[0] < ends[0])
        self._terms = [np.vstack([first, _SLOPE_SIZE * other]) for other in self.axes[::-1]]
        typical = float(self.events @ (self.events / self.events.sum()))
        self._least_scatter = min(math.sqrt(0.3 / typical), _MOST_SCATTER / 2)
        self._shapes: dict[Change, Floats] = {}

    def _shape(self, change: Change) -> Floats:
        if change not in self._shapes:
            place, width = change
            middles, x = np.arange(self.bins) + 0.5, self.axes[0]
            shares = ((middles - place) / (width or 1) + 0.5).clip(0, 1)
            if width == CORNER:
                shares = 2 * np.maximum(x - np.interp(place, middles, x), 0)
            elif width:
                shares = shares * shares * (3 - 2 * shares)
            self._shapes[change] = shares
        return self._shapes[change]

    def shapes(self, changes: Sequence[Change]) -> Floats:
        """Return, for each change, the share of it that each bin has."""
        return np.array([self._shape(change) for change in changes]).reshape(-1, self.bins)

    def columns(self, shapes: Floats, smoothness: Smoothness) -> Floats:
        """Return the terms beside the trend, the changes first, each scaled by its prior."""
        axis, bend = smoothness
        own = self._terms[axis or 0][: (axis is not None) + (bend is not None)]
        return np.concatenate([JUMP_SIZE * shapes, own])

    def prior(self, smoothness: Smoothness) -> tuple[Floats, float, float]:
        """Return the axis, and the variances of the first slope and of its wandering."""
        axis, bend = smoothness
        return self.axes[axis or 0], 0 if axis is None else _SLOPE_SIZE**2, bend or 0

    def _run(
        self, columns: Floats, smoothness: Smoothness, scatter: float, level: Floats, steps: int
    ) -> float:
        x, slope, bend = self.prior(smoothness)
        return self.filter.fit(x, columns, slope, bend, scatter, level, steps)

    def revisit(self, trend: Trend, changes: Sequence[Change] | None = None) -> TrendFilter:
        """Return the filter at a model's mode; with other `changes`, as those would leave it."""
        shapes = self.shapes(trend.changes if changes is None else changes)
        columns = self.columns(shapes, trend.smoothness)
        self._run(columns, trend.smoothness, trend.scatter, trend.level, 0)
        return self.filter

    def _fit(
        self, changes: Sequence[Change], columns: Floats, like: Trend, smoothness: Smoothness
    ) -> Trend:
        level = like.level.copy()
        evidence = self._run(columns, smoothness, like.scatter, level, kernel.MAX_STEPS)
        if not (converged := self.filter.converged and math.isfinite(evidence)):
            evidence, level = -math.inf, like.level
        evidence -= self._toll * (like.scatter > 0)
        return Trend(evidence, tuple(changes), smoothness, like.scatter, level, converged)

    def alike(self, trend: Trend, changes: Sequence[Change] | None = None) -> Trend:
        """Fit a model with the smoothness and scatter of another, and its changes or others."""
        changes = trend.changes if changes is None else sorted(changes)
        columns = self.columns(self.shapes(changes), trend.smoothness)
        return self._fit(changes, columns, trend, trend.smoothness)

    def family(self, trend: Trend) -> list[Trend]:
        """Fit a model's changes and scatter with each smoothness, until bending does not help."""
        if trend.smoothness == FLAT:
            return [self.alike(trend)]
        shapes, changes = self.shapes(trend.changes), trend.changes
        found = list[Trend]()
        for line in self._lines:
            found.append(trend := self._fit(changes, self.columns(shapes, line), trend, line))
        straight = trend
        for ladder in self._ladders:
            columns, last, top = (
                self.columns(shapes, Smoothness(ladder[0].axis, 0)),
                straight,
                -math.inf,
            )
            for smoothness in ladder:
                found.append(last := self._fit(changes, columns, last, smoothness))
                if last.evidence < (top := max(top, last.evidence)) - 5:
                    break
        return found

    @cached_property
    def _first_scatter(self) -> float:
        """Guess the scatter from the bins' second differences, which no trend or jump disturbs."""
        counts = self.events + 0.5
        squares = np.diff(np.log(counts / self.expected), 2) ** 2 / 6
        chance = np.convolve(1 / counts, [1 / 6, 4 / 6, 1 / 6], "valid")
        busy = chance <= np.median(chance)
        extra = float(np.median(squares[busy]) / 0.455 - np.median(chance[busy]))
        return min(max(math.sqrt(max(extra, 0)), self._least_scatter), _MOST_SCATTER)

    def _with_best_scatter(self, best: Trend) -> Trend:
        for factor in (1.6, 1.25, 1.12):
            for step in (factor, 1 / factor):
                before = best
                while (scatter := min(best.scatter * step, _MOST_SCATTER)) != best.scatter:
                    other = self.alike(best._replace(scatter=scatter))
                    if other.evidence <= best.evidence + 0.05:
                        break
                    best = other
                if best is not before:
                    break
        return best

    def best(
        self,
        changes: Sequence[Change],
        near: Trend | None = None,
        *,
        flat: bool = False,
        scatter: bool = True,
    ) -> Trend:
        """Return the likeliest model with some changes: on a trend, or on none if `flat`."""
        checkpoint()
        level = np.zeros(self.bins) if near is None else near.level
        start = Trend(0, tuple(sorted(changes)), FLAT if flat else Smoothness(0), 0, level, False)
        clean = likeliest(self.family(start))
        if not scatter:
            return clean
        guess = near.scatter if near and near.scatter else self._first_scatter
        noisy = likeliest(self.family(clean._replace(scatter=guess)))
        # Only a guess that was kept above 0 by force is known to be no overshoot.
        if noisy.evidence > clean.evidence - self._toll or guess > self._least_scatter:
            noisy = self._with_best_scatter(noisy)
            if not flat and not 0.75 < noisy.scatter / guess < 1.33:
                noisy = self._with_best_scatter(likeliest(self.family(noisy)))
        return likeliest([clean, noisy])

    def rates(self, trend: Trend) -> Floats:
        """Return each bin's log rate without its scatter, less that of the pooled rate."""
        _, pull, _ = self.revisit(trend).solution()
        return trend.level - pull * trend.scatter**2

    def inflation(self, trend: Trend) -> Floats:
        """Return each bin's variance over that of chance alone, allowing for the estimate."""
        from scipy.special import stdtrit

        extra = self.expected * np.exp(self.rates(trend)) * math.expm1(trend.scatter**2)
        shares = extra / (1 + extra)
        freedom = max(shares.sum() ** 2 / (shares @ shares) - 2 - len(trend.changes), 5)
        # A search for cuts goes about three standard deviations out, where t exceeds z by this.
        doubt = float(stdtrit(freedom, 0.99865) / 3) ** 2
        inflation: Floats = (1 + extra) * (1 + (doubt - 1) * shares / shares.max())
        return inflation


def likeliest(trends: Sequence[Trend]) -> Trend:
    """Return the model with the most evidence."""
    return max(trends, key=lambda trend: trend.evidence)
