"""Dates that are written as years with decimals, such as 2009.554."""

from dataclasses import replace

import numpy as np

from pchwidget._errors import InputError, Note
from pchwidget._types import Floats
from pchwidget.columns.column import Column
from pchwidget.columns.numbers import as_numbers, is_no_measure, is_number, time_unit

_EARLIEST, _LATEST = 1700, 2200


def _are_years(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(len(known) and known.min() >= _EARLIEST and known.max() <= _LATEST)


def _years(column: Column) -> Floats | None:
    cells = column.values[:100]
    if cells.dtype.kind not in "fiuO" or not all(
        is_number(str(cell)) or is_no_measure(cell) for cell in cells
    ):
        return None
    try:
        values = as_numbers(column)
    except InputError:  # reading them as dates says what is wrong
        return None
    return values if _are_years(values) else None


def years_between(columns: dict[str, Column], unit: str | None) -> dict[str, Column] | None:
    """Return the columns with a time in place of a start and an end, if those hold years."""
    if (start := _years(columns["start"])) is None or (end := _years(columns["end"])) is None:
        return None
    if unit is None or time_unit(unit) != "years":
        raise InputError(
            f"{columns['start'].label} and {columns['end'].label} hold years such as "
            f"{np.nanmin(start):g}, not dates. The time at risk is the end minus the start: give "
            "unit='years' to have it subtracted.",
            "calendar-years",
        )
    elapsed = {role: each for role, each in columns.items() if role not in ("start", "end")}
    # Rounded, since the difference of two such numbers has noise that would part tied times.
    name = f"{columns['end'].name or 'end'} minus {columns['start'].name or 'start'}"
    elapsed["time"] = replace(columns["end"], values=(end - start).round(9), role="time", name=name)
    if entry := columns.get("entry"):
        elapsed["entry"] = replace(entry, values=(as_numbers(entry) - start).round(9))
    return elapsed


def calendar_year_notes(time: Floats, entry: Floats | None) -> tuple[str, ...]:
    """Say so if the hazard runs along the calendar, which is seldom what was meant."""
    if entry is None or not (_are_years(entry[:1000]) and _are_years(time)):
        return ()
    said = (
        "The times look like calendar years, so the hazard is that of each year, whenever a "
        "subject began. For the time since each one's start, give the two columns as start= and "
        "end=, with unit='years'."
    )
    return (Note(said, "caution"),)
