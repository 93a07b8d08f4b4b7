"""What the searches on a plain table share: its folds for cross-validation."""

import numpy as np

from pchwidget._checks import MAX_FOLDS, settled_seed, whole_number
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.resampling import record_resampler
from pchwidget.engine.schedule import Schedule
from pchwidget.models.base import Option
from pchwidget.models.search import Built, Problem
from pchwidget.results.notes import warn_unless

_MAX_FOLD_BINS = 10_000_000
FOLDS = Option("folds", int, "cross-validation: folds (10)")


@storable(None, "data folds seed")
class TableProblem(Problem[Built]):
    """A problem that sees only events and exposure per bin."""

    data: SurvivalData | EventTable
    folds: int
    seed: int

    def __init__(
        self, data: SurvivalData | EventTable, table: EventTable, folds: int, seed: int | None
    ) -> None:
        self._store(data=data, table=table, folds=whole_number(folds, "folds", 2, MAX_FOLDS))
        self._store(seed=settled_seed(seed))

    @property
    def event_weight(self) -> float:
        """How many weighted events count as one."""
        return self.data._event_weight

    def cross_validate(
        self, events: Floats, exposure: Floats, schedule: Schedule
    ) -> tuple[Floats, Bools]:
        """Score tables indexed by sample, fold and bin, as `kernel.cross_validate` does."""
        raise NotImplementedError

    def folds_drawn(self, schedule: Schedule | None) -> int:
        """Return how many folds each resample is dealt into."""
        return self.folds if schedule and schedule.criterion == "cv" else 1

    def batch(self, schedule: Schedule | None) -> int:
        """Return how many resamples make one task."""
        return max(1, min(32, 10_000 // (len(self.table.events) * self.folds_drawn(schedule))))

    def held_out(self, schedule: Schedule) -> Floats:
        """Return minus the cross-validated log-likelihood at each penalty."""
        if isinstance(self.data, EventTable):
            raise InputError(
                "Cross-validation leaves subjects out, and an EventTable has none. "
                "Fit the records, or use criterion='bic' or 'ebic'."
            )
        if self.folds * len(self.table.events) > _MAX_FOLD_BINS:
            raise InputError(f"Folds times bins may be {_MAX_FOLD_BINS:,} at most. Use fewer.")
        rng = np.random.default_rng(self.seed)
        tables = record_resampler(self.data, self.table.cuts).split(rng, self.folds)
        scores, converged = self.cross_validate(*tables, schedule)
        warn_unless(bool(converged.all()))
        return scores[0, :]
