"""From any kind of data and a choice of grid to the table that an estimator works on."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_BINS, cut_points, increasing, positive_number
from pchwidget._errors import InputError, warn
from pchwidget._types import Floats
from pchwidget._wording import listed, number
from pchwidget.data.bunching import find_bunching
from pchwidget.data.cells import Cells
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.stepped import between_steps
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids import rounding
from pchwidget.grids.candidates import default_grid, spaced_grid
from pchwidget.grids.sums import exposed_cuts

Data: TypeAlias = SurvivalData | EventTable | IntervalData


@dataclass(frozen=True)
class Binned:
    """Data with their table. For interval data the table holds only what is known for certain."""

    data: Data
    table: EventTable
    warned_of_grid: bool = False

    def check_heaps(self, cuts: Floats, rates: Floats) -> None:
        """Warn if a fit chases heaped times."""
        if len(cuts) < 4 or isinstance(data := self.data, IntervalData) or self.warned_of_grid:
            return

        def period() -> float | None:
            bunching = find_bunching(data)
            return None if bunching is None else bunching.period

        if data._event_times is not None:
            rounding.check_heaps(data._event_times, rounding.spikes(cuts, rates), period)


def with_exact_times(data: Data, estimator: str) -> SurvivalData | EventTable:
    """Refuse intervals for an estimator that cannot take them."""
    if isinstance(data, IntervalData):
        raise InputError(
            f"{estimator} needs exact times, not IntervalData. For intervals, use the default "
            "fit, or assess().",
            "needs-exact-times",
        )
    return data


def _table_on(data: Data, cuts: Floats) -> EventTable:
    if isinstance(data, EventTable):
        return data.coarsen(cuts)
    return (data._known if isinstance(data, IntervalData) else data).tabulate(cuts)


def check_exposure(data: Data, table: EventTable) -> None:
    """Refuse a table whose rates would be undefined, or out of floating-point range."""
    exposure = table.exposure[table.exposure > 0]
    if not len(exposure):
        if isinstance(data, IntervalData):
            raise InputError(
                "Nobody was seen without the event after entering, so the data cannot identify "
                "any rate. Include the subjects who were still free of it at a visit."
            )
        raise InputError(
            "There is no time at risk: every time is 0 or equals its entry. Check the time column."
        )
    least, most = float(exposure.min()), float(exposure.max())
    if least < 1e-305 * max(1.0, float(table.events.sum())):
        raise InputError("The times are so small that the rates overflow. Use a smaller unit.")
    if least < 1e-100 * most:
        raise InputError(
            f"The time at risk per bin runs from {least:g} to {most:g}, more than 100 orders of "
            "magnitude. Check the times and weights for outliers, or give a coarser grid."
        )
    if 0 < table.events.sum() < max(1e-100, 1e-305 * most):
        raise InputError("The rates underflow. Use a larger unit of time, or rescale the weights.")


def candidate_cuts(records: SurvivalData, grid: ArrayLike | None, spacing: float | None) -> Floats:
    """Return the grid that was given, an even one, or the default."""
    if grid is not None:
        cuts = increasing(grid, "grid", MAX_BINS - 1)
        return cuts[cuts > 0]
    if spacing is None:
        return default_grid(records._event_times, records._start, records._end)
    spacing = positive_number(spacing, "spacing")
    return spaced_grid(records._event_times, spacing, records._start, records._end)


def on_grid(
    data: Data,
    grid: ArrayLike | None,
    spacing: float | None,
    *,
    max_bins: int = MAX_BINS,
    keep_gaps: bool = False,
    off_steps: bool = False,
) -> Binned:
    """Tabulate on a grid, less the candidates that open a bin with nobody at risk."""
    if grid is not None and spacing is not None:
        raise InputError("Give grid or spacing, not both.")
    warned, data = False, data.table() if isinstance(data, Cells) else data
    if isinstance(data, EventTable):
        table = data if grid is None and spacing is None else data.coarsen(grid, spacing=spacing)
        if table is not data and data._event_times is not None:
            warned = rounding.check_grid(data._event_times, table.cuts)
    else:
        records = data._seen if isinstance(data, IntervalData) else data
        cuts = candidate_cuts(records, grid, spacing)
        if grid is not None or spacing is not None:
            warned = rounding.check_grid(records._event_times, cuts)
        if off_steps and grid is None:
            cuts = between_steps(records, cuts)
        table = _table_on(data, cuts)
    check_exposure(data, table)
    if not table.exposure.all():
        table = table._merged(exposed_cuts(table.exposure, keep_gaps=keep_gaps))
        if not len(table.cuts) and grid is not None:
            warn(
                "No candidate cut has time at risk on both sides, so the hazard is constant. The "
                f"times run to {number(table._end)}: check the unit of the grid."
            )
    if len(table.events) > max_bins:
        raise InputError(
            f"The grid has {len(table.events):,} bins, and the limit for this fit is "
            f"{max_bins:,}. Use a wider spacing."
        )
    return Binned(data, table, warned)


def on_cuts(data: Data, cuts: ArrayLike) -> Binned:
    """Tabulate on fixed cuts, each of whose segments must have time at risk."""
    table = _table_on(data, cut_points(cuts, "cuts"))
    check_exposure(data, table)
    empty = np.flatnonzero(table.exposure == 0)
    if len(empty):
        edges = [number(edge) for edge in (0, *table.cuts, np.inf)]
        segments = listed((f"({edges[i]}, {edges[i + 1]}]" for i in empty), len(empty))
        known = "known to be " * isinstance(data, IntervalData)
        raise InputError(
            f"Nobody is {known}at risk in {segments}, so the data cannot identify a rate there. "
            f"Follow-up runs from {number(table._start)} to {number(table._end)}: remove the "
            f"cut at {edges[max(empty[0], 1)]}."
        )
    return Binned(data, table)
