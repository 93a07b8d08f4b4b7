"""Where cuts lie, when the data say more than the grid does."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pchwidget._types import Bools, Floats, Indexes
from pchwidget.assessment.counts import Counts
from pchwidget.curves.base import middles
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.calibration import SIEGMUND, odd_steps, split_gains, tested_events
from pchwidget.grids.candidates import finer_cuts

_FEWEST_EVENTS = 5  # a cut is not moved to make a segment of a chance cluster
_FEWEST_CELLS = 10


class Places(NamedTuple):
    """Cuts with their 95% intervals, and which of the first cuts each one stands for."""

    cuts: Floats
    lower: Floats
    upper: Floats
    first: Indexes

    def drawn_to(self, jumps: "Places", grid: Floats) -> "Places":
        """Replace the cuts of a grid that lie in a jump's interval or at its bin by that jump."""
        edges = np.r_[-np.inf, grid, np.inf]
        low = np.minimum(edges[np.searchsorted(edges, jumps.cuts) - 1], jumps.lower)
        high = np.maximum(edges[np.searchsorted(edges, jumps.cuts, "right")], jumps.upper)
        nearest = np.abs(self.cuts[:, None] - jumps.cuts).argmin(axis=1)
        near = (low[nearest] <= self.cuts) & (self.cuts <= high[nearest])
        cuts, lower, upper = np.where(near, np.array(jumps[:3])[:, nearest], self[:3])
        first = np.unique(cuts, return_index=True)[1]
        return Places(cuts[first], lower[first], upper[first], self.first[first])


class Locator:
    """Cuts on a table whose cells divide some bins of a grid. A cut is the index of a cell's edge.

    The hazard may have any known shape between the cuts, if the exposure is multiplied by it.
    """

    def __init__(
        self, events: Floats, exposure: Floats, edges: Floats, grid: Floats, cuts: Floats
    ) -> None:
        self.events, self.exposure, self.edges = events, exposure / exposure.sum(), edges
        self.on_grid = np.isin(edges, grid)
        self.ends = [0, *np.searchsorted(edges, cuts).tolist(), len(events)]
        self._scans: dict[tuple[int, int], tuple[Floats, Floats, Bools]] = {}
        self.first = list(range(len(cuts)))
        # A heap at one time would draw both ends of a spike in, until it was a needle.
        bins = np.r_[edges[0], grid, edges[-1]]
        self._least = np.diff(bins)[np.searchsorted(grid, edges)] / 8

    def _scan(self, start: int, end: int) -> tuple[Floats, Floats, Bools]:
        gains, slivers = split_gains(self.events[start:end], self.exposure[start:end])
        inner, before = slice(start + 1, end), np.cumsum(self.events[start : end - 1])
        fewer = np.minimum(before, self.events[start:end].sum() - before)
        room = np.minimum(
            self.edges[inner] - self.edges[start], self.edges[end] - self.edges[inner]
        )
        allowed = ((fewer == 0) | (fewer >= _FEWEST_EVENTS)) & (room >= self._least[inner])
        return gains, gains + slivers, allowed | self.on_grid[inner]

    def _profile(self, start: int, end: int, here: list[int]) -> tuple[Floats, Floats]:
        """Return 2 log-likelihood and the score, for one cut at each edge between two others.

        Both are -inf where no cut may go, unless one is `here` already.
        """
        if (start, end) not in self._scans:
            self._scans[start, end] = self._scan(start, end)
        gains, scores, allowed = self._scans[start, end]
        allowed[np.array(here) - start - 1] = True
        return np.where(allowed, gains, -np.inf), np.where(allowed, scores, -np.inf)

    def _split(self, start: int, cut: int, end: int) -> float:
        """Return what a cut adds to the score of a segment."""
        sums = (
            np.add.reduceat(each[start:end], [0, cut - start])
            for each in (self.events, self.exposure)
        )
        return float(np.sum(split_gains(*sums)))

    def _join(self, index: int, cut: int) -> None:
        self.ends[index : index + 2] = [cut]
        del self.first[index]

    def merge(self, price: float) -> None:
        """Replace two neighbouring cuts by one, wherever one does as well at the price."""
        index = 1
        while index < len(self.ends) - 2:
            start, left, right, end = self.ends[index - 1 : index + 3]
            _, scores = self._profile(start, end, [left, right])
            # The second split's shares are of the rest, and the test's are of all the exposure.
            rest = np.log(self.exposure[left:end].sum())
            both = self._split(start, left, end) + self._split(left, right, end) + rest
            if scores.max() + price >= both:
                self._join(index, start + 1 + int(scores.argmax()))
                index = max(index - 1, 1)
            else:
                index += 1

    def merge_odd_bins(self) -> None:
        """Give a jump that lies inside a cell the better of its two edges."""
        for index in np.flatnonzero(odd_steps(self.events, self.exposure, np.array(self.ends)))[
            ::-1
        ]:
            start, left, right, end = self.ends[index - 1 : index + 3]
            self._join(index, max(left, right, key=lambda cut: self._split(start, cut, end)))

    def move(self) -> None:
        """Move each cut to its best edge between its neighbours."""
        for _ in range(3):
            before = list(self.ends)
            for index in range(1, len(self.ends) - 1):
                start, here, end = self.ends[index - 1 : index + 2]
                self.ends[index] = start + 1 + int(self._profile(start, end, [here])[1].argmax())
            if self.ends == before or len(self.ends) == 3:
                break

    def places(self) -> Places:
        """Return the cuts, each on a candidate of the grid unless the data rule those out."""
        rows: list[list[int]] = []
        for start, here, end in zip(self.ends, self.ends[1:], self.ends[2:], strict=False):
            gains, scores = self._profile(start, end, [here])
            likely = gains >= gains.max() - SIEGMUND
            near = np.append(start + 1 + np.flatnonzero(likely), here)
            usable = likely & self.on_grid[start + 1 : end]
            usable[: max(rows[-1][0] - start, 0) if rows else 0] = False
            if usable.any() and not self.on_grid[here]:
                here = start + 1 + int(np.where(usable, scores, -np.inf).argmax())
            # The change may lie anywhere short of the next edge that is ruled out.
            rows.append([here, near.min() - 1, near.max() + 1])
        cuts, lower, upper = self.edges[np.array(rows, np.intp).reshape(-1, 3).T]
        return Places(cuts, lower, upper, np.array(self.first, np.intp))


def locate(
    counts: Counts,
    cuts: Floats,
    *,
    finer: bool,
    price: float | None = None,
    shape: Callable[[Floats], Floats] = np.ones_like,
) -> Places:
    """Place some cuts as well as the data allow: off the grid too, if `finer`.

    With a `price`, two cuts become one where one does as well. `shape` gives the hazard's course
    between the cuts, up to a factor.
    """
    grid = counts.independent.cuts

    def locator(cells: Counts) -> Locator:
        table = cells.independent
        edges = np.clip(np.r_[0, table.cuts, np.inf], *table._drawn_span)
        events = tested_events(table.events, table._events_at_zero, 1)
        return Locator(events, table.exposure * shape(middles(edges)), edges, grid, cuts)

    found = locator(counts)
    if finer and len(cuts) and isinstance(counts.data, SurvivalData):
        _, lower, upper, _ = found.places()
        inside = (lower[:, None] <= found.edges[:-1]) & (found.edges[1:] <= upper[:, None])
        # A cell for each event places a cut as well as the events' own times would.
        cells = np.maximum(found.events, _FEWEST_CELLS) * inside.any(axis=0)
        divided = counts.divided(finer_cuts(counts.data._event_times, found.edges, cells))
        if divided is not counts:
            found = locator(divided)
            if price is not None:
                found.merge(price)
    if price is not None:
        found.merge_odd_bins()
    found.move()
    return found.places()
