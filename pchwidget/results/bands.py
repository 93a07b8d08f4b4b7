"""Pointwise bands from many draws of a hazard."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import one_of, tail_share
from pchwidget._frozen import Frozen
from pchwidget._storable import storable
from pchwidget._types import Floats, Line, Span
from pchwidget._wording import counted
from pchwidget.curves.base import Curves, as_shares, as_times, evaluate
from pchwidget.curves.steps import Steps
from pchwidget.drawing import static
from pchwidget.drawing.panel import CURVES, Mark, band_mark, curve_panel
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


def with_limits(table: pd.DataFrame, band: pd.DataFrame) -> pd.DataFrame:
    """Add a band's limits to a table with the same rows."""
    return table.assign(boot_lower=band["lower"].to_numpy(), boot_upper=band["upper"].to_numpy())


class About(NamedTuple):
    """What a set of draws is, and the time axis to draw it on."""

    noun: str
    notes: list[str]
    span: Span
    time_label: str
    n_not_converged: int = 0


class Resampled(Frozen, Displayed):
    """What the bootstrap of a fitted model returns."""

    @property
    def _notes(self) -> tuple[str, ...]:
        return self._drawn.notes

    @property
    def _drawn(self) -> "Bands":
        """The bands of the hazard that pictures of the result show."""
        raise NotImplementedError


@storable(
    "bands", "grid rates notes n_without_events n_not_converged _noun _span _time_label _shape"
)
class Bands(Resampled):
    """Draws of a hazard, from `Fit.bootstrap` or `AverageFit.posterior`.

    Each curve takes times `t` (or shares `p`) and a `level`, and returns a frame with the
    pointwise median, lower and upper limit, a row per time. Survival, quantiles and the
    restricted mean also take `given`, a time known to be survived, as those of a `Fit` do.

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
    _span: Span
    _time_label: str
    _shape: Curves | None = None  # of draws that are not steps; `rates` then samples them

    @classmethod
    def _of(cls, grid: Floats, rates: Floats, about: About, shape: Curves | None = None) -> "Bands":
        noun, notes, span, time_label, failures = about
        empty = int(np.count_nonzero(~rates.any(axis=1)))
        if empty:
            notes = [*notes, f"{counted(empty, noun)} had no event, and count with a hazard of 0."]
        if failures:
            notes = [*notes, f"{counted(failures, noun)} did not converge."]
        bands = cls()
        bands._store(grid=grid, rates=rates, notes=tuple(notes), n_without_events=empty)
        bands._store(n_not_converged=failures, _noun=noun, _span=span, _time_label=time_label)
        bands._store(_shape=shape)
        return bands

    @property
    def _drawn(self) -> "Bands":
        return self

    @property
    def _curves(self) -> Curves:
        return self._shape or Steps(self.grid, self.rates)

    def _limits(
        self, kind: str, points: Floats, level: float, given: float | None = None
    ) -> Floats:
        pieces = np.array_split(points, len(points) * len(self) // 5_000_000 + 1)
        draws = (evaluate(self._curves, kind, piece, given) for piece in pieces)
        return np.concatenate([median_and_limits(each, level) for each in draws], axis=1)

    def _band(
        self, kind: str, points: Floats, level: float, given: float | None = None
    ) -> pd.DataFrame:
        index = pd.Index(points.ravel(), name="p" if kind == "quantile" else "t")
        return band_frame(self._limits(kind, points.ravel(), level, given), index)

    def _outline(self, kind: str, span: Span, level: float) -> Line:
        """Return the points of a picture, and the median, lower and upper limit at each."""
        x, times = self._curves.points(kind, span, 600)
        distinct, places = np.unique(times, return_inverse=True)
        return x, self._limits(kind, distinct, level)[:, places]

    def hazard(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the median and band of the hazard.

        Parameters
        ----------
        t : float or array-like
            Times.
        level : float
            Of the intervals.
        """
        return self._band("hazard", as_times(t), level)

    def cumulative_hazard(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the median and band of the cumulative hazard.

        Parameters
        ----------
        t : float or array-like
            Times.
        level : float
            Of the intervals.
        """
        return self._band("cumulative_hazard", as_times(t), level)

    def survival(
        self, t: ArrayLike, level: float = 0.95, *, given: float | None = None
    ) -> pd.DataFrame:
        """Return the median and band of survival.

        Parameters
        ----------
        t : float or array-like
            Times.
        level : float
            Of the intervals.
        given : float, optional
            A time until which the subject is known to be free of the event.
        """
        return self._band("survival", as_times(t), level, given)

    def quantile(
        self, p: ArrayLike, level: float = 0.95, *, given: float | None = None
    ) -> pd.DataFrame:
        """Return the median and interval of the time by which the share `p` has had the event.

        Parameters
        ----------
        p : float or array-like
            Shares that have had the event.
        level : float
            Of the intervals.
        given : float, optional
            A time until which the subject is known to be free of the event.
        """
        return self._band("quantile", as_shares(p), level, given)

    def rmst(
        self, t: ArrayLike, level: float = 0.95, *, given: float | None = None
    ) -> pd.DataFrame:
        """Return the median and interval of the restricted mean survival time.

        Parameters
        ----------
        t : float or array-like
            Times.
        level : float
            Of the intervals.
        given : float, optional
            A time until which the subject is known to be free of the event.
        """
        return self._band("rmst", as_times(t), level, given)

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
        kind = one_of(kind, "kind", list(CURVES))
        x, (median, lower, upper) = self._outline(kind, self._span, level)
        marks = [Mark("estimate", x, median, "Median"), band_mark(x, lower, upper, level)]
        panel = curve_panel(kind, marks, self._span, self._time_label)
        top = 1.2 * max(np.quantile(upper[np.isfinite(upper)], 0.9), np.quantile(median, 0.98))
        return static.draw(
            panel._replace(y_span=(0, top)) if kind == "hazard" and top else panel, ax
        )

    def __len__(self) -> int:
        return len(self.rates)

    def _headline(self) -> str:
        return f"{counted(len(self), self._noun)}: survival, with its 95% band"

    def _display_table(self) -> pd.DataFrame:
        return noted(self.survival(np.linspace(*self._span, 6)[1:]).reset_index(), self.notes)
