"""What the calibrated test found, as plain numbers."""

from dataclasses import dataclass

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.engine.calibration import Calibration
from pchwidget.results.fit import Fit


def ratios(rates: Floats) -> Floats:
    """Return each rate over the one before; infinity after a rate of 0."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        return rates[1:] / rates[:-1]


@storable(
    "evidence",
    "alpha seed p_value least_p lower upper cut_p detectable jumps scatter period course",
)
@dataclass(frozen=True)
class Evidence:
    """The arrays have a value for each supported cut."""

    alpha: float
    seed: int
    p_value: float
    least_p: float
    lower: Floats
    upper: Floats
    cut_p: Floats
    detectable: tuple[float, float] | None  # a time and a factor, unless nothing can be tested
    jumps: Floats | None = None  # a row for each, if they are not simply the cuts of steps
    scatter: float = 0.0
    period: float | None = None
    course: tuple[bool, ...] = ()  # whether each leg of the trend beneath the jumps rises

    def rows(self, steps: Fit) -> Floats:
        """Return a row for each supported cut: its time, lower, upper, ratio and p."""
        sizes = ratios(steps.rates)
        return np.column_stack([steps.cuts, self.lower, self.upper, sizes, self.cut_p])

    @classmethod
    def of(cls, test: Calibration) -> "Evidence":
        """Run the test."""
        testable = len(test.events) > 1 and test.events.any()
        return cls(
            test.alpha, test.seed, test.p_value, test.least_p, *test.cut_limits(),
            test.cut_p_values(), test.detectable() if testable else None,
        )  # fmt: skip
