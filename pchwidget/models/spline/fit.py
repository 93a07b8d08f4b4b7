"""The search for the knots of a spline."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pchwidget._checks import false_alarm_rate, increasing, whole_number
from pchwidget._errors import InputError, Note, collect_warnings
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted, listed, number
from pchwidget.curves.base import middles
from pchwidget.data.binning import on_grid, with_exact_times
from pchwidget.data.entrance import as_data, estimator
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.bootstrap import Sampler, one_by_one
from pchwidget.engine.criteria import CRITERION_NAMES, best_index
from pchwidget.engine.path import Estimate
from pchwidget.engine.resampling import resampler
from pchwidget.engine.schedule import Schedule, make_schedule
from pchwidget.models.base import ALPHA, Model, Option
from pchwidget.models.search import Search, fit_as_given, search
from pchwidget.models.spline.basis import Basis, bin_edges, shares
from pchwidget.models.spline.likelihood import SplineLikelihood
from pchwidget.models.spline.price import knot_price
from pchwidget.models.spline.result import SHAPES, SplineFit
from pchwidget.models.spline.turns import Series, Turns, is_series
from pchwidget.models.spline.whole_bins import WholeBins
from pchwidget.models.steps.folds import FOLDS, TableProblem
from pchwidget.results.bands import Bands
from pchwidget.results.base import Origin
from pchwidget.results.notes import warn_unless
from pchwidget.results.report import Fitted

_MOST_KNOTS = 500
_USUAL = Note("bic")  # an object of its own, by which to tell that no criterion was named
_LOG_OF_ZERO = -1000.0


@storable("spline problem", "knots dispersion whole_bins")
class SplineProblem(TableProblem[SplineFit]):
    """A table, with the hazard of each bin taken at its middle, or else over `whole_bins`."""

    method = fixed_method = "spline"
    name, noun = "fit_spline", "knots"
    knots: Floats | None = None  # if they are given
    dispersion: Floats | float = 1.0  # how many events in each bin tell as much as one should
    whole_bins = False

    @property
    def degree(self) -> int:
        """The degree of the polynomials."""
        return self.n_free - 1

    @property
    def candidates(self) -> Floats:
        """The possible knots."""
        if self.knots is not None:
            return self.knots
        return self.times[1:] if self.whole_bins and self.degree % 2 else self.table.cuts

    @cached_property
    def times(self) -> Floats:
        """The middle of each bin."""
        return middles(bin_edges(self.table))

    def _likelihood_of(self, events: Floats, exposure: Floats) -> SplineLikelihood:
        times = bin_edges(self.table), self.times, self.candidates
        edges, x, places = (shares(each, self.table._drawn_span) for each in times)
        sums, fixed = (events / self.dispersion, exposure / self.dispersion), self.knots is not None
        weight = self.event_weight
        if self.whole_bins:
            return WholeBins(edges, x, *sums, places, self.degree, fixed=fixed, weight=weight)
        return SplineLikelihood(x, *sums, places, self.degree, fixed=fixed, weight=weight)

    def likelihood(self) -> SplineLikelihood:
        """Return the likelihood of the data."""
        return self._likelihood_of(self.table.events, self.table.exposure)

    @property
    def event_weight(self) -> float:
        """How many weighted events count as one, beyond the dispersion."""
        return self.data._event_weight if np.all(self.dispersion == 1) else 1.0

    def calibrated_charges(self, alpha: float, kept: Bools) -> Floats:
        """Return the price of the knots in each row."""
        x, places = (shares(t, self.table._drawn_span) for t in (self.times, self.candidates))
        expected = self.table.events / self.dispersion
        price = knot_price(x, expected, places, self.degree, alpha)
        charges: Floats = price * self.event_weight * kept.sum(axis=1)
        return charges

    def _basis(self, kept: Bools) -> Basis:
        return Basis(self.table._drawn_span, self.candidates[kept], self.degree)

    def _log_rates(self, kept: Bools, theta: Floats) -> Floats:
        return np.minimum(self._basis(kept).spline(theta, self.times), 705)

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate in the middle of each bin."""
        return np.exp(self._log_rates(estimate.kept, estimate.theta))

    def build(self, estimate: Estimate, origin: Origin) -> SplineFit:
        """Return the spline on the kept knots."""
        kept, theta, value, _ = estimate
        if self.knots is not None and not kept.all():
            places = listed(map(number, self.knots[~kept]), int(np.sum(~kept)))
            raise InputError(
                f"Too few bins have events around the knot at {places}, so the spline has no "
                "finite estimate. Leave it out, or use a finer grid."
            )
        return SplineFit._of(
            origin,
            self.data,
            self.table,
            *self.fitness(value, kept),
            knots=self.candidates[kept],
            degree=self.degree,
            coefficients=theta,
            dispersion=self.dispersion * self.event_weight,
            whole_bins=self.whole_bins,
            found_knots=self.knots is None,
        )

    def cross_validate(
        self, events: Floats, exposure: Floats, schedule: Schedule
    ) -> tuple[Floats, Bools]:
        """Score the refitted splines on the folds that were left out."""
        scores, converged = (
            np.zeros((len(events), len(schedule.penalties))),
            np.ones(len(events), bool),
        )
        for sample, fold in np.ndindex(events.shape[:2]):
            rest = [
                np.delete(sums[sample], fold, axis=0).sum(axis=0) for sums in (events, exposure)
            ]
            if not (rest[0].any() and rest[1].any()):
                continue
            found = self._likelihood_of(*rest).trace(schedule)
            converged[sample] &= found.converged.all()
            for index, theta in enumerate(found.thetas):
                if not index or theta is not found.thetas[index - 1]:
                    logs = self._log_rates(found.kept[index], theta)
                    with np.errstate(over="ignore"):
                        expected = float(exposure[sample, fold] @ np.exp(logs))
                    loss = min(expected - float(events[sample, fold] @ logs), 1e300)
                scores[sample, index] += loss
            scores[sample, len(found.thetas) :] += loss
        return scores, converged

    def sampler(self, search: Search[Any], result: SplineFit) -> Sampler:
        """Return a function that gives each resample's polynomial in each piece of the grid."""
        source, folds = resampler(self.data, self.table), self.folds_drawn(search.schedule)
        edges = result._edges

        def refit(drawn: tuple[Floats, Floats]) -> tuple[Floats, bool]:
            (events, exposure), chosen, scored = (sums.sum(axis=0) for sums in drawn), search, True
            if not (events.any() and exposure.any()):
                return np.tile([_LOG_OF_ZERO] + [0] * self.degree, len(edges) - 1), True
            if search.schedule and folds > 1:
                scores, (scored,) = self.cross_validate(
                    drawn[0][None], drawn[1][None], search.schedule
                )
                chosen = Search(self, search.schedule.chosen_by(None, int(best_index(scores[0]))))
            kept, theta, _, converged = chosen.estimate(self._likelihood_of(events, exposure))
            finite = int(np.count_nonzero(events)) > self.degree
            return self._basis(kept).powers(theta, edges).ravel(), converged and scored and finite

        return one_by_one(
            lambda rng, count: zip(*source.draw(rng, count, folds), strict=True), refit
        )


@storable("turns problem", "alpha variance")
class TurnsProblem(SplineProblem):
    """A series of rates, whose knots and scatter were found together."""

    alpha: float
    variance: float
    repeats = "has new counts and new scatter, and repeats the search for turning points"

    def plausible(self, result: Fitted, count: int, seed: int | None) -> Bands:
        """Return fewer draws than are asked for, since each repeats a slow search."""
        bands: Bands = result.bootstrap(min(count, 200), seed=seed)
        return bands

    def turns_in(self, events: Floats) -> tuple[Turns, Floats]:
        """Search in some counts. Also return the times of the knots."""
        used, (start, end) = self.table.exposure > 0, self.table._drawn_span
        x, weight = shares(self.times, (start, end))[used], self.data._event_weight
        series = Series(x, events[used] / weight, self.table.exposure[used] / weight)
        return (found := series.turns(self.alpha)), start + found.knots * (end - start)

    def sampler(self, search: Search[Any], result: SplineFit) -> Sampler:
        """Return a function that draws counts around the fit, and searches in them."""
        from scipy.interpolate import make_interp_spline

        means, weight = result._subject.rates * self.table.exposure, self.data._event_weight
        times, edges = self.times[self.table.exposure > 0], result._edges

        def draw(rng: Generator, count: int) -> Floats:
            noise = rng.normal(-self.variance / 2, np.sqrt(self.variance), (count, len(means)))
            return np.asarray(rng.poisson(means * np.exp(noise) / weight) * weight, np.float64)

        def refit(events: Floats) -> tuple[Floats, bool]:
            logs = make_interp_spline(times, self.turns_in(events)[0].fitted, k=1)(edges)
            return np.column_stack([logs[:-1], np.diff(logs)]).ravel(), True

        return one_by_one(draw, refit)


def _turning_points(data: EventTable, table: EventTable, alpha: float) -> SplineFit:
    problem = TurnsProblem(data, table, 10, 0)
    problem._store(n_free=2, alpha=false_alarm_rate(alpha))
    found, knots = problem.turns_in(table.events)
    expected = np.zeros(len(table.events))
    expected[table.exposure > 0] = np.exp(found.fitted) * table.exposure[table.exposure > 0]
    problem._store(knots=knots, variance=found.variance)
    problem._store(dispersion=data._event_weight + found.variance * expected)
    result = fit_as_given(problem)
    return result._with(criterion="calibrated", _found_knots=True, _scatter=found.variance**0.5)


def _within_its_bins(
    problem: SplineProblem, fit: Callable[[SplineProblem], SplineFit]
) -> SplineFit:
    """Fit in the bins' middles; and again over whole bins, if that claims what they cannot show."""
    with collect_warnings():  # of a fit that may be discarded
        result = fit(problem)
    if not result._outruns_its_bins():
        warn_unless(result.converged)
        return result
    problem = copy.copy(problem)
    problem._store(whole_bins=True)
    return fit(problem)


def _inner_knots(knots: ArrayLike, table: EventTable) -> Floats:
    values, (start, end) = increasing(knots, "knots", _MOST_KNOTS), table._drawn_span
    if (outside := values[(values <= start) | (values >= end)]).size:
        raise InputError(
            f"Knots must lie within the follow-up, between {number(start)} and {number(end)}. "
            f"Leave out {listed(map(number, outside), len(outside))}."
        )
    return values


@estimator(tables=True)
def fit_spline(
    data: object,
    *,
    degree: int = 1,
    knots: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = _USUAL,
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    folds: int = 10,
    seed: int | None = 0,
    alpha: float = 0.05,
    **columns: object,
) -> SplineFit:
    """Fit a spline to the log hazard, with knots found by the L0 adaptive ridge.

    The data are summed on a grid, and each bin's log hazard is that of its middle. Where the
    bins are too wide for that, the spline is fitted over whole bins, with knots in their middles.

    Parameters
    ----------
    data : SurvivalData, EventTable, data frame or path
    degree : {1, 2, 3}
        Degree 1 joins straight lines, as joinpoint regression does.
    knots : array-like, optional
        Fixed knots, in place of a search. They need not lie on the grid.
    grid, spacing : optional
        The bins, whose ends are the candidate knots; as in `fit`.
    criterion : {"bic", "ebic", "aic", "cv", "calibrated"}
        For published or standardised rates the default is "calibrated". On a table of up to 200
        periods, straight lines then get turning points anywhere, and allow for scatter.
    penalty, penalties, folds, seed : optional
        As in `fit`.
    alpha : float
        For "calibrated": the chance that a log hazard which is one polynomial gets a knot.
    **columns
        For a frame or a path: the options of `read`, such as `time` and `event`; or those of a
        table, such as `events` and `exposure`.

    Returns
    -------
    SplineFit

    Raises
    ------
    InputError
        If fewer than ``degree + 1`` bins have events, or a fixed knot has too few near it.

    Examples
    --------
    >>> import pchwidget as pch
    >>> data = pch.datasets.simulate("bathtub", 2000)
    >>> pch.fit_spline(data, knots=[30]).summary()["percent_change"].round().tolist()
    [-7.0, 5.0]
    """
    data = with_exact_times(as_data(data, columns), "fit_spline")
    degree = whole_number(degree, "degree", 1, 3)
    if knots is not None and not (penalty is None and penalties is None):
        raise InputError("With fixed knots there is no search: leave out the penalty.")
    binned = on_grid(data, grid, spacing, keep_gaps=True)
    table = binned.table
    if criterion is _USUAL:
        criterion = "calibrated" if isinstance(data, EventTable) and data._of_rates else "bic"
    events = float(table.events.sum())
    schedule = make_schedule(events, criterion, penalty, penalties, alpha, data._event_weight)
    if (found := int(np.count_nonzero(table.events))) <= degree:
        raise InputError(
            f"A spline of degree {degree} needs events in at least {degree + 1} bins, and "
            f"{counted(found, 'bin')} had any. Use a finer grid or a lower degree, or fit steps."
        )
    searched = knots is None and penalty is None and penalties is None
    tested = searched and degree == 1 and schedule.criterion == "calibrated"
    if tested and isinstance(data, EventTable) and is_series(table):
        return _turning_points(data, table, alpha)
    problem = SplineProblem(data, table, folds, seed)
    problem._store(n_free=degree + 1, knots=None if knots is None else _inner_knots(knots, table))
    if knots is not None:
        return _within_its_bins(problem, fit_as_given)
    result = _within_its_bins(problem, lambda each: search(each, schedule, criterion))
    if penalty is None:
        result._check_heaps(binned)
    return result


def strict_lines(
    data: SurvivalData | EventTable, table: EventTable, dispersion: Floats
) -> SplineFit:
    """Fit straight lines by the extended BIC, to a table that may vary more than by chance."""
    problem = SplineProblem(data, table, 10, 0)
    problem._store(n_free=2, dispersion=dispersion if (dispersion != 1).any() else 1.0)
    schedule = make_schedule(float(np.sum(table.events / dispersion)), "ebic", None, None)
    return _within_its_bins(problem, lambda each: search(each, schedule, "ebic"))


_OPTIONS = (
    Option("degree", int, "spline: degree of the polynomials (1)", "Log hazard as", SHAPES, 1),
    Option("knots", list[float], "spline: fixed knots, with no search"),
    FOLDS,
    ALPHA,
)
MODEL = Model(
    "spline", "Spline with knots", fit_spline, tuple(CRITERION_NAMES), _OPTIONS, "penalty"
)
