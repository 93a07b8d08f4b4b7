"""The data as a picture shows them, without any model."""

import numpy as np

from pchwidget._checks import tail_share
from pchwidget._types import Floats, Span
from pchwidget.curves.base import middles
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.drawing.panel import Mark

POOLS = 20
_FEWEST_EVENTS, _PLENTY = 12, 300
_MOST_IN_A_RUG = 300  # of the 400 places that an outline has; more would make a solid bar


def poisson_limits(events: Floats, exposure: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the exact (Garwood) limits of rates."""
    from scipy.special import gammaincinv

    tail = tail_share(level)
    lower = np.where(events > 0, gammaincinv(np.maximum(events, 1e-300), tail), 0.0)
    with np.errstate(over="ignore"):
        return lower / exposure, gammaincinv(events + 1, 1 - tail) / exposure


def _pool_starts(events: Floats, edges: Floats, pools: int) -> list[int]:
    """Close each pool once it has its share of the events, or plenty, or has grown too wide."""
    passed, length, bins = np.append(0, np.cumsum(events)), edges[-1] - edges[0], len(events)
    enough, widest = max(passed[-1] / pools, _FEWEST_EVENTS), length / 7
    narrowest, starts = length / (2 * pools) * (bins > 2 * pools), [0]
    while True:
        here = starts[-1]
        full, plenty = np.searchsorted(passed, passed[here] + np.array([enough, _PLENTY]))
        wide, wide_enough = np.searchsorted(edges, edges[here] + np.array([widest, narrowest]))
        if (following := max(min(full, wide, max(plenty, wide_enough)), here + 1)) >= bins:
            break
        starts.append(int(following))
    scant = passed[-1] - passed[starts[-1]] < min(enough, _PLENTY) / 2
    if len(starts) > 1 and scant and edges[-1] - edges[starts[-1]] < widest:
        starts.pop()
    return starts


def pooled_rates(table: EventTable, weight: float, span: Span, pools: int = POOLS) -> Mark:
    """Merge the bins in view, without regard to any cut, until their rates can be read."""
    first = int(np.searchsorted(table.cuts, span[0], "right"))
    shown = slice(first, max(int(np.searchsorted(table.cuts, span[1])), first) + 1)
    edges = np.clip(np.r_[0, table.cuts, np.inf][first : shown.stop + 1], *span)
    events, exposure = table.events[shown] / weight, table.exposure[shown] / weight
    starts = _pool_starts(events, edges, pools)
    counts, times, ends = (
        np.add.reduceat(events, starts),
        np.add.reduceat(exposure, starts),
        edges[[*starts, -1]],
    )
    seen = times > 0
    counts, times, x = counts[seen], times[seen], np.array([middles(ends), ends[:-1], ends[1:]])
    y = np.array([counts / times, *poisson_limits(counts, times, 0.95)])
    return Mark("rates", x[:, seen], y, "Observed rate, 95% interval")


def rug(data: Described, span: Span) -> list[Mark]:
    """Return the times of the events, if they are known and not everywhere."""
    if (outline := data._survival_within(span)) is None:
        return []
    times = outline[0][1:-1]
    times = times[(span[0] <= times) & (times <= span[1])]
    return [Mark("rug", times, np.empty(0), "Event")] * (0 < len(times) <= _MOST_IN_A_RUG)
