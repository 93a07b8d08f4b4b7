"""The ways into the widgets, which are imported only when they are used."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pchwidget.assessment.opening import Opening
from pchwidget.assessment.result import Assessment

if TYPE_CHECKING:
    from pchwidget.widgets.classroom import Classroom
    from pchwidget.widgets.explorer import Explorer


def explore(
    data: Any = None,
    *,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    estimator: str = "adaptive",
    criterion: str = "bic",
    penalty: float | None = None,
    group: str | None = None,
    covariates: Sequence[str] = (),
    options: Mapping[str, int] | None = None,
    alpha: float = 0.05,
    **columns: Any,
) -> "Explorer":
    """Open the explorer: a hazard and a survival curve that follow sliders.

    Parameters
    ----------
    data : SurvivalData, IntervalData, EventTable, data frame, path or Assessment, optional
        By default the PBC trial, on the grid of the paper. An assessment opens at its supported
        cuts, unless you name an estimator, a criterion or a penalty.
    grid, spacing, criterion, penalty, alpha : optional
        Where to start, as in `fit`.
    estimator : {"adaptive", "exact", "average", "ridge", "spline"}
    group : str, optional
        A column whose values are compared.
    covariates : list of str
        Columns to adjust for, by proportional hazards.
    options : dict, optional
        Those of the estimator, such as ``{"degree": 2}`` for a spline.
    **columns
        For a frame or a path, the column names and options of `read`, and the `id` of
        `fit_regression`. They can also be picked on the page.

    Returns
    -------
    ipywidgets.Widget
        With `fit`, `fits`, `assessment`, `bands`, `answer`, `code`, `to_html(path)` and
        `close()`, and the traits
        `penalty`, `spacing`, `estimator`, `criterion`, `alpha`, `seed`, `n_cuts`, `order`,
        `options`, `cuts`, `group`, `covariates`, `show_bands`, `log_scale`, `per` and `zoom`.

    Raises
    ------
    InputError
        If the data cannot be read, or an option does not apply to them.

    Examples
    --------
    >>> import pchwidget as pch
    >>> explorer = pch.explore(pch.datasets.churn())
    >>> explorer.criterion = "calibrated"
    >>> explorer.fit.cuts
    array([ 30., 360., 390.])
    >>> explorer.close()
    """
    from pchwidget.widgets.explorer import Explorer

    settings = {"spacing": spacing, "estimator": estimator, "criterion": criterion, "alpha": alpha}
    if isinstance(data, Assessment):
        report = Opening(data)
        if grid is None and spacing is None:
            grid = data.fit.grid
        if (estimator, criterion, penalty) == ("adaptive", "bic", None):
            settings |= report.settings | ({} if alpha == 0.05 else {"alpha": alpha})
        data = report.data
    others = {
        "penalty": penalty,
        "group": group,
        "covariates": covariates,
        "options": dict(options or {}),
    }
    return Explorer(data, grid, columns, settings | others)


def classroom(scenario: str = "steps", *, n: int = 400, seed: int = 0) -> "Classroom":
    """Open the classroom: simulate from a known hazard, and see what the estimators make of it.

    Parameters
    ----------
    scenario : {"steps", "weibull", "constant", "bathtub", "mixed"}
    n : int
        The sample size.
    seed : int
        Of the first sample.

    Returns
    -------
    ipywidgets.Widget
        With `fit`, `to_html(path)` and `close()`, and the traits `scenario`, `n`, `dropout`,
        `seed`, `estimator`, `penalty`, `view`, `iteration`, `guess`, `revealed`, `variance`,
        `rates`, `delay` and `rival`.

    Raises
    ------
    InputError
        If the scenario is unknown, or `n` is not a whole number from 2 to a million.

    Examples
    --------
    >>> import pchwidget as pch
    >>> room = pch.classroom("constant")
    >>> room.view = "many"
    >>> room.fit.method
    'adaptive'
    >>> room.close()
    """
    from pchwidget.widgets.classroom import Classroom

    return Classroom(scenario, n, seed)
