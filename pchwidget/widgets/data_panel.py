"""The form that shows a file, and says what its columns mean."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._errors import code_of as code_of_note
from pchwidget._wording import number
from pchwidget.columns.numbers import SECONDS_PER, read_number
from pchwidget.columns.selection import as_list
from pchwidget.columns.status import code_of, event_codes, likely_events
from pchwidget.data.reading import column_roles
from pchwidget.io.digitised import as_pairs, read_numbers_at_risk, written_pairs
from pchwidget.widgets.data_source import Source
from pchwidget.widgets.elements import (
    button,
    checkbox,
    column,
    dropdown,
    mark_active,
    row,
    show,
    styled,
    text,
    text_box,
)
from pchwidget.widgets.pickers import RowFilter, Ticks, column_choices, common_values
from pchwidget.widgets.state import Session
from pchwidget.widgets.upload import upload_limit
from pchwidget.widgets.wording import on_page

# For each kind of data: its name, its usual columns, and those under "More options".
_KINDS = {
    "durations": ("A length of time", ("time", "event"), ("entry", "weights", "id")),
    "dates": ("Two dates", ("start", "end", "event"), ("entry", "weights", "id")),
    "intervals": ("An interval with the event", ("left", "right"), ("entry", "weights")),
    "table": (
        "Counts for a period",
        ("start", "events", "exposure", "at_risk", "censored"),
        ("end",),
    ),
    "curve": ("A point of a curve", ("time", "curve"), ()),
    "rates": ("A published rate", ("start", "rate", "se", "lower", "upper"), ("end",)),
}
_PICKERS = {
    "time": ("Time", "(choose)"),
    "start": ("Start date", "(choose)"),
    "end": ("End date", "(choose)"),
    "left": ("Last seen free", "(choose)"),
    "right": ("First seen with", "(choose)"),
    "event": ("Status", "(none)"),
    "events": ("Events", "(choose)"),
    "exposure": ("Person-time", "(none)"),
    "at_risk": ("Or at risk", "(none)"),
    "censored": ("Or censored", "(none)"),
    "curve": ("Height", "(choose)"),
    "rate": ("Rate", "(choose)"),
    "se": ("Its error", "(none)"),
    "lower": ("Or lower limit", "(none)"),
    "upper": ("Upper limit", "(none)"),
    "entry": ("Entry", "(from time 0)"),
    "weights": ("Weights", "(none)"),
    "id": ("Subject", "(one row each)"),
}
_IN_A_TABLE = {"start": ("Period", "(choose)"), "end": ("Period's end", "(the next start)")}
_TABLES = ("table", "rates")
_EMPTY = ("nan", "None", "NaT", "<NA>")
_ORDERS = [("(as the dates show)", ""), ("Day first", "day"), ("Month first", "month")]
_UNITS = [("(not named)", ""), *((unit, unit) for unit in SECONDS_PER)]


def _refuse_numbers() -> Source:
    raise InputError("Write each time with its number at risk, as in 0:200, 6:150, 12:90.")


def _preview(source: Source, rows: int) -> str:
    """Tabulate the first rows, with the columns that are in use marked."""
    assert source.frame is not None
    first = source.frame.iloc[:rows, :100]
    used = [name in source.outcome_columns for name in first.columns]

    def line(cells: Any, tag: str) -> str:
        shown = (
            number(c) if isinstance(c, float) else str(c).removesuffix(" 00:00:00") for c in cells
        )
        marked = zip(shown, used, strict=True)
        cells = (text("" if c in _EMPTY else c[:30], "pch-used" * use, tag) for c, use in marked)
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line(cells, "td") for cells in first.itertuples(index=False))
    return f"<table><thead>{line(first.columns, 'th')}</thead>{body}</table>"


def _at_risk_text(options: Mapping[str, Any]) -> str:
    try:
        given = as_pairs(*read_numbers_at_risk(options["at_risk"])) if options.get("curve") else {}
    except (KeyError, InputError):  # the form's status says what is wrong
        given = {}
    return ", ".join(f"{time:.10g}:{count}" for time, count in given.items())


class DataPanel:
    """The first rows, the kind of data, its columns, and the options for reading them."""

    def __init__(self, session: Session) -> None:
        self._session, self._name = session, w.HTML()
        self._preview, self._status = (
            styled(w.HTML(), "table", "preview"),
            styled(w.HTML(), "status"),
        )
        self._accept = styled(button("Show the hazard", "accept", self._confirm), "active")
        self._more, self._opened = button("More options", "more", self._open_or_close), False
        self._kinds = {
            kind: button(label, f"kind-{kind}", partial(self._take_as, kind))
            for kind, (label, *_) in _KINDS.items()
        }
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
        self._filter = RowFilter(lambda where: self._set(where=where))
        self._options = {
            "closing_date": text_box(
                "Closing date",
                "closing-date",
                lambda x: self._set(closing_date=x or None),
                "2024-12-31",
            ),
            "dayfirst": dropdown(
                "Dates",
                "dayfirst",
                lambda x: self._set(dayfirst=x == "day" if x else None),
                _ORDERS,
            ),
            "unit": dropdown("Unit", "unit", lambda unit: self._set(unit=unit or None), _UNITS),
            "censor_at": text_box(
                "Censor at", "censor-at", partial(self._set_number, "censor_at"), "(no limit)"
            ),
            "per": text_box("Rate per", "rate-per", partial(self._set_number, "per"), "1"),
            "at_risk": text_box("At risk", "curve-at-risk", self._set_at_risk, "0:200, 6:150"),
            "n": text_box("N", "curve-n", partial(self._set_number, "n"), "subjects at time 0"),
            "events": text_box(
                "All events", "curve-events", partial(self._set_number, "events"), ""
            ),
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
        options = (each.widget for each in self._options.values())
        self._form = column(
            self._preview,
            styled(
                row(styled(w.HTML(text("A row has")), "caption"), *self._kinds.values()), "tight"
            ),
            row(*(picker.widget for picker in self._pickers.values())),
            self._events.box,
            row(*options, self._filter.picker.widget, self._header.widget),
            self._filter.ticks.box,
            self._status,
            row(self._accept, self._more),
        )
        self.box = styled(column(row(self._name, self._sheet.widget), self._form), "form")
        self._shown: object = None

    def _set(self, **changes: object) -> None:
        self._session.load(self._session.source.changed(**changes))

    def _confirm(self) -> None:
        self._session.load(replace(self._session.source, confirmed=True))

    def _take_as(self, kind: str) -> None:
        if kind != self._session.source.kind:
            self._session.load(self._session.source.proposed(kind))

    def _open_or_close(self) -> None:
        with self._session.lock:
            self._opened = not self._opened
            self.update()

    def _reread(self, **layout: object) -> None:
        self._session.open(partial(self._session.source.reread, **layout))

    def _set_number(self, name: str, written: str) -> None:
        value = read_number(written, ".")
        self._set(**{name: (written or None) if value is None else value})

    def _set_at_risk(self, written: str) -> None:
        # What is typed on a page is never taken for the name of a file.
        pairs = written_pairs(written)
        if written.strip() and pairs is None:
            self._session.open(_refuse_numbers)
        else:
            self._set(at_risk=pairs)

    def _mark(self, written: str) -> None:
        self._set(na_values=[each.strip() for each in written.split(";") if each.strip()] or None)

    def _picked(self, role: str, name: object) -> None:
        changes, frame = {role: None if name == "" else name}, self._session.source.frame
        if role == "event":
            cells = None if frame is None else frame.get(name)
            changes["event_value"] = (isinstance(cells, pd.Series) and likely_events(cells)) or None
        if role in ("exposure", "at_risk", "censored"):  # person-time stands alone
            changes |= dict.fromkeys(
                ["at_risk", "censored"] if role == "exposure" else ["exposure"]
            )
        if role in ("se", "lower", "upper"):
            changes |= dict.fromkeys(["lower", "upper"] if role == "se" else ["se"])
        self._set(**changes)

    def _show_columns(self, source: Source) -> None:
        options, (_, usual, further) = source.options, _KINDS[source.kind]
        for kind, widget in self._kinds.items():
            mark_active(widget, kind == source.kind)
        for role, picker in self._pickers.items():
            label, nothing = (_PICKERS | (_IN_A_TABLE if source.kind in _TABLES else {}))[role]
            picked = options.get(role, options.get("time", "") if role == "end" else "")
            picked = picked if role in column_roles(options) or role == "end" else ""
            picker.put(options=column_choices(source, nothing), value=picked, description=label)
            asked = role in further and (self._opened or picked != "")
            show(picker.widget, role in usual or asked)
        wanted = event_codes(options["event_value"]) if "event_value" in options else []
        self._events.put(
            common_values(source, options.get("event")), lambda value: code_of(value) in wanted
        )
        self._filter.update(source)
        offered = self._opened and source.kind != "curve"
        show(self._filter.picker.widget, offered or "where" in options)

    def _show_options(self, source: Source, trouble: str) -> None:
        options, kind = source.options, source.kind
        dates, markers = kind == "dates", options.get("na_values", [])
        named = str(options.get("unit", "days" if dates else "?")).lower()
        unit = next((each for each in SECONDS_PER if each.startswith(named)), "")
        order = {True: "day", False: "month", None: ""}[options.get("dayfirst")]
        censor_at, per, n, events = (
            number(each, 12) if isinstance(each, float) else str(each)
            for each in (options.get(name, "") for name in ("censor_at", "per", "n", "events"))
        )
        for name, value, applies, usual in (
            ("closing_date", str(options.get("closing_date", "")), dates, bool(trouble)),
            ("dayfirst", order, dates, bool(trouble)),
            ("unit", unit, kind not in _TABLES, True),
            ("per", per, kind == "rates", True),
            ("at_risk", _at_risk_text(options), kind == "curve", True),
            ("n", n, kind == "curve", True),
            ("events", events, kind == "curve", True),
            ("calendar", options.get("calendar", True), dates, False),
            ("censor_at", censor_at, dates or kind == "durations", False),
            (
                "na_values",
                "; ".join(map(str, as_list(markers))),
                not isinstance(markers, Mapping),
                bool(trouble),
            ),
            (
                "missing",
                options.get("missing") == "drop",
                kind not in (*_TABLES, "curve"),
                bool(trouble),
            ),
        ):
            self._options[name].put(value=value)
            show(self._options[name].widget, applies and (usual or self._opened or name in options))
        show(
            self._header.widget, source.origin is not None and (self._opened or bool(source.lacks))
        )
        self._header.put(value=source.layout.get("header") is False)

    def _show_status(self, source: Source) -> str:
        """Say what the form makes of the file. Returns what is wrong with the data, if anything."""
        session = self._session
        judged = session.display is None or session.display.analysis.source is not source
        trial = source.trial if judged else None
        show(self._accept, not source.confirmed)
        self._accept.disabled = not (trial and trial.counts)
        if trial is None:
            self._status.value = ""
            return ""
        unfinished = code_of_note(trial.obstacle) == "unfinished"
        said = [text(f"That makes {trial.counts}.", "pch-result", "div")] * bool(trial.counts)
        if unfinished:
            said = [text(trial.obstacle, "pch-suggestion", "div")]
        elif trial.obstacle and not session.error:
            said = [text(trial.obstacle, "pch-warning", "div")]
        said += [text(on_page(each), "pch-warning", "div") for each in trial.warnings]
        self._status.value = f'<div role="status">{"".join(said)}</div>'
        return "" if unfinished else trial.obstacle

    def update(self) -> None:
        """Show the current source and picks."""
        source, alone = self._session.source, self._session.display is None
        if self._shown == (state := (source, alone, self._opened, self._session.error)):
            return
        self._shown, frame = state, source.frame
        show(self._form, frame is not None)
        show(self._sheet.widget, len(source.sheets) > 1)
        self._sheet.put(options=source.sheets, value=source.sheet if source.sheets else None)
        kinds = f"Files may be text, Excel, Stata, SPSS, SAS or Parquet, under {upload_limit()} MB."
        if frame is None:
            self._name.value = text(kinds, "pch-muted")
            return
        loaded = f"{source.name} has {len(frame):,} rows. "
        self._name.value = (
            text(f"{loaded}Are these the right columns?", "pch-result")
            if alone
            else text(loaded) + text(kinds, "pch-muted")
        )
        self._preview.value = _preview(source, 6 if alone else 3)
        self._more.description = "Fewer options" if self._opened else "More options"
        self._show_columns(source)
        self._show_options(source, self._show_status(source))
