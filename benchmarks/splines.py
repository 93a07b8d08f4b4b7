"""The error and the speed of `fit_spline`, beside the step fit."""

import sys
from functools import partial

import numpy as np
from timing import ms, race, table, times

import pchwidget as pch

GRID, SEEDS = np.arange(1.0, 101), range(50_000, 50_600)
FINE = np.arange(0.01, 100, 0.01)
FITS = {"Steps, BIC": pch.fit} | {
    f"Degree {d}": partial(pch.fit_spline, degree=d) for d in (1, 2, 3)
}


def lines(points, rates):
    """Return a hazard whose logarithm joins some points."""
    logs = np.interp(np.append(0, FINE) + 0.005, points, np.log(rates))
    return pch.PiecewiseHazard(FINE, np.exp(logs))


def followed(truth, n, seed):
    time, end = truth.sample(n, seed=seed), np.random.default_rng([seed, 1]).uniform(70, 90, n)
    return pch.SurvivalData(np.minimum(time, end), time <= end)


def errors(fit, n):
    for name in ("weibull", "bathtub"):
        samples = (pch.datasets.simulate(name, n, seed) for seed in SEEDS)
        yield np.mean([pch.datasets.scenario(name).error(fit(data, grid=GRID)) for data in samples])
    truth, t = lines([0, 15, 50, 100], [0.04, 0.005, 0.005, 0.005 * np.exp(4)]), FINE[FINE < 80]
    found = (fit(followed(truth, n, seed), grid=GRID).hazard(t) for seed in SEEDS)
    yield np.mean([np.abs(each - truth.hazard(t)).mean() * 80 for each in found])


def one_knot(n):
    """Return how often one knot is found, and how often the slopes' intervals cover."""
    truth, slopes = (
        lines([0, 40, 100], [0.005, 0.005, 0.005 * np.exp(3)]),
        100 * np.expm1([0, 0.05]),
    )
    samples = [followed(truth, n, seed) for seed in SEEDS]
    found = [pch.fit_spline(data, grid=GRID).summary() for data in samples]
    given = [pch.fit_spline(data, grid=GRID, knots=[40]).summary() for data in samples]
    one = [each for each in found if len(each) == 2]
    covered = (
        np.mean([(t["lower"] < slopes) & (slopes < t["upper"]) for t in each])
        for each in (given, one)
    )
    return [f"{share:.0%}" for share in (len(one) / len(found), *covered)]


def accuracy():
    hazards = ["weibull", "bathtub", "two knots"]
    rows = [
        (n, name, *(f"{error:.3f}" for error in errors(fit, n)))
        for n in (100, 1000)
        for name, fit in FITS.items()
    ]
    table("Mean error", ["Subjects", "Fit", *hazards], rows)
    header = ["n", "Exactly one knot", "Coverage, knot given", "Coverage, knot found"]
    table("One true knot", header, [(n, *one_knot(n)) for n in (400, 1000, 4000)])


def speed():
    data, rows = pch.datasets.simulate("bathtub", 10_000), []
    for bins in (100, 1000, 10_000):
        sums = data.tabulate(np.linspace(0, 90, bins + 1)[1:-1])
        steps, *others = race(
            3, **{name: partial(fit, sums) for name, fit in FITS.items()}
        ).values()
        rows.append((f"{bins:,}", ms(steps), *(times(t / steps) for t in others)))
    table("The step fit's time, and the splines' as multiples of it", ["Bins", *FITS], rows)


if __name__ == "__main__":
    for part in (accuracy, speed):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
