"""An assessment, as the background against which any other fit of the same data is seen."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pchwidget._errors import collect_warnings
from pchwidget._types import Floats, Indexes, Span
from pchwidget._wording import listed, number
from pchwidget.assessment.assess import assess_with_test
from pchwidget.assessment.band import cut_draws
from pchwidget.data.binning import Data
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing.panel import Mark, Panel, band_mark
from pchwidget.engine.criteria import best_index
from pchwidget.grids.candidates import round_spacing
from pchwidget.results.hazard import Hazard
from pchwidget.results.notes import describe_cuts, describe_p, describe_support, matched_cuts
from pchwidget.results.report import Fitted

MOST_BINS = 1000  # beyond that, the simulation takes longer than a viewer will wait
_COARSER = "The grid is too fine for the test to follow it, so the test used a coarser one."
_ADJUSTED = "The test and the band take the hazard ratios as known."


def _tested(result: Fitted, *, fine: bool) -> Data:
    """Return the data; with covariates, their table with each row's time weighted by its risk."""
    data = result._data
    if isinstance(result, Hazard) and isinstance(data, SurvivalData | IntervalData):
        return data
    table = result._subject.table
    stride = len(table.cuts) // MOST_BINS + 1 if fine else 1
    return table.coarsen(table.cuts[stride - 1 :: stride])._describing(data)


class Judgement:
    """What `assess` finds in the data of a result, on its grid."""

    def __init__(self, result: Fitted, grid: Mapping[str, Any], alpha: float, seed: int) -> None:
        same_grid = len(result.grid) <= MOST_BINS
        data = _tested(result, fine=not same_grid)
        grid = grid if same_grid and data is result._data else {}
        with collect_warnings():  # they are among its notes
            self.found, self._test = assess_with_test(data, alpha, seed, **grid)
        self.remarks = [_COARSER] * (not same_grid)
        self.remarks += [_ADJUSTED] * (not isinstance(result, Hazard))
        self._passed = np.pad(cut_draws(self._test).cumsum(1, np.int16), ((0, 0), (1, 0)))
        words, self._grid = self.found._words, result.grid
        self.on_a_trend = self.found.shape in ("gradual", "mixed")
        self._named = words.marked[: 0 if self.found.shape == "gradual" else None]
        self._gist = words.gist
        self.on_grid = same_grid and bool(np.isin(self.supported, result.grid).all())
        self._marks: dict[tuple[str, Span], list[Mark]] = {}

    @property
    def title(self) -> str:
        """Whether and how the hazard changes, with the p-value."""
        title = self.found._words.title
        return title[0].upper() + title[1:]

    @property
    def sentences(self) -> list[str]:
        """The whole verdict, and its notes."""
        return [*self.found._sentences, *self.remarks, *self.found._warnings, *self.found._remarks]

    @property
    def gist(self) -> list[str]:
        """The part of that which no table of the cuts can say."""
        return [*self._gist, *self.remarks]

    @property
    def supported(self) -> Floats:
        """The supported cuts."""
        return self.found.fit.cuts

    def _matches(self, cuts: Floats) -> Indexes:
        """Return, for each named time, the cut that is that time or the candidate nearest to it."""
        times, grid = self._named[:, 0], self._grid
        nearest = grid[np.abs(grid - times[:, None]).argmin(axis=1)] if len(grid) else times
        matches = matched_cuts(cuts, times, times * (1 - 1e-9), times * (1 + 1e-9))
        return np.where(matches < 0, matched_cuts(cuts, nearest, nearest, nearest), matches)

    def support(self, cuts: Floats) -> str:
        """Say in a sentence what the test makes of some cuts, if there is anything to say."""
        times = self._named[:, 0]
        if self.found._evidence.detectable is None or not len(cuts) + len(times):
            return ""
        if self.found.shape == "gradual":
            return "Steps only approximate that, so no cut marks a special time."
        if self.found.shape == "mixed":
            written = listed(map(number, times), len(times))
            return f"It jumps at {written}; other cuts only follow the trend."
        if len(times) and not np.array_equal(cuts, times):
            return f"The test supports {describe_cuts(times)}."
        return f"The test {describe_support(cuts, times, self._matches(cuts))}."

    def p_values(self, cuts: Floats) -> list[str | None]:
        """Word the p-value of each cut that the test supports; None for the others."""
        least, words = self.found._evidence.least_p, list[str | None]([None] * len(cuts))
        for place, (time, *_, p) in zip(self._matches(cuts), self._named.tolist(), strict=True):
            if place >= 0:
                moved = number(time) != number(cuts[place])
                words[place] = describe_p(p, least) + f", at {number(time)}" * moved
        return words

    def doubt(self, cut: float) -> str:
        """Say why a cut is not supported."""
        near = [time for time, low, high in self._named[:, :3].tolist() if low <= cut <= high]
        if near:
            return f"the test puts it at {number(min(near, key=lambda time: abs(time - cut)))}"
        return "follows the trend" if self.on_a_trend else "not supported"

    def intervals(self, cuts: Floats, most: int) -> list[Span]:
        """Say where the first few cuts lie. An unsupported one is taken between its neighbours."""
        grid, matches = self._test.table.cuts, self._matches(cuts)
        cuts = cuts[: most + 1]
        lower, upper = cuts.copy(), cuts.copy()
        if len(grid):
            places = np.minimum(np.searchsorted(grid, cuts * (1 - 1e-9)), len(grid) - 1)
            places, each = np.unique(places, return_inverse=True)
            lower, upper = (limits[each] for limits in self._test.cut_limits(places))
        shown = (matches >= 0) & (matches < len(cuts))
        lower[matches[shown]], upper[matches[shown]] = self._named[shown, 1:3].T
        return list(zip(np.minimum(lower, cuts), np.maximum(upper, cuts), strict=True))[:most]

    def penalty_on(self, result: Fitted) -> float | None:
        """Return the penalty that the calibrated price picks on a result's path."""
        if result.path is None or not np.array_equal(result.grid, self._test.table.cuts):
            return None
        changes = result.path._changes()
        best = changes[best_index(self._test.scores(result.path._kept[changes]))]
        return float(result.path.penalties[best])

    def limits(self, kind: str, time: float) -> tuple[float, float]:
        """Return the band of a curve at one time."""
        _, lower, upper = self.found.band._limits(kind, np.array([time]), 0.95)[:, 0]
        return lower, upper

    def _chance(self, span: Span, reach: float) -> Mark:
        grid, x = self._test.table.cuts, np.linspace(*span, 241)
        first, after = np.searchsorted(grid, x - reach), np.searchsorted(grid, x + reach, "right")
        return Mark("chance", x, (self._passed[:, after] > self._passed[:, first]).mean(axis=0))

    def _drawn(self, kind: str, span: Span) -> list[Mark]:
        start, end = np.clip(self.found.fit._span, *span).tolist()
        if start == end:
            return []
        if kind == "chance":
            return [self._chance((start, end), reach_in(span))]
        x, (_, lower, upper) = self.found.band._outline(kind, (start, end), 0.95)
        return [band_mark(x, lower, upper, 0.95), *self.found._windows * (kind == "hazard")]

    def marks(self, kind: str, span: Span) -> list[Mark]:
        """Return a curve's band and the places of the cuts; or the "chance" of a cut."""
        if (kind, span) not in self._marks:
            kept = {key: marks for key, marks in self._marks.items() if key[1] == span}
            self._marks = kept | {(kind, span): self._drawn(kind, span)}
        return self._marks[kind, span]

    def chance_panel(self, span: Span) -> Panel:
        """Return the strip with the probability of a cut near each time."""
        label = self.found.fit.data._time_label
        return Panel("Chance of a cut", self.marks("chance", span), label, span, (0, 1.05))


def reach_in(span: Span) -> float:
    """Return how near a cut must be to a time, to count in the chance of a cut there."""
    return round_spacing((span[1] - span[0]) / 50)
