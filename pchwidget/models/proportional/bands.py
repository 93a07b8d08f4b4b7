"""The bootstrap of a proportional hazards model."""

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted
from pchwidget.curves.steps import Steps
from pchwidget.models.proportional.contract import CovariateModel
from pchwidget.models.proportional.prediction import new_rows
from pchwidget.results.bands import Bands, Resampled, band_frame, median_and_limits
from pchwidget.results.display import noted
from pchwidget.results.ratios import exp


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
    _model: CovariateModel[Resampled]

    @classmethod
    def _of(
        cls, model: CovariateModel[Resampled], betas: Floats, baseline: Bands
    ) -> "RegressionBands":
        bands = cls()
        bands._store(baseline_at_mean=baseline, _betas=betas, _model=model)
        return bands

    @property
    def _drawn(self) -> Bands:
        return self.baseline_at_mean

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Return the percentile interval of each coefficient.

        Parameters
        ----------
        level : float
            Of the intervals.
        """
        limits = median_and_limits(self._model._coefficient_draws(self._betas), level)
        return self._table(limits, self._model._labels)

    def _table(self, limits: Floats, names: list[str]) -> pd.DataFrame:
        index = pd.Index(names, name="term", dtype=object)
        return noted(band_frame(limits, index), self.baseline_at_mean.notes)

    def hazard_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """Return the percentile interval of each hazard ratio.

        Parameters
        ----------
        level : float
            Of the intervals.
        """
        return self._table(exp(self.coefficients(level).to_numpy().T), self._model._labels)

    def latent(self, level: float = 0.95) -> pd.DataFrame:
        """Return the percentile intervals for the part of the model that is not observed.

        That is a frailty's variance; the odds ratios of cure, and the share cured; or the mean
        line of a marker, and its noise. A plain regression has no such rows.

        Parameters
        ----------
        level : float
            Of the intervals.
        """
        names, draws = self._model._latent_draws(self._betas)
        return self._table(median_and_limits(draws, level), names)

    def predict(self, row: object, **known: object) -> Bands:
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
