"""Information criteria, as a charge for each number of cuts."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from pchwidget._errors import InputError, warn
from pchwidget._types import Floats
from pchwidget.data.event_table import EventTable

INFORMATION_CRITERIA = ("bic", "ebic", "aic")


def charge(criterion: str, n_cuts: ArrayLike, table: EventTable, others: int = 0) -> Floats:
    """Return what a criterion adds to -2 log-likelihood. `others` counts further parameters."""
    cuts, candidates = np.asarray(n_cuts, dtype=np.float64), len(table.cuts)
    price = 2 if criterion == "aic" else math.log(table._size or 1)
    total: Floats = (cuts + 1 + others) * price
    if criterion == "ebic":
        total += gammaln(candidates + 1) - gammaln(cuts + 1) - gammaln(candidates - cuts + 1)
    return total


def bic(log_likelihood: float, n_cuts: int, table: EventTable, others: int = 0) -> float:
    """Return the BIC of one model."""
    return float(charge("bic", n_cuts, table, others)) - 2 * log_likelihood


def check_size(table: EventTable) -> None:
    """Warn of weights so small that log n, the price of a cut, is next to nothing."""
    if table._size < 2 and np.count_nonzero(table.events) > 1:
        warn(
            f"The data count as {table._size:g} subjects, too few for a criterion to choose cuts. "
            "Weights count subjects: scale them to sum to the size of the sample."
        )


def refuse_cv(criterion: str, subject: str) -> None:
    """Refuse cross-validation where it is not offered."""
    if criterion == "cv":
        raise InputError(f"{subject} does not take criterion='cv'. Use 'bic', 'ebic' or 'aic'.")
