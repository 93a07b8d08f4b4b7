"""A fit to interval-censored data."""

import numpy as np

from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Span
from pchwidget._wording import number
from pchwidget.results.fit import Fit
from pchwidget.results.observed import poisson_limits


@storable("interval steps", "_information _identified")
class IntervalFit(Fit):
    """A fit to interval-censored data. Its segments hold expected events and exposure."""

    _information: tuple[Floats, Floats]  # the events and exposure that would tell as much
    _identified: Bools
    _band_size = 200

    @property
    def _span(self) -> Span:
        return self._binned._start, self.data._end

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        lower, upper = poisson_limits(*self._information, level)
        return np.where(self._identified, lower, 0.0), np.where(self._identified, upper, np.inf)

    def _cautions(self) -> list[str]:
        edges = [number(edge) for edge in (0, *self.cuts, np.inf)]
        segments = [f"({edges[i]}, {edges[i + 1]}]" for i in np.flatnonzero(~self._identified)]
        message = (
            f"The data cannot identify the rates in {', '.join(segments)}: other values fit just "
            "as well. Put cuts only at times when subjects were seen."
        )
        return [message] if segments else []

    def _method_notes(self) -> list[str]:
        censoring = (
            "Events and exposure are expected values. The intervals allow for the censoring."
        )
        return [*super()._method_notes(), censoring]
