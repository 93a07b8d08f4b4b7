"""A regression with strata, or with effects that change over time."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np
import pandas as pd

from pchwidget._checks import MAX_BINS_CALIBRATED
from pchwidget._errors import Note
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Indexes
from pchwidget._wording import counted, led_by, number
from pchwidget.columns.column import find_column
from pchwidget.columns.levels import Levels, listed_names, place_of
from pchwidget.curves.steps import Steps
from pchwidget.data.base import Described
from pchwidget.data.binning import Data
from pchwidget.data.design import covariate_column
from pchwidget.data.event_table import EventTable
from pchwidget.drawing.panel import CURVES, Panel, drawn_panels
from pchwidget.drawing.units import RateUnit
from pchwidget.grids.sums import segment_starts
from pchwidget.models.proportional.bands import RegressionBands
from pchwidget.models.proportional.changes import FreeFit
from pchwidget.models.proportional.contract import ratios_from
from pchwidget.models.proportional.result import Estimates, Regression
from pchwidget.models.proportional.strata import Pieces
from pchwidget.models.search import Search
from pchwidget.results import methods
from pchwidget.results.answer import stacked
from pchwidget.results.bands import Resampled
from pchwidget.results.base import Origin
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.notes import GIVEN_CUTS_NOTE, Support, describe_choice, describe_cuts
from pchwidget.results.pictures import Subject, View, fitted_panel
from pchwidget.results.ratios import ratio_panel
from pchwidget.results.terms import plain_term


def piece_labels(names: list[str], pieces: Pieces, grid: Floats) -> list[str]:
    """Name each coefficient by its term and, if the term has several, its stretch of time."""
    times = [number(time) for time in (0, *grid, np.inf)]
    return [
        names[term] + f" ({times[start]}, {times[end]}]" * bool(end - start <= len(grid))
        for term, start, end in zip(*pieces, strict=True)
    ]


def strata_notes(names: list[Any], events: Floats | None, *, conditional: bool) -> list[str]:
    """Say how the strata were fitted. Without `events`, they have no baselines of their own."""
    partial = (
        f"The {len(names):,} strata are small, so the hazard ratios come from Cox's partial "
        "likelihood, which needs no baselines. Those were fitted afterwards."
    )
    notes: list[str] = [Note(partial, "small-strata")] * conditional
    if events is None:
        return [
            *notes,
            "The strata are too many or too small for a baseline each. The baseline and the "
            "predictions are those of all strata together.",
        ]
    notes += [
        f"The baseline is that of the stratum {names[0]!r}. Those of all are in model.strata."
    ]
    if empty := [name for name, count in zip(names, events, strict=True) if not count]:
        notes.append(
            f"These strata have no events, so their hazard is 0, and they add nothing to the "
            f"hazard ratios: {listed_names(empty)}."
        )
    if few := [name for name, count in zip(names, events, strict=True) if 0 < count < 5]:
        notes.append(
            f"These strata have fewer than 5 events, so their baselines are rough: "
            f"{listed_names(few)}."
        )
    return notes


def stratum_label(name: object) -> object:
    """Return a stratum's name as one value, also if it has several columns."""
    return ", ".join(map(str, name)) if isinstance(name, tuple) else name


def _as_fitted(frame: pd.DataFrame, wanted: str, known: list[object]) -> Levels:
    """Return a column of strata, with its values spelt as the fit had them."""
    name, known = find_column(list(frame.columns), wanted, "strata"), list(dict.fromkeys(known))
    column, missing = covariate_column(frame, name)
    column.refuse(missing, "is missing", "Fill in a stratum to predict for.", show=False)
    levels = Levels.of(frame[name], "strata")
    places = (place_of(each, known) for each in levels.names)
    return replace(levels, names=[None if place is None else known[place] for place in places])


class Stratified(Protocol):
    """What the result asks of the problem behind it."""

    @property
    def stratum(self) -> Indexes:
        """Each row's stratum."""

    def on_fine_grid(self) -> tuple[FreeFit, Floats]:
        """Return the fit with a free rate in each bin, and its grid."""


@storable(
    "varying regression",
    "_layout _varying _events _baselines _strata _remarks _searched _columns _conditional",
)
class VaryingRegression(Regression):
    """A draw holds the constant coefficients, the varying ones by bin, and later strata's rates."""

    _layout: Indexes  # the rows of `Pieces`
    _varying: Indexes
    _events: Floats  # by stratum and bin, as is the adjusted exposure
    _baselines: list[PiecewiseHazard]
    _searched: bool
    _strata: tuple[str, list[Any]] | None = None
    _columns: Sequence[str] = ()  # of the strata, if they are several
    _sharing: Sequence[object] = ()  # the strata, if all have one baseline; they are never saved
    _conditional = False
    _has_one_baseline = False
    _remarks: tuple[str, ...] = ()

    @classmethod
    def _of_strata(
        cls,
        origin: Origin,
        table: EventTable,
        found: Estimates,
        kept: Bools,
        rates: Floats,
        *,
        pieces: Pieces,
        varying: list[int],
        searched: bool,
        events: Floats,
        strata: Levels | None,
        conditional: bool,
        remarks: tuple[str, ...],
    ) -> "VaryingRegression":
        """`kept`, `rates` and `events` have a row for each stratum."""
        grid, flagged = table.cuts, kept | (np.diff(rates) != 0)
        baselines = [
            PiecewiseHazard(grid[flags], row[segment_starts(flags)])
            for flags, row in zip(flagged, rates, strict=True)
        ]
        model = cls._of(origin, table, found, baselines[0])
        changes = np.isin(np.arange(len(grid)) + 1, pieces.start)
        model._store(cuts=grid[changes | flagged.any(axis=0)], _layout=np.array(pieces))
        model._store(_baselines=[model._on_its_axis(each) for each in baselines], _events=events)
        model._store(_varying=np.array(varying, np.intp), _searched=searched)
        model._store(_remarks=remarks, _conditional=conditional)
        if strata is not None and len(strata.names) > len(baselines):
            model._store(_sharing=strata.names)
        elif strata is not None:
            model._store(_strata=(str(strata.column.name), strata.names))
            model._store(_columns=[str(part.column.name) for part in strata.parts])
        return model

    @property
    def _pieces(self) -> Pieces:
        return Pieces(*self._layout)

    @property
    def _labels(self) -> list[str]:
        return piece_labels(self._terms, self._pieces, self.grid)

    @property
    def strata(self) -> dict[Any, PiecewiseHazard]:
        """Each stratum's hazard, all at the same `means`. It is empty without strata."""
        if self._strata is None:
            return dict.fromkeys(self._sharing, self._baselines[0])
        return dict(zip(self._strata[1], self._baselines, strict=True))

    def _flat(self, beta: Floats, pieces: Pieces, bins: Indexes, rates: Floats) -> Floats:
        """Return a draw, followed by the first stratum's rates."""
        constant = beta[pieces.at(np.arange(len(self._terms)), bins[:1])]
        constant[self._varying] = 0
        effects = beta[pieces.at(self._varying[:, None], bins)]
        return np.concatenate([constant, effects.ravel(), rates[1:].ravel(), rates[0]])

    @property
    def _own_draw(self) -> Floats:
        ends = np.append(self.cuts, np.inf)
        rates = np.array([each.hazard(ends) for each in self._baselines])
        bins = np.searchsorted(self.grid, ends)
        return self._flat(self._beta, self._pieces, bins, rates)[None, : -len(ends)]

    @property
    def _values_per_resample(self) -> int:
        return len(self._terms) + (len(self._varying) + len(self._baselines)) * (len(self.grid) + 1)

    def _by_bin(self, betas: Floats) -> tuple[Floats, Floats]:
        """Return the varying coefficients and the later strata's rates, by draw, row and bin."""
        rows = len(self._varying) + len(self._baselines) - 1
        rest = betas[:, len(self._terms) :]
        blocks = rest.reshape(len(betas), rows, rest.shape[1] // rows if rows else 1)
        return blocks[:, : len(self._varying)], blocks[:, len(self._varying) :]

    def _coefficient_draws(self, betas: Floats) -> Floats:
        (term, start, end), (effects, _) = self._pieces, self._by_bin(betas)
        draws, own = betas[:, term], np.isin(term, self._varying)
        # A resample has cuts of its own, so take its effect at the stretch's middle event.
        bins = self._binned._middle_bins(start[own], end[own])
        draws[:, own] = effects[:, np.searchsorted(self._varying, term[own]), bins]
        return draws / self._scales

    def _rows(self, frame: pd.DataFrame, known: Mapping[str, Any]) -> Floats:
        stratum = np.zeros(len(frame))
        if self._strata is not None:
            names, wanted = self._strata[1], self._columns or [self._strata[0]]
            keys = [name if self._columns else (name,) for name in names]
            parts = [
                _as_fitted(frame, name, [key[i] for key in keys]) for i, name in enumerate(wanted)
            ]
            levels, places = Levels.crossed(parts), {name: i for i, name in enumerate(names)}
            stratum = np.array([places.get(each) for each in levels.names], float)[levels.codes]
            remedy = f"Choose among {listed_names(names)}."
            levels.column.refuse(
                np.isnan(stratum), "has a stratum that the fit has not seen", remedy
            )
        return np.column_stack([super()._rows(frame, known), stratum])

    def _log_ratios(self, rows: Floats, betas: Floats) -> Floats:
        varying = rows[:, None, self._varying] @ self._by_bin(betas)[0]
        return super()._log_ratios(rows, betas) + varying[:, 0]

    def _hazards(self, rows: Floats, base: Steps, betas: Floats) -> Steps:
        if len(self._baselines) > 1:
            rates = np.hstack([base.rates[:, None], self._by_bin(betas)[1]])
            own = rates[:, self._kinds(rows)]
            base = Steps(base.breaks, own.reshape(-1, rates.shape[2]))
        return super()._hazards(rows, base, betas)

    @property
    def _problem(self) -> Stratified:
        assert isinstance(self._procedure, Search)
        return cast("Stratified", self._procedure.problem)

    def _free_fit(self) -> tuple[FreeFit, Floats]:
        return self._problem.on_fine_grid()

    def _stratum(self, index: int) -> Subject:
        sums = {"events": self._events[index], "exposure": self._adjusted_exposure[index]}
        table, base = EventTable._of(*self._binned._sums._replace(**sums)), self._baselines[index]
        exposure = table.coarsen(base.cuts).exposure
        last = np.append(self.grid, np.inf)[np.flatnonzero(table.exposure).max(initial=0)]
        span = self._span[0], min(self._span[1], float(last))
        return Subject(base, base.rates, exposure, table, self._data, span)

    @property
    def _subject(self) -> Subject:
        return self._stratum(0)

    def _document(self) -> dict[str, object]:
        return super()._document() | self._data._counts(self._binned.n, float(self._events.sum()))

    @property
    def _has_events(self) -> bool:
        return bool(self._events.any())

    def _method_notes(self) -> list[str]:
        given = [GIVEN_CUTS_NOTE] * bool(self.path or self._searched)
        return [*self._support_notes, *given, *self._remarks]

    def _test_cuts(self) -> Support:
        if self.path is None or len(self.grid) >= MAX_BINS_CALIBRATED:
            return Support("", np.empty(0))
        return super()._test_cuts()

    def _own_rows(self, *, new: bool) -> Floats:
        return np.column_stack([super()._own_rows(new=new), self._problem.stratum])

    def _kinds(self, rows: Floats) -> Indexes:
        return np.rint(rows[:, -1]).astype(np.intp)

    def _adjusted_data(self) -> Data | dict[Hashable, Data]:
        if self._strata is None:
            return super()._adjusted_data()
        return {
            name: self._adjusted_rows(self._problem.stratum == place)
            for place, name in enumerate(self._strata[1])
            if self._adjusted_exposure[place].any()
        }

    def _findings(self, unit: RateUnit) -> list[str]:
        *ratios, level = super()._findings(unit)
        if self._strata is not None:
            level = led_by(f"In the stratum {self._strata[1][0]!r}", level)
        return [*ratios, level]

    def _methods(self) -> str:
        own = [methods.STRATA] * bool(self._strata) + [methods.CHANGES] * self._searched
        own += [methods.CONDITIONAL] * self._conditional
        return " ".join([super()._methods(), *own])

    @property
    def _main_figure(self) -> str:
        return self._figure_names[0]

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return ("ratio", "hazard") if len(self._varying) else ("hazard", "survival")

    def _ratio_panel(self, place: int, bands: Resampled | None, level: float) -> Panel:
        term, draws = int(self._varying[place]), None
        if isinstance(bands, RegressionBands):
            effects = self._by_bin(bands._betas)[0][:, place]
            draws = Steps(self.grid, ratios_from(effects / self._subjects.scale[term]))
        rows = self._effects(level)[self._pieces.term == term]
        panel = ratio_panel(
            rows, draws, level, self._span, self._data._time_label, plain_term(self._terms[term])
        )
        return panel._replace(title=panel.label * (len(self._varying) == 1))

    def _stratum_title(self, index: int) -> str:
        assert self._strata is not None
        return f"{self._strata[0]}: {stratum_label(self._strata[1][index])}"

    def _subjects_by_label(self) -> dict[str, Described]:
        if self._strata is None:
            return {}
        data = self._subjects.data
        at_risk = np.flatnonzero(self._adjusted_exposure.any(axis=1)).tolist()
        return {self._stratum_title(i): data._part(self._problem.stratum == i) for i in at_risk}

    def _stratum_panel(self, kind: str, index: int, bands: Resampled | None, level: float) -> Panel:
        row = np.append(np.zeros(len(self._terms)), index)[None]
        own = bands._of_row(row) if isinstance(bands, RegressionBands) else None
        panel = fitted_panel(kind, self._stratum(index), View(own, level, observed=False))
        panel = self._with_doubts(panel, self._baselines[index].cuts)
        name = panel.name + " at the covariates' means" * bool(self._terms)
        return panel._replace(name=name, label=self._stratum_title(index))

    def _figure(self, kind: str, bands: Resampled | None, level: float) -> list[Panel]:
        count = len(self._varying) if kind == "ratio" else bool(self._strata) * (kind in CURVES)
        if not count:
            return super()._figure(kind, bands, level)
        if kind == "ratio":
            return drawn_panels(
                np.ones(count), lambda place: self._ratio_panel(place, bands, level), "first"
            )
        at_risk = np.flatnonzero(self._adjusted_exposure.any(axis=1))
        return drawn_panels(
            self._events.sum(axis=1)[at_risk],
            lambda place: self._stratum_panel(kind, int(at_risk[place]), bands, level),
        )

    def _tables(self, bands: Resampled | None, level: float) -> dict[str, pd.DataFrame]:
        tables = super()._tables(bands, level) | {"effects": self._effects(level)}
        if self._strata is not None:
            own = {
                stratum_label(name): hazard._display_table() for name, hazard in self.strata.items()
            }
            tables["baseline_at_mean"] = stacked(own, "stratum")
        return tables

    def _headline(self) -> str:
        (term, start, _), parts = self._pieces, []
        for each in self._varying[:4]:
            cuts = self.grid[start[(term == each) & (start > 0)] - 1]
            parts.append(f"the effect of {self._terms[each]} has {describe_cuts(cuts)}")
        own = counted(sum(len(each.cuts) for each in self._baselines), "cut")
        parts.append(
            f"baselines of {len(self._baselines)} strata with {own} in all"
            if len(self._baselines) > 1
            else f"baseline with {describe_cuts(self._baselines[0].cuts)}"
        )
        choice = describe_choice(self.criterion, self.penalty)
        return f"{self._subjects.headline()}: {'; '.join(parts)}{choice}"
