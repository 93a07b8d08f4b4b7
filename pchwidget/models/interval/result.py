"""A fit to interval-censored data."""

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Span
from pchwidget.data.interval_data import IntervalData
from pchwidget.models.search import Search
from pchwidget.results.fit import Fit
from pchwidget.results.notes import tested_note, unidentified_notes

CUT_AT_VISITS = "Put cuts only at times when subjects were seen."
EXPECTED_NOTE = "Events and exposure are expected values. The intervals allow for the censoring."
_MOST_ROWS_TESTED = 10_000


@storable("interval steps", "_information _identified _support")
class IntervalFit(Fit):
    """A fit to interval-censored data. Its segments hold expected events and exposure."""

    _information: tuple[Floats, Floats]
    _identified: Bools
    _band_size = 500

    @property
    def _span(self) -> Span:
        return self._binned._start, self.data._end

    @property
    def _telling(self) -> tuple[Floats, Floats]:
        return self._information

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        lower, upper = super()._limits(level)
        return np.where(self._identified, lower, 0.0), np.where(self._identified, upper, np.inf)

    @property
    def _support(self) -> str:
        """What the test makes of BIC's cuts. It is stored, since the test needs the records."""
        if "_support" not in vars(self):
            self._store(_support=self._tested())
        return str(vars(self)["_support"])

    def _tested(self) -> str:
        if self.criterion != "bic" or not len(self.cuts):
            return ""
        assert isinstance(self._procedure, Search)
        assert isinstance(self.data, IntervalData)
        if len(self.data) > _MOST_ROWS_TESTED:
            return "With so many records the test of these cuts takes a while. assess() runs it."
        return tested_note(self.cuts, self._procedure.problem.calibration(0.05))

    def _support_note(self) -> str:
        return self._support

    def _cautions(self) -> list[str]:
        return unidentified_notes(self.cuts, ~self._identified, CUT_AT_VISITS)

    def _method_notes(self) -> list[str]:
        return [*super()._method_notes(), EXPECTED_NOTE]
