"""How many of those at risk will have the event, and when."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import (
    amounts,
    one_of,
    positive_number,
    settled_seed,
    tail_share,
    whole_number,
)
from pchwidget._errors import InputError, Note
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted, number
from pchwidget.curves.counts import Count
from pchwidget.curves.incidence import Incidence
from pchwidget.curves.steps import Steps
from pchwidget.curves.tails import TAILS, trending
from pchwidget.data.base import Described
from pchwidget.data.waiting import Calendar, in_classes, still_at_risk, times_ahead
from pchwidget.drawing.panel import Mark, Panel, band_mark
from pchwidget.drawing.units import RateUnit
from pchwidget.engine.bootstrap import Progress
from pchwidget.results import methods
from pchwidget.results.answer import Answer, Refused
from pchwidget.results.bands import Bands, Resampled, with_limits
from pchwidget.results.base import Result
from pchwidget.results.display import noted
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.notes import NOT_CONVERGED
from pchwidget.results.tails import describe_trend, trends_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_DRAWS = 1000


def _first_time(chance_by: Callable[[float], float], share: float, guess: float) -> float:
    """Return when a probability that grows with time reaches a share; infinity if never."""
    from scipy.optimize import brentq

    if chance_by(np.inf) <= share:
        return np.inf
    low, high = 0.0, guess
    while chance_by(high) < share:
        low, high = high, 4 * high
    if high == np.inf:
        return high
    return float(
        brentq(lambda t: chance_by(t) - share, low, high, xtol=1e-300, rtol=1e-6, disp=False)
    )


class Request(NamedTuple):
    """The arguments of `forecast`."""

    ages: ArrayLike | None = None
    horizon: object = None
    target: int | None = None
    dropout: float | PiecewiseHazard = 0
    entrants: ArrayLike = ()
    seed: int | None = 0
    tail: str = "level"


@storable(
    "forecast",
    "horizon converged _fit _hazards _dropout _ages _delays _weights _entrants _remarks _target "
    "_rivals _tail",
)
class Forecast(Answer):
    """The events that are still to come, from `Fit.forecast`.

    Times count from the end of the data. Prediction intervals allow for the uncertain cuts and
    rates, and for the chance in each subject's own fate.

    Attributes
    ----------
    horizon : float
        How far ahead the summary and the figure look.
    converged : bool
    """

    __module__ = "pchwidget"
    method = "forecast"
    horizon: float
    _fit: Result[Resampled]
    _hazards: Bands
    _dropout: PiecewiseHazard
    _ages: Floats  # of classes of subjects, as are the times until they enter, and their sizes
    _delays: Floats
    _weights: Floats
    _entrants: int
    _remarks: tuple[str, ...]
    _target: int | None = None
    _tail = "level"
    _rivals: tuple[Bands, ...] = ()  # draws of the other causes' hazards
    forecast = Refused("This is a forecast already. For another, ask the fit again.")
    extrapolate = Refused("A forecast counts events. For the mean time, ask the fit.")
    predict = Refused("A forecast counts events. For a subject's curves, use the fit or the model.")

    @classmethod
    def _of(
        cls,
        fit: Result[Resampled],
        asked: Request,
        causes: tuple[Sequence[Result[Resampled]], int] | None = None,
    ) -> "Forecast":
        """Forecast with one hazard for all. `causes` are the fits of all, and this one's place."""
        forecast = cls()
        forecast._begin(fit, asked, *still_at_risk(fit._data, asked.ages))
        fits, place = causes or ([fit], 0)
        # Each cause has the same draws in every forecast, so that the forecasts add up.
        seed = settled_seed(asked.seed)
        draws = [each._procedure.plausible(each, N_DRAWS, seed + i) for i, each in enumerate(fits)]
        draws = [forecast._with_tail(x, draws[i], asked, seed + i) for i, x in enumerate(fits)]
        forecast._store(_hazards=draws.pop(place), _rivals=tuple(draws))
        return forecast

    def _begin(
        self,
        fit: Result[Resampled],
        asked: Request,
        ages: Floats,
        weights: Floats,
        remarks: list[str],
    ) -> Floats:
        """Check and store all but the hazards. Returns the time at which each entrant starts."""
        self._store(_fit=fit, converged=fit.converged)
        if not fit._has_events:
            raise InputError("There are no events, so there is no hazard to forecast with.")
        if np.ndim(asked.entrants) == 0:
            raise InputError(
                "entrants must list the time at which each new subject starts, not be one value. "
                "For 100 subjects over a time of 6, give numpy.linspace(0, 6, 100)."
            )
        joining = times_ahead(asked.entrants, "entrants", self._calendar)
        delays, counts = in_classes(joining, np.ones(len(joining)))
        if not len(ages) + len(delays):
            raise InputError(
                "Nobody is still at risk. Give the times of entrants=. Or give ages=.",
                "none-at-risk",
            )
        dropout, horizon = asked.dropout, asked.horizon
        if not isinstance(dropout, PiecewiseHazard):
            dropout = PiecewiseHazard([], [positive_number(dropout, "dropout", or_zero=True)])
        usual = float(f"{max((fit._span[1] - fit._span[0]) / 2, 1.5 * delays.max(initial=0)):.2g}")
        ahead = (
            [usual] if horizon is None else times_ahead(horizon, "horizon", self._calendar).tolist()
        )
        self._store(horizon=positive_number(ahead[0] if len(ahead) == 1 else horizon, "horizon"))
        self._store(_ages=np.r_[ages, 0 * delays], _delays=np.r_[0 * ages, delays])
        self._store(_weights=np.r_[weights, counts], _entrants=len(joining))
        self._store(_dropout=PiecewiseHazard(dropout.cuts, dropout.rates), _remarks=tuple(remarks))
        if asked.target is not None:
            self._store(_target=whole_number(asked.target, "target", 1, float(self._weights.sum())))
        return joining

    def _for_saving(self, grid_only: bool) -> "Forecast":
        if not grid_only:
            return self
        # Entrants keep their classes. The others are pooled by bin, at their mean age.
        bins = np.searchsorted(self._fit.grid, self._ages)
        keys = np.column_stack([self._delays, bins])
        kinds, place = np.unique(keys, axis=0, return_inverse=True)
        weights, sums = (np.bincount(place.ravel(), self._weights * x) for x in (1, self._ages))
        return self._with(_ages=sums / weights, _delays=kinds[:, 0], _weights=weights)

    def _repeating(self, origin: Answer, asked: Request, *first: str) -> "Forecast":
        """Store the Python that makes the forecast from that of its origin."""
        usual, given = Request._field_defaults, asked._asdict().items()
        named = {name: value for name, value in given if value is not usual[name]}
        return self._following(origin, "forecast", named, *first)

    def _with_tail(self, fit: Result[Resampled], draws: Bands, asked: Request, seed: int) -> Bands:
        """Return draws of a fit's hazard that end as was asked."""
        if one_of(asked.tail, "tail", TAILS) == "level":
            return draws
        trends = trends_of(fit, len(draws), seed)
        steps = trending(Steps(draws.grid, draws.rates), trends[1:], fit._span[1])
        self._store(_tail="trend")
        notes = (*draws.notes, describe_trend(trends))
        return draws._with(grid=steps.breaks, rates=steps.rates, notes=notes, _shape=None)

    def _target_notes(self) -> list[str]:
        if self._target is None:
            return []
        times = self.time_to(self._target).iloc[0, :3].to_numpy(float)
        dates = self._calendar.dates(times).astype(str) if self._calendar else [None] * 3
        median, lower, upper = (
            "never"
            if time == np.inf
            else date
            if isinstance(date, str) and date != "NaT"
            else number(time, 4)
            for time, date in zip(times, dates, strict=True)
        )
        return [
            f"The median time to {counted(self._target, 'further event')} is {median} "
            f"(95% interval {lower} to {upper})."
        ]

    @property
    def _calendar(self) -> Calendar | None:
        return self._fit._data._clock and Calendar(*self._fit._data._clock)

    @cached_property
    def _incidence(self) -> Incidence:
        draws = np.arange(len(self._hazards))
        rivals = [Steps(each.grid, each.rates[draws % len(each)]) for each in self._rivals]
        own = Steps(self._hazards.grid, self._hazards.rates)
        return Incidence(own, [self._dropout._curves, *rivals])

    @cached_property
    def _now(self) -> tuple[Floats, Floats]:
        return self._incidence.state(self._ages)

    def _count_until(self, t: float, oldest: float) -> Count:
        ends = np.maximum(np.minimum(self._ages + t - self._delays, oldest), self._ages)
        return Count.of(self._incidence.between(self._now, ends), self._weights)

    def _count(self, t: float) -> Count:
        return self._count_until(t, np.inf)

    def _mean_within_follow_up(self, t: float) -> float:
        return self._count_until(t, self._fit._span[1]).mean

    def _reach_notes(self, t: float) -> list[str]:
        """Say how much of the forecast lies past the longest follow-up."""
        end, whole = self._fit._span[1], self._count(t).mean
        beyond = 1 - self._mean_within_follow_up(t) / whole if whole else 0
        return [
            f"Of the events expected within {number(t, 4)}, {beyond:.0%} come later than "
            f"{number(end, 4)} after a subject's start, where follow-up ends. There the last "
            f"{'rate' if self._tail == 'level' else 'trend'} is assumed to go on, "
            "and the intervals do not allow for a change."
        ] * (beyond >= 0.005)

    def _events(self, times: Floats, level: float) -> pd.DataFrame:
        tail = tail_share(level)
        rows = [(c.mean, c.quantile(tail), c.quantile(1 - tail)) for c in map(self._count, times)]
        table = pd.DataFrame(rows, pd.Index(times, name="t"), ["mean", "lower", "upper"])
        return table.assign(date=self._calendar.dates(times)) if self._calendar else table

    def events(self, t: Any, level: float = 0.95) -> pd.DataFrame:
        """Return the number of further events within some times.

        Parameters
        ----------
        t : float, date, or array-like of either
            Times from the end of the data; or dates, if the data had dates.
        level : float

        Returns
        -------
        pandas.DataFrame
            A row per time, with the mean and the lower and upper limit; and the date, if the data
            had dates.
        """
        times = times_ahead(t, "t", self._calendar)
        return noted(self._events(times, level), self._reach_notes(float(times.max(initial=0))))

    def time_to(self, k: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return how long it will take until `k` further events have occurred.

        Parameters
        ----------
        k : int or array-like
            For a target of 400 events with 310 in the data, this is 90.
        level : float

        Returns
        -------
        pandas.DataFrame
            A row per `k`, with the median and the lower and upper limit, which are infinite
            where that many may never come. If the data had dates, so has the table: median_date,
            lower_date and upper_date.

        Raises
        ------
        InputError
            If `k` is not a whole number from 1 to the number of subjects.
        """
        counts, tail, most = amounts(k, "k"), tail_share(level), float(self._weights.sum())
        if ((counts % 1 > 0) | (counts < 1) | (counts > most * (1 + 1e-12))).any():
            raise InputError(
                f"k counts further events, so it must be a whole number from 1 to {number(most)}, "
                f"the number at risk, not {k!r:.60}."
            )

        def limits(count: float) -> list[float]:
            chance_by = cache(lambda t: self._count(t).at_least(count))
            return [_first_time(chance_by, share, self.horizon) for share in (0.5, tail, 1 - tail)]

        index = pd.Index(counts.astype(np.int64), name="k")
        table = pd.DataFrame(list(map(limits, counts)), index, ["median", "lower", "upper"], float)
        latest = max((time for time in table["median"] if time < np.inf), default=0.0)
        if calendar := self._calendar:
            table = table.assign(
                **{f"{n}_date": calendar.dates(table[n].to_numpy()) for n in table}
            )
        return noted(table, self._reach_notes(latest))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate `events` at four times up to the horizon.

        Parameters
        ----------
        level : float
            Of the intervals.
        """
        return noted(self._events(self.horizon * np.arange(1, 5) / 4, level), self.notes)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the summary should know."""
        notes = [*self._target_notes(), *self._remarks, *self._reach_notes(self.horizon)]
        notes += self._hazards.notes
        notes += [Note("The other causes end a subject's risk too.", "rivals")] * bool(self._rivals)
        if not self._dropout.rates.any():
            notes.append(
                "Nobody is assumed to drop out. If some will, give their rate as dropout=."
            )
        return (*notes, *self._fit._data._notes, *[NOT_CONVERGED] * (not self.converged))

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: Progress = True,
    ) -> "Forecast":
        """Return the same forecast, with the fit's bootstrap as its uncertain hazards.

        Parameters
        ----------
        n_resamples, seed, n_jobs, progress
            As in `Fit.bootstrap`.

        Returns
        -------
        Forecast
        """
        bands = self._fit.bootstrap(n_resamples, seed=seed, n_jobs=n_jobs, progress=progress)
        other = Forecast()
        drawn = other._with_tail(
            self._fit, bands._drawn, Request(tail=self._tail), settled_seed(seed)
        )
        other._store(**self.__getstate__() | {"_hazards": drawn})
        return other

    @property
    def _notes(self) -> tuple[str, ...]:
        return self._hazards.notes

    def plot(self, *, ax: "Axes | None" = None, level: float = 0.95) -> "Axes":
        """Draw the further events against time, with their prediction band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        level : float

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot("forecast", self._figure_names, ax, None, level)

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return ("forecast",)

    def _figure(self, kind: str, bands: "Forecast | None", level: float) -> list[Panel]:
        x, label = np.linspace(0, self.horizon, 41), self._fit._data._time_label
        mean, lower, upper = (bands or self)._events(x, level).iloc[:, :3].to_numpy(float).T
        band = band_mark(x, lower, upper)._replace(label=f"{level * 100:g}% prediction interval")
        since = self._calendar.today[:10] if self._calendar else "the end of the data"
        marks, top = [Mark("estimate", x, mean, "Expected"), band], max(upper.max(), mean.max(), 1)
        return [
            Panel(
                "Further events", marks, f"{label} from {since}", (0, self.horizon), (0, 1.08 * top)
            )
        ]

    def _document(self) -> dict[str, object]:
        at_risk = float(self._weights.sum()) - self._entrants
        fields = {"at_risk": at_risk, "entrants": self._entrants, "horizon": self.horizon}
        return {**fields, "converged": self.converged}

    def _tables(self, bands: "Forecast | None", level: float) -> dict[str, pd.DataFrame]:
        table = self.summary(level)
        if bands is not None:
            table = with_limits(table, bands.summary(level))
        target = {} if self._target is None else {"time_to": self.time_to(self._target, level)}
        return {"further_events": table, **target}

    @property
    def _described(self) -> Described:
        return self._fit._data

    def _findings(self, unit: RateUnit) -> list[str]:
        mean, lower, upper = self._events(np.array([self.horizon]), 0.95).iloc[0, :3].tolist()
        within = unit.time(self.horizon).replace("time", "a time of")
        return [
            f"Expect about {mean:,.0f} further events within {within} (95% prediction interval "
            f"{lower:,.0f} to {upper:,.0f})."
        ]

    def _methods(self) -> str:
        return f"{self._fit._methods()} {methods.FORECAST.format(draws=len(self._hazards))}"

    def _headline(self) -> str:
        whom = f"{counted(float(self._weights.sum()) - self._entrants, 'subject')} at risk"
        whom += f" and {counted(self._entrants, 'entrant')}" * bool(self._entrants)
        since = f" after {self._calendar.today[:10]}" if self._calendar else ""
        return f"Further events among {whom}{since}, with 95% prediction intervals"
