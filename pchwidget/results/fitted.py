"""A result that is itself one hazard."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import one_of
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget.curves.base import middles
from pchwidget.data.binning import Data
from pchwidget.data.cohort import floor_of
from pchwidget.data.population import Population
from pchwidget.drawing import static
from pchwidget.drawing.panel import CURVES
from pchwidget.drawing.units import RateUnit, in_units, years_per_unit
from pchwidget.results.answer import Refused
from pchwidget.results.bands import Bands, Resampled, with_limits
from pchwidget.results.base import Result
from pchwidget.results.extrapolation import Extrapolation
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
        tail: str = "level",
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
        tail : {"level", "trend"}
            Whether the hazard keeps its last rate after follow-up, or follows its last trend.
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
        asked = Request(ages, horizon, target, dropout, entrants, seed, tail)
        return Forecast._of(self, asked, self._causes)._repeating(self, asked)

    def extrapolate(
        self,
        tail: str = "level",
        population: object = None,
        *,
        age: ArrayLike | None = None,
        sex: object = None,
        year: float | None = None,
        seed: int | None = 0,
    ) -> Extrapolation:
        """Continue the hazard past the follow-up, for the mean and a lifetime's survival.

        Parameters
        ----------
        tail : {"level", "trend"}
            Keep the last rate, or follow the last straight line of the log hazard.
        population : Population, optional
            Or what `Population` reads, such as "US". After follow-up, the hazard is then no lower
            than its mortality. The data must name their unit of time.
        age : float or array-like, optional
            With a population: the age in years at time 0, or that of each subject.
        sex : str or dict, optional
            One sex, or the share of each. By default they have equal shares.
        year : float, optional
            The calendar year of time 0. By default the population's last year holds throughout.
        seed : int or None
            For the 1,000 draws of the hazard.

        Returns
        -------
        Extrapolation

        Raises
        ------
        InputError
            If there are no events, too few for a trend, or a population without an age or a unit.

        Examples
        --------
        >>> import pchwidget as pch
        >>> life = pch.fit(pch.datasets.veteran(), cuts=[]).extrapolate()
        >>> round(float(life.mean()["estimate"]))
        130
        """
        cohort: dict[str, Any] = {"age": age, "sex": sex, "year": year}
        if self._causes is not None:
            raise InputError("One cause's hazard gives no lifetime. Fit all causes as one event.")
        if (age is None) != (population is None) or (age is None and (sex or year)):
            raise InputError("A floor needs both population= and age=, the age at time 0 in years.")
        floor = None
        if population is not None:
            table = population if isinstance(population, Population) else Population(population)
            floor = floor_of(table, years_per_unit=years_per_unit(self.data._time_label), **cohort)
        life = Extrapolation._of(self, tail, floor, seed)
        named = {"tail": tail, "population": population, **cohort, "seed": seed or None}
        return life._following(self, "extrapolate", named)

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
