"""The estimators that work on a grid, by the names that the widgets and the command line use."""

from collections.abc import Callable

from pchwidget.models.steps.adaptive import fit
from pchwidget.models.steps.average import fit_average
from pchwidget.models.steps.exact import fit_exact
from pchwidget.models.steps.smooth import fit_ridge
from pchwidget.results.fit import Fit

ESTIMATORS: dict[str, Callable[..., Fit]] = {
    "adaptive": fit,
    "exact": fit_exact,
    "average": fit_average,
    "ridge": fit_ridge,
}
TITLES = {
    "adaptive": "Adaptive ridge",
    "exact": "Exact cuts",
    "average": "Average over cuts",
    "ridge": "Smooth ridge",
}
