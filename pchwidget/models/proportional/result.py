"""A fitted proportional hazards model, and its bootstrap."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import tail_share
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted
from pchwidget.columns.column import as_pandas
from pchwidget.curves.base import as_shares, as_times, hazard_at_share
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing import static
from pchwidget.drawing.panel import Mark, Panel
from pchwidget.results.bands import (
    About,
    Bands,
    Resampled,
    band_frame,
    median_and_limits,
    with_limits,
)
from pchwidget.results.base import Result
from pchwidget.results.display import noted
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.notes import (
    describe_choice,
    describe_cuts,
)
from pchwidget.results.path import Path
from pchwidget.results.pictures import Subject, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _exp(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(values)


def _scaled_rows(subjects: Subjects, frame: Any) -> tuple[Floats, "pd.Index[Any]"]:
    frame = as_pandas(frame)
    return (subjects.design.matrix(frame) - subjects.centre) / subjects.scale, frame.index


def _ratios(log_ratios: Floats) -> Floats:
    return np.exp(np.clip(log_ratios, -700, 700))


@storable("regression", "cuts baseline_at_mean _beta _covariance _adjusted_exposure _subjects")
class Regression(Result["RegressionBands"]):
    """Proportional hazards on a piecewise constant baseline, from `fit_regression`.

    Predictions are frames, with a row for each new row and a column for each time or share.

    Attributes
    ----------
    baseline_at_mean : PiecewiseHazard
        The hazard with every term at its mean.
    cuts, grid : numpy.ndarray
    log_likelihood, bic : float
    criterion, penalty, path : optional
        None if the cuts were given.
    converged : bool
    notes : tuple of str
    """

    __module__ = "pchwidget"
    baseline_at_mean: PiecewiseHazard
    cuts: Floats
    method = "regression"
    bic: float
    path: "Path[Regression] | None"
    _subjects: Subjects
    _beta: Floats  # of the centred and scaled terms
    _covariance: Floats
    _adjusted_exposure: Floats

    @property
    def _terms(self) -> "pd.Index[str]":
        return pd.Index(self._subjects.design.names, name="term", dtype=object)

    @property
    def _data(self) -> SurvivalData:
        return self._subjects.data

    @property
    def _subject(self) -> Subject:
        base = self.baseline_at_mean
        table = EventTable._of(*self._binned._sums._replace(exposure=self._adjusted_exposure))
        exposure = table.coarsen(self.cuts).exposure
        return Subject(base, base.rates, exposure, table, self._data, self._span)

    @property
    def _breaks(self) -> Floats:
        return self.cuts

    def _segment_rows(self) -> dict[str, Floats]:
        events = self._binned.coarsen(self.cuts).events
        return {"events": events, "rate": self.baseline_at_mean.rates}

    @property
    def baseline(self) -> PiecewiseHazard:
        """The hazard with every term at 0."""
        shifts = self._beta * self._subjects.centre / self._subjects.scale
        at_mean = self.baseline_at_mean.rates
        with np.errstate(all="ignore"):
            rates = at_mean * np.exp(-shifts.sum())
        if not (np.isfinite(rates).all() and np.array_equal(rates > 1e-300, at_mean > 1e-300)):
            raise InputError(
                f"The hazard at {self._terms[int(np.argmax(np.abs(shifts)))]} = 0 is too far "
                "from the data to be a number. Use baseline_at_mean, or write center(...) for it."
            )
        baseline = PiecewiseHazard(self.cuts, rates)
        baseline._store(_time_axis=self.baseline_at_mean._time_axis)
        return baseline

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `summary` at the level 0.95."""
        return self.summary()

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the terms.

        Parameters
        ----------
        level : float

        Returns
        -------
        pandas.DataFrame
            Columns coef, se, hazard_ratio, lower, upper and p. The Wald limits are those of
            the hazard ratio.
        """
        from scipy.special import ndtr, ndtri

        scale = self._subjects.scale
        coef, se = self._beta / scale, np.sqrt(np.diag(self._covariance)) / scale
        reach = -ndtri(tail_share(level)) * se
        table = pd.DataFrame(
            {
                "coef": coef,
                "se": se,
                "hazard_ratio": _exp(coef),
                "lower": _exp(coef - reach),
                "upper": _exp(coef + reach),
                "p": 2 * ndtr(-np.abs(coef / se)),
            },
            index=self._terms,
        )
        return noted(table, self.notes)

    def _predict(
        self, frame: Any, points: Floats, name: str, curve: Callable[[Floats, Floats], Floats]
    ) -> pd.DataFrame:
        rows, index = _scaled_rows(self._subjects, frame)
        with np.errstate(over="ignore"):
            values = curve(_ratios(rows @ self._beta)[:, None], points.ravel())
        return pd.DataFrame(values, index=index, columns=pd.Index(points.ravel(), name=name))

    def predict_hazard(self, frame: Any, t: ArrayLike) -> pd.DataFrame:
        """Return the hazard of each row of `frame` at the times `t`."""
        base = self.baseline_at_mean
        return self._predict(frame, as_times(t), "t", lambda ratio, t: ratio * base.hazard(t))

    def predict_survival(self, frame: Any, t: ArrayLike) -> pd.DataFrame:
        """Return the survival of each row of `frame` at the times `t`."""
        total = self.baseline_at_mean.cumulative_hazard
        return self._predict(frame, as_times(t), "t", lambda ratio, t: np.exp(-ratio * total(t)))

    def predict_quantile(self, frame: Any, p: ArrayLike) -> pd.DataFrame:
        """Return, for each row of `frame`, the time by which the shares `p` have had the event."""

        def times(ratio: Floats, shares: Floats) -> Floats:
            targets = hazard_at_share(shares) / ratio
            curves = self.baseline_at_mean._curves
            return curves.time_to_reach(targets.ravel()).reshape(targets.shape)

        return self._predict(frame, as_shares(p), "p", times)

    @property
    def _values_per_resample(self) -> int:
        return len(self._beta) + len(self.grid) + 1

    def _bands(self, values: Floats, about: About) -> "RegressionBands":
        bands, (betas, rates) = RegressionBands(), np.split(values, [len(self._beta)], axis=1)
        bands._store(baseline_at_mean=Bands._of(self.grid, rates, about), _betas=betas, _model=self)
        return bands

    def plot(self, *, ax: "Axes | None" = None, level: float = 0.95) -> "Axes":
        """Draw the hazard ratios as a forest plot, with matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        level : float

        Returns
        -------
        matplotlib.axes.Axes
        """
        return static.draw(self._panel("effects", View(level=level)), ax)

    def _panel(self, kind: str, view: View) -> Panel:
        if kind != "effects":
            # Kaplan–Meier is not adjusted, so it is no check of the curve at the means.
            panel = super()._panel(kind, view._replace(observed=kind == "hazard"))
            return panel._replace(name=f"{panel.name} at the covariates' means")
        if not len(self._beta):
            raise InputError("The model has no covariates. Draw model.baseline.plot() instead.")
        ratios = self.summary(view.level)[["hazard_ratio", "lower", "upper"]].to_numpy().T
        rows = np.arange(len(self._beta), dtype=np.float64)
        marks = [
            Mark("marker", np.ones(2), rows),
            Mark("intervals", ratios.clip(1e-30, 1e30), rows),
        ]
        label, top_down = f"Hazard ratio ({view.level * 100:g}% interval)", (len(rows) - 0.5, -0.5)
        return Panel("", marks, label, None, top_down, log_x=True, rows=list(self._terms))

    def _tables(self, bands: Resampled | None, level: float) -> dict[str, pd.DataFrame]:
        summary = self.summary(level)
        if isinstance(bands, RegressionBands):
            summary = with_limits(summary, bands.hazard_ratios(level))
        return {"coefficients": summary, "baseline_at_mean": self.baseline_at_mean._display_table()}

    def _headline(self) -> str:
        choice = describe_choice(self.criterion, self.penalty)
        return f"{self._subjects.headline()}: baseline with {describe_cuts(self.cuts)}{choice}"

    def _display_table(self) -> pd.DataFrame:
        if not len(self._beta):
            return noted(self.baseline_at_mean._display_table(), self.notes)
        return self.summary()


@storable("regression bands", "baseline_at_mean _betas _model")
class RegressionBands(Resampled):
    """The resamples of a `Regression`. Tables have the columns median, lower and upper.

    Attributes
    ----------
    baseline_at_mean : Bands
    """

    __module__ = "pchwidget"
    baseline_at_mean: Bands
    _betas: Floats
    _model: Regression

    @property
    def _drawn(self) -> Bands:
        return self.baseline_at_mean

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Return the percentile interval of each coefficient."""
        limits = median_and_limits(self._betas / self._model._subjects.scale, level)
        return noted(band_frame(limits, self._model._terms), self.baseline_at_mean.notes)

    def hazard_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """Return the percentile interval of each hazard ratio."""
        ratios = _exp(self.coefficients(level).to_numpy().T)
        return noted(band_frame(ratios, self._model._terms), self.baseline_at_mean.notes)

    def predict(self, row: Any) -> Bands:
        """Return the bands of all curves for one new row.

        Parameters
        ----------
        row : data frame
            With a single row.

        Returns
        -------
        Bands
        """
        rows, _ = _scaled_rows(self._model._subjects, row)
        if len(rows) != 1:
            raise InputError(f"predict takes one row, not {len(rows)}. Pass frame.iloc[[i]].")
        base = self.baseline_at_mean
        with np.errstate(over="ignore"):
            rates = base.rates * _ratios(self._betas @ rows[0])[:, None]
        bands = Bands()
        bands._store(**vars(base) | {"rates": rates})
        return bands

    def __len__(self) -> int:
        return len(self._betas)

    def _headline(self) -> str:
        return f"{counted(len(self), 'resample')}: hazard ratios, with 95% intervals"

    def _display_table(self) -> pd.DataFrame:
        return self.hazard_ratios()
