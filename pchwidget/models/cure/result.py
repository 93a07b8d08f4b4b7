"""A fitted mixture cure model."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._storable import storable
from pchwidget._types import Floats, Line
from pchwidget._wording import led_by, listed, number
from pchwidget.curves.base import as_given
from pchwidget.curves.mixtures import CureMixed, logistic
from pchwidget.curves.steps import Steps
from pchwidget.data.subjects import Subjects
from pchwidget.drawing.panel import Mark, Panel, band_mark, curve_panel
from pchwidget.drawing.units import RateUnit
from pchwidget.models.latent.result import LatentRegression
from pchwidget.models.proportional.bands import RegressionBands
from pchwidget.models.proportional.prediction import new_rows
from pchwidget.results.answer import stacked
from pchwidget.results.bands import median_and_limits, with_limits
from pchwidget.results.display import noted
from pchwidget.results.pictures import kaplan_meier_marks
from pchwidget.results.ratios import exp, normal_reach, wald_table

_MOST_LEFT = 0.05  # the share of the uncured that may outlast the follow-up, without a warning
_NEXT_TO_NONE, _TYPICAL = 1e-4, 40


@storable("cure", "_cure _mean_curve _uncured_left _mean_band")
class CureModel(LatentRegression):
    """A mixture cure model, from `fit_cure`.

    It has all that a `Regression` has. The baseline and the hazard ratios are those of the
    subjects who are not cured. Predictions are for a subject who may or may not be cured.
    By default `plot` draws the further kind "fit": the subjects' mean curve over Kaplan–Meier.

    Attributes
    ----------
    cure_fraction : float
        The subjects' mean chance of never having the event.
    cure_coefficients : pandas.DataFrame
        The `cure_summary` at the level 0.95.
    """

    __module__ = "pchwidget"
    _always_banded = True
    _latent_name = "cure_coefficients"
    _cure: Subjects
    _mean_curve: Line
    _typical_rows: Floats | None = None  # a few that stand for all; they are not saved
    _uncured_left: float  # the share of the uncured who outlast the follow-up

    def _complete(self, cure: Subjects, rows: Floats, shares: Floats) -> None:
        """Add the covariates of cure, and the mean curve of some rows."""
        self._store(_cure=cure)
        curves = self._curves_for(rows, self._base, self._own_draw)
        times, _ = curves.points("survival", self._span, 100)
        uncured = shares * logistic(-curves.log_odds[:, 0])
        left = uncured @ curves.steps.survival(times[-1:])[:, 0] / uncured.sum()
        mean = np.einsum("i,ij", shares, curves.survival(times))
        self._store(_mean_curve=(times, mean), _uncured_left=float(left))
        order = np.argsort(curves.survival(times[-1:])[:, 0], kind="stable")
        picks = np.searchsorted(np.cumsum(shares[order]), (np.arange(_TYPICAL) + 0.5) / _TYPICAL)
        self._store(_typical_rows=rows[order[picks]])

    def _mean_limits(self, bands: RegressionBands, level: float) -> Floats:
        """Return the band of the subjects' mean curve, from how that of typical rows varies."""
        assert self._typical_rows is not None
        (times, mean), (rows, counts) = (
            self._mean_curve,
            np.unique(self._typical_rows, axis=0, return_counts=True),
        )
        base, moves = bands.baseline_at_mean._curves, np.zeros((len(bands), len(times)))
        for row, count in zip(rows[:, None], counts, strict=True):
            own = self._curves_for(row, self._base, self._own_draw).survival(times)
            drawn = self._curves_for(row, cast("Steps", base), bands._betas).survival(times)
            moves += count / _TYPICAL * (drawn - own)
        return (mean + median_and_limits(moves, level)[1:]).clip(0, 1)

    @property
    def _mean_band(self) -> Floats | None:
        """The 95% band without a bootstrap. It is stored, since it needs the records."""
        if "_mean_band" not in vars(self):
            draws = None if self._typical_rows is None else self._normal_draws
            vars(self)["_mean_band"] = None if draws is None else self._mean_limits(draws, 0.95)
        band: Floats | None = vars(self)["_mean_band"]
        return band

    @property
    def cure_fraction(self) -> float:
        """The subjects' mean chance of cure."""
        return float(logistic(self._beta[-1:])[0])

    def cure_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the Wald interval of `cure_fraction`, made on the scale of its log odds.

        Parameters
        ----------
        level : float
            Of the intervals.
        """
        se = self._standard_errors(np.eye(len(self._beta))[-1:])
        lower, upper = logistic(self._beta[-1] + np.array([-1, 1]) * normal_reach(level) * se)
        return float(lower), float(upper)

    @property
    def _unscaling(self) -> Floats:
        """The matrix that turns `_beta` into the cure's coefficients, in the data's units."""
        own = np.diag(np.append(1, 1 / self._cure.scale))
        own[0, 1:] = -self._cure.centre / self._cure.scale
        return np.pad(own, ((0, 0), (len(self._terms), 1)))

    def cure_summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the terms of the log odds of cure, the intercept first.

        Parameters
        ----------
        level : float

        Returns
        -------
        pandas.DataFrame
            Columns coef, se, odds_ratio, lower, upper and p. The Wald limits are those of the
            odds ratio, which for the intercept is the odds of cure with every term at 0.
        """
        slopes, names = self._unscaling, ["Intercept", *self._cure.design.names]
        coef, se = slopes @ self._beta, self._standard_errors(slopes)
        return wald_table(coef, se, level, names, "odds_ratio")

    @property
    def cure_coefficients(self) -> pd.DataFrame:
        """The `cure_summary` at the level 0.95."""
        return self.cure_summary()

    def _latent_table(self, level: float) -> pd.DataFrame:
        return self.cure_summary(level)

    def _latent_draws(self, betas: Floats) -> tuple[list[str], Floats]:
        draws = np.hstack([exp(betas @ self._unscaling.T), logistic(betas[:, -1:])])
        return ["Intercept", *self._cure.design.names, "cure_fraction"], draws

    def predict_cure(self, frame: Any, *, given: ArrayLike | None = None) -> "pd.Series[float]":
        """Return each row's chance of never having the event.

        Parameters
        ----------
        frame : data frame
        given : float or array-like, optional
            A time that was passed without the event: one for all rows, or one for each.

        Returns
        -------
        pandas.Series
        """
        frame = new_rows(frame)
        unused = ((0, 0), (len(self._terms), 0))  # the hazard's terms matter only once time passes
        rows = np.pad(self._cure.scaled(frame), unused) if given is None else self._rows(frame, {})
        curves = self._curves_for(rows, self._base, self._own_draw)
        curves = curves if given is None else curves.after(as_given(given, len(frame)))
        return pd.Series(logistic(curves.log_odds[:, 0]), frame.index, name="cure")

    def _rows(self, frame: pd.DataFrame, known: Mapping[str, Any]) -> Floats:
        return np.hstack([super()._rows(frame, known), self._cure.scaled(frame)])

    def _own_rows(self, *, new: bool) -> Floats:
        return np.hstack([super()._own_rows(new=new), self._cure.covariates.T])

    def _accumulated(self, rows: Floats, times: Floats) -> Floats:
        curves = self._curves_for(rows, self._base, self._own_draw)
        return curves.of_everyone(curves.steps.gained_by(times))

    def _findings(self, unit: RateUnit) -> list[str]:
        lower, upper = self.cure_interval()
        share, limits = f"{self.cure_fraction:.1%}", f"95% interval {lower:.1%} to {upper:.1%}"
        title = f"An estimated {share} never have the event ({limits})."
        if self.cure_fraction < _NEXT_TO_NONE:
            title = "The data show no sign that anyone is cured."
        elif self._uncured_left > _MOST_LEFT:
            title = f"The follow-up is too short to tell how many are cured. The fit says {share}."
        return [title, *(led_by("Among the uncured", each) for each in super()._findings(unit))]

    def _curves_for(self, rows: Floats, base: Steps, betas: Floats) -> CureMixed:
        terms = len(self._terms)
        log_odds = betas[:, terms] + rows[:, terms:] @ betas[:, terms + 1 : -1].T
        return CureMixed(self._hazards(rows, base, betas), log_odds.reshape(-1, 1))

    @property
    def _mean_row(self) -> Floats:
        return np.zeros((1, len(self._beta) - 2))

    @property
    def _adjusted(self) -> bool:
        return bool(self._mean_row.size)

    @property
    def _main_figure(self) -> str:
        return "fit"

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "fit", "hazard"

    def _own_figure(self, kind: str, bands: Any, level: float) -> list[Panel]:
        if kind == "hazard":
            (panel,) = super()._own_figure(kind, bands, level)
            return [panel._replace(name="Hazard of those who are not cured")]
        if kind == "effects":
            return super()._own_figure(kind, bands, level)
        if kind != "fit":
            return [self._population_panel(kind, bands, level)]
        (times, mean), span = self._mean_curve, self._span
        label = "Share cured" + f", {100 * level:g}% interval" * (bands is not None)
        marks = [
            Mark("estimate", times, mean, "Fit"),
            *kaplan_meier_marks(self._data, span, float(mean[0])),
            Mark("level", np.array(span), np.full(2, self.cure_fraction), label),
        ]
        limits = self._mean_band if (bands, level) == (self._normal_draws, 0.95) else None
        if limits is None and bands is not None and self._typical_rows is not None:
            limits = self._mean_limits(bands, level)
        if limits is not None:
            marks.append(band_mark(times, limits[0], limits[1], level))
        if bands is not None:
            own = bands is self._normal_draws
            ends = self.cure_interval(level) if own else bands.latent(level).iloc[-1, 1:]
            marks += [Mark("level", np.array(span), np.full(2, end)) for end in ends]
        return [curve_panel("survival", marks, span, self._data._time_label)]

    def _cautions(self) -> list[str]:
        if self.cure_fraction < _NEXT_TO_NONE:
            return [
                "The best fit has nobody cured, so the log odds of cure have no finite estimate. "
                "The hazard is that of a plain regression. Use fit_regression. If the event times "
                "were rounded to a few values, first try each in the middle of its step."
            ]
        cautions = super()._cautions()
        if self._uncured_left > _MOST_LEFT:
            cautions.append(
                "The follow-up is too short to tell cure from a late event: by the fit, "
                f"{self._uncured_left:.0%} of those who are not cured are still without the event "
                f"at its end ({number(self._span[1])}). Do not rely on the share cured."
            )
        table = self.cure_summary()
        if len(vague := table.index[np.isinf(table["se"])]):
            cautions.append(
                f"The log odds of cure have no finite estimate for "
                f"{listed(map(repr, vague), len(vague), 5)}: in some group everybody or nobody "
                "seems cured. Leave such terms out of cure=, or merge their rare values."
            )
        return cautions

    def _method_notes(self) -> list[str]:
        whose = "The baseline and any hazard ratios are those of the subjects who are not cured."
        return [whose, *super()._method_notes()]

    def _tables(self, bands: Any, level: float) -> dict[str, pd.DataFrame]:
        row, columns = (
            [self.cure_fraction, *self.cure_interval(level)],
            ["estimate", "lower", "upper"],
        )
        share = pd.DataFrame([row], columns=columns)
        share = share if bands is None else with_limits(share, bands.latent(level).iloc[-1:])
        tables = super()._tables(bands, level) | {"share_cured": share}
        return tables if self._adjusted else {"share_cured": share} | tables

    def _display_table(self) -> pd.DataFrame:
        if not self._cure.design.names:
            return super()._display_table()
        parts = {"odds of cure": self.cure_summary().iloc[1:], "hazard": self.summary()}
        named = {
            part: table.rename(columns={table.columns[2]: "ratio"}).reset_index()
            for part, table in parts.items()
            if len(table)
        }
        return noted(stacked(named, "part"), self.notes)

    def _fields(self) -> dict[str, object]:
        return super()._fields() | {"cure_fraction": self.cure_fraction}

    def _headline(self) -> str:
        lower, upper = self.cure_interval()
        return (
            f"{super()._headline()}. Share cured {self.cure_fraction:.1%} (95% interval "
            f"{lower:.1%} to {upper:.1%})"
        )
