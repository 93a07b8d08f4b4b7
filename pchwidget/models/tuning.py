"""The arguments that steer the search for cuts, in every function that takes a frame."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from pchwidget._checks import MAX_BINS
from pchwidget._errors import InputError
from pchwidget.data.binning import Binned, Data, on_cuts, on_grid
from pchwidget.data.event_table import EventTable
from pchwidget.data.stepped import note_coarse_steps
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.schedule import make_schedule
from pchwidget.models.search import Built, Problem, fit_as_given, search


class Tuning(NamedTuple):
    """Fixed cuts, or a grid with a way to choose among its candidates."""

    cuts: ArrayLike | None
    grid: ArrayLike | None
    spacing: float | None
    criterion: str
    penalty: float | None
    penalties: ArrayLike | None = None
    alpha: float = 0.05

    def check(self) -> None:
        """Refuse arguments that fixed cuts would leave without effect."""
        others = self.grid, self.spacing, self.penalty, self.penalties
        if self.cuts is not None and any(each is not None for each in others):
            raise InputError(
                "With fixed cuts there is no search: leave out grid, spacing and penalty."
            )

    def binned(
        self, data: Data, n: float, max_bins: int = MAX_BINS, *, off_steps: bool = False
    ) -> Binned:
        """Tabulate the data of `n` subjects on the cuts or the grid."""
        self.check()
        if self.cuts is None:
            binned = on_grid(data, self.grid, self.spacing, max_bins=max_bins, off_steps=off_steps)
        else:
            binned = on_cuts(data, self.cuts)
            if len(binned.table.events) > max_bins:
                raise InputError(f"This model takes {max_bins:,} segments at most. Use fewer cuts.")
        table = EventTable._of(*binned.table._sums._replace(n=n))
        if isinstance(data, SurvivalData):
            note_coarse_steps(data, table)
        return Binned(data, table, binned.warned_of_grid)

    def fit(self, problem: Problem[Built], events: float) -> Built:
        """Search, unless the cuts are fixed."""
        schedule = make_schedule(
            events, self.criterion, self.penalty, self.penalties, self.alpha, problem.event_weight
        )
        return (
            search(problem, schedule, self.criterion)
            if self.cuts is None
            else fit_as_given(problem)
        )
