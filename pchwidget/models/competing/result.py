"""The hazards of competing causes, and their cumulative incidence."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget._storable import storable
from pchwidget._types import Floats, Span
from pchwidget._wording import counted, in_a_row
from pchwidget.columns.levels import listed_names, place_of
from pchwidget.curves.base import as_given, as_times
from pchwidget.curves.incidence import Incidence
from pchwidget.curves.steps import Steps
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing.panel import Mark, Panel, band_mark, drawn_panels, largest, stairs
from pchwidget.drawing.units import RateUnit
from pchwidget.engine.bootstrap import Progress, Refits, Sampler, run_resamples
from pchwidget.engine.resampling import subject_draws
from pchwidget.grids.spans import Spans
from pchwidget.io.python_text import literal
from pchwidget.models.steps.parts import SharedTables, doubts_of
from pchwidget.results import methods
from pchwidget.results.answer import Answer, Refused, stacked
from pchwidget.results.bands import Bands, band_frame, median_and_limits, with_limits
from pchwidget.results.display import Displayed, noted
from pchwidget.results.fit import Fit
from pchwidget.results.forecast import Forecast, Request
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.notes import GIVEN_CUTS_NOTE, NOT_CONVERGED, data_notes, describe_choice
from pchwidget.results.pictures import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _incidences(hazards: Sequence[Steps], t: Floats, given: float | None) -> list[Floats]:
    """Return each cause's incidence, by draw and time."""
    since = 0.0 if given is None else float(as_given(given)[0, 0])
    return [
        Incidence(own, [*hazards[:i], *hazards[i + 1 :]]).by(t, since)
        for i, own in enumerate(hazards)
    ]


def _named(cause: object) -> str:
    return repr(cause) if isinstance(cause, str) else f"cause {cause}"


def _round_times(span: Span) -> Floats:
    return np.array([float(f"{time:.2g}") for time in np.linspace(*span, 6)[1:-1]])


@storable("competing bands", "causes")
class CompetingBands(Frozen, Displayed):
    """The resamples of a `CompetingRisks`. One resample serves all causes.

    Attributes
    ----------
    causes : dict
        The `Bands` of each cause's hazard.
    """

    __module__ = "pchwidget"
    causes: dict[Hashable, Bands]

    @classmethod
    def _of(cls, causes: dict[Hashable, Bands]) -> "CompetingBands":
        bands = cls()
        bands._store(causes=causes)
        return bands

    @property
    def _notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for each in self.causes.values() for note in each.notes))

    def _limits(self, t: Floats, level: float, given: float | None = None) -> list[Floats]:
        hazards = [Steps(each.grid, each.rates) for each in self.causes.values()]
        return [median_and_limits(draws, level) for draws in _incidences(hazards, t, given)]

    def incidence(
        self, t: ArrayLike, level: float = 0.95, *, given: float | None = None
    ) -> pd.DataFrame:
        """Return the band of each cause's incidence: columns cause, t, median, lower and upper.

        Parameters
        ----------
        t : float or array-like
            Times.
        level : float
            Of the intervals.
        given : float, optional
            A time until which the subject is known to be free of the event.
        """
        times = as_times(t).ravel()
        index, found = pd.Index(times, name="t"), self._limits(times, level, given)
        tables = (band_frame(limits, index).reset_index() for limits in found)
        return stacked(dict(zip(self.causes, tables, strict=True)), "cause")

    def __len__(self) -> int:
        return len(next(iter(self.causes.values())))

    def _headline(self) -> str:
        return f"{counted(len(self), 'resample')}: cumulative incidence, with its 95% band"

    def _display_table(self) -> pd.DataFrame:
        span = next(iter(self.causes.values()))._span
        return noted(self.incidence(_round_times(span)), self._notes)


@storable("competing risks", "fits converged _data _times _steps")
class CompetingRisks(Answer):
    """A hazard for each cause, from `fit_competing`.

    Attributes
    ----------
    fits : dict
        Each cause's `Fit`, in sorted order. Its survival ignores the other causes: for the share
        who have the event, use `incidence`.
    converged : bool
    """

    __module__ = "pchwidget"
    method = "competing"
    fits: dict[Hashable, Fit]
    _data: SurvivalData  # with every cause as an event
    _times: Floats
    _steps: Floats  # Aalen–Johansen by cause, before the first time and after each

    predict = Refused("Without covariates, the prediction is incidence(t).")

    @classmethod
    def _of(
        cls, data: SurvivalData, fits: dict[Hashable, Fit], times: Floats, steps: Floats
    ) -> "CompetingRisks":
        risks, plain = cls(), tuple(map(copy.copy, fits.values()))
        for place, fit in enumerate(fits.values()):
            fit._store(_causes=(plain, place))  # so that its own forecast allows for the others
        risks._store(fits=fits, _data=data, _times=times, _steps=steps)
        risks._store(converged=all(fit.converged for fit in fits.values()))
        return risks

    def _for_saving(self, grid_only: bool) -> "CompetingRisks":
        if not grid_only:
            return self
        times = np.append(self._first.grid, self._data._end)
        steps = np.column_stack([self._steps[:, 0], self.aalen_johansen(times).to_numpy().T])
        return self._with(_times=times, _steps=steps)

    @property
    def _parts(self) -> dict[Hashable, Fit]:
        return self.fits

    @property
    def _described(self) -> SurvivalData:
        return self._data

    @property
    def _first(self) -> Fit:
        return next(iter(self.fits.values()))

    @property
    def _sizes(self) -> Floats:
        return np.array([fit._binned.events.sum() for fit in self.fits.values()])

    def _by_cause(self, values: Floats, times: Floats) -> pd.DataFrame:
        causes = pd.Index(list(self.fits), name="cause")
        return pd.DataFrame(values.T, index=pd.Index(times, name="t"), columns=causes)

    def incidence(self, t: ArrayLike, *, given: float | None = None) -> pd.DataFrame:
        """Return the share who have had each cause's event, allowing for the others.

        Parameters
        ----------
        t : float or array-like
        given : float, optional
            Count only those who were still free of every cause at this time.

        Returns
        -------
        pandas.DataFrame
            A row per time and a column per cause.
        """
        times, hazards = as_times(t).ravel(), [fit._curves for fit in self.fits.values()]
        return self._by_cause(np.vstack(_incidences(hazards, times, given)), times)

    def aalen_johansen(self, t: ArrayLike) -> pd.DataFrame:
        """Return the same shares as `incidence`, estimated without a model.

        Parameters
        ----------
        t : float or array-like
            Times.
        """
        times = as_times(t).ravel()
        passed = np.searchsorted(self._times * (1 - self._data._tolerance), times, "right")
        return self._by_cause(self._steps[:, passed], times)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the segments of every cause, as `Fit.summary` does, with a column cause.

        Parameters
        ----------
        level : float
            Of the intervals.
        """
        tables = {cause: fit._segment_table(level) for cause, fit in self.fits.items()}
        return noted(stacked(tables, "cause"), self.notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the summary should know."""
        notes: list[str] = [GIVEN_CUTS_NOTE] * (self._first.path is not None)
        notes += doubts_of(self.fits, "cause")
        notes += [
            f"The cause {cause!r} has only {counted(events, 'event')}, so its hazard and "
            "incidence are rough."
            for cause, fit in self.fits.items()
            if (events := float(fit._binned.events.sum())) < 5
        ]
        notes += ["There is one cause only, so nothing competes with it."] * (len(self.fits) == 1)
        notes += data_notes(self._data, self._data._start)
        return (*notes, *[NOT_CONVERGED] * (not self.converged))

    extrapolate = Refused("For the mean time, fit all causes as one event, and continue that.")

    def forecast(
        self,
        cause: object,
        ages: ArrayLike | None = None,
        *,
        horizon: object = None,
        target: int | None = None,
        dropout: float | PiecewiseHazard = 0,
        entrants: ArrayLike = (),
        tail: str = "level",
        seed: int | None = 0,
    ) -> Forecast:
        """Forecast the events of one cause, given that the others end the risk too.

        Parameters
        ----------
        cause
            One of the keys of `fits`.
        ages, horizon, target, dropout, entrants, tail, seed
            As in `Fit.forecast`.

        Returns
        -------
        Forecast

        Raises
        ------
        InputError
            If there is no such cause, or nobody is at risk.
        """
        names, fits = list(self.fits), list(self.fits.values())
        if (place := place_of(cause, names)) is None:
            raise InputError(f"There is no cause {cause!r}. Choose among {listed_names(names)}.")
        asked = Request(ages, horizon, target, dropout, entrants, seed, tail)
        found = Forecast._of(fits[place], asked, (fits, place))
        return found._repeating(self, asked, literal(names[place]))

    def _findings(self, unit: RateUnit) -> list[str]:
        time, start = float(_round_times(self._first._span)[-1]), self._first._span[0]
        shares = self.incidence(time, given=start).iloc[0]
        shown = shares.iloc[largest(self._sizes)]
        rest = [f"{shares.sum() - shown.sum():.1%} for the others"] * (len(shown) < len(shares))
        parts = in_a_row([*(f"{x:.1%} for {_named(cause)}" for cause, x in shown.items()), *rest])
        return [f"By {unit.time(time)}, the share who have had an event is {parts}."]

    def _methods(self) -> str:
        return f"{methods.COMPETING} {self._first._methods()}"

    def _sampler(self, shared: SharedTables) -> Sampler:
        data, refit = self._data, shared.fitter()
        flags = np.array(
            [cast("SurvivalData", fit.data).event for fit in self.fits.values()], float
        )
        draw = subject_draws(data, data._subject, flags)
        spans = Spans.between(data.entry, data.time, shared.cuts, data._tolerance)

        def sample(rng: Generator, count: int) -> Refits:
            weights, shape = draw(rng, count, shared.folds), (count, shared.folds, -1)
            events = np.array([spans.endings(weights * each).reshape(shape) for each in flags])
            return refit(
                events, np.broadcast_to(spans.exposure(weights).reshape(shape), events.shape)
            )

        return sample

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: Progress = True,
    ) -> CompetingBands:
        """Repeat the fits of all causes, on the same resamples of the subjects.

        Parameters
        ----------
        n_resamples, seed, n_jobs, progress
            As in `Fit.bootstrap`.

        Returns
        -------
        CompetingBands
        """
        shared = SharedTables(self.fits)
        size = len(self._data) if self._data._sampled else self._data.n
        batch = int(np.clip(2e6 // (size * shared.folds), 1, 32))
        run = n_resamples, seed, n_jobs, progress
        refits = run_resamples(lambda: self._sampler(shared), shared.width, batch, *run)
        return CompetingBands._of(shared.bands(*refits))

    def plot(
        self,
        kind: str = "incidence",
        *,
        ax: "Axes | None" = None,
        bands: CompetingBands | None = None,
        level: float = 0.95,
        log: bool = False,
        per: float | str = 1,
        at_risk: bool = False,
    ) -> "Axes":
        """Draw each cause's incidence over the Aalen–Johansen estimate, or its hazard.

        Parameters
        ----------
        kind : {"incidence", "hazard"}
        ax : matplotlib.axes.Axes, optional
        bands : CompetingBands, optional
        level : float
        log, per : optional
            The scale and the unit of a hazard, as in `Fit.plot`.
        at_risk : bool
            Write the numbers at risk beneath the axis, and mark the censorings on Kaplan–Meier.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(
            kind, self._figure_names, ax, bands, level, log=log, per=per, at_risk=at_risk
        )

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "incidence", "hazard"

    def _incidence_panels(self, bands: CompetingBands | None, level: float) -> list[Panel]:
        span, label = self._first._span, self._data._time_label
        x, mesh = np.linspace(*span, 200), np.linspace(*span, 600)
        # Under delayed entry, both estimates start at the first entry.
        fitted, seen = self.incidence(x, given=span[0]), self.aalen_johansen(mesh[:-1])
        limits = None if bands is None else bands._limits(x, level, span[0])
        marks = [
            [
                Mark("estimate", x, fitted[cause].to_numpy()),
                Mark("observed", *stairs(mesh, seen[cause].to_numpy()), "Aalen–Johansen"),
                *([] if limits is None else [band_mark(x, limits[i][1], limits[i][2], level)]),
            ]
            for i, cause in enumerate(self.fits)
        ]
        top = min(1.02, 1.1 * max(float(mark.y.max()) for each in marks for mark in each)) or 1.0
        return [
            Panel("Cumulative incidence", each, label, span, (0, top), "Share with the event")
            for each in marks
        ]

    def _figure(self, kind: str, bands: CompetingBands | None, level: float) -> list[Panel]:
        causes: Mapping[Hashable, Bands] = {} if bands is None else bands.causes
        panels = (
            self._incidence_panels(bands, level)
            if kind == "incidence"
            else [
                fit._with_doubts(fit._panel(kind, View(causes.get(cause), level, observed=False)))
                for cause, fit in self.fits.items()
            ]
        )
        names = list(self.fits)
        return drawn_panels(self._sizes, lambda i: panels[i]._replace(label=f"Cause: {names[i]}"))

    def _document(self) -> dict[str, object]:
        counts = self._data._counts(self._data.n, self._data.n_events)
        return counts | {"causes": list(self.fits), "converged": self.converged}

    def _tables(self, bands: CompetingBands | None, level: float) -> dict[str, pd.DataFrame]:
        times = _round_times(self._first._span)
        fitted, seen = self.incidence(times), self.aalen_johansen(times)
        columns = {
            cause: pd.DataFrame(
                {"incidence": fitted[cause], "aalen_johansen": seen[cause]}
            ).reset_index()
            for cause in self.fits
        }
        table = stacked(columns, "cause")
        table = table if bands is None else with_limits(table, bands.incidence(times, level))
        return {"segments": self.summary(level), "incidence": table}

    def _headline(self) -> str:
        choice = describe_choice(self._first.criterion, None)
        return (
            f"{self._data._headline()}, from {counted(len(self.fits), 'competing cause')}{choice}"
        )
