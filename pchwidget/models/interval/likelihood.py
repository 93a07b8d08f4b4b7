"""The observed-data likelihood of interval-censored records. _ext/intervals.pxi derives it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pchwidget._errors import InputError, checkpoint
from pchwidget._ext.likelihoods import Intervals
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.data.interval_data import IntervalData
from pchwidget.engine import kernel
from pchwidget.engine.path import Compiled
from pchwidget.engine.resampling import draw_counts, drawn_rows
from pchwidget.grids.spans import Spans
from pchwidget.grids.sums import segment_starts


def _masses(spans: Spans, rates: Floats, risks: Floats | float = 1.0) -> Floats:
    """Return the hazard integrated over each span, within the range that exp can take."""
    return np.clip(spans.integrate(rates) * risks, 1e-150, 300)


@dataclass(frozen=True)
class Observed:
    """Exact events and certain exposure per bin, and the open intervals with their weights."""

    events: Floats
    exposure: Floats
    spans: Spans
    weights: Floats
    risks: Floats | None = None  # the hazard ratios of the open intervals

    def likelihood(self, *, sliding: bool = True) -> Compiled[Intervals]:
        """Return the engine's view. Its `theta` holds the rate of each segment.

        With `sliding`, a refit may move cuts to likelier candidates.
        """
        risks = np.ones(len(self.weights)) if self.risks is None else self.risks
        sums = self.events, self.exposure, self.spans, self.weights, risks
        compiled = Intervals(*sums, sliding, kernel.MAX_ROUNDS, kernel.MAX_STEPS)
        return Compiled(compiled, len(self.events))

    def merged(self, kept: Bools) -> "Observed":
        """Return the likelihood of rates that are constant between the kept cuts."""
        events, exposure = (
            np.add.reduceat(sums, segment_starts(kept)) for sums in (self.events, self.exposure)
        )
        return Observed(events, exposure, self.spans.merged(kept), self.weights, self.risks)

    def precision(self, rates: Floats) -> tuple[Floats, Floats, Bools]:
        """Return the events and exposure that would tell as much, and the identified rates."""
        _, gradient, information, _ = self.likelihood().kernel.derivatives(rates)
        positive = rates > 0
        free = positive | (gradient > -1e-7 * self.exposure)
        variances, identified = np.zeros(len(rates)), np.ones(len(rates), dtype=bool)
        # Rates at 0 add to the others' uncertainty, but cannot make them unidentified.
        for part in (np.ones(len(rates), dtype=bool), free):
            scale = np.sqrt(np.maximum(np.diag(information)[part], 1e-300))
            values, vectors = np.linalg.eigh(information[part][:, part] / scale / scale[:, None])
            flat = values < 1e-9
            spread = (vectors[:, ~flat] ** 2 / values[~flat]).sum(axis=1) / scale / scale
            variances[part] = np.maximum(variances[part], spread)
        identified[free] = (vectors[:, flat] ** 2).sum(axis=1) < 1e-6
        exposure = np.where(positive, rates / np.maximum(variances, 1e-300), -gradient)
        exposure = np.where(identified, np.maximum(exposure, 1e-300), 1.0)
        return rates * exposure, exposure, identified

    def completed(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the expected number of first events, and time at risk, in each bin."""
        events, exposure = self.events.copy(), self.exposure.copy()
        spans, risks = self.spans, 1.0 if self.risks is None else self.risks
        masses = _masses(spans, rates, risks)
        before = np.zeros(len(masses))
        for i, rate in enumerate(rates):
            length = spans.length_in(i) * risks
            gain = rate * length
            alive = self.weights * np.exp(-before) / -np.expm1(-masses)
            events[i] += alive @ -np.expm1(-gain)
            inside = -np.expm1(-gain) / rate if rate > 0 else length
            exposure[i] += max(
                alive @ (inside - length * np.exp(np.minimum(before - masses, 0))), 0
            )
            before += gain
        return events, exposure


class Rows:
    """The distinct records, located on a grid. Time is scaled to make the rates about 1."""

    ratios: Floats | None = None
    worth: Floats | float = 1.0  # of one draw of each record

    def __init__(self, data: IntervalData, cuts: Floats, covariates: Iterable[Floats] = ()) -> None:
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        keys = [
            *covariates,
            *([] if data._ratios is None else [data._ratios]),
            data.right,
            entry,
            data.left,
        ]
        rows, counts, self.worth = drawn_rows(keys, data._seen)
        self.source, self.weights = rows, counts * self.worth
        self.ratios = None if data._ratios is None else data._ratios[rows]
        entry, left, right = entry[rows], data.left[rows], data.right[rows]
        self.exact, self.open = left == right, np.flatnonzero((left < right) & (right < np.inf))
        seen = np.where(right < np.inf, right, left) - entry
        self.scale = 1 / float((self.weights / data.n) @ seen)
        self.known = Spans.between(entry, left, cuts, data._tolerance).scaled(self.scale)
        spans = Spans.between(left[self.open], right[self.open], cuts, data._tolerance)
        order = np.argsort(spans.first, kind="stable")  # as the kernel needs them
        self.open, self.spans = self.open[order], spans.subset(order).scaled(self.scale)
        lengths = self.spans.integrate(np.ones(len(cuts) + 1))
        if not 1e-30 < lengths.min(initial=1) <= lengths.max(initial=1) < 1e30:
            raise InputError(
                "The intervals differ in length by more than 30 orders of magnitude. Check them "
                "for outliers; write exact times as left == right, and no event as right = inf."
            )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return the records' weights in each of some resamples."""
        return draw_counts(rng, self.weights / self.worth, count)[:, 0] * self.worth

    def observed(self, weights: Floats, risks: Floats | None = None) -> Observed:
        """Return the likelihood with these weights on the records, and these hazard ratios."""
        risks = self.ratios if risks is None else risks
        events = self.known.endings((weights * self.exact)[None])[0]
        counts = weights[self.open]
        spans, used = self.spans.subset(counts > 0), self.open[counts > 0]
        exposure = self.known.exposure((weights if risks is None else weights * risks)[None])[0]
        return Observed(
            events, exposure, spans, weights[used], None if risks is None else risks[used]
        )

    def slope_products(self, rate: float, ends: Indexes) -> Floats:
        """Sum, over subjects, the products of their slopes at a constant rate.

        Each slope is that of the log-likelihood in the log of the rate before one of the ends.
        """
        odds, products = np.zeros(len(self.weights)), np.zeros((len(ends), len(ends)))
        ratios = np.ones(len(odds)) if self.ratios is None else self.ratios
        masses = _masses(self.spans, np.full(len(self.spans.widths), rate), ratios[self.open])
        odds[self.open] = 1 / np.expm1(masses)
        place = np.zeros(len(self.weights), np.intp)
        place[self.open] = np.arange(len(self.open))
        for rows in np.array_split(np.arange(len(odds)), len(odds) // 4096 + 1):
            checkpoint()
            known = self.known.subset(rows)
            own = rate * ratios[rows, None]
            slopes = (known.last[:, None] < ends) * self.exact[rows, None] - own * known.before(
                ends
            )
            if len(self.open):
                slopes += own * odds[rows, None] * self.spans.subset(place[rows]).before(ends)
            products += slopes.T @ (slopes * self.weights[rows, None])
        return products
