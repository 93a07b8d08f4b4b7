"""The likelihood of proportional hazards on a step baseline. _ext/proportional.pxi derives it."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from pchwidget._errors import InputError
from pchwidget._ext.likelihoods import Proportional
from pchwidget._types import Bools, Floats, Indexes
from pchwidget.data.event_table import EventTable
from pchwidget.data.subjects import Subjects
from pchwidget.data.units import Units
from pchwidget.engine import kernel
from pchwidget.engine.path import Compiled, Estimate
from pchwidget.grids.spans import Spans


def refuse_overflow(*arrays: Floats, known: bool = False) -> None:
    """Raise a clear error in place of a result that is not finite."""
    if known or not all(np.isfinite(array).all() for array in arrays):
        raise InputError(
            "The rows' risks span too many orders of magnitude to compute with. Look for "
            "extreme times or weights, and for a covariate that separates the events."
        )


def runaway(information: Floats, events: Floats) -> Bools | None:
    """Flag the terms along which the likelihood is flat, if there are any."""
    values, vectors = np.linalg.eigh(information)
    flat = values < min(1e-7, 1e-9 * float(events.sum())) + 1e-13 * values.max(initial=0)
    return np.abs(vectors[:, flat]).max(axis=1) > 0.1 if flat.any() else None


def refuse_terms(terms: Bools, names: Sequence[str]) -> NoReturn:
    """Say which hazard ratios have no finite estimate."""
    listed = ", ".join(repr(names[i]) for i in np.flatnonzero(terms).tolist())
    raise InputError(
        f"The hazard ratio of {listed} has no finite estimate: the term separates the events "
        "from the other rows, or follows time itself. Leave it out, or merge its rare values."
    )


class WeightedRows:
    """One weighting of the rows. `covariates` has a row per term, centred and scaled."""

    def __init__(self, spans: Spans, event: Floats, covariates: Floats, weights: Floats) -> None:
        self.spans, self.covariates, self.weights = spans, covariates, weights
        self.event = event
        self.events = spans.endings((weights * event)[None])[0]
        # Not a matrix product, since BLAS would start threads beside those of the resamples.
        self.observed = np.einsum("ij,j", covariates, weights * event)

    def likelihood(self, beta: Floats) -> Compiled[Proportional]:
        """Return the engine's view. Its `theta` holds the coefficients, and then the rates."""
        sums = self.spans, self.covariates, self.weights, self.events, self.observed
        compiled = Proportional(*sums, beta, kernel.MAX_ROUNDS, kernel.MAX_STEPS)
        compiled.tolerance = max(compiled.tolerance, self._least_step)
        return Compiled(compiled, len(self.events))

    @property
    def _least_step(self) -> float:
        """Over very many bins, the running sums' rounding hides the gain of any shorter step."""
        bins = len(self.events)
        return 1e-7 * float(np.sqrt(bins)) if bins > 10_000 else 0.0

    def polished(
        self, kept: Bools, beta: Floats, names: Sequence[str]
    ) -> tuple[Estimate, Floats, Floats]:
        """Return the maximum, its information and exposure, unless a coefficient runs away."""
        likelihood = self.likelihood(beta)
        # The slope is a sum over the rows, and its rounding error grows with their number.
        tolerance = 1e-10 * min(max(1, len(self.weights) / 5000), 1000)
        likelihood.kernel.tolerance = max(tolerance, self._least_step)
        estimate = likelihood.refit(kept)
        information, exposure = likelihood.kernel.curvature(kept, estimate.theta[: len(beta)])
        self.refuse_hopeless(likelihood.kernel, names)
        if (terms := runaway(information, self.events)) is not None:
            refuse_terms(terms, names)
        return estimate, information, exposure

    def risks(self, beta: Floats) -> Floats:
        """Return each row's hazard ratio."""
        ratios: Floats = np.exp(np.clip(np.einsum("i,ij", beta, self.covariates), -200, 200))
        return ratios

    def scores(self, kept: Bools, beta: Floats) -> Floats:
        """Return each row's weighted part in the slope of each coefficient, with the rates free."""
        spans, risks = self.spans.merged(kept), self.weights * self.risks(beta)
        events, exposure = self.weights * self.event, spans.exposure(risks[None])[0].clip(1e-300)
        rates = spans.endings(events[None])[0] / exposure
        expected, scores = risks * spans.integrate(rates), np.empty(self.covariates.shape)
        for row, x in zip(scores, self.covariates, strict=True):
            means = spans.exposure((risks * x)[None])[0] / exposure
            row[:] = events * (x - means[spans.last]) - expected * x
            row += risks * spans.integrate(rates * means)
        return scores

    def covariance(
        self, estimate: Estimate, information: Floats, units: Units | None, source: Indexes
    ) -> Floats:
        """Return that of the coefficients. With `units`, it is the sandwich over them."""
        inverse = np.linalg.inv(information).astype(np.float64)
        if units is None or not len(inverse):
            return inverse
        scores = self.scores(estimate.kept, estimate.theta[: len(inverse)])
        return inverse @ units.products(scores, source) @ inverse

    def holding(self, beta: Floats) -> "WeightedRows":
        """Return rows without covariates, whose time at risk counts by their hazard ratios."""
        risks = self.risks(beta)
        return WeightedRows(
            self.spans, self.event / risks, self.covariates[:0], self.weights * risks
        )

    def refuse_hopeless(self, kernel: Proportional, names: Sequence[str]) -> None:
        """Name the terms for which a kernel gave up."""
        refuse_overflow(known=kernel.overflowed)
        if (beta := kernel.runaway) is not None:
            reach = np.abs(beta) * np.ptp(self.covariates, axis=1)
            refuse_terms(reach > 0.3 * reach.max(), names)

    def is_sound(self, kernel: Proportional, found: Estimate) -> bool:
        """Tell whether an estimate converged to finite coefficients."""
        information, _ = kernel.curvature(found.kept, found.theta[: len(self.covariates)])
        finite = np.isfinite(information).all() and runaway(information, self.events) is None
        return bool(found.converged and finite)


def located(subjects: Subjects, table: EventTable) -> WeightedRows:
    """Return rows on a grid, in a unit of time that makes the total exposure 1."""
    data = subjects.data
    spans = Spans.between(data.entry, data.time, table.cuts, data._tolerance)
    scaled = spans.scaled(1 / float(table.exposure.sum()))
    return WeightedRows(
        scaled, data.event.astype(np.float64), subjects.covariates, subjects.weights
    )
