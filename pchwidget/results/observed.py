"""The data as a picture shows them, without any model."""

from itertools import pairwise

import numpy as np

from pchwidget._checks import tail_share
from pchwidget._errors import InputError
from pchwidget._types import Floats, Indexes, Span
from pchwidget._wording import FIRST_YEAR
from pchwidget.curves.base import middles
from pchwidget.data.base import Described, WithoutRecords
from pchwidget.data.event_table import EventTable
from pchwidget.data.product_limit import number_at_risk
from pchwidget.data.survival_data import SurvivalData, has_own_times
from pchwidget.drawing.panel import Mark, Panel, ticks

POOLS = 20
KAPLAN_MEIER = "Kaplan–Meier"
_MOST_CENSORINGS, _MOST_BREAKS = 150, 15
_FEWEST_EVENTS, _PLENTY = 12, 300
_MOST_IN_A_RUG = 300  # of the 400 places that an outline has; more would make a solid bar


def poisson_limits(events: Floats, exposure: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the exact (Garwood) limits of rates."""
    from scipy.special import gammaincinv

    tail = tail_share(level)
    lower = np.where(events > 0, gammaincinv(np.maximum(events, 1e-300), tail), 0.0)
    with np.errstate(over="ignore"):
        return lower / exposure, gammaincinv(events + 1, 1 - tail) / exposure


def _pool_starts(
    events: Floats, edges: Floats, enough: float, narrowest: float, widest: float
) -> list[int]:
    """Close each pool once it has its share of the events, or plenty, or has grown too wide."""
    passed, bins, starts = np.append(0, np.cumsum(events)), len(events), [0]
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


def _pools_between(events: Floats, edges: Floats, pools: int, cuts: Floats) -> Indexes:
    """Return the first bin of each pool. None straddles a cut, where it would look like misfit."""
    cuts = cuts[(edges[0] < cuts) & (cuts < edges[-1])] if len(cuts) <= _MOST_BREAKS else cuts[:0]
    walls = np.union1d([0, len(events)], np.abs(edges - cuts[:, None]).argmin(axis=1))
    enough, length = max(events.sum() / pools, _FEWEST_EVENTS), edges[-1] - edges[0]
    sizes = enough, length / (2 * pools) * (len(events) > 2 * pools), length / 7
    parts = (
        a + np.array(_pool_starts(events[a:b], edges[a : b + 1], *sizes))
        for a, b in pairwise(walls)
    )
    return np.concatenate(list(parts))


def pooled_rates(
    table: EventTable, weight: float, span: Span, cuts: Floats, pools: int = POOLS
) -> Mark:
    """Merge the bins in view, between some cuts, until their rates can be read."""
    first = int(np.searchsorted(table.cuts, span[0], "right"))
    shown = slice(first, max(int(np.searchsorted(table.cuts, span[1])), first) + 1)
    edges = np.clip(np.r_[0, table.cuts, np.inf][first : shown.stop + 1], *span)
    events, exposure = table.events[shown] / weight, table.exposure[shown] / weight
    starts = _pools_between(events, edges, pools, cuts)
    if edges[0] >= FIRST_YEAR and len(events) <= 100 and np.median(events) >= _FEWEST_EVENTS:
        starts = np.arange(len(events))  # a reader of yearly rates wants to see each
    counts, times, ends = (
        np.add.reduceat(events, starts),
        np.add.reduceat(exposure, starts),
        edges[[*starts, -1]],
    )
    seen = times > 0
    counts, times, x = counts[seen], times[seen], np.array([middles(ends), ends[:-1], ends[1:]])
    y = np.array([counts / times, *poisson_limits(counts, times, 0.95)])
    return Mark("rates", x[:, seen], y, "Observed rate, 95% interval")


def _censorings(data: SurvivalData, curve: Mark, span: Span) -> Mark:
    """Mark on a curve where follow-up ended without the event. Close times share one mark."""
    last = np.ones(len(data), dtype=bool)
    if data._subject is not None:
        order = np.lexsort((data.time, data._subject))
        last[order[:-1][np.diff(data._subject[order]) == 0]] = False
    times = data.time[last & ~data.event & (span[0] <= data.time) & (data.time <= span[1])]
    places = np.floor((times - span[0]) / (span[1] - span[0]) * _MOST_CENSORINGS)
    times = times[np.unique(places, return_index=True)[1]]
    heights = curve.y[np.maximum(np.searchsorted(curve.x, times, "right") - 1, 0)]
    return Mark("censored", times, heights, "Censored")


def with_records(panel: Panel, data: Described) -> Panel:
    """Add the numbers at risk, and on a Kaplan–Meier curve the censorings."""
    if isinstance(data, WithoutRecords):
        data.refuse()
    if not has_own_times(data) or panel.x_span is None or panel.log_x:
        raise InputError(
            "Numbers at risk need exact times, and a figure along time. Leave out at_risk=."
        )
    times = ticks(panel.x_span)
    marks = [Mark("at_risk", times, number_at_risk(data, data._tolerance, times))]
    curves = (mark for mark in panel.marks if mark.label == KAPLAN_MEIER)
    marks += [_censorings(data, curve, panel.x_span) for curve in curves]
    return panel._replace(marks=[*panel.marks, *(mark for mark in marks if len(mark.x))])


def rug(data: Described, span: Span) -> list[Mark]:
    """Return the times of the events, if they are known and not everywhere."""
    if (outline := data._survival_within(span)) is None:
        return []
    times = outline[0][1:-1]
    times = times[(span[0] <= times) & (times <= span[1])]
    return [Mark("rug", times, np.empty(0), "Event")] * (0 < len(times) <= _MOST_IN_A_RUG)
