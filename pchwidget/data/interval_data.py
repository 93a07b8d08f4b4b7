"""Interval-censored records."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._types import Bools, Floats
from pchwidget.columns.column import aligned, as_column, pick
from pchwidget.columns.numbers import time_unit
from pchwidget.columns.outcomes import Findings, Records, Screen, entry_and_weights, tie_tolerance
from pchwidget.data.base import Counted
from pchwidget.data.survival_data import SurvivalData


class IntervalData(Counted):
    """Events known only to lie in (left, right].

    ``right = inf`` is right-censored, ``left = 0`` left-censored and ``left == right`` exact.

    Parameters
    ----------
    left, right : array-like
        The last time seen without the event, and the first time seen with it.
    entry, weights, missing, unit
        As in `SurvivalData`. Entry may not be after `left`.

    Attributes
    ----------
    left, right : numpy.ndarray
    entry, weights : numpy.ndarray or None
    n, n_events : float
        Subjects, and those with a finite `right`; both weighted.
    """

    __module__ = "pchwidget"
    left: Floats
    right: Floats
    entry: Floats | None
    weights: Floats | None
    _exact_times = False

    def __init__(
        self,
        left: ArrayLike,
        right: ArrayLike,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        missing: str = "raise",
        unit: str | None = None,
    ) -> None:
        columns = aligned(
            left=as_column(left, "left"),
            right=as_column(right, "right"),
            entry=entry,
            weights=weights,
        )
        label = "Time" if unit is None else f"Time ({time_unit(unit)})"
        unit = time_unit(unit or "days")
        screen = Screen(len(columns["left"].values), missing)
        low = screen.amounts(columns["left"], unit, "Write 0 where the event preceded all visits")
        high = screen.amounts(
            columns["right"], unit, "Write inf where no event was seen", finite=False
        )
        tolerance = max(tie_tolerance(low), tie_tolerance(high))
        columns["right"].refuse(
            high < low * (1 - tolerance), "is before left", "Correct or remove these rows."
        )
        high = np.where(high * (1 - tolerance) <= low, low, high)
        begin, counts = entry_and_weights(columns, screen, unit, low, tolerance)
        screen.findings.report()
        low, high, begin, counts = map(screen.keep, (low, high, begin, counts))
        self._store(
            left=low,
            right=high,
            entry=begin,
            weights=counts,
            _tolerance=tolerance,
            _time_label=label,
        )
        self._store(n=self._seen.n, n_events=self._seen.n_events)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        left: str,
        right: str,
        *,
        entry: str | None = None,
        weights: str | None = None,
        missing: str = "raise",
        unit: str | None = None,
    ) -> "IntervalData":
        """Take the named columns of a frame.

        Parameters
        ----------
        frame : pandas or Polars frame, or dict of columns
        left, right, entry, weights : str
            Column names, matched regardless of case and outer spaces.
        missing, unit
            As in `SurvivalData`.

        Returns
        -------
        IntervalData
        """
        columns = pick(frame, left=left, right=right, entry=entry, weights=weights)
        return cls(**columns, missing=missing, unit=unit)

    def _as_records(self, time: Floats, event: Bools) -> SurvivalData:
        return SurvivalData._of(
            Records(
                time, event, self.entry, self.weights, self._tolerance, self._time_label, None,
                Findings(),
            )
        )  # fmt: skip

    @cached_property
    def _known(self) -> SurvivalData:
        """The time certainly spent at risk, with the exact events."""
        return self._as_records(self.left, self.left == self.right)

    @cached_property
    def _seen(self) -> SurvivalData:
        """The events at the times when they were seen, which the grid should follow."""
        happened = np.isfinite(self.right)
        return self._as_records(np.where(happened, self.right, self.left), happened)

    @property
    def _start(self) -> float:  # type: ignore[override]
        return self._seen._start

    @property
    def _end(self) -> float:  # type: ignore[override]
        return self._seen._end

    def __len__(self) -> int:
        return len(self.left)
