"""The checks and the notes of records that are rebuilt from a published curve."""

from typing import NamedTuple

import numpy as np

from pchwidget._checks import whole_number
from pchwidget._errors import InputError, warn
from pchwidget._types import Floats
from pchwidget._wording import counted, number
from pchwidget.columns.outcomes import TOLERANCE, Records
from pchwidget.data.clicks import Clicks, cleaned
from pchwidget.data.product_limit import risk_sets
from pchwidget.data.rebuilding import Rebuilder

_MOST_SUBJECTS, _MOST_NUMBERS = 2_000_000, 500
_BLUR = 0.005  # of the time axis: a step that is this far off lies on the given one


class Rebuilt(NamedTuple):
    """The records, the given points, and the time and the size of the largest gap between them."""

    records: Records
    points: Floats
    gap: tuple[float, float]


def _plain(count: object) -> object:
    return int(count) if isinstance(count, float) and count.is_integer() else count


def _numbers(
    at_risk: tuple[Floats, Floats] | None, n: float | None, clicks: Clicks
) -> tuple[Floats, Floats]:
    """Return the numbers at risk from time 0 on."""
    marks, numbers = at_risk or (np.empty(0), np.empty(0))
    if len(marks) > _MOST_NUMBERS:
        raise InputError(f"Give at most {_MOST_NUMBERS} numbers at risk, not {len(marks):,}.")
    if len(marks) and marks[0] == 0:
        if n is not None and n != numbers[0]:
            raise InputError(f"n={n!r} differs from the {numbers[0]:g} at risk at 0. Leave it out.")
        n, marks, numbers = numbers[0], marks[1:], numbers[1:]
    if n is None:
        raise InputError(
            "A curve does not tell how many subjects it has. Give the numbers at risk from time 0 "
            "with at_risk=. Or give their number with n=.",
            "unfinished",
        )
    n = whole_number(_plain(n), "The number of subjects", 1, _MOST_SUBJECTS)
    if (numbers > n).any():
        raise InputError(f"More are at risk than the {n:,} subjects. Correct one of the numbers.")
    last, end = marks[numbers > 0].max(initial=0), clicks.times[-1]
    if last > 3 * end or (len(marks) > 2 and marks[-1] < end / 6):
        raise InputError(
            f"The curve runs to {number(float(end), 3)}, and the numbers at risk to "
            f"{number(float(marks[-1]))}. Give both in the same unit of time."
        )
    return np.append(0, marks), np.append(n, numbers)


def _until_nobody_is_left(x: Floats, y: Floats, time: float) -> tuple[Floats, Floats]:
    """End the curve before a time at which nobody is at risk."""
    if x[-1] < time:
        return x, y
    share = float(np.interp(1.02 * time, x, y))
    if share - y[-1] > 0.03:
        raise InputError(
            f"The curve falls after time {number(time)}, when nobody is at risk. Check that the "
            "numbers at risk are of the same arm, and in the same unit of time."
        )
    kept = x < 0.999 * time
    return np.append(x[kept], 0.999 * time), np.append(y[kept], share)


def _largest_gap(records: Records, clicks: Clicks) -> tuple[float, float]:
    sets, blur = risk_sets(records, TOLERANCE), _BLUR * clicks.times[-1]
    high, low = (
        sets.survival[np.searchsorted(sets.times, clicks.times + x)] for x in (-blur, blur)
    )
    gaps = np.maximum(clicks.shares - high, low - clicks.shares).clip(0)
    return float(clicks.times[gaps.argmax()]), float(gaps.max())


def rebuild(
    clicks: Clicks,
    at_risk: tuple[Floats, Floats] | None,
    n: float | None,
    events: object,
    label: str,
) -> Rebuilt:
    """Rebuild the records, and say in their notes what they rest on."""
    marks, numbers = _numbers(at_risk, n, clicks)
    size, present = int(numbers[0]), numbers > 0
    total = None if events is None else whole_number(_plain(events), "events", 0, size)
    x, y = cleaned(clicks, size)
    if not present.all():
        x, y = _until_nobody_is_left(x, y, float(marks[~present][0]))
    times, event = Rebuilder(x, y, marks[present], numbers[present]).records(
        total, emptied=not present.all()
    )
    records = Records(times, event, None, None, TOLERANCE, label)
    time, gap = _largest_gap(records, clicks)
    notes = [
        f"The records were rebuilt from {counted(len(clicks.times), 'point')}, read as "
        f"{clicks.reading}. The largest gap to those is {gap:.3f}, at time {number(time, 3)}."
    ]
    if total is None and present.all() and marks[-1] < 0.7 * x[-1]:
        notes.append(
            f"No number at risk is known after time {number(float(marks[-1]))}, so later censoring "
            f"is assumed. Give the total with events=."
            if len(marks) > 1
            else "Nobody is taken to be censored before the curve's end, which overstates the "
            "evidence if some were. Give at_risk= or events=."
        )
        warn(notes[-1])
    if gap > 0.03 + 1 / max(int((times >= time).sum()), 1):
        warn(f"{notes[0]} Check the points and the numbers at risk near that time.")
    records.notes = tuple(notes)
    return Rebuilt(records, np.array([clicks.times, clicks.shares]), (time, gap))
