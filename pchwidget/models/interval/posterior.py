"""Draws of the hazard from interval data, over all segmentations. See _ext/sampling.pxi."""

import math
from typing import Protocol

import numpy as np
from numpy.random import Generator

from pchwidget._errors import checkpoint
from pchwidget._ext.likelihoods import Jumps
from pchwidget._types import Floats
from pchwidget.grids.sums import per_bin
from pchwidget.models.interval.calibration import IntervalCalibration

_STEPS_PER_DRAW = 40
_BATCH, _DISCARDED = 25, 100  # draws


class Prior(Protocol):
    """The prior of `fit_average`."""

    @property
    def shape(self) -> float:
        """The shape of each rate's Gamma distribution."""

    @property
    def mean(self) -> float:
        """Its mean, as a multiple of the overall rate."""

    @property
    def cuts(self) -> float:
        """The odds of a cut, times the number of bins."""


def draw_hazards(
    test: IntervalCalibration, prior: Prior, rng: Generator, count: int, floor: float = 0
) -> Floats:
    """Run a chain from the supported cuts. A segment that expects under `floor` events gets 0."""
    bins = len(test.events)
    if not test.rate:
        return np.zeros((count, bins))
    likelihood, kept = test.observed.likelihood(sliding=False), test.flags(test.cuts)
    start = np.maximum(per_bin(likelihood.refit(kept).theta, kept), 1e-3 * test.rate)
    exposure = test.observed.completed(start)[1]
    prior_exposure = prior.shape / prior.mean / test.rate
    constant = prior.shape * math.log(prior_exposure) - math.lgamma(prior.shape)
    chain = Jumps(
        likelihood.kernel, test.observed.spans, np.append(0, np.cumsum(exposure)), start,
        prior.shape, prior_exposure, constant + math.log(prior.cuts / bins),
    )  # fmt: skip
    levels = np.empty((_DISCARDED + count, bins))
    for batch in np.split(levels, range(_BATCH, len(levels), _BATCH)):
        checkpoint()
        chain.run(rng.random((len(batch), _STEPS_PER_DRAW, 5)), batch)
    rates = np.exp(levels[_DISCARDED:]).ravel()
    starts = np.flatnonzero(np.diff(levels[_DISCARDED:], prepend=np.inf))
    expected = np.add.reduceat(rates * np.tile(exposure, count), starts)
    rates *= np.repeat(expected >= floor, np.diff(starts, append=len(rates)))
    return rates.reshape(count, bins) * test.rows.scale
