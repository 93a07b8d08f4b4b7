"""Whether `assess` can be believed on intervals. `python benchmarks/study.py intervals` runs it."""

import warnings
from functools import partial

import numpy as np
from timing import table
from trust import GRID, STEPPED, TRUTHS
from visits import STEPS, at_visits, visited

import pchwidget as pch

KINDS = (
    "Frequent visits",
    "Rare visits",
    "The same visits for all",
    "One visit each",
    "Half of the times exact",
    "All times exact",
    "Late entry",
    "Sampling weights",
)
HAZARDS = {"steps": STEPS, "constant": pch.PiecewiseHazard([], [0.01])}
HAZARDS |= {name: TRUTHS[name] for name in ("one step", "power", "hump")}


def constant(kind, n, rng):
    """Draw from a constant hazard of 1."""
    time, end = rng.exponential(size=n), rng.uniform(0.5, 2, n)
    if kind == "One visit each":
        end = rng.uniform(0, 2, n)
        return pch.IntervalData(np.where(time > end, end, 0), np.where(time > end, np.inf, end))
    gap = 0.5 if kind == "Rare visits" else 0.15
    phase = rng.uniform(0, gap, n) * (kind != "The same visits for all")
    left, right = at_visits(time, end, gap, phase)
    exact = rng.random(n) < {"Half of the times exact": 0.5, "All times exact": 1}.get(kind, 0)
    left[exact], right[exact] = (
        np.minimum(time, end)[exact],
        np.where(time > end, np.inf, time)[exact],
    )
    entry = rng.uniform(0, 2, n) * (kind == "Late entry")
    weights = rng.lognormal(0, 0.5, n) if kind == "Sampling weights" else None
    return pch.IntervalData(entry + left, entry + right, entry=entry, weights=weights)


def assess(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pch.DataWarning)
        return pch.assess(data, **options)


def false_cut(kind, n, seed):
    data = constant(kind, n, np.random.default_rng([seed, n, KINDS.index(kind)]))
    return bool(data.left.any()) and len(assess(data, seed=seed).cuts) > 0


def assessed(name, n, seed):
    truth, t = HAZARDS[name], np.arange(0.5, 80)
    found, true = assess(visited(truth, n, 5, seed), grid=GRID, seed=seed), STEPPED.get(name)
    lower, upper = found.band.hazard(t)[["lower", "upper"]].to_numpy().T
    cuts, inside = found.cuts, np.nan
    if right := true is not None and len(cuts) == len(true):
        inside = np.mean((cuts["lower"] <= true) & (cuts["upper"] >= true))
    return np.mean((lower <= truth.hazard(t)) & (truth.hazard(t) <= upper)), right, inside


def intervals(run, samples):
    seeds, sizes = range(900_000, 900_000 + samples), (15, 100, 1000)
    rows = [
        (kind, *(f"{np.mean(list(run(partial(false_cut, kind, n), seeds))):.1%}" for n in sizes))
        for kind in KINDS
    ]
    table("Samples with a false cut", ["Subjects", *(f"{n:,}" for n in sizes)], rows)
    rows = []
    for name in HAZARDS:
        for n in (100, 1000):
            band, right, inside = np.array(list(run(partial(assessed, name, n), seeds[::2]))).T
            places = f"{np.nanmean(inside):.1%}" if right.sum() >= 30 else "too few"
            cuts = (f"{right.mean():.1%}", places) if name in STEPPED else ("", "")
            rows.append((name, f"{n:,}", f"{band.mean():.1%}", *cuts))
    header = [
        "Hazard",
        "Subjects",
        "Band's coverage",
        "Right number of cuts",
        "Then inside the interval",
    ]
    table("Visits every 5", header, rows)
