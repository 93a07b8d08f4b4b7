"""The baselines' cuts, once it is known where the effects change."""

import itertools
from collections.abc import Sequence

import numpy as np

from pchwidget._types import Bools, Floats
from pchwidget.engine import kernel
from pchwidget.engine.path import Estimate, Trace
from pchwidget.engine.schedule import Schedule
from pchwidget.models.proportional.changes import FreeFit


class Baselines:
    """A likelihood with the grid's candidates once for each stratum.

    Every stratum keeps the `forced` cuts. Between those, the adaptive ridge proposes more on the
    exposure of the free fit, and each proposal is fitted exactly. A `theta` holds the coefficients,
    and then each stratum's rates at the covariates' means. If `held`, the coefficients stay those
    of the free fit.
    """

    def __init__(
        self, free: FreeFit, forced: Bools, fixed: Bools | None, origin: Floats, *, held: bool
    ) -> None:
        self.free, self.stratified, self._fixed = free, free.stratified, fixed
        exposed = self.stratified.exposed
        before, after = np.cumsum(exposed, axis=1) > 0, np.cumsum(exposed[:, ::-1], axis=1) > 0
        self._usable = before[:, :-1] & after[:, -2::-1]
        self._forced, self.n_candidates = forced, self._usable.size
        self.rows, self._origin = free.rows, np.zeros(len(free.beta))
        if fixed is not None and (forced & ~fixed).any():
            # Where an effect changes and the baseline may not, the term's own 0 matters.
            self._origin = origin[free.pieces.term]
            self.rows, _ = self.stratified.split(free.pieces, self._origin)
        self._held = free.beta if held else free.beta[:0]
        self._gain = float(self.rows.observed @ free.beta) if held else 0.0
        self.rows = self.rows.holding(free.beta) if held else self.rows
        self.likelihood = self.rows.likelihood(free.beta[len(self._held) :] * free.sound)

    def _completed(self, estimate: Estimate, kept: Bools) -> Estimate:
        theta, value = np.append(self._held, estimate.theta), estimate.log_likelihood + self._gain
        return Estimate(kept, theta, value, estimate.converged)

    def polished(self, estimate: Estimate, names: Sequence[str]) -> tuple[Estimate, Floats, Floats]:
        """Return the maximum on an estimate's cuts, its information and its exposure."""
        start = estimate.theta[len(self._held) : len(self._origin)]
        found, information, exposure = self.rows.polished(
            self.on_places(estimate.kept), start, names
        )
        return self._completed(found, estimate.kept), information, exposure

    def on_places(self, kept: Bools) -> Bools:
        """Return flags between the places of the axis, from those on the strata's grids."""
        flags = np.pad(kept.reshape(self._usable.shape), ((0, 0), (1, 0)), constant_values=True)
        return np.diff(np.cumsum(flags)[self.stratified.places]) > 0

    def refit(self, kept: Bools) -> Estimate:
        """Maximise on some cuts, or else on the fixed ones."""
        flags = kept.reshape(self._usable.shape) | self._forced
        kept = ((flags if self._fixed is None else self._fixed) & self._usable).ravel()
        return self._completed(self.likelihood.refit(self.on_places(kept)), kept)

    def rates(self, estimate: Estimate) -> Floats:
        """Return the rate at the covariates' means, by stratum and bin."""
        beta, rates = np.split(estimate.theta, [len(self._origin)])
        places = np.append(0, np.cumsum(self.on_places(estimate.kept)))
        home = np.minimum(self.stratified.home, len(places) - 1)
        (term, start, end), bins = self.free.pieces, np.arange(self.stratified.n_bins)
        shift = np.zeros(len(bins))
        for i in np.flatnonzero(self._origin):
            inside = (start[i] <= bins) & (bins < end[i])
            shift += beta[i] * self._origin[i] * (inside - 1 / np.count_nonzero(term == term[i]))
        at_risk = self.stratified.exposed.any(axis=1, keepdims=True)
        found: Floats = rates[places[home]] * at_risk * np.exp(np.clip(shift, -700, 700))
        return found

    def _proposals(self, schedule: Schedule) -> tuple[Bools, Bools]:
        stratified, events, size = self.stratified, self.rows.events, len(schedule.penalties)
        kept = np.zeros((size, *self._usable.shape), dtype=bool)
        converged, taken = np.ones(size, dtype=bool), schedule.at_least
        walls = np.flatnonzero(self.on_places(self._forced & self._usable)) + 1
        for start, end in itertools.pairwise([0, *walls, len(events)]):
            if end - start > 1 and events[start:end].any():
                found = kernel.trace_table(
                    events[start:end], self.free.exposure[start:end], schedule
                )
                steps = len(found.penalties)
                kept[:steps, stratified.stratum[start], stratified.bin[start + 1 : end] - 1] = (
                    found.kept
                )
                converged[:steps] &= found.converged
                taken = max(taken, steps)
        return kept[:taken].reshape(taken, -1), converged[:taken]

    def trace(self, schedule: Schedule) -> Trace:
        """Propose and refit at each penalty of a schedule."""
        (proposed, settled), estimates = self._proposals(schedule), list[Estimate]()
        for index, kept in enumerate(proposed):
            same = index and np.array_equal(kept, proposed[index - 1])
            estimates.append(estimates[-1] if same else self.refit(kept))
        return Trace.of(schedule.penalties, estimates, settled)
