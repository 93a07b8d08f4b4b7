"""Hazard ratios against a reference group, from the groups' tables on one grid."""

from collections.abc import Mapping

import numpy as np

from pchwidget._types import Floats, Indexes
from pchwidget.grids.spans import Spans
from pchwidget.models.proportional.changes import FreeFit, Scan, find_changes
from pchwidget.models.proportional.likelihood import WeightedRows
from pchwidget.models.proportional.strata import StratifiedRows


def group_rows(events: Floats, exposure: Floats, groups: Indexes, reference: int) -> StratifiedRows:
    """Return a row for each bin of the reference and of some groups, which are the terms."""
    used = np.isin(np.arange(len(events)), [reference, *groups])[:, None]
    group, place = np.nonzero((events + exposure > 0) & used)
    cells, times = place.astype(np.intc), exposure[group, place] / exposure.sum()
    spans = Spans(cells, cells, np.zeros(len(cells)), times, np.zeros(events.shape[1]))
    terms = (group == groups[:, None]).astype(np.float64)
    rows = WeightedRows(spans, events[group, place], terms, np.ones(len(cells)))
    return StratifiedRows(rows, np.zeros(len(cells), np.intp), 1)


class Ratios:
    """Events and exposure by group and bin. Each group with events but the reference is a term."""

    def __init__(self, events: Floats, exposure: Floats, reference: int, weight: float) -> None:
        others = np.flatnonzero(events.sum(axis=1) > 0)
        self.groups, self.n_groups = others[others != reference], len(events)
        self.reference, self.bins = reference, events.shape[1]
        self.constant = FreeFit(group_rows(events, exposure, self.groups, reference), {})
        self.scans = [Scan(self.constant, term, weight) for term in range(len(self.groups))]

    def changing(self, prices: Mapping[int, float]) -> FreeFit:
        """Return the fit with the cuts that beat each group's price."""
        own = {term: prices.get(int(group), np.inf) for term, group in enumerate(self.groups)}
        return find_changes(self.constant, self.scans, own)

    def by_bin(self, fit: FreeFit) -> Floats:
        """Return each group's ratio in each bin. It is 0 for a group without events."""
        ratios = np.zeros((self.n_groups, self.bins))
        ratios[self.reference] = 1
        for term, group in enumerate(self.groups):
            ratios[group] = np.exp(fit.effect(term).clip(-700, 700))
        return ratios
