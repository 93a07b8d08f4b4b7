"""The bootstrap of a comparison."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from pchwidget._checks import positive_number
from pchwidget._errors import warn
from pchwidget._frozen import Frozen
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted, number
from pchwidget.columns.levels import listed_names
from pchwidget.curves.base import as_times
from pchwidget.curves.steps import Steps
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.bootstrap import Refits, Run, Sampler, one_by_one, run_resamples
from pchwidget.engine.resampling import record_resampler, resampler, subject_draws
from pchwidget.models.groups.arms import Arms, pair_rows
from pchwidget.models.groups.ratios import changing
from pchwidget.models.proportional.changes import for_resamples
from pchwidget.models.proportional.strata import FEWEST_STRATA_DRAWN, StratifiedRows
from pchwidget.models.steps.parts import SharedTables
from pchwidget.results.answer import stacked
from pchwidget.results.bands import Bands, band_frame, median_and_limits, with_limits
from pchwidget.results.display import Displayed, noted
from pchwidget.results.fit import Fit


def few_events(fits: Mapping[Hashable, Fit], weight: float, *, or_none: bool) -> str:
    """List the groups with fewer than five events."""
    counts = {name: fit._binned.events.sum() / weight for name, fit in fits.items()}
    few = [name for name, count in counts.items() if count < 5 and (count or or_none)]
    return listed_names(few) if few else ""


@storable("comparison bands", "groups _reference _grid _ratios _cautions")
class ComparisonBands(Frozen, Displayed):
    """The resamples of a `Comparison`. Tables have the columns median, lower and upper.

    Attributes
    ----------
    groups : dict
        Each group's `Bands`, by its value.
    """

    __module__ = "pchwidget"
    groups: dict[Hashable, Bands]
    _reference: int
    _grid: Floats
    _ratios: Floats  # by resample, group and bin
    _cautions: tuple[str, ...] = ()

    @classmethod
    def _of(
        cls,
        groups: dict[Hashable, Bands],
        reference: int,
        grid: Floats,
        ratios: Floats,
        cautions: list[str],
    ) -> "ComparisonBands":
        bands = cls()
        bands._store(groups=groups, _reference=reference, _grid=grid, _ratios=ratios)
        bands._store(_cautions=tuple(cautions))
        return bands

    @property
    def _notes(self) -> tuple[str, ...]:
        own = "Each resample also repeats the search for the hazard ratios' cuts."
        return (*next(iter(self.groups.values())).notes, own, *self._cautions)

    def ratios(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return each group's hazard ratio against the reference at the times `t`.

        Parameters
        ----------
        t : float or array-like
            Times.
        level : float
            Of the intervals.
        """
        times, tables = as_times(t).ravel(), {}
        for place, name in enumerate(self.groups):
            if place != self._reference:
                draws = Steps(self._grid, self._ratios[:, place]).hazard(times)
                limits = median_and_limits(draws, level)
                tables[name] = band_frame(limits, pd.Index(times, name="t")).reset_index()
        return noted(stacked(tables, "group"), self._cautions)

    def rmst(self, t: float, level: float = 0.95) -> pd.DataFrame:
        """Return each group's fitted restricted mean up to `t`, less that of the reference.

        Parameters
        ----------
        t : float or array-like
            Times.
        level : float
            Of the intervals.
        """
        time = np.array([positive_number(t, "t")])
        means = np.hstack([bands._curves.rmst(time) for bands in self.groups.values()])
        limits = median_and_limits(means - means[:, [self._reference]], level)
        notes = ["The means are those of the fitted curves, not of Kaplan–Meier.", *self._cautions]
        if past := [name for name, bands in self.groups.items() if bands._span[1] < t]:
            notes.append(
                f"The follow-up of {listed_names(past)} ends before {number(t)}. There the last "
                "rate is assumed to go on."
            )
        return noted(band_frame(limits, pd.Index(list(self.groups), name="group")), notes)

    def _beside(self, ratios: pd.DataFrame, table: EventTable, level: float) -> pd.DataFrame:
        """Add to each row the limits at the middle event of its stretch."""
        start, end = (
            np.searchsorted(np.r_[0, table.cuts], ratios[name]) for name in ("start", "end")
        )
        places = [list(self.groups).index(name) for name in ratios["group"]]
        draws = self._ratios[:, places, table._middle_bins(start, end)]
        return with_limits(ratios, band_frame(median_and_limits(draws, level), ratios.index))

    def __len__(self) -> int:
        return len(self._ratios)

    def _headline(self) -> str:
        return f"{counted(len(self), 'resample')}: hazard ratios, with 95% intervals"

    def _display_table(self) -> pd.DataFrame:
        span = next(iter(self.groups.values()))._span
        return noted(self.ratios(np.linspace(*span, 6)[1:-1]), self._notes)


class RatioSearch(NamedTuple):
    """What a resample needs to repeat the search for each group's ratio."""

    reference: int
    grid: Floats
    prices: Mapping[int, float]
    weight: float
    infinite: Floats  # a row for each stretch without events in the reference: group, start, end
    arms: Arms | None

    def _ratios(
        self, events: Floats, rows_of: Callable[[int], StratifiedRows]
    ) -> tuple[Floats, bool]:
        """Return each group's ratio in each bin, given its number of events."""
        ratios, sound = np.zeros((len(events), len(self.grid) + 1)), True
        if not events[self.reference]:
            return ratios.ravel() + np.inf, False
        ratios[self.reference], prices = 1, for_resamples(self.prices)
        for group in np.setdiff1d(np.flatnonzero(events), self.reference).tolist():
            fit = changing(rows_of(group), prices.get(group, np.inf), self.weight)
            ratios[group], sound = np.exp(fit.effect(0).clip(-700, 700)), sound and fit.sound
        starts = np.append(0, self.grid)
        for group, start, end in self.infinite:
            ratios[int(group), (start <= starts) & (starts < end)] = np.inf
        return ratios.ravel(), sound

    def on_tables(self, events: Floats, exposure: Floats) -> tuple[Floats, bool]:
        """Search in tables that have a row for each group."""

        def rows_of(group: int) -> StratifiedRows:
            return pair_rows(events[[self.reference, group]], exposure[[self.reference, group]])

        counts = events.sum(axis=1)
        counts[self.reference] *= exposure[self.reference].any()
        return self._ratios(counts, rows_of)

    def on_records(self) -> Sampler | None:
        """Return a sampler that draws the records, if strata or clusters need those."""
        if (arms := self.arms) is None:
            return None
        whole = arms.units.codes if arms.units and arms.units.are_clusters else None
        if whole is None and arms.strata is None:
            return None
        if (
            whole is None
            and arms.strata is not None
            and arms.strata.max() + 1 >= FEWEST_STRATA_DRAWN
        ):
            whole = arms.strata
        keys = [each.astype(np.float64) for each in (arms.group, arms.strata) if each is not None]

        def refit(drawn: Floats) -> tuple[Floats, bool]:
            events = np.bincount(arms.group, drawn * arms.data.event)[: len(arms.parts)]
            rows_of = partial(arms.records_on, cuts=self.grid, weights=drawn)
            return self._ratios(events.astype(np.float64), rows_of)

        return one_by_one(subject_draws(arms.data, arms.data._subject, keys, whole), refit)


def resample_groups(fits: Mapping[Hashable, Fit], plan: RatioSearch, run: Run) -> ComparisonBands:
    """Draw each group's subjects, and repeat its fit and the search for the ratios."""
    (reference, grid, _, weight, *_), shared = plan, SharedTables(fits, plan.grid)

    def sampler() -> Sampler:
        sources = [
            resampler(data, data.coarsen(shared.cuts))
            if isinstance(data, EventTable)
            else record_resampler(cast("SurvivalData", data), shared.cuts)
            for data in (fit.data for fit in fits.values())
        ]
        refit, on_records = shared.fitter(), plan.on_records()

        def sample(rng: Generator, count: int) -> Refits:
            tables = np.array([source.draw(rng, count, shared.folds) for source in sources])
            own = refit(tables[:, 0], tables[:, 1])
            events, exposure = shared.on(grid, tables.sum(axis=3)).transpose(1, 2, 0, 3)
            found = (
                on_records(rng, count)
                if on_records
                else Refits.of(map(plan.on_tables, events, exposure))
            )
            return Refits(np.hstack([own.values, found.values]), own.converged & found.converged)

        return sample

    width = shared.width + len(fits) * (len(grid) + 1)
    values, converged = run_resamples(sampler, width, 8, *run)
    cautions = []
    if few := few_events(fits, weight, or_none=True):
        caution = (
            f"These groups have fewer than 5 events: {few}. Resamples of so few vary too little, "
            "so their bootstrap intervals are too narrow. Use the columns lower and upper of the "
            "comparison itself."
        )
        warn(caution)
        cautions.append(caution)
    drawn = values[:, shared.width :].reshape(len(values), len(fits), -1)
    return ComparisonBands._of(shared.bands(values, converged), reference, grid, drawn, cautions)
