"""A fitted proportional hazards model, and its bootstrap."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pchwidget._checks import tail_share
from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted
from pchwidget.columns.column import as_pandas
from pchwidget.curves import steps as curves
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.engine.bootstrap import Progress, run_resamples
from pchwidget.results.bands import Bands, band_frame, median_and_limits
from pchwidget.results.display import Displayed, noted
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.notes import (
    GIVEN_CUTS_NOTE,
    NOT_CONVERGED,
    bic_note,
    data_notes,
    describe_choice,
    describe_cuts,
)
from pchwidget.results.path import Path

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


class Regression(Frozen, Displayed):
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
    grid: Floats
    log_likelihood: float
    bic: float
    converged: bool
    criterion: str | None = None
    penalty: float | None = None
    path: "Path[Regression] | None" = None
    _subjects: Subjects
    _binned: EventTable
    _beta: Floats  # of the centred and scaled terms
    _covariance: Floats
    _adjusted_exposure: Floats
    _procedure: Any

    @classmethod
    def _of(
        cls,
        subjects: Subjects,
        table: EventTable,
        kept: Bools,
        beta: Floats,
        covariance: Floats,
        rates: Floats,
        **fields: Any,
    ) -> "Regression":
        model, baseline = cls(), PiecewiseHazard(table.cuts[kept], rates)
        baseline._store(_time_axis=((table._start, table._end), subjects.data._time_label))
        model._store(baseline_at_mean=baseline, cuts=baseline.cuts, grid=table.cuts, **fields)
        model._store(_subjects=subjects, _binned=table, _beta=beta, _covariance=covariance)
        return model

    @property
    def _terms(self) -> "pd.Index[str]":
        return pd.Index(self._subjects.design.names, name="term", dtype=object)

    @property
    def _span(self) -> tuple[float, float]:
        return self._binned._start, self._binned._end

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

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the summary should know."""
        notes = [] if self.path is None else [GIVEN_CUTS_NOTE]
        if self.path is not None and self.criterion == "bic" and len(self.cuts):
            notes.append(bic_note(self.path._best_cuts("ebic")))
        notes += data_notes(self._subjects.data, self._binned._start)
        return (*notes, *[NOT_CONVERGED] * (not self.converged))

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
        return self._predict(
            frame, curves.as_times(t), "t", lambda ratio, t: ratio * base.hazard(t)
        )

    def predict_survival(self, frame: Any, t: ArrayLike) -> pd.DataFrame:
        """Return the survival of each row of `frame` at the times `t`."""
        total = self.baseline_at_mean.cumulative_hazard
        return self._predict(
            frame, curves.as_times(t), "t", lambda ratio, t: np.exp(-ratio * total(t))
        )

    def predict_quantile(self, frame: Any, p: ArrayLike) -> pd.DataFrame:
        """Return, for each row of `frame`, the time by which the shares `p` have had the event."""

        def times(ratio: Floats, shares: Floats) -> Floats:
            targets = curves.hazard_at_share(shares) / ratio
            rates = self.baseline_at_mean.rates[None]
            return curves.time_to_reach(self.cuts, rates, targets.ravel()).reshape(targets.shape)

        return self._predict(frame, curves.as_shares(p), "p", times)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: Progress = True,
    ) -> "RegressionBands":
        """Repeat the fit, the choice of cuts included, for resamples of the subjects.

        Parameters
        ----------
        n_resamples, seed, n_jobs, progress
            As in `Fit.bootstrap`.

        Returns
        -------
        RegressionBands
        """
        terms = len(self._beta)
        values, converged = run_resamples(
            lambda: self._procedure.sampler(self._subjects, self._binned, self._beta),
            terms + len(self.grid) + 1,
            1,
            n_resamples,
            seed,
            # Small fits spend their time in Python, where threads only get in each other's way.
            1 if n_jobs is None and len(self._subjects.data) < 20_000 else n_jobs,
            progress,
        )
        notes, failures = [f"Each resample {self._procedure.repeats}."], int((~converged).sum())
        label = self._subjects.data._time_label
        baseline = Bands._of(
            self.grid, values[:, terms:], "resample", notes, self._span, label, failures
        )
        bands = RegressionBands()
        bands._store(baseline_at_mean=baseline, _betas=values[:, :terms], _model=self)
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
        from pchwidget.drawing import static

        return static.forest(self.summary(level), ax, level)

    def _headline(self) -> str:
        choice = describe_choice(self.criterion, self.penalty)
        return f"{self._subjects.headline()}: baseline with {describe_cuts(self.cuts)}{choice}"

    def _display_table(self) -> pd.DataFrame:
        if not len(self._beta):
            return noted(self.baseline_at_mean._display_table(), self.notes)
        return self.summary()


class RegressionBands(Frozen, Displayed):
    """The resamples of a `Regression`. Tables have the columns median, lower and upper.

    Attributes
    ----------
    baseline_at_mean : Bands
    """

    __module__ = "pchwidget"
    baseline_at_mean: Bands
    _betas: Floats
    _model: Regression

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
