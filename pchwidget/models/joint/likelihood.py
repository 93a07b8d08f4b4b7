"""The likelihood of a marker and an event together. _ext/joint.pxi derives it."""

from typing import NamedTuple

import numpy as np

from pchwidget._ext.latent import Joint
from pchwidget._types import Bools, Floats
from pchwidget.engine.path import Estimate
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import per_bin, segment_starts
from pchwidget.models.latent.likelihood import FactorLikelihood

ASSOCIATION, LEVEL, SLOPE, LEAN, LOG_LEVEL_SD, LOG_SLOPE_SD, LOG_NOISE_SD = range(OWN := 7)
_FIRST = np.array([0, 0, 0, 0, -0.3, 0, -0.7])


class Courses(NamedTuple):
    """What the kernel reads. A record is a time, a status, and the sums of the visits."""

    records: Floats
    covariates: Floats
    weights: Floats
    cuts: Floats
    events: Floats
    observed: Floats

    @classmethod
    def without_events(cls, records: Floats, covariates: Floats, cuts: Floats) -> "Courses":
        """Return records whose posterior is all that is wanted."""
        nothing = np.zeros(len(cuts) + 1), np.zeros(covariates.shape[1])
        return cls(records, covariates, np.ones(len(records)), cuts, *nothing)


class JointLikelihood(FactorLikelihood):
    """For a late entrant, a record with a negative weight divides out the chance of entering."""

    precision = 1e-9  # the quadrature is not exact
    last_gain = 0.3  # there the likelihood is so nearly a parabola that a step keeps its promise

    def __init__(
        self, courses: Courses, entry: Floats, spans: Spans, counts: Floats, price: float
    ) -> None:
        records, late = courses.records, entry > 0
        before = np.zeros((np.count_nonzero(late), records.shape[1]))
        before[:, 0] = entry[late]
        events = counts * records[:, 1]
        self.entry = np.append(entry, entry[late])
        self.courses = Courses(
            np.vstack([records, before]),
            np.vstack([courses.covariates, courses.covariates[late]]),
            np.append(counts, -counts[late]),
            courses.cuts,
            spans.endings(events[None])[0],
            np.einsum("ij,i", courses.covariates, events),
        )
        exposure, terms = spans.exposure(counts[None])[0], courses.covariates.shape[1]
        super().__init__(self.courses.events, exposure, terms, _FIRST, price)

    def climber(self, kept: Bools) -> Joint:
        """Return the exact likelihood on some of the candidates."""
        events = np.add.reduceat(self.events, segment_starts(kept))
        return Joint(self.courses._replace(cuts=self.courses.cuts[kept], events=events))

    def completed(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """Weight each subject's time by their expected hazard ratio."""
        others, rates = np.split(estimate.theta, [self.terms + OWN])
        theta = np.append(others, per_bin(rates, estimate.kept))
        return self.events, Joint(self.courses).posterior(theta, self.entry)[0]
