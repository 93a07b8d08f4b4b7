"""The points that a picture of a result joins up, for static and live figures alike."""

from typing import Any

import numpy as np

from pchwidget._types import Floats
from pchwidget.data.event_table import EventTable
from pchwidget.results.bands import Bands
from pchwidget.results.kaplan_meier import KaplanMeier
from pchwidget.results.path import Path

Span = tuple[float, float]
# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999", "#B8A800")
GREY = "#8A8A8A"


def edges(cuts: Floats, span: Span) -> Floats:
    """Return the ends of the segments that lie in a span."""
    return np.concatenate(([span[0]], cuts[(cuts > span[0]) & (cuts < span[1])], [span[1]]))


def middles(ends: Floats) -> Floats:
    """Return the middle of each segment."""
    return ends[:-1] / 2 + ends[1:] / 2


def stairs(ends: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the corners of a step function; `values` may hold one in each row."""
    return np.repeat(ends, 2)[1:-1], np.repeat(values, 2, axis=-1)


def curve_times(cuts: Floats, span: Span, points: int = 160) -> Floats:
    """Return times at which a smooth curve keeps its kinks."""
    return np.union1d(np.linspace(*span, points), edges(cuts[:: len(cuts) // points + 1], span))


def raw_rates(table: EventTable, span: Span) -> tuple[Floats, Floats]:
    """Return the middle and events / exposure of each bin with time at risk."""
    at_risk = table.exposure > 0
    ends = np.clip(np.concatenate(([0.0], table.cuts, [np.inf])), *span)
    return middles(ends)[at_risk], table.events[at_risk] / table.exposure[at_risk]


def band_outline(bands: Bands, kind: str, span: Span, level: float) -> tuple[Floats, Floats]:
    """Return times, and the median, lower and upper limit at each."""
    if kind == "hazard":
        ends = edges(bands.grid[:: len(bands.grid) // 600 + 1], span)
        return stairs(ends, bands.hazard(middles(ends), level).to_numpy().T)
    times = np.linspace(*span, 160)
    return times, getattr(bands, kind)(times, level).to_numpy().T


def kaplan_meier_ends(curve: KaplanMeier, most: int) -> Floats:
    """Return the times of a Kaplan–Meier curve's steps, thinned to about `most`."""
    times = curve.times[:: len(curve.times) // most + 1]
    return np.concatenate(([curve._data._start], times, [curve._data._end]))


def rate_limits(
    table: EventTable, rates: Floats, exposure: Floats, *, log: bool, also: Floats | None = None
) -> Span:
    """Return an axis range for a hazard, which a bin with almost no time at risk cannot stretch.

    `rates` and `exposure` are per segment, and `also` holds further rates per bin to show.
    """
    pooled = float(table.events.sum() / table.exposure.sum()) or 1 / float(table.exposure.sum())
    sound = (exposure * pooled >= 0.5) | (exposure * rates >= 5) | (exposure == exposure.max())
    raw = table.events[table.exposure > 0] / table.exposure[table.exposure > 0]
    shown = np.concatenate([rates[sound], [pooled, np.quantile(raw, 0.9)]])
    if also is not None:
        shown = np.append(shown, np.quantile(np.minimum(also, 1e300), [0.2, 0.8]))
    top = float(min(shown.max(), 1e306))
    if not log:
        return 0.0, 1.2 * top
    return max(float(shown[shown > 0].min()) / 3, top * 1e-5), 3 * top


def path_rates(path: Path[Any], most: int = 60) -> Floats:
    """Return the refitted rate of up to `most` bins (rows) at each penalty (columns)."""
    bins = path._kept.shape[1] + 1
    shown = np.unique(np.linspace(0, bins - 1, most).astype(int))
    changes = path._changes()
    columns = [
        path._source.rates(path, i)[np.append(0, np.cumsum(path._kept[i]))[shown]] for i in changes
    ]
    rates = np.repeat(columns, np.diff(changes, append=len(path)), axis=0).T
    return np.unique(rates, axis=0)


def informative_length(path: Path[Any]) -> int:
    """Return how many penalties to draw: a little past the last change of model."""
    return min(len(path), int(path._changes()[-1] * 1.1) + 5)
