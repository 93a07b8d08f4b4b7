"""The distinct event times, and the resolution to which they were recorded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pchwidget._ext import binning
from pchwidget._threads import in_pieces
from pchwidget._types import Bools, Floats

_SORTED_UP_TO = 100_000
_CELLS = 4096
_PADDING = 4
_MOST_VISITS = 40
HEAP = 8  # events at one time
NEAR = 0.2  # of a step: how far rounding may move a time from its lattice point


@dataclass(frozen=True)
class Lattice:
    """Most times lie at, or unless `exact` near, offset + k * step. The offset is small."""

    step: float
    offset: float
    exact: bool


@dataclass(frozen=True)
class EventTimes:
    """Distinct event times in order, with the weight at each."""

    values: Floats
    masses: Floats
    tolerance: float
    period: float | None = None  # of renewals, if the dates showed them

    @cached_property
    def totals(self) -> Floats:
        """The weight up to and at each time."""
        if (self.masses == 1).all():  # a running sum is slow, since each step waits for the last
            return np.arange(1.0, len(self.masses) + 1)
        return np.cumsum(self.masses)

    def quantile(self, share: float) -> float:
        """Return the time by which this share of the events has happened."""
        reached = share * self.totals[-1] * (1 - 1e-12)
        return float(self.values[np.searchsorted(self.totals, reached)])

    @cached_property
    def lattice(self) -> Lattice | None:
        """The coarsest lattice that holds nearly all events, if there is one."""
        if len(self.values) < 2:
            return None
        if self.period is not None:
            return Lattice(self.period, 0.0, True)
        # Times of wildly different sizes overflow here, and then match no lattice.
        with np.errstate(all="ignore"):
            return _approximate_lattice(self) or _exact_lattice(self)

    @cached_property
    def resolution(self) -> Lattice | None:
        """The lattice to which the times were recorded; `lattice` may be that of their heaps."""
        if (lattice := self.lattice) is None or self.period is not None:
            return lattice
        with np.errstate(all="ignore"):
            steps = (self.values - lattice.offset) / lattice.step
            near = np.abs(steps - np.rint(steps)) < (0.01 if lattice.exact else 0.1)
            return lattice if self.masses @ near >= 0.98 * self.totals[-1] else _exact_lattice(self)

    @cached_property
    def visits(self) -> Floats | None:
        """The times of an uneven schedule, such as 3, 6, 12, 24, if nearly all events are on it."""
        heaps = np.flatnonzero(self.masses >= HEAP)
        if not 3 <= len(heaps) <= _MOST_VISITS:
            return None
        masses, gaps = self.masses[heaps], np.diff(self.values[heaps])
        between = np.diff(self.totals[heaps]) - masses[1:]
        # A single gap is more likely a time without risk.
        skips = (gaps / 1.5 > gaps.min()) & (between < 0.1 * np.minimum(masses[:-1], masses[1:]))
        if skips.sum() < 2 or masses.sum() < 0.9 * self.masses.sum():
            return None
        return self.values[heaps]


def tie_starts(ordered: Floats, tolerance: float) -> Bools:
    """Flag each sorted time that differs from the one before by more than rounding error."""
    starts = np.ones(len(ordered), dtype=bool)
    starts[1:] = ordered[1:] * (1 - tolerance) > ordered[:-1]
    return starts


def _pooled(time: Floats, event: Bools, weights: Floats | None, end: float) -> Floats:
    """Return the weight and the largest time of each cell that has events."""

    def digest(piece: slice) -> Floats:
        cells, flags = np.zeros((64 * _CELLS, 2)), event[piece].view(np.uint8)
        part = None if weights is None else weights[piece]
        binning.digest(time[piece], flags, part, end, 12, cells)
        return cells.T

    pooled, *others = in_pieces(len(time), digest, most=2)  # each has 4 MB of cells
    for masses, values in others:
        used = np.flatnonzero(masses != 0)
        pooled[0, used] += masses[used]
        pooled[1, used] = np.maximum(pooled[1, used], values[used])
    return pooled[:, np.flatnonzero(pooled[0] != 0)]


def event_times(
    time: Floats, event: Bools, weights: Floats | None, tolerance: float, end: float
) -> EventTimes:
    """Summarise the event times. Large data are not sorted: times within 1 in 4096 are pooled."""
    counts = event if weights is None else event & (weights > 0)
    if np.count_nonzero(counts) > _SORTED_UP_TO:
        masses, values = np.ascontiguousarray(_pooled(time, event, weights, end))
    elif weights is None:
        values = binning.gather(time, event.view(np.uint8))
        values.sort()
        masses = np.ones(len(values))
    else:
        rows = np.flatnonzero(counts)
        rows = rows[np.argsort(time[rows])]
        values, masses = time[rows], weights[rows]
    if (binning.least_gaps(values, 1) <= 2 * tolerance * values[-1:]).any():
        starts = np.flatnonzero(tie_starts(values, tolerance))
        values, masses = values[starts], np.add.reduceat(masses, starts)
    return EventTimes(values, masses, tolerance)


def _shortest(value: float, error: float) -> float:
    """Return the number with the fewest digits within `error` of a value, if it has few."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 5))
    return next((short for short in (0.0, *rounded) if abs(short - value) <= error), value)


def _exact_fit(times: EventTimes, anchor: float, step: float, share: float) -> Lattice | None:
    """Sharpen a rough step, and return its lattice if that share of events lies exactly on it."""
    values, masses = times.values, times.masses
    for reach in (30, 1e3, 1e7):
        steps = (values - anchor) / step
        whole = np.rint(steps)
        close = (np.abs(steps - whole) < 0.01) & (np.abs(whole) < reach) & (whole != 0)
        if close.any():
            slopes = (values[close] - anchor) / whole[close]
            step = float(np.sort(slopes[-5:])[len(slopes[-5:]) // 2])
    slack = 1e-9 * step + 4 * times.tolerance * (values + anchor)
    on = np.abs(values - anchor - np.rint((values - anchor) / step) * step) <= slack
    if not masses[on & (slack < step / 50)].sum() >= share * masses.sum():
        return None
    step = _shortest(step, 4 * times.tolerance * step)
    offset = anchor - np.rint(anchor / step) * step
    return Lattice(step, _shortest(offset, 1e-6 * step + 8 * times.tolerance * anchor), True)


def _exact_lattice(times: EventTimes) -> Lattice | None:
    """Try the smallest gap between times and its simple fractions."""
    gaps = binning.least_gaps(times.values, 12)
    steps = gaps[0] / np.arange(1, 13)
    multiples = (gaps if len(gaps) > 1 else times.values) / steps[:, None]
    plausible = (np.abs(multiples - np.rint(multiples)) < 0.01).all(axis=1)
    if not plausible.any():
        return None
    return _exact_fit(times, float(times.values[0]), float(steps[plausible][0]), 0.98)


def _strongest_period(values: Floats, masses: Floats) -> float | None:
    """Return the longest period at which the times line up, from their Fourier transform."""
    span = values[-1] - values[0]
    cells = np.rint((values - values[0]) / span * _CELLS).astype(np.intp)
    spectrum = np.abs(np.fft.rfft(np.bincount(cells, masses), _PADDING * _CELLS)) / masses.sum()
    spectrum = spectrum[: _PADDING * _CELLS // 4]
    dip = int(np.argmax(spectrum < 0.5))
    rises = np.flatnonzero(spectrum[dip:] > 0.72)
    if not dip or not len(rises):
        return None
    peak = dip + int(rises[0])
    while peak + 1 < len(spectrum) and spectrum[peak + 1] > spectrum[peak]:
        peak += 1
    return float(span * _PADDING / peak)


def _approximate_lattice(times: EventTimes) -> Lattice | None:
    """Find a lattice that rounding, or a few stray times, hide from the smallest gap."""
    values, masses = times.values, times.masses
    if len(values) < 4:
        return None
    if masses.min() <= 1 and masses[masses > masses.min()].sum() < 0.1 * masses.sum():
        return None  # with so few ties no lattice can show in a fit
    # One or two huge heaps would line up at every period.
    capped = np.minimum(masses, np.partition(masses, -3)[-3])
    capped /= capped.max()
    totals = np.cumsum(capped)
    bulk = slice(0, max(5, int(np.searchsorted(totals, 0.9 * totals[-1])) + 1))
    step = _strongest_period(values[bulk], capped[bulk])
    if not step:
        return None
    origin = values[0]
    phase = np.sum(capped[bulk] * np.exp(2j * np.pi * (values[bulk] - origin) / step))
    scaled, slope, shift = (values - origin) / step, 1.0, float(np.angle(phase)) / (2 * np.pi)
    for reach in scaled[bulk][-1] * np.array([1.0, 1.0, 3.0]):
        points = np.rint((scaled - shift) / slope)
        near = (np.abs(scaled - shift - slope * points) < NEAR) & (scaled <= reach)
        if len(np.unique(points[near])) < 3:
            return None
        slope, shift = np.polyfit(points[near], scaled[near], 1, w=np.sqrt(capped[near]))
    occupied, cycles = len(np.unique(points[near])), np.ptp(points[near])
    by_chance = occupied < 0.9 * (cycles + 1) and cycles * (2 * NEAR) ** (occupied - 2) > 0.01
    if by_chance or capped[near].sum() < 0.85 * capped[scaled <= reach].sum():
        return None
    step, anchor = float(step * slope), float(origin + step * shift)
    heaviest = float(values[near][np.argmax(masses[near])])
    return _exact_fit(times, heaviest, step, 0.8) or Lattice(
        step, float(anchor - np.rint(anchor / step) * step), False
    )
