"""The number of events among subjects whose chances are known for each of many hazards."""

import math
from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats


class Count(NamedTuple):
    """For each hazard, the binomial with the mean and variance of the true sum of chances.

    It is exact where all chances are equal, and where all are small.
    """

    size: Floats
    chance: Floats

    @classmethod
    def of(cls, chances: Floats, weights: Floats) -> "Count":
        """Sum chances that have a row per hazard and a column per kind of subject."""
        return cls.of_sums(chances @ weights, (chances * chances) @ weights)

    @classmethod
    def of_sums(cls, mean: Floats, squares: Floats) -> "Count":
        """Take, for each hazard, the sum of the chances and that of their squares."""
        chance = np.clip(squares / np.maximum(mean, 1e-300), 1e-100, 1)
        return cls(mean / chance, chance)

    @property
    def mean(self) -> float:
        """The expected number."""
        return float(np.mean(self.size * self.chance))

    def at_least(self, count: float) -> float:
        """Return the probability of this many events or more."""
        from scipy.special import betainc

        room = self.size * (1 - 1e-12) - count + 1
        return float(betainc(count, room[room > 0], self.chance[room > 0]).sum() / len(room))

    def quantile(self, share: float) -> int:
        """Return the least number that is not exceeded with at least this probability."""
        means = self.size * self.chance
        reach = 7 * np.sqrt(means * (1 - self.chance)) + 20
        low, high = max(math.floor((means - reach).min()), -1), math.ceil((means + reach).max())
        while high - low > 1:
            middle = (low + high) // 2
            enough = 1 - self.at_least(middle + 1) >= share
            low, high = (low, middle) if enough else (middle, high)
        return int(high)
