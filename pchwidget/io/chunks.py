"""Event tables from data that never sit in memory at once."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, collect_warnings, require, warn
from pchwidget._types import Floats
from pchwidget.columns import dates
from pchwidget.columns.column import FILE_ROW, as_pandas, column_names, find_column, pick
from pchwidget.columns.outcomes import ROLES, Records, check_frame
from pchwidget.columns.renewals import Renewals
from pchwidget.columns.screen import Findings
from pchwidget.columns.selection import columns_named_in
from pchwidget.grids.sums import Sums, are_counts, event_weight, extent, tabulate
from pchwidget.io.person_years import Groups, added, by_group, group_columns, with_periods


def _kind(message: str) -> str:
    """Return a warning without the rows that it names."""
    return re.split(r" in rows? |\d+%", message)[0]


class Totals(NamedTuple):
    """The table of all the data, and the person-years of their groups if those were asked for."""

    table: Sums
    cells: pd.DataFrame | None


@dataclass
class Subtotal:
    """The table of some chunks, and what must still be said of them."""

    table: Sums | None = None
    findings: Findings = field(default_factory=Findings)
    warnings: list[str] = field(default_factory=list)
    dayfirst: bool | None = None
    calendar: Renewals | bool | None = None  # how the first chunk with anybody counted time
    cells: pd.DataFrame | None = None

    def add(self, other: "Subtotal") -> None:
        """Take in later chunks."""
        if other.table is not None:
            self.table = other.table if self.table is None else self.table.plus(other.table)
        if other.cells is not None:
            self.cells = other.cells if self.cells is None else added(self.cells, other.cells)
        self.findings.add(other.findings)
        kinds = {_kind(message) for message in self.warnings}
        self.warnings += [each for each in other.warnings if _kind(each) not in kinds]
        if self.calendar is None:
            self.calendar = other.calendar
        elif other.calendar is not None and bool(other.calendar) != bool(self.calendar):
            raise InputError(
                "Some partitions have their events on monthly anniversaries, and some do not. "
                "Give calendar=False, to count days in all."
            )
        if {self.dayfirst, other.dayfirst} == {True, False}:
            raise InputError(
                "Some chunks have the day first in their dates and some the month. "
                "Write them all in one way, best as 2024-01-31."
            )
        self.dayfirst = other.dayfirst if self.dayfirst is None else self.dayfirst

    def finish(self, options: dict[str, object]) -> Totals:
        """Report on all the data, and return their table."""
        self.findings.report(options.get("event_value"))
        if isinstance(self.calendar, Renewals) and self.calendar.always:
            warn(self.calendar.note)
        for message in self.warnings:
            warn(message)
        if self.table is None:
            raise InputError("The weights sum to 0. They count subjects: check the column.")
        return Totals(
            self.table, None if self.cells is None else with_periods(self.cells, self.table)
        )


def _check_chunk(frame: Any, options: dict[str, Any]) -> tuple[Records | None, Subtotal]:
    """Return a chunk's records, unless it has nobody, and what is to be said of them."""
    if options.get("id") is not None:
        raise InputError(
            "id= needs all of a subject's rows at once, so it does not work on chunks. Join the "
            "spells first, or leave it out and let BIC count rows."
        )
    dayfirst = options.get("dayfirst")
    if options.get("start") is not None:
        dated = pick(frame, **{role: options.get(role) for role in ("start", "end", "entry")})
        dayfirst = dates.settle_order([column for column in dated.values() if column], dayfirst)
    with collect_warnings() as warnings:
        records = check_frame(
            frame, identified=False, sorted_by=(), **options | {"dayfirst": dayfirst}
        )
    anybody = len(records.time) and (records.weights is None or records.weights.any())
    calendar = (records.renewals or False) if anybody else None
    notes = Subtotal(None, records.findings, warnings, dayfirst, calendar)
    return records if anybody else None, notes


def _sums(records: Records, cuts: Floats) -> Sums:
    sampled = records.weights is not None and not are_counts(records.weights)
    weight = event_weight(records, sampled=sampled)
    return Sums(cuts, *tabulate(records, cuts, records.tolerance), *extent(records), weight)


def _used_columns(frame: object, options: dict[str, object], by: Groups | None) -> list[Any]:
    names = column_names(frame)
    found = (find_column(names, options[r], r) for r in ROLES if options.get(r) is not None)
    others = (find_column(names, name, "where") for name in columns_named_in(options))
    return list(dict.fromkeys([*found, *others, *group_columns(names, by)]))


def _numbered(
    frame: Any, options: dict[str, Any], first_row: int, by: Groups | None
) -> pd.DataFrame:
    """Label the rows by their place in the whole stream, for messages."""
    if isinstance(frame, pd.DataFrame) and frame.index.name == FILE_ROW:
        return frame
    if not isinstance(frame, pd.DataFrame):
        frame = as_pandas({name: frame[name] for name in _used_columns(frame, options, by)})
    numbered: pd.DataFrame = frame.copy(deep=False)
    numbered.index = pd.RangeIndex(first_row, first_row + len(frame))
    return numbered


def checked_chunks(
    frames: Iterable[object], options: dict[str, object], total: Subtotal, by: Groups | None = None
) -> Iterator[tuple[Records, pd.DataFrame]]:
    """Yield the records of each frame with that frame, and gather the findings in `total`."""
    first_row = 0
    for frame in frames:
        known = {"dayfirst": total.dayfirst, "calendar": total.calendar}
        settled = {name: value for name, value in known.items() if value is not None}
        frame = _numbered(frame, options, first_row, by)
        data, notes = _check_chunk(frame, options | settled)
        first_row += len(frame)
        total.add(notes)
        if data is not None:
            yield data, frame


def tabulate_chunks(
    frames: Iterable[object],
    cuts: Floats,
    options: dict[str, object],
    observe: Callable[[Records], None] | None = None,
    by: Groups | None = None,
) -> Totals:
    """Check and tabulate one frame after another. `observe` gets the records of each."""
    single = isinstance(frames, str | dict) or hasattr(type(frames), "columns")
    if single or not isinstance(frames, Iterable):
        raise InputError(
            "from_chunks takes an iterable of frames, such as read_csv(path, chunksize=...). "
            "Put a single frame in a list."
        )
    total = Subtotal()
    for data, frame in checked_chunks(frames, options, total, by):
        total.add(Subtotal(_sums(data, cuts), cells=by_group(data, frame, cuts, by, options)))
        if observe is not None:
            observe(data)
    return total.finish(options)


def _partition_subtotal(
    frame: pd.DataFrame, number: int, cuts: Floats, options: dict[str, object], by: Groups | None
) -> Subtotal | str:
    # Returning the message keeps bad input out of the workers' logs, and errors in order.
    try:
        data, subtotal = _check_chunk(frame, options)
        if data is not None:
            subtotal.table = _sums(data, cuts)
            subtotal.cells = by_group(data, frame, cuts, by, options)
    except InputError as error:
        return f"In partition {number}: {error}"
    return subtotal


def tabulate_partitions(
    frame: Any, cuts: Floats, options: dict[str, Any], by: Groups | None
) -> Totals:
    """Tabulate the partitions of a Dask frame on its workers, and add the tables in order."""
    dask = require("dask", "dask")
    if not hasattr(frame, "to_delayed"):
        raise InputError(f"from_dask takes a Dask DataFrame, not a {type(frame).__name__}.")
    partitions = frame[_used_columns(frame, options, by)].to_delayed()
    shared = dask.delayed(np.asarray(cuts)), dask.delayed(options, traverse=False), by
    task = dask.delayed(_partition_subtotal)
    total = Subtotal()
    for result in dask.compute(*(task(part, i, *shared) for i, part in enumerate(partitions))):
        if isinstance(result, str):
            raise InputError(result)
        total.add(result)
    return total.finish(options)
