"""Hazards and records as the world makes them: nothing on the grid, and each shape drawn anew."""

from typing import NamedTuple

import numpy as np

import pchwidget as pch

END = 100.0
EDGES = np.unique(np.r_[np.geomspace(1e-7, 1, 300), np.linspace(0, END, 5001)])


class World(NamedTuple):
    """A function for the hazard, and the times at which it jumps."""

    hazard: object
    jumps: tuple = ()

    def sample(self, n, rng):
        """Follow n subjects for 70 to 100 units of time."""
        edges = np.union1d(EDGES, self.jumps)
        totals = np.r_[0, np.cumsum(self.hazard((edges[1:] + edges[:-1]) / 2) * np.diff(edges))]
        time = np.interp(rng.exponential(size=n), totals, edges, right=np.inf)
        end = rng.uniform(70, END, n)
        return pch.SurvivalData(np.minimum(time, end), time <= end)


def scaled(shape, rng, jumps=()):
    """Scale a shape so that 50 to 75% have the event by the time 85."""
    t = np.arange(0.025, 85, 0.05)
    factor = rng.uniform(0.7, 1.4) / (shape(t).sum() * 0.05)
    return World(lambda t: factor * shape(t), tuple(jumps))


def weibull(rng):
    power = np.exp(rng.uniform(np.log(0.4), np.log(4))) - 1
    return lambda t: t**power


def gompertz(rng):
    slope = rng.choice([-1, 1]) * rng.uniform(0.01, 0.05)
    return lambda t: np.exp(slope * t)


def decay(rng):
    height, scale = rng.uniform(2, 8), rng.uniform(5, 30)
    return lambda t: 1 + height * np.exp(-t / scale)


def bathtub(rng):
    early, late = decay(rng), rng.uniform(2, 8)
    return lambda t: early(t) + late * (t / 85) ** 4


def hump(rng):
    mode, width = rng.uniform(10, 45), rng.uniform(0.3, 0.9)
    return lambda t: 0.1 + np.exp(-0.5 * (np.log(t / mode) / width) ** 2)


def logistic(rng):
    middle, scale, ratio = rng.uniform(20, 60), rng.uniform(4, 10), rng.uniform(2, 6)
    sign = rng.choice([-1, 1])
    return lambda t: 1 + (ratio - 1) / (1 + np.exp(sign * (middle - t) / scale))


def wander(rng):
    sizes, phases = rng.normal(0, [0.7, 0.35, 0.2, 0.1]), rng.uniform(0, 2 * np.pi, 4)
    return lambda t: np.exp(np.cos(np.pi * np.outer(t, [1, 2, 3, 4]) / END + phases) @ sizes)


def kinked(rng):
    knot, slopes = rng.uniform(20, 60), rng.uniform(0.01, 0.05, 2) * rng.permutation([-1, 1])
    return lambda t: np.exp(slopes[0] * np.minimum(t, knot) + slopes[1] * np.maximum(t - knot, 0))


SMOOTH = {
    each.__name__: each
    for each in (weibull, gompertz, decay, bathtub, hump, logistic, wander, kinked)
}


def smooth(name, rng):
    return scaled(SMOOTH[name](rng), rng)


def steps(count, rng):
    """Draw clear jumps: at least 10 apart, and by factors of 2.5 to 4."""
    cuts = 10 + np.sort(rng.uniform(0, 65 - 10 * count, count)) + 10 * np.arange(count)
    logs = [0.0]
    for size in np.log(rng.uniform(2.5, 4, count)):
        sign = rng.choice([-1, 1]) if abs(logs[-1]) < 0.6 else -np.sign(logs[-1])
        logs.append(logs[-1] + sign * size)
    return scaled(lambda t: np.exp(logs)[np.searchsorted(cuts, t)], rng, cuts)


def _falling(rng):
    kind = rng.integers(3)
    slope, power = rng.uniform(0.015, 0.035), rng.uniform(0.3, 0.6)
    return (lambda t: np.exp(-slope * t), lambda t: (t + 1) ** -power, decay(rng))[kind]


def _any_trend(rng):
    return SMOOTH[rng.choice(["gompertz", "decay", "bathtub", "wander", "kinked"])](rng)


def doubling(rng, trend=_falling):
    cut, beneath = rng.uniform(15, 55), trend(rng)
    return scaled(lambda t: beneath(t) * (1 + (t > cut)), rng, [cut])


def spike(rng, trend=_falling):
    start, beneath = rng.uniform(15, 55), trend(rng)
    end = start + rng.uniform(2.5, 8)
    return scaled(lambda t: beneath(t) * (1 + 2 * ((t > start) & (t <= end))), rng, [start, end])


MIXED = {
    "A doubling on a falling hazard": doubling,
    "A threefold spike on a falling hazard": spike,
    "A doubling on any trend": lambda rng: doubling(rng, _any_trend),
    "A threefold spike on any trend": lambda rng: spike(rng, _any_trend),
}


def yearly(rng, events, scatter, years=40, course=np.zeros_like):
    """Return a table whose log rate has extra noise in each year, and the rates without it."""
    rates = np.exp(course(np.arange(years) + 0.5)) / 100
    exposure = 100 * events * np.linspace(1, rng.uniform(0.8, 1.5), years)
    counts = rng.poisson(exposure * rates * np.exp(rng.normal(-(scatter**2) / 2, scatter, years)))
    return pch.EventTable(np.arange(1.0, years), counts, exposure), rates


def _constant(n, rng, scale=30):
    return rng.exponential(scale, n), rng.uniform(0.5, 3.5, n) * scale


def heaped(n, rng):
    """Round a fifth to a half of the times to a multiple of 4, 5, 6 or 12."""
    time, end = _constant(n, rng)
    step, recalled = rng.choice([4, 5, 6, 12]), rng.random(n) < rng.uniform(0.2, 0.5)
    time = np.where(recalled & (time > step / 2), np.round(time / step) * step, time)
    return pch.SurvivalData(np.minimum(time, end), time <= end)


def recalled(n, rng):
    """Give times in whole weeks, and round the later ones more and more often."""
    time, step = np.ceil(rng.exponential(rng.uniform(12, 25), n)), rng.choice([3, 4, 5])
    rounded = rng.random(n) < (time - step) / rng.uniform(8, 20)
    nearest = np.floor((time + rng.uniform(-0.1, 0.1, n)) / step + 0.5) * step
    return pch.SurvivalData(np.where(rounded, nearest, time))


def scanned(n, rng):
    """Find progression at the next scan, give or take some days. Death is seen at once."""
    every, late = rng.choice([42, 56, 63, 84, 91]), rng.normal(0, rng.uniform(1, 6), n)
    found = np.ceil(rng.exponential(220, n) / every) * every + late.round()
    time, end = np.minimum(found, np.ceil(rng.exponential(800, n))), rng.integers(300, 700, n)
    return pch.SurvivalData(np.minimum(time, end), time <= end)


def rounded(n, rng):
    """Round both events and censoring to steps, up or to the nearest."""
    time, end = _constant(n, rng, rng.uniform(8, 25))
    end = np.minimum(end - end.min(), rng.choice([np.inf, np.ceil(0.6 * end.max())]))
    seen = (np.ceil, np.round)[rng.integers(2)](np.minimum(time, end))
    return pch.SurvivalData(seen, time <= end)


RECORDED = {
    "Heaped times": heaped,
    "Recalled times, ever more rounded": recalled,
    "Scheduled scans": scanned,
    "Rounded events and censoring": rounded,
}
