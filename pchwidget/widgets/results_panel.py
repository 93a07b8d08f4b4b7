"""The words and tables of a display, and the ways to take them out."""

import base64
from functools import partial
from itertools import product

import ipywidgets as w
import pandas as pd

from pchwidget.drawing.panel import PALETTE
from pchwidget.io.csv_export import csv_text, flat
from pchwidget.results.display import LEAD, table_html
from pchwidget.widgets.code_export import python_code
from pchwidget.widgets.elements import button, column, row, show, styled, text
from pchwidget.widgets.figures import Figures
from pchwidget.widgets.fit_cache import Display
from pchwidget.widgets.state import Session


def headline(display: Display) -> str:
    """State the result in a line for each group."""
    if display.analysis.group is None:
        return text(display.curves[0].report.headline, "pch-result", "div", "status")
    return "".join(
        f'<div class="pch-group-result"><span style="color:{colour}">■</span> '
        f"{text(curve.group.label, tag='b')} {text(curve.report.headline)}</div>"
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


def segment_table(display: Display) -> pd.DataFrame:
    """Return the segments of all groups."""
    return _by_group(display, [curve.report.hazard_table for curve in display.curves])


def ratio_table(display: Display) -> pd.DataFrame | None:
    """Return the hazard ratios of all groups, if there are covariates."""
    tables = [table for c in display.curves if (table := c.report.effects_table) is not None]
    return _by_group(display, tables) if tables else None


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
                f"{curve.group.label}: {note}"
                if curve.group.label and ("extended" in note or note.startswith(LEAD))
                else note
                for curve in display.curves
                for note in curve.result.notes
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

    def __init__(self, session: Session, figures: Figures) -> None:
        self._session, self._figures = session, figures
        self._links, self._code = w.HTML(), styled(w.HTML(), "code")
        self._buttons: dict[tuple[str, str], w.Button] = {}
        self._row = row(self._links)
        self.box = column(self._row, self._code)

    def _save(self, name: str, kind: str) -> None:
        getattr(self._figures.shown[name], f"save_{kind}")(f"{name}.{kind}")

    def update(self) -> None:
        """Offer the fit on display."""
        session = self._session
        if (display := session.display) is None:
            return
        links = _download_link("Segments CSV", "segments.csv", segment_table(display))
        if (ratios := ratio_table(display)) is not None:
            links += _download_link("Hazard ratios CSV", "hazard-ratios.csv", ratios)
        self._links.value = links
        for name, kind in product(self._figures.shown, ("png", "svg")):
            if (name, kind) not in self._buttons:
                label, save = f"{name.capitalize()} {kind.upper()}", partial(self._save, name, kind)
                self._buttons[name, kind] = button(label, f"save-{name}-{kind}", save)
        for (name, _), widget in self._buttons.items():
            show(widget, name in self._figures.shown)
        self._row.children = [self._links, *self._buttons.values()]
        self._code.value = text(python_code(display, bands=session.settings.show_bands), tag="pre")
