"""The profile likelihood of the frailty's variance."""

import math

from pchwidget.engine import kernel
from pchwidget.engine.path import Estimate
from pchwidget.models.latent.likelihood import Latent
from pchwidget.results.notes import warn_unless
from pchwidget.results.ratios import normal_reach

_LARGEST = 1000.0  # an upper limit beyond this counts as infinite


class Profile:
    """The best fit on the same cuts, for each value of the variance."""

    def __init__(self, likelihood: Latent, best: Estimate) -> None:
        self.climber, self.place = likelihood.climber(best.kept), likelihood.terms
        self.variance, self.top = float(best.theta[self.place]), best.log_likelihood
        self.tolerance = 1e-8 * min(likelihood.n_events, 100)
        self.fits, self.converged = {self.variance: best.theta}, True

    def distance(self, variance: float) -> float:
        """Return the root of the likelihood ratio statistic."""
        start = self.fits[min(self.fits, key=lambda each: abs(each - variance))].copy()
        start[self.place] = variance
        self.fits[variance], value, converged = self.climber.climb(
            start, self.tolerance, kernel.MAX_STEPS, self.place
        )
        self.converged &= converged
        return math.sqrt(2 * max(self.top - value, 0))

    def p_value(self) -> float:
        """Test for a variance of 0. Under that, half of all samples put the estimate at 0."""
        p = math.erfc(self.distance(0.0) / math.sqrt(2)) / 2 if self.variance else 1.0
        warn_unless(self.converged)
        return p

    def limits(self, level: float) -> tuple[float, float]:
        """Return the least and the greatest variance that a test at a level does not reject."""
        from scipy.optimize import brentq

        def excess(variance: float) -> float:
            return self.distance(variance) - reach

        reach, inside, outside = normal_reach(level), self.variance, 2 * self.variance + 0.25
        lower = brentq(excess, 0, self.variance, xtol=1e-7) if excess(0.0) > 0 else 0.0
        while outside < _LARGEST and excess(outside) < 0:
            inside, outside = outside, 2 * outside
        upper = brentq(excess, inside, outside, xtol=1e-7) if outside < _LARGEST else math.inf
        warn_unless(self.converged)
        return float(lower), float(upper)
