"""Which columns seem to hold the outcome. A suggestion is only ever shown, never applied."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pchwidget.columns.column import as_column, folded
from pchwidget.columns.dates import holds_dates

_NAMES = {
    "time": "time|duration|tenure|follow|surv|life|days|weeks|months|years|hours|cycles|miles|^t$",
    "event": "event|status|dea[td]|died|fail|churn|cens|cnsr|relapse|outcome|observed|arrest",
    "start": "start|sign|join|enrol|regist|diagnos|install|admi|creat|open|hire|begin|entry",
    "end": "end|cancel|left|exit|dea[td]|died|fail|churn|stop|clos|last|discharg|terminat",
}


def _fits(role: str, cells: "pd.Series[Any]") -> bool:
    distinct = cells.dropna().astype(str).nunique()
    if role == "event":
        return 1 <= distinct <= 4
    if role == "time":
        return cells.dtype.kind in "fium" and distinct > 2
    return holds_dates(as_column(np.asarray(cells), role))


def suggested_columns(frame: pd.DataFrame) -> dict[str, object]:
    """Return a time or two dates, and a status, by their names and their first values."""
    found: dict[str, object] = {}
    for role, words in _NAMES.items():
        ranked: list[tuple[int, int, object]] = []
        for name, cells in frame.iloc[:1000, :200].items():
            ranks = [i for i, word in enumerate(words.split("|")) if re.search(word, folded(name))]
            if ranks and name not in found.values() and _fits(role, cells):
                ranked.append((ranks[0], len(ranked), name))
        if ranked:
            found[role] = min(ranked)[2]
    roles = ("time", "event") if "time" in found else ("start", "end", "event")
    complete = "time" in found or {"start", "end"} <= set(found)
    return {role: found[role] for role in roles if role in found and complete}
