"""The fit of an excess hazard."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget.columns.column import Column, as_pandas, find_column
from pchwidget.data.entrance import as_frame, estimator
from pchwidget.data.event_table import EventTable
from pchwidget.data.population import BUNDLED, Population
from pchwidget.data.rows import refuse_intervals
from pchwidget.data.subjects import Subjects, check_subjects
from pchwidget.drawing.units import years_per_unit
from pchwidget.engine.path import Estimate
from pchwidget.engine.resampling import subject_draws
from pchwidget.grids.spans import Spans
from pchwidget.models.base import Example, Option, Question
from pchwidget.models.excess.background import Background
from pchwidget.models.excess.likelihood import ExcessLikelihood, Patients
from pchwidget.models.excess.result import ExcessModel
from pchwidget.models.latent.likelihood import Latent
from pchwidget.models.latent.problem import MAX_BINS_LATENT, LatentProblem, covariance_of
from pchwidget.models.tuning import Tuning


@storable("excess problem")
class ExcessProblem(LatentProblem[ExcessModel]):
    """Patients on a grid, with what the population expects of them."""

    name = "fit_excess"
    method = fixed_method = "excess"
    kind = ExcessModel
    background: Background

    def __init__(self, subjects: Subjects, table: EventTable, background: Background) -> None:
        super().__init__(subjects, table, 0, float(table.exposure.sum()))
        self._store(background=background)

    @cached_property
    def _located(self) -> Patients:
        data = self.subjects.data
        spans = Spans.between(data.entry, data.time, self.table.cuts, data._tolerance)
        deaths = np.flatnonzero(data.event)
        rates = self.background.rates(deaths, data.time[deaths]) * self.unit
        return Patients(
            spans.scaled(1 / self.unit), self.subjects.covariates, self.counts, deaths, rates
        )

    @cached_property
    def expected(self) -> Floats:
        """The deaths that the population's rates give in each bin."""
        return self.background.deaths_by_bin(self.subjects.data, self.counts, self.table.cuts)

    def weighted(self, counts: Floats) -> ExcessLikelihood:
        """Return the likelihood, given how often each row counts."""
        return ExcessLikelihood(replace(self._located, weights=counts), self.price)

    def draws(self) -> Any:
        """Return the function that draws patients."""
        subjects, own = self.subjects, self.background
        columns = [*subjects.covariates, own.age, own.year, own.level.astype(np.float64)]
        return subject_draws(subjects.data, subjects.subject, columns, subjects.clusters)

    @cached_property
    def null_table(self) -> EventTable:
        """The deaths, on an axis of what each bin tells of a constant excess."""
        table, whole = self.table, self.whole
        constant = whole.refit(np.zeros(len(table.cuts), dtype=bool))
        exposure = whole.completed(constant)[1]
        information = exposure**2 / (self.expected + constant.theta[-1] * exposure).clip(1e-300)
        return EventTable._of(*table._sums._replace(exposure=information))

    def _uncertainty(self, likelihood: Latent, estimate: Estimate) -> tuple[Floats, Bools]:
        """Refuse covariates if there is no excess at all."""
        covariance, undetermined = super()._uncertainty(likelihood, estimate)
        if (
            likelihood.terms
            and not estimate.theta[likelihood.terms :].any()
            and likelihood is self.whole
        ):
            raise InputError(
                "The patients die no more often than the population, so there is no excess for "
                "the covariates to act on. Check unit= and the population's table, or fit with "
                "no covariates."
            )
        return covariance, undetermined

    def finish(self, model: ExcessModel, estimate: Estimate) -> None:
        """Store the expected deaths, the errors of the rates, and classes of the patients."""
        _, _, information = self.whole.climber(estimate.kept).derivatives(estimate.theta)
        terms, rates = self.whole.terms, estimate.theta[self.whole.terms :]
        covariance, _ = covariance_of(
            information, np.append(np.full(terms, rates.any()), rates > 0)
        )
        scales = np.append(np.ones(terms), np.full(len(rates), 1 / self.unit))
        covariance *= np.outer(scales, scales) * self.event_weight
        model._complete(self.expected, covariance, self.background.notes(self.subjects.data))


@estimator()
def fit_excess(
    frame: object,
    formula: str | Sequence[str] = "1",
    *,
    population: object,
    age: str,
    year: str | None = None,
    time: str | None = None,
    event: str | None = None,
    unit: str | None = None,
    entry: str | None = None,
    weights: str | None = None,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    alpha: float = 0.05,
    **options: object,
) -> ExcessModel:
    """Separate a disease's hazard from that of the population, and find its cuts.

    Each patient's hazard is the population's, at their attained age and year, plus an excess that
    is piecewise constant and proportional in the covariates. No cause of death is needed.

    Parameters
    ----------
    frame : pandas or Polars frame, dict of columns, or path
        A row for each patient. It must have the population's columns `by`, such as the sex.
    formula : str or list of str
        The covariates of the excess, as in `fit_regression`. By default there are none.
    population : Population
        Or a frame, a path or "US", which `Population` reads with its default names.
    age, year : str
        The columns with each patient's age in years, and the calendar year or date, at time 0.
        Whole numbers are taken as exact, so add 0.5 to completed years.
    time, event, entry, weights : str, optional
        Column names. The event is death from any cause.
    unit : str, optional
        That of the times, such as "months". It is needed unless their column's name says it.
    cuts, grid, spacing, criterion, penalty, penalties, alpha : optional
        As in `fit_regression`.
    **options
        The other options of `read`.

    Returns
    -------
    ExcessModel

    Raises
    ------
    InputError
        If a column is unusable, or its units or codes do not match the population's.

    References
    ----------
    J. Estève, E. Benhamou, M. Croasdale and L. Raymond (1990). Relative survival and the estimation
    of net survival: elements for further discussion. Statistics in Medicine 9, 529–538.

    Examples
    --------
    >>> import pchwidget as pch
    >>> model = pch.fit_excess(
    ...     pch.datasets.mgus2_frame(), population="US", age="age",
    ...     year="dxyr", time="futime", event="death", unit="months", cuts=[6],
    ... )
    >>> (1200 * model.baseline.rates).round().tolist()  # per 100 person-years
    [13.0, 2.0]
    """
    options = {
        "time": time,
        "event": event,
        "entry": entry,
        "weights": weights,
        "unit": unit,
    } | options
    refuse_intervals(options, "An excess hazard")
    table = population if isinstance(population, Population) else Population(population)
    if year is None and table._is_dated:
        raise InputError("The population's rates depend on the year. Name its column with year=.")
    whole = as_pandas(as_frame(frame, options))
    roles = {"age": age, "year": year} | {name: name for name in table._by}
    names = {role: find_column(list(whole), x, role) for role, x in roles.items() if x is not None}
    rows, (subjects,) = check_subjects(whole, [formula], {}, options, further=list(names.values()))
    cells: pd.DataFrame = rows.covariates
    columns = {
        role: Column(cells[x].to_numpy(), role, str(x), cells.index) for role, x in names.items()
    }
    background = Background.of(table, columns, rows.data, years_per_unit(rows.data._time_label))
    tuning = Tuning(cuts, grid, spacing, criterion, penalty, penalties, alpha)
    binned = tuning.binned(rows.data, subjects.n, MAX_BINS_LATENT)
    return ExcessProblem(subjects, binned.table, background).fitted(tuning, binned)


QUESTION = Question(
    "excess",
    "Do more die than in the population?",
    fit_excess,
    (
        Option(
            "population",
            Path,
            "a table of age, year, sex and rate, for an excess hazard (US)",
            usual=BUNDLED,
        ),
        Option("age", str, "with --population: the column of the ages at time 0, in years", "Age"),
        Option("year", str, "with --population: the column of the year or date of time 0", "Year"),
    ),
    Example("mgus2-deaths", values={"age": "age", "year": "dxyr"}),
    "Choose the columns with the age and the calendar year at time 0. This page compares with the "
    "population of the United States.",
    leading=3,
)
