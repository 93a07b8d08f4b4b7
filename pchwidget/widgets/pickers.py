"""The ways to pick a column, and some of its values."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import ipywidgets as w
import pandas as pd

from pchwidget._wording import counted, number
from pchwidget.columns.labels import as_status
from pchwidget.columns.selection import as_list
from pchwidget.columns.status import code_of
from pchwidget.widgets.data_source import Source
from pchwidget.widgets.elements import (
    Control,
    checkbox,
    close_all,
    dropdown,
    row,
    show,
    styled,
    text,
)


def column_choices(source: Source, nothing: str) -> tuple[tuple[str, object], ...]:
    """Return the options of a list of columns."""
    # A dropdown takes None to mean that nothing is selected, so "" stands for no column.
    return ((nothing, ""), *((str(name), name) for name in source.columns if name != ""))


class Ticks:
    """A row of checkboxes that is rebuilt when its options change."""

    def __init__(self, label: str, css: str, action: Callable[[list[Any]], None]) -> None:
        self._label, self._css, self._action = styled(w.HTML(text(label)), "caption"), css, action
        self._boxes: dict[Hashable, Control] = {}
        self._options: dict[Hashable, str] = {}
        self.box = row(self._label)

    def _changed(self, _: bool) -> None:
        self._action([value for value, box in self._boxes.items() if box.widget.value])

    def put(self, options: dict[Any, str], ticked: Callable[[Any], bool]) -> None:
        """Offer these values, by their labels."""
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


class RowFilter:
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
        """Show the selection of a source."""
        self._source, where = source, source.options.get("where", {})
        names = [name for name in (*where, self.picker.widget.value) if name in source.columns]
        self.picker.put(options=column_choices(source, "(all rows)"), value=[*names, ""][0])
        self._offer(where)


def common_values(source: Source, name: object, most: int = 12) -> dict[Hashable, str]:
    """Label the commonest values of a column with their counts."""
    values = None if source.frame is None or name is None else source.frame.get(name)
    if not isinstance(values, pd.Series):
        return {}
    counts = as_status(values).astype(object).value_counts().head(most)
    codes = {str(v) if isinstance(v, str) else code_of(v): int(k) for v, k in counts.items()}
    return {
        code: f"{code if isinstance(code, str) else number(code)} ({counted(codes[code], 'row')})"
        for code in sorted(codes, key=str)
    }
