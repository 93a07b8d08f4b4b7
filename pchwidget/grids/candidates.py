"""Grids of candidate cuts: even ones, and the default that suits the data."""

import math

import numpy as np

from pchwidget._checks import MAX_BINS
from pchwidget._errors import InputError
from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.grids.event_times import NEAR, EventTimes, Lattice

_TARGET_BINS = 100
_MOST_CELLS = 60_000
_TAIL_LADDER = np.array([10, 12, 15, 20, 25, 30, 40, 50, 60, 80.0])


def multiples(counts: Floats, step: float) -> Floats:
    """Return counts * step, such that 3 * 0.1 is 0.3."""
    digits, exponent = f"{step:.3e}".split("e")
    power = 3 - int(exponent)
    if float(f"{step:.3e}") == step and 0 < power <= 22:
        return counts * float(digits.replace(".", "")) / float(10**power)
    return counts * step


def even_grid(spacing: float, start: float, end: float) -> Floats:
    """Return the multiples of `spacing` that lie strictly between two times."""
    start, end = float(start), float(end)
    if not ((end - start) / spacing <= MAX_BINS and end / spacing < 1e15):
        raise InputError(
            f"spacing={spacing:g} makes more than {MAX_BINS:,} bins, which is the limit. The times "
            f"run to {number(end)}: try spacing={number(round_spacing(end / _TARGET_BINS))}."
        )
    with np.errstate(over="ignore"):
        counts = np.arange(math.floor(start / spacing), math.ceil(end / spacing) + 1.0)
        cuts = multiples(counts, spacing)
    return cuts[(cuts > start) & (cuts < end)]


def round_spacing(target: float, *, whole: bool = False) -> float:
    """Return the round number nearest to a target; if `whole`, an integer."""
    digits, exponent = f"{max(target, 1.0 if whole else 1e-307):.9e}".split("e")
    choices = (1, 2, 5, 10) if whole and int(exponent) == 0 else (1, 2, 2.5, 5, 10)
    nearest = min(choices, key=lambda choice: abs(math.log(choice / float(digits))))
    return float(f"{nearest}e{exponent}")


def _body_end(times: EventTimes, start: float, end: float) -> float:
    """Return where the even part of the grid stops, short of outliers and thin tails."""
    bulk = max(times.quantile(0.95), float(times.values[1]))
    return min(end, start + 2 * (bulk - start))


def default_spacing(times: EventTimes, start: float, end: float) -> float:
    """Return a round spacing that gives about 100 bins, in whole steps of the times' lattice."""
    if len(times.values) < 2:
        return round_spacing((end - start) / _TARGET_BINS)
    return spacing_near(times, (_body_end(times, start, end) - start) / _TARGET_BINS)


def spacing_near(times: EventTimes, target: float) -> float:
    """Return a round spacing near a target, in whole steps of the times' lattice."""
    if times.lattice is None:
        return round_spacing(target)
    step, rounded = times.lattice.step, round_spacing(target)
    # Days counted in years: a day more or less per bin shows only among very many events.
    unround = times.lattice.exact and not times.lattice.offset and float(f"{step:.3e}") != step
    if unround and rounded / step > max(5, math.sqrt(times.masses.sum() / 20)):
        return rounded
    return float(multiples(np.array([round_spacing(target / step, whole=True)]), step)[0])


def _tail_cuts(times: EventTimes, spacing: float, body_end: float) -> Floats:
    """Return ever wider bins for the events past the body of the data."""
    with np.errstate(over="ignore"):
        ladder = multiples(np.outer(10.0 ** np.arange(300), _TAIL_LADDER).ravel(), spacing)
    ladder = ladder[(ladder >= body_end) & (ladder < np.inf)]
    bins = np.unique(np.searchsorted(ladder, times.values[times.values > body_end]))
    borders = np.union1d(bins[bins > 0] - 1, bins[bins < len(ladder)])
    return ladder[borders[:: len(borders) // 40 + 1]]


def _split_crowded(times: EventTimes, cuts: Floats, spacing: float, start: float) -> Floats:
    """Divide, again and again, each bin that holds more than a tenth of the events."""
    values, masses, total = times.values, times.masses, times.totals[-1]
    shrink = 1 - times.tolerance
    # Without a lattice, a heap at one time must not draw the grid into a needle.
    if not times.lattice and masses.max() > total / 50:
        masses = np.minimum(masses, total / 50)
    for _ in range(12):
        finer = spacing_near(times, spacing / 10)
        firsts = np.append(0, np.searchsorted(values, cuts / shrink, "right"))
        distinct, mass = np.diff(firsts, append=len(values)), np.zeros(len(firsts))
        mass[distinct > 0] = np.add.reduceat(masses, firsts[distinct > 0])
        crowded = (mass > 0.1 * total) & (distinct > 1) & ((mass >= 10) | (distinct >= 10))
        edges = np.concatenate(([start], cuts, values[-1:] * shrink))
        parts = [
            even_grid(finer, edges[i] + finer / 2, edges[i + 1] - finer / 2)
            for i in np.flatnonzero(crowded)
            if edges[i + 1] - edges[i] < 30 * finer and edges[i + 1] < 1e9 * finer
        ]
        if not parts or finer >= spacing:
            break
        cuts, spacing = np.union1d(cuts, np.concatenate(parts)), finer
    return cuts


def follow_lattice(cuts: Floats, times: EventTimes, lattice: Lattice) -> Floats:
    """Move multiples of the step so that each bin gets whole lattice points."""
    step, offset = lattice.step, lattice.offset
    if abs(offset) > 1.5 * NEAR * step or not len(cuts):
        return cuts  # midpoints: the multiples lie between the times
    if lattice.exact:
        return cuts + offset
    with np.errstate(over="ignore", invalid="ignore"):
        residual = (times.values - offset + step / 2) % step - step / 2
    near = np.abs(residual) < NEAR * step
    values, centres = times.values[near], cuts + offset
    last = values[np.maximum(np.searchsorted(values, centres + NEAR * step) - 1, 0)]
    recorded = np.where(np.abs(last - centres) < NEAR * step, last, centres)
    # Cuts at the recorded times read best, but enough events would tell 30 days from 31.
    unevenness = np.diff(recorded) / np.diff(centres) - 1
    events = np.bincount(np.searchsorted(recorded, times.values), times.masses, len(cuts) + 1)
    if (unevenness**2 * events[1:-1]).max(initial=0) < 2:
        return recorded
    latest = np.append(0, np.maximum.accumulate(residual[near]))
    needed = latest[np.searchsorted(values, centres + NEAR * step)]
    return centres + _spread_out(centres, needed) + 1e-6 * step


def _spread_out(cuts: Floats, needed: Floats) -> Floats:
    """Return shifts that are at least those needed, and widen no bin more than they must."""
    x, y, corners = np.append(0, cuts), np.append(0, needed), [0]
    while y[corners[-1]] < y[-1]:
        last = corners[-1]
        corners.append(
            last + 1 + int(np.argmax((y[last + 1 :] - y[last]) / (x[last + 1 :] - x[last])))
        )
    shifts: Floats = np.interp(cuts, x[corners], y[corners])
    return shifts


def spaced_grid(times: EventTimes, spacing: float, start: float, end: float) -> Floats:
    """Return an even grid; on rounded times, one in whole steps is kept in step with them."""
    lattice = times.lattice
    if lattice and not lattice.exact:
        steps = round(min(spacing / lattice.step, 1e15))
        if steps and abs(steps * lattice.step - spacing) < 1e-3 * spacing:
            return follow_lattice(even_grid(steps * lattice.step, start, end), times, lattice)
    return even_grid(spacing, start, end)


def finer_cuts(times: EventTimes, edges: Floats, cells: Floats) -> Floats:
    """Divide each bin between some edges into about so many cells, as far as the times allow."""
    lattice, parts = times.lattice, [np.empty(0)]
    if times.visits is not None or (lattice and not lattice.exact):
        return parts[0]
    cells = np.minimum(cells * min(1, _MOST_CELLS / max(cells.sum(), 1)), MAX_BINS / 4)
    for i in np.flatnonzero(cells > 1):
        start, end = edges[i : i + 2]
        spacing = spacing_near(times, max((end - start) / cells[i], 1e4 * times.tolerance * end))
        if (end - start) / MAX_BINS < spacing < end - start:
            cuts = even_grid(spacing, start, end)
            cuts = follow_lattice(cuts, times, lattice) if lattice else cuts
            parts.append(cuts[(cuts > start + spacing / 100) & (cuts < end - spacing / 100)])
    return np.concatenate(parts)


def default_grid(
    times: EventTimes, start: float, end: float, spacing: float | None = None
) -> Floats:
    """Return about 100 round cuts that follow the resolution and the spread of the events."""
    if len(times.values) < 2:
        return np.empty(0)
    if spacing is None and times.visits is not None:
        return times.visits[(times.visits > start) & (times.visits < end)]
    body_end = _body_end(times, start, end)
    spacing = max(spacing or default_spacing(times, start, end), round_spacing(body_end * 1e-9))
    cuts = even_grid(spacing, start, body_end)
    if body_end < end:
        cuts = np.union1d(cuts, _tail_cuts(times, spacing, body_end))
    cuts = _split_crowded(times, cuts, spacing, start)
    if times.lattice:
        cuts = np.unique(follow_lattice(cuts, times, times.lattice))
        # If all follow-up ends at a midpoint, the last bin has its events but half its exposure.
        if (
            len(cuts) > 1
            and times.values[-1] == end
            and 0 < end - cuts[-1] < 0.7 * times.lattice.step
        ):
            cuts = cuts[:-1]
    return cuts[(cuts > start) & (cuts < end)]
