"""A result that is itself one hazard."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._storable import storable
from pchwidget.curves.base import middles
from pchwidget.data.binning import Data
from pchwidget.drawing import static
from pchwidget.drawing.panel import CURVES
from pchwidget.drawing.units import in_units
from pchwidget.results.bands import Bands, Resampled, with_limits
from pchwidget.results.base import Result
from pchwidget.results.hazard import Hazard
from pchwidget.results.notes import describe_choice, describe_cuts
from pchwidget.results.path import PATH_PANELS
from pchwidget.results.pictures import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@storable(None, "data")
class FittedHazard(Result[Bands], Hazard):
    """Its summary has a row for each piece between the breaks of its curve."""

    data: Data

    @property
    def _data(self) -> Data:
        return self.data

    def plot(
        self,
        kind: str = "hazard",
        *,
        ax: "Axes | None" = None,
        bands: Bands | None = None,
        level: float = 0.95,
        log: bool = False,
        observed: bool = True,
        per: float | str = 1,
        **style: Any,
    ) -> "Axes":
        """Draw the fit with matplotlib.

        Parameters
        ----------
        kind : {"hazard", "survival", "cumulative_hazard", "path", "criterion", "map"}
        ax : matplotlib.axes.Axes, optional
        bands : Bands, optional
            A band to draw behind the curve, at `level`.
        level : float
        log : bool
            Use a logarithmic scale for the hazard.
        observed : bool
            Show the observed rates and the events, or Kaplan–Meier.
        per : float or str
            The time at risk that a rate refers to, such as 1000 or "1000 years".
        **style
            Passed to the line, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        kind = one_of(kind, "kind", [*dict.fromkeys([*CURVES, *self._panel_names]), *PATH_PANELS])
        # Between fixed cuts the raw rates are the fit itself.
        observed = observed and (kind, self.method) != ("hazard", "fixed")
        panel = self._panel(kind, View(bands, level, log, observed))
        return static.draw(in_units(panel, per), ax, style)

    def _resampled_limits(self, bands: Bands, level: float) -> pd.DataFrame:
        """Return the bootstrap's limits for each row of the summary."""
        ends = np.clip(np.concatenate(([0], self._breaks, [np.inf])), *self._span)
        return bands.hazard(middles(ends), level)

    def _tables(self, bands: Resampled | None, level: float) -> dict[str, pd.DataFrame]:
        if not isinstance(bands, Bands):
            return {"segments": self.summary(level)}
        return {
            "segments": with_limits(self.summary(level), self._resampled_limits(bands, level)),
            "survival": bands.survival(np.linspace(*self._span, 6)[1:], level),
            "quantiles": bands.quantile([0.25, 0.5, 0.75], level),
        }

    def _finding(self) -> str:
        return describe_cuts(self._breaks)

    def _headline(self) -> str:
        choice = describe_choice(self.criterion, self.penalty)
        return f"{self.data._headline()}: {self._finding()}{choice}"
