"""A fitted proportional hazards model, and its bootstrap."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted
from pchwidget.columns.column import as_pandas
from pchwidget.curves.base import Curves, as_given, as_shares, as_times, evaluate
from pchwidget.curves.steps import Steps
from pchwidget.data.base import WithoutRecords
from pchwidget.data.binning import on_grid
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing.panel import CURVES, Mark, Panel
from pchwidget.models.proportional.changes import FreeFit, Scan
from pchwidget.models.proportional.likelihood import located
from pchwidget.models.proportional.strata import Layered, Pieces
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
from pchwidget.results.ratios import exp, wald_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_VALUES_AT_ONCE = 4_000_000
_CHECK_NOTE = "A small p speaks against one constant hazard ratio. Name such a term in varying=."


def new_rows(frame: Any) -> pd.DataFrame:
    """Return the rows to predict for. An empty dict is one row, for a model without covariates."""
    return pd.DataFrame(index=[0]) if isinstance(frame, dict) and not frame else as_pandas(frame)


def ratios_from(log_ratios: Floats) -> Floats:
    """Return hazard ratios that are neither 0 nor infinite."""
    return np.exp(np.clip(log_ratios, -700, 700))


@storable("regression", "cuts baseline_at_mean _beta _covariance _adjusted_exposure _subjects")
class Regression(Result["RegressionBands"]):
    """Proportional hazards on a piecewise constant baseline, from `fit_regression`.

    Predictions are frames, with a row for each new row and a column for each time or share. Their
    `given` is a time known to be survived: one for all rows, or one for each. For a model
    without covariates, pass ``{}`` as the rows. What else may be `known` depends on the model: see
    `FrailtyModel` and `JointModel`.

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
    _subjects: Subjects
    _beta: Floats  # of the centred and scaled terms
    _covariance: Floats
    _adjusted_exposure: Floats

    @property
    def _terms(self) -> list[str]:
        return self._subjects.design.names

    @property
    def _pieces(self) -> Pieces:
        return Pieces.of({}, len(self._terms), len(self.grid) + 1)

    @property
    def _labels(self) -> list[str]:
        """The name of each coefficient."""
        return self._terms

    @property
    def _scales(self) -> Floats:
        return self._subjects.scale[self._pieces.term]

    @property
    def _own_draw(self) -> Floats:
        """The estimates, as the one row of `RegressionBands._betas` on the fit's own cuts."""
        return self._beta[None]

    def _coefficient_draws(self, betas: Floats) -> Floats:
        return betas[:, : len(self._terms)] / self._scales

    def _latent_draws(self, betas: Floats) -> tuple[list[str], Floats]:
        """Return the names of the parameters of any unseen part, and a column for each."""
        return [], betas[:, :0]

    @property
    def _origin(self) -> Floats:
        """The scaled terms where every term is 0."""
        return -self._subjects.centre / self._subjects.scale

    def _rows(self, frame: pd.DataFrame, known: Mapping[str, Any]) -> Floats:
        """Return what predictions need of new rows, beginning with the scaled terms.

        A model takes what it can use of what else is `known`, and passes the rest on.
        """
        if "given" in known:
            raise InputError("Pass given= to the curve, as in predict(row).survival(t, given=1).")
        for name in known:
            raise InputError(f"The predictions of this model do not take {name}=. Leave it out.")
        return self._subjects.scaled(frame)

    def _log_ratios(self, rows: Floats, betas: Floats) -> Floats:
        terms = len(self._terms)
        return (rows[:, :terms] @ betas[:, :terms].T).reshape(-1, 1)

    def _hazards(self, rows: Floats, base: Steps, betas: Floats) -> Steps:
        """Return a hazard for each of many rows, or for each of many draws."""
        return base.scaled(ratios_from(self._log_ratios(rows, betas)))

    def _curves_for(self, rows: Floats, base: Steps, betas: Floats) -> Curves:
        """Return what those hazards mean for the rows' survival."""
        return self._hazards(rows, base, betas)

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
        origin, at_mean, terms = self._origin, self._base.rates[0], self._pieces.term
        shifts = self._beta[: len(self._scales)] * np.r_[origin[terms], origin[len(self._terms) :]]
        with np.errstate(all="ignore"):
            rates = at_mean * np.exp(self._log_ratios(origin[None], self._own_draw)[0])
        if not (np.isfinite(rates).all() and np.array_equal(rates > 1e-300, at_mean > 1e-300)):
            raise InputError(
                f"The hazard at {self._labels[int(np.argmax(np.abs(shifts)))]} = 0 is too far "
                "from the data to be a number. Use baseline_at_mean, or write center(...) for it."
            )
        baseline = PiecewiseHazard(self.cuts, rates)
        baseline._store(_time_axis=self.baseline_at_mean._time_axis)
        return baseline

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
    def strata(self) -> dict[Any, PiecewiseHazard]:
        """Each stratum's hazard, all at the same `means`. It is empty without strata."""
        return {}

    def _free_fit(self) -> tuple[FreeFit, Floats]:
        """Return the fit with a free rate in each bin of a fine grid, and that grid."""
        table = self._binned if self.path else on_grid(self._data, None, None).table
        rows = located(self._subjects, table)
        return FreeFit(Layered(rows, np.zeros(len(rows.weights), np.intp), 1), {}), table.cuts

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

    @property
    def _base(self) -> Steps:
        """The baseline at the means, on all the model's cuts."""
        rates = self.baseline_at_mean._curves.hazard(np.append(self.cuts, np.inf))
        return Steps(self.cuts, rates)

    def _survived(self, rows: Floats, given: Floats | None) -> Floats | None:
        """Return the times that the rows are known to have lasted."""
        return given

    def _rows_at_once(self, points: int) -> int:
        return _VALUES_AT_ONCE // (len(self.cuts) + points + 1) + 1

    def _predict(
        self, frame: Any, kind: str, points: Floats, given: ArrayLike | None, known: dict[str, Any]
    ) -> pd.DataFrame:
        frame, points, base, draw = new_rows(frame), points.ravel(), self._base, self._own_draw
        rows, values = self._rows(frame, known), np.empty((len(frame), len(points)))
        since = None if given is None else as_given(given, len(rows))[:, 0] + np.zeros(len(rows))
        since = self._survived(rows, since) if kind != "hazard" else None
        size = self._rows_at_once(len(points))
        for at in (slice(start, start + size) for start in range(0, len(rows), size)):
            own = self._curves_for(rows[at], base, draw)
            values[at] = evaluate(
                own, kind, points, None if since is None else since[at], len(rows[at])
            )
        columns = pd.Index(points, name="p" if kind == "quantile" else "t")
        return pd.DataFrame(values, index=frame.index, columns=columns)

    def predict_hazard(self, frame: Any, t: ArrayLike, **known: Any) -> pd.DataFrame:
        """Return the hazard of each row of `frame` at the times `t`."""
        return self._predict(frame, "hazard", as_times(t), None, known)

    def predict_survival(
        self, frame: Any, t: ArrayLike, *, given: ArrayLike | None = None, **known: Any
    ) -> pd.DataFrame:
        """Return the survival of each row of `frame` at the times `t`."""
        return self._predict(frame, "survival", as_times(t), given, known)

    def predict_quantile(
        self, frame: Any, p: ArrayLike, *, given: ArrayLike | None = None, **known: Any
    ) -> pd.DataFrame:
        """Return, for each row of `frame`, the time by which the shares `p` have had the event."""
        return self._predict(frame, "quantile", as_shares(p), given, known)

    def predict_rmst(
        self, frame: Any, t: ArrayLike, *, given: ArrayLike | None = None, **known: Any
    ) -> pd.DataFrame:
        """Return the restricted mean survival time of each row of `frame`, up to the times `t`."""
        return self._predict(frame, "rmst", as_times(t), given, known)

    @property
    def _values_per_resample(self) -> int:
        return len(self._beta) + len(self.grid) + 1

    def _bands(self, values: Floats, about: About) -> "RegressionBands":
        bands, (betas, rates) = RegressionBands(), np.split(values, [-len(self.grid) - 1], axis=1)
        bands._store(baseline_at_mean=Bands._of(self.grid, rates, about), _betas=betas, _model=self)
        return bands

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: "Axes | None" = None,
        bands: "RegressionBands | None" = None,
        level: float = 0.95,
    ) -> "Axes":
        """Draw the model with matplotlib.

        Parameters
        ----------
        kind : {"effects", "ratio", "hazard", "survival"}, optional
            A forest plot of the hazard ratios; those that may vary, against time; or a curve at
            the covariates' means, for each stratum. By default the one that says most.
        ax : matplotlib.axes.Axes, optional
        bands : RegressionBands, optional
            A band to draw behind each curve.
        level : float

        Returns
        -------
        matplotlib.axes.Axes
        """
        if (
            isinstance(bands, RegressionBands)
            and bands._betas.shape[1:] != self._own_draw.shape[1:]
        ):
            raise InputError("These bands are another model's. Pass this model's bootstrap().")
        kinds = list(dict.fromkeys([*self._figure_names, "effects", *CURVES]))
        return self._plot(self._main_figure if kind is None else kind, kinds, ax, bands, level)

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
        ratios = self.summary(view.level)[["hazard_ratio", "lower", "upper"]].to_numpy().T
        rows = np.arange(len(self._labels), dtype=np.float64)
        marks = [
            Mark("marker", np.ones(2), rows),
            Mark("intervals", ratios.clip(1e-30, 1e30), rows),
        ]
        label, top_down = f"Hazard ratio ({view.level * 100:g}% interval)", (len(rows) - 0.5, -0.5)
        return Panel("", marks, label, None, top_down, log_x=True, rows=self._labels)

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
        limits = median_and_limits(self._model._coefficient_draws(self._betas), level)
        return self._table(limits, self._model._labels)

    def _table(self, limits: Floats, names: list[str]) -> pd.DataFrame:
        index = pd.Index(names, name="term", dtype=object)
        return noted(band_frame(limits, index), self.baseline_at_mean.notes)

    def hazard_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """Return the percentile interval of each hazard ratio."""
        return self._table(exp(self.coefficients(level).to_numpy().T), self._model._labels)

    def latent(self, level: float = 0.95) -> pd.DataFrame:
        """Return the percentile intervals for the part of the model that is not observed.

        That is a frailty's variance; the odds ratios of cure, and the share cured; or the mean
        line of a marker, and its noise. A plain regression has no such rows.
        """
        names, draws = self._model._latent_draws(self._betas)
        return self._table(median_and_limits(draws, level), names)

    def predict(self, row: Any, **known: Any) -> Bands:
        """Return the bands of all curves for one new row.

        Parameters
        ----------
        row : data frame
            With a single row.
        **known
            The `frailty` or the `visits`, as in the model's own predictions.

        Returns
        -------
        Bands
        """
        rows = self._model._rows(new_rows(row), known)
        if len(rows) != 1:
            raise InputError(f"predict takes one row, not {len(rows)}. Pass frame.iloc[[i]].")
        return self._of_row(rows)

    def _of_row(self, row: Floats) -> Bands:
        base, bands = self.baseline_at_mean, Bands()
        curves = self._model._curves_for(row, Steps(base.grid, base.rates), self._betas)
        if (since := self._model._survived(row, None)) is not None:
            curves = curves.after(since[:, None])
        if isinstance(curves, Steps):
            bands._store(**vars(base) | {"rates": curves.rates})
        else:
            rates = curves.hazard(np.append(base.grid, base._span[1]))
            bands._store(**vars(base) | {"rates": rates, "_shape": curves})
        return bands

    def __len__(self) -> int:
        return len(self._betas)

    def _headline(self) -> str:
        what = "hazard ratios" if self.latent().empty else "estimates"
        return f"{counted(len(self), 'resample')}: {what}, with 95% intervals"

    def _display_table(self) -> pd.DataFrame:
        ratios, own = self.hazard_ratios(), self.latent()
        if own.empty:
            return ratios
        parts = [ratios.rename(index="hazard ratio: {}".format), own]
        return noted(pd.concat([each for each in parts if len(each)]), self._notes)
