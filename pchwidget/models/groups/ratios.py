"""One group's hazard ratio over time. It is against the reference alone, whatever others do."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats, Span
from pchwidget.data.event_table import EventTable
from pchwidget.models.groups.arms import ALWAYS, Arms
from pchwidget.models.proportional.changes import FreeFit, Scan, cut_prices, find_changes
from pchwidget.models.proportional.places import Place, place_changes
from pchwidget.models.proportional.strata import StratifiedRows

_MOST_SIMULATED = 8  # with more tests than this, the price is extrapolated
_FEWEST_MISSED = 3.0  # events of the reference, for their absence to be worth a second search


def changing(rows: StratifiedRows, price: float, weight: float) -> FreeFit:
    """Return the fit of one term, with the cuts that beat a price."""
    constant = FreeFit(rows, {})
    return find_changes(constant, [Scan(constant, 0, weight)], {0: price})


class Ratio(NamedTuple):
    """What was found for a group. A piece is a start, an end, a log ratio and its error.

    For each piece that is infinite, `unbounded` has the group's events, and the reference's time
    at risk as a multiple of the group's.
    """

    overall: Floats
    pieces: Floats
    unbounded: Floats
    price: float
    p_value: float
    places: list[Place]


class Contrast:
    """A group and the reference, on a grid. The chance of a false cut is shared among `tests`."""

    def __init__(self, arms: Arms, group: int, table: EventTable, alpha: float, tests: int) -> None:
        self.arms, self.group, self.table, self.tests = arms, group, table, tests
        self.weight, self.alpha = arms.data._event_weight, alpha
        self.constant = FreeFit(arms.rows_on(group, table.cuts), {})

    def _pieces(self, fit: FreeFit, grid: Floats, window: Span) -> Floats:
        units, (_, start, end), times = self.arms.units, fit.pieces, np.r_[0, grid, np.inf]
        if units is not None:
            fit = FreeFit(self.arms.records_on(self.group, grid, window), fit.breaks, fit)
        variances = np.diag(fit.covariance(["the group"] * len(start), units))
        se = np.sqrt(variances * (self.weight if units is None else 1))
        return np.column_stack([times[start].clip(*window), times[end].clip(*window), fit.beta, se])

    def _expected(self, beta: float) -> Floats:
        """Return by bin the events, those of the reference, and those it expects at a log ratio."""
        stratified, rows = self.constant.stratified, self.constant.rows
        other, risks = 1 - rows.covariates[0], rows.weights * rows.risks(np.array([beta]))
        whole, own = rows.spans.exposure(np.array([risks, risks * other]))
        seen = rows.spans.endings((rows.weights * rows.event * other)[None])[0]
        sums = rows.events, seen, rows.events * own / whole.clip(1e-300)
        return np.array([np.bincount(stratified.bin, each, stratified.n_bins) for each in sums])

    def _search(self, scan: Scan, price: float) -> tuple[FreeFit, Span, float]:
        """Return the best fit, its window, and the price at which that window would be given up.

        The usual search keeps an event of each side in each piece. But the reference may have none
        at first, or none in the end. The ratio is then infinite, which is the same as a reference
        that is not at risk there.
        """
        if price == np.inf:  # too few events for any cut
            return self.constant, ALWAYS, 0.0
        _, seen, expected = self._expected(float(self.constant.beta[0]))
        edges, information = np.r_[0, self.table.cuts, np.inf], self.constant.moments(0)[1]
        first, last = np.flatnonzero(seen)[[0, -1]] + [0, 1]
        starts = [0, *[first] * bool(expected[:first].sum() > _FEWEST_MISSED * self.weight)]
        ends = [len(seen), *[last] * bool(expected[last:].sum() > _FEWEST_MISSED * self.weight)]
        found = []
        for start, end in ((start, end) for start in starts for end in ends):
            window = float(edges[start]), float(edges[end])
            if window == ALWAYS:
                fit = find_changes(self.constant, [scan], {0: price})
            else:
                rows = self.arms.rows_on(self.group, self.table.cuts, window)
                fit = changing(rows, price, self.weight)
            firsts = np.unique([*fit.pieces.start, start, end % len(seen)])
            shares = np.add.reduceat(information, firsts) / information.sum()
            gain = 2 * (fit.estimate.log_likelihood - self.constant.estimate.log_likelihood)
            gain = gain / self.weight + float(np.log(shares.clip(1e-9)).sum())
            cuts, open_ended = len(firsts) - 1, window != ALWAYS
            if fit.sound or not open_ended:
                found.append((gain - price * cuts, fit, window, open_ended and gain / cuts))
        return max(found, key=lambda each: each[0])[1:]

    def _placed(
        self, fit: FreeFit, price: float, window: Span, *, finer: bool
    ) -> tuple[FreeFit, Floats, list[Place]]:
        rows_on: Callable[[Floats], StratifiedRows] = partial(
            self.arms.rows_on, self.group, window=window
        )
        means = (self.arms.data._event_times, rows_on) if finer else None
        if not (places := place_changes(fit, {0: price}, self.table, self.weight, means).get(0)):
            return fit, self.table.cuts, []
        times = np.array([place.cut for place in places])
        grid = np.union1d(self.table.cuts, times)
        return FreeFit(rows_on(grid), {0: np.searchsorted(grid, times)}), grid, places

    def ratio(self, *, finer: bool) -> Ratio:
        """Search for cuts, and place them: off the grid too, if `finer`."""
        scan, simulated = Scan(self.constant, 0, self.weight), min(self.tests, _MOST_SIMULATED)
        # The chance of a false cut falls as exp(-price / 2).
        price = cut_prices([scan], [self.alpha / simulated])[0] + 2 * np.log(self.tests / simulated)
        fit, window, beaten = self._search(scan, price)
        fit, grid, places = self._placed(fit, price, window, finer=finer)
        pieces, unbounded = [*self._pieces(fit, grid, window)], []
        starts, (events, _, expected) = np.append(0, self.table.cuts), self._expected(0.0)
        for start, end in ((0.0, window[0]), (window[1], np.inf)):
            if start < end:
                own, other = (
                    each[(start <= starts) & (starts < end)].sum() for each in (events, expected)
                )
                pieces.append(np.array([start, end, np.inf, np.inf]))
                unbounded.append([own / self.weight, other / max(own - other, 1e-300)])
        overall = self._pieces(self.constant, self.table.cuts, ALWAYS)
        ordered = np.array(sorted(pieces, key=lambda piece: piece[0]))
        p_value = scan.p_value(self.tests, beaten)
        return Ratio(overall, ordered, np.reshape(unbounded, (-1, 2)), price, p_value, places)
