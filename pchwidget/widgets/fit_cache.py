"""From a choice of settings to the fits on display, with the costly steps cached."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, checkpoint, collect_warnings
from pchwidget._types import Floats, Span
from pchwidget.assessment.judgement import Judgement
from pchwidget.columns.column import find_column
from pchwidget.data.binning import Data
from pchwidget.data.spacings import Spacings
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing.panel import Panel
from pchwidget.models.base import Model
from pchwidget.models.catalogue import DEFAULT, MODELS
from pchwidget.results.bands import Bands
from pchwidget.results.kaplan_meier import kaplan_meier
from pchwidget.results.pictures import View
from pchwidget.results.report import Fitted, Report
from pchwidget.widgets.data_source import Source

Grid = dict[str, Floats | float]
_CACHED_FITS, _CACHED_JUDGEMENTS = 24, 12


class Choice(NamedTuple):
    """The settings that determine a fit. With a criterion, penalty and n_cuts play no part."""

    estimator: str
    spacing: float
    criterion: str | None
    penalty: float | None
    n_cuts: int | None
    options: tuple[tuple[str, int], ...]
    covariates: tuple[str, ...]
    alpha: float = 0.05
    seed: int = 0
    cuts: tuple[float, ...] | None = None  # placed by hand

    @property
    def model(self) -> Model:
        """The estimator's entry in the catalogue."""
        return MODELS[self.estimator]

    @property
    def function(self) -> Callable[..., Fitted] | None:
        """What makes the fit, if anything can."""
        if self.cuts is None:
            return self.model.with_covariates if self.covariates else self.model.fit
        return MODELS[DEFAULT].with_covariates if self.covariates else MODELS[DEFAULT].on_cuts

    def tuning(self) -> dict[str, object]:
        """Return the estimator's arguments other than the grid."""
        if self.cuts is not None:
            return {"cuts": list(self.cuts)}
        model, tuning = self.model, dict[str, object](self.options)
        if self.criterion and model.criteria:
            tuning["criterion"] = self.criterion
            if self.criterion == "calibrated" and self.alpha != 0.05:
                tuning["alpha"] = self.alpha
            if self.criterion in ("calibrated", "cv") and self.seed and not self.covariates:
                tuning["seed"] = self.seed
        elif not self.criterion and model.slider:
            tuning[model.slider] = getattr(self, model.slider)
        return tuning


@dataclass(frozen=True, eq=False)
class Group:
    """The rows behind one curve."""

    label: str
    data: Data
    rows: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Curve:
    """One group's result."""

    group: Group
    result: Fitted
    reference: Fitted  # what the estimator picks by itself, with the whole path
    searched: Fitted  # what the settings find; the result, unless cuts were placed by hand

    @property
    def report(self) -> Report:
        """What can be shown of the result."""
        return Report(self.result)


@dataclass(frozen=True, eq=False)
class Display:
    """Everything that is on display for one choice."""

    analysis: "Analysis"
    choice: Choice
    grid_arguments: Grid
    curves: list[Curve]
    warnings: list[str]

    @cached_property
    def span(self) -> Span:
        """The times that the figures cover."""
        starts, ends = zip(*(Report(curve.searched).span for curve in self.curves), strict=True)
        return self.analysis.spacings.focus((min(starts), max(ends)))

    def penalty_stops(self) -> Floats:
        """Return the penalties of the models that are worth a look."""
        return np.unique(np.concatenate([Report(c.reference).penalty_stops for c in self.curves]))

    @property
    def question(self) -> object:
        """All that the test depends on, within one analysis. The penalty is not part of it."""
        return self.choice.spacing, self.choice.covariates, self.choice.alpha, self.choice.seed

    def judge(self, progress: Callable[[float], None]) -> list[Judgement]:
        """Assess each group's data, unless that was done lately."""
        judged, choice, found = self.analysis.judged, self.choice, list[Judgement]()
        if (known := judged.get(self.question)) is not None:
            return known
        for curve in self.curves:
            progress(len(found) / len(self.curves))
            found.append(Judgement(curve.reference, self.grid_arguments, choice.alpha, choice.seed))
            for kind in ("hazard", "survival"):  # now, so that drawing does not wait for it
                checkpoint()
                found[-1].marks(kind, self.span)
        for old in list(judged)[: -(_CACHED_JUDGEMENTS // len(found))]:
            judged.pop(old, None)
        judged[self.question] = found
        return found

    def draw_bands(self, progress: Callable[[float], None]) -> list[Bands]:
        """Resample each group's fit."""
        bands: list[Bands] = []

        def tell(done: int, total: int) -> None:
            progress((len(bands) + done / total) / len(self.curves))

        for curve in self.curves:
            bands.append(curve.report.draw_bands(tell))
        return bands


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
            with collect_warnings() as of_groups:
                parts = source.split(group)
            self.warnings += of_groups
            self.groups = [self._group(*item) for item in parts.items()]
        self.has_records = isinstance(whole, SurvivalData)
        with collect_warnings() as further:  # of the curve that survival is drawn over
            for each in self.groups:
                if isinstance(each.data, SurvivalData) and each.data.entry is not None:
                    kaplan_meier(each.data)
        self.warnings += [*further, *source.file_warnings]
        self.judged: dict[object, list[Judgement]] = {}
        self._backdrops: dict[object, tuple[object, Panel]] = {}
        self._means: dict[tuple[str, ...], dict[str, float]] = {}
        self._fits: dict[object, tuple[Fitted, list[str]]] = {}

    def backdrop(self, curve: Curve, name: str, view: View) -> Panel:
        """Return a panel of the reference fit, which is kept while that and the view stay."""
        place, reference = (curve.group, name), curve.reference
        if self._backdrops.get(place, (None,))[0] != (reference, view):
            self._backdrops[place] = (reference, view), Report(reference).panel(name, view)
        return self._backdrops[place][1]

    def _group(self, label: str, rows: pd.DataFrame) -> Group:
        try:
            with collect_warnings():  # they were given for all rows together
                return Group(label, self.source.records(rows), rows)
        except InputError as error:
            raise InputError(f"In the group {label!r}: {error}") from None

    def shared_means(self, choice: Choice) -> dict[str, object]:
        """Return the argument that draws every group at the means of all rows."""
        function = choice.function
        if len(self.groups) < 2 or not choice.covariates or function is None:
            return {}
        if choice.covariates not in self._means:
            with collect_warnings():  # the groups' own fits give them
                whole: Any = function(
                    self.source.frame, choice.covariates, **self.source.options, cuts=[]
                )
            self._means[choice.covariates] = whole.means.to_dict()
        return {"means": self._means[choice.covariates]}

    def _call(self, group: Group, choice: Choice, arguments: dict[str, object]) -> Fitted:
        function = choice.function
        if function is not None and not choice.covariates:
            return function(group.data, **arguments)
        if group.rows is None:
            raise InputError("Covariates need a frame or a file with time and status columns.")
        if function is None:
            able = " or ".join(
                each.title.lower() for each in MODELS.values() if each.with_covariates
            )
            raise InputError(f"Covariates work with the {able} only. Choose it, or untick them.")
        options = self.source.options | arguments | self.shared_means(choice)
        return function(group.rows, choice.covariates, **options)

    def _fit(self, group: Group, choice: Choice, grid: Grid) -> tuple[Fitted, list[str]]:
        tuning = choice.tuning()
        key = group.label, choice.estimator, choice.spacing, choice.covariates, repr(tuning)
        found = self._fits.pop(key, None)
        if found is None:
            with collect_warnings() as warnings:
                found = self._call(group, choice, {**grid, **tuning}), warnings
        self._fits[key] = found
        if len(self._fits) > _CACHED_FITS:
            del self._fits[next(iter(self._fits))]
        return found

    def _curve(self, group: Group, choice: Choice, grid: Grid) -> tuple[Curve, list[str]]:
        reference, warnings = self._fit(group, choice._replace(criterion="bic"), grid)
        path, result = reference.path, reference
        if path is not None and choice.criterion is None and choice.penalty in path.penalties:
            result = path[int(np.searchsorted(path.penalties, choice.penalty or 0))]
        elif path is not None and choice.criterion in ("ebic", "aic"):
            result = path.select(choice.criterion or "")
        elif choice.criterion != "bic":
            result, warnings = self._fit(group, choice, grid)
            return Curve(group, result, reference, result), warnings
        if warnings and result is not reference:
            outdated = set(Report(reference).warnings) - set(Report(result).warnings)
            warnings = [warning for warning in warnings if warning not in outdated]
        return Curve(group, result, reference, result), [*warnings, *Report(result).cautions]

    def by_default(self, display: Display) -> Curve:
        """Return the first group's curve, as the default estimator finds it on a display's grid."""
        plain = display.choice._replace(estimator=DEFAULT, criterion="bic", options=(), cuts=None)
        return self._curve(self.groups[0], plain, display.grid_arguments)[0]

    def display(self, choice: Choice) -> Display:
        """Fit every group."""
        grid = self.spacings.arguments(choice.spacing, shared=len(self.groups) > 1)
        curves, warnings = [], list(self.warnings)
        for group in self.groups:
            try:
                curve, found = self._curve(group, choice._replace(cuts=None), grid)
                if choice.cuts is not None:
                    result, found = self._fit(group, choice, {})
                    curve = Curve(group, result, curve.reference, curve.searched)
            except InputError as error:
                if self.group is None:
                    raise
                raise InputError(f"In the group {group.label!r}: {error}") from None
            curves.append(curve)
            warnings += found
        return Display(self, choice, grid, curves, list(dict.fromkeys(warnings)))
