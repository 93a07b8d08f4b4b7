"""The observed-data likelihood of interval-censored records, and its maximum on fixed cuts.

With d exact events and time R certainly at risk per bin, and m the hazard integrated over each
open interval, it is sum(d log(rate) - R rate) + sum(weight log(1 - exp(-m))): concave in the rates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.special import xlogy

from pchwidget._types import Bools, Floats
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import segment_starts

MAX_NEWTON_STEPS = 200


@dataclass(frozen=True)
class Observed:
    """Exact events and certain exposure per bin, and the open intervals with their weights."""

    events: Floats
    exposure: Floats
    spans: Spans
    weights: Floats

    @cached_property
    def open_exposure(self) -> Floats:
        """The time that the open intervals cover in each bin."""
        return self.spans.exposure(self.weights[None])[0, :]

    @property
    def pooled_rate(self) -> float:
        """A rough overall rate, with each event in the middle of its interval."""
        events = self.events.sum() + self.weights.sum()
        return float(events / (self.exposure.sum() + self.open_exposure.sum() / 2))

    def merged(self, kept: Bools) -> "Observed":
        """Return the likelihood of rates that are constant between the kept cuts."""
        events, exposure = (
            np.add.reduceat(sums, segment_starts(kept)) for sums in (self.events, self.exposure)
        )
        return Observed(events, exposure, self.spans.merged(kept), self.weights)

    def _masses(self, rates: Floats) -> Floats:
        return np.clip(self.spans.integrate(rates), 1e-150, 300)

    def value(self, rates: Floats) -> float:
        """Return the log-likelihood."""
        with np.errstate(divide="ignore"):
            seen = self.weights @ np.log(-np.expm1(-self.spans.integrate(rates)))
        return float(xlogy(self.events, rates).sum() - self.exposure @ rates + seen)

    def expected(self, rates: Floats) -> tuple[Floats, Floats]:
        """Take the E-step of the EM that completes each interval to a Poisson process.

        That process runs over the whole interval, so only its events need a pass over the data.
        """
        shares = self.weights / -np.expm1(-self._masses(rates))
        events = self.events + rates * self.spans.exposure(shares[None])[0]
        return events, self.exposure + self.open_exposure

    def gradient(self, rates: Floats) -> Floats:
        """Return the derivative by each rate."""
        pull = self.spans.exposure((self.weights / np.expm1(self._masses(rates)))[None])[0, :]
        return self.events / np.maximum(rates, 1e-150) - self.exposure + pull

    def information(self, rates: Floats) -> Floats:
        """Return minus the second derivatives by the rates."""
        curvature = self.weights / (2 * np.sinh(self._masses(rates) / 2)) ** 2
        exact = self.events / np.maximum(rates, 1e-100) ** 2
        information: Floats = self.spans.cross_products(curvature) + np.diag(exact)
        return information

    def maximise(self, start: Floats) -> tuple[Floats, bool]:
        """Return the best rates, none negative, by Newton steps that respect that bound."""
        if not len(self.weights):
            return self.events / self.exposure, True
        rates = np.divide(*self.expected(start))
        value = self.value(rates)
        for _ in range(MAX_NEWTON_STEPS):
            gradient = self.gradient(rates)
            step = self._bounded_step(rates, gradient)
            promise = float(gradient @ step)
            share = 1.0
            while share > 1e-10 and not self.value(rates + share * step) >= value - 1e-13 * abs(
                value
            ):
                share /= 2
            rates = np.maximum(rates + share * step, 0)
            if promise < 1e-13 * (1 + abs(value)):
                return rates, True
            # An EM step leaps where Newton only doubles a rate that is far too small.
            rates = np.divide(*self.expected(rates))
            value = self.value(rates)
        return rates, False

    def forecast(self, rates: Floats) -> float:
        """Return about the highest log-likelihood, from the slope and curvature at given rates."""
        rates = np.maximum(rates, 1e-3 * self.pooled_rate)
        gradient = self.gradient(rates)
        return self.value(rates) + 0.6 * float(gradient @ self._bounded_step(rates, gradient))

    def _bounded_step(self, rates: Floats, gradient: Floats) -> Floats:
        information = self.information(rates)
        floor = (self.exposure + self.open_exposure) * 1e-6 / np.maximum(rates, self.pooled_rate)
        scale = np.sqrt(np.maximum(np.diag(information), floor))
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        roots = np.sqrt(np.maximum(values, 1e-9))
        factor = roots[:, None] * vectors.T
        target = factor @ (rates * scale) + vectors.T @ (gradient / scale) / roots
        step: Floats = nnls(factor, target, maxiter=100 * len(rates) + 100)[0] / scale - rates
        return step

    def precision(self, rates: Floats) -> tuple[Floats, Floats, Bools]:
        """Return the events and exposure that would tell as much, and the identified rates."""
        information, gradient = self.information(rates), self.gradient(rates)
        positive = rates > 0
        free = positive | (gradient > -1e-7 * self.exposure)
        variances, identified = np.zeros(len(rates)), np.ones(len(rates), dtype=bool)
        # Rates at 0 add to the others' uncertainty, but cannot make them unidentified.
        for part in (np.ones(len(rates), dtype=bool), free):
            scale = np.sqrt(np.maximum(np.diag(information)[part], 1e-300))
            values, vectors = np.linalg.eigh(information[part][:, part] / scale / scale[:, None])
            flat = values < 1e-9
            spread = (vectors[:, ~flat] ** 2 / values[~flat]).sum(axis=1) / scale / scale
            variances[part] = np.maximum(variances[part], spread)
        identified[free] = (vectors[:, flat] ** 2).sum(axis=1) < 1e-6
        exposure = np.where(positive, rates / np.maximum(variances, 1e-300), -gradient)
        exposure = np.where(identified, np.maximum(exposure, 1e-300), 1.0)
        return rates * exposure, exposure, identified

    def completed(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the expected number of first events, and time at risk, in each bin."""
        events, exposure = self.events.copy(), self.exposure.copy()
        spans, masses = self.spans, self._masses(rates)
        before = np.zeros(len(masses))
        for i, rate in enumerate(rates):
            length = spans.length_in(i)
            gain = rate * length
            alive = self.weights * np.exp(-before) / -np.expm1(-masses)
            events[i] += alive @ -np.expm1(-gain)
            inside = -np.expm1(-gain) / rate if rate > 0 else length
            exposure[i] += max(
                alive @ (inside - length * np.exp(np.minimum(before - masses, 0))), 0
            )
            before += gain
        return events, exposure
