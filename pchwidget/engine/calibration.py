"""The price of a cut at which a constant hazard gets one only by the chance `alpha`.

A segmentation scores 2 log-likelihood, plus the log of each segment's share of the exposure,
which makes slivers dear, less the price for each cut. The test statistic is the least price at
which no cut wins. Under a constant hazard the events fall in the bins in proportion to their
exposure, and simulating that gives the statistic's distribution.
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pchwidget._checks import MAX_BINS_CALIBRATED
from pchwidget._errors import InputError, checkpoint
from pchwidget._ext import calibration
from pchwidget._threads import side_by_side
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.grids.sums import segment_starts

SIEGMUND = 7.35  # the fall in 2 log-likelihood that bounds a 95% interval for a change point
_MOST_EVENTS = 10**9  # more are scaled down, since rounding error would outweigh a price
_TIE = 1e-6
_BATCH, _MOST_WAITING = 15_000, 5_000_000  # counts: drawn at once, and held until they are scored


@lru_cache(maxsize=64)
def _null_prices(shares: bytes, total: int, held: bool, count: int, seed: int) -> Floats:
    """Return the sorted statistics of simulated tables. A `held` event stays in the last bin."""
    chances, rng, prices = np.frombuffer(shares), np.random.default_rng(seed), np.zeros(count)
    size, own = _BATCH // len(chances) + 1, threading.local()

    def fill(counts: NDArray[np.int64], batch: Floats) -> None:
        if not hasattr(own, "kernel"):
            own.kernel = calibration.NullPrices(chances, total)
        own.kernel.fill(counts, batch)

    def tasks() -> Iterator[Callable[[], None]]:
        for batch in np.split(prices, range(size, count, size)):
            checkpoint()
            counts = rng.multinomial(total - held, chances, len(batch)).astype(np.int64)
            counts[:, -1] += held
            yield partial(fill, counts, batch)

    side_by_side(tasks(), worthwhile=2 * size < count and count * len(chances) < _MOST_WAITING)
    return np.sort(prices)


class Segmentation(NamedTuple):
    """The best cuts at some price, and what they gain over none."""

    cuts: Indexes
    gain: float


def best_cuts(
    events: Floats, exposure: Floats, price: float, min_events: float = 0
) -> Segmentation:
    """Return the segmentation with the highest score at a price."""
    kept = np.zeros(len(events), np.uint8)
    if not events.any():
        return Segmentation(np.flatnonzero(kept), 0.0)
    gain = calibration.best_at_price(events, exposure / exposure.sum(), price, min_events, kept)
    return Segmentation(np.flatnonzero(kept), gain)


def split_gains(events: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Return what one cut after each bin adds to 2 log-likelihood, and to the log shares."""
    from scipy.special import xlogy

    counts, shares = (
        np.array([np.cumsum(sums[:-1]), np.cumsum(sums[:0:-1])[::-1]])
        for sums in (events, exposure / exposure.sum())
    )
    ratios = counts / (events.sum() or 1) / shares
    return 2 * xlogy(counts, ratios).sum(axis=0), np.log(shares).sum(axis=0)


def odd_bins(levels: Floats, ends: Indexes) -> Bools:
    """Flag the segments that are one bin between a lower and a higher level.

    That is how a jump inside the bin looks. `ends` are the first bins, and the number of all.
    """
    wide, rises = np.diff(ends) > 1, np.sign(np.diff(levels))
    odd = np.zeros(len(wide), dtype=bool)
    odd[1:-1] = wide[:-2] & ~wide[1:-1] & wide[2:] & (rises[1:] == rises[:-1])
    return odd


def odd_steps(events: Floats, exposure: Floats, ends: Indexes) -> Bools:
    """Flag the odd bins among the segments of a table."""
    return odd_bins(np.add.reduceat(events, ends[:-1]) / np.add.reduceat(exposure, ends[:-1]), ends)


def log_shares(exposure: Floats, kept: Bools) -> float:
    """Return the sum over the segments of the log of their share of the exposure."""
    return float(np.log(np.add.reduceat(exposure, segment_starts(kept)) / exposure.sum()).sum())


def tested_events(events: Floats, at_zero: float, weight: float) -> Floats:
    """Return the counts that the test sees. No hazard explains an event without time at risk."""
    counts: Floats = np.append(max(events[0] - at_zero, 0), events[1:]) / weight
    return counts


class Calibration:
    """The test of some data on a grid."""

    stride = 1  # the scans for a cut look at candidates this far apart

    def __init__(self, table: EventTable, data: Described, alpha: float, seed: int) -> None:
        if len(table.events) > MAX_BINS_CALIBRATED:
            raise InputError(
                f"The grid has {len(table.events):,} bins, and the limit for the calibrated test "
                f"is {MAX_BINS_CALIBRATED:,}. Use a wider spacing."
            )
        self.table, self.alpha, self.seed = table, alpha, seed
        self.weight = max(data._event_weight, float(table.events.sum()) / _MOST_EVENTS)
        self.at_zero = data._events_at_zero
        self.events = tested_events(table.events, self.at_zero, self.weight)
        self.exposure = table.exposure

    @cached_property
    def _null(self) -> Floats:
        return self._simulated(self.exposure, held=bool(self.events[-1]))

    def _simulated(self, exposure: Floats, *, held: bool) -> Floats:
        """Follow-up that ends with an event holds it in the last bin, however short that is."""
        total = max(round(self.events.sum()), 1)
        # Rounded, so that neither the unit of time nor the order of the rows changes the draws.
        fractions, powers = np.frexp(exposure / exposure.sum())
        shares = np.ldexp(fractions.astype(np.float32).astype(np.float64), powers)
        shares /= shares.sum()
        return _null_prices(shares.tobytes(), total, held, self._n_simulated, self.seed)

    @property
    def _n_simulated(self) -> int:
        return max(1000, math.ceil(20 / self.alpha)) - 1

    @property
    def least_p(self) -> float:
        """The smallest p-value that the simulation can give."""
        return 1 / (len(self._null) + 1)

    def _p(self, price: float) -> float:
        larger = len(self._null) - int(np.searchsorted(self._null, price - _TIE))
        return (1 + larger) / (len(self._null) + 1)

    @cached_property
    def price(self) -> float:
        """The price that a cut must beat."""
        return float(self._null[-math.floor(self.alpha / self.least_p + 1e-9)]) + _TIE

    def _best(self, price: float) -> Segmentation:
        return best_cuts(self.events, self.exposure, price)

    @cached_property
    def _ladder(self) -> list[Segmentation]:
        """The best segmentations from the calibrated price up, as far as p-values differ."""

        def between(many: Segmentation, few: Segmentation) -> list[Segmentation]:
            if (extra := len(many.cuts) - len(few.cuts)) > 1:
                found = self._best((many.gain - few.gain) / extra)
                if len(few.cuts) < len(found.cuts) < len(many.cuts):
                    return [*between(many, found), *between(found, few)]
            return [few] if extra else []

        first = self._best(self.price)
        return [first, *between(first, self._best(float(self._null[-1]) + _TIE))]

    @cached_property
    def cuts(self) -> Indexes:
        """The supported cuts, by their place on the grid."""
        return self._best(self.price).cuts

    def _starting_price(self) -> float:
        """Return a price that the test statistic is known to reach."""
        return max(0.0, float(np.add(*split_gains(self.events, self.exposure)).max()))

    @cached_property
    def statistic(self) -> float:
        """The least price at which no cut wins, or one that no simulated table reaches."""
        price = self._starting_price()
        while self._p(price) > self.least_p:
            cuts, gain = self._best(price + _TIE)
            if not len(cuts) or gain / len(cuts) <= price:
                break
            price = gain / len(cuts)
        return price

    @cached_property
    def p_value(self) -> float:
        """The p-value against a constant hazard."""
        return self._p(self.statistic) if len(self.events) > 1 and self.events.any() else 1.0

    def cut_p_values(self) -> Floats:
        """Return, for each cut, the p-value of the highest price at which it survives."""
        p_values, alive = np.full(len(self.cuts), self.least_p), np.arange(len(self.cuts))
        for many, few in itertools.pairwise(self._ladder):
            p = self._p((many.gain - few.gain) / (len(many.cuts) - len(few.cuts)))
            # The remaining cuts may shift a little. Each is the heir of the nearest one.
            heirs: list[int] = []
            for cut in few.cuts:
                first, spare = heirs[-1] + 1 if heirs else 0, len(many.cuts) - len(few.cuts)
                choices = many.cuts[first : len(heirs) + spare + 1]
                heirs.append(first + int(np.abs(choices - cut).argmin()))
            p_values[np.delete(alive, heirs)], alive = p, alive[heirs]
        return p_values

    def _profile(self, edges: Indexes, index: int) -> tuple[Indexes, Floats]:
        """Return places for one of the segments' edges, and 2 log-likelihood with it at each."""
        start, end = edges[index - 1], edges[index + 1]
        gains, _ = split_gains(self.events[start:end], self.exposure[start:end])
        return np.arange(start + 1, end), gains

    def cut_limits(self, cuts: Indexes | None = None) -> tuple[Floats, Floats]:
        """Return a 95% interval for each supported or given cut, between its neighbours."""
        edges = np.concatenate(([0], (self.cuts if cuts is None else cuts) + 1, [len(self.events)]))
        times, limits = np.clip(np.r_[0, self.table.cuts, np.inf], *self.table._drawn_span), []
        for index in range(1, len(edges) - 1):
            places, gains = self._profile(edges, index)
            near = np.append(places[gains >= gains.max() - SIEGMUND], edges[index])
            # The change may lie anywhere short of the next candidate that is ruled out.
            ends = [near.min() - self.stride, near.max() + self.stride]
            limits.append(times[np.clip(ends, edges[index - 1], edges[index + 1])])
        lower, upper = np.reshape(limits, (-1, 2)).T
        return lower, upper

    def _effective_events(self, cut: int) -> float:
        """Return how many events with exact times would tell as much of a change at a cut."""
        return float(self.events.sum())

    def detectable(self) -> tuple[float, float]:
        """Return the middle of the exposure, and the factor of a change there with 80% power."""
        from scipy.special import betaincinv

        shares = np.cumsum(self.exposure) / self.exposure.sum()
        middle, factors = int(np.abs(shares[:-1] - 0.5).argmin()), []
        total = max(round(self._effective_events(middle)), 1)
        for share in np.clip([shares[middle], 1 - shares[middle]], 1e-12, 1 - 1e-12):
            low, high, parts = math.floor(total * share), total + 1, np.array([share, 1 - share])
            while high - low > 1:  # the least count on one side that beats the price
                count = (low + high) // 2
                gain = np.sum(split_gains(np.array([count, total - count], float), parts))
                low, high = (low, count) if gain > self.price else (count, high)
            chance = float(betaincinv(high, total - high + 1, 0.8)) if high <= total else 1.0
            factors.append(chance / (1 - chance) * (1 - share) / share if chance < 1 else math.inf)
        return float(self.table.cuts[middle]), float(max(factors))

    def scores(self, kept: Bools) -> Floats:
        """Return the criterion for each row of kept cuts; lower is better."""
        from scipy.special import xlogy

        scores, shares = np.empty(len(kept)), self.exposure / self.exposure.sum()
        for index, row in enumerate(kept):
            starts = segment_starts(row)
            events, share = np.add.reduceat(self.events, starts), np.add.reduceat(shares, starts)
            fit = 2 * xlogy(events, events / share / (events.sum() or 1)) + np.log(share)
            scores[index] = self.price * (len(starts) - 1) - fit.sum()
        return scores
