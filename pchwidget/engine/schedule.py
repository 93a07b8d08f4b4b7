"""The penalties that a path runs over, and how one of them is chosen."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import PENALTY_RANGE, false_alarm_rate, one_of, penalty_list, positive_number
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.engine.criteria import CRITERION_NAMES

_FIRST_HUNDRED = np.geomspace(0.1, 1000, 100)
_PER_DECADE = 99 / 4
_DEFAULT = np.concatenate([_FIRST_HUNDRED, 1000 * 10 ** (np.arange(1, 670) / _PER_DECADE)])
_DEFAULT.flags.writeable = False


@storable("schedule", "penalties at_least criterion alpha")
@dataclass(frozen=True)
class Schedule:
    """A path takes the first `at_least` penalties, and more for as long as it has cuts.

    Without a criterion, the last penalty is the one that was asked for.
    """

    penalties: Floats
    at_least: int
    criterion: str | None
    alpha: float = 0.05

    def _sound(self) -> bool:
        return 1 <= self.at_least <= len(penalty_list(self.penalties, "penalties"))

    def chosen_by(self, criterion: str | None, index: int) -> "Schedule":
        """Return the schedule that repeats a choice, or that stops at the penalty `index`."""
        if criterion is None:
            return Schedule(self.penalties[: index + 1], index + 1, None)
        return replace(self, criterion=criterion)

    @property
    def repeats(self) -> str:
        """What a resample does under this schedule."""
        if self.criterion is None:
            return f"chooses its own cuts, but keeps the penalty at {self.penalties[-1]:.3g}"
        if self.criterion == "calibrated":
            return "chooses its own cuts, at the price that was calibrated on the data"
        return f"repeats the choice of the penalty by {CRITERION_NAMES[self.criterion]}"


def make_schedule(
    events: float,
    criterion: str,
    penalty: float | None,
    penalties: ArrayLike | None,
    alpha: float = 0.05,
    weight: float = 1.0,
) -> Schedule:
    """Check the arguments that steer a path.

    The default penalties grow with the `weight` of an event, as the likelihood does.
    """
    criterion = one_of(criterion, "criterion", list(CRITERION_NAMES))
    alpha = false_alarm_rate(alpha)
    values = _DEFAULT if penalties is None else penalty_list(penalties, "penalties")
    if weight != 1 and penalties is None:
        weight = float(np.clip(weight, PENALTY_RANGE[0] * 100, 1e15))
        values, events = values * weight, events / weight
        values = values[values <= PENALTY_RANGE[1]]
    if penalty is not None:
        last = penalty_list([positive_number(penalty, "penalty")], "penalty")
        values = np.append(values[values < last[0] * (1 - 1e-12)], last)
        return Schedule(values, len(values), None, alpha)
    if penalties is not None:
        return Schedule(values, len(values), criterion, alpha)
    # No jump between rates that a float can hold outlasts a penalty of 10,000 per event.
    extra = math.ceil(_PER_DECADE * math.log10(10 * max(events, 1)))
    return Schedule(values[: 100 + extra], 100, criterion, alpha)
