"""The panels that pick a file, its columns, the groups and the covariates."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from pchwidget._wording import number
from pchwidget.columns.column import folded
from pchwidget.columns.labels import as_status
from pchwidget.columns.status import code_of, event_codes
from pchwidget.engine.criteria import INFORMATION_CRITERIA
from pchwidget.models.catalogue import MODELS
from pchwidget.widgets.data_source import Source, from_upload
from pchwidget.widgets.elements import (
    Control,
    button,
    checkbox,
    close_all,
    column,
    dropdown,
    row,
    show,
    styled,
    text,
)
from pchwidget.widgets.state import Session
from pchwidget.widgets.upload import upload_button, upload_limit

_PICKERS = {
    "time": ("Time", "(choose)"),
    "event": ("Status", "(all are events)"),
    "entry": ("Entry", "(from time 0)"),
    "weights": ("Weights", "(none)"),
    "start": ("Start date", "(time is a duration)"),
    "right": ("Interval end", "(times are exact)"),
}
_MOST_TICKS = 60


def _named(source: Source, nothing: str) -> tuple[tuple[str, Any], ...]:
    # A dropdown takes None to mean that nothing is selected, so "" stands for no column.
    return ((nothing, ""), *((str(name), name) for name in source.columns if name != ""))


class _Ticks:
    """A row of checkboxes that is rebuilt when its options change."""

    def __init__(self, label: str, css: str, action: Callable[[list[Any]], None]) -> None:
        self._label, self._css, self._action = styled(w.HTML(text(label)), "caption"), css, action
        self._boxes: dict[Any, Control] = {}
        self._options: dict[Any, str] = {}
        self.box = row(self._label)

    def _changed(self, _: bool) -> None:
        self._action([value for value, box in self._boxes.items() if box.widget.value])

    def put(self, options: dict[Any, str], ticked: Callable[[Any], bool]) -> None:
        if options != self._options:
            old, self._options = [box.widget for box in self._boxes.values()], options
            self._boxes = {
                value: checkbox(label, self._css, self._changed) for value, label in options.items()
            }
            self.box.children = [self._label, *(box.widget for box in self._boxes.values())]
            close_all(*old)
        for value, box in self._boxes.items():
            box.put(value=ticked(value))
        show(self.box, bool(options))


class DataPanel:
    """Upload, and the pickers for the outcome's columns."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._upload = upload_button(lambda *file: self._load(partial(from_upload, *file)))
        self._name = w.HTML()
        self._sheet = dropdown(
            "Sheet", "sheet", lambda s: self._load(lambda: session.source.with_sheet(s))
        )
        self._pickers = {
            role: dropdown(label, f"pick-{role}", partial(self._picked, role))
            for role, (label, _) in _PICKERS.items()
        }
        self._events = _Ticks(
            "An event is", "event-value", lambda v: self._set(event_value=v or None)
        )
        self._drop = checkbox(
            "Drop rows with missing values",
            "drop",
            lambda on: self._set(missing="drop" if on else None),
        )
        self._columns = column(
            row(*(picker.widget for picker in self._pickers.values())),
            self._events.box,
            self._drop.widget,
        )
        self.box = column(row(self._upload, self._sheet.widget, self._name), self._columns)
        self._shown: Source | None = None

    def _load(self, read: Callable[[], Source]) -> None:
        try:
            source = read()
        except Exception as error:  # in a widget's callback it would vanish unseen
            self._session.fail(error)
        else:
            self._session.load(source)

    def _set(self, **changes: Any) -> None:
        source = self._session.source
        options = {
            name: value for name, value in (source.options | changes).items() if value is not None
        }
        self._session.load(source.with_options(options))

    def _picked(self, role: str, _: Any) -> None:
        picks = {name: picker.widget.value for name, picker in self._pickers.items()}
        picks = {name: None if value == "" else value for name, value in picks.items()}
        picks |= {"left": None, "end": None}
        if picks["right"] is not None:
            picks |= {"left": picks["time"], "time": None, "event": None, "start": None}
        elif picks["start"] is not None:
            picks |= {"end": picks["time"], "time": None}
        if role == "event" or picks["event"] is None:
            picks["event_value"] = None
        self._set(**picks)

    @staticmethod
    def _status_values(source: Source) -> dict[Any, str]:
        if source.frame is None or "event" not in source.options:
            return {}
        status = source.frame[source.options["event"]]
        if not isinstance(status, pd.Series):
            return {}
        counts = as_status(status).astype(object).value_counts().head(12)
        values = {str(v) if isinstance(v, str) else code_of(v): int(k) for v, k in counts.items()}
        return {
            value: f"{value if isinstance(value, str) else number(value)} ({values[value]:,} rows)"
            for value in sorted(values, key=str)
        }

    def update(self) -> None:
        """Show the current source and picks."""
        source = self._session.source
        if source is self._shown:
            return
        self._shown, options = source, source.options
        loaded = (
            "" if source.frame is None else f"Loaded: {source.name}, {len(source.frame):,} rows. "
        )
        kinds = f"Text, Excel, Stata, SPSS, SAS or Parquet, under {upload_limit()} MB."
        self._name.value = text(loaded) + text(kinds, "pch-muted")
        show(self._sheet.widget, len(source.sheets) > 1)
        self._sheet.put(options=source.sheets, value=source.sheet if source.sheets else None)
        show(self._columns, source.frame is not None)
        picked = {"time": options.get("left", options.get("end", ""))} | options
        for role, picker in self._pickers.items():
            picker.put(options=_named(source, _PICKERS[role][1]), value=picked.get(role, ""))
        self._pickers["event"].put(disabled="right" in options)
        wanted = event_codes(options["event_value"]) if "event_value" in options else []
        self._events.put(self._status_values(source), lambda value: code_of(value) in wanted)
        self._drop.put(value=options.get("missing") == "drop")


class ComparePanel:
    """The column that makes groups, and the covariates to adjust for."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._group = dropdown(
            "Groups", "group", lambda g: session.update(group=None if g == "" else g)
        )
        self._covariates = _Ticks("Adjust for", "covariate", self._adjust)
        self._id = dropdown("Subject", "pick-id", self._identify)
        drop = button("Drop rows with missing values", "drop-rows", self._drop_missing)
        self._drop, self._note = drop, w.HTML()
        self.box = column(
            self._note, row(self._group.widget, self._id.widget, drop), self._covariates.box
        )

    def _adjust(self, names: list[Any]) -> None:
        estimator, criterion = self._session.settings.estimator, self._session.settings.criterion
        able = [name for name, model in MODELS.items() if model.with_covariates]
        if estimator not in able or criterion not in (None, *INFORMATION_CRITERIA):
            estimator, criterion = able[0], "bic"
        self._session.update(covariates=tuple(names), estimator=estimator, criterion=criterion)

    def _identify(self, name: Any) -> None:
        source = self._session.source
        self._session.load(
            source.with_options(source.outcome | ({"id": name} if name != "" else {}))
        )

    def _drop_missing(self) -> None:
        source = self._session.source
        self._session.load(source.with_options(source.options | {"missing": "drop"}))

    def update(self) -> None:
        """Show the current source and picks."""
        source, settings = self._session.source, self._session.settings
        names = source.possible_covariates
        if source.frame is None:
            note = "To compare groups, give the explorer a frame, or open a file under Data."
        else:
            note = f"The first {_MOST_TICKS} columns are offered." * (len(names) > _MOST_TICKS)
        self._note.value = text(note, "pch-muted") if note else ""
        show(self._group.widget, source.frame is not None)
        show(self._drop, 'missing="drop"' in self._session.error)
        group = settings.group if settings.group in source.columns else ""
        self._group.put(options=_named(source, "(none)"), value=group)
        show(self._id.widget, bool(settings.covariates) and "entry" in source.options)
        self._id.put(options=_named(source, "(one row each)"), value=source.options.get("id", ""))
        ticked = set(map(folded, settings.covariates))
        offered = [c for c in source.columns if c in names[:_MOST_TICKS] or folded(c) in ticked]
        self._covariates.put({c: str(c) for c in offered}, lambda name: folded(name) in ticked)
