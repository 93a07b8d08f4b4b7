"""The Kaplan–Meier curve."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import tail_share
from pchwidget._errors import InputError, warn
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.curves.base import as_shares, as_times, shaped_like
from pchwidget.data.entrance import as_data, estimator
from pchwidget.data.product_limit import RiskSets, risk_sets
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing import static
from pchwidget.drawing.panel import Mark, Panel, band_mark, curve_panel, stairs
from pchwidget.drawing.units import RateUnit
from pchwidget.results import methods
from pchwidget.results.answer import Answer, Refused
from pchwidget.results.display import noted
from pchwidget.results.observed import KAPLAN_MEIER, with_records
from pchwidget.results.rebuilt import given_marks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@storable("kaplan-meier", "times events at_risk _survival _log_variance _data _inflation")
class KaplanMeier(Answer):
    """The product-limit estimate of survival, from `kaplan_meier`.

    Attributes
    ----------
    times, events, at_risk : numpy.ndarray
        The distinct event times, with the weighted counts at each.
    """

    __module__ = "pchwidget"
    method = "kaplan-meier"
    predict = Refused(
        "Kaplan–Meier has no covariates, so it is its own prediction: use survival()."
    )
    forecast = Refused("Kaplan–Meier has no hazard to forecast with. Use fit(data).forecast().")
    extrapolate = Refused("Kaplan–Meier has no hazard to continue. Use fit(data).extrapolate().")
    times: Floats
    events: Floats
    at_risk: Floats
    _data: SurvivalData
    _survival: Floats  # 1, and then the value after each time
    _log_variance: Floats
    _inflation = 1.0  # of the band's variance, under sampling weights

    @classmethod
    def _of(cls, data: SurvivalData, sets: RiskSets) -> "KaplanMeier":
        curve, (times, events, at_risk, left) = cls(), sets
        with np.errstate(over="ignore"):
            terms = np.divide(events / at_risk, left, out=np.zeros(len(left)), where=left > 0)
        curve._store(times=times, events=events, at_risk=at_risk, _data=data)
        curve._store(_inflation=data._event_weight)
        curve._store(_survival=sets.survival, _log_variance=np.append(0.0, np.cumsum(terms)))
        return curve

    def _in_bins(self, cuts: Floats) -> "KaplanMeier":
        """Return the curve with one step in each bin, placed so that the area stays the same."""
        bins = np.searchsorted(cuts, self.times * (1 - self._data._tolerance))
        first = np.flatnonzero(np.diff(bins, prepend=-1))
        if not len(first):
            return self
        drops, after = -np.diff(self._survival) + 1e-300, np.r_[0, first[1:], len(bins)]
        return self._with(
            times=np.add.reduceat(drops * self.times, first) / np.add.reduceat(drops, first),
            events=np.add.reduceat(self.events, first),
            at_risk=self.at_risk[first],
            _survival=self._survival[after],
            _log_variance=self._log_variance[after],
        )

    def _steps(self, values: Floats, t: Floats) -> Floats:
        return values[np.searchsorted(self.times * (1 - self._data._tolerance), t, side="right")]

    def _restricted_mean(self, t: float) -> tuple[float, float]:
        """Return the area under the curve up to a time, and Greenwood's variance of it."""
        parts = self._survival * np.diff(np.minimum(np.r_[0, self.times, np.inf], t))
        later = np.cumsum(parts[::-1])[::-1]
        variance = later[1:] ** 2 @ np.diff(self._log_variance) * self._data._event_weight
        return float(later[0]), float(variance)

    def survival(self, t: ArrayLike) -> Floats | float:
        """Return the share without the event at time `t`, in the shape of `t`."""
        times = as_times(t)
        return shaped_like(self._steps(self._survival, times.ravel()), times)

    def quantile(self, p: ArrayLike) -> Floats | float:
        """Return the first time by which the share `p` has had the event; infinity if never."""
        shares = as_shares(p)
        step = np.searchsorted(1 - self._survival, shares.ravel() * (1 - 1e-10))
        return shaped_like(np.concatenate(([0.0], self.times, [np.inf]))[step], shares)

    def band(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return survival with Greenwood's pointwise band, computed on the log scale.

        Parameters
        ----------
        t : array-like
        level : float

        Returns
        -------
        pandas.DataFrame
            Columns survival, lower and upper; a row per time. Where survival is 0, so is the band.
        """
        from scipy.special import ndtri

        times = as_times(t).ravel()
        survival = self._steps(self._survival, times)
        variance = self._steps(self._log_variance, times) * self._inflation
        reach = -ndtri(tail_share(level)) * np.sqrt(variance)
        factor = np.exp(np.minimum(reach, 700))
        limits = {"lower": survival / factor, "upper": np.minimum(survival * factor, 1)}
        return pd.DataFrame({"survival": survival, **limits}, index=pd.Index(times, name="t"))

    def plot(
        self,
        *,
        ax: "Axes | None" = None,
        level: float | None = 0.95,
        at_risk: bool = False,
        **style: Any,
    ) -> "Axes":
        """Draw the curve with matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        level : float or None
            Of the band; None leaves it out.
        at_risk : bool
            Write the numbers at risk beneath the axis, and mark the censorings on Kaplan–Meier.
        **style
            Passed to the line.

        Returns
        -------
        matplotlib.axes.Axes
        """
        panel = with_records(self._panel(level), self._data) if at_risk else self._panel(level)
        return static.draw(panel, ax, {"linewidth": 1.5} | style)

    def _panel(self, level: float | None) -> Panel:
        span = self._data._start, self._data._end
        ends = np.concatenate(([span[0]], self.times[:: len(self.times) // 2000 + 1], [span[1]]))
        table = self.band(ends[:-1], 0.95 if level is None else level)
        times, (survival, lower, upper) = stairs(ends, table.to_numpy().T)
        marks = [Mark("estimate", times, survival, KAPLAN_MEIER)]
        marks += [] if level is None else [band_mark(times, lower, upper)]
        marks += given_marks(self._data)
        return curve_panel("survival", marks, (span[0], span[1] or 1), self._data._time_label)

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return ("survival",)

    def _figure(self, kind: str, bands: None, level: float) -> list[Panel]:
        return [self._panel(level)]

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the summary should know."""
        return self._data._notes

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate `band` at five times over the follow-up.

        Parameters
        ----------
        level : float
            Of the intervals.
        """
        times = np.linspace(self._data._start, self._data._end, 6)[1:]
        return noted(self.band(times, level).reset_index(), self.notes)

    def _tables(self, bands: None, level: float) -> dict[str, pd.DataFrame]:
        return {"survival": self.summary(level)}

    @property
    def _described(self) -> SurvivalData:
        return self._data

    def _findings(self, unit: RateUnit) -> list[str]:
        if (median := float(self.quantile(0.5))) < np.inf:
            return [f"Half have had the event by {unit.time(median)}."]
        return [f"{self._survival[-1]:.1%} are still without the event at the end of follow-up."]

    def _methods(self) -> str:
        return methods.KAPLAN_MEIER

    def _headline(self) -> str:
        median = float(self.quantile(0.5))
        reached = f"median {number(median)}" if median < np.inf else "median not reached"
        return f"Kaplan–Meier for {self._data._headline()}: {reached}"


@estimator()
def kaplan_meier(data: object, **columns: object) -> KaplanMeier:
    """Estimate survival without a model, allowing for weights and delayed entry.

    Parameters
    ----------
    data : SurvivalData, data frame or path
    **columns
        For a frame or a path: the options of `read`, such as `time` and `event`.

    Returns
    -------
    KaplanMeier

    Raises
    ------
    InputError
        If `data` is not a `SurvivalData`. Tables and intervals have no exact times.

    References
    ----------
    E. L. Kaplan and P. Meier (1958). Nonparametric estimation from incomplete observations. Journal
    of the American Statistical Association 53, 457–481.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.kaplan_meier(pch.datasets.pbc()).quantile(0.5)
    3395.0
    """
    data = as_data(data, columns)
    if not isinstance(data, SurvivalData):
        raise InputError(
            f"kaplan_meier needs exact event times, as SurvivalData, not {type(data).__name__}. "
            "For a table or for intervals, use fit_fixed."
        )
    times, _, _, left = sets = risk_sets(data, data._tolerance)
    emptied = times[:-1][left[:-1] == 0]
    if len(emptied):
        warn(
            f"Everyone at risk at {number(emptied[0])} had the event, so Kaplan–Meier stays at 0 "
            "although others enter later. Start at a time when more are at risk."
        )
    return KaplanMeier._of(data, sets)
