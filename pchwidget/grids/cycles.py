"""A cycle in which events bunch, found from the events and exposure in even cells.

The spectrum of the residuals proposes lengths. Folding the cells at each length then shows whether
one part of the cycle has too many events, and whether it has them cycle after cycle: one or two
spikes, however tall, make no cycle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pchwidget._types import Bools, Floats, Indexes, Line

FEWEST_CYCLES, _WAVES = 3, 4.9
_PADDING, _HARMONICS, _MOST_PROPOSALS, _MOST_PHASES = 8, 6, 8, 48
_LEAST_POWER = 12  # of a peak in the spectrum, where noise has a mean of 2
_LEAST_DEVIANCE = 13  # beyond twice the log of the number of lengths and phases searched
_ONE_CYCLE, _ALL_CYCLES = 4, 3.3  # the z that one cycle may count for, and that all must reach


class Cycle(NamedTuple):
    """Its length, and the middle and end of its bunch, in cells from the start of the first.

    `pattern` has each cell's rate over the mean rate of a cycle.
    """

    length: float
    middle: float
    end: float
    pattern: Floats


def _expected(events: Floats, exposure: Floats, width: float) -> Floats:
    """Return each cell's events at the rate of a window around it, kept within the cells."""
    edges = np.arange(len(events) + 1.0)
    first = np.clip(edges[:-1] + 0.5 - width / 2, 0, len(events) - width)
    counts, times = (
        np.diff(np.interp([first, first + width], edges, np.append(0, np.cumsum(sums))), axis=0)[0]
        for sums in (events, exposure)
    )
    expected: Floats = np.maximum(counts, 0) * (exposure / np.maximum(times, exposure + 1e-300))
    return expected


def _lengths(events: Floats, exposure: Floats, unit: float) -> Iterator[float]:
    """Yield the lengths at which the spectrum peaks, longest first, and round where they can be."""
    cells, expected = len(events), _expected(events, exposure, len(events) / FEWEST_CYCLES)
    residuals = (events - expected) / np.sqrt(expected + 0.1 * expected.mean())
    limit = np.partition(np.abs(residuals), -FEWEST_CYCLES)[-FEWEST_CYCLES]
    size = _PADDING * 2 ** int(np.ceil(np.log2(cells)))
    power = 2 / cells * np.abs(np.fft.rfft(residuals.clip(-limit, limit), size)) ** 2
    peaks = np.flatnonzero((power[1:] > power[:-1]) & (power[1:] >= np.append(power[2:], 0))) + 1
    peaks = peaks[peaks * cells >= (FEWEST_CYCLES - 0.5) * size]
    peaks = peaks[power[peaks] > max(_LEAST_POWER, power[peaks].max(initial=0) / 4)]
    if len(peaks) > _MOST_PROPOSALS:
        peaks = np.union1d(peaks[:_MOST_PROPOSALS], peaks[power[peaks].argmax()])
    for peak in peaks.tolist():
        # A sharp bunch has overtones, which fix its length better than the first peak does.
        near = np.minimum(peak + np.linspace(-0.4, 0.4, 81) * size / cells, size / 2)
        overtones = np.arange(1, min(_HARMONICS, size // 2 // peak) + 1)[:, None]

        def strength(at: Floats, overtones: Indexes = overtones) -> Floats:
            total: Floats = np.interp(overtones * at, np.arange(len(power)), power).sum(axis=0)
            return total

        best = size / near[strength(near).argmax()]
        rounded = np.array([float(f"{best * unit:.{digits}g}") / unit for digits in (2, 3, 4)])
        tried = np.r_[round(best), rounded, best].clip(2)
        found = strength(size / tried)
        yield float(tried[np.argmax(found >= 0.93 * found[-1])])


def _best_window(events: Floats, expected: Floats) -> tuple[int, int, float]:
    """Return the first phase, the number of phases and the deviance of the likeliest bunch."""
    from scipy.special import xlogy

    phases, total = len(events), events.sum()
    first, count = np.arange(phases)[:, None], np.arange(1, phases)
    inside, share = (
        sums[first + count] - sums[first]
        for sums in (np.r_[0, np.cumsum(np.tile(each, 2))] for each in (events, expected))
    )
    share, outside = (share / expected.sum()).clip(1e-9, 1 - 1e-9), np.maximum(total - inside, 0)
    gain = xlogy(inside, inside / total / share) + xlogy(outside, outside / total / (1 - share))
    start, width = np.unravel_index(np.argmax(gain * (inside > total * share)), gain.shape)
    return int(start), int(width) + 1, float(2 * gain[start, width])


def _dispersion(events: Floats, fitted: Floats, length: float, scatter: float) -> float:
    """Return how much more than by chance the cells vary about a fit of the cycles, generously."""
    if np.count_nonzero(busy := fitted > 5) < 10:
        return 1.0
    residuals, lag = (events - fitted) / np.sqrt(fitted.clip(1e-300)), round(length)
    # The fit has a term for each cycle and each phase.
    kept = (1 - 1 / length) * (1 - min(length, _MOST_PHASES) / len(events))
    squares = [residuals[busy] ** 2 / kept]
    # Bunches that grow or fade leave residuals too, but much the same in neighbouring cycles.
    if np.count_nonzero(pairs := busy[lag:] & busy[:-lag]) >= 10:
        squares.append((residuals[lag:] - residuals[:-lag])[pairs] ** 2 / 2 / (1 - 1 / length))
    least = min(float(each.clip(max=20 * np.median(each)).mean()) for each in squares)
    most = 1 + scatter**2 * float(np.median(fitted[busy]))
    return min(max(1.0, least * (1 + 20 / (kept * len(squares[0])))), most)


def _excess(events: Floats, expected: Floats, cycle: Indexes, bunch: Bools, rest: Bools) -> Line:
    """Return, for each cycle, how many more events its bunch has than due, and the spread."""
    seen, others, due, due_others = (
        np.bincount(cycle, sums * part) for sums in (events, expected) for part in (bunch, rest)
    )
    total, share = seen + others, due / np.maximum(due + due_others, 1e-300)
    return seen - total * share, np.sqrt(total * share * (1 - share))


def _folded(events: Floats, exposure: Floats, length: float, scatter: float) -> Cycle | None:
    """Return the cycle of a length, if the events bunch in it again and again."""
    expected, middles = _expected(events, exposure, length), np.arange(len(events)) + 0.5
    phases = min(int(length + 1e-6), _MOST_PHASES)
    phase = (middles % length / length * phases).astype(np.intp) % phases
    counts, due = (
        np.bincount(phase, each, phases).astype(np.float64) for each in (events, expected)
    )
    first, width, deviance = _best_window(counts, due)
    least = _LEAST_DEVIANCE + 2 * np.log(len(events) * phases)
    # A few broad waves are what any hazard that rises and falls may show.
    if deviance < least or (width > phases / 5 and len(events) < _WAVES * length):
        return None
    pattern, bunch = ((counts + 0.5) / (due + 0.5))[phase], (phase - first) % phases < width
    middle, end = (length / phases * (first + part) for part in (width / 2, width))
    turns = (middles - middle) / length + 0.5
    cycle = (np.floor(turns) - np.floor(turns[0])).astype(np.intp)
    fitted = expected * pattern
    fitted *= (np.bincount(cycle, events) / np.bincount(cycle, fitted).clip(1e-300))[cycle]
    dispersion = _dispersion(events, fitted, length, scatter)
    if deviance < least * dispersion:
        return None
    # A bunch must stand above both its sides, which a jump or a slope does not.
    smooth = _expected(events, exposure, max(len(events) / FEWEST_CYCLES, length))
    sides = [~bunch & (turns % 1 < 0.5), ~bunch & (turns % 1 >= 0.5)]
    excess, spread = np.stack(
        [_excess(events, smooth, cycle, bunch, rest) for rest in (~bunch, *sides)], axis=1
    )
    spread *= np.sqrt(dispersion)
    z, *by_side = np.divide(excess, spread, out=np.zeros(excess.shape), where=spread > 0)
    for side, known in zip(by_side, spread[1:] > 0, strict=True):
        z = np.minimum(z, side + 0.5, out=z, where=known)
    # The two best cycles may have set the length and the phase, so the others must bear them out.
    weights = np.minimum(spread[0], 1)
    rest, best = np.split(np.argsort(weights * z), [-2])
    if len(z) < 2 * _WAVES and z[rest].mean() < z[best].mean() / 6:
        return None
    weights, z = weights[rest], z[rest].clip(-_ONE_CYCLE, _ONE_CYCLE)
    if not weights @ z > _ALL_CYCLES * np.sqrt(weights @ weights):
        return None
    return Cycle(length, middle % length, end % length, pattern)


def find_cycle(events: Floats, exposure: Floats, unit: float, scatter: float) -> Cycle | None:
    """Return the longest strong cycle, if there is one.

    `unit` is the time that a cell spans, and `scatter` the most that its log rate may scatter.
    """
    if len(events) < 4 * FEWEST_CYCLES or events.sum() < 30 or not exposure.any():
        return None
    exposure = exposure / exposure.max()
    events = events * (exposure > 0) * min(1, 1e9 / events.sum())
    if not events.any():
        return None
    found = (_folded(events, exposure, each, scatter) for each in _lengths(events, exposure, unit))
    return next((cycle for cycle in found if cycle is not None), None)
