"""What the results of regressions with an unseen part share."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.curves.base import Curves
from pchwidget.data.base import WithoutRecords
from pchwidget.data.binning import Data
from pchwidget.drawing.panel import Mark, Panel, band_mark, curve_panel
from pchwidget.models.proportional.bands import RegressionBands
from pchwidget.models.proportional.result import Regression
from pchwidget.results.bands import About, Bands, Resampled, with_limits
from pchwidget.results.notes import Support, unidentified_notes
from pchwidget.results.pictures import kaplan_meier_marks

_DRAWS = 600
VAGUE = 1e7  # the variance of a scaled parameter, times the events, that means "not estimable"


@storable(None, "_open _support _whole_covariance")
class LatentRegression(Regression):
    """`_beta` goes on with the model's own parameters."""

    _open: Bools  # which of the rates the data leave open
    _whole_covariance: Floats | None = None  # of `_beta` and the logarithms of the rates
    _always_banded = False
    _band_size, _off_steps = 200, True
    _latent_name = ""  # of the table of the model's own parameters

    def _leave_open(self, rates: Bools, whole_covariance: Floats) -> None:
        self._store(_open=rates, _whole_covariance=whole_covariance)

    def _possible(self, betas: Floats) -> Floats:
        """Move draws of the parameters into their range."""
        return betas

    @cached_property
    def _normal_draws(self) -> RegressionBands | None:
        """Draws about the estimate, given the cuts: the band of a figure without a bootstrap."""
        covariance = self._whole_covariance
        if covariance is None or not np.isfinite(covariance).all() or self._open.any():
            return None
        spread = np.sqrt(np.diag(covariance).clip(1e-300))
        values, vectors = np.linalg.eigh(covariance / spread / spread[:, None])
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T * spread
        half = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(root))) @ root
        betas, logs = np.split(np.vstack([half, -half]), [len(self._beta)], axis=1)
        rates = self.baseline_at_mean.rates * np.exp(logs.clip(-20, 20))
        about = About("draw", [], self._span, self._data._time_label)
        baseline = Bands._of(self.baseline_at_mean.cuts, rates, about)
        return RegressionBands._of(self, self._possible(self._beta + betas), baseline)

    def _figure(self, kind: str, bands: Any, level: float) -> list[Panel]:
        if bands is not None or not self._always_banded or kind == "effects":
            return self._own_figure(kind, bands, level)
        panels = self._own_figure(kind, self._normal_draws, level)
        label = f"{100 * level:g}% band" + ", given the cuts" * bool(len(self.cuts))
        return [
            each._replace(
                marks=[x._replace(label=label) if x.role == "band" else x for x in each.marks]
            )
            for each in panels
        ]

    def _own_figure(self, kind: str, bands: Any, level: float) -> list[Panel]:
        return super()._figure(kind, bands, level)

    def _latent_table(self, level: float) -> pd.DataFrame:
        """Tabulate the model's own parameters, in the order of `_latent_draws`."""
        raise NotImplementedError

    def _standard_errors(self, slopes: Floats) -> Floats:
        """Return those of some functions of `_beta`, from a row of slopes for each."""
        variances = np.einsum("ij,jk,ik->i", slopes, self._covariance, slopes)
        vague = variances * self._data.n_events > VAGUE * (slopes**2).sum(axis=1)
        return np.where(vague, np.inf, np.sqrt(np.maximum(variances, 0)))

    def _free_fit(self) -> NoReturn:
        raise InputError("This test needs a plain regression on exact times. Use fit_regression.")

    @property
    def _support(self) -> tuple[str, Floats]:
        """The doubts about the cuts. They are saved, since their price needs the records."""
        return self._doubted.note, self._doubted.doubts

    def _test_cuts(self) -> Support:
        if "_support" in vars(self):
            return Support(*vars(self)["_support"])
        if isinstance(self._data, WithoutRecords):  # saved by a version without the test
            return Support("", np.empty(0))
        return super()._test_cuts()

    def _adjusted_data(self) -> Data:
        return self._subject.table._describing(self._data)

    def _cautions(self) -> list[str]:
        remedy = "Use fewer cuts." if len(self.cuts) else "The model asks too much of these data."
        return unidentified_notes(self.cuts, self._open, remedy)

    def _tables(self, bands: Resampled | None, level: float) -> dict[str, pd.DataFrame]:
        tables = super()._tables(bands, level)
        if not self._latent_name:
            return tables
        own = self._latent_table(level)
        if isinstance(bands, RegressionBands):
            own = with_limits(own, bands.latent(level).iloc[: len(own)])
        coefficients = tables.pop("coefficients")
        first = {"coefficients": coefficients} if self._labels else {}
        return first | {self._latent_name: own} | tables

    @property
    def _mean_row(self) -> Floats:
        """What `_rows` gives for a subject with every term at its mean."""
        raise NotImplementedError

    @property
    def _adjusted(self) -> bool:
        """Whether the model has any covariates."""
        return bool(self._terms)

    def _population_panel(self, kind: str, bands: Any, level: float) -> Panel:
        """Return a curve of all who have the mean covariates, whatever their unseen part."""
        curves: Curves = self._curves_for(self._mean_row, self._base, self._own_draw)
        x, times = curves.points(kind, self._span, 600)
        values = getattr(curves, kind)(times)[0]
        marks = [Mark("estimate", x, values, "Fit")]
        if bands is not None:
            along, (_, lower, upper) = bands._of_row(self._mean_row)._outline(
                kind, self._span, level
            )
            marks.append(band_mark(along, lower, upper, level))
        if kind == "survival" and not self._adjusted:
            marks += kaplan_meier_marks(self._data, self._span, float(values[0]))
        panel = curve_panel(kind, marks, self._span, self._data._time_label)
        name = panel.name + " at the covariates' means" * self._adjusted
        return panel._replace(name=name, y_span=panel.y_span or (0, 1.2 * float(values.max())))
