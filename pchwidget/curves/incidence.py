"""The chance of one kind of event, where others end the risk too."""

from collections.abc import Sequence

import numpy as np

from pchwidget._types import Floats, Indexes
from pchwidget.curves.base import gain
from pchwidget.curves.steps import Steps


def on_shared_cuts(hazards: Sequence[Steps]) -> list[Steps]:
    """Return the same hazards, each with the cuts of all."""
    cuts = np.unique(np.concatenate([each.breaks for each in hazards]))
    ends = np.append(cuts, np.inf)
    return [Steps(cuts, each.rates[:, np.searchsorted(each.breaks, ends)]) for each in hazards]


class Incidence:
    """Draws of one cause's hazard beside its rivals'. A rival may be the same in all draws.

    All follows from the chance of ever having the event, for someone who is free of every kind
    at a given time. That is found backwards, so nothing is divided by a survival near 0.
    """

    def __init__(self, cause: Steps, rivals: Sequence[Steps]) -> None:
        own, *others = on_shared_cuts([cause, *rivals])
        self.total = Steps(own.breaks, sum((each.rates for each in others), own.rates))
        rates = self.total.rates
        self._share = np.divide(own.rates, rates, out=np.zeros(rates.shape), where=rates > 0)
        self._ends, self._ever_from_end = np.append(own.breaks, np.inf), np.zeros(rates.shape)
        for segment in range(len(own.breaks), 0, -1):
            self._ever_from_end[:, segment - 1] = self._ever(own.breaks[segment - 1], segment)

    def _ever(self, t: Floats, segment: Indexes | int) -> Floats:
        left = np.where(t < np.inf, self._ends[segment] - np.minimum(t, 1e308), 0)
        lasts, share = np.exp(-gain(self.total.rates[:, segment], left)), self._share[:, segment]
        ever: Floats = share + lasts * (self._ever_from_end[:, segment] - share)
        return ever

    def state(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the chance of ever having the event from each time, and all hazard until then."""
        return self._ever(t, np.searchsorted(self.total.breaks, t)), self.total.cumulative_hazard(t)

    def between(self, start: tuple[Floats, Floats], end: Floats) -> Floats:
        """Return the chance of the event by `end`, for those free of all at the `state` given."""
        (ever, before), (later, after) = start, self.state(end)
        chance: Floats = ever - np.exp(np.minimum(before - after, 0)) * later
        return chance.clip(0, 1)

    def by(self, t: Floats, given: float = 0) -> Floats:
        """Return the cumulative incidence at each time."""
        return self.between(self.state(np.array([given])), np.maximum(t, given))
