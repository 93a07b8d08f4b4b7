"""Records whose time at risk counts in proportion to each row's hazard ratio."""

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._types import Bools, Floats
from pchwidget.columns.outcomes import Records
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData


class AdjustedRecords(SurvivalData):
    """The records of a regression, as its baseline sees them."""

    _ratios: Floats

    @classmethod
    def of(cls, data: SurvivalData, rows: Bools, cuts: Floats, logs: Floats) -> "AdjustedRecords":
        """Split some rows at the cuts of their log ratios, which have a row for each stretch."""
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        # An end that lies on a cut but for rounding belongs to the stretch before it.
        last = np.searchsorted(cuts * (1 + data._tolerance), data.time)
        first, stretches = (
            np.minimum(np.searchsorted(cuts, entry, "right"), last),
            np.arange(len(logs)),
        )
        stretch, row = np.nonzero(
            (first <= stretches[:, None]) & (stretches[:, None] <= last) & rows
        )
        ends, edges = stretch == last[row], np.r_[0, cuts, np.inf]
        records = Records(
            np.where(ends, data.time[row], edges[stretch + 1]),
            data.event[row] & ends,
            np.maximum(entry[row], edges[stretch]),
            None if data.weights is None else data.weights[row],
            data._tolerance,
            data._time_label,
            period=data._period,
            notes=data._notes,
            sampled=data._sampled,
        )
        records.n = data.n if rows.all() else data._part(rows).n
        adjusted = cls.__new__(cls)
        adjusted._take(records)
        adjusted._store(_ratios=np.exp(logs[stretch, row].clip(-200, 200)))
        adjusted._store(_n_ids=(data._n_ids or len(data)) if rows.all() else float(rows.sum()))
        return adjusted

    @property
    def _exposure_weights(self) -> Floats:
        return self._ratios if self.weights is None else self._ratios * self.weights

    def tabulate(self, cuts: ArrayLike) -> EventTable:
        """Sum the events and the adjusted time at risk in each bin."""
        sums = super().tabulate(cuts)._sums
        return EventTable._of(*sums._replace(exposure=self._exposure(self.time, sums.cuts)))

    def _for_results(self, table: EventTable) -> EventTable:
        """Return the table: plain resamples or a Kaplan–Meier curve would lose the adjustment."""
        return table._describing(self)
