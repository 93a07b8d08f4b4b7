"""Pointwise bands from many draws of a hazard."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import tail_share
from pchwidget._frozen import Frozen
from pchwidget._types import Floats
from pchwidget._wording import counted
from pchwidget.curves import steps as curves
from pchwidget.results.display import Displayed, noted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def median_and_limits(draws: Floats, level: float) -> Floats:
    """Return the median, lower and upper quantile of each column. Draws may be infinite."""
    tail, ordered = tail_share(level), np.sort(draws, axis=0)
    position = np.array([0.5, tail, 1 - tail]) * (len(draws) - 1)
    below, above = (ordered[side(position).astype(int)] for side in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = below + (position % 1)[:, None] * (above - below)
    limits: Floats = np.where(above > below, between, below)
    return limits


def band_frame(limits: Floats, index: "pd.Index[float] | pd.Index[str]") -> pd.DataFrame:
    """Label the rows that `median_and_limits` returns."""
    return pd.DataFrame(limits.T, index=index, columns=["median", "lower", "upper"])


class Bands(Frozen, Displayed):
    """Draws of a hazard, from `Fit.bootstrap` or `AverageFit.posterior`.

    Each curve takes times `t` (or shares `p`) and a `level`, and returns a frame with the
    pointwise median, lower and upper limit, a row per time.

    Attributes
    ----------
    grid : numpy.ndarray
    rates : numpy.ndarray
        A row per draw and a column per bin of the grid.
    n_without_events : int
        Resamples that had no event. They count, with a hazard of 0.
    n_not_converged : int
    notes : tuple of str
    """

    __module__ = "pchwidget"
    grid: Floats
    rates: Floats
    n_without_events: int
    n_not_converged: int
    notes: tuple[str, ...]
    _noun: str
    _span: tuple[float, float]
    _time_label: str

    @classmethod
    def _of(
        cls,
        grid: Floats,
        rates: Floats,
        noun: str,
        notes: list[str],
        span: tuple[float, float],
        time_label: str,
        n_not_converged: int = 0,
    ) -> "Bands":
        empty = int(np.count_nonzero(~rates.any(axis=1)))
        if empty:
            notes = [*notes, f"{counted(empty, noun)} had no event, and count with a hazard of 0."]
        if n_not_converged:
            notes = [*notes, f"{counted(n_not_converged, noun)} did not converge."]
        bands = cls()
        bands._store(grid=grid, rates=rates, notes=tuple(notes), n_without_events=empty)
        bands._store(
            n_not_converged=n_not_converged, _noun=noun, _span=span, _time_label=time_label
        )
        return bands

    def _band(
        self, curve: Callable[[Floats, Floats, Floats], Floats], points: Floats, level: float
    ) -> pd.DataFrame:
        points = points.ravel()
        pieces = np.array_split(points, len(points) * len(self) // 5_000_000 + 1)
        limits = [median_and_limits(curve(self.grid, self.rates, piece), level) for piece in pieces]
        name = "p" if curve is curves.quantile else "t"
        return band_frame(np.concatenate(limits, axis=1), pd.Index(points, name=name))

    def hazard(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the median and band of the hazard."""
        return self._band(curves.hazard, curves.as_times(t), level)

    def cumulative_hazard(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the median and band of the cumulative hazard."""
        return self._band(curves.cumulative_hazard, curves.as_times(t), level)

    def survival(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the median and band of survival."""
        return self._band(curves.survival, curves.as_times(t), level)

    def quantile(self, p: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the median and interval of the time by which the share `p` has had the event."""
        return self._band(curves.quantile, curves.as_shares(p), level)

    def rmst(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the median and interval of the restricted mean survival time."""
        return self._band(curves.rmst, curves.as_times(t), level)

    def plot(
        self, kind: str = "survival", *, ax: "Axes | None" = None, level: float = 0.95
    ) -> "Axes":
        """Draw the median and the band with matplotlib.

        Parameters
        ----------
        kind : {"survival", "hazard", "cumulative_hazard"}
        ax : matplotlib.axes.Axes, optional
        level : float

        Returns
        -------
        matplotlib.axes.Axes
        """
        from pchwidget.drawing import static

        return static.bands_alone(self, kind, ax, level)

    def __len__(self) -> int:
        return len(self.rates)

    def _headline(self) -> str:
        return f"{counted(len(self), self._noun)}: survival, with its 95% band"

    def _display_table(self) -> pd.DataFrame:
        return noted(self.survival(np.linspace(*self._span, 6)[1:]).reset_index(), self.notes)
