"""Weights, recurrences, small strata and several arms. `study.py` runs it.

Each sample draws its own rates, shapes and follow-up, and nothing lies on a grid.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from timing import table
from verdicts import stream

import pchwidget as pch

FIRST_SEED = 2_600_000
OUTCOME = {"time": "time", "event": "event"}


def followed(frame, rng, log_ratio, shape=1.0):
    """Add Weibull times with these log hazard ratios, and censor about a third of them."""
    life = 47.3 * (rng.exponential(size=len(frame)) * np.exp(-log_ratio)) ** (1 / shape)
    stay = rng.uniform(rng.uniform(10, 60), 130, len(frame))
    return frame.assign(time=np.minimum(life, stay), event=life <= stay)


def confounded(n, rng):
    """Sicker subjects are treated more often. The treatment does nothing."""
    sick = rng.normal(size=n)
    chance = 1 / (1 + np.exp(rng.uniform(-0.5, 0.5) - rng.uniform(0.5, 1) * sick))
    treated = rng.random(n) < chance
    frame = pd.DataFrame({"x": treated * 1.0, "w": 1 / np.where(treated, chance, 1 - chance)})
    return followed(frame, rng, 0.5 * sick), {"weights": "w"}, 0


def surveyed(n, rng):
    frame = pd.DataFrame({"x": rng.integers(0, 2, n), "w": 300 * rng.lognormal(0, 0.8, n)})
    return followed(frame, rng, 0.5 * frame["x"]), {"weights": "w"}, 0.5


def recurrent(n, rng):
    x, stay = rng.integers(0, 2, n), rng.uniform(30, 100, n)
    counts = rng.poisson(stay / 30 * rng.lognormal(-0.3, 0.8, n) * np.exp(0.5 * x))
    who = np.repeat(np.arange(n), counts)
    ends = {"id": np.r_[who, 0:n], "time": np.r_[rng.uniform(0, stay[who]), stay]}
    frame = pd.DataFrame(ends).assign(event=np.arange(len(who) + n) < len(who)).sort_values("time")
    frame = frame.assign(x=x[frame["id"]], entry=frame.groupby("id")["time"].shift(fill_value=0))
    return frame, {"id": "id", "entry": "entry"}, 0.5


def clustered(n, rng):
    """Whole wards of five get one treatment, which does nothing."""
    ward = np.arange(n) // 5
    frame = pd.DataFrame({"ward": ward, "x": ward % 2})
    return followed(frame, rng, rng.normal(0, 0.7, n)[ward]), {"robust": "ward"}, 0


ROBUST = {
    "Inverse-probability weights": confounded,
    "Survey weights": surveyed,
    "Recurrent events": recurrent,
    "Clusters of five": clustered,
}


def covers(row, truth):
    return row["lower"] <= np.exp(truth) <= row["upper"]


def robust_sample(name, n, seed):
    frame, options, truth = ROBUST[name](n, stream(name, n, seed))
    model = pch.fit_regression(frame, "x", **OUTCOME, **options, criterion="calibrated")
    plain = pch.fit_regression(frame, "x", **OUTCOME, **options | {"robust": False})
    groups = pch.compare(frame, "x", **OUTCOME, **options)
    return {
        "Not robust": covers(plain.coefficients.iloc[0], truth),
        "Regression": covers(model.coefficients.iloc[0], truth),
        "`compare`": covers(groups.constant_ratios.iloc[0], truth),
        "A ratio gets a cut": len(groups.ratios) > 1,
    }


def strata_sample(strata, size, step, seed):
    rng = stream("strata", strata, size, step, seed)
    stratum, n = np.arange(strata * size) // size, strata * size
    x = np.arange(n) % 2 if size == 2 else rng.normal(size=n)
    shapes, levels = rng.uniform(0.7, 1.6, strata)[stratum], rng.normal(0, 0.5, strata)[stratum]
    frame = followed(pd.DataFrame({"s": stratum, "x": x}), rng, 0.7 * x + levels, shapes)
    frame["time"] = np.ceil(frame["time"] / step) * step if step else frame["time"]
    model = pch.fit_regression(frame, "x", strata="s", **OUTCOME)
    row = model.coefficients.iloc[0]
    return row["coef"] / 0.7 - 1, covers(row, 0.7), model.proportionality()["p"].iloc[0] <= 0.05


def arms_sample(sizes, late, seed):
    """After a random time, every arm but the first has `late` times the hazard."""
    rng = stream("arms", sum(sizes), len(sizes), seed)
    arm, cut = np.repeat(np.arange(len(sizes)), sizes), rng.uniform(15, 35)
    frame, shape = pd.DataFrame({"arm": arm}), rng.uniform(0.7, 1.5)
    need, by_cut = rng.exponential(size=len(arm)), (cut / 47.3) ** shape
    need = np.where((need > by_cut) & (arm > 0), by_cut + (need - by_cut) / late, need)
    life, stay = 47.3 * need ** (1 / shape), rng.uniform(50, 130, len(arm))
    frame = frame.assign(time=np.minimum(life, stay), event=life <= stay)
    found = pch.compare(frame, "arm", **OUTCOME)
    return len(found.ratios) >= len(sizes), found.proportional_p <= 0.05


def quietly(sample, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sample(*arguments)


def robust(run, samples):
    seeds, rows = range(FIRST_SEED, FIRST_SEED + samples), []
    for name in ROBUST:
        for n in (200, 2000):
            found = pd.DataFrame(run(partial(quietly, robust_sample, name, n), seeds)).mean()
            rows.append((name, f"{n:,}", *(f"{share:.1%}" for share in found)))
    table("Coverage of a hazard ratio", ["Design", "Subjects", *found.index], rows)


def strata(run, samples):
    seeds, rows = range(FIRST_SEED, FIRST_SEED + samples), []
    designs = [(20, 12, 0), (20, 12, 5), (200, 2, 0), (2000, 2, 0), (100, 40, 0), (4, 60, 0)]
    for count, size, step in [*designs, (8, 200, 0)]:
        found = np.mean(
            list(run(partial(quietly, strata_sample, count, size, step), seeds)), axis=0
        )
        name = f"{count:,} of {size}" + f", times rounded up to {step}" * bool(step)
        rows.append((name, f"{found[0]:+.1%}", f"{found[1]:.1%}", f"{found[2]:.1%}"))
    table("Strata", ["Strata", "Bias", "Coverage", "Proportionality is rejected"], rows)


def arms(run, samples):
    seeds, rows = range(FIRST_SEED, FIRST_SEED + samples), []
    for sizes in ([40, 40], [200] * 5, [150, 900, 900], [40] * 10):
        found = [
            np.mean(list(run(partial(quietly, arms_sample, sizes, late), seeds[:count])), axis=0)
            for late, count in ((1, samples), (1 / 3, samples // 4))
        ]
        name = ", ".join(map(str, sizes)) if len(set(sizes)) > 1 else f"{len(sizes)} of {sizes[0]}"
        rows.append((name, *(f"{share:.1%}" for share in (*found[0], found[1][1]))))
    table("Several arms", ["Arms", "A false cut", "A false rejection", "A change is found"], rows)
