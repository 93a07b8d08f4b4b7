"""A forecast in which each subject has the hazard of their own covariates.

Subjects who are alike in age and risk are pooled into classes. For each resample of the model, the
sum of their chances of an event, and of the squares of those, is kept on a mesh of times ahead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pchwidget._checks import amounts, settled_seed
from pchwidget._errors import InputError, checkpoint
from pchwidget._storable import storable
from pchwidget._types import Floats, Indexes
from pchwidget.curves.base import Curves
from pchwidget.curves.counts import Count
from pchwidget.curves.steps import Steps
from pchwidget.data.base import WithoutRecords
from pchwidget.data.waiting import in_classes, rows_at_risk
from pchwidget.models.proportional.bands import RegressionBands
from pchwidget.models.proportional.contract import CovariateModel
from pchwidget.models.proportional.prediction import new_rows
from pchwidget.results.answer import Refused
from pchwidget.results.forecast import Forecast, Request

_MOST_CLASSES, _RESAMPLES, _ROWS_PER_ENTRANT = 400, 200, 10
# In horizons. The last time stands for "ever".
_MESH = np.r_[np.linspace(0, 1, 49), np.geomspace(1, 1e3, 81)[1:], 1e12]


class Waiting(NamedTuple):
    """Subjects who may still have the event. An age below 0 is a wait until they enter."""

    rows: Floats  # as the model's curves take them
    ages: Floats
    weights: Floats
    kinds: Indexes  # rows of different kinds, such as strata, are never pooled

    def pooled(self, risks: Floats) -> "Waiting":
        """Replace the subjects of one kind and of like age and risk by their mean."""
        keys = np.column_stack([self.kinds, self.ages, self.rows])
        classes = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        if classes.max() >= _MOST_CLASSES:
            side = max(int(np.sqrt(_MOST_CLASSES / len(np.unique(self.kinds)))), 1)
            keys = np.column_stack([self.kinds, _ranges(self.ages, side), _ranges(risks, side)])
            classes = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        totals = np.bincount(classes, self.weights).astype(np.float64)
        columns = [np.bincount(classes, self.weights * each) for each in (self.ages, *self.rows.T)]
        means, kinds = np.array(columns) / totals, np.zeros(len(totals), np.intp)
        kinds[classes] = self.kinds
        return Waiting(means[1:].T, means[0], totals, kinds)


def _ranges(values: Floats, count: int) -> Floats:
    """Sort values into ranges, half by rank and half by distance, so that no tail is lumped."""
    distinct, place = np.unique(values, return_inverse=True)
    progress = np.arange(len(distinct)) / len(distinct)
    progress += (distinct - distinct[0]) / (np.ptp(distinct) or 1)
    found: Floats = np.floor(progress * count / 2)[place]
    return found


@storable("regression forecast", "_sums _within")
class RegressionForecast(Forecast):
    """It keeps no subject's covariates."""

    _sums: Floats  # of the chances and of their squares, by draw and time of the mesh
    _within: Floats  # the mean events at each of those times, if none came after follow-up

    bootstrap = Refused("The forecast of a regression rests on its bootstrap already.")  # type: ignore[assignment]

    def _sum_up(self, classes: list[Waiting], curves_of: Callable[[Floats], Curves]) -> None:
        """Store the sums, given the function that has a row's curves under each draw."""
        mesh, end = _MESH * self.horizon, self._fit._span[1]
        sums, within = np.zeros((2, len(self._hazards), len(mesh))), np.zeros(len(mesh))
        for row, age, weight in (one for each in classes for one in zip(*each[:3], strict=True)):
            checkpoint()
            times = np.maximum(age + mesh, 0)
            free = curves_of(row[None]).after(np.array([[times[0]]])).survival(times)
            lost = self._dropout.cumulative_hazard(times) - self._dropout.cumulative_hazard(
                times[0]
            )
            # Within a step of the mesh, the event and dropping out compete at constant rates.
            own, other = -np.diff(np.log(free.clip(1e-300))).clip(max=0), np.diff(lost)
            share = np.divide(own, own + other, out=np.zeros(own.shape), where=own > 0)
            chances = np.cumsum(-np.diff(free * np.exp(-lost)) * share, axis=1).clip(0, 1)
            sums[:, :, 1:] += weight * np.array([chances, chances**2])
            mean = np.append(0, chances.mean(axis=0))
            within += weight * np.interp(np.minimum(mesh, max(end - age, 0)), mesh, mean)
        self._store(_sums=sums, _within=within)

    def _for_saving(self, grid_only: bool) -> "RegressionForecast":
        """Keep only how many are at risk. The sums stand for their ages."""
        total = self._weights.sum(keepdims=True)
        return self._with(_ages=0 * total, _delays=0 * total, _weights=total)

    def _place(self, t: float) -> float:
        return float(np.interp(t / self.horizon, _MESH, np.arange(len(_MESH))))

    def _count(self, t: float) -> Count:
        before = min(int(place := self._place(t)), len(_MESH) - 2)
        sums = self._sums[:, :, before : before + 2] @ [before + 1 - place, place - before]
        return Count.of_sums(*sums)

    def _mean_within_follow_up(self, t: float) -> float:
        return float(np.interp(self._place(t), np.arange(len(_MESH)), self._within))


def _present(
    model: CovariateModel[RegressionBands], asked: Request, rows: object
) -> tuple[Floats, Floats, Floats, list[str]]:
    """Return the rows, ages and weights of those at risk now, and remarks on who was counted."""
    if asked.ages is None and rows is None:
        data, present, weights, remarks = rows_at_risk(model._subjects.data)
        return model._own_rows(new=False)[present], data.time[present], weights[present], remarks
    ages = amounts(() if asked.ages is None else asked.ages, "ages")
    frame = pd.DataFrame(index=range(len(ages))) if rows is None else new_rows(rows)
    if len(frame) != len(ages) or (rows is None and model._terms):
        raise InputError("Give ages= with rows=, a frame of each subject's covariates.")
    return model._rows(frame, {}), ages, np.ones(len(ages)), []


def _entrants(
    model: CovariateModel[RegressionBands], joining: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return rows, ages and weights in which each entrant is a mix of the data's subjects."""
    rows, count = model._own_rows(new=True), _ROWS_PER_ENTRANT * len(joining)
    order = np.argsort(model._risks(rows), kind="stable")
    passed = np.cumsum(model._subjects.weights[order])
    # The golden ratio spreads the risks evenly over any stretch of the entry times.
    shares = (np.arange(count) + 0.5) * 0.618034 % 1
    chosen = order[np.searchsorted(passed, shares * passed[-1])]
    waits = np.repeat(np.sort(joining), _ROWS_PER_ENTRANT)
    return rows[chosen], -waits, np.full(count, 1 / _ROWS_PER_ENTRANT)


def forecast_of(model: CovariateModel[RegressionBands], asked: Request, rows: object) -> Forecast:
    """Forecast for the given rows, or else for the model's censored subjects."""
    if isinstance(model._data, WithoutRecords):
        model._data.refuse()
    if asked.tail == "trend" and not model._has_one_baseline:
        raise InputError(
            "With strata, or effects that change, there is no one trend. Use tail='level'."
        )
    own, ages, weights, remarks = _present(model, asked, rows)
    forecast = RegressionForecast()
    joining = forecast._begin(model, asked, *in_classes(ages, weights), remarks)
    parts = [(own, ages, weights)] if len(ages) else []
    parts += [_entrants(model, joining)] if len(joining) else []
    bands = model.bootstrap(_RESAMPLES, seed=asked.seed)
    drawn = forecast._with_tail(model, bands._drawn, asked, settled_seed(asked.seed))
    base = Steps(drawn.grid, drawn.rates)
    forecast._store(_hazards=drawn)
    classes = [
        Waiting(*part, model._kinds(part[0])).pooled(model._risks(part[0])) for part in parts
    ]
    forecast._sum_up(classes, lambda row: model._curves_for(row, base, bands._betas))
    return forecast._repeating(model, asked, *["rows=rows"] * (rows is not None))
