"""Events and exposure per bin as plain arrays, and the arithmetic of merging bins."""

from typing import NamedTuple, Protocol

import numpy as np

from pchwidget._checks import MAX_WEIGHT
from pchwidget._errors import InputError
from pchwidget._ext import binning
from pchwidget._threads import in_pieces
from pchwidget._types import Bools, Floats, Indexes, Span


class Rows(Protocol):
    """Checked, right-censored records."""

    time: Floats
    event: Bools
    entry: Floats | None
    weights: Floats | None


class Sums(NamedTuple):
    """Events and exposure between cuts, of `n` subjects who were at risk within `span`."""

    cuts: Floats
    events: Floats
    exposure: Floats
    n: float | None
    span: Span
    weight: float = 1.0  # how many weighted events tell as much as one independent event

    def plus(self, other: "Sums") -> "Sums":
        """Add further subjects on the same cuts."""
        events, exposure = self.events + other.events, self.exposure + other.exposure
        check_sums(events, exposure)
        n = None if self.n is None or other.n is None else self.n + other.n
        span = min(self.span[0], other.span[0]), max(self.span[1], other.span[1])
        share = float(other.events.sum() / (events.sum() or 1))
        weight = self.weight + share * (other.weight - self.weight)
        return Sums(self.cuts, events, exposure, n, span, weight)


def are_counts(weights: Floats) -> bool:
    """Tell whether all weights are whole numbers, but for rounding."""
    return bool((np.abs(weights - np.rint(weights)) <= 1e-12 * weights).all())


def event_weight(rows: Rows, *, sampled: bool) -> float:
    """Return 1 for counts; for sampling weights, Kish's design effect times the events' mean."""
    if rows.weights is None or not sampled or not (weights := rows.weights[rows.event]).any():
        return 1.0
    return float(weights @ (weights / weights.sum()))


def extent(rows: Rows, latest: float | None = None) -> tuple[float, Span]:
    """Return the number of subjects, and the first and last time at risk."""
    time, entry, weights = rows.time, rows.entry, rows.weights
    n = float(len(time) if weights is None else weights.sum())
    if not 0 < n <= MAX_WEIGHT:
        raise InputError(
            f"The weights sum to {n:g}. They count subjects, so their sum must be above zero "
            f"and at most {MAX_WEIGHT:g}."
        )
    counts = True if weights is None else weights > 0
    start = 0.0 if entry is None else float(entry.min(where=counts, initial=np.inf))
    if latest is None or weights is not None:
        latest = float(time.max(where=counts, initial=0))
    return n, (start, latest)


def tabulate(rows: Rows, cuts: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Return the events and the time at risk in each bin."""

    def table(piece: slice) -> Floats:
        entry, weights = (None if x is None else x[piece] for x in (rows.entry, rows.weights))
        flags, sums = rows.event[piece].view(np.uint8), np.empty((2, len(cuts) + 1))
        binning.tabulate(rows.time[piece], flags, entry, weights, cuts, tolerance, sums[0], sums[1])
        return sums

    with np.errstate(over="ignore"):
        events, exposure = np.sum(in_pieces(len(rows.time), table), axis=0)
    check_sums(events, exposure)
    return events, exposure


def per_bin(rates: Floats, kept: Bools) -> Floats:
    """Repeat each segment's rate for its bins."""
    return rates[np.concatenate(([0], np.cumsum(kept)))]


def segment_starts(kept: Bools) -> Indexes:
    """Return the first bin of each segment, from flags on the cuts."""
    return np.concatenate(([0], np.flatnonzero(kept) + 1))


def exposed_cuts(exposure: Floats, *, keep_gaps: bool = False) -> Bools:
    """Flag the cuts that remain when each bin with nobody at risk joins the one before.

    With `keep_gaps`, only such bins at either end are merged.
    """
    at_risk = exposure > 0
    follows = np.logical_or.accumulate(at_risk[::-1])[::-1] if keep_gaps else at_risk
    return np.logical_or.accumulate(at_risk)[:-1] & follows[1:]


def check_sums(events: Floats, exposure: Floats) -> None:
    """Refuse tables whose sums or rates would leave the range of floating-point numbers."""
    with np.errstate(over="ignore"):
        if not events.sum() <= MAX_WEIGHT:
            raise InputError(f"There are more than {MAX_WEIGHT:g} events. Rescale the weights.")
        if not exposure.sum() < 1e307:
            raise InputError("The total time at risk overflows. Use a larger unit of time.")
