"""The stops of the spacing slider, and the grid at each."""

import numpy as np

from pchwidget._errors import InputError
from pchwidget._types import Floats, Span
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids.candidates import default_grid, default_spacing, round_spacing, spacing_near

_FACTORS = (0.1, 0.2, 0.25, 0.4, 0.5, 1, 2, 2.5, 4, 5, 10)
_MOST_EVEN_BINS = 2500


def _divides(table: EventTable, spacing: float) -> bool:
    try:
        return len(table.coarsen(spacing=spacing).cuts) > 0
    except InputError:
        return False


class Spacings:
    """At the `home` spacing the grid is the given one, the table's own, or the default."""

    def __init__(self, data: Data, grid: Floats | None) -> None:
        self.data, self.grid = data._seen if isinstance(data, IntervalData) else data, grid
        own = self.data.cuts if grid is None and isinstance(self.data, EventTable) else grid
        home = None if own is None or len(own) < 2 else float(f"{np.diff(own).min():.10g}")
        if isinstance(self.data, EventTable):
            self.home = home or 1.0
            wider = [self.home * factor for factor in (2, 3, 4, 5, 6, 8, 10, 12, 20, 25, 50, 100)]
            wider += [round_spacing(spacing) for spacing in wider]
            others = [float(f"{each:.10g}") for each in wider if _divides(self.data, each)]
        else:
            times = self.data._event_times
            usual = default_spacing(times, self.data._start, self.data._end)
            self.home = home or usual
            finest = 0.5 if isinstance(data, IntervalData) else 0
            others = [
                spacing_near(times, usual * factor) for factor in _FACTORS if factor >= finest
            ]
        self.stops = sorted({self.home, *others})

    def arguments(self, spacing: float, *, shared: bool) -> dict[str, Floats | float]:
        """Return the arguments that give the grid at a spacing, if `shared` to each group too."""
        data = self.data
        if spacing == self.home and self.grid is None and shared and isinstance(data, SurvivalData):
            return {"grid": default_grid(data._event_times, data._start, data._end)}
        if spacing == self.home:
            return {} if self.grid is None else {"grid": self.grid}
        if isinstance(data, EventTable) or spacing not in self.stops:
            return {"spacing": spacing}
        if (data._end - data._start) / spacing > _MOST_EVEN_BINS:  # an outlier, or a long tail
            return {"grid": default_grid(data._event_times, data._start, data._end, spacing)}
        return {"spacing": spacing}

    def focus(self, span: Span) -> Span:
        """Shorten a span of time in which an outlier would squeeze all events to one side."""
        if isinstance(self.data, EventTable) or self.data._focus == self.data._end:
            return span
        return span[0], self.data._focus
