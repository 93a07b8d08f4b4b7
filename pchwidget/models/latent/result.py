"""What the results of regressions with an unseen part share."""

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
from pchwidget.results.bands import Resampled, with_limits
from pchwidget.results.notes import Support, unidentified_notes
from pchwidget.results.pictures import kaplan_meier_marks

VAGUE = 1e7  # the variance of a scaled parameter, times the events, that means "not estimable"


@storable(None, "_open _support")
class LatentRegression(Regression):
    """`_beta` goes on with the model's own parameters."""

    _open: Bools  # which of the rates the data leave open
    _band_size, _off_steps = 200, True
    _latent_name = ""  # of the table of the model's own parameters

    def _leave_open(self, rates: Bools) -> None:
        self._store(_open=rates)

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
