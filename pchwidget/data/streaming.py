"""Event tables from files that are too large to hold."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._checks import cut_points
from pchwidget._errors import collect_warnings
from pchwidget._types import Floats
from pchwidget.columns.outcomes import Records
from pchwidget.data.binning import candidate_cuts
from pchwidget.data.event_table import EventTable
from pchwidget.data.reading import needed_columns
from pchwidget.data.survival_data import SurvivalData
from pchwidget.io.chunks import Subtotal, checked_chunks, tabulate_chunks
from pchwidget.io.files import load_blocks
from pchwidget.io.python_text import base_name, call, file_name

ROWS_PER_CHUNK = 200_000


def _outline(data: SurvivalData, earlier: SurvivalData | None) -> SurvivalData:
    """Reduce records to a few weighted ones with the same event times and the same range."""
    parts = [data] if earlier is None else [data, earlier]
    start, end = min(part._start for part in parts), max(part._end for part in parts)
    time = np.concatenate([*(part._event_times.values for part in parts), [end]])
    weights = np.concatenate(
        [*(part._event_times.masses * part._event_weight for part in parts), [1.0]]
    )
    event, entry = np.arange(len(time)) < len(time) - 1, np.full(len(time), start)
    tolerance = max(part._tolerance for part in parts)
    records = Records(time, event, entry, weights, tolerance)
    outline = SurvivalData._of(records)
    notes = dict.fromkeys(note for part in parts[::-1] for note in part._notes)
    outline._store(_period=data._period, _notes=tuple(notes))
    return outline


def tabulate_file(
    path: str,
    grid: Floats | list[float] | None,
    spacing: float | None,
    options: dict[str, Any],
    layout: dict[str, Any],
    progress: Callable[[float], object],
) -> EventTable:
    """Tabulate a file chunk by chunk. Without a grid, a first pass finds one that suits it."""
    passes = 1 if grid is not None else 2
    outline: SurvivalData | None = None

    def add_to_outline(records: Records) -> None:
        nonlocal outline
        outline = _outline(SurvivalData._of(records), outline)

    def frames(done: int) -> Iterator[pd.DataFrame]:
        for frame, share in load_blocks(
            path,
            needed_columns(options),
            ROWS_PER_CHUNK,
            na_values=options.get("na_values"),
            **layout,
        ):
            yield frame
            progress((done + share) / passes)

    if grid is None:
        with collect_warnings():  # the second pass gives them
            for data, _ in checked_chunks(frames(0), options, Subtotal()):
                add_to_outline(data)
        grid = [] if outline is None else candidate_cuts(outline, None, spacing)
    observe = add_to_outline if passes == 1 else None
    sums = tabulate_chunks(frames(passes - 1), cut_points(grid, "grid"), options, observe)
    table = EventTable._of(*sums.table)
    assert outline is not None
    table._store(_event_times=outline._event_times, _events_at_zero=outline._events_at_zero)
    table._store(_notes=outline._notes)
    return table._loaded_by(call("read", file_name(path), options | layout), base_name(path))
