"""Published tables of events and person-time."""

from typing import Any

import numpy as np

from pchwidget._checks import cut_points
from pchwidget._errors import InputError, warn
from pchwidget.columns.column import aligned, pick
from pchwidget.columns.numbers import as_numbers
from pchwidget.columns.outcomes import Screen
from pchwidget.grids.sums import Sums, check_sums
from pchwidget.io.files import is_file, load_frame


def load_life_table(
    source: Any, names: dict[str, str], n: float | None, file_options: dict[str, Any]
) -> Sums:
    """Turn rows of start, end, events and exposure into a table."""
    frame = load_frame(source, list(names.values()), **file_options) if is_file(source) else source
    columns = aligned(**pick(frame, **names))
    screen = Screen(len(columns["start"].values), "drop")
    values = {}
    for role in ("start", "events", "exposure"):
        values[role] = screen.amounts(columns[role], "years")
        columns[role].refuse(np.isnan(values[role]), "is missing", "Fill it in.", show=False)
    start, end = values["start"], as_numbers(columns["end"], "years")
    if not len(start):
        raise InputError("The life table has no rows.")
    order = np.argsort(start, kind="stable")
    if np.isnan(end[order[-1]]) or end[order[-1]] == start[order[-1]]:
        end[order[-1]] = np.inf
    following, repeated = end.copy(), np.zeros(len(start), dtype=bool)
    following[order[:-1]], repeated[order[1:]] = start[order[1:]], np.diff(start[order]) == 0
    columns["end"].refuse(
        ~(end >= start), "is missing or before the start", "Each row must cover (start, end]."
    )
    columns["end"].refuse(
        (end * (1 - 1e-9) > following) | repeated,
        "overlaps the next interval",
        "If the table has strata, such as sexes or years, select one or sum them first.",
    )
    columns["exposure"].refuse(
        (values["exposure"] == 0) & (values["events"] > 0),
        "is 0 although there are events",
        "Correct the person-time, or merge the row with a neighbour.",
    )
    gaps = end < following * (1 - 1e-9)
    if gaps.any():
        warn(
            f"{columns['end'].label} stops short of the next start in {columns['end'].rows(gaps)}. "
            "Each such interval was taken to run on to the next, as with ages 0-4, 5-9."
        )
    events, exposure = values["events"][order], values["exposure"][order]
    check_sums(events, exposure)
    span = float(start[order[0]]), float(end[order[-1]])
    return Sums(cut_points(start[order][1:], "cuts"), events, exposure, n, span)
