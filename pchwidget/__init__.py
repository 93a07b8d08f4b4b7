"""Piecewise constant hazards, with the cuts found from the data.

Examples
--------
>>> import pchwidget as pch
>>> fit = pch.fit(pch.datasets.pbc(), grid=range(1, 4800, 10))
>>> fit.cuts, round(fit.quantile(0.5))
(array([3081.]), 3366)
"""

import importlib.util as _importlib_util

if _importlib_util.find_spec("pchwidget._ext.path") is None:
    raise ImportError(
        f"The compiled kernels of pchwidget are not built in {__path__[0]}. To work in a clone, "
        "run: pip install -e .   To use an installed copy, start Python in another folder."
    )

from pchwidget import _legacy, core, datasets
from pchwidget._errors import ConvergenceWarning, DataWarning, InputError
from pchwidget._launch import classroom, explore
from pchwidget._version import __version__ as __version__
from pchwidget.assessment.assess import assess
from pchwidget.assessment.result import Assessment
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.population import Population
from pchwidget.data.reading import read, read_frame
from pchwidget.data.survival_data import SurvivalData
from pchwidget.models.competing.fit import fit_competing
from pchwidget.models.competing.result import CompetingBands, CompetingRisks
from pchwidget.models.cure.fit import fit_cure
from pchwidget.models.cure.result import CureModel
from pchwidget.models.excess.fit import fit_excess
from pchwidget.models.excess.result import ExcessModel
from pchwidget.models.frailty.fit import fit_frailty
from pchwidget.models.frailty.result import FrailtyModel
from pchwidget.models.groups.bands import ComparisonBands
from pchwidget.models.groups.compare import compare
from pchwidget.models.groups.result import Comparison
from pchwidget.models.joint.fit import fit_joint
from pchwidget.models.joint.result import JointModel
from pchwidget.models.proportional.bands import RegressionBands
from pchwidget.models.proportional.result import Regression
from pchwidget.models.regression import fit_regression
from pchwidget.models.spline.fit import fit_spline
from pchwidget.models.spline.result import SplineFit
from pchwidget.models.steps.adaptive import fit
from pchwidget.models.steps.average import AverageFit, fit_average
from pchwidget.models.steps.exact import fit_exact
from pchwidget.models.steps.fixed import fit_fixed
from pchwidget.models.steps.smooth import fit_ridge
from pchwidget.results.bands import Bands
from pchwidget.results.extrapolation import Extrapolation
from pchwidget.results.fit import Fit
from pchwidget.results.forecast import Forecast
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.kaplan_meier import KaplanMeier, kaplan_meier
from pchwidget.results.path import Path
from pchwidget.storage.files import load, save

_legacy.install()

__all__ = [
    "Assessment",
    "AverageFit",
    "Bands",
    "Comparison",
    "ComparisonBands",
    "CompetingBands",
    "CompetingRisks",
    "ConvergenceWarning",
    "CureModel",
    "DataWarning",
    "EventTable",
    "ExcessModel",
    "Extrapolation",
    "Fit",
    "Forecast",
    "FrailtyModel",
    "InputError",
    "IntervalData",
    "JointModel",
    "KaplanMeier",
    "Path",
    "PiecewiseHazard",
    "Population",
    "Regression",
    "RegressionBands",
    "SplineFit",
    "SurvivalData",
    "assess",
    "classroom",
    "compare",
    "core",
    "datasets",
    "explore",
    "fit",
    "fit_average",
    "fit_competing",
    "fit_cure",
    "fit_exact",
    "fit_excess",
    "fit_fixed",
    "fit_frailty",
    "fit_joint",
    "fit_regression",
    "fit_ridge",
    "fit_spline",
    "kaplan_meier",
    "load",
    "read",
    "read_frame",
    "save",
]
