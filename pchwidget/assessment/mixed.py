"""A trend with jumps, as a hazard and as draws from its posterior."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from pchwidget._storable import storable
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted
from pchwidget.assessment.band import N_DRAWS
from pchwidget.assessment.counts import Counts
from pchwidget.assessment.places import Places, locate
from pchwidget.assessment.trend import JUMP_SIZE, Change, Trend, Trends
from pchwidget.curves.trends import TrendCurves, joined
from pchwidget.results.answer import Refused
from pchwidget.results.hazard import Hazard

# Where in its interval a drawn jump lies, from the lower end to the upper, and how often.
_SHIFTS, _CHANCES = np.array([-0.9, -0.4, 0, 0.4, 0.9]), np.array([0.04, 0.16, 0.6, 0.16, 0.04])


@storable("trend with jumps", "_shape")
class TrendWithJumps(Hazard):
    """The hazard of a "mixed" assessment. Outside the follow-up it keeps its nearest value."""

    extrapolate = Refused("Continue the supported steps: use the assessment's fit.extrapolate().")
    _shape: TrendCurves

    def __init__(self, shape: TrendCurves) -> None:
        self._store(_shape=shape)

    @property
    def _curves(self) -> TrendCurves:
        return self._shape

    def _headline(self) -> str:
        return f"Smooth hazard with {counted(len(self._shape.breaks), 'jump')}"

    def _display_table(self) -> pd.DataFrame:
        ends = np.r_[self._shape.edges[0], self._shape.breaks, self._shape.edges[-1]]
        rates = self.hazard(np.nextafter(ends[:-1], np.inf)), self.hazard(ends[1:])
        columns = "start", "end", "rate_start", "rate_end"
        return pd.DataFrame(dict(zip(columns, (ends[:-1], ends[1:], *rates), strict=True)))


class Parts(NamedTuple):
    """Hazards, a row for each: the log trend in the middle of each bin, and the jumps' sizes."""

    smooth: Floats
    sizes: Floats


def _parts(trends: Trends, trend: Trend, errors: Parts | None = None) -> Parts:
    """Split a model's log rates, or those plus some errors, into the trend and the jumps."""
    sudden = np.array([not change.width for change in trend.changes])
    rates, sizes = trends.rates(trend)[None], trends.filter.solution()[2][None]
    if errors is not None:
        rates, sizes = rates + errors.smooth, sizes + errors.sizes
    sizes = JUMP_SIZE * sizes[:, : len(sudden)][:, sudden]
    return Parts(rates - np.einsum("dj,jb->db", sizes, trends.shapes(trend.changes)[sudden]), sizes)


def _errors(trends: Trends, trend: Trend, rng: Generator, count: int) -> Parts:
    """Draw hazards and tables from the prior, and return the errors of their estimates, both ways.

    In a normal model those have the spread of the posterior (Durbin and Koopman, 2002). The line
    is left out of the draws, since its prior is so wide that its estimate follows it exactly.
    """
    (x, _, bend), model = trends.prior(trend.smoothness), trends.revisit(trend)
    columns = trends.columns(trends.shapes(trend.changes), trend.smoothness)
    sizes, steps = rng.standard_normal((count, len(columns))), np.diff(x)
    rates = np.einsum("dj,jb->db", sizes, columns)
    if bend:
        turns = rng.standard_normal((count, len(steps))) * np.sqrt(bend * steps)
        rates[:, 1:] += np.cumsum((np.cumsum(turns, axis=1) - turns / 2) * steps, axis=1)
    variances = 1 / model.solution()[0] + trend.scatter**2
    noise = rng.standard_normal(rates.shape) * np.sqrt(variances)
    pulls, found = model.solve_each(rates + noise)
    return Parts(*(np.vstack([each, -each]) for each in (pulls * variances - noise, sizes - found)))


class Mixed:
    """A model with jumps, whose places are refined if `finer` allows the grid to be divided."""

    def __init__(self, counts: Counts, trends: Trends, trend: Trend, *, finer: bool) -> None:
        self.trends, self.trend = trends, trend
        self.places = self._located(counts, finer=finer)
        if (divided := counts.divided(self.places.cuts)) is not counts:
            self._move_to(Trends(divided))
        self.estimate = _parts(self.trends, self.trend)

    @property
    def _times(self) -> Floats:
        return self.trends.starts / 2 + self.trends.ends / 2

    def _located(self, counts: Counts, *, finer: bool) -> Places:
        (smooth, _), jumps = _parts(self.trends, self.trend), np.array(self.trend.jumps)
        cuts = self.trends.starts[np.floor(jumps + 0.5).astype(np.intp)]

        def shape(times: Floats) -> Floats:
            logs = joined(smooth - smooth.max(), self._times, times)[0]
            rates: Floats = np.exp(logs.clip(-200, 200))
            return rates

        return locate(counts, cuts, finer=finer, shape=shape)

    def _move_to(self, trends: Trends) -> None:
        """Fit the model again on a table that has a bin's edge at each jump."""
        old, trend = self.trends, self.trend
        edges = np.searchsorted(trends.starts, np.append(old.starts, np.inf))
        changes = [Change(float(at)) for at in np.searchsorted(trends.starts, self.places.cuts)]
        changes += [
            Change(float(np.interp(place, np.arange(len(edges)), edges)), width)
            for place, width in trend.changes
            if width
        ]
        level = trend.level[np.searchsorted(old.starts, trends.starts, "right") - 1]
        self.trends, self.trend = trends, trends.best(changes, trend._replace(level=level))

    def _curves(self, parts: Parts, cuts: Floats) -> TrendCurves:
        """Return the hazards whose jumps lie at some times, a row for each hazard."""
        rates = np.exp((parts.smooth + np.log(self.trends.rate)).clip(-700, 700))
        # Between jumps with no events the hazard may be 0, which no normal draw would give.
        rates[: len(rates) // 10, self._empty[np.searchsorted(self.places.cuts, self._times)]] = 0
        span = float(self.trends.starts[0]), float(self.trends.ends[-1])
        return TrendCurves(span, self._times, rates, cuts, parts.sizes)

    @property
    def _empty(self) -> Bools:
        """Flag the stretches between the jumps that have no events."""
        pieces = np.searchsorted(self.places.cuts, self._times)
        empty: Bools = np.bincount(pieces, self.trends.events, len(self.places.cuts) + 1) == 0
        return empty

    @property
    def hazard(self) -> TrendWithJumps:
        """The estimate."""
        return TrendWithJumps(self._curves(self.estimate, self.places.cuts[None]))

    @property
    def ratios(self) -> Floats:
        """The size of each jump. It is 0 or infinite beside a stretch without events."""
        empty, sizes = self._empty, np.exp(self.estimate.sizes[0].clip(-700, 700))
        return np.where(empty[:-1], np.inf, np.where(empty[1:], 0, sizes))

    def draws(self, rng: Generator) -> tuple[TrendCurves, tuple[bool, ...]]:
        """Return draws over stiffness, trend and jumps, and whether each leg of the trend rises."""
        trends, models = self.trends, self.trends.family(self.trend)
        evidence = np.array([model.evidence for model in models])
        chances = np.exp((evidence - evidence.max()) / 4)  # flattened: no prior is quite right
        chances[chances < 0.2] = 0
        pairs = rng.multinomial(N_DRAWS // 2, chances / chances.sum())
        found = [
            _parts(trends, model, _errors(trends, model, rng, count))
            for model, count in zip(models, pairs, strict=True)
            if count
        ]
        order = rng.permutation(N_DRAWS)
        parts = Parts(*(np.concatenate(each)[order] for each in zip(*found, strict=True)))
        cuts, lower, upper, _ = self.places
        shifts = rng.choice(_SHIFTS, parts.sizes.shape, p=_CHANCES)
        times = cuts + shifts * np.where(shifts < 0, cuts - lower, upper - cuts)
        return self._curves(parts, np.sort(times, axis=1)), self._course(parts.smooth)

    def _course(self, smooth: Floats) -> tuple[bool, ...]:
        points = smooth[:, np.unique(np.linspace(0, self.trends.bins - 1, 12).astype(np.intp))]
        legs, turn = list[bool](), 0
        for end in range(1, points.shape[1]):
            rises = points[:, end, None] - points[:, turn:end]
            sureness = rises.mean(axis=0) / (rises.std(axis=0) + 1e-12)
            if abs(surest := sureness[np.abs(sureness).argmax()]) > 3:
                legs, turn = legs + [bool(surest > 0)] * (legs[-1:] != [surest > 0]), end
        return tuple(legs)
