"""The walk over increasing penalties, for any likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from pchwidget._ext.likelihoods import Walk
from pchwidget._types import Bools, Floats
from pchwidget.engine.schedule import Schedule

Kernel = TypeVar("Kernel", bound=Walk)


class Estimate(NamedTuple):
    """The unpenalised maximum on some of the candidates. Only its model can read `theta`."""

    kept: Bools
    theta: Floats
    log_likelihood: float
    converged: bool


class Trace(NamedTuple):
    """The estimates along a path. A plain table's need no `thetas`: they follow from the cuts."""

    penalties: Floats
    kept: Bools
    log_likelihoods: Floats
    converged: Bools
    thetas: Sequence[Floats] = ()

    @classmethod
    def of(cls, penalties: Floats, estimates: Sequence[Estimate], settled: Bools) -> "Trace":
        """Gather the estimates at the first penalties."""
        flags, thetas, values, converged = zip(*estimates, strict=True)
        taken = slice(len(estimates))
        return cls(
            penalties[taken], np.array(flags), np.array(values), settled[taken] & converged, thetas
        )


class Likelihood(Protocol):
    """One model on one weighting of the rows."""

    n_candidates: int

    def trace(self, schedule: Schedule) -> Trace:
        """Settle and refit at each penalty of a schedule."""

    def refit(self, kept: Bools) -> Estimate:
        """Maximise without a penalty. It may move cuts to likelier candidates."""


class Compiled(Generic[Kernel]):
    """A likelihood whose whole path runs in one call, without the GIL."""

    def __init__(self, kernel: Kernel, bins: int) -> None:
        self.kernel, self.n_candidates = kernel, bins - 1

    def trace(self, schedule: Schedule) -> Trace:
        """Settle and refit at each penalty of a schedule."""
        found = self.kernel.trace(schedule.penalties, schedule.at_least)
        return Trace(schedule.penalties[: len(found[0])], *found)

    def refit(self, kept: Bools) -> Estimate:
        """Maximise between the kept cuts."""
        return Estimate(*self.kernel.refit(kept))


class Stepwise(ABC):
    """A likelihood that Python takes from one penalty to the next."""

    n_candidates: int

    @abstractmethod
    def start(self, schedule: Schedule) -> bool:
        """Solve the plain ridge at the first penalty. Returns False if there is nothing to find."""

    @abstractmethod
    def settle(self, penalty: float) -> tuple[Bools, bool]:
        """Reweight to the limit. Returns the candidates that are kept, and whether it converged."""

    @abstractmethod
    def refit(self, kept: Bools) -> Estimate:
        """Maximise without a penalty. It may move cuts to likelier candidates."""

    def trace(self, schedule: Schedule) -> Trace:
        """Settle and refit at each penalty of a schedule."""
        searching, kept = self.start(schedule), np.zeros(self.n_candidates, dtype=bool)
        estimates: list[Estimate] = []
        settled = np.ones(len(schedule.penalties), dtype=bool)
        for index, penalty in enumerate(schedule.penalties.tolist()):
            changed = index == 0
            if searching:
                previous, (kept, settled[index]) = kept, self.settle(penalty)
                searching = bool(kept.any())
                changed = changed or kept.tobytes() != previous.tobytes()
            estimates.append(self.refit(kept) if changed else estimates[-1])
            if index + 1 >= schedule.at_least and not searching:
                break
        return Trace.of(schedule.penalties, estimates, settled)
