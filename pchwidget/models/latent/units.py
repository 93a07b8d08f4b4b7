"""Rows in units that share something unseen. _ext/mixtures.pxi has their likelihood."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pchwidget._ext.latent import Kind, Mixture
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.data.subjects import Subjects
from pchwidget.engine.path import Estimate
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import segment_starts
from pchwidget.models.latent.likelihood import FactorLikelihood
from pchwidget.models.proportional.contract import ratios_from


class Units(NamedTuple):
    """What the kernel reads. The rows are sorted by unit, and `starts` has each one's first."""

    spans: Spans
    covariates: Floats
    repeats: Floats
    starts: Indexes
    kinds: NDArray[np.uint8]
    predictors: Floats
    weights: Floats
    unit_events: Floats
    tally: tuple[Floats, Floats]  # the clusters' distinct numbers of events, and their weights
    events: Floats  # by bin
    observed: Floats  # the covariates, summed over the events

    def kernel(self, kept: Bools) -> Mixture:
        """Return the likelihood of rates that are constant between the kept cuts."""
        events = np.add.reduceat(self.events, segment_starts(kept))
        return Mixture(self._replace(spans=self.spans.merged(kept), events=events))


@dataclass(frozen=True)
class Layout:
    """All of `Units` that does not depend on the weights."""

    spans: Spans
    covariates: Floats
    repeats: Floats
    event: Floats
    at_risk: Bools  # False for the time before entry
    unit: Indexes
    kinds: NDArray[np.uint8]
    predictors: Floats
    owners: Indexes  # for each unit, a row of the data whose weight it takes
    signs: Floats

    def weighted(self, counts: Floats) -> Units:
        """Return the units, given how often each row of the data counts."""
        weights, size = counts[self.owners] * self.signs, len(self.owners)
        unit_events = np.bincount(self.unit, self.repeats * self.event, size).astype(np.float64)
        events, clusters = (
            weights[self.unit] * self.repeats * self.event,
            self.kinds == Kind.CLUSTER,
        )
        distinct, places = np.unique(unit_events[clusters], return_inverse=True)
        tally = np.bincount(places, weights[clusters], len(distinct)).astype(np.float64)
        return Units(
            self.spans,
            self.covariates,
            self.repeats,
            np.append(0, np.cumsum(np.bincount(self.unit, minlength=size))),
            self.kinds,
            self.predictors,
            weights,
            unit_events,
            (distinct, tally),
            self.spans.endings(events[None])[0],
            np.einsum("ij,i", self.covariates, events),
        )


def first_rows(subject: Indexes, entry: Floats | None) -> Indexes:
    """Return the earliest row of each subject."""
    order = np.lexsort([subject] if entry is None else [entry, subject])
    first: Indexes = order[np.append(True, np.diff(subject[order]) != 0)]
    return first


def shared_layout(
    subjects: Subjects,
    grid: tuple[Floats, float],
    unit: Indexes,
    repeats: Floats,
    late: Indexes,
    kinds: tuple[NDArray[np.uint8], Kind],
    predictors: Floats,
) -> Layout:
    """Lay out exact times on a `grid` of cuts, in a unit of time.

    The `late` rows are known to have lasted from 0 to their entry. That time joins their unit, and
    the chance of it is divided out by a further unit with a negative weight. `kinds` are those of
    the units, and that of the further ones.
    """
    data, size, (cuts, time_unit) = subjects.data, len(predictors), grid
    entry = np.zeros(len(data)) if data.entry is None else data.entry
    entered, further = np.unique(unit[late], return_inverse=True)
    units = np.concatenate([unit, unit[late], size + further])
    order = np.argsort(units, kind="stable")
    source, at_risk = np.r_[np.arange(len(data)), late, late][order], order < len(data)
    begin = np.where(at_risk, entry[source], 0.0)
    end = np.where(at_risk, data.time[source], entry[source])
    owners = np.zeros(size + len(entered), np.intp)
    owners[units[order]] = source
    return Layout(
        Spans.between(begin, end, cuts, data._tolerance).scaled(1 / time_unit),
        np.ascontiguousarray(subjects.covariates.T[source]),
        repeats[source],
        (data.event[source] & at_risk).astype(np.float64),
        at_risk,
        units[order],
        np.append(kinds[0], np.full(len(entered), kinds[1], np.uint8)),
        np.concatenate([predictors, predictors[entered]]),
        owners,
        np.repeat([1.0, -1.0], [size, len(entered)]),
    )


class SharedFactorLikelihood(FactorLikelihood):
    """The likelihood of exact times whose units share a factor of their hazards."""

    def __init__(self, layout: Layout, counts: Floats, own: Floats, price: float) -> None:
        self.layout, self.units = layout, layout.weighted(counts)
        self.weights = self.units.weights[layout.unit] * layout.repeats * layout.at_risk
        exposure = layout.spans.exposure(self.weights[None])[0]
        super().__init__(self.units.events, exposure, layout.covariates.shape[1], own, price)

    def climber(self, kept: Bools) -> Mixture:
        """Return the exact likelihood on some of the candidates."""
        return self.units.kernel(kept)

    def completed(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """Weight each row's time by its hazard ratio, and by its unit's expected factor."""
        layout, (_, factors) = self.layout, self.climber(estimate.kept).posterior(estimate.theta)
        risks = ratios_from(np.einsum("ij,j", layout.covariates, estimate.theta[: self.terms]))
        weights = self.weights * risks * factors[layout.unit]
        return self.events, layout.spans.exposure(weights[None])[0]
