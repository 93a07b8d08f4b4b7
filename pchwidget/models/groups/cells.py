"""What a comparison does otherwise for tables of person-years."""

import numpy as np

from pchwidget._types import Floats, Indexes
from pchwidget.data.cells import Cells
from pchwidget.models.groups.ratios import Ratio
from pchwidget.models.proportional.scatter import Scatter


def _places(cells: Cells, strata: Indexes | None) -> Indexes:
    keys = cells.period if strata is None else strata * len(cells.edges) + cells.period
    return np.unique(keys[~cells.event], return_inverse=True)[1]


def _raked(events: Floats, expected: Floats, key: Indexes) -> Floats:
    """Scale the expected events, so that they add up to those seen for each key."""
    raked: Floats = (
        expected * (np.bincount(key, events) / np.bincount(key, expected).clip(1e-300))[key]
    )
    return raked


def scatter_of(
    cells: Cells, group: Indexes, strata: Indexes | None, ratios: dict[int, Ratio]
) -> Scatter:
    """Estimate the scatter around a free rate in each period, and the pieces of any ratios."""
    (events, expected), place = cells.sums, _places(cells, strata)
    group, starts = group[~cells.event], cells.edges[cells.period[~cells.event]]
    piece = group * len(cells.edges)
    for own, ratio in ratios.items():
        piece += (group == own) * np.searchsorted(ratio.pieces[1:, 0], starts, "right")
    for _ in range(30):
        expected = _raked(events, _raked(events, expected, piece), place)
    return Scatter.of(events, expected, place, len(np.unique(piece)) - 1)


def score_sums(
    cells: Cells, group: Indexes, strata: Indexes | None
) -> tuple[Floats, Floats, Floats]:
    """Return each group's events, those expected under equal hazards, and their covariance."""
    (events, exposure), place, group = cells.sums, _places(cells, strata), group[~cells.event]
    times = np.zeros((group.max() + 1, place.max() + 1))
    np.add.at(times, (group, place), exposure)
    shares, totals = times / times.sum(axis=0).clip(1e-300), np.bincount(place, events)
    covariance = np.diag(shares @ totals) - (shares * totals) @ shares.T
    observed = np.bincount(group, events).astype(np.float64)
    return observed, shares @ totals, covariance * cells._event_weight
