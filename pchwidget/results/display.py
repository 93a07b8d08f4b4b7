"""How results show as text and in a notebook."""

import html
import textwrap
from collections.abc import Sequence

import pandas as pd

from pchwidget._wording import number

_MAX_ROWS = 20
_NO_ROWS = "(no rows)"


def _cell(value: float) -> str:
    return number(value, 4) if abs(value) < 1 else number(value, 5)


def _labelled(table: pd.DataFrame) -> bool:
    return table.index.name is not None


def table_text(table: pd.DataFrame, max_rows: int | None = _MAX_ROWS) -> str:
    """Write a table for a terminal."""
    if table.empty:
        return _NO_ROWS
    return table.to_string(index=_labelled(table), float_format=_cell, max_rows=max_rows)


def table_html(table: pd.DataFrame, max_rows: int | None = _MAX_ROWS) -> str:
    """Write a table as HTML in which all text stays text."""
    markup = table.to_html(
        index=_labelled(table), float_format=_cell, max_rows=max_rows, border=0, index_names=False
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


def notes_text(notes: Sequence[str]) -> str:
    """Write notes to follow a table."""
    return "".join(f"\n{textwrap.fill(note, 100)}" for note in notes)


def notes_html(notes: Sequence[str]) -> str:
    """Write notes to follow a table."""
    return "".join(f"<p><small>{html.escape(note)}</small></p>" for note in notes)


class Displayed:
    """Shows as a headline, a short table and notes."""

    def _headline(self) -> str:
        raise NotImplementedError

    def _display_table(self) -> pd.DataFrame:
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self._display_table()
        return f"{self._headline()}\n{table_text(table)}{notes_text(table.attrs.get('notes', ()))}"

    def _repr_html_(self) -> str:
        table = self._display_table()
        headline = f"<p><b>{html.escape(self._headline())}</b></p>"
        return headline + table_html(table) + notes_html(table.attrs.get("notes", ()))


class NotedFrame(pd.DataFrame):
    """A frame that shows its ``attrs["notes"]`` beneath it. Frames derived from it are plain."""

    def __repr__(self) -> str:
        return (_NO_ROWS if self.empty else super().__repr__()) + notes_text(
            self.attrs.get("notes", ())
        )

    def _repr_html_(self) -> str:
        return table_html(self, 60) + notes_html(self.attrs.get("notes", ()))


def noted(table: pd.DataFrame, notes: Sequence[str]) -> pd.DataFrame:
    """Attach notes to a table."""
    frame = NotedFrame(table)
    frame.attrs["notes"] = list(notes)
    return frame
