"""From a choice of settings to the fits on display, with the costly steps cached."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, collect_warnings
from pchwidget._types import Floats
from pchwidget.columns.column import find_column
from pchwidget.data.binning import Binned, Data
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids.candidates import default_grid
from pchwidget.models.catalogue import ESTIMATORS
from pchwidget.models.proportional.fit import fit_regression
from pchwidget.models.proportional.result import Regression
from pchwidget.results.fit import Fit
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.kaplan_meier import KaplanMeier, kaplan_meier
from pchwidget.results.path import Path
from pchwidget.widgets.data_source import Source
from pchwidget.widgets.spacing_stops import Spacings

Model: TypeAlias = Fit | Regression
_CACHED_FITS = 24
_OWN_MEANS = (
    "Each group has its own model, drawn at its own means, so the gap between the curves is not "
    "adjusted. For an adjusted comparison, tick the group's column as a covariate instead."
)


class Choice(NamedTuple):
    """The settings that determine a fit. With a criterion, penalty and n_cuts play no part."""

    estimator: str
    spacing: float
    criterion: str | None
    penalty: float | None
    n_cuts: int | None
    order: int
    covariates: tuple[Any, ...]

    def tuning(self) -> dict[str, Any]:
        """Return the estimator's arguments other than the grid."""
        chosen = {"criterion": self.criterion}
        by_hand = {"penalty": self.penalty}
        if self.estimator == "adaptive":
            return chosen if self.criterion else by_hand
        if self.estimator == "exact":
            return chosen if self.criterion else {"n_cuts": self.n_cuts}
        if self.estimator == "ridge":
            return {"order": self.order} | ({} if self.criterion else by_hand)
        return {}


@dataclass(eq=False)
class Group:
    """The rows behind one curve."""

    label: str
    data: Data
    rows: pd.DataFrame | None

    @cached_property
    def kaplan_meier(self) -> KaplanMeier | None:
        """The curve without a model, where the data allow one."""
        return kaplan_meier(self.data) if isinstance(self.data, SurvivalData) else None


@dataclass(frozen=True, eq=False)
class Curve:
    """One group's model, with the whole path that the penalty slider runs along."""

    group: Group
    model: Model
    reference: Model  # the model that the estimator picks by itself

    @property
    def path(self) -> Path[Any] | None:
        """The whole path, if the estimator has one."""
        return self.reference.path

    @property
    def hazard(self) -> PiecewiseHazard:
        """The hazard to draw."""
        return self.model if isinstance(self.model, Fit) else self.model.baseline_at_mean

    @property
    def observed(self) -> EventTable:
        """Events and exposure per bin, adjusted for any covariates."""
        model = self.model
        if isinstance(model, Fit):
            return model._observed
        table = model._binned
        return EventTable._of(table.cuts, table.events, model._adjusted_exposure, None, model._span)

    @property
    def segment_exposure(self) -> Floats:
        """The time at risk behind each rate of the hazard."""
        if isinstance(self.model, Fit):
            return self.model._segments.exposure
        return self.observed.coarsen(self.model.cuts).exposure


@dataclass(frozen=True, eq=False)
class Display:
    """Everything that is on display for one choice."""

    analysis: "Analysis"
    choice: Choice
    grid_arguments: dict[str, Any]
    curves: list[Curve]
    warnings: list[str]

    @property
    def span(self) -> tuple[float, float]:
        """The times that the figures cover: an outlier must not squeeze all events to one side."""
        starts, ends = zip(*(curve.model._span for curve in self.curves), strict=True)
        start, end, data = min(starts), max(ends), self.analysis.spacings.data
        if isinstance(data, SurvivalData) and len(data._event_times.values) > 1:
            reach = data._event_times.quantile(0.98) - start
            end = start + 2 * reach if 0 < 5 * reach < end - start else end
        return start, end

    def penalty_stops(self) -> Floats:
        """Return the penalties at which the picture changes."""
        if self.choice.estimator == "ridge":
            usual = self.curves[0].reference.penalty or 1.0
            lowest = max(min(usual, 10.0**self.choice.order) / 100, 1e-3)
            return np.union1d(np.geomspace(lowest, min(usual * 100, 1e30), 40), [usual])
        paths = [curve.path for curve in self.curves if curve.path is not None]
        return np.unique(np.concatenate([[], *(path.penalties[path._changes()] for path in paths)]))


def _own_warnings(model: Model, group: Group) -> list[str]:
    """Return the warnings that concern one model's cuts, not the data or the grid."""
    hazard = model if isinstance(model, Fit) else model.baseline_at_mean
    with collect_warnings() as warnings:
        Binned(group.data, model._binned).check_heaps(hazard.cuts, hazard.rates)
        if isinstance(model, Fit):
            model._report()
    return warnings


class Analysis:
    """The fits of one source under one grouping."""

    def __init__(self, source: Source, group: str | None) -> None:
        self.source, self.group = source, group
        with collect_warnings() as self.warnings:
            whole = source.records()
        self.spacings = Spacings(whole, source.grid)
        self.groups = [Group("", whole, source.frame)]
        if group is not None:
            self.group = (
                group if source.frame is None else find_column(source.columns, group, "group")
            )
            self.groups = [self._group(*item) for item in source.split(group).items()]
        with collect_warnings() as further:
            self.has_records = all([each.kaplan_meier for each in self.groups])
        self.warnings += [*further, *source.warnings]
        self._fits: dict[Any, tuple[Model, list[str]]] = {}

    def _group(self, label: str, rows: pd.DataFrame) -> Group:
        try:
            with collect_warnings():  # they were given for all rows together
                return Group(label, self.source.records(rows), rows)
        except InputError as error:
            raise InputError(f"In the group {label!r}: {error}") from None

    def _fit(self, group: Group, choice: Choice, grid: dict[str, Any]) -> tuple[Model, list[str]]:
        tuning = choice.tuning()
        key = group.label, choice.estimator, choice.spacing, choice.covariates, *tuning.items()
        found = self._fits.pop(key, None)
        if found is None:
            with collect_warnings() as warnings:
                if choice.covariates:
                    options = self.source.options | grid | tuning
                    found = fit_regression(group.rows, choice.covariates, **options), warnings
                else:
                    found = ESTIMATORS[choice.estimator](group.data, **grid, **tuning), warnings
        self._fits[key] = found
        if len(self._fits) > _CACHED_FITS:
            del self._fits[next(iter(self._fits))]
        return found

    def _curve(self, group: Group, choice: Choice, grid: dict[str, Any]) -> tuple[Curve, list[str]]:
        reference, warnings = self._fit(group, choice._replace(criterion="bic"), grid)
        path, model = reference.path, reference
        if path is not None and choice.criterion is None and choice.penalty in path.penalties:
            model = path[int(np.searchsorted(path.penalties, choice.penalty or 0))]
        elif path is not None and choice.criterion in ("ebic", "aic"):
            model = path.select(choice.criterion)
        elif choice.criterion != "bic":
            model, warnings = self._fit(group, choice, grid)
            return Curve(group, model, reference), warnings
        if warnings and model is not reference:
            outdated = set(_own_warnings(reference, group)) - set(_own_warnings(model, group))
            warnings = [warning for warning in warnings if warning not in outdated]
        unidentified = model._unidentified_note() if isinstance(model, Fit) else []
        return Curve(group, model, reference), [*warnings, *unidentified]

    def display(self, choice: Choice) -> Display:
        """Fit every group."""
        if choice.covariates:
            if self.source.frame is None or isinstance(self.groups[0].data, IntervalData):
                raise InputError("Covariates need a frame or a file with time and status columns.")
            if choice.estimator != "adaptive":
                raise InputError(
                    "Covariates work with the adaptive ridge only. Choose it, or untick them."
                )
        grid = self.spacings.arguments(choice.spacing)
        if len(self.groups) > 1 and not grid:  # the groups share the default grid of all rows
            data = self.spacings.data
            assert isinstance(data, SurvivalData)
            grid = {"grid": default_grid(data._event_times, data._start, data._end)}
        curves, warnings = [], list(self.warnings)
        if choice.covariates and len(self.groups) > 1:
            warnings.append(_OWN_MEANS)
        for group in self.groups:
            try:
                curve, found = self._curve(group, choice, grid)
            except InputError as error:
                if self.group is None:
                    raise
                raise InputError(f"In the group {group.label!r}: {error}") from None
            curves.append(curve)
            warnings += found
        return Display(self, choice, grid, curves, list(dict.fromkeys(warnings)))
