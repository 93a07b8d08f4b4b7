"""The criteria that choose among models."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._errors import warn
from pchwidget._types import Floats, Indexes
from pchwidget.data.event_table import EventTable

INFORMATION_CRITERIA = ("bic", "ebic", "aic")
CRITERION_NAMES = {
    "bic": "BIC",
    "ebic": "extended BIC",
    "aic": "AIC",
    "cv": "cross-validation",
    "calibrated": "the calibrated price",
}
SCORE_NAMES = CRITERION_NAMES | {
    "ebic": "Extended BIC",
    "cv": "Cross-validated loss",
    "calibrated": "Calibrated criterion",
}


def score(
    criterion: str,
    log_likelihood: Floats | float,
    n_cuts: ArrayLike,
    table: EventTable,
    n_free: int = 1,
    blocks: int = 1,
    weight: float = 1.0,
) -> Floats:
    """Return a criterion; lower is better.

    `n_free` counts the parameters of a fit with no cut, and `blocks` the hazards on the grid.
    `weight` is how many weighted events tell as much as one independent event.
    """
    cuts, candidates = np.asarray(n_cuts, dtype=np.float64), blocks * len(table.cuts)
    price = 2 if criterion == "aic" else math.log(table._size / weight or 1)
    charge: Floats = (cuts + n_free) * price
    if criterion == "ebic":
        from scipy.special import gammaln

        charge += gammaln(candidates + 1) - gammaln(cuts + 1) - gammaln(candidates - cuts + 1)
    return charge - 2 * log_likelihood / weight


def charges(criterion: str, table: EventTable, weight: float) -> Floats:
    """Return what a criterion adds to -2 log-likelihood, for each possible number of cuts."""
    return weight * score(criterion, 0, np.arange(len(table.events)), table, weight=weight)


def best_index(scores: Floats) -> Indexes:
    """Return where the last axis is least; scores equal but for rounding go to the first."""
    least = scores.min(axis=-1, keepdims=True)
    best: Indexes = np.argmax(scores <= least + 1e-13 * np.abs(least), axis=-1)
    return best


def check_size(table: EventTable, weight: float) -> None:
    """Warn of weights so small that log n, the price of a cut, is next to nothing."""
    if weight == 1 and table._size < 2 and np.count_nonzero(table.events) > 1:
        warn(
            f"The data count as {table._size:g} subjects, too few for a criterion to choose cuts. "
            "Weights count subjects: scale them to sum to the size of the sample."
        )
