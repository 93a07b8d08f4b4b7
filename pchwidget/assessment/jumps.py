"""The search for jumps that no smooth trend explains.

A jump is added for as long as it raises the evidence by more than a price. Each is then set
against ramps in its place, and becomes one if the data prefer that: a trend has one stiffness
throughout, so by itself it is too weak a rival to a change that is steep but smooth.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pchwidget._types import Floats
from pchwidget.assessment.trend import CORNER, JUMP_SIZE, Change, Trend, Trends, likeliest

MOST_CHANGES = 12
_NARROWEST = 2.5  # bins, of a ramp
# A jump must be so many times the trend's change over one bin; and so many, to be surely no corner.
_STEEPER, _NO_CORNER = 1.5, 12
_HOPELESS = 15  # a shortfall in evidence that no small move makes up
_MARGIN = 2  # bins, on either side of a jump: one alone could be the end of a steep curve
# Ramps' widths, as shares of the bins, and the lead in evidence that a jump needs over each. Few
# data tell a jump from a narrow ramp, so that must do clearly better; a wide one, clearly worse.
_RAMPS = np.array([[0.035, 0.07, 0.14, 0.22, 0.33, 0.5], [-8, -5, -3, -1, 2, 7.5]])
# Numbers of events, and what they add to those leads: among few, a ramp often looks like a jump.
_DOUBT = (200, 1200), (4, 0)
_LEVELS = 7  # is added too where there is no trend: many smooth hazards lead from level to level


def _pair_gains(scores: Floats, information: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the gain of a jump at each bin with one some bins earlier, and the two sizes."""
    reach, bins = information.shape
    earlier = np.maximum(np.arange(bins) - np.arange(1, reach)[:, None], 0)
    own = np.maximum(information[0], 0) + JUMP_SIZE**-2
    other, shared = own[earlier], information[1:]
    determinant = np.maximum(own * other - shared**2, JUMP_SIZE**-4)
    first = (own * scores[earlier] - shared * scores) / determinant
    second = (other * scores - shared * scores[earlier]) / determinant
    gains = first * scores[earlier] + second * scores - np.log(determinant * JUMP_SIZE**4)
    return gains, first, second


def _single_gains(scores: Floats, information: Floats) -> tuple[Floats, Floats]:
    """Return the best place for a jump within or at the end of each bin, and its gain."""
    own, shared = np.maximum(information[0], 0), information[1, 1:]
    first = own[1:] * scores[:-1] - shared * scores[1:]
    second = own[:-1] * scores[1:] - shared * scores[:-1]
    inside = first * second > 0
    late = np.divide(second, first + second, out=np.ones(len(first)), where=inside)
    score = (1 - late) * scores[:-1] + late * scores[1:]
    total = (1 - late) ** 2 * own[:-1] + 2 * late * (1 - late) * shared + late**2 * own[1:]
    total = np.maximum(total, 0) + JUMP_SIZE**-2
    return np.arange(len(late)) + late, score**2 / total - np.log(total * JUMP_SIZE**2)


class JumpSearch:
    """The search on one table. `alpha` is the chance that a smooth hazard gets a jump."""

    def __init__(self, trends: Trends, alpha: float) -> None:
        self.trends, self.smooth = trends, trends.best(())
        # A trend between the jumps needs some bins with events, or it is no rival to them.
        self._most = min(MOST_CHANGES, int(np.count_nonzero(trends.events)) // 5)
        self._doubt = float(np.interp(trends.events.sum(), *_DOUBT))
        self._chances = self._crossings()
        self.price = 2 * math.log(self._chances / alpha)

    def _crossings(self) -> float:
        """Return c, such that noise gains more than g somewhere by the chance c exp(-g / 2).

        This is Rice's formula: the scores trace a path on a sphere, and its length counts.
        """
        own, shared = self.trends.revisit(self.smooth).scan(1)[1]
        own = np.maximum(own, 1e-12)
        angles = np.arccos((shared[1:] / np.sqrt(own[1:] * own[:-1])).clip(-1, 1))
        signal = own[1:] * JUMP_SIZE**2
        return (
            float((angles / np.sqrt(1 + signal) * signal / (1 + signal))[1:].sum() / np.pi) + 0.02
        )

    def worth(self, trend: Trend) -> float:
        """Return a model's evidence, less the price of its changes."""
        return trend.evidence - self.price * len(trend.changes)

    def _is_free(self, places: Floats, others: Sequence[Change], margin: int) -> Floats:
        """Return 0 for the places that a jump may have beside others, and -inf for the rest."""
        taken = np.array([other.place for other in others if not other.width])
        free = (places >= margin) & (places <= self.trends.bins - margin)
        free &= (np.abs(places[..., None] - taken) >= 1).all(axis=-1)
        return np.where(free, 0, -np.inf)

    def _refit(self, changes: Sequence[Change], near: Trend) -> Trend:
        flat = near.smoothness.axis is None
        return self.trends.best(changes, near, flat=flat, scatter=near.scatter > 0)

    def settled(self, trend: Trend) -> Trend:
        """Move each jump to its best place between its neighbours, which may be within a bin."""
        margin = 1 if trend.smoothness.axis is None else _MARGIN
        for _ in range(3):
            before = trend
            for index in np.flatnonzero([not change.width for change in trend.changes]).tolist():
                here, others = trend.changes[index].place, _without(trend.changes, index)
                places, gains = _single_gains(*self.trends.revisit(trend, others).scan(1))
                ends = np.array([other.place for other in others if not other.width])
                gains[np.searchsorted(ends, places) != np.searchsorted(ends, here)] = -np.inf
                gains += self._is_free(places, others, margin)
                if gains.max() > -np.inf and abs(places[gains.argmax()] - here) > 1e-3:
                    moved = [*others, Change(float(places[gains.argmax()]))]
                    trend = likeliest([trend, self.trends.alike(trend, moved)])
            if trend.evidence < before.evidence + 2:
                break
            trend = self._refit(trend.changes, trend)
        return trend

    def _proposals(self, trend: Trend) -> list[list[Change]]:
        """Return the most promising jump, and the most promising pair of them."""
        stiffer = trend.smoothness._replace(bend=(trend.smoothness.bend or 0) / 49)
        found = []
        # A jump makes the trend bend to follow it, which hides it. A stiffer one shows it better.
        for model in (trend, trend._replace(smoothness=stiffer))[: 1 + bool(stiffer.bend)]:
            scores, information = self.trends.revisit(model).scan(max(self.trends.bins // 6, 2))
            places, gains = _single_gains(scores, information)
            gains += self._is_free(places, trend.changes, _MARGIN)
            if gains.max() > self.price / 3:
                found.append([Change(float(places[gains.argmax()]))])
            pairs, first, second = _pair_gains(scores, information)
            later = np.arange(self.trends.bins)
            earlier = later - np.arange(1, len(pairs) + 1)[:, None]
            free = self._is_free(later.astype(np.float64), trend.changes, _MARGIN)
            pairs = np.where(first * second < 0, pairs + free + free[earlier.clip(0)], -np.inf)
            gap, end = np.unravel_index(pairs.argmax(), pairs.shape)
            if pairs[gap, end] > self.price + max(gains.max(), 0) / 2:
                found.append([Change(float(earlier[gap, end])), Change(float(end))])
        return list({tuple(round(c.place) for c in each): each for each in found}.values())

    def _grown(self, trend: Trend) -> Trend:
        while len(trend.changes) < self._most:
            tried = [self._refit([*trend.changes, *new], trend) for new in self._proposals(trend)]
            best = max(tried, key=self.worth, default=trend)
            if best is not trend and self.worth(best) > self.worth(trend) - 4:
                best = self.settled(best)
            if not self.worth(best) > self.worth(trend):
                break
            trend = best
        return trend

    def _pruned(self, trend: Trend) -> Trend:
        while trend.changes:
            # Only the change that the model misses least, at its own stiffness, is tried in full.
            rests = [_without(trend.changes, index) for index in range(len(trend.changes))]
            rest = likeliest([self.trends.alike(trend, each) for each in rests])
            fewer = self._refit(rest.changes, trend)
            if self.worth(fewer) > self.worth(trend) - _HOPELESS:
                fewer = self.settled(fewer)
            if self.worth(fewer) < self.worth(trend):
                break
            trend = fewer
        return trend

    def _as_ramps(self, trend: Trend, group: Sequence[int], caution: float = 0) -> Trend | None:
        """Return the model with ramps for some neighbouring jumps, unless the jumps lead enough."""
        others = [change for index, change in enumerate(trend.changes) if index not in group]
        places = np.array([trend.changes[index].place for index in group])
        gaps = [np.abs(places - other.place).min() for other in others if not other.width]
        widths = np.unique(np.minimum(_RAMPS[0] * self.trends.bins, 2 * min(gaps, default=np.inf)))
        best, shortfall = None, 0.0
        for width in widths[widths >= _NARROWEST].tolist():
            lead = np.interp(width / self.trends.bins, *_RAMPS) + self._doubt + caution
            outwards = np.sign(places - places.mean()) if len(group) > 1 else 1
            found = list[Trend]()
            for shift in (0, -0.15 * width, 0.15 * width):
                moved = (Change(place, width) for place in (places + outwards * shift).tolist())
                found.append(self.trends.alike(trend, [*others, *moved]))
                if found[0].evidence + lead < trend.evidence - _HOPELESS:
                    break
            ramps = likeliest(found)
            if ramps.evidence + lead - trend.evidence > shortfall:
                best, shortfall = ramps, ramps.evidence + lead - trend.evidence
        return best and self._refit(best.changes, best)

    def _as_one_ramp(self, trend: Trend) -> Trend | None:
        """Return the model with one ramp for a run of jumps in one direction, if that is better."""
        rises = self.trends.revisit(trend).solution()[2][: len(trend.changes)] > 0
        found = [trend]
        for first, last in itertools.combinations(range(len(rises)), 2):
            start, end = trend.changes[first].place, trend.changes[last].place
            if len(set(rises[first : last + 1])) == 1 and end - start < self.trends.bins / 8:
                others = _without(trend.changes, first, last - first + 1)
                ramps = (Change((start + end) / 2, k * (end - start + 1)) for k in (1.3, 2))
                best = likeliest([self.trends.alike(trend, [*others, ramp]) for ramp in ramps])
                found.append(self._refit(best.changes, best))
        return None if (best := max(found, key=self.worth)) is trend else best

    def _as_slope(self, trend: Trend) -> Trend | None:
        """Return a model without a jump that is small beside the slope, if one will do."""
        rates = self.trends.rates(trend)
        sizes = JUMP_SIZE * self.trends.filter.solution()[2][: len(trend.changes)]
        jumps = np.flatnonzero([not change.width for change in trend.changes])
        slopes = np.abs(np.diff(rates - sizes[jumps] @ self.trends.shapes(trend.changes)[jumps]))
        for index in jumps.tolist():
            place, others = trend.changes[index].place, _without(trend.changes, index)
            slope = slopes[max(int(place) - 2, 0) : int(place) + 2].mean()
            if abs(sizes[index]) < _STEEPER * slope:
                return self._refit([*others, Change(place, _NARROWEST)], trend)
            if abs(sizes[index]) < _NO_CORNER * slope:
                corners = ([*others, Change(place + shift, CORNER)] for shift in range(-3, 4))
                corner = likeliest([self.trends.alike(trend, each) for each in corners])
                if (corner := self._refit(corner.changes, corner)).evidence > trend.evidence - 6:
                    return corner
        return None

    def _softened(self, trend: Trend) -> Trend:
        """Turn into ramps the jumps, and the spikes, that are not clearly sudden."""
        while True:
            jumps = [index for index, change in enumerate(trend.changes) if not change.width]
            groups = [[index] for index in jumps]
            groups += [[index, index + 1] for index in jumps if index + 1 in jumps]
            ramps = [each for group in groups if (each := self._as_ramps(trend, group))]
            softer = likeliest(ramps) if ramps else None
            if jumps and softer is None:
                softer = self._as_slope(trend) or self._as_one_ramp(trend)
            if softer is None:
                return trend
            trend = self._pruned(softer)

    def has_sharp_step(self, steps: Trend) -> bool:
        """Tell whether some jump between two levels is clearly no S-shaped curve."""
        return any(
            self._as_ramps(steps, [index], _LEVELS) is None for index in range(len(steps.changes))
        )

    def best(self, steps: Sequence[Change]) -> Trend:
        """Return the best model. The search also starts from the cuts of some steps."""
        trend = self._grown(self.smooth)
        inner = [c for c in steps if _MARGIN <= c.place <= self.trends.bins - _MARGIN]
        if len(trend.changes) < len(inner) <= self._most:
            seeded = self._refit(inner, trend)
            if self.worth(seeded) + self.price > self.worth(trend):
                seeded = self._grown(self._pruned(self.settled(seeded)))
                trend = max(trend, seeded, key=self.worth)
        trend = self._softened(self._pruned(trend) if len(trend.changes) > 1 else trend)
        # With its jumps the trend is stiffer, which may bring scatter to light.
        return self.trends.best(trend.changes, trend) if trend.changes else self.smooth

    def p_values(self, trend: Trend) -> Floats:
        """Return, for each jump, the chance that a smooth hazard gives as much evidence for one."""
        count = len(trend.changes)
        alone, paired = (
            np.array(
                [
                    (trend.evidence - self._refit(_without(trend.changes, i, n), trend).evidence)
                    / n
                    for i in range(count + 1 - n)
                ]
            )
            for n in (1, 2)
        )
        # The ends of a spike lean on each other, so neither counts for more than half of both.
        gains = np.minimum.reduce([alone, np.append(paired, np.inf), np.append(np.inf, paired)])
        sudden = [not change.width for change in trend.changes]
        p_values: Floats = np.minimum(self._chances * np.exp(-np.maximum(gains, 0) / 2), 1)
        return p_values[sudden]


def _without(changes: Sequence[Change], first: int, count: int = 1) -> list[Change]:
    return [*changes[:first], *changes[first + count :]]
