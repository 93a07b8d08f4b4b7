"""Records summed by group and period, a chunk at a time."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._types import Floats
from pchwidget.columns.column import find_column
from pchwidget.columns.outcomes import Records
from pchwidget.columns.selection import as_list, frame_without_markers, select
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import Sums

Groups: TypeAlias = str | Sequence[str]
_SUMS, _MOST_CELLS = ["events", "exposure"], 20_000_000


def group_columns(names: Sequence[object], by: Groups | None) -> list[Any]:
    """Find the columns of the groups. None may take the name of a column of the result."""
    found = [find_column(names, name, "by") for name in (() if by is None else as_list(by))]
    for name in {"start", "end", *_SUMS} & set(found):
        raise InputError(f"The person-years have a column {name!r} of their own. Rename yours.")
    return list(dict.fromkeys(found))


def by_group(
    records: Records,
    frame: pd.DataFrame,
    cuts: Floats,
    by: Groups | None,
    options: Mapping[str, Any],
) -> pd.DataFrame | None:
    """Sum the records of a frame by group and bin. Missing labels make groups of their own."""
    if not (names := group_columns(list(frame.columns), by)):
        return None
    selected, _ = select(frame, options.get("where"))
    labels = frame_without_markers(frame[names], options.get("na_values"))
    for kept in (selected, records.screen.kept):
        labels = labels if kept is None else labels[kept]
    group = labels.groupby(names, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    first, bins = np.unique(group, return_index=True)[1], len(cuts) + 1
    if len(first) * bins > _MOST_CELLS:
        raise InputError(f"by= makes over {_MOST_CELLS:,} cells. Round or merge its values.")
    own = Spans.between(records.entry, records.time, cuts, records.tolerance)
    starts, ends = ((each + group * bins).astype(np.intc) for each in (own.first, own.last))
    spans = Spans(starts, ends, own.head, own.tail, np.tile(own.widths, len(first)))
    weights = np.ones((1, len(group))) if records.weights is None else records.weights[None]
    events, exposure = spans.endings(weights * records.event)[0], spans.exposure(weights)[0]
    used = np.flatnonzero((events > 0) | (exposure > 0))
    cells = labels.iloc[first[used // bins]].reset_index(drop=True)
    return cells.assign(start=used % bins, events=events[used], exposure=exposure[used])


def added(*parts: pd.DataFrame) -> pd.DataFrame:
    """Add up the sums of several chunks."""
    keys = list(parts[0].columns.drop(_SUMS))
    return pd.concat(parts).groupby(keys, dropna=False, observed=True, as_index=False).sum()


def with_periods(cells: pd.DataFrame, table: Sums) -> pd.DataFrame:
    """Put the times of each period in place of the number of its bin."""
    cells, edges = added(cells), np.r_[0, table.cuts, np.inf].clip(max=table.span[1])
    bins = cells["start"].to_numpy()
    cells.insert(len(cells.columns) - len(_SUMS), "end", edges[bins + 1])
    return cells.assign(start=edges[bins])
