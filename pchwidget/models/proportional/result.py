"""A fitted proportional hazards model."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_BINS_CALIBRATED, MAX_BINS_INTERVAL
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import in_a_row, number
from pchwidget.data.base import WithoutRecords
from pchwidget.data.binning import on_grid
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.drawing import static
from pchwidget.drawing.panel import CURVES, Panel
from pchwidget.drawing.units import RateUnit
from pchwidget.models.proportional.bands import RegressionBands
from pchwidget.models.proportional.changes import FreeFit, Scan
from pchwidget.models.proportional.contract import CovariateModel
from pchwidget.models.proportional.forecast import forecast_of
from pchwidget.models.proportional.likelihood import located
from pchwidget.models.proportional.prediction import Prediction, new_rows
from pchwidget.models.proportional.residuals import Check
from pchwidget.models.proportional.strata import StratifiedRows
from pchwidget.models.search import Search
from pchwidget.models.tuning import Tuning
from pchwidget.results import methods
from pchwidget.results.answer import Refused
from pchwidget.results.bands import (
    About,
    Bands,
    Resampled,
    with_limits,
)
from pchwidget.results.base import Origin
from pchwidget.results.display import noted
from pchwidget.results.forecast import Forecast, Request
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.notes import (
    Support,
    describe_choice,
    describe_cuts,
)
from pchwidget.results.path import Path
from pchwidget.results.pictures import Subject, View
from pchwidget.results.ratios import wald_table
from pchwidget.results.terms import forest_panel, plain_term

if TYPE_CHECKING:
    from matplotlib.axes import Axes


AnyRegression = TypeVar("AnyRegression", bound="Regression")
_CHECK_NOTE = "A small p speaks against one constant hazard ratio. Name such a term in varying=."


class Estimates(NamedTuple):
    """What a regression's maximisation gives, besides the baseline."""

    subjects: Subjects
    beta: Floats
    covariance: Floats
    adjusted_exposure: Floats
    log_likelihood: float
    bic: float


@storable("regression", "cuts baseline_at_mean _beta _covariance _adjusted_exposure _subjects")
class Regression(CovariateModel[RegressionBands]):
    """Proportional hazards on a piecewise constant baseline, from `fit_regression`.

    Attributes
    ----------
    baseline_at_mean : PiecewiseHazard
        The hazard with every term at its mean. With strata it is that of the first.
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
    _covariance: Floats
    _adjusted_exposure: Floats
    _off_steps = False  # whether its candidates lie between the steps of rounded times

    @classmethod
    def _of(
        cls: type[AnyRegression],
        origin: Origin,
        table: EventTable,
        found: Estimates,
        baseline: PiecewiseHazard,
    ) -> AnyRegression:
        model = cls._from(origin, table, found.log_likelihood)
        model._store(_subjects=found.subjects, _beta=found.beta, _covariance=found.covariance)
        model._store(_adjusted_exposure=found.adjusted_exposure, bic=found.bic)
        model._store(baseline_at_mean=model._on_its_axis(baseline), cuts=baseline.cuts)
        return model

    def _on_its_axis(self, hazard: PiecewiseHazard) -> PiecewiseHazard:
        return hazard._drawn_over(self._binned._span, self._subjects.data._time_label)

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
        origin, at_mean, terms = self._zero_row, self._base.rates[0], self._pieces.term
        shifts = self._beta[: len(self._scales)] * np.r_[origin[terms], origin[len(self._terms) :]]
        with np.errstate(all="ignore"):
            rates = at_mean * np.exp(self._log_ratios(origin[None], self._own_draw)[0])
        if not (np.isfinite(rates).all() and np.array_equal(rates > 1e-300, at_mean > 1e-300)):
            raise InputError(
                f"The hazard at {self._labels[int(np.argmax(np.abs(shifts)))]} = 0 is too far "
                "from the data to be a number. Use baseline_at_mean, or write center(...) for it."
            )
        return self._on_its_axis(PiecewiseHazard(self.cuts, rates))

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `summary` at the level 0.95."""
        return self.summary()

    @property
    def effects(self) -> pd.DataFrame:
        """A row for each term, and each stretch of time over which its effect is constant.

        The columns are term, start, end, coef, se, hazard_ratio, lower and upper.
        """
        return self._effects(0.95)

    def _effects(self, level: float) -> pd.DataFrame:
        (term, start, end), times = self._pieces, np.r_[0, self.grid, np.inf]
        table = pd.DataFrame(self.summary(level)).iloc[: len(term), :-1].reset_index(drop=True)
        names = np.array(self._terms, dtype=object)[term]
        where = pd.DataFrame({"term": names, "start": times[start], "end": times[end]})
        return noted(where.join(table), self.notes)

    @property
    def means(self) -> "pd.Series[float]":
        """The value of each term at which `baseline_at_mean` holds."""
        return pd.Series(self._subjects.centre, pd.Index(self._terms, name="term"), name="mean")

    @property
    def strata(self) -> dict[Hashable, PiecewiseHazard]:
        """Each stratum's hazard, all at the same `means`. It is empty without strata."""
        return {}

    def _free_fit(self) -> tuple[FreeFit, Floats]:
        """Return the fit with a free rate in each bin of a fine grid, and that grid."""
        table = self._binned if self.path else on_grid(self._data, None, None).table
        rows = located(self._subjects, table)
        return FreeFit(
            StratifiedRows(rows, np.zeros(len(rows.weights), np.intp), 1), {}
        ), table.cuts

    def proportionality(self) -> pd.DataFrame:
        """Test, for each term with a constant effect, whether its hazard ratio changes with time.

        The test allows for the search over all times of change. Terms that are correlated with
        one whose effect changes may seem to change too, so let the clearest vary first.

        Returns
        -------
        pandas.DataFrame
            A row per term, with the p-value `p`, which is at least 0.001, and the likeliest
            time of a change, `cut`.

        Raises
        ------
        InputError
            For a model that was loaded from a file, or that has intervals or a latent part.
        """
        if isinstance(self._data, WithoutRecords):
            self._data.refuse()
        (fit, grid), rows = self._free_fit(), {}
        for term, name in enumerate(self._terms):
            if not len(fit.breaks.get(term, ())):
                scan = Scan(fit, term, self._data._event_weight)
                cut = scan.likeliest_cut()
                rows[name] = scan.p_value(), np.nan if cut is None else grid[cut]
        table = pd.DataFrame(list(rows.values()), list(rows), ["p", "cut"], dtype=float)
        return noted(table.rename_axis("term"), [_CHECK_NOTE])

    def residuals(self, kind: str = "martingale") -> "pd.Series[float]":
        """Compare each row's event with what the model expects of its time at risk.

        Parameters
        ----------
        kind : {"martingale", "deviance", "cox-snell"}
            The Cox–Snell residual is the row's expected number of events, which is its cumulative
            hazard from entry to exit. The martingale residual is its event, 0 or 1, less that. The
            deviance residual has the same sign, and is scaled to show outliers on both sides.

        Returns
        -------
        pandas.Series
            By the labels of the rows that were fitted. The weights are not applied.

        Raises
        ------
        InputError
            For a model that was loaded from a file, a joint model, or one of intervals.

        Examples
        --------
        >>> import pchwidget as pch
        >>> frame = pch.datasets.veteran_frame()
        >>> model = pch.fit_regression(frame, "karno", time="time", event="status")
        >>> int(model.residuals("cox-snell").sum().round())  # as many as there were
        128
        """
        return Check.of(self).residuals(kind)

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
        scales = self._scales
        se = np.sqrt(np.diag(self._covariance))[: len(scales)] / scales
        table = wald_table(self._beta[: len(scales)] / scales, se, level, self._labels)
        return noted(table, self.notes)

    def predict(self, rows: object, **known: object) -> Prediction:
        """Return the curves of new rows.

        Parameters
        ----------
        rows : data frame
            The covariates. For a model without any, pass ``{}``.
        **known
            The `frailty` or the `visits`, for a model that has them.

        Returns
        -------
        An object with the methods ``hazard(t)``, ``cumulative_hazard(t)``, ``survival(t, given=)``,
        ``quantile(p, given=)`` and ``rmst(t, given=)``. Each gives a frame of rows by times.

        Examples
        --------
        >>> import pchwidget as pch
        >>> frame = pch.datasets.veteran_frame()
        >>> model = pch.fit_regression(frame, "karno", time="time", event="status")
        >>> model.predict({"karno": [40, 80]}).survival(100).round(2).values.tolist()
        [[0.18], [0.65]]
        """
        frame = new_rows(rows)
        return Prediction(self, self._rows(frame, known), frame.index)

    def predict_hazard(self, frame: object, t: ArrayLike, **known: object) -> pd.DataFrame:
        """Return ``predict(frame).hazard(t)``.

        Parameters
        ----------
        frame : data frame
            The covariates, a row for each subject.
        t : float or array-like
            Times.
        **known
            As in `predict`.
        """
        return self.predict(frame, **known).hazard(t)

    def predict_survival(
        self, frame: object, t: ArrayLike, *, given: ArrayLike | None = None, **known: object
    ) -> pd.DataFrame:
        """Return ``predict(frame).survival(t)``.

        Parameters
        ----------
        frame : data frame
            The covariates, a row for each subject.
        t : float or array-like
            Times.
        given : float, optional
            A time until which the subject is known to be free of the event.
        **known
            As in `predict`.
        """
        return self.predict(frame, **known).survival(t, given=given)

    def predict_quantile(
        self, frame: object, p: ArrayLike, *, given: ArrayLike | None = None, **known: object
    ) -> pd.DataFrame:
        """Return ``predict(frame).quantile(p)``.

        Parameters
        ----------
        frame : data frame
            The covariates, a row for each subject.
        p : float or array-like
            Shares that have had the event.
        given : float, optional
            A time until which the subject is known to be free of the event.
        **known
            As in `predict`.
        """
        return self.predict(frame, **known).quantile(p, given=given)

    def predict_rmst(
        self, frame: object, t: ArrayLike, *, given: ArrayLike | None = None, **known: object
    ) -> pd.DataFrame:
        """Return ``predict(frame).rmst(t)``.

        Parameters
        ----------
        frame : data frame
            The covariates, a row for each subject.
        t : float or array-like
            Times.
        given : float, optional
            A time until which the subject is known to be free of the event.
        **known
            As in `predict`.
        """
        return self.predict(frame, **known).rmst(t, given=given)

    extrapolate = Refused(
        "Only a hazard without covariates can be continued. Use fit(...).extrapolate() for each "
        "group, or predict(rows).rmst(t), which keeps the last rate."
    )

    def forecast(
        self,
        ages: ArrayLike | None = None,
        *,
        rows: object = None,
        horizon: object = None,
        target: int | None = None,
        dropout: float | PiecewiseHazard = 0,
        entrants: ArrayLike = (),
        tail: str = "level",
        seed: int | None = 0,
    ) -> Forecast:
        """Forecast the events of those who are still at risk, each by their own covariates.

        The intervals rest on 200 resamples of the model, so this takes as long as those do.

        Parameters
        ----------
        ages, rows : optional
            Each subject's time since their start, and a frame of their covariates. By default the
            censored subjects, with the covariates of their last row.
        horizon, target, dropout, entrants, tail, seed
            As in `Fit.forecast`. Entrants are taken to be like the subjects of the data.

        Returns
        -------
        Forecast

        Raises
        ------
        InputError
            If nobody is at risk, only one of `ages` and `rows` is given, or the model was loaded
            from a file.
        """
        return forecast_of(
            self, Request(ages, horizon, target, dropout, entrants, seed, tail), rows
        )

    def _calibrated(
        self, grid: ArrayLike | None, spacing: float | None, alpha: float
    ) -> "Regression":
        """Return the same model, with the cuts that the calibrated price keeps on a grid."""
        assert isinstance(self._procedure, Search)
        tuning = Tuning(None, grid, spacing, "calibrated", None, None, alpha)
        binned = tuning.binned(
            self._data, self._subjects.n, MAX_BINS_INTERVAL, off_steps=self._off_steps
        )
        model: Regression = tuning.fit(
            self._procedure.problem.on(binned.table), self._data.n_events
        )
        return model

    def _test_cuts(self) -> Support:
        if self.path is None or len(self.grid) >= MAX_BINS_CALIBRATED:
            return super()._test_cuts()
        return Support.among(self.cuts, self.path._best_cuts("calibrated"))

    @property
    def _error_notes(self) -> tuple[str, ...]:
        return self._subjects.error_notes if len(self._beta) else ()

    def _methods(self) -> str:
        return " ".join([super()._methods(), *[methods.ROBUST] * self._subjects.robust])

    def _findings(self, unit: RateUnit) -> list[str]:
        whose = "With every term at its mean, the hazard" if self._labels else "The baseline hazard"
        table = self.summary().sort_values("p", kind="stable")
        parts = [
            f"{number(row.hazard_ratio, 3)} ({'95% interval ' * (not i)}{number(row.lower, 3)} to "
            f"{number(row.upper, 3)}) for {plain_term(str(row.name))}"
            for i, (_, row) in enumerate(table[:3].iterrows())
        ]
        rest = f", the clearest of {len(table)} terms" * (len(table) > 3)
        ratios = [f"The hazard ratio is {in_a_row(parts)}{rest}."] if parts else []
        return [*ratios, self._level_sentence(whose, unit)]

    @property
    def _values_per_resample(self) -> int:
        return len(self._beta) + len(self.grid) + 1

    def _bands(self, values: Floats, about: About) -> RegressionBands:
        betas, rates = np.split(values, [-len(self.grid) - 1], axis=1)
        return RegressionBands._of(self, betas, Bands._of(self.grid, rates, about))

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: "Axes | None" = None,
        bands: RegressionBands | None = None,
        level: float = 0.95,
        log: bool = False,
        per: float | str = 1,
        at_risk: bool = False,
        term: str | None = None,
    ) -> "Axes":
        """Draw the model with matplotlib.

        Parameters
        ----------
        kind : {"effects", "ratio", "hazard", "survival", "residuals"}, optional
            A forest plot of the hazard ratios; those that may vary, against time; or a curve at
            the covariates' means, for each stratum. By default the one that says most.
            "residuals" checks the fit as a whole, and beside that each measured covariate's
            fitted effect against the events. Given `ax`, it draws only the first of those.
        ax : matplotlib.axes.Axes, optional
        bands : RegressionBands, optional
            A band to draw behind each curve.
        level : float
        log, per : optional
            The scale and the unit of a hazard, as in `Fit.plot`.
        at_risk : bool
            Write the numbers at risk beneath the axis, and mark the censorings on Kaplan–Meier.
        term : str, optional
            For "residuals": check only this covariate.

        Returns
        -------
        matplotlib.axes.Axes
        """
        if bands is not None and not (
            isinstance(bands, RegressionBands)
            and bands._betas.shape[1] + len(self.grid) + 1 == self._values_per_resample
        ):
            raise InputError("These bands are another model's. Pass this model's bootstrap().")
        if kind == "residuals":
            check = Check.of(self)
            if term is not None:
                return static.draw(check.effect_panel(term, level), ax)
            return static.draw_beside(
                list(check.panels(level, 6 if ax is None else 1).values()), ax
            )
        if term is not None:
            raise InputError('term= applies only to plot("residuals"). Leave it out.')
        kinds = list(dict.fromkeys([*self._figure_names, "effects", *CURVES, "residuals"]))
        kind = self._main_figure if kind is None else kind
        return self._plot(kind, kinds, ax, bands, level, log=log, per=per, at_risk=at_risk)

    @property
    def _main_figure(self) -> str:
        return "effects"

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "hazard", "effects" if self._labels else "survival"

    def _panel(self, kind: str, view: View) -> Panel:
        if kind != "effects":
            # Kaplan–Meier is not adjusted, so it is no check of the curve at the means.
            panel = super()._panel(kind, view._replace(observed=kind == "hazard"))
            return panel._replace(name=f"{panel.name} at the covariates' means")
        if not self._labels:
            raise InputError("The model has no covariates. Draw model.baseline.plot() instead.")
        return forest_panel(self.summary(view.level), self._subjects.design.levels, view.level)

    def _tables(self, bands: Resampled | None, level: float) -> dict[str, pd.DataFrame]:
        summary = self.summary(level)
        if isinstance(bands, RegressionBands):
            summary = with_limits(summary, bands.hazard_ratios(level))
        return {"coefficients": summary, "baseline_at_mean": self.baseline_at_mean._display_table()}

    def _counts(self) -> str:
        return self._subjects.headline()

    def _headline(self) -> str:
        choice = describe_choice(self.criterion, self.penalty)
        return f"{self._counts()}: baseline with {describe_cuts(self.cuts)}{choice}"

    def _display_table(self) -> pd.DataFrame:
        if not self._labels:
            return noted(self.baseline_at_mean._display_table(), self.notes)
        return self.summary()
