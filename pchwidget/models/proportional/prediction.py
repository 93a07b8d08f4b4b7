"""The curves that a regression predicts for new rows."""

from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._types import Floats
from pchwidget._wording import counted
from pchwidget.columns.column import as_pandas
from pchwidget.curves.base import Curves, as_given, as_shares, as_times, evaluate
from pchwidget.results.display import Displayed

if TYPE_CHECKING:
    from pchwidget._types import Span


def new_rows(frame: object) -> pd.DataFrame:
    """Return the rows to predict for. An empty dict is one row, for a model without covariates."""
    return pd.DataFrame(index=[0]) if isinstance(frame, dict) and not frame else as_pandas(frame)


class Predictor(Protocol):
    """What a prediction asks of its model. Rows are in the model's own form."""

    @property
    def _span(self) -> "Span": ...
    def _fitted_curves(self, rows: Floats) -> Curves: ...
    def _survived(self, rows: Floats, given: Floats | None) -> Floats | None: ...
    def _rows_at_once(self, points: int) -> int: ...


class Prediction(Displayed):
    """The curves of some rows, from `Regression.predict`.

    Each is a frame, with a row for each of those and a column for each time `t` or share `p`.
    `given` is a time known to be survived: one for all rows, or one for each.
    """

    def __init__(self, model: Predictor, rows: Floats, index: "pd.Index[int]") -> None:
        self._model, self._rows, self._index = model, rows, index

    def _curve(self, kind: str, points: Floats, given: ArrayLike | None = None) -> pd.DataFrame:
        model, rows, points = self._model, self._rows, points.ravel()
        since = None if given is None else as_given(given, len(rows))[:, 0] + np.zeros(len(rows))
        since = model._survived(rows, since) if kind != "hazard" else None
        values, size = np.empty((len(rows), len(points))), model._rows_at_once(len(points))
        for at in (slice(start, start + size) for start in range(0, len(rows), size)):
            curves, own = model._fitted_curves(rows[at]), None if since is None else since[at]
            values[at] = evaluate(curves, kind, points, own, len(rows[at]))
        columns = pd.Index(points, name="p" if kind == "quantile" else "t")
        return pd.DataFrame(values, index=self._index, columns=columns)

    def hazard(self, t: ArrayLike) -> pd.DataFrame:
        """Return the rate of events among those at risk."""
        return self._curve("hazard", as_times(t))

    def cumulative_hazard(self, t: ArrayLike) -> pd.DataFrame:
        """Return minus the logarithm of survival."""
        return self._curve("cumulative_hazard", as_times(t))

    def survival(self, t: ArrayLike, *, given: ArrayLike | None = None) -> pd.DataFrame:
        """Return the probability of no event by each time."""
        return self._curve("survival", as_times(t), given)

    def quantile(self, p: ArrayLike, *, given: ArrayLike | None = None) -> pd.DataFrame:
        """Return the time by which each share has had the event; infinity if never."""
        return self._curve("quantile", as_shares(p), given)

    def rmst(self, t: ArrayLike, *, given: ArrayLike | None = None) -> pd.DataFrame:
        """Return the restricted mean survival time: the area under survival up to each time."""
        return self._curve("rmst", as_times(t), given)

    def __len__(self) -> int:
        return len(self._rows)

    def _headline(self) -> str:
        return f"Predicted survival of {counted(len(self), 'row')}, by time"

    def _display_table(self) -> pd.DataFrame:
        times = [float(f"{time:.2g}") for time in np.linspace(*self._model._span, 6)[1:-1]]
        first = Prediction(self._model, self._rows[:10], self._index[:10])
        return first.survival(times).rename_axis(index="row", columns=None)
