"""The words and tables of a display, and the ways to take them out."""

import base64
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from pchwidget.drawing.panel import PALETTE
from pchwidget.io.csv_export import csv_text, flat
from pchwidget.models.proportional.result import Regression
from pchwidget.results.display import table_html
from pchwidget.results.fit import Fit
from pchwidget.widgets.code_export import python_code
from pchwidget.widgets.elements import button, column, row, show, styled, text
from pchwidget.widgets.fit_cache import Curve, Display
from pchwidget.widgets.state import Session


def headline(display: Display) -> str:
    """State the result in a line for each group."""
    if display.analysis.group is None:
        return text(display.curves[0].model._headline(), "pch-result", "div", "status")
    return "".join(
        f'<div class="pch-group-result"><span style="color:{colour}">■</span> '
        f"{text(curve.group.label, tag='b')} {text(curve.model._headline())}</div>"
        for curve, colour in zip(display.curves, PALETTE, strict=False)
    )


def _by_group(display: Display, tables: list[pd.DataFrame]) -> pd.DataFrame:
    tables = [flat(table) for table in tables]
    if display.analysis.group is not None:
        for curve, table in zip(display.curves, tables, strict=True):
            table.insert(0, "group", curve.group.label)
    for table in tables:
        table.attrs = {}
    return pd.concat(tables, ignore_index=True)


def _segments(curve: Curve) -> pd.DataFrame:
    return curve.model.summary() if isinstance(curve.model, Fit) else curve.hazard._display_table()


def segment_table(display: Display) -> pd.DataFrame:
    """Return the segments of all groups."""
    return _by_group(display, [_segments(curve) for curve in display.curves])


def ratio_table(display: Display) -> pd.DataFrame | None:
    """Return the hazard ratios of all groups, if there are covariates."""
    models = [curve.model for curve in display.curves if isinstance(curve.model, Regression)]
    return _by_group(display, [model.summary() for model in models]) if models else None


class TablePanel:
    """The segments, with the notes of the fit."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._table, self._notes = styled(w.HTML(), "table"), styled(w.HTML(), "notes")
        self.box = row(self._table, self._notes)

    def update(self) -> None:
        """Show the fit on display."""
        if (display := self._session.display) is not None:
            notes = dict.fromkeys(
                f"{curve.group.label}: {note}" if curve.group.label and "extended" in note else note
                for curve in display.curves
                for note in curve.model.notes
            )
            self._table.value = table_html(segment_table(display), 200)
            self._notes.value = "".join(text(note, "pch-muted", "p") for note in notes)


def _download_link(label: str, name: str, table: pd.DataFrame) -> str:
    # The byte-order mark makes Excel read UTF-8; without accents it is left out.
    content = csv_text(table)
    data = base64.b64encode(content.encode("utf-8" if content.isascii() else "utf-8-sig")).decode()
    return (
        f'<a class="pch-download" download="{name}" href="data:text/csv;base64,{data}">{label}</a>'
    )


class ExportPanel:
    """Tables as CSV, figures as PNG or SVG, and the script."""

    def __init__(self, session: Session, figures: dict[str, Any]) -> None:
        self._session = session
        self._links, self._code = w.HTML(), styled(w.HTML(), "code")
        self._buttons = {
            (name, kind): button(
                f"{name.capitalize()} {kind.upper()}",
                f"save-{name}-{kind}",
                partial(self._save, name, kind),
            )
            for name in figures
            for kind in ("png", "svg")
        }
        self._figures = figures
        self.box = column(row(self._links, *self._buttons.values()), self._code)

    def _save(self, name: str, kind: str) -> None:
        getattr(self._figures[name], f"save_{kind}")(f"{name}.{kind}")

    def update(self) -> None:
        """Offer the fit on display."""
        session = self._session
        if (display := session.display) is None:
            return
        links = _download_link("Segments CSV", "segments.csv", segment_table(display))
        if (ratios := ratio_table(display)) is not None:
            links += _download_link("Hazard ratios CSV", "hazard-ratios.csv", ratios)
        self._links.value = links
        for kind in ("png", "svg"):
            show(self._buttons["cuts", kind], display.choice.estimator == "average")
        self._code.value = text(python_code(display, bands=session.settings.show_bands), tag="pre")
