"""The fits whose intervals are not Poisson ones."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pchwidget._checks import (
    MAX_RESAMPLED_RATES,
    MAX_RESAMPLES,
    seed_sequence,
    tail_share,
    whole_number,
)
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted, number
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.results.bands import Bands, median_and_limits
from pchwidget.results.fit import Fit, poisson_limits


class RidgeFit(Fit):
    """A smooth hazard, with a rate for each bin."""

    _log_variances: Floats

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        if not self.rates.any():
            return super()._limits(level)
        reach = -ndtri(tail_share(level)) * np.sqrt(self._log_variances)
        with np.errstate(over="ignore", divide="ignore"):
            return self.rates * np.exp(-reach), np.exp(np.log(self.rates) + reach)

    def _method_notes(self) -> list[str]:
        return [
            "The intervals are approximate credible intervals, given the penalty. "
            "The bins are not evidence of cuts."
        ]

    def _finding(self) -> str:
        return f"smooth hazard on {counted(len(self.rates), 'bin')}"


class AverageFit(Fit):
    """The posterior mean hazard over all segmentations, from `fit_average`.

    Attributes
    ----------
    cut_probability : numpy.ndarray
        The posterior probability of a cut at each point of `grid`.
    """

    __module__ = "pchwidget"
    cut_probability: Floats

    def posterior(self, n_draws: int = 1000, *, seed: int | None = 0) -> Bands:
        """Draw hazards exactly from the posterior, for credible bands.

        Parameters
        ----------
        n_draws : int
        seed : int or None

        Returns
        -------
        Bands
        """
        most = min(MAX_RESAMPLES, MAX_RESAMPLED_RATES // (4 * len(self.rates)))
        rates = self._procedure.draw(  # type: ignore[attr-defined]
            self._binned,
            np.random.default_rng(seed_sequence(seed)),
            whole_number(n_draws, "n_draws", 1, most),
        )
        notes = ["These are credible bands: the draws range over all segmentations."]
        return Bands._of(self.grid, rates, "posterior draw", notes, self._span, self._time_label)

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        if not self.rates.any():
            return super()._limits(level)
        _, lower, upper = median_and_limits(self.posterior().rates, level)
        return lower, upper

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the bins as `Fit.summary` does, with the cut_probability at each one's end."""
        table = super().summary(level)
        table["cut_probability"] = np.append(self.cut_probability, 0.0)
        return table

    def _method_notes(self) -> list[str]:
        return ["The intervals are credible intervals, from 1000 posterior draws."]

    def _finding(self) -> str:
        expected = number(self.cut_probability.sum(), 2)
        return f"average over all segmentations, with {expected} cuts expected"


class IntervalFit(Fit):
    """A fit to interval-censored data. Its segments hold expected events and exposure."""

    _information: tuple[Floats, Floats]  # the events and exposure that would tell as much
    _identified: Bools

    @property
    def _observed(self) -> EventTable:
        return self._segments

    @property
    def _span(self) -> tuple[float, float]:
        assert isinstance(self.data, IntervalData)
        return self._binned._start, self.data._seen._end

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        lower, upper = poisson_limits(*self._information, level)
        return np.where(self._identified, lower, 0.0), np.where(self._identified, upper, np.inf)

    def _unidentified_note(self) -> list[str]:
        edges = [number(edge) for edge in (0, *self.cuts, np.inf)]
        segments = [f"({edges[i]}, {edges[i + 1]}]" for i in np.flatnonzero(~self._identified)]
        message = (
            f"The data cannot identify the rates in {', '.join(segments)}: other values fit just "
            "as well. Put cuts only at times when subjects were seen."
        )
        return [message] if segments else []

    def _method_notes(self) -> list[str]:
        censoring = (
            "Events and exposure are expected values. The intervals allow for the censoring."
        )
        return [*super()._method_notes(), censoring, *self._unidentified_note()]
