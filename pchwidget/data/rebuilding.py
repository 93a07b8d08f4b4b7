"""Records whose Kaplan–Meier curve follows a given one, after Guyot and others (2012).

Between two numbers at risk, the curve gives the events once the censorings are known. Those are
spread out, and their number is sought by bisection, so every search ends.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pchwidget._errors import InputError, checkpoint, warn
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted, number

_FINEST_DROP = 0.01  # between two points of a mesh, where the clicks lie further apart
_JUST_BEFORE = 1 - 1e-7
_SKEWS = np.r_[np.geomspace(6, 1, 40), np.linspace(1, 0.001, 88)]


class Stretch(NamedTuple):
    """The events up to each point of a mesh, the times of censoring, and the state at the end."""

    events: list[int]
    censored: Floats
    at_risk: int
    survival: float


def _total(stretches: list[Stretch]) -> int:
    return sum(sum(each.events) for each in stretches)


def _censorings(x: Floats, y: Floats, count: int, skew: float) -> Floats:
    """Spread times in proportion to survival: early if `skew` is above 1, and late if below."""
    shares = np.arange(1, count + 1) / (count + 1)
    passed = np.append(0, np.cumsum(np.diff(x) * (y[:-1] + 1e-6)))
    start = np.interp(x[-1] - min(skew, 1) * (x[-1] - x[0]), x, passed)
    return np.asarray(np.interp(start + (passed[-1] - start) * shares ** max(skew, 1), passed, x))


def _follow(
    x: Floats, y: Floats, start: Stretch, count: int, skew: float, fewest: int = 0
) -> Stretch:
    """Follow the curve with some censorings. No event takes the number at risk below `fewest`."""
    censored = _censorings(x, y, count, skew)
    leaving = np.diff(np.searchsorted(censored, x[1:], "right"), prepend=0).tolist()
    at_risk, survival, events, owed = start.at_risk, start.survival, [], count
    for share, gone in zip(y[1:].tolist(), leaving, strict=True):
        drop = 1 - share / survival if survival > share else 0.0
        # Half of those censored between two points miss its events; all miss a lone one at its end.
        present = at_risk - (gone if 0.6 < drop * (at_risk - gone) < 1.5 else gone / 2)
        died = max(min(round(present * drop), at_risk - (owed + fewest if fewest else gone)), 0)
        survival *= max(1 - died / present, 0) if died else 1
        at_risk, owed = at_risk - died - gone, owed - gone
        events.append(died)
    return Stretch(events, censored, at_risk, survival)


def _least(enough: Callable[[int], bool], most: int) -> int:
    """Return the least count that is enough, or else `most`."""
    low = 0
    while low < most:
        middle = (low + most) // 2
        low, most = (low, middle) if enough(middle) else (middle + 1, most)
    return low


def _mesh(x: Floats, y: Floats, marks: Floats, numbers: Floats) -> tuple[Floats, Floats]:
    """Add the times of the numbers at risk, and divide long drops at a constant hazard.

    A drop that one event explains is taken as a step at its end.
    """
    known = np.interp(x, np.append(marks, max(x[-1], marks[-1])), np.append(numbers, 1))
    drops, steps = -np.diff(y), y[:-1] / np.maximum(known[1:], known[:-1] / 2)
    pieces = np.ceil(drops / np.maximum(_FINEST_DROP, 2 * steps)).astype(int).clip(1)
    places = np.append(0, np.cumsum(pieces))
    times = np.union1d(np.interp(np.arange(places[-1] + 1), places, x), marks)
    floor, before = 0.5 / numbers[0], np.searchsorted(x, times, "right") - 1
    sloping = (np.exp(np.interp(times, x, np.log(y + floor))) - floor).clip(0)
    return times, np.where(np.append(drops < 1.5 * steps, True)[before], y[before], sloping)


class Rebuilder:
    """A curve on a mesh, with the numbers at risk at some of its times, from time 0."""

    def __init__(self, x: Floats, y: Floats, marks: Floats, numbers: Floats) -> None:
        self.numbers, self.marks = numbers.astype(int).tolist(), marks
        self.x, self.y = _mesh(x, y, marks, numbers)
        # The curve has surely fallen this far by each of those times.
        self.reached = y[np.searchsorted(x, marks - 0.01 * x[-1]).clip(1) - 1]
        self.ends = [*np.searchsorted(self.x, marks).tolist(), len(self.x) - 1]

    def _part(self, index: int) -> tuple[Floats, Floats]:
        rows = slice(self.ends[index], self.ends[index + 1] + 1)
        return self.x[rows], self.y[rows]

    def _meeting(self, index: int, start: Stretch, skew: float) -> Stretch:
        """Return a stretch that ends with the next number at risk."""
        (x, y), wanted = self._part(index), self.numbers[index + 1]
        most = start.at_risk - wanted
        count = _least(lambda c: _follow(x, y, start, c, skew).at_risk <= wanted, most)
        found = _follow(x, y, start, count, skew)
        if found.at_risk < wanted:
            found = _follow(x, y, start, max(count - 1, 0), skew, wanted)
        late = np.full(found.at_risk - wanted, x[-1] * _JUST_BEFORE)
        return found._replace(censored=np.append(found.censored, late), at_risk=wanted)

    def _last(
        self, before: list[Stretch], skew: float, events: int | None, emptied: bool
    ) -> Stretch:
        """Return the stretch after the last number at risk."""
        (x, y), start = self._part(len(self.marks) - 1), before[-1]
        if len(x) == 1:
            return start._replace(events=[], censored=x[:0])
        staying = int(y[-1] > 1e-9)

        def emptying(skew: float) -> int:
            return _least(
                lambda c: _follow(x, y, start, c + 1, skew).at_risk < staying, start.at_risk - 1
            )

        count = most = emptying(skew)
        if events is not None and not emptied:
            # As in a trial, follow-up ends one by one from some time on. That time is sought.
            def enough(place: int) -> bool:
                found = _follow(x, y, start, emptying(_SKEWS[place]), _SKEWS[place])
                return _total([*before, found]) >= events

            count = emptying(skew := _SKEWS[_least(enough, len(_SKEWS) - 1)])
        elif not (emptied and staying) and start.at_risk > 0.5 * self.numbers[0] * start.survival:
            # Follow-up has not begun to run out, so censoring goes on at its last pace.
            pace = len(start.censored) / self.numbers[-2] if len(before) > 1 else 0
            length = np.ptp(x) / np.diff(self.marks[-2:]).max(initial=1e-300)
            count = min(round(min(pace * length, 1) * start.at_risk), most) if pace else 0
        return _follow(x, y, start, count, skew)

    def _stretches(self, skew: float, events: int | None, emptied: bool) -> list[Stretch]:
        found = [Stretch([], np.empty(0), self.numbers[0], 1.0)]
        for index in range(len(self.marks) - 1):
            checkpoint()
            found.append(self._meeting(index, found[-1], skew))
        return [*found, self._last(found, skew, events, emptied)]

    def _check_numbers(self, stretches: list[Stretch]) -> None:
        for index, each in enumerate(stretches[1:-1], 1):
            share, time = self.reached[index], number(float(self.marks[index]))
            if each.survival - share > 0.05 + 2 * each.survival / self.numbers[index]:
                raise InputError(
                    f"The curve has fallen to {share:.2f} by time {time}, and the numbers at risk "
                    f"allow no less than {each.survival:.2f}. Check that both are of the same arm, "
                    "and in the same unit of time."
                )

    def records(self, events: int | None, *, emptied: bool) -> tuple[Floats, Bools]:
        """Return times and events. `emptied` says that nobody outlasts the curve."""
        found = self._stretches(1, events, emptied)
        self._check_numbers(found)
        if events is not None and _total(found) != events and len(self.marks) > 1:
            # Later censorings leave more at risk, and so give more events.
            skews = np.geomspace(4, 0.25, 17)
            place = _least(
                lambda i: _total(self._stretches(skews[i], events, emptied)) >= events, 16
            )
            other = self._stretches(skews[place], events, emptied)
            found = min(found, other, key=lambda each: abs(_total(each) - events))
        if events is not None and abs(_total(found) - events) > max(0.03 * events, 2):
            warn(
                f"The curve gives {counted(_total(found), 'event')}, not the {events:,} that "
                "were stated. Check that they are of the same arm, and of the times shown."
            )
        counts = np.array([died for each in found for died in each.events], dtype=int)
        piece = np.repeat(np.arange(len(counts)), counts)
        within = (np.arange(len(piece)) + 1 - (np.cumsum(counts) - counts)[piece]) / counts[piece]
        died = (self.x[piece] + np.diff(self.x)[piece] * within) * _JUST_BEFORE
        censored = [*(each.censored for each in found), np.full(found[-1].at_risk, self.x[-1])]
        times = np.concatenate([died, *censored])
        order = np.argsort(times, kind="stable")
        return times[order], order < len(died)
