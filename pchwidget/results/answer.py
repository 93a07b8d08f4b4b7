"""What every result has, whether or not it is one fitted hazard."""

import os
from collections.abc import Hashable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._errors import Unavailable
from pchwidget._frozen import Frozen
from pchwidget._storable import storable
from pchwidget.data.base import Described
from pchwidget.drawing import static
from pchwidget.drawing.panel import Panel, on_log_scale
from pchwidget.drawing.units import RateUnit, in_units, rate_unit, readable_unit
from pchwidget.io.python_text import Name, keywords
from pchwidget.io.replacing import write_text
from pchwidget.results import page
from pchwidget.results.display import Displayed
from pchwidget.results.observed import with_records
from pchwidget.results.rebuilt import rebuilt_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AnyAnswer = TypeVar("AnyAnswer", bound="Answer")


class Refused:
    """A member that has no meaning for some kind of result. Asking for it says what to do."""

    def __init__(self, advice: str) -> None:
        self._advice = advice

    def __get__(self, result: object, kind: type) -> "Refused":
        if result is not None:
            raise Unavailable(self._advice, "no-meaning")
        return self


@storable(None, "_call _loading _file")
class Answer(Frozen, Displayed):
    """Words, tables and figures. `bands` is always what the result's own `bootstrap` gave."""

    method: str
    converged: bool = True
    _call = ""  # the Python that made it, if that is known
    _loading: str | None = None  # and the Python that gets its data
    _file: str | None = None
    _variable = "result"

    @property
    def _parts(self) -> Mapping[Hashable, "Answer"]:
        """The fits of its groups or causes, if it has any."""
        return {}

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the summary should know."""
        raise NotImplementedError

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimates, with their intervals."""
        raise NotImplementedError

    def _document(self) -> dict[str, object]:
        """Return the counts and estimates that a document lists apart from the tables."""
        raise NotImplementedError

    def _tables(self, bands: Any, level: float) -> dict[str, pd.DataFrame]:
        """Return the tables by name, the main one first."""
        raise NotImplementedError

    @property
    def _figure_names(self) -> tuple[str, ...]:
        """The figures that say most, the main one first."""
        raise NotImplementedError

    def _figure(self, kind: str, bands: Any, level: float) -> list[Panel]:
        """Return a panel for each curve of a figure. They share one pair of axes."""
        raise NotImplementedError

    def _plot(
        self,
        kind: str,
        kinds: Sequence[str],
        ax: "Axes | None",
        bands: object,
        level: float,
        *,
        log: bool = False,
        per: float | str = 1,
        at_risk: bool = False,
    ) -> "Axes":
        panels = self._figure(one_of(kind, "kind", kinds), bands, level)
        panels = [in_units(on_log_scale(panel) if log else panel, per) for panel in panels]
        return static.draw_together(self._with_records(panels) if at_risk else panels, ax)

    def _following(
        self: AnyAnswer, origin: "Answer", method: str, named: Mapping[str, Any], *first: str
    ) -> AnyAnswer:
        """Store the Python that makes this result by a method of another."""
        plain = str | int | float | np.number | date
        written = {k: v if v is None or isinstance(v, plain) else Name(k) for k, v in named.items()}
        made = f"{origin._call}.{method}({', '.join([*first, *keywords(written)])})"
        self._store(_call=made * bool(origin._call), _loading=origin._loading, _file=origin._file)
        return self

    def _subjects_by_label(self) -> Mapping[str, Described]:
        """Return the data behind each curve of a figure, if they are not the same for all."""
        return {}

    def _with_records(self, panels: list[Panel]) -> list[Panel]:
        if own := self._subjects_by_label():
            return [with_records(x, own[x.label]) if x.label in own else x for x in panels]
        counted, *others = panels
        marks = with_records(counted, self._described).marks
        shared = [x._replace(label="All") if x.role == "at_risk" else x for x in marks]
        return [counted._replace(marks=shared), *others]

    def _findings(self, unit: RateUnit) -> list[str]:
        """Return the answer in a sentence, and any that should follow it."""
        raise NotImplementedError

    def _methods(self) -> str:
        """Say how the result was made. Works are cited as in `page.WORKS`."""
        raise NotImplementedError

    @property
    def _described(self) -> Described:
        """The data, for their counts and their unit of time."""
        raise NotImplementedError

    @property
    def _typical_rate(self) -> float:
        """A rate by which to choose a readable unit for all."""
        return max((part._typical_rate for part in self._parts.values()), default=0)

    @property
    def _script(self) -> str:
        """Python that repeats the result; empty for one that was taken from a path."""
        setting = f"data = {self._loading}" if self._loading else "# data is your data, as analysed"
        source = (self._loading or self._call).partition("(")[2]
        lines = ["# frame is your data frame"] * source.startswith("frame")
        lines += [setting] * ("(data" in self._call)
        lines += [f"{self._variable} = {self._call}", f"print({self._variable})"]
        return "\n".join(["import pchwidget as pch\n", *lines, ""]) if self._call else ""

    def _page(self, bands: object = None, level: float = 0.95, per: object = None) -> page.Page:
        data = self._described
        unit = readable_unit(data._time_label, self._typical_rate, data._end - data._start)
        unit = unit if per is None else rate_unit(per, data._time_label)
        figures = {
            name: [in_units(panel, unit.key) for panel in self._figure(name, bands, level)]
            for name in self._figure_names
        }
        figures |= rebuilt_figure(data)
        title, *others = self._findings(unit)
        return page.Page(
            title, self._headline(), self._file, others, list(self.notes), figures,
            self._tables(bands, level), unit, level, self._methods(), self._script,
        )  # fmt: skip

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write one self-contained page: the answer, figures, tables, methods and code.

        It holds no record, runs no script and asks no server for anything.

        Parameters
        ----------
        path : path, optional
            Without one, the page is returned as text.

        Returns
        -------
        str or None

        Raises
        ------
        InputError
            If the file cannot be written. An older file of that name then stays as it was.
        """
        text = self._page().html()
        if path is None:
            return text
        write_text(path, text)
        return None

    def _display_table(self) -> pd.DataFrame:
        return self.summary()


def stacked(tables: Mapping[Any, pd.DataFrame], name: str) -> pd.DataFrame:
    """Put tables beneath each other, with a first column that tells whose each row is."""
    whole = pd.concat([pd.DataFrame(table) for table in tables.values()], ignore_index=True)
    whole.insert(0, name, [key for key, table in tables.items() for _ in range(len(table))])
    whole.attrs = {}
    return whole
