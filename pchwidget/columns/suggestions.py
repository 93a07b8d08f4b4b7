"""Which columns seem to hold the outcome. A suggestion is only ever shown, never applied."""

import re
from collections.abc import Callable, Mapping
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, collect_warnings
from pchwidget._types import Array
from pchwidget.columns.column import as_column, folded
from pchwidget.columns.dates import as_dates, holds_dates
from pchwidget.columns.status import likely_events, names_an_event
from pchwidget.columns.status_names import words_of

Options = dict[str, object]
_ROWS, _COLUMNS, _MOST_DATES = 1000, 200, 6
# For each role, the words that its name may have, the most telling first.
_NAMES = {
    "time": "time|duration|tenure|follow|surv|life|days|weeks|months|years|hours|cycles|miles|^t$",
    "event": "event|status|dea[td]|died|fail|churn|cens|cnsr|relapse|outcome|observed|arrest",
    "start": "start|sign|join|enrol|random|surg|regist|diagnos|install|admi|creat|open|hire|begin",
    "end": "last|end|cancel|left|exit|dea[td]|died|fail|churn|stop|clos|discharg|terminat",
    "entry": "^entry|^t ?start|^start$",
    "left": r"^left|^lower|^l$|last.*neg|last.*clear|last.*free|last.*ok|last.*good",
    "right": r"^right|^upper|^[ru]$|first.*pos|first.*seen|first.*found|first.*bad",
    "events": "deaths|events|cases|failures|died|dead|cancel|churned|^dx?$",
    "exposure": "person|pyrs|^py$|exposure|population|^pop",
    "at_risk": "at risk|^n risk|^nrisk|alive|^lx$",
    "censored": "censor|withdr|lost",
    "rate": "rate|^asr|incidence|mortality",
    "se": r"^se$|\bse\b|error",
    "period": "age|start|from|year|period|month|week|day|time|interval",
}


def kind_of(options: Mapping[str, object]) -> str:
    """Tell from the columns that are named which kind of data they are."""
    if "curve" in options:
        return "curve"
    if {"events", "exposure", "censored", "at_risk"} & set(options):
        return "table"
    if {"rate", "se", "lower", "upper"} & set(options):
        return "rates"
    if {"left", "right"} & set(options):
        return "intervals"
    return "dates" if {"start", "end"} & set(options) else "durations"


def _rank(role: str, name: object) -> int | None:
    spellings = folded(name), words_of(str(name))
    words = _NAMES[role].split("|")
    return next((i for i, x in enumerate(words) if any(re.search(x, s) for s in spellings)), None)


def _distinct(cells: "pd.Series[Any]") -> int:
    return int(cells.dropna().astype(str).nunique())


def _is_amount(cells: "pd.Series[Any]") -> bool:
    return cells.dtype.kind in "fium" and _distinct(cells) > 2


def _is_status(cells: "pd.Series[Any]") -> bool:
    return 1 <= _distinct(cells) <= 6 and cells.dtype.kind != "M"


class _Sample:
    """The first rows of a frame, from which each column can be taken for one role."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.columns = dict(frame.iloc[:_ROWS, :_COLUMNS].items())
        self.found: Options = {}

    def free(self, fits: Callable[["pd.Series[Any]"], bool]) -> list[object]:
        taken = self.found.values()
        return [name for name, cells in self.columns.items() if name not in taken and fits(cells)]

    def by_name(self, role: str, fits: Callable[["pd.Series[Any]"], bool], words: str = "") -> bool:
        ranks = {name: _rank(words or role, name) for name in self.free(fits)}
        named = {name: rank for name, rank in ranks.items() if rank is not None}
        if named:
            self.found[role] = min(named, key=named.__getitem__)
        return bool(named)

    def by_contents(self, role: str, fits: Callable[["pd.Series[Any]"], bool]) -> bool:
        """Take a column if it is the only one that fits."""
        if len(names := self.free(fits)) == 1:
            self.found[role] = names[0]
        return len(names) == 1

    def status(self) -> bool:
        def worded(cells: "pd.Series[Any]") -> bool:
            return _is_status(cells) and any(map(names_an_event, cells.dropna().astype(str)))

        return self.by_contents("event", worded) or self.by_name("event", _is_status)


def _durations(sample: _Sample) -> bool:
    def is_time(cells: "pd.Series[Any]") -> bool:
        numbered = cells.is_monotonic_increasing and cells.is_unique and cells.dtype.kind in "iu"
        other = {"id", "age"} & set(words_of(str(cells.name)).split())
        return _is_amount(cells) and not numbered and not other

    def is_flag(cells: "pd.Series[Any]") -> bool:
        return cells.dtype.kind in "fiub" and set(cells.dropna()) == {0, 1}

    sample.by_name("entry", _is_amount)
    timed = sample.by_name("time", _is_amount) or sample.by_name("time", _is_amount, "end")
    flagged = sample.status() or sample.by_contents("event", is_flag)
    return timed or (flagged and sample.by_contents("time", is_time))


def _dates_in(cells: "pd.Series[Any]") -> Array | None:
    """Read a column roughly: where the order of day and month is unclear, either will do."""
    for dayfirst in (None, True):
        try:
            with collect_warnings():
                if not holds_dates(column := as_column(np.asarray(cells), "end")):
                    return None
                return as_dates({"end": column}, dayfirst)[0]["end"]
        except InputError:
            continue
    return None


def _dates(sample: _Sample) -> bool:
    """Take two columns of dates of which the second seldom comes first. A birth is no start."""
    read = ((name, _dates_in(cells)) for name, cells in sample.columns.items())
    dates = dict([(name, each) for name, each in read if each is not None][:_MOST_DATES])

    def demerit(start: object, end: object) -> tuple[object, ...]:
        born = bool(re.search("birth|born|^dob", folded(start)))
        ranks = (_rank("start", start), _rank("end", end))
        return born, np.isnat(dates[start]).mean() > 0.2, *(99 if x is None else x for x in ranks)

    pairs = [(a, b) for a, b in permutations(dates, 2) if (dates[b] < dates[a]).mean() < 0.2]
    if pairs:
        sample.found["start"], sample.found["end"] = min(pairs, key=lambda pair: demerit(*pair))
        sample.status()
    return bool(pairs)


def _intervals(sample: _Sample) -> bool:
    return sample.by_name("left", _is_amount) and sample.by_name("right", _is_amount)


def _table(sample: _Sample) -> bool:
    def is_count(cells: "pd.Series[Any]") -> bool:
        return _is_amount(cells) and cells.dtype.kind != "m" and cells.max() > 3

    counted = sample.by_name("events", is_count)
    sized = any(sample.by_name(role, _is_amount) for role in ("exposure", "at_risk", "censored"))
    if not sample.by_name("start", lambda _: True, "period") and (
        rest := sample.free(lambda _: True)
    ):
        sample.found["start"] = rest[0]
    sample.by_name("end", _is_amount)
    return counted and sized


def _rates(sample: _Sample) -> bool:
    def is_number(cells: "pd.Series[Any]") -> bool:
        return cells.dtype.kind in "fiu"

    limited = sample.by_name("se", is_number) or (
        sample.by_name("lower", _is_amount, "left") and sample.by_name("upper", _is_amount, "right")
    )
    rated = sample.by_name("rate", _is_amount)
    return sample.by_name("start", _is_amount, "period") and rated and limited


def _curve(sample: _Sample) -> bool:
    """Take two columns of numbers of which the second is a share that follows the first."""
    names = sample.free(_is_amount)
    sample.found |= dict(zip(("time", "curve"), names[-2:], strict=False))
    if len(names) != 2 or len(sample.columns) != 2:
        return False
    times, heights = (sample.columns[name].astype(float) for name in names)
    steady = abs(times.rank().corr(heights.rank())) > 0.9
    return bool(steady and heights.between(-3, 103).all() and times.min() < 1000)


_FINDERS = {
    "curve": _curve,
    "rates": _rates,
    "table": _table,
    "intervals": _intervals,
    "durations": _durations,
    "dates": _dates,
}


def suggested_columns(frame: pd.DataFrame, kind: str | None = None) -> Options:
    """Return the columns of the outcome, by their names and their first values.

    For a given kind of data, return as many as are found. Otherwise all or none.
    """
    found = []
    for name, find in _FINDERS.items():
        if kind in (None, name) and (find(sample := _Sample(frame)) or kind):
            found.append(sample.found)
    # Beside two dates, a column of numbers is taken for the time only if its name says so.
    sure = [x for x in found if "time" not in x or _rank("time", x["time"]) is not None]
    return next(iter(sure or found), {})


def suggested_options(frame: pd.DataFrame, kind: str | None = None) -> Options:
    """Add to the suggested columns the status that means an event, and a closing date."""
    frame = frame.loc[:, ~frame.columns.duplicated()]
    options = suggested_columns(frame, kind)
    if "event" in options and (events := likely_events(frame[options["event"]])):
        options["event_value"] = events
    if kind_of(options) == "dates" and "end" in options:
        starts, ends = (_dates_in(frame[options[role]]) for role in ("start", "end"))
        if starts is not None and ends is not None and np.isnat(ends).any():
            dates = np.concatenate([starts, ends])
            dates = dates[dates <= np.datetime64("today")]
            options |= {"closing_date": str(dates.max())[:10]} if len(dates) else {}
    return options
