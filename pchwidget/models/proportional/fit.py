"""Proportional hazards, with the baseline's cuts found from the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget._types import Bools, Floats
from pchwidget.data.binning import on_cuts, on_grid
from pchwidget.data.event_table import EventTable, exposed_cuts
from pchwidget.data.subjects import Subjects, check_subjects
from pchwidget.engine import criteria
from pchwidget.engine.bootstrap import Refits, Sampler
from pchwidget.engine.resampling import distinct_rows, draw_counts
from pchwidget.engine.schedule import Schedule, make_schedule
from pchwidget.grids.spans import Spans
from pchwidget.models.proportional.likelihood import Problem, Refit, refuse_overflow
from pchwidget.models.proportional.result import Regression
from pchwidget.models.steps.table_fits import per_bin
from pchwidget.results.notes import warn_unless
from pchwidget.results.path import Path, best_index


def _problem(subjects: Subjects, table: EventTable) -> Problem:
    """Locate the rows on the grid, in a unit of time that makes the total exposure 1."""
    data = subjects.data
    spans = Spans.between(data.entry, data.time, table.cuts, data._tolerance)
    scaled = spans.scaled(1 / float(table.exposure.sum()))
    return Problem(scaled, data.event.astype(np.float64), subjects.covariates, subjects.weights)


@dataclass(frozen=True)
class RegressionProcedure:
    """The search for cuts, or without a schedule the fit on fixed ones."""

    schedule: Schedule | None

    @property
    def repeats(self) -> str:
        """What each resample does."""
        return "keeps the cuts as given" if self.schedule is None else self.schedule.repeats

    def _refit(self, problem: Problem, table: EventTable, beta: Floats) -> tuple[Refit, Bools]:
        if self.schedule is None:
            kept = np.ones(len(problem.events) - 1, dtype=bool)
            return problem.refit(kept, problem.at(beta)), kept
        steps, best = problem.trace(self.schedule, problem.at(beta)), -1
        if self.schedule.criterion is not None:
            charges = criteria.charge(self.schedule.criterion, [s[0].sum() for s in steps], table)
            best = int(best_index(charges - 2 * np.array([s[1].log_likelihood for s in steps])))
        kept, refit, _ = steps[best]
        return refit._replace(converged=refit.converged and all(s[2] for s in steps)), kept

    def sampler(self, subjects: Subjects, table: EventTable, beta: Floats) -> Sampler:
        """Return a function that gives each resample's coefficients and then its rates per bin."""
        data, whole = subjects.data, _problem(subjects, table)
        event = data.event.astype(np.float64)
        if subjects.subject is None:
            entry = [] if data.entry is None else [data.entry]
            rows, weights = distinct_rows(
                [*subjects.covariates, event, *entry, data.time], data.weights
            )
        else:
            rows, weights = distinct_rows([subjects.subject.astype(np.float64)], data.weights)
            weights = subjects.weights[rows]

        def refit(counts: Floats) -> tuple[Floats, bool]:
            drawn = np.zeros(len(data))
            if subjects.subject is None:
                drawn[rows] = counts
            else:
                drawn[subjects.subject[rows]] = counts
                drawn = drawn[subjects.subject]
            used = drawn > 0
            spans = whole.spans.subset(used)
            exposure = spans.exposure(drawn[None, used])[0]
            if not (event[used].any() and exposure.any()):
                return np.concatenate([beta, np.zeros(len(exposure))]), not len(beta)
            usable = exposed_cuts(exposure)
            problem = Problem(
                spans.merged(usable), event[used], subjects.covariates[:, used], drawn[used]
            )
            found, kept = self._refit(problem, table, beta)
            information, _ = problem.information(found.beta, found.rates, kept)
            rates = per_bin(per_bin(found.rates, kept), usable) / table.exposure.sum()
            sound = _runaway(information, problem.events) is None
            return np.concatenate([found.beta, rates]), found.converged and sound

        def sample(rng: Generator, count: int) -> Refits:
            values, converged = zip(
                *map(refit, draw_counts(rng, weights, count)[:, 0]), strict=True
            )
            return Refits(np.array(values), np.array(converged))

        return sample


def _runaway(information: Floats, events: Floats) -> Bools | None:
    """Flag the terms along which the likelihood is flat, if there are any."""
    values, vectors = np.linalg.eigh(information)
    flat = values < min(1e-7, 1e-9 * float(events.sum())) + 1e-13 * values.max(initial=0)
    return np.abs(vectors[:, flat]).max(axis=1) > 0.1 if flat.any() else None


def _check_finite(subjects: Subjects, problem: Problem, refit: Refit, kept: Bools) -> Floats:
    """Return the information on the coefficients, unless they have no finite estimate."""
    information, _ = problem.information(refit.beta, refit.rates, kept)
    terms = _runaway(information, problem.events)
    if terms is not None:
        names = ", ".join(repr(subjects.design.names[i]) for i in np.flatnonzero(terms))
        raise InputError(
            f"The hazard ratio of {names} has no finite estimate: the term separates the events "
            "from the other rows, or follows time itself. Leave it out, or merge its rare values."
        )
    return information


def _model(
    subjects: Subjects,
    table: EventTable,
    problem: Problem,
    kept: Bools,
    beta: Floats,
    **fields: Any,
) -> Regression:
    point = problem.at(beta)
    refit = problem.refit(kept, point, 1e-10)
    information = _check_finite(subjects, problem, refit, kept)
    total = float(table.exposure.sum())
    log_likelihood = refit.log_likelihood - float(table.events.sum() * np.log(total))
    fields["converged"] = fields.get("converged", True) and refit.converged
    with np.errstate(over="ignore"):
        rates, exposure = refit.rates / total, problem.at(refit.beta).exposure * total
    refuse_overflow(rates, exposure)
    return Regression._of(
        subjects,
        table,
        kept,
        refit.beta,
        np.linalg.inv(information).astype(np.float64),
        rates,
        log_likelihood=log_likelihood,
        bic=criteria.bic(log_likelihood, int(kept.sum()), table, len(beta)),
        _adjusted_exposure=exposure,
        **fields,
    )


class RegressionSource(Frozen):
    """Scores and builds the models along a path."""

    subjects: Subjects
    table: EventTable
    schedule: Schedule
    refits: list[Refit]

    @cached_property
    def problem(self) -> Problem:
        """The rows, located on the grid."""
        return _problem(self.subjects, self.table)

    @property
    def grid(self) -> Floats:
        """The candidate cuts."""
        return self.table.cuts

    def scores(self, path: Path[Any], criterion: str) -> Floats:
        """Return a criterion, with the coefficients counted, at each penalty."""
        criteria.refuse_cv(criterion, "fit_regression")
        charges = criteria.charge(criterion, path.n_cuts, self.table, len(self.subjects.centre))
        return charges - 2 * path.log_likelihoods

    def rates(self, path: Path[Any], index: int) -> Floats:
        """Return the rate of each segment, at the covariates' means."""
        rates: Floats = self.refits[index].rates / self.table.exposure.sum()
        return rates

    def model(self, path: Path[Any], index: int, criterion: str | None) -> Regression:
        """Return the model at one penalty."""
        procedure = RegressionProcedure(self.schedule.chosen_by(criterion, index))
        return _model(
            self.subjects, self.table, self.problem, path._kept[index], self.refits[index].beta,
            _procedure=procedure, **path._fields(index, criterion),
        )  # fmt: skip


def _path(
    subjects: Subjects, table: EventTable, schedule: Schedule, criterion: str
) -> Path[Regression]:
    source = RegressionSource()
    source._store(subjects=subjects, table=table, schedule=schedule)
    problem, no_cuts = source.problem, np.zeros(len(table.cuts), dtype=bool)
    constant = problem.refit(no_cuts, problem.start, 1e-10)
    _check_finite(subjects, problem, constant, no_cuts)
    steps = problem.trace(schedule, problem.at(constant.beta))
    source._store(refits=[refit for _, refit, _ in steps])
    shift = table.events.sum() * np.log(table.exposure.sum())
    return Path._of(
        source,
        criterion,
        schedule.penalties[: len(steps)],
        np.array([kept for kept, _, _ in steps]),
        np.array([refit.log_likelihood for refit in source.refits]) - shift,
        np.array([converged and refit.converged for _, refit, converged in steps]),
    )


def fit_regression(
    frame: Any,
    formula: str | Sequence[str],
    *,
    time: str | None = None,
    event: str | None = None,
    entry: str | None = None,
    weights: str | None = None,
    id: str | None = None,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    **options: Any,
) -> Regression:
    """Fit proportional hazards on a piecewise constant baseline.

    Parameters
    ----------
    frame : pandas or Polars frame, or dict of columns
    formula : str or list of str
        The right side of a formulaic formula, such as ``"age + C(stage) + np.log(bili)"``. A
        formula is code. A list names plain columns, and is never evaluated.
    time, event, entry, weights : str, optional
        Column names. For covariates that change, give a row per spell, from `entry` to `time`.
    id : str, optional
        The column that tells whose row it is, so that BIC and the bootstrap count subjects.
    cuts : array-like, optional
        Fixed cuts. Without them the adaptive ridge finds the cuts.
    grid, spacing, penalty, penalties : optional
        As in `fit`.
    criterion : {"bic", "ebic", "aic"}
    **options
        The other options of `SurvivalData.from_frame`, such as `event_value` and `missing`.

    Returns
    -------
    Regression
    """
    if cuts is not None and any(each is not None for each in (grid, spacing, penalty, penalties)):
        raise InputError("With fixed cuts there is no search: leave out grid, spacing and penalty.")
    columns = {"time": time, "event": event, "entry": entry, "weights": weights}
    subjects = check_subjects(frame, formula, id, columns | options)
    data = subjects.data
    schedule = make_schedule(data.n_events, criterion, penalty, penalties)
    criteria.refuse_cv(criterion.lower(), "fit_regression")
    binned = on_grid(data, grid, spacing) if cuts is None else on_cuts(data, cuts)
    rows = binned.table
    table = EventTable._of(
        rows.cuts, rows.events, rows.exposure, subjects.n, (rows._start, rows._end)
    )
    model: Regression
    if cuts is None:
        criteria.check_size(table)
        model = schedule.choose(_path(subjects, table, schedule, criterion.lower()))
        if penalty is None:
            binned.check_heaps(model.cuts, model.baseline_at_mean.rates)
    else:
        kept, beta = np.ones(len(table.cuts), dtype=bool), np.zeros(len(subjects.centre))
        fixed = RegressionProcedure(None)
        model = _model(subjects, table, _problem(subjects, table), kept, beta, _procedure=fixed)
    warn_unless(model.converged)
    return model
