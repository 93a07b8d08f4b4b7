"""A single hazard, and the curves that follow from it."""

from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import amounts, cut_points, seed_sequence, whole_number
from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget._storable import storable
from pchwidget._types import Floats, Line, Span
from pchwidget._wording import counted
from pchwidget.curves.base import Curves, as_shares, as_times, evaluate, shaped_like
from pchwidget.curves.steps import Steps
from pchwidget.drawing import static
from pchwidget.drawing.panel import Mark, curve_panel
from pchwidget.results.display import Displayed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Hazard(Frozen, Displayed):
    """A hazard of any shape. Each curve takes a scalar or an array, and returns the same shape."""

    @property
    def _curves(self) -> Curves:
        raise NotImplementedError

    def _at(self, kind: str, points: Floats, given: float | None = None) -> Floats | float:
        return shaped_like(evaluate(self._curves, kind, points.ravel(), given), points)

    @overload
    def hazard(self, t: float) -> float: ...
    @overload
    def hazard(self, t: ArrayLike) -> Floats: ...
    def hazard(self, t: ArrayLike) -> Floats | float:
        """Return the rate of events among those at risk at time `t`."""
        return self._at("hazard", as_times(t))

    @overload
    def cumulative_hazard(self, t: float) -> float: ...
    @overload
    def cumulative_hazard(self, t: ArrayLike) -> Floats: ...
    def cumulative_hazard(self, t: ArrayLike) -> Floats | float:
        """Return the integral of the hazard from 0 to `t`."""
        return self._at("cumulative_hazard", as_times(t))

    @overload
    def survival(self, t: float, *, given: float | None = None) -> float: ...
    @overload
    def survival(self, t: ArrayLike, *, given: float | None = None) -> Floats: ...
    def survival(self, t: ArrayLike, *, given: float | None = None) -> Floats | float:
        """Return the probability of no event by time `t`.

        With `given`, it is among those still free of the event at that time. Both times
        count from the origin, so the result is 1 until `given`.
        """
        return self._at("survival", as_times(t), given)

    @overload
    def quantile(self, p: float, *, given: float | None = None) -> float: ...
    @overload
    def quantile(self, p: ArrayLike, *, given: float | None = None) -> Floats: ...
    def quantile(self, p: ArrayLike, *, given: float | None = None) -> Floats | float:
        """Return the time by which the share `p` has had the event; infinity if never.

        With `given`, it is among those still free of the event at that time. Subtract
        `given` from the result for the time that remains.
        """
        return self._at("quantile", as_shares(p), given)

    @overload
    def rmst(self, t: float, *, given: float | None = None) -> float: ...
    @overload
    def rmst(self, t: ArrayLike, *, given: float | None = None) -> Floats: ...
    def rmst(self, t: ArrayLike, *, given: float | None = None) -> Floats | float:
        """Return the restricted mean survival time: the area under survival from 0 to `t`.

        With `given`, it is among those still free of the event at that time. Subtract
        `given` from the result for the time that remains.
        """
        return self._at("rmst", as_times(t), given)

    def sample(self, n: int, *, seed: int | None = None) -> Floats:
        """Draw event times.

        Parameters
        ----------
        n : int
        seed : int, optional
            Without it, each call draws afresh.

        Returns
        -------
        numpy.ndarray
            Infinity for those who never have the event, which a last rate of 0 allows.
        """
        rng = np.random.default_rng(seed_sequence(seed))
        targets = rng.standard_exponential(whole_number(n, "n", 0, 1e9))
        return self._curves.time_to_reach(targets)[0, :]


@storable("piecewise hazard", "cuts rates _time_axis")
class PiecewiseHazard(Hazard):
    """A hazard that is constant between cuts. Segments are closed on the right.

    Each curve takes a scalar or an array, and returns the same shape.

    Parameters
    ----------
    cuts : array-like
        Increasing times above 0.
    rates : array-like
        One more than there are cuts. The last holds for ever.

    Attributes
    ----------
    cuts, rates : numpy.ndarray

    Raises
    ------
    InputError
        If the cuts are not positive and increasing, or there is not one rate of 0 or more for each
        segment.

    Examples
    --------
    >>> import pchwidget as pch
    >>> round(pch.PiecewiseHazard([10], [0.1, 0.5]).cumulative_hazard(12), 3)
    2.0
    """

    __module__ = "pchwidget"
    cuts: Floats
    rates: Floats
    _time_axis: tuple[Span, str] | None = None  # the range and label to draw with

    def __init__(self, cuts: ArrayLike, rates: ArrayLike) -> None:
        cuts, rates = cut_points(cuts, "cuts"), amounts(rates, "rates")
        if len(rates) != len(cuts) + 1:
            raise InputError(
                f"Give one more rate than cuts, not {counted(len(rates), 'rate')} for "
                f"{counted(len(cuts), 'cut')}."
            )
        self._store(cuts=cuts, rates=rates)

    def _drawn_over(self, span: Span, label: str) -> "PiecewiseHazard":
        """Tell a new hazard the axis of time of the data that it comes from."""
        self._store(_time_axis=(span, label))
        return self

    @property
    def _curves(self) -> Steps:
        return Steps(self.cuts, self.rates[None])

    def plot(self, *, ax: "Axes | None" = None, log: bool = False, **style: Any) -> "Axes":
        """Draw the hazard with matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        log : bool
            Use a logarithmic scale.
        **style
            Passed to the line, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        top = float(self.rates.max())
        usual = 0.0, 1.3 * float(self.cuts[-1]) if len(self.cuts) else 3 / (top or 1)
        span, label = self._time_axis or (usual, "Time")
        panel = curve_panel(
            "hazard", [Mark("estimate", *outline(self, "hazard", span))], span, label
        )
        limits = None if log and top else (0, 1.15 * (top or 1))
        return static.draw(panel._replace(y_span=limits, log_y=limits is None), ax, style)

    def _headline(self) -> str:
        return f"Piecewise constant hazard with {counted(len(self.cuts), 'cut')}"

    def _display_table(self) -> pd.DataFrame:
        edges = np.concatenate(([0.0], self.cuts, [np.inf]))
        return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "rate": self.rates})


def outline(hazard: Hazard, kind: str, span: Span) -> Line:
    """Return the points that a picture of one of the curves joins up."""
    curves = hazard._curves
    x, times = curves.points(kind, span, 2500)
    return x, getattr(curves, kind)(times)[0]
