"""Rows with missing values: refused, or dropped with an account of what went with them."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pchwidget._checks import one_of
from pchwidget._errors import InputError, Note, warn
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted
from pchwidget.columns import status
from pchwidget.columns.column import Column
from pchwidget.columns.numbers import as_numbers_in_range
from pchwidget.columns.selection import Selection

_EVENTS, _CENSORED, _UNKNOWN = "event", "censored row", "row without a status"
_MOST_IMPOSSIBLE = 0.05  # the share of the rows that may be dropped as impossible


def _loss(total: "Counter[str]", lost: "Counter[str]") -> str:
    """Name the outcome that would lose most of its rows, if there is one."""
    parts = [
        f"every {kind}"
        if lost[kind] == total[kind]
        else f"most {kind}s ({lost[kind]:,} of {total[kind]:,})"
        for kind in (_EVENTS, _CENSORED)
        if lost[kind] > total[kind] / 2
    ]
    if lost[_UNKNOWN] and bool(total[_EVENTS]) != bool(total[_CENSORED]):
        seen, other = (_EVENTS, _CENSORED) if total[_EVENTS] else (_CENSORED, _EVENTS)
        parts.append(f"perhaps every {other}, since the rest are all {seen}s")
    return " and ".join(parts)


@dataclass
class Findings:
    """What is reported once for all the data, however many chunks it came in."""

    rows: int = 0
    dropped: int = 0
    where_missing: dict[str, str] = field(default_factory=dict)
    where_impossible: dict[str, str] = field(default_factory=dict)
    outcomes: "Counter[str]" = field(default_factory=Counter)
    lost: "Counter[str]" = field(default_factory=Counter)
    status_names: tuple[str, str | None] | None = None
    status_counts: "Counter[status.Code]" = field(default_factory=Counter)
    selection: Selection = field(default_factory=Selection)

    def add(self, other: "Findings") -> None:
        """Take in the findings of a later chunk."""
        self.rows += other.rows
        self.dropped += other.dropped
        self.where_missing = other.where_missing | self.where_missing
        self.where_impossible = other.where_impossible | self.where_impossible
        self.outcomes += other.outcomes
        self.lost += other.lost
        self.status_names = self.status_names or other.status_names
        self.status_counts += other.status_counts
        self.selection.add(other.selection)

    def notes(self, event_value: object) -> tuple[str, ...]:
        """Return what a result should repeat of how the status was read."""
        return tuple(filter(None, [status.rivals_note(self.status_counts, event_value)]))

    def report(self, event_value: object = None) -> None:
        """Raise or warn."""
        self.selection.report()
        if self.rows == self.dropped:
            cause = "Every row has a missing value" if self.rows else "The data have no rows"
            raise InputError(f"{cause}, so there is nothing to fit. Check the columns.")
        if self.status_names:
            status.review_coding(*self.status_names, self.status_counts, event_value)
        if self.dropped:
            reasons = " and ".join(
                f"as {kind}: " + "; ".join(f"{label} in {rows}" for label, rows in places.items())
                for kind, places in (
                    ("missing", self.where_missing),
                    ("impossible", self.where_impossible),
                )
                if places
            )
            loss = _loss(self.outcomes, self.lost)
            warn(
                f"Dropped {self.dropped:,} of {counted(self.rows, 'row')} {reasons}."
                + f" That removed {loss}, so the hazard is probably wrong." * bool(loss)
            )


class Screen:
    """Gathers the rows with missing values, and refuses them unless they may be dropped."""

    def __init__(self, rows: int, missing: str) -> None:
        self.drop = one_of(missing, "missing", ["raise", "drop"]) == "drop"
        self.findings = Findings(rows)
        self.kept: Bools | None = None
        self.largest: dict[str, float] = {}  # of each column of amounts, by its role
        self._event: Bools | None = None
        self._unknown: Bools | None = None

    def watch(self, event: Bools, unknown: Bools | None = None) -> None:
        """Take note of each row's outcome, before any is dropped."""
        self._event, self._unknown = event, unknown
        self.findings.outcomes = self._count(slice(None))

    def _count(self, rows: Bools | slice) -> "Counter[str]":
        if self._event is None:
            return Counter()
        event = self._event[rows]
        events = int(np.count_nonzero(event))
        unknown = 0 if self._unknown is None else int(np.count_nonzero(self._unknown[rows]))
        return Counter(
            {_EVENTS: events, _CENSORED: len(event) - events - unknown, _UNKNOWN: unknown}
        )

    def leave_out(self, rows: Bools) -> None:
        """Leave out rows for a reason that the caller has reported."""
        self.kept = ~rows if self.kept is None else self.kept & ~rows
        self.findings.rows -= int(np.count_nonzero(rows))

    def note(self, column: Column, missing: Bools | None, remedy: str = "Fill them in") -> None:
        """Take note of a column's missing values."""
        if missing is not None and self.kept is not None and not self.drop:
            missing = missing & self.kept
        if missing is None or not missing.any():
            return
        if not self.drop:
            loss = _loss(self.findings.outcomes, self._count(missing))
            remedy += (
                f". Leaving these rows out would remove {loss}."
                if loss
                else ', or pass missing="drop" to leave these rows out.'
            )
            code = "missing" if loss else "droppable"
            column.refuse(missing, "is missing", Note(remedy, code), show=False)
        self._drop(missing)
        self.findings.where_missing[column.label] = column.rows(missing)

    def impossible(self, column: Column, rows: Bools, problem: str, remedy: str) -> None:
        """Refuse rows that cannot be right. A few may be dropped; many point to a wrong column."""
        rows = rows if self.kept is None else rows & self.kept
        if not (count := int(np.count_nonzero(rows))):
            return
        if count > max(1, _MOST_IMPOSSIBLE * len(rows)) or count == len(rows):
            column.refuse(rows, problem, remedy)
        if not self.drop:
            way_out = f'{remedy} Or pass missing="drop" to leave them out.'
            column.refuse(rows, problem, Note(way_out, "droppable"))
        self._drop(rows)
        self.findings.where_impossible[f"{column.label} {problem}"] = column.rows(rows, show=True)

    def _drop(self, rows: Bools) -> None:
        new = rows if self.kept is None else rows & self.kept
        self.kept = ~rows if self.kept is None else self.kept & ~rows
        self.findings.dropped += int(np.count_nonzero(new))
        self.findings.lost += self._count(new)

    def amounts(
        self, column: Column, unit: str, remedy: str | None = "Fill them in", *, finite: bool = True
    ) -> Floats:
        """Return a column as numbers that are not negative. With no remedy, gaps are let be."""
        values, least, most = as_numbers_in_range(column, unit)
        self.largest[column.role] = float(np.fmax.reduce(values)) if np.isnan(most) else most
        if not (least >= 0 and most < np.inf):
            self.impossible(
                column,
                values < 0,
                "is negative",
                "Correct or remove these rows. If such a number means that there is no value, "
                "name it with na_values=.",
            )
            if finite:
                advice = "Give the last time seen, as censored." * (column.role == "time")
                column.refuse(np.isinf(values), "is infinite", advice or "Correct these rows.")
            if remedy is not None:
                self.note(column, np.isnan(values), remedy)
        return values

    def keep(self, values: Any) -> Any:
        """Return an array, or None, without the dropped rows."""
        return values if values is None or self.kept is None else values[self.kept]
