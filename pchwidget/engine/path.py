"""The walk over increasing penalties, for any likelihood."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pchwidget._types import Bools, Floats
from pchwidget.engine.schedule import Schedule


class Estimate(NamedTuple):
    """The unpenalised maximum on some of the candidates. Only its model can read `theta`."""

    kept: Bools
    theta: Floats
    log_likelihood: float
    converged: bool


class Likelihood(Protocol):
    """One model on one weighting of the rows. It remembers where the last penalty left it."""

    n_candidates: int

    def start(self, schedule: Schedule) -> bool:
        """Solve the plain ridge at the first penalty. Returns False if there is nothing to find."""

    def settle(self, penalty: float) -> tuple[Bools, bool]:
        """Reweight to the limit. Returns the candidates that are kept, and whether it converged."""

    def refit(self, kept: Bools) -> Estimate:
        """Maximise without a penalty. It may move cuts to likelier candidates."""


class Trace(NamedTuple):
    """The estimates along a path. A plain table's need no `thetas`: they follow from the cuts."""

    penalties: Floats
    kept: Bools
    log_likelihoods: Floats
    converged: Bools
    thetas: Sequence[Floats] = ()


def trace(likelihood: Likelihood, schedule: Schedule) -> Trace:
    """Settle and refit at each penalty of a schedule."""
    searching, kept = likelihood.start(schedule), np.zeros(likelihood.n_candidates, dtype=bool)
    estimates: list[Estimate] = []
    settled = np.ones(len(schedule.penalties), dtype=bool)
    for index, penalty in enumerate(schedule.penalties.tolist()):
        changed = index == 0
        if searching:
            previous, (kept, settled[index]) = kept, likelihood.settle(penalty)
            searching, changed = bool(kept.any()), changed or kept.tobytes() != previous.tobytes()
        estimates.append(likelihood.refit(kept) if changed else estimates[-1])
        if index + 1 >= schedule.at_least and not searching:
            break
    flags, thetas, values, converged = zip(*estimates, strict=True)
    taken = slice(len(estimates))
    return Trace(
        schedule.penalties[taken], np.array(flags), np.array(values), settled[taken] & converged,
        thetas,
    )  # fmt: skip
