"""Error rates of person-years, turning points and excess hazards, and their speed at scale."""

import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from timing import ms, race, table

import pchwidget as pch

SEEDS = range(910_000, 910_400)
CELLS = {name: name for name in ("start", "end", "events", "exposure")}
PATIENTS = {"age": "age", "year": "year", "time": "years", "event": "died"}
AGES = np.arange(111)
POPULATION = pch.Population({"age": AGES, "rate": 2.5e-5 * np.exp(0.098 * (AGES + 0.5))})


def shares(rows):
    return [f"{each:.1%}" for each in np.nanmean(np.array(rows, dtype=float), axis=0)]


def holds(rows, truth):
    return np.mean((rows["lower"] <= truth) & (truth <= rows["upper"]))


def cells(seed, size, scatter, regions=5):
    """Draw a register with a constant baseline, and cells of very different sizes."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(20), (0, 1), range(regions)])
    frame = index.to_frame(index=False, name=["start", "exposed", "region"])
    exposure = 100 * size * rng.lognormal(-0.25, 0.7, len(frame))
    noise = rng.gamma(scatter**-2, scatter**2, len(frame)) if scatter else 1
    events = rng.poisson(0.01 * 1.4 ** frame["exposed"] * exposure * noise)
    return frame.assign(end=frame["start"] + 1, events=events, exposure=exposure)


def cell_outcomes(frame):
    model = pch.fit_regression(frame, "exposed", **CELLS, criterion="calibrated")
    changes = len(pch.compare(frame, "exposed", **CELLS).ratios) > 1
    return len(model.cuts) > 0, changes, holds(model.coefficients, 1.4)


def person_years():
    rows = [
        (size, f"{x:.0%}", *shares([cell_outcomes(cells(seed, size, x)) for seed in SEEDS]))
        for size in (2, 50, 2000)
        for x in (0, 0.15)
    ]
    header = ["Events in a cell", "Scatter", "False cut", "False change of ratio", "Coverage"]
    table("Person-years", header, rows)


def series(seed, years, events, scatter, bend):
    """Draw yearly counts that rise by 1.5%, and return them with their turning point."""
    rng, x = np.random.default_rng(seed), np.arange(years) + 0.5
    knot = years * rng.uniform(0.3, 0.7)
    logs = 0.015 * x + bend * (x - knot).clip(0) + rng.normal(0, scatter, years)
    counts = rng.poisson(events * np.exp(logs))
    frame = {"start": 1980 + np.arange(years), "rate": counts, "se": np.sqrt(counts)}
    return pch.EventTable.from_rates(frame, se="se", per=100_000), 1980 + knot


def turn_outcomes(seed, *world):
    false = len(pch.fit_spline(series(seed, *world, 0)[0]).knots) > 0
    (data, knot), years = series(seed, *world, -0.04), world[0]
    fit, mean = pch.fit_spline(data), 0.015 - 0.04 * (1980 + years - knot) / years
    found = [false, len(fit.knots) == 1, holds(fit.average_change(), 100 * np.expm1(mean))]
    if len(fit.knots) != 1:
        return [*found, np.nan, np.nan]
    slopes = 100 * np.expm1([0.015, -0.025])
    return [*found, holds(fit.summary(), slopes), holds(fit.turning_points, knot)]


def turning_points():
    worlds = [(15, 300, 0), (15, 5000, 0.03), (40, 30, 0), (40, 300, 0), (40, 300, 0.05)]
    worlds += [(40, 50_000, 0), (40, 50_000, 0.03)]
    rows = [(*world, *shares([turn_outcomes(seed, *world) for seed in SEEDS])) for world in worlds]
    header = ["Years", "Events a year", "Scatter", "False turn", "One turn found"]
    table("Turning points", [*header, "Average", "Slopes", "Place"], rows)


def patients(seed, n, excess):
    """Draw patients of all ages, whose excess is 1.5 times as high in a late stage."""
    rng = np.random.default_rng(seed)
    age, late = rng.uniform(45, 88, n), rng.random(n) < 0.4
    other = np.log1p(rng.exponential(size=n) * 0.098 / (2.5e-5 * np.exp(0.098 * age))) / 0.098
    own = excess.quantile(-np.expm1(-rng.exponential(size=n) / 1.5**late))
    life, end = np.minimum(own, other), rng.uniform(3, 15, n)
    columns = {"age": age, "year": 2000, "late": 1 * late}
    return pd.DataFrame(columns | {"years": np.minimum(life, end), "died": life < end})


def fit_excess(frame, **options):
    return pch.fit_excess(frame, "late", population=POPULATION, **PATIENTS, **options)


def excess_outcomes(seed, n):
    flat, steps = pch.PiecewiseHazard([], [0.04]), pch.PiecewiseHazard([0.83, 4.37], [0.3, 0.08, 0])
    false = len(fit_excess(patients(seed, n, flat), criterion="calibrated").cuts) > 0
    model = fit_excess(patients(seed, n, steps))
    net = 0.6 * steps.survival(5) + 0.4 * steps.survival(5) ** 1.5
    ended = model.no_excess_from is not None
    return false, holds(model.coefficients, 1.5), holds(model.net_survival(5), net), ended


def excess():
    rows = [(n, *shares([excess_outcomes(seed, n) for seed in SEEDS])) for n in (300, 2000, 20_000)]
    header = ["Patients", "False cut", "Ratio covered", "Net survival covered", "End of excess"]
    table("Excess hazards", header, rows)


def speed():
    register = cells(0, 5, 0, 25_000).assign(size=lambda f: f["region"] % 7)
    cohort = patients(0, 100_000, pch.PiecewiseHazard([0.83, 4.37], [0.3, 0.08, 0]))
    tasks = {
        "A million cells": partial(pch.fit_regression, register, "exposed + size", **CELLS),
        "The same, compared": partial(pch.compare, register, "exposed", **CELLS),
        "100,000 patients": partial(fit_excess, cohort),
        "Those without a population": partial(
            pch.fit_regression, cohort, "late", time="years", event="died"
        ),
    }
    table("Speed", ["Fit", "Time"], [(name, ms(t)) for name, t in race(2, **tasks).items()])


SEGMENTED = """suppressMessages(library(segmented))
d <- read.csv(file("stdin")); line <- glm(y ~ x, poisson, d); set.seed(1)
cat(system.time(for (i in 1:10) found <- segmented(line, ~x))[[3]] / 10, found$psi[2])"""


def peers():
    """Race R's segmented, which must be told that there is one turning point."""
    data, _ = series(0, 40, 300, 0, -0.04)
    counts = pd.DataFrame({"x": 1980.5 + np.arange(40), "y": data.events.round()}).to_csv()
    command = ["Rscript", "-e", SEGMENTED]
    theirs, knot = map(float, subprocess.check_output(command, input=counts, text=True).split())
    ours = race(5, ours=partial(pch.fit_spline, data))["ours"]
    rows = [
        ("`fit_spline`", ms(ours), f"{pch.fit_spline(data).knots[0]:.1f}"),
        ("segmented", ms(theirs), f"{knot:.1f}"),
    ]
    table("Forty yearly rates", ["", "Time", "Turning point"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pch.DataWarning)
    for study in (person_years, turning_points, excess, speed, peers):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
