"""Interval-censored records."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._types import Bools, Floats
from pchwidget.columns.column import aligned, as_column
from pchwidget.columns.follow_up import check_placeholders, check_unknown_ends
from pchwidget.columns.numbers import time_unit, with_spans
from pchwidget.columns.outcomes import Records, entry_and_weights, tie_tolerance
from pchwidget.columns.screen import Screen
from pchwidget.columns.selection import pick_rows
from pchwidget.data.base import Counted
from pchwidget.data.survival_data import SurvivalData


class IntervalData(Counted):
    """Events known only to lie in (left, right].

    An empty or infinite `right` is right-censored, ``left = 0`` is left-censored, and
    ``left == right`` is exact.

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

    Raises
    ------
    InputError
        If a right end precedes its left end, or a value is unusable.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.IntervalData(left=[0, 5, 10], right=[5, 10, float("inf")])
    <IntervalData: 3 subjects, 2 events>
    """

    __module__ = "pchwidget"
    left: Floats
    right: Floats
    entry: Floats | None
    weights: Floats | None
    _ratios: Floats | None = None  # of each row's hazard to a regression's baseline
    _exact_times = False
    _declared_sampled = False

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
        sources = {"left": left, "right": right, "entry": entry, "weights": weights}
        screen = self._check(sources, missing, unit)
        screen.findings.report()
        self._keeping(screen)

    def _check(self, sources: dict[str, Any], missing: str, unit: str | None) -> Screen:
        """Store all rows, and return the screen that knows which of them cannot be used."""
        ends = {role: with_spans(as_column(sources[role], role)) for role in ("left", "right")}
        columns = aligned(**sources | ends)
        label = "Time" if unit is None else f"Time ({time_unit(unit)})"
        unit = time_unit(unit or "days")
        screen = Screen(len(columns["left"].values), missing)
        high = screen.amounts(columns["right"], unit, None, finite=False)
        screen.watch(np.isfinite(high))
        seen = np.where(np.isfinite(high), high, 0)
        check_placeholders(columns["right"], seen, float(seen.max(initial=0)))
        check_unknown_ends(columns["right"], np.isnan(high))
        high[np.isnan(high)] = np.inf
        low = screen.amounts(columns["left"], unit, "Write 0 where the event preceded all visits")
        tolerance = max(tie_tolerance(low), tie_tolerance(high))
        reversed_ends = high < low * (1 - tolerance)
        screen.impossible(columns["right"], reversed_ends, "is before left", "Correct these rows.")
        high = np.where(high * (1 - tolerance) <= low, low, high)
        begin, counts = entry_and_weights(columns, screen, unit, low, tolerance)
        self._store(left=low, right=high, entry=begin, weights=counts)
        self._store(_tolerance=tolerance, _time_label=label)
        return screen

    def _keeping(self, screen: Screen) -> "IntervalData":
        names = "left", "right", "entry", "weights"
        self._store(**{name: screen.keep(getattr(self, name)) for name in names})
        self._store(n=self._seen.n, n_events=self._seen.n_events)
        return self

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
        where: Mapping[str, object] | None = None,
        na_values: object = None,
    ) -> "IntervalData":
        """Take the named columns of a frame.

        Parameters
        ----------
        frame : pandas or Polars frame, or dict of columns
        left, right, entry, weights : str
            Column names, matched regardless of case and outer spaces.
        missing, unit
            As in `SurvivalData`.
        where, na_values
            As in `SurvivalData.from_frame`.

        Returns
        -------
        IntervalData

        Raises
        ------
        InputError
            If a column is not in the frame, or a value is unusable.

        Examples
        --------
        >>> import pchwidget as pch
        >>> pch.IntervalData.from_frame({"well": [0, 5], "ill": [5, None]}, "well", "ill")
        <IntervalData: 2 subjects, 1 event>
        """
        names = {"left": left, "right": right, "entry": entry, "weights": weights}
        picked, selection = pick_rows(frame, names, where, na_values)
        selection.report()
        columns: dict[str, Any] = dict.fromkeys(names) | picked
        return cls(**columns, missing=missing, unit=unit)

    def _as_records(self, time: Floats, event: Bools) -> SurvivalData:
        rows = time, event, self.entry, self.weights
        records = Records(*rows, self._tolerance, self._time_label, sampled=self._declared_sampled)
        return SurvivalData._of(records)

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

    @property
    def _event_weight(self) -> float:  # type: ignore[override]
        return self._seen._event_weight

    @property
    def _heads(self) -> tuple[float, float] | None:  # type: ignore[override]
        return self._seen._heads

    @property
    def _events_at_zero(self) -> float:  # type: ignore[override]
        return self._known._events_at_zero

    def __len__(self) -> int:
        return len(self.left)
