"""The likelihood of a hazard that is the population's plus exp(xβ) times a rate for each segment.

A death adds the log of its whole hazard, and all time at risk takes away its excess hazard. Given
β, the likelihood is concave in the rates, which may be 0 but not less.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from pchwidget._errors import checkpoint
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.engine.path import Estimate, Trace
from pchwidget.engine.schedule import Schedule
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import segment_starts
from pchwidget.models.latent.likelihood import Latent

if TYPE_CHECKING:
    from pchwidget._ext.latent import Climber

_PRICE_PER_PENALTY = 5.0  # so that a penalty keeps about as many cuts as in other models
_LEVELS = np.append(0, np.geomspace(1e-3, 300, 110))  # of a rate, over the mean rate of all deaths


@dataclass(frozen=True)
class Patients:
    """One weighting of the rows. `background` is the population's rate at each death."""

    spans: Spans
    covariates: Floats
    weights: Floats
    deaths: Indexes
    background: Floats

    @cached_property
    def of_deaths(self) -> tuple[Floats, Floats]:
        """The covariates and the weights of those who died."""
        return np.ascontiguousarray(self.covariates[:, self.deaths]), self.weights[self.deaths]

    def risks(self, beta: Floats) -> Floats:
        """Return each row's excess hazard ratio."""
        risks: Floats = np.exp(np.einsum("i,ij", beta, self.covariates).clip(-50, 50))
        return risks


class ExcessClimber:
    """A damped Newton method on some cuts, in which a rate stays at 0 while it would fall below."""

    def __init__(self, patients: Patients, kept: Bools) -> None:
        self.rows, self.spans = patients, patients.spans.merged(kept)
        self.segment, self.terms = self.spans.last[patients.deaths], len(patients.covariates)

    def _parts(self, theta: Floats) -> tuple[float, Floats, Floats]:
        rows, (beta, rates) = self.rows, np.split(theta, [self.terms])
        risks = rows.risks(beta)
        hazards = rows.background + risks[rows.deaths] * rates[self.segment]
        spent = (rows.weights * risks * self.spans.integrate(rates)).sum()
        return (
            float((rows.of_deaths[1] * np.log(hazards.clip(1e-300))).sum() - spent),
            risks,
            hazards,
        )

    def derivatives(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood, its slope, and the observed information."""
        (value, risks, hazards), rates, size = (
            self._parts(theta),
            theta[self.terms :],
            len(theta) - self.terms,
        )
        (x, weights), everyone = self.rows.of_deaths, self.rows.covariates
        pulls, loads = risks[self.rows.deaths] / hazards.clip(1e-150), self.rows.weights * risks
        shares = pulls * rates[self.segment]  # the chance that each death is in excess
        exposure = self.spans.exposure(np.vstack([loads, loads * everyone]))
        information = np.zeros((len(theta), len(theta)))
        spent = loads * self.spans.integrate(rates)
        own = np.einsum("ik,jk", everyone * spent, everyone)
        information[: self.terms, : self.terms] = own - np.einsum(
            "ik,jk", x * weights * shares * (1 - shares), x
        )
        for term in range(self.terms):
            mixed = np.bincount(self.segment, weights * x[term] * pulls * (1 - shares), size)
            information[term, self.terms :] = information[self.terms :, term] = (
                exposure[term + 1] - mixed
            )
        places = np.arange(self.terms, len(theta))
        information[places, places] = np.bincount(self.segment, weights * pulls**2, size)
        slope = np.r_[
            np.einsum("ij,j", x, weights * shares) - exposure[1:] @ rates,
            np.bincount(self.segment, weights * pulls, size) - exposure[0],
        ]
        return value, slope, information

    def climb(self, start: Floats, tolerance: float, steps: int) -> tuple[Floats, float, bool]:
        """Return the maximum, its value, and whether the gain fell below the tolerance."""
        theta, bounded = start.copy(), np.arange(len(start)) >= self.terms
        deaths = np.bincount(self.segment, self.rows.of_deaths[1], len(start) - self.terms)
        theta[bounded] *= deaths > 0
        for _ in range(steps):
            checkpoint()
            value, slope, information = self.derivatives(theta)
            free, step = ~bounded | (theta > 0) | (slope > 0), np.zeros(len(theta))
            scale = np.sqrt(np.abs(np.diag(information))[free]).clip(1e-12)
            values, vectors = np.linalg.eigh(
                information[np.ix_(free, free)] / scale / scale[:, None]
            )
            along = (slope[free] / scale) @ vectors / np.abs(values).clip(1e-8)
            step[free] = vectors @ along / scale
            if slope @ step < 2 * tolerance:
                return theta, value, True
            step /= max(np.abs(step[~bounded]).max(initial=0), 1)
            for _ in range(40):
                trial = np.where(bounded, np.maximum(theta + step, 0), theta + step)
                if self._parts(trial)[0] > value:
                    break
                step /= 2
            else:  # rounding hides any further gain
                return theta, value, bool(slope @ step * 2**40 < 1e-3)
            theta = trial
        return theta, self._parts(theta)[0], False


def _peaks(values: Floats) -> tuple[Floats, Floats]:
    """Return the top of each row, by a parabola through its best three, and its level."""
    best = values.argmax(axis=1)
    middle = best.clip(2, values.shape[1] - 2)
    before, at, after = (values[np.arange(len(values)), middle + shift] for shift in (-1, 0, 1))
    bend = np.maximum(2 * at - before - after, 1e-300)
    return values.max(axis=1) + (best == middle) * (after - before) ** 2 / (8 * bend), _LEVELS[best]


class ExcessLikelihood(Latent):
    """With β held, the best cuts at each price are found among all. Each set is then refitted."""

    def __init__(self, patients: Patients, price: float) -> None:
        exposure = patients.spans.exposure(patients.weights[None])[0]
        super().__init__(exposure, float(patients.of_deaths[1].sum()), len(patients.covariates))
        self.patients, self.price = patients, price
        self._mean_rate = self.n_events / float(exposure.sum())

    def climber(self, kept: Bools) -> "Climber":
        """Return the exact likelihood on some of the candidates."""
        return cast("Climber", ExcessClimber(self.patients, kept))

    def starts(self, kept: Bools) -> list[Floats]:
        """Start with no effects, and half of all deaths in excess."""
        return [np.append(np.zeros(self.terms), np.full(kept.sum() + 1, self._mean_rate / 2))]

    def completed(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """Return each bin's deaths, and its time at risk weighted by the excess hazard ratios."""
        rows, risks = self.patients, self.patients.risks(estimate.theta[: self.terms])
        deaths = np.bincount(rows.spans.last[rows.deaths], rows.of_deaths[1], len(self.exposure))
        return deaths.astype(np.float64), rows.spans.exposure((rows.weights * risks)[None])[0]

    def _running_sums(self, beta: Floats) -> Floats:
        """Return the log-likelihood of all bins before each usable cut, at each level."""
        rows, risks, bins = self.patients, self.patients.risks(beta), len(self.exposure)
        exposure, own = rows.spans.exposure((rows.weights * risks)[None])[0], risks[rows.deaths]
        place, weights = rows.spans.last[rows.deaths], rows.of_deaths[1]
        by_level = [
            np.bincount(place, weights * np.log((rows.background + own * rate).clip(1e-300)), bins)
            - rate * exposure
            for rate in _LEVELS * self._mean_rate
        ]
        sums = np.add.reduceat(np.transpose(by_level), segment_starts(self.usable))
        return np.vstack([np.zeros(len(_LEVELS)), np.cumsum(sums, axis=0)])

    @staticmethod
    def _segmentations(sums: Floats, prices: Floats) -> Bools:
        """Return the best cuts at each price, by dynamic programming."""
        count, each = len(sums) - 1, np.arange(len(prices))
        best, came_from = (
            np.zeros((count + 1, len(prices))),
            np.zeros((count + 1, len(prices)), np.intp),
        )
        for end in range(1, count + 1):
            checkpoint()
            scores = best[:end] + 2 * _peaks(sums[end] - sums[:end])[0][:, None] - prices
            best[end], came_from[end] = scores.max(axis=0), scores.argmax(axis=0)
        kept, at = np.zeros((len(prices), count + 1), dtype=bool), np.full(len(prices), count)
        while at.any():
            kept[each, at := came_from[at, each]] = True
        return kept[:, 1:-1]

    def _start(self, sums: Floats, beta: Floats, flags: Bools) -> Floats:
        ends = np.append(segment_starts(flags), len(sums) - 1)
        return np.append(beta, _peaks(np.diff(sums[ends], axis=0))[1] * self._mean_rate)

    def proposals(self, schedule: Schedule) -> tuple[Trace, Callable[[int], Floats]]:
        """Hold β where it is under the cuts that BIC likes, and search at every price."""
        beta = self.refit(np.zeros(self.n_candidates, dtype=bool)).theta[: self.terms].clip(-3, 3)
        sums = self._running_sums(beta)
        if self.terms and (flags := self._segmentations(sums, np.array([self.price]))[0]).any():
            found = self.climbed(self.on_grid(flags), self._start(sums, beta, flags))
            sums = self._running_sums(beta := found.theta[: self.terms].clip(-3, 3))
        kept = self._segmentations(sums, _PRICE_PER_PENALTY * schedule.penalties)
        taken = max(int(kept.any(axis=1).sum()) + 1, schedule.at_least)
        penalties, kept = schedule.penalties[:taken], kept[:taken]
        path = Trace(penalties, kept, np.zeros(len(kept)), np.ones(len(kept), dtype=bool))
        return path, lambda index: self._start(sums, beta, kept[index])
