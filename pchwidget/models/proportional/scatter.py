"""Counts of cells that vary more than by chance: with the variance mean + (scatter × mean)²."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pchwidget._errors import Note
from pchwidget._types import Floats, Indexes
from pchwidget.data.cells import Cells
from pchwidget.data.subjects import Subjects
from pchwidget.data.survival_data import SurvivalData
from pchwidget.data.units import Units
from pchwidget.models.proportional.changes import FreeFit

_LEVEL = 0.02  # of the test for scatter
_PRICE = 9  # about that of a cut: the level at which an estimated variance must do its work


class Scatter(NamedTuple):
    """The variance of a cell's extra noise on the log scale, and each cell's expected events."""

    variance: float
    expected: Floats
    freedom: float

    @classmethod
    def of(cls, events: Floats, expected: Floats, place: Indexes, terms: int) -> "Scatter":
        """Estimate it, if Dean's score test finds any. Each `place` has a free rate."""
        from scipy.special import chdtrc

        used, totals = expected > 0, np.bincount(place, expected)[place].clip(1e-300)
        leverage = np.minimum(expected / totals + terms / max(used.sum(), 1), 1)
        excess = (events - expected) ** 2 - events + leverage * expected
        squares = expected**2 * (1 - leverage)
        freedom = float(used @ (1 - leverage))
        if freedom < 1:
            return cls(0.0, expected, freedom)
        # A few large cells make the score skewed, like a chi-square of few degrees.
        degrees = min(squares.sum() ** 3 / (squares @ expected) ** 2, freedom)
        score = excess.sum() / np.sqrt(2 * squares.sum())
        if chdtrc(degrees, max(degrees + score * np.sqrt(2 * degrees), 0)) > _LEVEL:
            return cls(0.0, expected, freedom)
        variance = 0.0
        for _ in range(8):
            weights = (1 + variance * expected) ** -2.0
            variance = max(float(weights @ excess / (weights @ squares)), variance / 2)
        return cls(variance, expected, freedom)

    @property
    def weight(self) -> float:
        """How many events tell as much as one would without scatter, in a test of a cut."""
        if not self.variance:
            return 1.0
        typical = float(self.expected @ self.expected / self.expected.sum())
        return (1 + self.variance * typical) * (1 + _PRICE / 2 / self.freedom)

    @property
    def note(self) -> Note:
        """What a reader should know of it."""
        said = (
            f"The cells' rates scatter by about {np.sqrt(self.variance):.1%} around the model, "
            "beyond chance. The standard errors and the choice of cuts allow for that. A missing "
            "covariate or a curved effect looks like scatter too."
        )
        return Note(said, "robust")

    def allow_in(self, cells: SurvivalData) -> None:
        """Have the tests and the resamples of some cells allow for it."""
        cells._store(_event_weight=self.weight)


def scatter_around(free: FreeFit, cells: Cells) -> Scatter:
    """Estimate the scatter around a fit that has a free rate in each period of each stratum."""
    rows, cell = free.rows, cells.cell[free.stratified.source[free.source]]
    events = cells.sums[0]
    parts = rows.weights * rows.risks(free.beta) * rows.spans.integrate(rows.events / free.exposure)
    place = np.zeros(len(events), np.intp)
    place[cell[parts > 0]] = rows.spans.last[parts > 0]
    expected = np.bincount(cell, parts, len(events)).astype(np.float64)
    return Scatter.of(events, expected, place, len(free.beta))


def with_scatter(subjects: Subjects, scatter: Scatter) -> Subjects:
    """Return cells whose sandwich has the variances that their scatter implies."""
    cells = subjects.data
    assert isinstance(cells, Cells)
    scatter.allow_in(cells)
    if not scatter.variance:
        return replace(subjects, units=None, error_notes=())
    means = scatter.expected[cells.cell]
    # The score of a cell's exposure is its mean times its covariates, less their average.
    factors = np.sqrt(1 / means.clip(1e-300) + scatter.variance) * ~cells.event * (means > 0)
    wider = np.sqrt(1 + 2.4 / scatter.freedom)  # as Student's quantile exceeds the normal one
    units = Units(cells.cell, np.ones(len(scatter.expected)), factors=factors * wider)
    return replace(subjects, units=units, error_notes=(scatter.note,))
