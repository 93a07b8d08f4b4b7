"""The best segmentation of the grid, by dynamic programming."""

import heapq
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import (
    MAX_BINS_QUADRATIC,
    false_alarm_rate,
    one_of,
    positive_number,
    settled_seed,
    whole_number,
)
from pchwidget._errors import InputError
from pchwidget._ext import segmentation
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted, number
from pchwidget.data.binning import on_grid, with_exact_times
from pchwidget.data.entrance import as_data, estimator
from pchwidget.data.event_table import EventTable
from pchwidget.engine import criteria
from pchwidget.engine.calibration import Calibration, best_cuts, tested_events
from pchwidget.models.base import ALPHA, Model, Option
from pchwidget.models.steps.table_fits import TableProcedure, rates_per_bin, segment_fit
from pchwidget.results.base import Origin
from pchwidget.results.fit import Fit
from pchwidget.results.report import Fitted

_CRITERIA = (*criteria.INFORMATION_CRITERIA, "calibrated")
_MAX_CUTS_TIMES_BINS = 10_000_000


class _Best(NamedTuple):
    """The best segmentation at one price per cut."""

    price: float
    n_cuts: int
    cost: float
    kept: Bools


def _scaled_exposure(table: EventTable) -> Floats:
    """Make the pooled rate 1, so that costs carry no large term from the time unit."""
    scaled: Floats = table.exposure / table.exposure.sum() * (table.events.sum() or 1)
    return scaled


def _at_price(table: EventTable, price: float, min_events: float) -> _Best:
    kept = np.zeros(len(table.events), np.uint8)
    cost = segmentation.best_at_price(
        table.events, _scaled_exposure(table), price, min_events, kept
    )
    return _Best(price, int(np.count_nonzero(kept)), cost, kept[:-1] > 0)


def _best_by_extended_bic(table: EventTable, min_events: float, weight: float) -> Bools:
    """Search the prices per cut for the least extended BIC.

    Its charge is concave in the number of cuts, so its optimum is also the optimum at some
    constant price: a corner of the lower convex hull of cost against cuts. Between two known
    corners the hull lies above both their tangents, which rules most stretches out unseen.
    """
    charges = criteria.charges("ebic", table, weight)
    slopes = np.diff(charges)
    few, many = (_at_price(table, float(slope), min_events) for slope in (slopes[0], slopes[-1]))

    def score(corner: _Best) -> tuple[float, int]:
        return corner.cost + charges[corner.n_cuts], corner.n_cuts

    def stretch(left: _Best, right: _Best) -> tuple[float, int, _Best, _Best]:
        between = np.arange(left.n_cuts + 1, right.n_cuts)
        tangents = [end.cost - end.price * (between - end.n_cuts) for end in (left, right)]
        bound = np.min(np.maximum(*tangents) + charges[between], initial=math.inf)
        return float(bound), left.n_cuts, left, right

    best, queue = min(few, many, key=score), [stretch(few, many)]
    while queue and queue[0][0] < score(best)[0] - 1e-9:
        _, _, left, right = heapq.heappop(queue)
        chord = (left.cost - right.cost) / (right.n_cuts - left.n_cuts)
        corner = _at_price(table, chord, min_events)
        if left.n_cuts < corner.n_cuts < right.n_cuts:
            best = min(best, corner, key=score)
            heapq.heappush(queue, stretch(left, corner))
            heapq.heappush(queue, stretch(corner, right))
    return best.kept


@storable("exact procedure", "criterion n_cuts min_events price weight at_zero")
@dataclass(frozen=True)
class BestSegmentation(TableProcedure):
    """The procedure of `fit_exact`."""

    criterion: str
    n_cuts: int | None
    min_events: float
    price: float = 0.0  # this and `at_zero` are those of the calibration
    weight: float = 1.0  # how many weighted events count as one
    at_zero: float = 0.0

    @property
    def repeats(self) -> str:
        """What each resample does."""
        if self.n_cuts is None and self.criterion == "calibrated":
            return "finds its own cuts, at the price that was calibrated on the data"
        if self.n_cuts is None:
            name = criteria.CRITERION_NAMES[self.criterion]
            return f"repeats the search for the best cuts by {name}"
        return f"places its own {counted(self.n_cuts, 'cut')}, or as many as it can"

    def search(self, table: EventTable) -> Bools | None:
        """Flag the best cuts, or return None if no segmentation meets the demands."""
        least = self.min_events * (1 - 1e-12)
        if table.events.sum() < least or (self.n_cuts or 0) > len(table.cuts):
            return None
        if self.n_cuts is not None:
            kept, exposure = np.zeros(len(table.events), np.uint8), _scaled_exposure(table)
            cost = segmentation.best_with_count(table.events, exposure, self.n_cuts, least, kept)
            return kept[:-1] > 0 if cost < math.inf else None
        if not (len(table.cuts) and table.events.any()):
            return np.zeros(len(table.cuts), dtype=bool)
        if self.criterion == "ebic":
            return _best_by_extended_bic(table, least, self.weight)
        if self.criterion == "calibrated":
            events = tested_events(table.events, self.at_zero, self.weight)
            found = best_cuts(events, table.exposure, self.price, least / self.weight)
            return np.isin(np.arange(len(table.cuts)), found.cuts)
        price = float(np.diff(criteria.charges(self.criterion, table, self.weight))[0])
        return _at_price(table, price, least).kept

    def refit(self, table: EventTable) -> tuple[Floats, bool]:
        """Return the rates of a resample, with fewer cuts if it cannot bear them all."""
        kept, n_cuts = self.search(table), min(self.n_cuts or 0, len(table.cuts) + 1)
        while kept is None and n_cuts > 0:
            n_cuts -= 1
            kept = replace(self, n_cuts=n_cuts).search(table)
        return rates_per_bin(table, np.zeros(len(table.cuts), bool) if kept is None else kept), True

    def stricter_cuts(self, result: Fitted) -> Floats:
        """Return the cuts that the extended BIC keeps."""
        least = self.min_events * (1 - 1e-12)
        return result.grid[_best_by_extended_bic(result._binned, least, self.weight)]


@estimator(tables=True)
def fit_exact(
    data: object,
    *,
    criterion: str = "bic",
    n_cuts: int | None = None,
    min_events: float = 0,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    alpha: float = 0.05,
    seed: int | None = 0,
    **columns: object,
) -> Fit:
    """Find the best of all segmentations of the grid.

    Parameters
    ----------
    data : SurvivalData, EventTable, data frame or path
    criterion : {"bic", "ebic", "aic", "calibrated"}
    n_cuts : int, optional
        In place of a criterion: the likeliest segmentation with exactly this many cuts.
    min_events : float
        The least number of events in a segment.
    grid, spacing : optional
        The candidate cuts, as in `fit`.
    alpha, seed : optional
        For the calibrated criterion, as in `fit`.
    **columns
        For a frame or a path: the options of `read`, such as `time` and `event`; or those of a
        table, such as `events` and `exposure`.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the data are intervals, the grid is not increasing or has too many bins, or no
        segmentation has `n_cuts` cuts and `min_events` events in each segment.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.fit_exact(pch.datasets.pbc(), grid=range(1, 4800, 10)).cuts
    array([2851., 3081.])
    """
    data = with_exact_times(as_data(data, columns), "fit_exact")
    procedure = BestSegmentation(
        one_of(criterion, "criterion", _CRITERIA),
        None if n_cuts is None else whole_number(n_cuts, "n_cuts", 0),
        positive_number(min_events, "min_events", or_zero=True),
        weight=data._event_weight,
    )
    binned = on_grid(data, grid, spacing, max_bins=MAX_BINS_QUADRATIC)
    table = binned.table
    alpha, seed = false_alarm_rate(alpha), settled_seed(seed)
    if n_cuts is None and procedure.criterion == "calibrated":
        test = Calibration(table, data, alpha, seed)
        procedure = replace(procedure, price=test.price, weight=test.weight, at_zero=test.at_zero)
    elif n_cuts is None:
        criteria.check_size(table, procedure.weight)
    elif n_cuts > len(table.cuts):
        raise InputError(
            f"n_cuts={n_cuts}, but the grid has {counted(len(table.cuts), 'usable candidate')}. "
            "Ask for fewer cuts, or give a finer grid."
        )
    elif n_cuts * (len(table.events) - n_cuts) > _MAX_CUTS_TIMES_BINS:
        raise InputError(f"n_cuts times bins may be {_MAX_CUTS_TIMES_BINS:,} at most. Use fewer.")
    kept = procedure.search(table)
    if kept is None:
        raise InputError(
            f"The grid has no {counted((n_cuts or 0) + 1, 'segment')} with at least "
            f"{number(min_events)} of the {counted(table.events.sum(), 'event')} in each. "
            "Lower min_events or n_cuts."
        )
    chosen_by = procedure.criterion if n_cuts is None else None
    result = segment_fit(Origin("exact", procedure, chosen_by), data, table, kept)
    binned.check_heaps(result.cuts, result.rates)
    return result


_OPTIONS = (
    Option("n_cuts", int, "exact: this many cuts"),
    Option("min_events", float, "exact: least events per segment"),
    ALPHA,
)
MODEL = Model("exact", "Exact cuts", fit_exact, _CRITERIA, _OPTIONS, "n_cuts")
