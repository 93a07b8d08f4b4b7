"""What every fitted model has and does."""

from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from pchwidget._errors import InputError, Note, warn
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Span
from pchwidget._wording import number
from pchwidget.curves.base import middles
from pchwidget.data.base import Described
from pchwidget.data.binning import Binned, Data
from pchwidget.data.event_table import EventTable
from pchwidget.drawing.panel import CURVES, DOUBT_LABEL, Mark, Panel
from pchwidget.drawing.units import RateUnit
from pchwidget.engine.bootstrap import Progress, Sampler, TableFitter, run_resamples
from pchwidget.results import methods
from pchwidget.results.answer import Answer
from pchwidget.results.bands import About, Bands, Resampled
from pchwidget.results.notes import (
    GIVEN_CUTS_NOTE,
    NOT_CONVERGED,
    Support,
    bic_note,
    calibration_notes,
    data_notes,
    support_of,
)
from pchwidget.results.path import Path
from pchwidget.results.pictures import Subject, View, fitted_panel

Draws = TypeVar("Draws", bound=Resampled, covariant=True)
AnyResult = TypeVar("AnyResult", bound="Result[Resampled]")


class Procedure:
    """How a result was made, so that resamples can repeat it."""

    @property
    def repeats(self) -> str:
        """What each resample does, to follow the words "Each resample"."""
        raise NotImplementedError

    def batch(self, bins: int) -> int:
        """Return how many resamples make a task that ends soon enough for Ctrl-C."""
        raise NotImplementedError

    def sampler(self, result: "Result[Resampled]") -> Sampler:
        """Return a thread-safe function that draws resamples and fits them."""
        raise NotImplementedError

    def table_fitter(self, result: "Result[Resampled]") -> TableFitter:
        """Return the function that repeats the fit on other events and exposure."""
        raise NotImplementedError

    def plausible(self, result: "Result[Resampled]", count: int, seed: int | None) -> Bands:
        """Return hazards that the data leave possible."""
        return result.bootstrap(count, seed=seed)._drawn

    def stricter_cuts(self, result: "Result[Resampled]") -> Floats:
        """Return the cuts that the extended BIC keeps."""
        assert result.path is not None
        return result.path._best_cuts("ebic")


class Origin(NamedTuple):
    """Where a result comes from."""

    method: str
    procedure: Procedure
    criterion: str | None = None
    penalty: float | None = None
    path: Path[Any] | None = None
    converged: bool = True


@storable(None, "method criterion penalty log_likelihood bic converged _binned _procedure path")
class Result(Answer, Generic[Draws]):
    """A fitted model. Subclasses supply the members that are not implemented here."""

    log_likelihood: float
    criterion: str | None = None
    penalty: float | None = None
    bic: float | None = None
    path: Path[Any] | None = None
    _binned: EventTable  # on the grid
    _procedure: Procedure
    _panel_names: tuple[str, ...] = ("hazard", "survival")  # what a page shows side by side
    _doubt_label = DOUBT_LABEL
    _band_method = "bootstrap"
    _band_size = 1000  # as many resamples as are worth the wait on a page

    @classmethod
    def _from(
        cls: type[AnyResult], origin: Origin, table: EventTable, log_likelihood: float
    ) -> AnyResult:
        result, fields = cls.__new__(cls), origin._asdict()
        result._store(_procedure=fields.pop("procedure"), _binned=table, **fields)
        result._store(log_likelihood=log_likelihood)
        return result

    def _sound(self) -> bool:
        return isinstance(self._binned, EventTable)

    @property
    def grid(self) -> Floats:
        """The candidate cuts."""
        return self._binned.cuts

    @property
    def _data(self) -> Data:
        raise NotImplementedError

    @property
    def _subject(self) -> Subject:
        raise NotImplementedError

    def _bands(self, values: Floats, about: About) -> Draws:
        """Wrap what the procedure's sampler gave."""
        raise NotImplementedError

    def _finding(self) -> str:
        raise NotImplementedError

    @property
    def _breaks(self) -> Floats:
        return self._subject.hazard._curves.breaks

    @property
    def _span(self) -> Span:
        """The times that a picture should cover."""
        return self._binned._drawn_span

    def _segment_rows(self) -> dict[str, Floats] | None:
        """Return each segment's events, rate and any limits, if the result has plain cuts."""
        return None

    @property
    def _has_events(self) -> bool:
        return bool(self._subject.rates.any())

    def _cautions(self) -> list[str]:
        """Say what is too important to leave to the notes alone."""
        return []

    def _check_heaps(self, binned: Binned) -> None:
        """Warn if the hazard chases heaped times."""
        binned.check_heaps(self._breaks, self._subject.rates)

    def _warn(self) -> None:
        for caution in self._cautions():
            warn(caution)

    def _test_cuts(self) -> Support:
        """Say what the calibrated test makes of the cuts."""
        return support_of(self._breaks, self._subject.table, self._data)

    @cached_property
    def _doubted(self) -> Support:
        """That, if BIC chose any cuts."""
        by_bic = self.criterion == "bic" and len(self._breaks)
        return self._test_cuts() if by_bic else Support("", np.empty(0))

    def _with_doubts(self, panel: Panel, among: Floats | None = None) -> Panel:
        """Mark, on a figure of a hazard, the cuts of BIC that may be chance."""
        if not panel.has_rates:
            return panel
        doubts = np.intersect1d(self._doubted.doubts, self._breaks if among is None else among)
        if not len(doubts):
            return panel
        return panel._replace(
            marks=[*panel.marks, Mark("doubts", doubts, doubts[:0], self._doubt_label)]
        )

    @property
    def _support_notes(self) -> list[str]:
        return [Note(self._doubted.note, "support")] * bool(self._doubted.note)

    @property
    def _error_notes(self) -> tuple[str, ...]:
        """What to say of how the standard errors were found."""
        return ()

    def _method_notes(self) -> list[str]:
        notes: list[str] = [GIVEN_CUTS_NOTE] if self.path or self.method == "exact" else []
        if self.criterion == "bic" and len(self._breaks):
            notes += [bic_note(self._procedure.stricter_cuts(self)), *self._support_notes]
        if self.criterion == "calibrated":
            notes += calibration_notes(self._data)
        return notes

    @property
    def _described(self) -> Described:
        return self._data

    @property
    def _typical_rate(self) -> float:
        table = self._subject.table
        return float(table.events.sum() / table.exposure.sum())

    def _level_sentence(self, whose: str, unit: RateUnit) -> str:
        """Say how high the hazard is, and where it changes if that takes few words."""
        hazard, rates, _, table, *_ = self._subject
        rates = rates * unit.factor
        if self._segment_rows() is None or len(rates) > 4:
            # A bin with almost nobody at risk can have any rate.
            rates = unit.factor * hazard.hazard(
                middles(np.r_[table._start, table.cuts, table._drawn_span[1]])
            )
            rates = rates[table.exposure >= 0.05 * np.median(table.exposure)]
            low, high = (number(float(each), 3) for each in (rates.min(), rates.max()))
            return f"{whose} lies between {low} and {high} events {unit.label}."
        parts = [f"{number(rates[0], 3)} events {unit.label}", *(number(x, 3) for x in rates[1:])]
        ends = [f" until {unit.time(cut)}" for cut in hazard._curves.breaks.tolist()]
        steps = (part + end for part, end in zip(parts, [*ends, ""], strict=True))
        return f"{whose} is {', then '.join(steps)}{' throughout' * (not ends)}."

    def _methods(self) -> str:
        return methods.of_hazard(self.method, self.criterion, self.penalty, len(self.grid) + 1)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the summary should know."""
        notes = [*self._error_notes, *self._method_notes()]
        notes += [Note(each, "caution") for each in self._cautions()]
        if not self._has_events:
            notes.append("There are no events, so the hazard is 0.")
        notes += data_notes(self._data, self._binned._start)
        return (*notes, *[NOT_CONVERGED] * (not self.converged))

    @property
    def _values_per_resample(self) -> int:
        return len(self.grid) + 1

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: Progress = True,
    ) -> Draws:
        """Repeat the whole fit, on the same grid, for resamples of the subjects.

        An `EventTable` has no subjects: its events are drawn as Poisson counts.

        Parameters
        ----------
        n_resamples : int
        seed : int or None
        n_jobs : int, optional
            Threads; all cores by default. The result does not depend on it.
        progress : bool or callable
            Show a bar once a run has taken two seconds; or call ``progress(done, total)``,
            which may raise an exception to stop the run.

        Returns
        -------
        Bands
            For a regression, `RegressionBands`.
        """
        values, converged = run_resamples(
            lambda: self._procedure.sampler(self),
            self._values_per_resample,
            self._procedure.batch(len(self.grid) + 1),
            n_resamples,
            seed,
            n_jobs,
            progress,
        )
        return self._bands(values, self._about(converged))

    def _about(self, converged: Bools) -> About:
        notes = [f"Each resample {self._procedure.repeats}.", *self._cautions()]
        if isinstance(self._data, EventTable):
            notes.append("The table's events were drawn as Poisson counts, given its exposure.")
        failures = int(np.count_nonzero(~converged))
        return About("resample", notes, self._span, self._data._time_label, failures)

    def _page_bands(self, progress: Progress) -> Bands:
        return self.bootstrap(self._band_size, progress=progress)._drawn

    def _panel(self, kind: str, view: View) -> Panel:
        if kind in CURVES:
            return fitted_panel(kind, self._subject, view)
        if self.path is None:
            raise InputError(
                f"Only a search over penalties has a path, and this fit is {self.method!r}."
            )
        return self.path._panel(kind, self.penalty)

    def _penalty_stops(self) -> Floats:
        """Return the penalties of the models that are worth a look."""
        return np.empty(0) if self.path is None else self.path.penalties[self.path._stops]

    def _fields(self) -> dict[str, object]:
        """Return the estimates that a document lists apart from the tables."""
        return {"cuts": self._breaks.tolist()}

    def _document(self) -> dict[str, object]:
        names = "criterion", "penalty", "log_likelihood", "bic", "converged"
        return {
            **self._data._counts(self._binned.n, float(self._subject.table.events.sum())),
            **{name: getattr(self, name) for name in names},
            **self._fields(),
        }

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "hazard", "survival"

    def _figure(self, kind: str, bands: Resampled | None, level: float) -> list[Panel]:
        view = View(None if bands is None else bands._drawn, level)
        return [self._with_doubts(self._panel(kind, view))]
