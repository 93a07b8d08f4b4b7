"""Warnings for cuts that the rounding of times, not the hazard, would produce."""

from collections.abc import Callable

import numpy as np

from pchwidget._errors import warn
from pchwidget._types import Floats
from pchwidget._wording import listed, number
from pchwidget.grids.candidates import spacing_near
from pchwidget.grids.event_times import HEAP, EventTimes


def check_grid(times: EventTimes, cuts: Floats) -> bool:
    """Warn, and return True, if a grid is finer than the times' resolution or out of step."""
    if len(cuts) < 3 or (len(times.values) < 10 and times.masses.sum() < 20):
        return False
    if times.visits is not None:
        bins = np.searchsorted(cuts, times.visits * (1 - times.tolerance))
        skips, masses = np.diff(bins) > 1, times.masses[np.isin(times.values, times.visits)]
        # Heaps thin out in the tail, which is no sign of a schedule.
        if np.count_nonzero(skips) >= 2 and masses[1:] @ skips > 0.05 * masses.sum():
            visits = listed(map(number, times.visits), len(times.visits))
            warn(
                f"The events were seen at a few times ({visits}), and the grid is finer than "
                "that, which produces false cuts. Use the default grid, or IntervalData."
            )
            return True
    lattice = times.lattice
    if lattice is None:
        return False
    cuts = cuts[(cuts >= times.values[0]) & (cuts <= times.values[-1])]
    if len(cuts) < 3:
        return False
    steps = (cuts - lattice.offset) / lattice.step
    points, widths = np.diff(np.floor(steps + (1e-3 if lattice.exact else 0))), np.diff(steps)
    if not lattice.exact:
        points = np.diff(np.rint(steps)) if np.abs(steps - np.rint(steps)).max() < 0.2 else points
    misfit = float(np.mean((points / widths - 1) ** 2))
    if np.mean(points == 0) > 0.1:
        problem = "is finer than that"
    elif misfit > 0.01 and misfit * times.masses.sum() / len(points) > 0.5:
        problem = "is out of step with them"
    else:
        return False
    better = spacing_near(times, float(np.median(np.diff(cuts))))
    warn(
        f"The event times come in steps of {number(lattice.step)}, and the grid {problem}, which "
        f"produces false cuts. Use spacing={number(better, 12 if lattice.exact else 6)}, or the "
        "default grid."
    )
    return True


def spikes(cuts: Floats, rates: Floats) -> Floats:
    """Return the start and end, in rows, of each segment that stands above both neighbours."""
    peaks = np.flatnonzero(rates[1:-1] / 1.2 > np.maximum(rates[:-2], rates[2:]))
    return np.column_stack([cuts[peaks], cuts[peaks + 1]])


def _period(times: EventTimes, heaps: Floats) -> float:
    """Return the widest step of which all heaps are multiples: a fit may have skipped some."""
    closest = float(np.diff(heaps).min())
    for step in closest / np.arange(1, 5):
        coarse = times.lattice is None or step > 1.5 * times.lattice.step
        if coarse and np.abs(heaps / step - np.rint(heaps / step)).max() < 0.01:
            return float(step)
    return closest


def check_heaps(times: EventTimes, segments: Floats, period: Callable[[], float | None]) -> None:
    """Warn if a fit's spikes each rest on one much repeated time. `period` finds that of heaps."""
    heaps = []
    for low, high in np.searchsorted(times.values * (1 - times.tolerance), segments, "right"):
        if high > low:
            top = low + int(np.argmax(times.masses[low:high]))
            # Uniformly large weights are no heap.
            beside = times.masses[max(top - 1, 0) : top + 2].min()
            share = times.masses[top] / times.masses[low:high].sum()
            if times.masses[top] >= HEAP and share > 0.5 and times.masses[top] > 1.2 * beside:
                heaps.append(times.values[top])
    step = period() if len(heaps) >= 2 else None
    if step and step < 1.01 * np.diff(segments).min():  # the grid spans that already
        step = None
    if step or len(heaps) >= 3:
        warn(
            f"The fit has spikes at {listed(map(number, heaps), len(heaps))}, where event times "
            "are heaped. Unless events really cluster there, the times were rounded: use "
            f"spacing={number(step or _period(times, np.array(heaps)))}."
        )
