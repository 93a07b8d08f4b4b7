"""The last trend of a hazard: a straight line of its logarithm, continued for ever.

The follow-up is divided into blocks with equally many events. Each run of blocks may have a line of
its own, at BIC's price, so the last line may begin at any block, and after a jump. The draws
average over where it begins. A rising line may be one against time, as in ageing, or against its
logarithm, as in wear.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pchwidget._errors import InputError
from pchwidget._types import Floats
from pchwidget.curves.base import middles
from pchwidget.curves.steps import Steps

TAILS = ("level", "trend")
_BLOCKS, _FEWEST_EVENTS, _FEWEST_BINS = 10, 15, 3
_PRICE = 1.0  # of a further line, in log events: half for each of its two numbers
_LOG_LIMIT = 300


def _line(x: Floats, events: Floats, exposure: Floats) -> tuple[float, float, float, float, float]:
    """Return a line's middle, its log rate there, slope, the slope's error, and its likelihood."""
    total, middle, width = events.sum(), float(events @ x / events.sum()), float(np.ptp(x))
    u, slope = (x - middle) / width, 0.0
    for _ in range(25):
        weights = exposure * np.exp(slope * u)
        mean = weights @ u / weights.sum()
        information = total * max(weights @ (u - mean) ** 2 / weights.sum(), 1e-6)
        step = float(np.clip(-total * mean / information, -2, 2))
        if abs(step) < 1e-9:
            break
        slope += step
    level = float(np.log(total / weights.sum()))
    return middle, level, slope / width, information**-0.5 / width, total * (level - 1)


def last_trends(
    edges: Floats, events: Floats, exposure: Floats, rng: Generator, count: int
) -> Floats:
    """Return the best last trend, and then draws of it.

    A row has a start, a point on the axis, the log rate there, a slope, and 1 if that axis is the
    logarithm of time.
    """
    used = exposure > 0
    starts, x, events, exposure = (
        each[used] for each in (edges[:-1], middles(edges), events, exposure)
    )
    passed, total = np.append(0, np.cumsum(events)), float(events.sum())
    if len(x) < _FEWEST_BINS or np.count_nonzero(events) < 2 or total < 5:
        raise InputError(
            "A trend needs at least 5 events, and three periods to tell it by. Use tail='level'."
        )
    ends = [0]
    for end in range(1, len(x)):
        sizes = passed[end] - passed[ends[-1]], total - passed[end]
        wide = min(end - ends[-1], len(x) - end) >= _FEWEST_BINS
        ends += [end] * bool(wide and min(sizes) >= max(total / _BLOCKS, _FEWEST_EVENTS))
    ends.append(len(x))
    evidence, axes = [0.0], (x, np.log(x))
    for last in ends[1:]:
        firsts = np.array(2 * ends[: len(evidence)])
        power = np.arange(len(firsts)) >= len(evidence)
        runs = ((axes[int(i)], slice(a, last)) for i, a in zip(power, firsts, strict=True))
        lines = np.array([_line(axis[run], events[run], exposure[run]) for axis, run in runs])
        # Where the hazard rises, the two kinds of line share the prior odds.
        rising = np.tile(lines[power, 2] > 0, 2)
        prior = np.where(rising, -np.log(2), np.where(power, -np.inf, 0))
        scores = np.tile(evidence, 2) + lines[:, 4] - _PRICE * np.log(total) + prior
        evidence.append(float(np.logaddexp.reduce(scores)))
    odds = np.exp(scores - scores.max())
    chosen = np.append(scores.argmax(), rng.choice(len(odds), count, p=odds / odds.sum()))
    (middle, level, slope, error, _), first = lines[chosen].T, firsts[chosen]
    noise = np.column_stack([np.zeros(2), rng.standard_normal((2, count))])
    level, slope = level + noise[0] / np.sqrt(total - passed[first]), slope + error * noise[1]
    return np.column_stack([starts[first], middle, level, slope, power[chosen]])


class Mesh(NamedTuple):
    """Cuts that are fine enough to carry any tail as steps, from a follow-up that ends at `end`."""

    cuts: Floats
    end: float

    @classmethod
    def of(cls, breaks: Floats, end: float, further: Floats) -> "Mesh":
        """Add even cuts within the follow-up, and ever wider ones after it."""
        later = end * (1 + np.geomspace(0.005, 2000, 200))
        cuts = np.concatenate([breaks, np.linspace(0, end, 101)[1:], later, further])
        return cls(np.unique(cuts[(cuts > 0) & np.isfinite(cuts)]), end)

    @property
    def edges(self) -> Floats:
        """The ends of the steps, with a width for the last."""
        return np.concatenate([[0.0], self.cuts, 2 * self.cuts[-1:]])

    def with_trends(self, rates: Floats, trends: Floats) -> Floats:
        """Let each row of rates follow its trend, from that trend's start."""
        start, middle, level, slope, power = trends.T[:, :, None]
        times, half = middles(self.edges), np.abs(slope) * np.diff(self.edges) / 2 + 1e-300
        # The mean of an exponential trend over a step exceeds its value in the middle.
        steady = slope * (times - middle) + half + np.log(-np.expm1(-2 * half) / (2 * half))
        logs = level + np.where(power > 0, slope * (np.log(times) - middle), steady)
        found: Floats = np.where(times > start, np.exp(logs.clip(max=_LOG_LIMIT)), rates)
        found[((slope < 0) & (power == 0))[:, 0], -1] = 0
        return found


def trending(draws: Steps, trends: Floats, end: float) -> Steps:
    """Return step hazards that end in some trends."""
    mesh = Mesh.of(draws.breaks, end, np.empty(0))
    return Steps(mesh.cuts, mesh.with_trends(draws.hazard(middles(mesh.edges)), trends))
