"""Person-years with covariates: a row for each period and stratum, with events and exposure.

Each cell becomes two weighted records. One is at risk throughout the period, and one has the events
at its end and no time at risk. On cuts between the periods, their likelihood is the Poisson one.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._types import Bools, Floats, Indexes
from pchwidget._wording import counted
from pchwidget.columns.column import Column, folded
from pchwidget.columns.outcomes import TOLERANCE, Records
from pchwidget.columns.screen import Screen
from pchwidget.columns.selection import pick_rows
from pchwidget.data.event_table import EventTable
from pchwidget.data.product_limit import RiskSets
from pchwidget.data.survival_data import SurvivalData
from pchwidget.io.life_tables import edges_and_periods, label_of_periods
from pchwidget.io.strata import TOTAL

_OPTIONS = {"start", "end", "events", "exposure", "where", "na_values", "missing", "unit"}
_STEPS_PER_PERIOD = 20


def are_cells(options: Mapping[str, object]) -> bool:
    """Tell whether some options describe a table of person-years."""
    return any(options.get(name) is not None for name in ("events", "exposure"))


class Cells(SurvivalData):
    """The first rows are those of the cells' exposure, in the cells' order."""

    edges: Floats
    period: Indexes  # of each row
    cell: Indexes
    _times_known, _identified = False, True
    _sampled, _event_weight, _events_at_zero = False, 1.0, 0.0
    _heads = _survival_outline = None  # type: ignore[assignment]
    _event_times = None  # type: ignore[assignment]

    @classmethod
    def of(cls, edges: Floats, period: Indexes, sums: Floats, label: str) -> "Cells":
        """Make the records of cells. `sums` has their events and their exposure."""
        (events, exposure), count = sums, len(period)
        cell = np.append(np.arange(count), np.flatnonzero(events))
        event, own = np.arange(len(cell)) >= count, period[cell]
        weights = np.where(event, events[cell], exposure[cell] / np.diff(edges)[own])
        if not weights.any():
            raise InputError("The table has no person-time. Check the column of exposure.")
        cells = cls.__new__(cls)
        cells._take(Records(edges[own + 1], event, edges[own + event], weights, TOLERANCE, label))
        cells._store(edges=edges, period=own, cell=cell, n=cells.n_events or 1.0)
        cells._store(_counted=f"{counted(cells.n_events, 'event')} in {counted(count, 'cell')}")
        return cells

    @property
    def sums(self) -> Floats:
        """The events and the exposure of each cell."""
        assert self.weights is not None
        times = self.weights * ~self.event * np.diff(self.edges)[self.period]
        return np.array([np.bincount(self.cell, x) for x in (self.weights * self.event, times)])

    @property
    def _notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._reading_notes

    @property
    def _focus(self) -> float:
        return self._end

    @property
    def _shares(self) -> Floats:
        times = self.sums[1]
        return np.append(times / times.sum(), np.zeros(len(self) - len(times)))

    def _survival_within(self, span: object) -> None:  # type: ignore[override]
        return None

    def _part(self, rows: Bools, event: Bools | None = None) -> "Cells":
        used = rows[~self.event]
        part = self.of(
            self.edges, self.period[~self.event][used], self.sums[:, used], self._time_label
        )
        part._store(_event_weight=self._event_weight)
        return part

    def table(self, ratios: Floats | float = 1.0) -> EventTable:
        """Sum by period, with each cell's exposure times its ratio."""
        (events, exposure), period, bins = self.sums, self.period[~self.event], len(self.edges) - 1
        events, exposure = (
            np.bincount(period, x, bins).astype(np.float64) for x in (events, exposure * ratios)
        )
        span = self._start, self._end
        return EventTable._of(self.edges[1:-1], events, exposure, None, span)._describing(self)

    def tabulate(self, cuts: ArrayLike) -> EventTable:
        """Sum between some of the periods' ends."""
        return self.table().coarsen(cuts)

    def risk_sets(self) -> RiskSets:
        """Return small steps that follow the curve of each period's own rate."""
        table, widths = self.table(), np.diff(self.edges)
        used = np.repeat((table.events > 0) & (table.exposure > 0), _STEPS_PER_PERIOD)
        inside = (np.arange(_STEPS_PER_PERIOD) + 0.5) / _STEPS_PER_PERIOD
        times = (self.edges[:-1, None] + widths[:, None] * inside).ravel()[used]
        events, at_risk = (
            np.repeat(each, _STEPS_PER_PERIOD)[used]
            for each in (table.events / _STEPS_PER_PERIOD, table.exposure / widths)
        )
        return RiskSets(times, events, at_risk, at_risk * np.exp(-events / at_risk))


def refuse_totals(labels: pd.DataFrame) -> None:
    """Refuse a level such as "Both sexes", whose rows would count a second time."""
    for name, cells in labels.items():
        levels = cells.unique() if cells.dtype.kind == "O" else ()
        totals = [each for each in levels if TOTAL.fullmatch(folded(each))]
        if totals and len(levels) > 2:
            Column(cells.to_numpy(), "covariate", str(name), cells.index).refuse(
                cells.isin(totals).to_numpy(),
                "has a total beside its parts",
                "Those would count twice. Select the parts with where=.",
            )


def check_cells(frame: pd.DataFrame, options: dict[str, Any]) -> tuple[Screen, Callable[[], Cells]]:
    """Check a table. The function makes its records, less the rows that the screen has lost."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in sorted(set(given) - _OPTIONS):
        raise InputError(
            f"{name}= does not apply to a table of person-years, which takes start=, end=, events= "
            "and exposure=. Leave it out."
        )
    for name in sorted({"start", "events", "exposure"} - set(given)):
        raise InputError(f"A table of person-years needs a column for {name}=.")
    names = {role: given.get(role) for role in ("start", "end", "events", "exposure")}
    columns, selection = pick_rows(frame, names, given.get("where"), given.get("na_values"))
    screen = Screen(len(columns["start"].values), given.get("missing", "raise"))
    screen.findings.selection = selection
    selection.report()
    sums = np.array([screen.amounts(columns[role], "years") for role in ("events", "exposure")])
    columns["exposure"].refuse(
        (sums[1] == 0) & (sums[0] > 0),
        "is 0 although there are events",
        "Correct the person-time, or merge the row with a neighbour.",
    )
    edges, period = edges_and_periods(columns["start"], columns.get("end"))
    label = label_of_periods(edges, given.get("unit"))
    return screen, lambda: Cells.of(edges, screen.keep(period), screen.keep(sums.T).T, label)
