"""What every result has, whether or not it is one fitted hazard."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from pchwidget._checks import one_of
from pchwidget._frozen import Frozen
from pchwidget.drawing import static
from pchwidget.drawing.panel import Panel
from pchwidget.results.display import Displayed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Answer(Frozen, Displayed):
    """Words, tables and figures. `bands` is always what the result's own `bootstrap` gave."""

    method: str
    converged: bool = True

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
        self, kind: str, kinds: Sequence[str], ax: "Axes | None", bands: Any, level: float
    ) -> "Axes":
        return static.draw_together(self._figure(one_of(kind, "kind", kinds), bands, level), ax)

    def _display_table(self) -> pd.DataFrame:
        return self.summary()


def stacked(tables: Mapping[Any, pd.DataFrame], name: str) -> pd.DataFrame:
    """Put tables beneath each other, with a first column that tells whose each row is."""
    whole = pd.concat([pd.DataFrame(table) for table in tables.values()], ignore_index=True)
    whole.insert(0, name, [key for key, table in tables.items() for _ in range(len(table))])
    whole.attrs = {}
    return whole
