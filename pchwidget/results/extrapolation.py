"""A hazard over a whole lifetime: the fit within follow-up, and an assumption after it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pchwidget._checks import one_of, positive_number, whole_number
from pchwidget._errors import InputError, Note
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.curves.base import Curves, middles
from pchwidget.curves.steps import Steps
from pchwidget.curves.tails import TAILS, Mesh
from pchwidget.data.base import Described
from pchwidget.data.cohort import Floor
from pchwidget.drawing.panel import Mark, Panel, band_mark, curve_panel, stairs
from pchwidget.drawing.units import RateUnit, unit_in
from pchwidget.results import methods
from pchwidget.results.answer import Answer, Refused
from pchwidget.results.bands import Bands, Resampled, median_and_limits
from pchwidget.results.base import Result
from pchwidget.results.display import noted
from pchwidget.results.hazard import Hazard, PiecewiseHazard
from pchwidget.results.notes import NOT_CONVERGED
from pchwidget.results.observed import KAPLAN_MEIER
from pchwidget.results.tails import describe_trend, own_seed, trends_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_DRAWS, _MOST_CYCLES = 1000, 10_000
_LAST_EVENTS = 10  # a rate that goes on for ever rests on at least as many
_NAMES = {"level": "Level", "trend": "Last trend"}


def _with_limits(values: Floats, level: float) -> Floats:
    """Return the estimate, which is the first row, and the limits of the draws after it."""
    _, lower, upper = median_and_limits(values[1:], level)
    return np.array([values[0], np.fmin(lower, values[0]), np.fmax(upper, values[0])])


@storable("extrapolation", "tail converged _fit _hazards _trends _floor _remarks _discount")
class Extrapolation(Answer, Hazard):
    """A fitted hazard, continued past its follow-up, from `Fit.extrapolate`.

    It has the curves of any hazard, such as `survival` and `quantile`.

    Attributes
    ----------
    tail : {"level", "trend"}
    converged : bool
    """

    __module__ = "pchwidget"
    method = "extrapolation"
    tail: str
    _fit: Result[Resampled]
    _hazards: Bands
    _trends: Floats | None  # the best, and then one for each draw; None if the data allow none
    _floor: PiecewiseHazard | None
    _remarks: tuple[str, ...]
    _discount = 0.0  # that of the summary and the report
    predict = Refused("This has no covariates, so it is its own prediction: use its survival().")
    forecast = Refused("To count events, use the fit's forecast(), which takes tail= too.")
    extrapolate = Refused("This is an extrapolation already. For another, ask the fit again.")
    bootstrap = Refused("The intervals of an extrapolation allow for the cuts already.")

    @classmethod
    def _of(
        cls, fit: Result[Resampled], tail: str, floor: Floor | None, seed: int | None
    ) -> "Extrapolation":
        life, tail, seed = cls(), one_of(tail, "tail", TAILS), own_seed(fit, seed)
        if not fit._has_events:
            raise InputError("There are no events, so there is no hazard to continue.")
        remarks, trends = [] if floor is None else floor.notes, None
        hazards = fit._procedure.plausible(fit, N_DRAWS, seed)
        try:
            trends = trends_of(fit, len(hazards), seed)
        except InputError:
            if tail == "trend":
                raise
            remarks = [*remarks, "The data are too few or too coarse to show a trend beside it."]
        life._store(tail=tail, converged=fit.converged, _fit=fit, _hazards=hazards, _trends=trends)
        life._store(
            _floor=floor and PiecewiseHazard(floor.cuts, floor.rates), _remarks=tuple(remarks)
        )
        return life

    @property
    def _end(self) -> float:
        return self._fit._span[1]

    @cached_property
    def _mesh(self) -> Mesh:
        own, drawn = self._fit._breaks, self._hazards._curves.breaks
        breaks = np.concatenate([each[:: len(each) // 1000 + 1] for each in (own, drawn)])
        later = np.empty(0) if self._floor is None else self._floor.cuts
        return Mesh.of(breaks, self._end, later[later > self._end])

    def _as_rates(self, curves: Curves) -> Floats:
        """Return the mean rate in each step of the mesh."""
        edges = self._mesh.edges
        if isinstance(curves, Steps) and len(curves.breaks) < 1000:
            return curves.hazard(middles(edges))
        rates: Floats = np.diff(curves.cumulative_hazard(edges)).clip(0) / np.diff(edges)
        return rates

    @cached_property
    def _last_stretch(self) -> float:
        """The time from which the last few events came."""
        table = self._fit._subject.table
        later = np.cumsum(table.events[::-1])[::-1] / self._fit._data._event_weight
        return float(np.append(0, table.cuts)[np.flatnonzero(later >= _LAST_EVENTS).max(initial=0)])

    @cached_property
    def _by_tail(self) -> dict[str, Steps]:
        """For each tail, the estimate and then the draws."""
        mesh, times = self._mesh, middles(self._mesh.edges)
        own = self._as_rates(self._fit._subject.hazard._curves)
        level = np.vstack([own, self._as_rates(self._hazards._curves)])
        found, beyond = {"level": level}, times > self._end
        if self._trends is not None:
            found["trend"] = mesh.with_trends(level, self._trends)
            found["trend"][0, ~beyond] = own[0, ~beyond]
        if self._fit.method != "fixed" and isinstance(self._hazards._curves, Steps):
            # A draw may have a cut after the last events, where its rate is only the prior's.
            level[1:, beyond] = level[1:, np.searchsorted(times, self._last_stretch), None]
        floor = 0 if self._floor is None else self._floor.hazard(times) * beyond
        return {name: Steps(mesh.cuts, np.maximum(rates, floor)) for name, rates in found.items()}

    @cached_property
    def _curves(self) -> Steps:
        return Steps(self._mesh.cuts, self._by_tail[self.tail].rates[:1])

    def _means(self, tail: str, discount: float, horizon: float) -> Floats:
        rate = positive_number(discount, "discount", or_zero=True)
        horizon = horizon if horizon == np.inf else positive_number(horizon, "horizon")
        steps = self._by_tail[tail]
        return Steps(steps.breaks, steps.rates + rate).rmst(np.array([horizon]))

    def mean(
        self,
        discount: float = 0,
        *,
        horizon: float = np.inf,
        versus: "Extrapolation | None" = None,
        level: float = 0.95,
    ) -> "pd.Series[float]":
        """Return the mean time without the event: the life expectancy, or a customer's lifetime.

        Parameters
        ----------
        discount : float
            A continuous rate for each unit of time: time t counts exp(-discount * t). For 3.5% a
            year and times in months, give ``numpy.log(1.035) / 12``.
        horizon : float
            Count nothing after this time.
        versus : Extrapolation, optional
            That of another, independent group. The result is then this mean less that one.
        level : float
            Of the interval, which allows for the cuts but takes the kind of tail as given.

        Returns
        -------
        pandas.Series
            With estimate, lower and upper. They are infinite where some never have the event.

        Raises
        ------
        InputError
            If `versus` is in another unit of time, or a difference of infinite means is asked for.
        """
        means = self._means(self.tail, discount, horizon)
        if versus is not None:
            if not isinstance(versus, Extrapolation) or self._unit != versus._unit:
                raise InputError("versus must be an extrapolation in the same unit of time.")
            others = versus._means(versus.tail, discount, horizon)
            if np.isinf(means).mean() * np.isinf(others).mean() > 0.001:
                raise InputError(
                    "Both means may be infinite, so their difference has no interval. Give a "
                    "horizon= or a discount=, or extrapolate with a population."
                )
            usable = np.isfinite(np.minimum(means, others))
            usable[0] = True
            with np.errstate(invalid="ignore"):
                means = (means - others)[usable[:, 0]]
        return pd.Series(_with_limits(means, level)[:, 0], ["estimate", "lower", "upper"])

    @property
    def _unit(self) -> str | None:
        return unit_in(self._described._time_label)

    def summary(self, level: float = 0.95, discount: float | None = None) -> pd.DataFrame:
        """Set the tails side by side.

        Parameters
        ----------
        level : float
        discount : float, optional
            As in `mean`.

        Returns
        -------
        pandas.DataFrame
            A row for each tail, with the mean, its limits, and `beyond`: the share of the mean that
            lies after the follow-up, and so is assumption.
        """
        rows, discount = {}, self._discount if discount is None else discount
        for tail in self._by_tail:
            mean, lower, upper = _with_limits(self._means(tail, discount, np.inf), level)[:, 0]
            rows[tail] = mean, lower, upper, 1 - self._means(tail, discount, self._end)[0, 0] / mean
        table = pd.DataFrame(rows, ["mean", "lower", "upper", "beyond"]).T.rename_axis("tail")
        return noted(table, self.notes)

    def to_frame(
        self, cycle: float, horizon: float | None = None, *, draws: int = 0, level: float = 0.95
    ) -> pd.DataFrame:
        """Tabulate each cycle of a spreadsheet model.

        Parameters
        ----------
        cycle : float
            The length of a cycle, in the data's unit of time.
        horizon : float, optional
            By default the time by which all but 1 in 1,000 have had the event.
        draws : int
            How many columns to add for a probabilistic analysis, up to 1,000. Each has the
            probabilities of all cycles under one plausible hazard.
        level : float

        Returns
        -------
        pandas.DataFrame
            Columns start and end; survival at the end, with lower and upper; the probability of the
            event in the cycle, for those who start it; and then draw_1, draw_2 and so on.

        Raises
        ------
        InputError
            If some never have the event and there is no `horizon`, or the cycles are too many.
        """
        if horizon is None and (horizon := float(self.quantile(0.999))) == np.inf:
            raise InputError("Under this tail some never have the event. Give a horizon=.")
        count = positive_number(horizon, "horizon") / positive_number(cycle, "cycle")
        if count > _MOST_CYCLES:
            raise InputError(
                f"That makes {count:,.0f} cycles. Give a longer cycle=, or a horizon=."
            )
        ends = cycle * np.arange(np.ceil(count * (1 - 1e-12)) + 1)
        totals = self._by_tail[self.tail].cumulative_hazard(ends)
        chances = -np.expm1(
            -np.diff(totals[: whole_number(draws, "draws", 0, len(totals) - 1) + 1])
        )
        chances[totals[: len(chances), :-1] > 1e9] = 1  # where rounding hides the difference
        names = ["start", "end", "survival", "lower", "upper", "probability"]
        columns = [ends[:-1], ends[1:], *_with_limits(np.exp(-totals[:, 1:]), level), *chances]
        names += [f"draw_{i}" for i in range(1, len(chances))]
        return pd.DataFrame(np.transpose(columns), columns=names)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the summary should know."""
        fit, end = self._fit, float(f"{self._end:.4g}")
        notes: list[str] = [
            Note(
                f"Follow-up ends at time {number(end)}, with {self.survival(self._end):.1%} still "
                "without the event. What lies beyond is assumption, and nothing in the data "
                "decides between the tails.",
                "verdict",
            )
        ]
        notes += [
            Note(
                f"With the tail '{tail}', some never have the event, so there is no finite mean. "
                "Use a discount, or a population's mortality as a floor.",
                "caution",
            )
            for tail, steps in self._by_tail.items()
            if np.isinf(steps.rmst(np.array([np.inf]))[0, 0])
        ]
        if len(fit._breaks) and fit._breaks[-1] > self._last_stretch and fit._segment_rows():
            said = f"The last rate rests on fewer than {_LAST_EVENTS} events. Consider fewer cuts."
            notes.append(Note(said, "caution"))
        notes += [] if self._trends is None else [describe_trend(self._trends)]
        notes += [f"The means are discounted at {self._discount:.3g} per unit of time."] * bool(
            self._discount
        )
        notes += [
            f"Nobody was at risk before {number(fit._span[0])}, so the first rate is used there."
        ] * (fit._span[0] > 0)
        return (*notes, *self._remarks, *fit._data._notes, *[NOT_CONVERGED] * (not self.converged))

    def plot(
        self,
        kind: str = "survival",
        *,
        ax: "Axes | None" = None,
        level: float = 0.95,
        log: bool = False,
        per: float | str = 1,
    ) -> "Axes":
        """Draw the chosen tail with its band, the other beside it, and the end of follow-up.

        Parameters
        ----------
        kind : {"survival", "hazard"}
        ax, level, log, per
            As in `Fit.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(kind, self._figure_names, ax, None, level, log=log, per=per)

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "survival", "hazard"

    def _figure(self, kind: str, bands: None, level: float) -> list[Panel]:
        reached = max(steps.quantile(np.array([0.98]))[0, 0] for steps in self._by_tail.values())
        span = 0.0, float(np.clip(reached, 1.3 * self._end, 6 * self._end))
        ends = np.union1d(np.linspace(*span, 150), self._mesh.cuts[self._mesh.cuts < span[1]])
        x = ends if kind == "survival" else stairs(ends, ends[1:])[0]
        times = x if kind == "survival" else np.repeat(middles(ends), 2)
        curves = {tail: getattr(steps, kind)(times) for tail, steps in self._by_tail.items()}
        own, lower, upper = _with_limits(curves.pop(self.tail), level)
        top = 1.2 * max(own[x <= 2 * self._end].max(), np.quantile(upper[x <= self._end], 0.8))
        top = max([top, *(1.2 * each[0, x <= 2 * self._end].max() for each in curves.values())])
        marks = [Mark("estimate", x, own, _NAMES[self.tail]), band_mark(x, lower, upper, level)]
        marks += [Mark("rival", x, each[0], _NAMES[tail]) for tail, each in curves.items()]
        if kind == "survival" and (outline := self._described._survival_outline) is not None:
            marks.append(Mark("observed", *stairs(*outline), KAPLAN_MEIER))
        marks.append(Mark("doubts", np.array([self._end]), np.empty(0), "End of follow-up"))
        panel = curve_panel(kind, marks, span, self._described._time_label)
        if kind == "survival":
            return [panel]
        marks = [mark._replace(y=mark.y.clip(max=1e3 * top)) for mark in marks]
        return [panel._replace(marks=marks, y_span=(0, top))]

    def _document(self) -> dict[str, object]:
        fields = {"tail": self.tail, "follow_up": self._end, "discount": self._discount}
        return {**fields, "converged": self.converged}

    def _tables(self, bands: None, level: float) -> dict[str, pd.DataFrame]:
        return {"means": self.summary(level)}

    @property
    def _described(self) -> Described:
        return self._fit._data

    @property
    def _typical_rate(self) -> float:
        return self._fit._typical_rate

    def _findings(self, unit: RateUnit) -> list[str]:
        def sentence(tail: str, mean: float, lower: float, upper: float, beyond: float) -> str:
            way = "stays level" if tail == "level" else "follows its last trend"
            if mean == np.inf:
                return f"If the hazard {way}, some never have the event, and the mean is infinite."
            limits = (
                f"{number(lower, 3)} {'or more' if upper == np.inf else f'to {number(upper, 3)}'}"
            )
            size = unit.time(float(f"{mean:.3g}")).removeprefix("time ")
            return (
                f"If the hazard {way}, the {'discounted ' * bool(self._discount)}mean time is "
                f"{size} (95% interval {limits}), of which {beyond:.0%} lies beyond follow-up."
            )

        rows = sorted(self.summary().itertuples(name=None), key=lambda row: row[0] != self.tail)
        return [sentence(*row) for row in rows]

    def _methods(self) -> str:
        return f"{self._fit._methods()} {methods.EXTRAPOLATION.format(draws=len(self._hazards))}"

    def _headline(self) -> str:
        counts = self._described._headline()
        return f"{counts}: the mean time under each tail, with '{self.tail}' chosen"
