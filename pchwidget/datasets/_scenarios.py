"""Simulated data with a known hazard."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pchwidget._checks import one_of, positive_number, seed_sequence, whole_number
from pchwidget._types import Floats
from pchwidget.curves.base import as_times, middles, shaped_like
from pchwidget.curves.mixtures import GammaMixed
from pchwidget.curves.steps import Steps
from pchwidget.data.survival_data import SurvivalData
from pchwidget.io.python_text import call
from pchwidget.results.hazard import Hazard, PiecewiseHazard


@dataclass(frozen=True)
class Scenario:
    """A true hazard with its censoring, from `scenario`.

    Attributes
    ----------
    name : str
    horizon : float
        Errors are measured from 0 to this time.
    cuts : tuple of float or None
        The times of the true jumps; None if the hazard is smooth.
    """

    __module__ = "pchwidget.datasets"
    name: str
    horizon: float
    cuts: tuple[float, ...] | None
    _hazard: Callable[[Floats], Floats] = field(repr=False)
    _cumulative: Callable[[Floats], Floats] = field(repr=False)
    _events: Callable[[Generator, int], Floats] = field(repr=False)
    _censoring: Callable[[Generator, int], Floats] = field(repr=False)

    def hazard(self, t: ArrayLike) -> Floats | float:
        """Return the true hazard at time `t`, in the shape of `t`."""
        times = as_times(t)
        return shaped_like(self._hazard(times.ravel()), times)

    def survival(self, t: ArrayLike) -> Floats | float:
        """Return the true survival at time `t`, in the shape of `t`."""
        times = as_times(t)
        return shaped_like(np.exp(-self._cumulative(times.ravel())), times)

    def error(self, estimate: Hazard) -> float:
        """Return the integral of the absolute error of a hazard, from 0 to the horizon.

        Parameters
        ----------
        estimate : Fit or PiecewiseHazard
            What is compared with the truth.
        """
        even = np.linspace(0, self.horizon, 2001)
        knots = np.concatenate([even, estimate._curves.breaks, self.cuts or ()])
        knots = np.unique(knots[knots <= self.horizon])
        times = middles(knots)
        return float(np.abs(estimate.hazard(times) - self._hazard(times)) @ np.diff(knots))

    def __reduce__(self) -> tuple[object, ...]:
        return scenario, (self.name,)


def _uniform_censoring(rng: Generator, n: int) -> Floats:
    return rng.uniform(70, 90, n)


def _piecewise(name: str, cuts: tuple[float, ...], rates: list[float]) -> Scenario:
    truth = PiecewiseHazard(cuts, rates)

    def events(rng: Generator, n: int) -> Floats:
        return truth._curves.time_to_reach(rng.standard_exponential(n))[0, :]

    return Scenario(
        name, 80, cuts, truth.hazard, truth.cumulative_hazard, events, _uniform_censoring
    )


def _bathtub_events(rng: Generator, n: int) -> Floats:
    """Take the first of three risks: one that fades, one constant and one that grows."""
    early, steady, late = rng.standard_exponential((3, n))
    fading = np.full(n, np.inf)
    fading[early < 0.3] = -8 * np.log1p(-early[early < 0.3] / 0.3)
    first: Floats = np.min([fading, steady / 0.004, 85 * late**0.2], axis=0)
    return first


_SPIKE = 33.4, 38.7


def _decay(t: Floats) -> Floats:
    """Return the cumulative hazard of the scenario "mixed", without its spike."""
    return 0.004 * t - 0.6 * np.expm1(-t / 25)


def _mixed_hazard(t: Floats) -> Floats:
    return (0.004 + 0.024 * np.exp(-t / 25)) * np.where((t > _SPIKE[0]) & (t <= _SPIKE[1]), 3, 1)


def _mixed_cumulative(t: Floats) -> Floats:
    return _decay(t) + 2 * (_decay(t.clip(*_SPIKE)) - _decay(np.array(_SPIKE[0])))


def _mixed_events(rng: Generator, n: int) -> Floats:
    """Invert the cumulative hazard on a fine mesh. Later events would all be censored."""
    mesh = np.union1d(np.linspace(0, 100, 10_001), _SPIKE)
    times: Floats = np.interp(rng.standard_exponential(n), _mixed_cumulative(mesh), mesh)
    return times


_ALL = (
    _piecewise("steps", (20, 40, 50, 70), [0, 0.005, 0.01, 0.02, 0.04]),
    Scenario(
        "weibull",
        60,
        None,
        lambda t: 5 / 60 * (t / 60) ** 4,
        lambda t: (t / 60) ** 5,
        lambda rng, n: 60 * rng.weibull(5, n),
        lambda rng, n: 60 * rng.weibull(30, n),
    ),
    _piecewise("constant", (), [0.01]),
    Scenario(
        "bathtub",
        80,
        None,
        lambda t: 0.3 / 8 * np.exp(-t / 8) + 0.004 + 5 / 85 * (t / 85) ** 4,
        lambda t: -0.3 * np.expm1(-t / 8) + 0.004 * t + (t / 85) ** 5,
        _bathtub_events,
        _uniform_censoring,
    ),
    Scenario(
        "mixed", 80, _SPIKE, _mixed_hazard, _mixed_cumulative, _mixed_events, _uniform_censoring
    ),
)
SCENARIOS = tuple(each.name for each in _ALL)


def scenario(name: str) -> Scenario:
    """Look up the truth behind a simulation.

    Parameters
    ----------
    name : {"steps", "weibull", "constant", "bathtub", "mixed"}
        The first two are those of Bouaziz and Nuel. "mixed" is a threefold spike on a decay.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        If there is no scenario of that name.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.scenario("steps").cuts
    (20, 40, 50, 70)
    """
    return _ALL[SCENARIOS.index(one_of(name, "name", SCENARIOS))]


def simulate(name: str, n: int, seed: int | None = 0, *, dropout: float = 0) -> SurvivalData:
    """Draw right-censored records from a scenario.

    Parameters
    ----------
    name : {"steps", "weibull", "constant", "bathtub", "mixed"}
    n : int
    seed : int or None
    dropout : float
        The rate of further, exponential censoring.

    Returns
    -------
    SurvivalData

    Raises
    ------
    InputError
        If there is no scenario of that name, `n` is not a positive whole number, or `dropout` is
        negative.

    Examples
    --------
    >>> import pchwidget as pch
    >>> len(pch.datasets.simulate("bathtub", 200, seed=1))
    200
    """
    truth, size = scenario(name), whole_number(n, "n", 1, 1e9)
    data = sample_of(truth, size, seed, positive_number(dropout, "dropout", or_zero=True))
    options = {"seed": seed, "dropout": dropout or None}
    return data._loaded_by(call("datasets.simulate", f"{name!r}, {size}", options))


def sample_of(truth: Scenario, size: int, seed: int | None, dropout: float) -> SurvivalData:
    """Draw records, for arguments that are known to be sound."""
    rng = np.random.default_rng(seed_sequence(seed))
    events, censoring = truth._events(rng, size), truth._censoring(rng, size)
    if dropout:
        censoring = np.minimum(censoring, rng.exponential(1 / dropout, size))
    return SurvivalData(np.minimum(events, censoring), events <= censoring)


def mystery(seed: int) -> Scenario:
    """Invent a hazard with one to three cuts, for a class to guess."""
    rng = np.random.default_rng([seed, 1])
    count = int(rng.integers(1, 4))
    cuts = np.sort(rng.choice([10, 25, 40, 55], count, replace=False)) + rng.integers(0, 8, count)
    rates = [rng.uniform(0.005, 0.02)]
    for factor in rng.uniform(2, 3.5, count):
        rates.append(rates[-1] / factor if rates[-1] > 0.012 else rates[-1] * factor)
    return _piecewise("mystery", tuple(map(float, cuts)), rates)


_MEAN_RATE = 0.03


def frail(variance: float) -> Scenario:
    """Return a population whose members' constant hazards follow a gamma distribution."""
    curves = GammaMixed(Steps(np.empty(0), np.array([[_MEAN_RATE]])), np.array([[variance]]))
    return Scenario(
        "frailty",
        80,
        None,
        lambda t: curves.hazard(t)[0],
        lambda t: curves.cumulative_hazard(t)[0],
        lambda rng, n: curves.time_to_reach(rng.standard_exponential(n))[0],
        _uniform_censoring,
    )


def typical_subjects(variance: float) -> list[PiecewiseHazard]:
    """Return the hazards of twenty members of that population, at even steps of rank."""
    from scipy.special import gammaincinv

    shape = 1 / max(variance, 1e-9)
    frailties = gammaincinv(shape, (np.arange(20) + 0.5) / 20) / shape
    return [PiecewiseHazard([], [_MEAN_RATE * each]) for each in frailties]
