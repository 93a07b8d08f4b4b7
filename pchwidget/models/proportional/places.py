"""Where the cuts in an effect lie, when the data say more than the grid does.

The search has chosen the cuts. Here the bins around them are divided finely, each cell with a
baseline rate of its own, and each cut goes where the true likelihood is highest.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats, Indexes, Span
from pchwidget._wording import interval, number
from pchwidget.data.event_table import EventTable
from pchwidget.engine.calibration import SIEGMUND, odd_bins
from pchwidget.grids.candidates import finer_cuts
from pchwidget.grids.event_times import EventTimes
from pchwidget.models.proportional.changes import FreeFit
from pchwidget.models.proportional.strata import StratifiedRows

_MOST_PLACES = 200_000  # strata times cells


class Place(NamedTuple):
    """A cut, and the 95% interval of its time."""

    cut: float
    lower: float
    upper: float


def _profile(fit: FreeFit, term: int, index: int, weight: float) -> tuple[Indexes, Floats]:
    """Return the places of a cut between its neighbours, and 2 log-likelihood with it at each."""
    ends = np.r_[0, fit.breaks[term] + 1, fit.stratified.n_bins]
    (start, here, end), effect = ends[index : index + 3], fit.effect(term)
    step = effect[here] - effect[here - 1]
    earlier, later = fit.gains(term, step)[start + 1 : here], fit.gains(term, -step)[here : end - 1]
    gains = np.r_[np.cumsum(earlier[::-1])[::-1], 0, np.cumsum(later)]
    return np.arange(start, end - 1), 2 * gains / weight


def _with(fit: FreeFit, term: int, cuts: Indexes) -> FreeFit:
    return FreeFit(fit.stratified, {**fit.breaks, term: cuts}, fit)


def _moved(fit: FreeFit, term: int, weight: float) -> FreeFit:
    for _ in range(3):
        before = fit
        for index in range(len(fit.breaks[term])):
            (places, gains), cuts = _profile(fit, term, index, weight), fit.breaks[term].copy()
            cuts[index] = places[gains.argmax()]
            if gains.max() > 0.01 and (other := _with(fit, term, cuts)).sound:
                fit = other
        if fit is before:
            break
    return fit


def _without_odd_bins(fit: FreeFit, term: int, weight: float) -> FreeFit:
    """Keep one edge of each bin whose effect lies between two levels: a change lies inside it."""
    ends = np.r_[0, fit.breaks[term] + 1, fit.stratified.n_bins]
    odd = odd_bins(fit.effect(term)[ends[:-1]], ends)
    return _moved(_with(fit, term, fit.breaks[term][~odd[:-1]]), term, weight) if odd.any() else fit


def _merged(fit: FreeFit, term: int, weight: float, price: float, grid: Indexes) -> FreeFit:
    """Replace two cuts that are a few bins apart by one, where one does as well at the price."""
    for index in np.flatnonzero(np.diff(np.searchsorted(grid, fit.breaks[term])) <= 3)[::-1]:
        one = _moved(_with(fit, term, np.delete(fit.breaks[term], index)), term, weight)
        loss = 2 * (fit.estimate.log_likelihood - one.estimate.log_likelihood) / weight
        fit = one if loss < price else fit
    return fit


def _places(fit: FreeFit, term: int, weight: float, edges: Floats, grid: Floats) -> list[Place]:
    """Return a term's cuts, each on a candidate of the grid unless the data rule those out."""
    found = list[Place]()
    for index, here in enumerate(fit.breaks[term]):
        places, gains = _profile(fit, term, index, weight)
        likely, times = gains >= min(gains.max() - SIEGMUND, 0), edges[places + 1]
        usable = likely & np.isin(times, grid) & (times > (found[-1].cut if found else 0))
        cut = edges[here + 1]
        if usable.any() and cut not in grid:
            cut = times[np.where(usable, gains, -np.inf).argmax()]
        found.append(Place(cut, edges[places[likely][0]], edges[places[likely][-1] + 2]))
    return found


def _edges(cuts: Floats, span: Span) -> Floats:
    return np.concatenate([[0.0], cuts, [np.inf]]).clip(*span)


def place_changes(
    fit: FreeFit,
    prices: Mapping[int, float],
    table: EventTable,
    weight: float,
    finer: tuple[EventTimes, Callable[[Floats], StratifiedRows]] | None,
) -> dict[int, list[Place]]:
    """Place the cuts of the terms that have a price, and were found on a table's grid.

    `finer` has the event times and the function that lays the rows out on other cuts. Without it,
    the cuts stay on the grid.
    """
    terms = [term for term in prices if len(fit.breaks.get(term, ()))]
    grid, edges = table.cuts, _edges(table.cuts, table._drawn_span)
    for term in terms:
        fit = _without_odd_bins(fit, term, weight)
    found = {term: _places(fit, term, weight, edges, grid) for term in terms}
    if finer is None or not terms:
        return found
    _, lower, upper = np.concatenate(list(found.values())).T[:, :, None]
    cells = np.maximum(table.events, 10) * ((lower <= edges[:-1]) & (edges[1:] <= upper)).any(
        axis=0
    )
    cells *= min(1, _MOST_PLACES / len(fit.stratified.exposed) / cells.sum())
    cuts = np.union1d(grid, finer_cuts(finer[0], edges, cells))
    on_grid = np.searchsorted(cuts, grid)
    fit = FreeFit(finer[1](cuts), {term: on_grid[each] for term, each in fit.breaks.items()})
    for term in terms:
        fit = _moved(_merged(fit, term, weight, prices[term], on_grid), term, weight)
    edges = _edges(cuts, table._drawn_span)
    return {term: _places(fit, term, weight, edges, grid) for term in terms}


def cuts_of(places: Mapping[int, list[Place]]) -> dict[int, Floats]:
    """Return each term's cuts without their intervals."""
    return {term: np.array([place.cut for place in each]) for term, each in places.items()}


def describe_places(name: str, places: list[Place]) -> str:
    """Say in a sentence where the changes of one hazard ratio may lie."""
    parts = (
        f"{number(cut)} (95% interval {interval(lower, upper)})" for cut, lower, upper in places
    )
    return f"The hazard ratio of {name} changes at {', and at '.join(parts)}."
