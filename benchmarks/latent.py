"""Bias, coverage and found cuts of the frailty, cure, interval and joint models, and their speed.

python benchmarks/latent.py [frailty] [cure] [intervals] [joint] [rounded] [speed] [--samples N]

Each sample is drawn twice from the same random numbers: once with the unseen part, and once
without it, for a plain regression. The baseline is that of the scenario "steps".
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from questions import main

import pchwidget as pch

BASELINE = pch.PiecewiseHazard([20, 40, 50, 70], [0, 0.005, 0.01, 0.02, 0.04])
OUTCOME = {"time": "time", "event": "event"}
VISITS = {"id": "id", "marker": "value", "visit_time": "t"}
EFFECT = 0.5


def subjects(size, seed, stay=(70, 90)):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=size), "stay": rng.uniform(*stay, size)})
    return rng, frame.assign(need=rng.exponential(size=size) / np.exp(EFFECT * frame["x"]))


def followed(frame, life):
    return frame.assign(time=np.minimum(life, frame["stay"]), event=life <= frame["stay"])


def multiplied(frame, factor):
    with np.errstate(divide="ignore"):
        return followed(frame, BASELINE.quantile(-np.expm1(-frame["need"].to_numpy() / factor)))


def share_found(model):
    return np.mean([(abs(model.cuts - cut) <= 3).any() for cut in BASELINE.cuts])


def judged(name, estimate, lower, upper, truth):
    return {f"{name} bias": estimate - truth, f"{name} covered": lower <= truth <= upper}


def of_row(name, row, truth):
    reach = 1.96 * row["se"]
    return judged(name, row["coef"], row["coef"] - reach, row["coef"] + reach, truth)


def common(model, frame):
    plain = pch.fit_regression(multiplied(frame, 1), "x", **OUTCOME)
    return {
        "converged": model.converged,
        "cuts found": share_found(model),
        "by plain": share_found(plain),
        **of_row("effect", model.coefficients.loc["x"], EFFECT),
    }


def frail(clusters, members, variance, seed):
    rng, frame = subjects(clusters * members, seed)
    factors = rng.gamma(1 / variance, variance, clusters) if variance else np.ones(clusters)
    family = np.repeat(np.arange(clusters), members)
    return multiplied(frame, factors[family]).assign(family=family)


def rounded_up(frame, step):
    return frame.assign(time=np.ceil(frame["time"] / step) * step) if step else frame


def frailty(clusters, members, variance, seed, step=0):
    frame = rounded_up(frail(clusters, members, variance, seed), step)
    model = pch.fit_frailty(frame, "x", cluster="family", **OUTCOME)
    own = judged("variance", model.variance, *model.variance_interval(), variance)
    return common(model, frame) | own | {"p < 0.05": model.p_value < 0.05}


def curable(size, seed):
    rng, frame = subjects(size, seed, (200, 300))
    treated = rng.random(size) < 0.5
    cured = rng.random(size) < 1 / (1 + np.exp(1 - treated))
    return multiplied(frame, 1.0 * ~cured).assign(treated=1.0 * treated, cured=cured)


def cure(size, seed, step=0):
    frame = rounded_up(curable(size, seed), step)
    model = pch.fit_cure(frame, "x", cure="treated", **OUTCOME)
    share = (0.5 + 1 / (1 + np.e)) / 2
    own = judged("share", model.cure_fraction, *model.cure_interval(), share)
    own |= of_row("log odds ratio", model.cure_coefficients.loc["treated"], 1)
    return common(model, frame[~frame["cured"]]) | own


def intervals(size, gap, seed):
    rng, frame = subjects(size, seed)
    exact, phase = multiplied(frame, 1), rng.uniform(0, gap, size)
    last = np.floor((exact["time"] - phase) / gap) * gap + phase
    seen = exact["event"] & (last + gap <= frame["stay"])
    frame = frame.assign(left=np.maximum(last, 0), right=np.where(seen, last + gap, np.inf))
    return common(pch.fit_regression(frame, "x", left="left", right="right"), frame)


def marked(size, association, seed):
    rng, frame = subjects(size, seed)
    level = rng.normal(0, 0.7, size)
    slope = 0.003 + 0.004 * level + rng.normal(0, 0.01, size)
    ends = np.arange(0, 90.01, 0.25)
    middles = ends[1:] - 0.125
    rates = BASELINE.hazard(middles) * np.exp(
        association * (level[:, None] + slope[:, None] * middles)
    )
    totals = np.pad(np.cumsum(rates / 4, axis=1), ((0, 0), (1, 0)))
    life = [np.interp(need, total, ends) for need, total in zip(frame["need"], totals, strict=True)]
    frame = followed(frame, np.array(life)).assign(id=np.arange(size))
    who, when = np.repeat(np.arange(size), 9), np.tile(np.arange(0.0, 90, 10), size)
    value = level[who] + slope[who] * when + rng.normal(0, 0.4, len(who))
    visits = pd.DataFrame({"id": who, "t": when, "value": value})
    return frame, visits[when <= frame["time"].to_numpy()[who]]


def joint(size, association, seed):
    frame, visits = marked(size, association, seed)
    model = pch.fit_joint(frame, "x", visits=visits, **VISITS, **OUTCOME)
    own = of_row("association", model.coefficients.loc["association"], association)
    slope = of_row("slope per 1000", 1000 * model.marker_coefficients.loc["t"], 3)
    return common(model, frame) | own | slope


def speed():
    """Time whole searches: the best of five, against a plain regression on the same rows."""
    warnings.simplefilter("ignore", pch.DataWarning)  # the plain regression ignores the clusters

    def best(function):
        began = [time.perf_counter()]
        began += [(function(), time.perf_counter())[1] for _ in range(5)]
        return np.diff(began).min()

    kidney = pch.datasets.kidney_frame().rename(columns={"days": "time", "infected": "event"})
    colon = pch.datasets.colon_frame().query("etype == 1").rename(columns={"status": "event"})
    patients, visits = pch.datasets.pbc_visits()
    patients = patients.rename(columns={"years": "time", "died": "event", "treated": "x"})
    visits = visits.rename(columns={"year": "t", "log_bilirubin": "value"})
    many, marks = marked(10_000, 0.8, 0)
    cases = [
        (kidney, "female + age", partial(pch.fit_frailty, cluster="patient")),
        (frail(20_000, 5, 0.5, 0), "x", partial(pch.fit_frailty, cluster="family")),
        (colon, "rx + node4", partial(pch.fit_cure, cure="rx + node4")),
        (curable(100_000, 0), "x", partial(pch.fit_cure, cure="treated")),
        (patients, "x", partial(pch.fit_joint, visits=visits, **VISITS)),
        (many, "x", partial(pch.fit_joint, visits=marks, **VISITS)),
    ]
    for frame, formula, fit in cases:
        own, plain = (
            best(partial(f, frame, formula, **OUTCOME)) for f in (fit, pch.fit_regression)
        )
        print(f"{fit.func.__name__}, {len(frame)} rows: {own:.3f} s, {own / plain:.1f} × plain")


STUDIES = {
    "frailty": [
        partial(frailty, *design)
        for design in ((400, 5, 0.5), (50, 4, 0.5), (30, 40, 0.2), (500, 2, 1.5), (200, 4, 0))
    ],
    "cure": [partial(cure, size) for size in (200, 2000)],
    "intervals": [partial(intervals, *design) for design in ((200, 5), (2000, 5), (1000, 15))],
    "rounded": [partial(frailty, 400, 5, 0.5, step=2), partial(cure, 2000, step=2)],
    "joint": [partial(joint, *design) for design in ((150, 0.8), (1000, 0.8), (400, 0))],
}

if __name__ == "__main__":
    main(STUDIES, {"speed": speed})
