"""Events that bunch at regular times: heaps of recalled times, scheduled scans, renewals."""

from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids.candidates import even_grid, follow_lattice, round_spacing
from pchwidget.grids.cycles import Cycle, find_cycle

_CELLS, _MOST_CELLS = 1000, 4000
_SCATTER_OF_COUNTS, _SCATTER_OF_SUBJECTS = 1.0, 0.15  # at most


class Bunching(NamedTuple):
    """A cycle, and the even cells in which it was found: their edges, width and exposure."""

    cycle: Cycle
    edges: Floats
    width: float
    exposure: Floats

    @property
    def period(self) -> float:
        """The time from one bunch to the next."""
        return float(f"{self.cycle.length * self.width:.6g}")

    def spanning(self, cuts: Floats, phase: float, end: float) -> Floats:
        """Move cuts to the nearest times at one phase of the cycle, so that bins span it."""
        length, cells = self.cycle.length, np.arange(len(self.edges))
        beyond = np.maximum(cuts - self.edges[-1], 0) / self.width
        places = np.interp(cuts, self.edges, cells) + beyond
        places = np.unique(np.rint(phase + length * np.rint((places - phase) / length)))
        times: Floats = np.interp(places, cells, self.edges)
        times += self.width * np.maximum(places - cells[-1], 0)
        return times[(places > 0.75 * length) & (times < end - 0.75 * self.period)]

    def patterns(self) -> list[Floats]:
        """Return each cell's risk over the mean of a cycle, for each way that the cycles may begin.

        The first half cycle may be like any other, lack its part of a bunch, or have no pattern.
        """
        pattern, early = self.cycle.pattern, np.arange(len(self.exposure)) < self.cycle.length / 2
        starts = pattern, np.minimum(pattern, np.quantile(pattern, 0.15)), 1
        return [np.where(early, start, pattern) for start in starts]

    def mean_by_bin(self, pattern: Floats, cuts: Floats) -> Floats:
        """Average a value for each cell over the time at risk in each bin; it is 1 beyond them."""
        bins = np.searchsorted(cuts, self.edges[1:] - 0.01 * self.width)
        shares = self.exposure / self.exposure.max()
        plain, weighted = (
            np.bincount(bins, each, len(cuts) + 1) for each in (shares, shares * pattern)
        )
        return np.divide(weighted, plain, out=np.ones(len(plain)), where=plain > 0)


def _cells_of_records(data: SurvivalData) -> tuple[Floats, float]:
    """Return the edges and width of fine cells, each with as many possible times as the next."""
    times = data._event_times
    end = min(times.values[-1], data._start + 2 * (times.quantile(0.95) - data._start))
    length, lattice = float(end - data._start), times.resolution
    if not length > 1e-9 * end:
        return np.empty(0), 1.0
    width = round_spacing(length / _CELLS)
    if lattice is None and times.lattice and times.lattice.step < 3 * width:
        lattice = times.lattice
    if lattice is not None:
        width = lattice.step * np.ceil(length / lattice.step / _MOST_CELLS)
    edges = even_grid(width, data._start - width / 2, end + width / 2)
    return edges if lattice is None else follow_lattice(edges, times, lattice), width


def _cells_of_table(table: EventTable) -> tuple[Floats, float]:
    """Return the edges and width of the table's longest run of even bins."""
    edges = np.r_[table._start, table.cuts[table.cuts > table._start], table._drawn_span[1]]
    widths = np.diff(edges)
    # Months of 28 to 31 days count as even.
    even = np.abs(widths - np.median(widths)) <= 0.1 * np.median(widths)
    ends = np.flatnonzero(np.diff(np.r_[False, even, False])).reshape(-1, 2)
    if not len(ends):
        return np.empty(0), 1.0
    first, last = ends[np.diff(ends).argmax()]
    return edges[first : last + 1], float(edges[last] - edges[first]) / (last - first)


def find_bunching(data: SurvivalData | EventTable) -> Bunching | None:
    """Return the cycle in which the events bunch, if there is one."""
    if isinstance(data, EventTable):
        (edges, width), table = _cells_of_table(data), data
    elif len(data._event_times.values) > 3:
        edges, width = _cells_of_records(data)
        table = data.tabulate(edges[edges > 0])
    else:
        return None
    if len(edges) < 2 or not width > 0:
        return None
    cells = np.searchsorted(table.cuts, edges[:-1], "right")
    events, exposure = table.events[cells], table.exposure[cells]
    if cells[0] == 0:
        events[0] = max(events[0] - data._events_at_zero, 0)
    scatter = _SCATTER_OF_COUNTS if data.n is None else _SCATTER_OF_SUBJECTS
    cycle = find_cycle(events / data._event_weight, exposure, width, scatter)
    return None if cycle is None else Bunching(cycle, edges, width, exposure)
