"""The old homes of what a release's pickles can name. The table is only ever added to."""

import importlib
import sys
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from pchwidget._frozen import Outdated
from pchwidget._types import Floats
from pchwidget.models.interval.fit import IntervalProblem
from pchwidget.models.proportional.fit import RegressionProblem
from pchwidget.models.search import Search
from pchwidget.models.steps.adaptive import StepProblem

# {old module: {old name: "new module" or "new module:new name"}}, all within pchwidget.
MOVED: dict[str, dict[str, str]] = {
    "_interactive": {"explore": "_launch", "classroom": "_launch"},
    "data.lattice": {"EventTimes": "grids.event_times", "Lattice": "grids.event_times"},
    "data.numbers": {"Unsettled": "columns.numbers"},
    "data.status": {"Labelled": "columns.labels"},
    "estimators": {},
    "estimators.adaptive": {
        "fit": "models.steps.adaptive",
        "AdaptiveRidge": "_legacy:_Procedure",
        "TableSource": "_legacy:_TableSource",
    },
    "estimators.average": dict.fromkeys(["fit_average", "Averaging"], "models.steps.average"),
    "estimators.exact": dict.fromkeys(["fit_exact", "BestSegmentation"], "models.steps.exact"),
    "estimators.fixed": dict.fromkeys(["fit_fixed", "FixedCuts"], "models.steps.fixed"),
    "estimators.interval": {
        "IntervalProcedure": "_legacy:_Procedure",
        "IntervalSource": "_legacy:_IntervalSource",
    },
    "estimators.product_limit": {"kaplan_meier": "results.kaplan_meier"},
    "estimators.proportional": {"Refit": "_legacy:_Refit"},
    "estimators.regression": {
        "fit_regression": "models.regression",
        "RegressionProcedure": "_legacy:_Procedure",
        "RegressionSource": "_legacy:_RegressionSource",
    },
    "estimators.ridge": dict.fromkeys(["fit_ridge", "Ridge"], "models.steps.smooth"),
    "estimators.schedule": {"Schedule": "engine.schedule"},
    "results.kinds": {
        "IntervalFit": "models.interval.result",
        "RidgeFit": "models.steps.smooth",
    },
}


class _Refit(NamedTuple):
    beta: Floats
    rates: Floats
    log_likelihood: float
    converged: bool


class _Procedure(Outdated):
    def renewed(self, owner: dict[str, Any]) -> Search[Any]:
        schedule = vars(self)["schedule"]
        if owner.get("path") is not None:
            return Search(owner["path"]._source.problem, schedule)
        if "_subjects" in owner:
            return Search(RegressionProblem(owner["_subjects"], owner["_binned"]), schedule)
        return Search(IntervalProblem(owner["data"], owner["_binned"]), schedule)


class _TableSource(Outdated):
    def renewed(self, owner: dict[str, object]) -> Search[Any]:
        old = vars(self)
        return Search(
            StepProblem(old["data"], old["table"], old["folds"], old["seed"]), old["schedule"]
        )


class _IntervalSource(Outdated):
    def renewed(self, owner: dict[str, object]) -> Search[Any]:
        old = vars(self)
        return Search(
            IntervalProblem(old["data"], old["table"]), old["schedule"], old["scaled_rates"]
        )


class _RegressionSource(Outdated):
    def renewed(self, owner: dict[str, object]) -> Search[Any]:
        old = vars(self)
        thetas = [np.append(refit.beta, refit.rates) for refit in old["refits"]]
        return Search(RegressionProblem(old["subjects"], old["table"]), old["schedule"], thetas)


def _find(place: str, name: str) -> object:
    module, _, renamed = place.partition(":")
    return getattr(importlib.import_module(f"pchwidget.{module}"), renamed or name)


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> object:
        places = MOVED[self.__name__.removeprefix("pchwidget.")]
        if name not in places:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return _find(places[name], name)


def install() -> None:
    """Put a stand-in for each vacated module where pickle will find it."""
    for old in MOVED:
        sys.modules[f"pchwidget.{old}"] = _StandIn(f"pchwidget.{old}")
