"""The classroom's state: a simulation and what is learnt from it. No widgets here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import traitlets as tr

from pchwidget._checks import amounts, cut_points
from pchwidget._errors import InputError, collect_warnings
from pchwidget._types import Floats
from pchwidget.data.survival_data import SurvivalData
from pchwidget.datasets import SCENARIOS, Scenario, scenario, simulate
from pchwidget.datasets._scenarios import frail, mystery, sample_of
from pchwidget.drawing.panel import Panel
from pchwidget.models.base import Model, Round
from pchwidget.models.catalogue import DEFAULT, MODELS
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.report import Fitted, Report

OVERLAID = 40
CHANCE_SAMPLES = 100
HIGHEST_RATE = 0.1
VIEWS = {
    "shape": "Shape a hazard",
    "delay": "A delayed effect",
    "rivals": "Competing risks",
    "sample": "One sample",
    "many": f"{OVERLAID} samples",
    "rounds": "Reweighting",
    "guess": "Guess the cuts",
    "chance": "Pure chance",
    "frailty": "Frailty",
}


class Slide(NamedTuple):
    """The panels go by the name of their chart. `fits` are those that must have converged."""

    headline: str
    note: str
    panels: dict[str, Panel]
    fits: Sequence[Fitted]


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
    guess = tr.Any(())
    revealed = tr.Bool(False)
    variance = tr.CFloat(1.0, min=0, max=10)
    rates = tr.Any((0.02,) * 8)
    delay = tr.CFloat(20.0, min=0, max=70)
    rival = tr.CFloat(0.03, min=0, max=1)

    @tr.validate("rates")
    def _some_rates(self, proposal: Any) -> tuple[float, ...]:
        rates = amounts(proposal["value"], "rates")
        if not 1 <= len(rates) <= 80 or rates.max() > HIGHEST_RATE:
            raise InputError(f"rates must be 1 to 80 numbers from 0 to {HIGHEST_RATE:g}.")
        return tuple(rates.tolist())

    @tr.validate("guess")
    def _increasing(self, proposal: Any) -> tuple[float, ...]:
        return tuple(cut_points(proposal["value"], "guess").tolist())


@dataclass(frozen=True)
class Lesson:
    """The results of one choice of settings, each computed when first asked for."""

    name: str | None  # None is a hazard that the class has not seen
    n: int
    dropout: float
    seed: int
    estimator: str
    penalty: float | None
    variance: float | None = None  # of the frailties, in the lesson on those

    @property
    def truth(self) -> Scenario:
        """The scenario."""
        if self.variance is not None:
            return frail(self.variance)
        return mystery(self.seed) if self.name is None else scenario(self.name)

    @property
    def model(self) -> Model:
        """The estimator's entry in the catalogue."""
        return MODELS[self.estimator]

    def _sample(self, seed: int) -> SurvivalData:
        if self.name is None:
            return sample_of(self.truth, self.n, seed, self.dropout)
        return simulate(self.name, self.n, seed, dropout=self.dropout)

    @cached_property
    def data(self) -> SurvivalData:
        """The sample on display."""
        return self._sample(self.seed)

    def on_cuts(self, cuts: Sequence[float]) -> Fitted:
        """Fit this sample on given cuts."""
        fit = MODELS[DEFAULT].on_cuts
        assert fit is not None
        return fit(self.data, cuts=cuts)

    @cached_property
    def by_criterion(self) -> dict[str, list[Fitted]]:
        """The fits that BIC and the calibrated price each find in the same further samples."""
        found: dict[str, list[Fitted]] = {"bic": [], "calibrated": []}
        for index in range(CHANCE_SAMPLES):
            data = self._sample(self.seed * CHANCE_SAMPLES + index + 10**6)
            with collect_warnings():
                fit = MODELS[DEFAULT].fit(data, spacing=1)
            assert fit.path is not None
            for criterion, fits in found.items():
                fits.append(fit.path.select(criterion))
        return found

    def _fit(self, seed: int) -> Fitted:
        tuned = self.penalty is not None and self.model.slider == "penalty"
        options = {"penalty": self.penalty} if tuned else {}
        with collect_warnings():  # a fit that did not converge says so itself
            return self.model.fit(self._sample(seed), spacing=1, **options)

    @cached_property
    def fit(self) -> Fitted:
        """The fit of this sample."""
        return self._fit(self.seed)

    @cached_property
    def many(self) -> list[Fitted]:
        """The fits of further samples."""
        return [self._fit(self.seed * OVERLAID + i + 10**6) for i in range(OVERLAID)]

    @cached_property
    def rounds(self) -> Sequence[Round]:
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
