"""What a model with covariates supplies. Predictions, bands, forecasts and `assess` use only this.

The defaults are those of plain proportional hazards. A *row* is what the model needs to know of one
subject, beginning with the scaled terms. A *draw* is one value of each parameter but the rates.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.curves.base import Curves
from pchwidget.curves.steps import Steps
from pchwidget.data.adjusted import AdjustedRecords
from pchwidget.data.binning import Data
from pchwidget.data.cells import Cells
from pchwidget.data.subjects import Subjects
from pchwidget.data.survival_data import SurvivalData
from pchwidget.models.proportional.prediction import Prediction
from pchwidget.models.proportional.strata import Pieces
from pchwidget.results.base import Draws, Result
from pchwidget.results.hazard import PiecewiseHazard

_VALUES_AT_ONCE = 4_000_000


def ratios_from(log_ratios: Floats) -> Floats:
    """Return hazard ratios that are neither 0 nor infinite."""
    return np.exp(np.clip(log_ratios, -700, 700))


class CovariateModel(Result[Draws]):
    """Its parameters, its curves for given rows, its own rows, and its data as adjusted."""

    baseline_at_mean: PiecewiseHazard
    cuts: Floats
    _subjects: Subjects
    _beta: Floats  # of the centred and scaled terms

    @property
    def _data(self) -> SurvivalData:
        return self._subjects.data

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
    def _zero_row(self) -> Floats:
        """The scaled terms where every term is 0."""
        return -self._subjects.centre / self._subjects.scale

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
    def _base(self) -> Steps:
        """The baseline at the means, on all the model's cuts."""
        rates = self.baseline_at_mean._curves.hazard(np.append(self.cuts, np.inf))
        return Steps(self.cuts, rates)

    def _rows(self, frame: pd.DataFrame, known: Mapping[str, object]) -> Floats:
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

    _has_one_baseline = True  # to which every row's hazard is proportional

    def _curves_for(self, rows: Floats, base: Steps, betas: Floats) -> Curves:
        """Return what those hazards mean for the rows' survival."""
        return self._hazards(rows, base, betas)

    def _survived(self, rows: Floats, given: Floats | None) -> Floats | None:
        """Return the times that the rows are known to have lasted."""
        return given

    def _fitted_curves(self, rows: Floats) -> Curves:
        return self._curves_for(rows, self._base, self._own_draw)

    def _rows_at_once(self, points: int) -> int:
        return _VALUES_AT_ONCE // (len(self.cuts) + points + 1) + 1

    def _own_rows(self, *, new: bool) -> Floats:
        """Return what `_rows` gives for the fitted rows, or for `new` subjects like them."""
        return self._subjects.covariates.T

    def _accumulated(self, rows: Floats, times: Floats) -> Floats:
        """Return the cumulative hazard of some of `_own_rows`, at a column of their own times."""
        return self._hazards(rows, self._base, self._own_draw).gained_by(times)

    def _kinds(self, rows: Floats) -> Indexes:
        """Return a number for each row, the same only where rows have a meaningful mean."""
        return np.zeros(len(rows), np.intp)

    def _risks(self, rows: Floats) -> Floats:
        """Return a log risk for each row, by which to tell like rows from unlike."""
        curves = Prediction(self, rows, pd.RangeIndex(len(rows)))
        totals: Floats = curves.cumulative_hazard(self._span[1]).to_numpy()[:, 0]
        risks: Floats = np.log(totals.clip(1e-12, 1e12))
        return risks

    def _adjusted_rows(self, rows: Bools) -> Data:
        """Return some of the records, with their time at risk weighted by their hazard ratios."""
        starts, terms = np.union1d(0, self._pieces.start), np.arange(len(self._terms))
        logs = self._beta[self._pieces.at(terms, starts[:, None])] @ self._subjects.covariates
        cuts, data = self.grid[starts[1:] - 1], self._data
        if not isinstance(data, Cells):
            return AdjustedRecords.of(data, rows, cuts, logs)
        own = np.flatnonzero(~data.event)
        stretch = np.searchsorted(cuts, data.edges[data.period[own]], "right")
        table = data.table(ratios_from(logs[stretch, own]) * rows[own]).coarsen(self.grid)
        # An assessment finds the scatter between periods by itself.
        return table._describing(data)._with(_event_weight=1.0)

    def _adjusted_data(self) -> Data | dict[Hashable, Data]:
        """Return the data as the baseline sees them; with strata, as each one's does."""
        return self._adjusted_rows(np.ones(len(self._data), dtype=bool))
