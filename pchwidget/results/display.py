"""How results show as text and in a notebook."""

import html
import textwrap
from collections.abc import Sequence

import pandas as pd

from pchwidget._errors import code_of
from pchwidget._wording import number

# These notes go above their table.
LEADING = {"verdict", "support", "caution", "not-converged", "robust", "small-strata"}
MAX_ROWS = 20
_NO_ROWS = "(no rows)"


def _cell(value: float) -> str:
    return number(value, 4) if abs(value) < 1 else number(value, 5)


def _labelled(table: pd.DataFrame) -> bool:
    return table.index.name is not None


def table_text(table: pd.DataFrame, max_rows: int | None = MAX_ROWS) -> str:
    """Write a table for a terminal."""
    if table.empty:
        return _NO_ROWS
    return table.to_string(index=_labelled(table), float_format=_cell, max_rows=max_rows)


def without_math(markup: str) -> str:
    """Keep a notebook from typesetting what stands between two dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


def table_html(table: pd.DataFrame, max_rows: int | None = MAX_ROWS) -> str:
    """Write a table as HTML in which all text stays text."""
    markup = table.to_html(
        index=_labelled(table),
        float_format=_cell,
        max_rows=max_rows,
        border=0,
        index_names=False,
        na_rep="–",
    )
    return without_math(markup)


def _sides(notes: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the notes that go above a table, and those that go beneath."""
    above = [note for note in notes if code_of(note) in LEADING]
    return above, [note for note in notes if note not in above]


def with_notes_text(table: str, notes: Sequence[str]) -> str:
    """Put notes around the text of a table."""
    above, beneath = (
        [textwrap.fill(note, 100, break_on_hyphens=False) for note in side]
        for side in _sides(notes)
    )
    return "\n".join([*above, table, *beneath])


def with_notes_html(table: str, notes: Sequence[str]) -> str:
    """Put notes around the HTML of a table."""
    above, beneath = (map(html.escape, side) for side in _sides(notes))
    parts = [*(f"<p>{note}</p>" for note in above), table]
    return "".join([*parts, *(f"<p><small>{note}</small></p>" for note in beneath)])


class Displayed:
    """Shows as a headline, a short table and notes."""

    def _headline(self) -> str:
        raise NotImplementedError

    def _display_table(self) -> pd.DataFrame:
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self._display_table()
        return f"{self._headline()}\n" + with_notes_text(
            table_text(table), table.attrs.get("notes", ())
        )

    def _repr_html_(self) -> str:
        table = self._display_table()
        headline = f"<p><b>{html.escape(self._headline())}</b></p>"
        notes = table.attrs.get("notes", ())
        return without_math(headline + with_notes_html(table_html(table), notes))


class NotedFrame(pd.DataFrame):
    """A frame that shows its ``attrs["notes"]`` beneath it. Frames derived from it are plain."""

    def __repr__(self) -> str:
        return with_notes_text(
            _NO_ROWS if self.empty else super().__repr__(), self.attrs.get("notes", ())
        )

    def _repr_html_(self) -> str:
        return without_math(with_notes_html(table_html(self, 60), self.attrs.get("notes", ())))


def noted(table: pd.DataFrame, notes: Sequence[str]) -> pd.DataFrame:
    """Attach notes to a table."""
    frame = NotedFrame(table)
    frame.attrs["notes"] = list(notes)
    return frame
