"""The old homes of what a release's pickles can name. The table is only ever added to."""

import importlib
import sys
from types import ModuleType
from typing import Any

# {old module: {old name: "new module" or "new module:new name"}}, all within pchwidget.
MOVED: dict[str, dict[str, str]] = {
    "_interactive": {"explore": "_launch", "classroom": "_launch"},
    "data.lattice": {"EventTimes": "grids.event_times", "Lattice": "grids.event_times"},
    "data.numbers": {"Unsettled": "columns.numbers"},
    "data.status": {"Labelled": "columns.labels"},
    "estimators": {},
    "estimators.adaptive": {
        "fit": "models.steps.adaptive",
        "AdaptiveRidge": "models.steps.adaptive",
        "TableSource": "models.steps.adaptive",
    },
    "estimators.average": dict.fromkeys(["fit_average", "Averaging"], "models.steps.average"),
    "estimators.exact": dict.fromkeys(["fit_exact", "BestSegmentation"], "models.steps.exact"),
    "estimators.fixed": dict.fromkeys(["fit_fixed", "FixedCuts"], "models.steps.fixed"),
    "estimators.interval": {
        "IntervalProcedure": "models.interval.fit",
        "IntervalSource": "models.interval.fit",
    },
    "estimators.product_limit": {"kaplan_meier": "results.kaplan_meier"},
    "estimators.proportional": {"Refit": "models.proportional.likelihood"},
    "estimators.regression": {
        "fit_regression": "models.proportional.fit",
        "RegressionProcedure": "models.proportional.fit",
        "RegressionSource": "models.proportional.fit",
    },
    "estimators.ridge": dict.fromkeys(["fit_ridge", "Ridge"], "models.steps.smooth"),
    "estimators.schedule": {"Schedule": "engine.schedule"},
    "results.kinds": {
        "IntervalFit": "models.interval.result",
        "RidgeFit": "models.interval.result",
    },
}


def _find(place: str, name: str) -> Any:
    module, _, renamed = place.partition(":")
    return getattr(importlib.import_module(f"pchwidget.{module}"), renamed or name)


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        places = MOVED[self.__name__.removeprefix("pchwidget.")]
        if name not in places:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return _find(places[name], name)


def install() -> None:
    """Put a stand-in for each vacated module where pickle will find it."""
    for old in MOVED:
        sys.modules[f"pchwidget.{old}"] = _StandIn(f"pchwidget.{old}")
