"""Whether a hazard changes by jumps, gradually or both, and how much it scatters."""

import math
from functools import cached_property

import numpy as np

from pchwidget._types import Floats, Indexes
from pchwidget.assessment.counts import Counts
from pchwidget.assessment.jumps import MOST_CHANGES, JumpSearch
from pchwidget.assessment.trend import Change, Trend, Trends
from pchwidget.curves.base import middles
from pchwidget.data.event_table import EventTable
from pchwidget.engine.calibration import Calibration, odd_steps
from pchwidget.models.spline.result import SplineFit

# A steep but smooth rise often gives steps a small lead, and few events hide real steps.
STEPS_LEAD, RAMPS_LEAD, LINES_LEAD = 10, 13, 14
# Beside jumps: the lead in evidence that a trend needs over levels, and further steps over a trend.
TREND_LEAD, MORE_STEPS_LEAD = 8, 2
# Subjects, unlike a register's counts, seldom scatter. So for them, scatter must lead steps by this
# much for each cut.
_BENEFIT_OF_CUTS = 5
_MOST_STEPS = 60
_FEWEST_BINS = 10  # with fewer, nothing tells a trend from jumps, or either from scatter


def _ramp_likelihood(
    events: Floats, exposure: Floats, times: Floats, cut: float, width: float
) -> float:
    """Return the highest log-likelihood of two rates that a ramp near a cut joins."""
    from scipy.special import xlogy

    centres = cut + width * np.linspace(-0.5, 0.5, 11)[:, None]
    later = np.clip((times - centres) / width + 0.5, 0, 1)
    parts = np.array([1 - later, later]) * exposure
    parts /= np.maximum(parts.sum(axis=2, keepdims=True), 1e-300)
    counts = np.full((2, len(centres), 1), events.sum() / 2)
    for _ in range(15):  # EM, for the events that each rate explains
        expected = np.maximum((counts * parts).sum(axis=0), 1e-300)
        counts *= (parts / expected * events).sum(axis=2, keepdims=True)
    return float(xlogy(events, (counts * parts).sum(axis=0) / exposure).sum(axis=1).max())


def sharpness(table: EventTable, cuts: Indexes) -> float:
    """Return how much better, in 2 log-likelihood, the jumps fit than ramps in their place.

    Each ramp is as long as the shorter segment beside its cut. Lines alone are too weak a rival:
    they need two knots for what a ramp does.
    """
    from scipy.special import xlogy

    edges, total = np.clip(np.r_[0, table.cuts, np.inf], *table._drawn_span), 0.0
    ends = np.r_[0, cuts + 1, len(table.events)]
    for first, here, last in zip(ends, ends[1:], ends[2:], strict=False):
        events, exposure = table.events[first:last], table.exposure[first:last]
        exposure = exposure / exposure.sum()
        width = min(edges[here] - edges[first], edges[last] - edges[here])
        times = middles(edges[first : last + 1])
        counts, shares = (np.add.reduceat(each, [0, here - first]) for each in (events, exposure))
        total += xlogy(counts, counts / shares).sum()
        total -= _ramp_likelihood(events, exposure, times, edges[here], width)
    return float(2 * total)


def _steps_or_lines(table: EventTable, cuts: Indexes, lines: SplineFit | None) -> str:
    """Name the shape by BIC. A cut or a knot costs two parameters: its place and its size."""
    from scipy.special import xlogy

    if lines is None or lines.path is None or len(table.events) < _FEWEST_BINS:
        return "unclear"
    events, exposure = (
        np.add.reduceat(each, np.append(0, cuts + 1)) for each in (table.events, table.exposure)
    )
    of_steps = float(np.sum(xlogy(events, events / exposure) - events))
    price, path = math.log(max(float(events.sum()), 2)), lines.path
    of_lines = np.min(price * (2 + 2 * path.n_cuts) - 2 * path.log_likelihoods)
    lead = of_lines - (price * (1 + 2 * len(cuts)) - 2 * of_steps)
    # Where most candidates are cuts, the steps are those of the grid.
    if lead > STEPS_LEAD and 2 * len(cuts) <= len(table.cuts):
        return "steps" if sharpness(table, cuts) > RAMPS_LEAD else "unclear"
    return "gradual" if lead < -LINES_LEAD else "unclear"


def _as_changes(test: Calibration) -> list[Change]:
    """Return the supported cuts, with one jump in the middle of each odd bin."""
    ends = np.r_[0, test.cuts + 1, len(test.events)]
    odd = odd_steps(test.events, test.exposure, ends)
    return [Change(place) for place in (ends[1:-1] + 0.5 * odd[1:])[~odd[:-1]].tolist()]


class Rivals:
    """The explanations of a table: a constant, steps, and a trend with any jumps.

    `test` is that of the counts, without any allowance for scatter.
    """

    def __init__(self, counts: Counts, test: Calibration) -> None:
        self._counts, self._test, self._flat = counts, test, dict[tuple[Change, ...], Trend]()
        self._benefit = 0 if counts.data.n is None else _BENEFIT_OF_CUTS
        self.possible = np.count_nonzero(test.events) >= _FEWEST_BINS

    @cached_property
    def trends(self) -> Trends:
        """The models of the table."""
        return Trends(self._counts)

    @cached_property
    def search(self) -> JumpSearch:
        """The search for jumps."""
        return JumpSearch(self.trends, self._test.alpha)

    @cached_property
    def trend(self) -> Trend:
        """The best trend, with its jumps."""
        return self.search.best(_as_changes(self._test))

    @cached_property
    def has_jumps(self) -> bool:
        """Whether some change is a jump that no smooth trend explains."""
        if not (self.possible and len(self._test.cuts) and self.trend.jumps):
            return False
        levels = self._steps([Change(place) for place in self.trend.jumps])
        sloping = self.search.worth(self.trend) - self.search.worth(levels) > TREND_LEAD
        return sloping or self.search.has_sharp_step(levels)

    def _steps(self, changes: list[Change]) -> Trend:
        if (key := tuple(changes)) not in self._flat:
            steps = self.trends.best(changes[:_MOST_STEPS], flat=True)
            # A cut that is off by part of a bin loses less than its price, or it would be two.
            hope = self.search.worth(steps) + self._test.price * len(changes)
            few = 0 < len(changes) <= MOST_CHANGES and hope > self.search.worth(self.trend)
            self._flat[key] = self.search.settled(steps) if few else steps
        return self._flat[key]

    def _best_steps(self, test: Calibration) -> Trend:
        jumps = [Change(place) for place in self.trend.jumps]
        return max(map(self._steps, (_as_changes(test), jumps)), key=self.search.worth)

    @cached_property
    def scattered(self) -> Trend | None:
        """The best of the explanations, if that has scatter."""
        if not self.possible:
            return None
        best = self.trends.best((), flat=True)
        if len(self._test.cuts):
            best = max(best, self.trend, key=self.search.worth)
            if best.scatter:
                steps = self._best_steps(self._test)
                lead = self.search.worth(best) - self.search.worth(steps)
                best = best if lead > self._benefit * len(steps.changes) else steps
        return best if best.scatter else None

    def all_jump(self, test: Calibration) -> bool:
        """Tell whether all the supported cuts make likelier steps than the trend's jumps alone."""
        return not self.has_jumps or self._best_steps(test) is self._steps(_as_changes(test))

    def shape(self, test: Calibration, lines: SplineFit | None) -> str:
        """Name the shape, given the test and the lines that allow for any scatter."""
        if not len(test.cuts):
            return "constant"
        if not self.has_jumps:
            return _steps_or_lines(test.table, test.cuts, lines)
        steps = self._best_steps(test)
        lead = self.search.worth(self.trend) - self.search.worth(steps)
        if len(_as_changes(test)) <= len(self.trend.jumps):
            return "mixed" if lead > TREND_LEAD else "steps"
        if lead > LINES_LEAD:
            return "mixed"
        sharp = lead < -MORE_STEPS_LEAD or _steps_or_lines(test.table, test.cuts, lines) == "steps"
        return "steps" if sharp else "unclear"
