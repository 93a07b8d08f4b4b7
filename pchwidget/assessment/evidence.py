"""What the calibrated test found, as plain numbers."""

from dataclasses import dataclass

from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.engine.calibration import Calibration


@storable("evidence", "alpha seed p_value least_p lower upper cut_p detectable")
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

    @classmethod
    def of(cls, test: Calibration) -> "Evidence":
        """Run the test."""
        testable = len(test.events) > 1 and test.events.any()
        return cls(
            test.alpha, test.seed, test.p_value, test.least_p, *test.cut_limits(),
            test.cut_p_values(), test.detectable() if testable else None,
        )  # fmt: skip
