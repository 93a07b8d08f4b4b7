"""A fit to interval-censored data."""

from typing import Protocol, runtime_checkable

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Span
from pchwidget.data.interval_data import IntervalData
from pchwidget.engine.calibration import Calibration
from pchwidget.models.search import Search
from pchwidget.results.fit import Fit
from pchwidget.results.notes import Support, unidentified_notes

CUT_AT_VISITS = "Put cuts only at times when subjects were seen."
EXPECTED_NOTE = "Events and exposure are expected values. The intervals allow for the censoring."
_MOST_ROWS_TESTED = 10_000


@runtime_checkable
class Tested(Protocol):
    """The problem behind an interval fit."""

    def calibration(self, alpha: float) -> Calibration:
        """Return the test that sets the calibrated price."""


@storable("interval steps", "_information _identified _support _doubts")
class IntervalFit(Fit):
    """A fit to interval-censored data. Its segments hold expected events and exposure."""

    _information: tuple[Floats, Floats]
    _identified: Bools
    _band_size = 500

    def _observed(
        self,
        log_likelihood: float,
        bic: float,
        information: tuple[Floats, Floats],
        identified: Bools,
    ) -> "IntervalFit":
        """Complete the fit with what the intervals say, as against their expected counts."""
        self._store(log_likelihood=log_likelihood, bic=bic)
        self._store(_information=information, _identified=identified)
        return self

    @property
    def _span(self) -> Span:
        return self._binned._start, self.data._end

    @property
    def _effective_sums(self) -> tuple[Floats, Floats]:
        return self._information

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        lower, upper = super()._limits(level)
        return np.where(self._identified, lower, 0.0), np.where(self._identified, upper, np.inf)

    def _test_cuts(self) -> Support:
        if "_support" not in vars(self):  # it is saved, since the test needs the records
            self._store(**dict(zip(("_support", "_doubts"), self._tested(), strict=True)))
        return Support(vars(self)["_support"], vars(self).get("_doubts", np.empty(0)))

    @property
    def _support(self) -> str:
        return self._doubted.note

    @property
    def _doubts(self) -> Floats:
        return self._doubted.doubts

    def _tested(self) -> Support:
        problem = self._procedure.problem if isinstance(self._procedure, Search) else None
        assert isinstance(problem, Tested)
        assert isinstance(self.data, IntervalData)
        if len(self.data) > _MOST_ROWS_TESTED:
            note = "With so many records the test of these cuts takes a while. assess() runs it."
            return Support(note, np.empty(0))
        return Support.of(self.cuts, problem.calibration(0.05))

    def _cautions(self) -> list[str]:
        return unidentified_notes(self.cuts, ~self._identified, CUT_AT_VISITS)

    def _method_notes(self) -> list[str]:
        return [*super()._method_notes(), EXPECTED_NOTE]
