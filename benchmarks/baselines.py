"""False cuts in each model's baseline, and forecasts with covariates. `study.py` runs it.

The baseline is constant, and the grid is the default. The overall rate, the effects and the
follow-up are drawn anew for each sample.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from timing import table
from verdicts import stream

import pchwidget as pch

FIRST_SEED = 2_400_000
OUTCOME = {"time": "time", "event": "event"}
SIZES = (40, 200, 1000)


def subjects(n, rng):
    """Draw covariates, each subject's constant rate, and the time at which follow-up stops."""
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.integers(0, 2, n)})
    effects = rng.uniform(-1, 1, 2)
    rate = np.exp(rng.uniform(-4.5, -3.5) + frame.to_numpy() @ effects)
    return frame.assign(rate=rate, stay=rng.uniform(rng.uniform(10, 80), 97.3, n))


def followed(frame, life):
    return frame.assign(time=np.minimum(life, frame["stay"]), event=life <= frame["stay"])


def lived(frame, rng, factor=1):
    with np.errstate(divide="ignore"):
        return followed(frame, rng.exponential(size=len(frame)) / (frame["rate"] * factor))


def regression(frame, rng):
    return partial(pch.fit_regression, lived(frame, rng), "x + z", **OUTCOME)


def late_entry(frame, rng):
    frame = lived(frame, rng).assign(entry=rng.uniform(-10, 20, len(frame)).clip(0))
    seen = frame[frame["time"] > frame["entry"]]
    return partial(pch.fit_regression, seen, "x + z", entry="entry", **OUTCOME)


def sampling_weights(frame, rng):
    frame = lived(frame, rng).assign(weight=rng.lognormal(0, 0.6, len(frame)))
    return partial(pch.fit_regression, frame, "x + z", weights="weight", **OUTCOME)


def strata(frame, rng):
    return partial(pch.fit_regression, lived(frame, rng), "x", strata="z", **OUTCOME)


def varying(frame, rng):
    return partial(pch.fit_regression, lived(frame, rng), "x + z", varying={"z": [30]}, **OUTCOME)


def intervals(frame, rng):
    exact, phase = lived(frame, rng), rng.uniform(0, 7.3, len(frame))
    last = np.floor((exact["time"] - phase) / 7.3) * 7.3 + phase
    seen = exact["event"] & (last + 7.3 <= frame["stay"])
    frame = frame.assign(left=np.maximum(last, 0), right=np.where(seen, last + 7.3, np.inf))
    return partial(pch.fit_regression, frame, "x + z", left="left", right="right")


def frailty(frame, rng, gamma=True):
    family, variance = np.arange(len(frame)) // 4, rng.uniform(0.2, 1)
    factors = (
        rng.gamma(1 / variance, variance, len(frame))
        if gamma
        else rng.lognormal(0, np.sqrt(np.log1p(variance)), len(frame))
    )
    frame = lived(frame, rng, factors[family]).assign(family=family)
    return partial(pch.fit_frailty, frame, "x + z", cluster="family", **OUTCOME)


def cure(frame, rng):
    susceptible = rng.random(len(frame)) > rng.uniform(0.2, 0.5)
    frame = lived(frame.assign(stay=6 * frame["stay"]), rng, susceptible)
    return partial(pch.fit_cure, frame, "x + z", **OUTCOME)


def joint(frame, rng):
    n, association = len(frame), rng.uniform(0, 1)
    level, slope = rng.normal(0, 0.7, n), rng.normal(0.003, 0.01, n)
    need = rng.exponential(size=n) / (frame["rate"].to_numpy() * np.exp(association * level))
    growth = association * slope
    with np.errstate(divide="ignore"):
        life = np.abs(np.log1p(np.maximum(need * growth, -1)) / growth)
    frame = followed(frame, life).assign(id=np.arange(n))
    who, when = np.repeat(np.arange(n), 10), np.tile(np.arange(0.0, 100, 10), n)
    value = level[who] + slope[who] * when + rng.normal(0, 0.4, len(who))
    visits = pd.DataFrame({"id": who, "t": when, "value": value})
    seen = {"visits": visits[when <= frame["time"].to_numpy()[who]], "id": "id"}
    return partial(pch.fit_joint, frame, "x", marker="value", visit_time="t", **seen, **OUTCOME)


def spline(frame, rng):
    return partial(pch.fit_spline, lived(frame.assign(rate=0.015), rng), **OUTCOME)


DESIGNS = {
    "Regression": regression,
    "With late entry": late_entry,
    "With sampling weights": sampling_weights,
    "With two strata": strata,
    "With an effect that varies": varying,
    "With visits every 7.3": intervals,
    "Frailty": frailty,
    "Frailty that is not gamma": partial(frailty, gamma=False),
    "Cure": cure,
    "Joint": lambda frame, rng: joint(frame.assign(rate=0.015 * np.exp(frame["x"] / 2)), rng),
    "Knots of a spline": spline,
}


def has_cuts(model):
    if isinstance(model, pch.SplineFit):
        return len(model.knots) > 0
    baselines = [model.baseline_at_mean, *model.strata.values()]
    # Where an effect changes, so does the hazard at the means.
    return any(len(np.setdiff1d(each.cuts, model.effects["start"])) for each in baselines)


def false_cuts(name, n, seed):
    rng = stream(name, n, seed)
    fit = DESIGNS[name](subjects(n, rng), rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            by_bic, calibrated = fit(), fit(criterion="calibrated")
        except pch.InputError:
            return {"refused": 1}
        found = pch.assess(by_bic, seed=seed)
    each = found.values() if isinstance(found, dict) else [found]
    changed = any(one.shape != "constant" for one in each)
    return {"BIC": has_cuts(by_bic), "calibrated": has_cuts(calibrated), "assess": changed}


def forecast(n, seed):
    """Stop a study whose baseline has a Weibull shape, and forecast the events of 20 more units."""
    rng = stream("forecast", n, seed)
    frame, shape = subjects(n, rng), rng.uniform(0.7, 1.5)
    frame.loc[0, "stay"] = 1e-3  # so that somebody is still at risk
    life = 50 * (rng.exponential(size=n) / (50 * frame["rate"])) ** (1 / shape)
    frame = followed(frame, life)
    later = (~frame["event"] & (life <= frame["stay"] + 20)).sum()
    result = {}
    for name, fit in {
        "With covariates": pch.fit_regression(frame, "x + z", **OUTCOME),
        "Without": pch.fit(frame, **OUTCOME),
    }.items():
        mean, lower, upper = fit.forecast(horizon=20, seed=seed).events(20).iloc[0, :3]
        result |= {f"{name}: covered": lower <= later <= upper, f"{name}: bias": mean - later}
    return result | {"events": later}


def baselines(run, samples):
    seeds, rows = range(FIRST_SEED, FIRST_SEED + samples), []
    for name in DESIGNS:
        found = [pd.DataFrame(run(partial(false_cuts, name, n), seeds)) for n in SIZES]
        shares = [each.astype(float).mean() for each in found]
        cells = [
            " / ".join(f"{100 * each[way]:.1f}" for each in shares)
            for way in ("BIC", "calibrated", "assess")
        ]
        rows.append((name, *cells, sum(len(each) - each["BIC"].count() for each in found)))
    sizes = " / ".join(f"{n:,}" for n in SIZES)
    names = ["Model", "BIC", '`"calibrated"`', "`assess(model)`", "Samples refused"]
    table(f"Per cent of samples with a false cut, with {sizes} subjects", names, rows)


def outlooks(run, samples):
    seeds, rows = range(FIRST_SEED, FIRST_SEED + samples), []
    for n in (100, 1000, 5000):
        found = pd.DataFrame(run(partial(forecast, n), seeds)).astype(float).mean()
        cells = [
            (f"{found[f'{name}: covered']:.1%}", f"{found[f'{name}: bias'] / found['events']:+.1%}")
            for name in ("With covariates", "Without")
        ]
        rows.append((f"{n:,}", *cells[0], *cells[1]))
    names = ["Subjects", "With covariates: covered", "Bias", "Without: covered", "Bias"]
    table("Forecasts of a regression", names, rows)
