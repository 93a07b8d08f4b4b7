"""Clusters on a grid."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pchwidget._ext.latent import Kind
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.columns.levels import Levels
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.engine.path import Estimate
from pchwidget.engine.resampling import draw_counts
from pchwidget.models.frailty.result import FrailtyModel
from pchwidget.models.latent.problem import LatentProblem
from pchwidget.models.latent.units import Layout, SharedFactorLikelihood, first_rows, shared_layout

_FIRST_VARIANCE = np.array([0.5])
_SELECTED = (
    "Late entrants are taken to have been free of the event since time 0, which makes their "
    "clusters less frail than average."
)
_RECURRENT = (
    "Events recur, so the time before a subject's first entry is taken to say nothing of their "
    "frailty."
)
_SINGLE = (
    "Every cluster is one subject with one event at most. A frailty then looks just like a falling "
    "baseline, so the variance and the cuts should not be believed. Use clusters that share "
    "something, or fit_regression."
)


@storable("frailty problem")
class FrailtyProblem(LatentProblem[FrailtyModel]):
    """The variance follows the coefficients. A row's weight repeats it within its cluster."""

    name = "fit_frailty"
    method = fixed_method = "frailty"
    kind = FrailtyModel
    bounded = 1
    clusters: Levels

    def __init__(self, subjects: Subjects, table: EventTable, clusters: Levels) -> None:
        super().__init__(subjects, table, 1, float(table.exposure.sum()))
        self._store(clusters=clusters)

    @cached_property
    def _subject(self) -> Indexes:
        """Whose row each is. Without ids, clusters whose rows never overlap are subjects."""
        data, cluster = self.subjects.data, self.clusters.codes
        if self.subjects.subject is not None:
            return self.subjects.subject
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        order = np.lexsort((entry, cluster))
        early = entry[order][1:] < data.time[order][:-1] * (1 - data._tolerance)
        return np.arange(len(data)) if (early & (np.diff(cluster[order]) == 0)).any() else cluster

    @cached_property
    def _late(self) -> Indexes:
        """The first row of each subject who entered after time 0."""
        entry = self.subjects.data.entry
        if entry is None:
            return np.empty(0, np.intp)
        first = first_rows(self._subject, entry)
        return first[entry[first] > 0]

    @property
    def _recurs(self) -> bool:
        return bool(np.bincount(self._subject, self.subjects.data.event).max() > 1)

    @cached_property
    def layout(self) -> Layout:
        """A unit for each cluster."""
        size, subjects = len(self.clusters.names), self.subjects
        late = self._late[:0] if len(self._late) and self._recurs else self._late
        kinds = np.full(size, Kind.CLUSTER, np.uint8), Kind.CLUSTER
        grid, cluster = (self.table.cuts, self.unit), self.clusters.codes
        return shared_layout(
            subjects, grid, cluster, subjects.weights, late, kinds, np.ones((size, 1))
        )

    @property
    def counts(self) -> Floats:
        """Each cluster counts once."""
        return np.ones(len(self.subjects.data))

    def weighted(self, counts: Floats) -> SharedFactorLikelihood:
        """Return the likelihood, given how often each row's cluster counts."""
        return SharedFactorLikelihood(self.layout, counts, _FIRST_VARIANCE, self.price)

    def draws(self) -> Callable[..., Floats]:
        """Return the function that draws whole clusters."""
        codes = self.clusters.codes
        present = (np.bincount(codes, self.subjects.weights) > 0).astype(np.float64)
        return lambda rng, count: draw_counts(rng, present, count)[:, 0][:, codes]

    def finish(self, model: FrailtyModel, estimate: Estimate) -> None:
        """Store each cluster's events and load, and how the entries were read."""
        whole, size = self.whole, len(self.clusters.names)
        assert isinstance(whole, SharedFactorLikelihood)
        loads, _ = whole.climber(estimate.kept).posterior(estimate.theta)
        events = whole.units.unit_events[:size]
        notes = [_RECURRENT if self._recurs else _SELECTED] if len(self._late) else []
        single = events.max() <= 1 and self._alone().all()
        model._complete(
            estimate, self.clusters.names, events, loads[:size], notes, [_SINGLE] * bool(single)
        )

    def has_several_subjects(self) -> Bools:
        """Flag the clusters that have two rows at risk at once, as one subject cannot."""
        data, cluster = self.subjects.data, self.clusters.codes
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        used = np.flatnonzero(self.subjects.weights > 0)
        order = used[np.lexsort((entry[used], cluster[used]))]
        early = entry[order][1:] < data.time[order][:-1] * (1 - data._tolerance)
        shared = cluster[order][1:][early & (np.diff(cluster[order]) == 0)]
        return np.bincount(shared, minlength=len(self.clusters.names)) > 0

    def _alone(self) -> Bools:
        member = np.zeros(len(self.clusters.names), np.intp)
        member[self.clusters.codes] = self._subject
        alone: Bools = (member[self.clusters.codes] == self._subject) & (self.subjects.weights <= 1)
        return alone
