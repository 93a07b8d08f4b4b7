"""The calibrated test on the observed-data likelihood of intervals.

The score of a segmentation is that of engine/calibration.py. A constant hazard cannot be simulated
here, since the visits that a subject would have had are unknown. So the slope of the likelihood is
drawn from its normal limit, with the covariance that the subjects' own slopes show. That limit is
too lenient where events are few or exact, and there it is raised towards the test of exact times.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pchwidget._errors import checkpoint
from pchwidget._threads import side_by_side
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.engine.calibration import Calibration, Segmentation, log_shares, tested_events
from pchwidget.engine.schedule import make_schedule
from pchwidget.models.interval.likelihood import Observed, Rows

_MOST_PLACES = 128
_FEW_EVENTS = 20
_MANY = 2000  # open intervals, from which a fit is worth a thread
_MOST_MOVED = 12  # cuts; a search with more keeps those of the path
Cuts = tuple[int, ...]


def _null_prices(covariance: Floats, shares: Floats, count: int, seed: int) -> Floats:
    """Return the least price at which no one or two cuts win, for normal slopes at the places."""
    spread = np.sqrt(np.diag(covariance))
    correlation = covariance / spread / spread[:, None]
    values, vectors = np.linalg.eigh(correlation)
    # The symmetric root does not depend on the signs that the eigenvectors happen to have.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    slopes = root @ np.random.default_rng(seed).standard_normal((len(shares), count))
    ahead, behind = np.log(shares), np.log(np.maximum(1 - shares, 1e-300))
    prices = (slopes**2 + (ahead + behind)[:, None]).max(axis=0, initial=0)
    for first in range(len(shares) - 1):
        checkpoint()
        later = slice(first + 1, None)
        linked = correlation[first, later, None]
        gains = linked * slopes[first]  # in place from here, which halves the time
        np.square(np.subtract(slopes[later], gains, out=gains), out=gains)
        gains *= 1 / np.maximum(1 - linked**2, 1e-7)
        gains += (np.log(np.maximum(shares[later] - shares[first], 1e-300)) + behind[later])[
            :, None
        ]
        prices = np.maximum(prices, (gains.max(axis=0) + slopes[first] ** 2 + ahead[first]) / 2)
    return np.sort(prices)


class IntervalCalibration(Calibration):
    """The test of interval data on a grid. It knows the best of the segmentations that it tried."""

    def __init__(
        self, rows: Rows, table: EventTable, data: IntervalData, alpha: float, seed: int
    ) -> None:
        super().__init__(table, data, alpha, seed)
        self.rows, seen = rows, rows.observed(rows.weights / self.weight)
        exact = tested_events(seen.events, self.at_zero / self.weight, 1)
        self.observed: Observed = replace(seen, events=exact)
        bins = len(exact)
        self._values: dict[Cuts, tuple[float, float]] = {}  # 2 log-likelihood, and log shares
        self.rate = float(self.observed.likelihood().refit(self.flags(())).theta[0])
        self.events = self.observed.completed(np.full(bins, self.rate))[0]
        self.stride = math.ceil(bins / _MOST_PLACES)
        self._places = np.arange(self.stride - 1, bins - 1, self.stride)

    def flags(self, cuts: Iterable[int]) -> Bools:
        """Return a flag for each candidate, set at some cuts."""
        kept = np.zeros(len(self.table.cuts), dtype=bool)
        kept[list(cuts)] = True
        return kept

    def _try(self, segmentations: Iterable[Iterable[int]]) -> Floats:
        """Return 2 log-likelihood for each set of cuts, and remember it."""
        wanted = [tuple(sorted(set(map(int, each)))) for each in segmentations]
        new = [cuts for cuts in dict.fromkeys(wanted) if cuts not in self._values]

        def fit(some: list[Cuts]) -> None:
            likelihood = self.observed.likelihood(sliding=False)  # threads never share a kernel
            for cuts in some:
                checkpoint()
                value = likelihood.refit(kept := self.flags(cuts)).log_likelihood
                self._values[cuts] = 2 * value, log_shares(self.exposure, kept)

        pieces = 4 if len(new) > 8 and len(self.observed.weights) > _MANY else len(new[:1])
        side_by_side((partial(fit, new[i::pieces]) for i in range(pieces)), worthwhile=pieces > 1)
        return np.array([self._values[cuts][0] for cuts in wanted])

    @cached_property
    def _covariance(self) -> Floats:
        """Of the slopes in the log rate before each place, with the overall rate left free."""
        if not self.rate:
            return np.zeros((len(self._places),) * 2)
        ends = np.append(self._places + 1, len(self.events))
        products = self.rows.slope_products(self.rate, ends) / self.weight
        common = products[-1, :-1]
        # Each slope is rounded, so what is left of a variance can be noise.
        total = max(products[-1, -1], 1e-300)
        covariance: Floats = products[:-1, :-1] - np.outer(common / total, common)
        return covariance * (np.diag(covariance) > 1e-10 * total)

    @cached_property
    def _null(self) -> Floats:
        known = np.diag(self._covariance) > 0
        shares = (np.cumsum(self.exposure) / self.exposure.sum())[self._places]
        covariance = self._covariance[np.ix_(known, known)]
        limit = _null_prices(covariance, shares[known], self._n_simulated, self.seed)
        exposure = np.add.reduceat(self.exposure, np.append(0, self._places + 1))
        exact = self._simulated(exposure, held=bool(self.events[-1] > 0.5))
        share = max(self.observed.events.sum(), _FEW_EVENTS) / max(self.events.sum(), _FEW_EVENTS)
        return np.sort(limit + min(share, 1) * np.maximum(exact - limit, 0))

    def _leader(self, price: float, tried: Iterable[Cuts]) -> Cuts:
        return max(
            tried, key=lambda cuts: (sum(self._values[cuts]) - price * len(cuts), -len(cuts))
        )

    @cached_property
    def _tried(self) -> list[Cuts]:
        """The path's cuts, every single cut, and what adding, dropping and moving one leads to."""
        schedule = make_schedule(float(self.events.sum()), "bic", None, None)
        # The path and the price need nothing of each other.
        search = self.observed.likelihood()
        path, _ = side_by_side([lambda: search.trace(schedule).kept, lambda: self._null])
        found = [(), *(tuple(np.flatnonzero(kept).tolist()) for kept in path)]
        found += [(cut,) for cut in self._places.tolist()]
        self._try(found)
        tried, searched = dict.fromkeys(found), set[Cuts]()
        while (best := self._leader(self.price, tried)) not in searched:
            searched.add(best)
            near = [tuple(cut for cut in best if cut != dropped) for dropped in best]
            if len(best) <= _MOST_MOVED:
                near += [tuple(sorted({*best, cut})) for cut in self._places.tolist()]
                edges = np.array([-1, *best, len(self.events) - 1]) + 1
                for index in range(1, len(edges) - 1):
                    near += self._moves(edges, index)[1]
            self._try(near)
            tried |= dict.fromkeys(near)
        return list(tried)

    @cached_property
    def cuts(self) -> Indexes:
        """The supported cuts, by their place on the grid."""
        tried = self._tried  # first, since that finds the price alongside
        return np.array(self._leader(self.price, tried), np.intp)

    def _moves(self, edges: Indexes, index: int) -> tuple[Indexes, list[Cuts]]:
        places = np.union1d(self._places + 1, edges[index])
        places = places[(edges[index - 1] < places) & (places < edges[index + 1])]
        before, after = (edges[1:index] - 1).tolist(), (edges[index + 1 : -1] - 1).tolist()
        return places, [(*before, place - 1, *after) for place in places.tolist()]

    def _profile(self, edges: Indexes, index: int) -> tuple[Indexes, Floats]:
        places, moves = self._moves(edges, index)
        return places, self._try(moves)

    def _best(self, price: float) -> Segmentation:
        cuts = self._leader(price, self._tried)
        return Segmentation(np.array(cuts, np.intp), sum(self._values[cuts]) - self._values[()][0])

    def _starting_price(self) -> float:
        return 0.0

    def _effective_events(self, cut: int) -> float:
        nearest = int(np.abs(self._places - cut).argmin())
        share = float(self.exposure[: self._places[nearest] + 1].sum() / self.exposure.sum())
        information = float(self._covariance[nearest, nearest])
        return min(information / max(share * (1 - share), 1e-300), float(self.events.sum()))

    def scores(self, kept: Bools) -> Floats:
        """Return the criterion for each row of kept cuts; lower is better."""
        values = self._try(map(np.flatnonzero, kept)) - self._try([()])
        return self.charged(values * self.weight / 2, kept, self.exposure)

    def charged(self, log_likelihoods: Floats, kept: Bools, exposure: Floats) -> Floats:
        """Return the criterion for fits to any weighting of the rows."""
        slivers = np.array([log_shares(exposure, row) for row in kept])
        scores: Floats = self.price * kept.sum(axis=1) - slivers - 2 * log_likelihoods / self.weight
        return scores
