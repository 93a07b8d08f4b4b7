"""Whether, and where, the effect of a term changes with time.

Every bin keeps a baseline rate of its own here, so that a baseline with too few cuts cannot pass
for a changing effect. A term's score and information per bin give a quadratic likelihood, whose
best cuts are found exactly and priced by simulation. They count only if the true likelihood
agrees.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from pchwidget._errors import checkpoint
from pchwidget._types import Floats, Indexes
from pchwidget.data.event_table import EventTable
from pchwidget.data.units import Units
from pchwidget.engine.calibration import Calibration, best_cuts
from pchwidget.models.proportional.strata import Breaks, StratifiedRows

_PLENTY = 1e8  # so many events that the Poisson test is that of a normal mean
_MOST_STRETCHES = 400
_MARGIN = 0.7  # of alpha, since the normal model is only close, and the price is simulated
_NO_CUTS = np.empty(0, np.intp)


class FreeFit:
    """The maximum for given breaks in the effects, with a free rate at each place."""

    beta: Floats

    def __init__(
        self, stratified: StratifiedRows, breaks: Breaks, near: "FreeFit | None" = None
    ) -> None:
        checkpoint()
        self.stratified, self.breaks, self.pieces = stratified, breaks, stratified.pieces(breaks)
        self.rows, self.source = stratified.split(self.pieces)
        term, start, _ = self.pieces
        beta = np.zeros(len(term)) if near is None else near.beta[near.pieces.at(term, start)]
        self._likelihood = self.rows.likelihood(beta)
        self.estimate = self._likelihood.refit(np.ones(len(stratified.places) - 1, dtype=bool))
        self.beta = self.estimate.theta[: len(term)]

    @cached_property
    def sound(self) -> bool:
        """Whether every coefficient has a finite estimate."""
        return self.rows.is_sound(self._likelihood.kernel, self.estimate)

    def covariance(self, names: Sequence[str], units: Units | None = None) -> Floats:
        """Return that of the coefficients, or name those that run away."""
        estimate, information, _ = self.rows.polished(self.estimate.kept, self.beta, names)
        source = self.stratified.source[self.source]
        return self.rows.covariance(estimate, information, units, source)

    def held_on(self, stratified: StratifiedRows) -> "FreeFit":
        """Return the same coefficients on another layout of the rows, without a new fit."""
        held = FreeFit.__new__(FreeFit)
        held.stratified, held.breaks, held.pieces = stratified, self.breaks, self.pieces
        held.rows, held.source = stratified.split(self.pieces)
        held.beta, held.sound = self.beta, self.sound
        return held

    @cached_property
    def _risk(self) -> Floats:
        return self.rows.weights * self.rows.risks(self.beta)

    @cached_property
    def exposure(self) -> Floats:
        """The time at risk at each place, weighted by the hazard ratios."""
        return self.rows.spans.exposure(self._risk[None]).ravel().clip(1e-300)

    def effect(self, term: int) -> Floats:
        """Return a term's coefficient in each bin."""
        return self.beta[self.pieces.at(term, np.arange(self.stratified.n_bins))]

    def gains(self, term: int, step: float) -> Floats:
        """Return what each bin's log-likelihood gains if a term's effect there grows by a step."""
        rows, shifts = self.rows, step * self.stratified.rows.covariates[term, self.source]
        after = rows.spans.exposure(self._risk * np.exp(shifts.clip(-200, 200))[None])[0]
        gains = rows.spans.endings((rows.weights * rows.event * shifts)[None])[0]
        gains -= rows.events * np.log(after.clip(1e-300) / self.exposure)
        return np.bincount(self.stratified.bin, gains, self.stratified.n_bins).astype(np.float64)

    def moments(self, term: int) -> Floats:
        """Return a term's score, information, and events above and below its mean, by bin."""
        rows, x = self.rows, self.stratified.rows.covariates[term, self.source]
        mean, square = rows.spans.exposure(self._risk * [x, x * x]) / self.exposure
        offset, events = x - mean[rows.spans.last], rows.weights * rows.event
        score, above, below = rows.spans.endings(events * [offset, offset > 1e-7, offset < -1e-7])
        sums = score, rows.events * np.maximum(square - mean * mean, 0), above, below
        return np.array(
            [np.bincount(self.stratified.bin, each, self.stratified.n_bins) for each in sums]
        )


def _stretches(information: Floats, above: Floats, below: Floats) -> Indexes:
    """Return the first bins of stretches in each of which the effect has a finite estimate."""
    sums = np.cumsum([information / (information.sum() or 1), above, below], axis=1)
    starts, least = [0], np.array([1 / _MOST_STRETCHES, 0, 0])
    while starts[-1] < len(information):
        passed = sums[:, starts[-1] - 1] if starts[-1] else 0
        last = max(
            np.searchsorted(*pair, "right") for pair in zip(sums, passed + least, strict=True)
        )
        starts.append(int(last) + 1)
    return np.array(starts[: -1 - (starts[-1] > len(information))] or [0])


class Scan:
    """The candidate cuts of one term. `weight` is how many weighted events count as one."""

    def __init__(self, fit: FreeFit, term: int, weight: float) -> None:
        self.fit, self.term, self.weight = fit, term, weight
        score, information, above, below = fit.moments(term)
        self.starts = _stretches(information, above, below)
        self.candidates = self.starts[1:] - 1
        self._table = self._as_table(score, information)

    def _as_table(self, score: Floats, information: Floats) -> tuple[Floats, Floats]:
        """Return counts and shares whose Poisson likelihood is the quadratic one."""
        score, information = (np.add.reduceat(each, self.starts) for each in (score, information))
        total = max(float(information.sum()), 1e-300)
        shares = np.maximum(information / total, 1e-9)
        excess = (score - shares * score.sum()) * np.sqrt(_PLENTY / (total * self.weight))
        return np.maximum(_PLENTY * shares + excess, 0), shares

    def calibration(self, alpha: float) -> Calibration:
        """Return the test of the quadratic likelihood."""
        table = EventTable._of(self.starts[1:].astype(np.float64), *self._table, None, (0, np.inf))
        return Calibration(table, table, alpha, 0)

    def slivers(self, cuts: Indexes) -> float:
        """Return the sum of the logs of the segments' shares of the information."""
        firsts = np.append(0, np.searchsorted(self.candidates, cuts) + 1)
        return float(np.log(np.add.reduceat(self._table[1], firsts)).sum())

    def proposals(self, fit: FreeFit, price: float) -> list[tuple[float, Indexes]]:
        """Return the best cuts near a fit, at a price and above, and what each promises."""
        table = self._table
        if fit is not self.fit:
            score, information, *_ = fit.moments(self.term)
            table = self._as_table(score + information * fit.effect(self.term), information)
        found = (best_cuts(*table, price * factor) for factor in (1, 1.5, 3))
        return [(gain - price * len(cuts), self.candidates[cuts]) for cuts, gain in found]

    def p_value(self, tests: int = 1, beaten: float = 0.0) -> float:
        """Test a constant effect, by the lesser of the quadratic and the true gain.

        With several `tests`, the p-value is Bonferroni's for the least of them. A price
        that other cuts than the candidates have `beaten` counts too.
        """
        test = self.calibration(0.05)
        if test.p_value > 0.5 and not beaten:
            return min(1.0, test.p_value * tests)
        cuts = self.candidates[best_cuts(*self._table, test.statistic * (1 - 1e-5)).cuts]
        other = FreeFit(self.fit.stratified, {**self.fit.breaks, self.term: cuts}, self.fit)
        gain = 2 * (other.estimate.log_likelihood - self.fit.estimate.log_likelihood) / self.weight
        price = max(min(test.statistic, (gain + self.slivers(cuts)) / max(len(cuts), 1)), beaten)
        # Past the simulated prices, the chance falls as exp(-price / 2).
        beyond = math.exp(min(0.0, float(test._null[-1]) - price) / 2)
        return float(np.clip(test._p(price) * tests * beyond, test.least_p, 1))

    def likeliest_cut(self) -> int | None:
        """Return the bin after which a single change would explain most."""
        counts, shares = (np.cumsum(each)[:-1] for each in self._table)
        spread = shares * (1 - shares)
        gains = (counts - _PLENTY * shares) ** 2 / (_PLENTY * spread) + np.log(spread)
        return int(self.candidates[gains.argmax()]) if len(gains) else None


def cut_prices(scans: Sequence[Scan], alphas: Sequence[float]) -> dict[int, float]:
    """Return, by term, the price that gives a constant effect a cut by at most a given chance."""
    return {
        scan.term: scan.calibration(max(_MARGIN * alpha, 0.001)).price
        if len(scan.candidates)
        else np.inf
        for scan, alpha in zip(scans, alphas, strict=True)
    }


def find_changes(start: FreeFit, scans: Sequence[Scan], prices: Mapping[int, float]) -> FreeFit:
    """Change one term's cuts at a time, for as long as that raises the priced likelihood."""
    scans = [scan for scan in scans if len(scan.candidates) and prices[scan.term] < np.inf]

    def cuts_of(breaks: Breaks) -> list[Indexes]:
        return [breaks.get(scan.term, _NO_CUTS) for scan in scans]

    def key(breaks: Breaks) -> tuple[bytes, ...]:
        return tuple(cuts.tobytes() for cuts in cuts_of(breaks))

    def worth(fit: FreeFit) -> float:
        return 2 * fit.estimate.log_likelihood + sum(
            scan.weight * (scan.slivers(cuts) - prices[scan.term] * len(cuts))
            for scan, cuts in zip(scans, cuts_of(fit.breaks), strict=True)
        )

    best, tried = start, {key(start.breaks)}
    while True:
        offers = [
            (promise, {**best.breaks, scan.term: cuts})
            for scan in scans
            for promise, cuts in scan.proposals(best, prices[scan.term])
        ]
        for _, breaks in sorted(offers, key=lambda offer: -offer[0]):
            if key(breaks) not in tried:
                tried.add(key(breaks))
                fit = FreeFit(best.stratified, breaks, best)
                if worth(fit) > worth(best) and fit.sound:
                    best = fit
                    break
        else:
            return best


def for_resamples(prices: Mapping[int, float]) -> dict[int, float]:
    """Double the prices, since a resample has the noise of the sample besides its own."""
    return {key: 2 * price for key, price in prices.items()}
