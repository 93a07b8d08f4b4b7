"""A scikit-learn estimator that follows scikit-survival's conventions.

It needs the ``sklearn`` extra. scikit-survival itself is optional.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._errors import InputError, require
from pchwidget._types import Array, Bools, Floats
from pchwidget.columns.column import folded
from pchwidget.data.survival_data import SurvivalData
from pchwidget.models.regression import fit_regression
from pchwidget.results.hazard import PiecewiseHazard

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["PiecewiseHazardRegressor"]


class _Curve:
    """One row's curve, used as scikit-survival's step functions are, but exact at every time."""

    domain = (0.0, np.inf)
    a, b = 1.0, 0.0  # the factor and the offset that scikit-survival's curves apply to `y`

    def __init__(self, x: Floats, hazard: PiecewiseHazard, kind: str) -> None:
        self.x, self._function = x, getattr(hazard, kind)

    @property
    def y(self) -> Any:
        return self._function(self.x)

    def __call__(self, t: ArrayLike) -> Any:
        return self._function(t)


def _outcome(y: Any, **columns: Any) -> SurvivalData:
    if not (isinstance(y, np.ndarray) and y.dtype.names):
        raise InputError(
            "y must be a structured array with a boolean field for the event and one for the "
            "time, as from sksurv.util.Surv.from_arrays or numpy.rec.fromarrays([event, time])."
        )
    plain: dict[str, Any] = {
        k: v if v is None or hasattr(v, "__len__") else np.asarray(v) for k, v in columns.items()
    }
    return SurvivalData(y, **plain)


def _concordance(time: Floats, event: Bools, risk: Floats, weights: Floats) -> float:
    """Return Harrell's index. Someone censored at an event's time has outlived it."""
    order = np.lexsort((~event, time))
    time, event, risk, weights = time[order], event[order], risk[order], weights[order]
    tied = np.searchsorted(time, time)
    outlives = tied + np.bincount(tied, event).astype(np.intp)[tied]  # the first row that does
    by_risk, agreeing, pairs = np.argsort(risk), 0.0, 0.0
    events = np.flatnonzero(event)
    # Rows after a block's last event are counted by rank, and those within it pair by pair.
    for block in np.array_split(events, len(events) // 500 + 1) if len(events) else ():
        first, far = outlives[block[0]], outlives[block[-1]]
        later = by_risk[by_risk >= far]
        below = np.append(0, np.cumsum(weights[later]))
        lower, upper = (
            np.searchsorted(risk[later], risk[block], side) for side in ("left", "right")
        )
        near = weights[first:far] * (np.arange(first, far) >= outlives[block, None])
        wins = (near * (1 + np.sign(risk[block, None] - risk[first:far]))).sum(axis=1)
        agreeing += weights[block] @ (below[lower] + below[upper] + wins) / 2
        pairs += weights[block] @ (below[-1] + near.sum(axis=1))
    if not pairs:
        raise InputError(
            "Nobody is known to outlive an event, so there is no concordance to score."
        )
    return float(agreeing / pairs)


class PiecewiseHazardRegressor(BaseEstimator):  # type: ignore[misc]
    """Proportional hazards on a baseline whose cuts are found from the data.

    Parameters
    ----------
    criterion, penalty, cuts, grid, spacing : optional
        As in `fit_regression`.

    Attributes
    ----------
    coef_, cuts_ : numpy.ndarray
    unique_times_ : numpy.ndarray
        The distinct times of the training data.
    model_ : Regression

    Examples
    --------
    >>> import numpy as np
    >>> import pchwidget as pch
    >>> from pchwidget.sklearn import PiecewiseHazardRegressor
    >>> frame = pch.datasets.pbc_frame()
    >>> X, y = frame[["age", "bili"]], np.rec.fromarrays([frame.status == 2, frame.time])
    >>> round(PiecewiseHazardRegressor().fit(X, y).score(X, y), 2)
    0.79
    """

    def __init__(
        self,
        *,
        criterion: str = "bic",
        penalty: float | None = None,
        cuts: ArrayLike | None = None,
        grid: ArrayLike | None = None,
        spacing: float | None = None,
    ) -> None:
        self.criterion, self.penalty = criterion, penalty
        self.cuts, self.grid, self.spacing = cuts, grid, spacing

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        return tags

    def _frame(self, X: Any, *, reset: bool = False) -> pd.DataFrame:
        if not reset:
            check_is_fitted(self, "model_")
        options = {"dtype": np.float64, "accept_sparse": "csr", "ensure_min_samples": 1 + reset}
        values = validate_data(self, X, reset=reset, **options)
        values = values.toarray() if hasattr(values, "toarray") else values
        usual = [f"x{i}" for i in range(values.shape[1])]
        return pd.DataFrame(values, columns=list(getattr(self, "feature_names_in_", usual)))

    def fit(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, entry: ArrayLike | None = None
    ) -> "PiecewiseHazardRegressor":
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers. Encode categories first, without their reference level.
        y : structured array
            A boolean field for the event, and one for the time.
        sample_weight, entry : array-like, optional
            How many subjects each row stands for, and when it comes under observation.

        Returns
        -------
        self

        Raises
        ------
        InputError
            If a feature is constant or collinear, or `y` has another form.
        """
        frame, data = self._frame(X, reset=True), _outcome(y, weights=sample_weight, entry=entry)
        if len(data) != len(frame):
            raise InputError(f"X has {len(frame):,} rows, but y has {len(data):,}.")
        features, roles = list(map(str, frame)), dict[str, Any]()
        for role in ("time", "event", "entry", "weights"):
            if (values := getattr(data, role)) is not None:
                roles[role] = role
                while roles[role] in map(folded, features):
                    roles[role] += " of y"
                frame[roles[role]] = values
        self.model_ = fit_regression(frame, features, **roles, **self.get_params())
        self.coef_ = self.model_.coefficients["coef"].reindex(features, fill_value=0.0).to_numpy()
        self.cuts_, self.unique_times_ = self.model_.cuts, np.unique(data.time)
        return self

    def predict(self, X: Any) -> Floats:
        """Return each row's risk score: its features times the coefficients."""
        risk: Floats = self._frame(X).to_numpy() @ self.coef_
        return risk

    def _curves(self, X: Any, kind: str, return_array: bool) -> Array:
        frame = self._frame(X)
        if return_array:
            values: Array = self.model_.predict(frame)._curve(kind, self.unique_times_).to_numpy()
            return values
        rates = self.model_.predict_hazard(frame, np.append(self.cuts_, np.inf)).to_numpy()
        curves = np.empty(len(rates), dtype=object)
        curves[:] = [
            _Curve(self.unique_times_, PiecewiseHazard(self.cuts_, row), kind) for row in rates
        ]
        return curves

    def predict_survival_function(self, X: Any, return_array: bool = False) -> Array:
        """Return a function of time for each row, or else their values at `unique_times_`."""
        return self._curves(X, "survival", return_array)

    def predict_cumulative_hazard_function(self, X: Any, return_array: bool = False) -> Array:
        """Return the cumulative hazards, in the form of `predict_survival_function`."""
        return self._curves(X, "cumulative_hazard", return_array)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Harrell's concordance index of the risk scores."""
        risk, data = self.predict(X), _outcome(y, weights=sample_weight)
        if len(data) != len(risk):
            raise InputError(f"X has {len(risk):,} rows, but y has {len(data):,}.")
        weights = np.ones(len(risk)) if data.weights is None else data.weights
        return _concordance(data.time, data.event, risk, weights)
