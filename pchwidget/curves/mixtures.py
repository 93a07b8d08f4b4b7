"""The curves of a population whose members differ in a way that nobody sees."""

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Floats, Line, Span
from pchwidget.curves.base import Curves, edges, gain
from pchwidget.curves.steps import Steps


def logistic(log_odds: Floats) -> Floats:
    """Return the chance that has some log odds."""
    return np.exp(-np.logaddexp(0, -log_odds))


@storable(None, "steps breaks")
class Mixed(Curves):
    """Each member's hazard is `steps` times a factor of their own."""

    def __init__(self, steps: Steps) -> None:
        self.steps, self.breaks = steps, steps.breaks

    def mean_factor(self, total: Floats) -> Floats:
        """Return the mean factor of those who have outlasted a cumulative hazard."""
        raise NotImplementedError

    def hazard(self, t: Floats) -> Floats:
        """Return the mean rate of those who are left."""
        return gain(self.steps.hazard(t), self.mean_factor(self.steps.cumulative_hazard(t)))

    def points(self, kind: str, span: Span, most: int) -> Line:
        """Add a point just after each jump."""
        times, _ = super().points(kind, span, most)
        times = np.union1d(times, edges(self.breaks, span, most)[1:-1] * (1 + 1e-6))
        return times, times


@storable("gamma mixture", "variance")
class GammaMixed(Mixed):
    """The factors follow a gamma distribution with mean 1. `variance` is a column."""

    def __init__(self, steps: Steps, variance: Floats) -> None:
        super().__init__(steps)
        self.variance = np.maximum(variance, 1e-30)

    def _mixed(self, total: Floats) -> Floats:
        return np.log1p(gain(self.variance, total)) / self.variance

    def mean_factor(self, total: Floats) -> Floats:
        """Return the mean frailty of those who are left."""
        return 1 / (1 + gain(self.variance, total))

    def cumulative_hazard(self, t: Floats) -> Floats:
        """Return minus the logarithm of the mean survival."""
        return self._mixed(self.steps.cumulative_hazard(t))

    def time_to_reach(self, targets: Floats) -> Floats:
        """Invert the cumulative hazard."""
        with np.errstate(over="ignore"):
            return self.steps.time_to_reach(np.expm1(self.variance * targets) / self.variance)

    def _area_within(self, rates: Floats, widths: Floats, before: Floats) -> Floats:
        rates, power = gain(rates, self.mean_factor(before)), self.variance - 1
        gained, power = self._mixed(gain(rates, widths)), np.where(power == 0, 1e-30, power)
        with np.errstate(all="ignore"):
            length = np.where(gained > 1e-100, np.expm1(power * gained) / power / rates, widths)
        return gain(np.exp(-self._mixed(before)), length)

    def rmst(self, t: Floats) -> Floats:
        """Return the area under survival up to each time."""
        return self.steps.area(t, self._area_within)

    def after(self, given: Floats) -> "GammaMixed":
        """Return the curves of the survivors, whose frailties have the same shape but less mean."""
        factor = self.mean_factor(self.steps.gained_by(given))
        return GammaMixed(self.steps.after(given).scaled(factor), self.variance)


@storable("cure mixture", "log_odds")
class CureMixed(Mixed):
    """The factor is 0 for the cured and 1 for the rest. The `log_odds` of cure are a column."""

    def __init__(self, steps: Steps, log_odds: Floats) -> None:
        super().__init__(steps)
        self.log_odds = np.clip(log_odds, -700, 700)

    def mean_factor(self, total: Floats) -> Floats:
        """Return the share of those who are left that is not cured."""
        return logistic(-self.log_odds - total)

    def cumulative_hazard(self, t: Floats) -> Floats:
        """Return minus the logarithm of the mean survival."""
        return self.of_everyone(self.steps.cumulative_hazard(t))

    def of_everyone(self, total: Floats) -> Floats:
        """Return the cumulative hazard of all, from that of the uncured."""
        return np.logaddexp(self.log_odds, 0) - np.logaddexp(self.log_odds, -total)

    def time_to_reach(self, targets: Floats) -> Floats:
        """Invert the cumulative hazard, which never reaches that of the cured share."""
        share = -np.expm1(-targets) / logistic(-self.log_odds)
        with np.errstate(divide="ignore"):
            return self.steps.time_to_reach(-np.log1p(-np.minimum(share, 1)))

    def rmst(self, t: Floats) -> Floats:
        """Return the area under survival up to each time."""
        cured, others = logistic(self.log_odds), logistic(-self.log_odds)
        return gain(cured, t) + gain(others, self.steps.rmst(t))

    def after(self, given: Floats) -> "CureMixed":
        """Return the curves of the survivors, more of whom are cured."""
        return CureMixed(self.steps.after(given), self.log_odds + self.steps.gained_by(given))
