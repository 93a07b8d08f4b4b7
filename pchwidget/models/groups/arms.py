"""The rows of a comparison, laid out for one group and the reference at a time."""

from dataclasses import dataclass

import numpy as np

from pchwidget._types import Floats, Indexes, Span
from pchwidget.columns.outcomes import Records
from pchwidget.data.survival_data import SurvivalData
from pchwidget.data.units import Units
from pchwidget.grids.spans import Spans
from pchwidget.models.proportional.likelihood import WeightedRows
from pchwidget.models.proportional.strata import RiskSetRows, StratifiedRows, binned_rows

ALWAYS = (0.0, np.inf)


def pair_rows(events: Floats, exposure: Floats, scale: float | None = None) -> StratifiedRows:
    """Return a row for each bin of two tables: the reference's, and then a group's."""
    side, place = np.nonzero(events + exposure > 0)
    cells, times = place.astype(np.intc), exposure[side, place] / (scale or exposure.sum())
    spans = Spans(cells, cells, np.zeros(len(cells)), times, np.zeros(events.shape[1]))
    term = side[None].astype(np.float64)
    rows = WeightedRows(spans, events[side, place], term, np.ones(len(cells)))
    return StratifiedRows(rows, np.zeros(len(cells), np.intp), 1)


@dataclass(frozen=True)
class Arms:
    """All records, and those of each group. A `window` limits when the reference is at risk."""

    data: SurvivalData
    parts: list[SurvivalData]
    group: Indexes  # of each row
    reference: int
    strata: Indexes | None
    units: Units | None

    @property
    def weights(self) -> Floats:
        """The weight of each row."""
        return np.ones(len(self.data)) if self.data.weights is None else self.data.weights

    def _within(self, window: Span) -> SurvivalData:
        data, limited = self.data, self.group == self.reference
        if window == ALWAYS:
            return data
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        time = np.where(limited & ~data.event, np.minimum(data.time, window[1]), data.time)
        entry = np.minimum(np.where(limited, np.maximum(entry, window[0]), entry), time)
        rows = time, data.event, entry, data.weights, data._tolerance
        return SurvivalData._of(Records(*rows, sampled=data._sampled))

    def records_on(
        self, group: int, cuts: Floats, window: Span = ALWAYS, weights: Floats | None = None
    ) -> StratifiedRows:
        """Return the records of a group and the reference, with a term that flags the group."""
        data, flags = self._within(window), self.group == group
        weights = (self.weights if weights is None else weights) * (
            flags | (self.group == self.reference)
        )
        term = flags[None].astype(np.float64)
        if self.strata is not None and self.data._times_known:
            return RiskSetRows(data, term, weights, self.strata, cuts)
        stratum = np.zeros(len(data), np.intp) if self.strata is None else self.strata
        return binned_rows(data, term, weights, stratum, cuts)

    def rows_on(self, group: int, cuts: Floats, window: Span = ALWAYS) -> StratifiedRows:
        """Return the same, but summed by bin where there are no strata."""
        if self.strata is not None:
            return self.records_on(group, cuts, window)
        tables = [self.parts[each].tabulate(cuts) for each in (self.reference, group)]
        events, exposure = np.array([[each.events, each.exposure] for each in tables]).swapaxes(
            0, 1
        )
        scale, starts = float(exposure.sum()), np.append(0, cuts)
        exposure[0] *= (window[0] <= starts) & (starts < window[1])
        return pair_rows(events, exposure, scale)
