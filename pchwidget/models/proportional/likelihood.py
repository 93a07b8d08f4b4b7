"""The likelihood of proportional hazards on a step baseline. _ext/proportional.pxi derives it."""

import numpy as np

from pchwidget._errors import InputError
from pchwidget._ext.likelihoods import Proportional
from pchwidget._types import Floats
from pchwidget.engine import kernel
from pchwidget.engine.path import Compiled
from pchwidget.grids.spans import Spans


def refuse_overflow(*arrays: Floats, known: bool = False) -> None:
    """Raise a clear error in place of a result that is not finite."""
    if known or not all(np.isfinite(array).all() for array in arrays):
        raise InputError(
            "The rows' risks span too many orders of magnitude to compute with. Look for "
            "extreme times or weights, and for a covariate that separates the events."
        )


class Weighted:
    """One weighting of the rows. `covariates` has a row per term, centred and scaled."""

    def __init__(self, spans: Spans, event: Floats, covariates: Floats, weights: Floats) -> None:
        self.spans, self.covariates, self.weights = spans, covariates, weights
        self.events = spans.endings((weights * event)[None])[0]
        # Not a matrix product, since BLAS would start threads beside those of the resamples.
        self.observed = np.einsum("ij,j", covariates, weights * event)

    def likelihood(self, beta: Floats) -> Compiled[Proportional]:
        """Return the engine's view. Its `theta` holds the coefficients, and then the rates."""
        sums = self.spans, self.covariates, self.weights, self.events, self.observed
        compiled = Proportional(*sums, beta, kernel.MAX_ROUNDS, kernel.MAX_STEPS)
        return Compiled(compiled, len(self.events))
