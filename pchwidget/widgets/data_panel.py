"""The panel that shows a file, and says what its columns mean."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from pchwidget._wording import number
from pchwidget.columns.numbers import SECONDS_PER, read_number
from pchwidget.columns.selection import as_list
from pchwidget.columns.status import code_of, event_codes
from pchwidget.columns.suggestions import suggested_columns
from pchwidget.data.reading import COUNT_ROLES
from pchwidget.widgets.data_source import Source
from pchwidget.widgets.elements import (
    button,
    checkbox,
    column,
    dropdown,
    row,
    show,
    styled,
    text,
    text_box,
)
from pchwidget.widgets.pickers import Ticks, column_choices, common_values
from pchwidget.widgets.state import Session
from pchwidget.widgets.upload import upload_limit

_PICKERS = {
    "time": ("Time", "(choose)"),
    "event": ("Status", "(all events)"),
    "entry": ("Entry", "(from time 0)"),
    "weights": ("Weights", "(none)"),
    "start": ("Start date", "(no dates)"),
    "right": ("Interval end", "(exact times)"),
    "id": ("Subject", "(one row each)"),
    "events": ("Event count", "(records)"),
    "exposure": ("Person-time", "(none)"),
    "censored": ("Censored", "(none)"),
    "at_risk": ("At risk", "(none)"),
}
_EMPTY = ("nan", "None", "NaT", "<NA>")
_FOR_DATES = ("closing_date", "dayfirst", "calendar")
_FOR_RECORDS = ("event", "event_value", "id", "censor_at", *_FOR_DATES)
_ORDERS = [("(as shown)", ""), ("Day first", "day"), ("Month first", "month")]
_SUGGESTED = {"time": "Time", "event": "Status", "start": "Start date", "end": "End date"}


def _preview(frame: pd.DataFrame) -> str:
    def line(cells: Any, tag: str) -> str:
        shown = (
            number(c) if isinstance(c, float) else str(c).removesuffix(" 00:00:00") for c in cells
        )
        return f"<tr>{''.join(text('' if c in _EMPTY else c[:30], tag=tag) for c in shown)}</tr>"

    first = frame.iloc[:3, :100]
    rows = "".join(line(cells, "td") for cells in first.itertuples(index=False))
    return f"<table><thead>{line(first.columns, 'th')}</thead>{rows}</table>"


def _roles(picks: dict[str, object]) -> dict[str, Any]:
    """Turn the pickers' values into options, clearing those that the kind of data has not."""
    picks |= {"left": None, "end": None}
    if picks["events"] is not None:
        return picks | dict.fromkeys(
            [*_FOR_RECORDS, "entry", "weights", "right", "missing", "unit"]
        )
    picks |= dict.fromkeys([*COUNT_ROLES, "timing", "n"])
    if picks["right"] is not None:
        return picks | dict.fromkeys([*_FOR_RECORDS, "time", "start"]) | {"left": picks["time"]}
    if picks["start"] is not None:
        return picks | {"end": picks["time"], "time": None}
    return picks | dict.fromkeys(_FOR_DATES)


class _RowFilter:
    """A column, and those of its values whose rows are used."""

    def __init__(self, action: Callable[[dict[Hashable, object] | None], None]) -> None:
        self._action, self._source = action, Source("", "")
        self.picker = dropdown("Only rows by", "pick-where", self._picked)
        self.ticks = Ticks("Keep", "where-value", self._ticked)

    def _picked(self, _: object) -> None:
        self._offer({})
        if self._source.options.get("where"):
            self._action(None)

    def _ticked(self, values: list[object]) -> None:
        where = {**self._source.options.get("where", {}), self.picker.widget.value: values}
        self._action({name: each for name, each in where.items() if each != []} or None)

    def _offer(self, where: Mapping[Hashable, object]) -> None:
        name = self.picker.widget.value
        kept = [code_of(value) for value in as_list(where.get(name, []))]
        self.ticks.put(common_values(self._source, name, 30), lambda value: code_of(value) in kept)

    def update(self, source: Source) -> None:
        self._source, where = source, source.options.get("where", {})
        names = [name for name in (*where, self.picker.widget.value) if name in source.columns]
        self.picker.put(options=column_choices(source, "(all rows)"), value=[*names, ""][0])
        self._offer(where)


class DataPanel:
    """The first rows, the pickers for the outcome's columns, and the options for reading them."""

    def __init__(self, session: Session) -> None:
        self._session, self._name = session, w.HTML()
        self._suggested: dict[str, Any] = {}
        self._suggestion, self._preview = w.HTML(), styled(w.HTML(), "table", "preview")
        accept = button("Use them", "accept", lambda: self._set(**self._suggested))
        self._offer = styled(row(self._suggestion, styled(accept, "active")), "suggestion")
        self._sheet = dropdown("Sheet", "sheet", lambda sheet: self._reread(sheet=sheet))
        self._header = checkbox(
            "No header", "no-header", lambda on: self._reread(header=False if on else None)
        )
        self._pickers = {
            role: dropdown(label, f"pick-{role}", partial(self._picked, role))
            for role, (label, _) in _PICKERS.items()
        }
        self._events = Ticks(
            "An event is", "event-value", lambda v: self._set(event_value=v or None)
        )
        self._filter = _RowFilter(lambda where: self._set(where=where))
        self._options = {
            "closing_date": text_box(
                "Closing date",
                "closing-date",
                lambda day: self._set(closing_date=day or None),
                "2024-12-31",
            ),
            "dayfirst": dropdown(
                "Dates",
                "dayfirst",
                lambda first: self._set(dayfirst=first == "day" if first else None),
                _ORDERS,
            ),
            "unit": dropdown("Unit", "unit", lambda unit: self._set(unit=unit), list(SECONDS_PER)),
            "censor_at": text_box("Censor at", "censor-at", self._censor, "(no limit)"),
            "na_values": text_box("Also missing", "na-values", self._mark, "9999; refused"),
            "calendar": checkbox(
                "Follow monthly renewals",
                "calendar",
                lambda on: self._set(calendar=None if on else False),
            ),
            "missing": checkbox(
                "Drop rows with missing values",
                "drop",
                lambda on: self._set(missing="drop" if on else None),
            ),
        }
        self._columns = column(
            row(*(picker.widget for picker in self._pickers.values())),
            self._events.box,
            styled(
                row(self._filter.picker.widget, *(each.widget for each in self._options.values())),
                "reading",
            ),
            self._filter.ticks.box,
        )
        file = row(self._name, self._sheet.widget, self._header.widget)
        self.box = column(self._offer, file, self._preview, self._columns)
        self._shown: Source | None = None

    def _reread(self, **layout: object) -> None:
        self._session.open(partial(self._session.source.reread, **layout))

    def _show_file(self, source: Source) -> None:
        frame = source.frame
        self._suggested = {} if frame is None or source.complete else suggested_columns(frame)
        words = (f"{_SUGGESTED[role]}: {name}" for role, name in self._suggested.items())
        self._suggestion.value = text(f"These columns look right. {'; '.join(words)}.")
        show(self._offer, bool(self._suggested))
        loaded = "" if frame is None else f"Loaded: {source.name}, {len(frame):,} rows. "
        kinds = f"Files may be text, Excel, Stata, SPSS, SAS or Parquet, under {upload_limit()} MB."
        self._name.value = text(loaded) + text(kinds, "pch-muted")
        self._preview.value = "" if frame is None else _preview(frame)

    def _set(self, **changes: object) -> None:
        self._session.load(self._session.source.changed(**changes))

    def _censor(self, written: str) -> None:
        time = read_number(written, ".")
        self._set(censor_at=(written or None) if time is None else time)

    def _mark(self, written: str) -> None:
        self._set(na_values=[each.strip() for each in written.split(";") if each.strip()] or None)

    def _picked(self, role: str, _: object) -> None:
        picks = {name: picker.widget.value for name, picker in self._pickers.items()}
        picks = _roles({name: None if value == "" else value for name, value in picks.items()})
        if role == "event" or picks["event"] is None:
            picks["event_value"] = None
        self._set(**picks)

    def _show_options(self, source: Source) -> None:
        options, limit = source.options, source.options.get("censor_at", "")
        records = not source.is_table and "right" not in options
        dates, markers = records and "start" in options, options.get("na_values", [])
        for name, value, applies in (
            ("closing_date", str(options.get("closing_date", "")), dates),
            ("dayfirst", {True: "day", False: "month", None: ""}[options.get("dayfirst")], dates),
            (
                "unit",
                next(
                    (u for u in SECONDS_PER if u.startswith(str(options.get("unit")).lower())),
                    "days",
                ),
                dates,
            ),
            ("calendar", options.get("calendar", True), dates),
            ("censor_at", number(limit, 12) if isinstance(limit, float) else str(limit), records),
            ("na_values", "; ".join(map(str, as_list(markers))), not isinstance(markers, Mapping)),
            ("missing", options.get("missing") == "drop", not source.is_table),
        ):
            self._options[name].put(value=value)
            show(self._options[name].widget, applies)

    def update(self) -> None:
        """Show the current source and picks."""
        source = self._session.source
        if source is self._shown:
            return
        self._shown, options = source, source.options
        self._show_file(source)
        show(self._sheet.widget, len(source.sheets) > 1)
        self._sheet.put(options=source.sheets, value=source.sheet if source.sheets else None)
        show(self._header.widget, source.origin is not None)
        self._header.put(value=source.layout.get("header") is False)
        show(self._columns, source.frame is not None)
        picked = {"time": options.get("left", options.get("end", ""))} | options
        for role, picker in self._pickers.items():
            picker.put(
                options=column_choices(source, _PICKERS[role][1]), value=picked.get(role, "")
            )
            shared = role in ("time", "start", "events")
            show(picker.widget, shared or source.is_table == (role in COUNT_ROLES))
        self._pickers["start"].put(description="Period start" if source.is_table else "Start date")
        self._pickers["event"].put(disabled="right" in options)
        wanted = event_codes(options["event_value"]) if "event_value" in options else []
        self._events.put(
            common_values(source, options.get("event")), lambda value: code_of(value) in wanted
        )
        self._filter.update(source)
        self._show_options(source)
