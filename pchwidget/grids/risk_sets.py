"""The moments at which each stratum has an event, and who is at risk at them."""

from typing import NamedTuple

import numpy as np

from pchwidget._types import Bools, Floats, Indexes
from pchwidget.grids.event_times import tie_starts
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import Rows

_MOST_NODES = 6


class Moments(NamedTuple):
    """Moments, by stratum and then time, as bins of width 1. A row spans those that it lives to.

    Only the `rows` that are at risk at some moment have a span.
    """

    stratum: Indexes
    time: Floats
    rows: Indexes
    spans: Spans


def _whole(first: Indexes, last: Indexes, tail: Floats, size: int) -> Spans:
    head = (first < last).astype(np.float64)
    return Spans(first.astype(np.intc), last.astype(np.intc), head, tail, np.ones(size))


def event_moments(data: Rows, tolerance: float, stratum: Indexes, used: Bools) -> Moments:
    """Lay out the risk sets of the `used` rows."""
    happened, times = data.event & used, np.sort(data.time[data.event & used])
    times = times[tie_starts(times, tolerance)]
    passed = times * (1 - tolerance)
    last = np.searchsorted(passed, data.time, "right") - 1
    first = np.zeros(len(last), np.intp)
    if data.entry is not None:
        first = np.searchsorted(passed, data.entry, "right") * (data.entry > 0)
        first = np.where(happened, np.minimum(first, last), first)  # an event at entry counts
    offset = stratum * len(times)
    keys = np.unique((offset + last)[happened])
    first, last = (
        np.searchsorted(keys, offset + first),
        np.searchsorted(keys, offset + last, "right"),
    )
    rows = np.flatnonzero(used & (first < last))
    spans = _whole(first[rows], last[rows] - 1, np.ones(len(rows)), len(keys))
    return Moments(keys // max(len(times), 1), times[keys % max(len(times), 1)], rows, spans)


def _tie_rule(ties: int) -> tuple[Floats, Floats]:
    """Return Gauss's nodes and weights for a mean over 1 / ties, 2 / ties, ..., 1."""
    k = np.arange(1, min(ties, _MOST_NODES))
    band = k * np.sqrt((1 - (k / ties) ** 2) / (16 * k * k - 4))
    nodes, vectors = np.linalg.eigh(np.diag(band, 1) + np.diag(band, -1))
    return nodes + (1 + 1 / ties) / 2, vectors[0] ** 2


def with_efron_ties(moments: Moments, event: Bools, counts: Floats) -> tuple[Moments, Floats]:
    """Split each moment with tied events, and return the share of an event that each span has.

    Efron lets d tied events happen in turn, with the tied rows at risk by 1, 1 - 1/d, ..., 1/d.
    Up to six turns are kept as they are. More are averaged by Gauss's rule, so that the number of
    spans stays linear in the rows. `event` and `counts` have a value for each row of the data.
    """
    spans, event = moments.spans, event[moments.rows]
    tied = spans.endings((event * counts[moments.rows])[None])[0]
    distinct, kind = np.unique(np.rint(tied).clip(1), return_inverse=True)
    rules = np.zeros((2, len(distinct), _MOST_NODES))
    for place, ties in enumerate(distinct):
        rules[:, place, : int(min(ties, _MOST_NODES))] = _tie_rule(int(ties))
    turns = np.minimum(distinct, _MOST_NODES).astype(np.intp)[kind]
    starts = np.append(0, np.cumsum(turns))
    # A row with an event ends in the first turn, and has a further span in each later one.
    parts = np.where(event, turns[spans.last], 1)
    row = np.repeat(np.arange(len(parts)), parts)
    turn = np.arange(len(row)) - np.repeat(np.cumsum(parts) - parts, parts)
    moment, fails = spans.last[row], event[row]
    last = np.where(fails, starts[moment] + turn, starts[moment + 1] - 1)
    first = np.where(turn > 0, last, starts[spans.first[row]])
    presence, share = rules[:, kind[moment], turn]
    spans = _whole(first, last, np.where(fails, presence, 1.0), starts[-1])
    stratum, time = np.repeat(moments.stratum, turns), np.repeat(moments.time, turns)
    return Moments(stratum, time, moments.rows[row], spans), share * fails
