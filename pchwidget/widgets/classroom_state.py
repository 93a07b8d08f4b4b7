"""The classroom's state: a simulation and what is learnt from it. No widgets here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import traitlets as tr

from pchwidget._errors import collect_warnings
from pchwidget._types import Floats
from pchwidget.datasets import SCENARIOS, Scenario, scenario, simulate
from pchwidget.models.base import Model
from pchwidget.models.catalogue import DEFAULT, MODELS
from pchwidget.results.hazard import Hazard, PiecewiseHazard
from pchwidget.results.report import Fitted, Report

OVERLAID = 40
VIEWS = {"sample": "One sample", "many": f"{OVERLAID} samples", "rounds": "Reweighting"}


class LessonSettings(tr.HasTraits):
    """What a lecturer can set. Without a `penalty`, the estimator chooses its own."""

    scenario = tr.Enum(SCENARIOS, "steps")
    n = tr.CInt(400, min=2, max=1_000_000)
    dropout = tr.CFloat(0.0, min=0)
    seed = tr.CInt(0, min=0)
    estimator = tr.Enum(list(MODELS), DEFAULT)
    penalty = tr.CFloat(None, allow_none=True, min=1e-6)
    view = tr.Enum(list(VIEWS), "sample")
    iteration = tr.CInt(0, min=0)


@dataclass(frozen=True)
class Lesson:
    """The results of one choice of settings, each computed when first asked for."""

    name: str
    n: int
    dropout: float
    seed: int
    estimator: str
    penalty: float | None

    @property
    def truth(self) -> Scenario:
        """The scenario."""
        return scenario(self.name)

    @property
    def model(self) -> Model:
        """The estimator's entry in the catalogue."""
        return MODELS[self.estimator]

    def _fit(self, seed: int) -> Fitted:
        tuned = self.penalty is not None and self.model.slider == "penalty"
        options = {"penalty": self.penalty} if tuned else {}
        data = simulate(self.name, self.n, seed, dropout=self.dropout)
        with collect_warnings():  # a fit that did not converge says so itself
            return self.model.fit(data, spacing=1, **options)

    @cached_property
    def fit(self) -> Fitted:
        """The fit of this sample."""
        return self._fit(self.seed)

    @cached_property
    def many(self) -> list[Fitted]:
        """The fits of further samples."""
        return [self._fit(self.seed * OVERLAID + i + 10**6) for i in range(OVERLAID)]

    @cached_property
    def rounds(self) -> Sequence[Hazard]:
        """The reweighting at the penalty of the fit."""
        assert self.model.rounds is not None
        return self.model.rounds(Report(self.fit).binned, self.fit.penalty or 1.0)

    def mean_and_spread(self) -> tuple[PiecewiseHazard, float]:
        """Return the mean of the many fits, and their mean integrated distance from it."""
        cuts = np.arange(1.0, self.truth.horizon)
        times = np.append(0, cuts) + 0.5
        rates: Floats = np.array([Report(fit).hazard.hazard(times) for fit in self.many])
        mean = rates.mean(axis=0)
        return PiecewiseHazard(cuts, mean), float(np.abs(rates - mean).sum(axis=1).mean())
