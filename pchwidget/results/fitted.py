"""A result that is itself one hazard."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import one_of
from pchwidget._storable import storable
from pchwidget.curves.base import middles
from pchwidget.data.binning import Data
from pchwidget.drawing import static
from pchwidget.drawing.panel import CURVES
from pchwidget.drawing.units import RateUnit, in_units
from pchwidget.results.answer import Refused
from pchwidget.results.bands import Bands, Resampled, with_limits
from pchwidget.results.base import Result
from pchwidget.results.forecast import Forecast, Request
from pchwidget.results.hazard import Hazard, PiecewiseHazard
from pchwidget.results.notes import describe_choice, describe_cuts
from pchwidget.results.observed import with_records
from pchwidget.results.path import PATH_PANELS
from pchwidget.results.pictures import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@storable(None, "data _causes")
class FittedHazard(Result[Bands], Hazard):
    """Its summary has a row for each piece between the breaks of its curve."""

    data: Data
    # Where other causes end the risk too: the fits of all causes, and this one's place among them.
    _causes: "tuple[tuple[FittedHazard, ...], int] | None" = None
    predict = Refused(
        "This fit has no covariates, so it is its own prediction: use its survival()."
    )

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
        at_risk: bool = False,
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
        at_risk : bool
            Write the numbers at risk beneath the axis, and mark the censorings on Kaplan–Meier.
        **style
            Passed to the line, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        kind = one_of(kind, "kind", [*dict.fromkeys([*CURVES, *self._panel_names]), *PATH_PANELS])
        # Between fixed cuts the raw rates are the fit itself.
        observed = observed and (kind, self.method) != ("hazard", "fixed")
        panel = self._with_doubts(self._panel(kind, View(bands, level, log, observed)))
        panel = with_records(panel, self.data) if at_risk else panel
        return static.draw(in_units(panel, per), ax, style)

    def forecast(
        self,
        ages: ArrayLike | None = None,
        *,
        horizon: object = None,
        target: int | None = None,
        dropout: float | PiecewiseHazard = 0,
        entrants: ArrayLike = (),
        seed: int | None = 0,
    ) -> Forecast:
        """Forecast the events of those who are still at risk, and of those who will enter.

        Parameters
        ----------
        ages : array-like, optional
            Each subject's time since their start. By default the censored subjects, at their times.
        horizon : float or date, optional
            How far ahead the summary and the figure look. By default half the follow-up.
        target : int, optional
            A number of further events whose time the summary should state.
        dropout : float or PiecewiseHazard
            The rate of leaving without the event, by time since a subject's start.
        entrants : array-like
            For each subject who is still to start, the time from now, or the date.
        seed : int or None
            For the 1,000 draws of the hazard.

        Returns
        -------
        Forecast

        Raises
        ------
        InputError
            If nobody is at risk, there are no events, or the fit has no records and no `ages`.

        Examples
        --------
        >>> import pchwidget as pch
        >>> outlook = pch.fit(pch.datasets.churn()).forecast()
        >>> outlook.events("2025-03-31")["mean"].round(-1).tolist()
        [240.0]
        """
        asked = Request(ages, horizon, target, dropout, entrants, seed)
        return Forecast._of(self, asked, self._causes)._repeating(self, asked)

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

    def _findings(self, unit: RateUnit) -> list[str]:
        median = float(f"{self.quantile(0.5):.3g}")
        halved = self._span[0] == 0 and median <= self._span[1] and self._causes is None
        said = [f"By the fit, half have had the event by {unit.time(median)}."] * halved
        return [self._level_sentence("The fitted hazard", unit), *said]

    def _finding(self) -> str:
        return describe_cuts(self._breaks)

    def _headline(self) -> str:
        choice = describe_choice(self.criterion, self.penalty)
        return f"{self.data._headline()}: {self._finding()}{choice}"
