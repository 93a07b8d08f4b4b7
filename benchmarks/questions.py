"""The errors of compare, varying= and forecast, by simulation and by a back-test.

python benchmarks/questions.py [ratios] [terms] [forecasts] [backtest] [--samples N] [--seed S]
"""

import argparse
import warnings
from functools import partial
from multiprocessing import Pool

import numpy as np
import pandas as pd

import pchwidget as pch

Steps = pch.PiecewiseHazard
BASELINES = {
    "constant": lambda total: total / 0.06,
    "rising": lambda total: 20 * np.sqrt(total),
    "falling": lambda total: 15 * total**2,
    "spike": lambda total: Steps([3, 4], [0.03, 0.4, 0.04]).quantile(-np.expm1(-total)),
}


def followed(rng, life):
    stay = rng.uniform(24, 36, len(life))
    return pd.DataFrame({"time": np.minimum(life, stay), "event": life <= stay})


def delayed(size, seed):
    rng = np.random.default_rng(seed)
    arms = Steps([], [0.06]), Steps([6], [0.06, 0.03])
    life = np.concatenate([arm.quantile(rng.random(size)) for arm in arms])
    frame = followed(rng, life).assign(arm=np.repeat([0, 1], size))
    cuts = pch.compare(frame, "arm", time="time", event="event").ratios["start"].to_numpy()[1:]
    return {"any cut": len(cuts) > 0, "one cut within 2": len(cuts) == 1 and abs(cuts[0] - 6) <= 2}


def proportional(baseline, sizes, ratio, seed):
    rng, arm = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    life = BASELINES[baseline](rng.exponential(size=len(arm)) / ratio**arm)
    groups = pch.compare(followed(rng, life).assign(arm=arm), "arm", time="time", event="event")
    _, low, high = groups.constant_ratios.iloc[0, 1:]
    return {
        "any cut": len(groups.ratios) >= len(sizes),
        "p < 0.05": groups.proportional_p < 0.05,
        "ratio covered": low <= ratio <= high,
    }


def terms(baseline, size, change, seed):
    """Three correlated terms, the first skewed. Its effect falls by `change` at a total of 0.5."""
    rng = np.random.default_rng(seed)
    shared, own = rng.normal(size=size), rng.normal(size=(3, size))
    a, b, c = np.exp((shared + own[0]) / 3), shared + own[1], shared + own[2] > 1
    early, total = np.exp(0.5 * (a - 1) - 0.2 * b + 0.5 * c), rng.exponential(size=size)
    late = early * np.exp(-change * (a - 1))
    total = np.where(total < 0.5 * early, total / early, 0.5 + (total - 0.5 * early) / late)
    frame = followed(rng, BASELINES[baseline](total)).assign(a=a, b=b, c=1.0 * c)
    model = pch.fit_regression(frame, list("abc"), time="time", event="event", varying=["a", "c"])
    cuts = model.effects["term"].value_counts() - 1
    return {"cut in a": cuts["a"] > 0, "cut in c": cuts["c"] > 0}


TRUTHS = {
    "constant": Steps([], [0.04]),
    "delayed": Steps([6], [0.06, 0.03]),
    "renewal": Steps([1, 12, 13], [0.15, 0.035, 0.18, 0.025]),
    "wear": Steps(np.arange(1, 120) / 2, 0.0025 * (np.arange(120) / 2 + 0.25)),
    "wear, then level": Steps(np.arange(1, 50) / 2, 0.0025 * (np.arange(50) / 2 + 0.25)),
}


def forecast(truth, size, dropout, entrants, seed, cuts=None, tail="level"):
    """Subjects start evenly over 30 months, and the forecast looks 8 months past them."""
    rng = np.random.default_rng(seed)
    start = np.append(rng.uniform(-30, 0, size), np.linspace(0, 6, entrants))
    life = TRUTHS[truth].quantile(rng.random(len(start)))
    stay = rng.exponential(size=len(start)) / (dropout or 1e-12)
    seen = np.minimum(stay, -start)[:size]
    data = pch.SurvivalData(np.minimum(life[:size], seen), life[:size] <= seen)
    waiting = (np.minimum(life, stay) > -start)[:size]
    fit = pch.fit(data) if cuts is None else pch.fit_fixed(data, cuts)
    outlook = fit.forecast(
        -start[:size][waiting], dropout=dropout, entrants=start[size:], tail=tail
    )
    coming = np.sort((start + life)[(start + life > 0) & (life <= stay)])
    _, low, high = outlook.events(8).iloc[0]
    target = max(size // 10, 1)
    _, early, late = outlook.time_to(target).iloc[0]
    reached = coming[target - 1] if len(coming) >= target else np.inf
    return {
        "count covered": low <= (coming <= 8).sum() <= high,
        "time covered": early <= reached <= late,
    }


STUDIES = {
    "ratios": [
        *(partial(delayed, size) for size in (1000, 300)),
        *(partial(proportional, name, (1000, 1000), 0.6) for name in BASELINES),
        partial(proportional, "constant", (1000, 1000), 1),
        partial(proportional, "rising", (100, 100), 0.5),
        partial(proportional, "falling", (20, 20), 0.7),
        partial(proportional, "spike", (900, 60), 2),
    ],
    "terms": [
        *(partial(terms, name, size, 0) for name in ("rising", "spike") for size in (80, 2000)),
        partial(terms, "falling", 2000, 0.6),
    ],
    "forecasts": [
        *(
            partial(forecast, name, size, 0, 0)
            for name in ("constant", "delayed", "renewal", "wear")
            for size in (100, 2000)
        ),
        partial(forecast, "delayed", 600, 0.01, 150),
        partial(forecast, "renewal", 600, 0.02, 300),
        partial(forecast, "wear, then level", 2000, 0, 0),
        partial(forecast, "delayed", 2000, 0, 0, cuts=[6]),
    ],
    "trends": [
        partial(forecast, name, size, 0, 0, tail="trend")
        for name in ("wear", "constant")
        for size in (100, 2000)
    ],
}


def backtest():
    """Forecast the deaths of MGUS patients from the end of a year, with what was known then."""
    frame = pch.datasets.mgus2_frame()
    for year in (1980, 1984, 1988):
        known = frame[frame["dxyr"] <= year]
        seen = (year - known["dxyr"] + 0.5) * 12  # only the year of diagnosis is given
        died, waiting = known["death"] == 1, known["futime"] > seen
        fit = pch.fit(pch.SurvivalData(np.minimum(known["futime"], seen), died & ~waiting))
        lost = (~died & ~waiting).sum() / fit.data.time.sum()
        table = fit.forecast(seen[waiting], dropout=lost).events([24, 60])
        later = (known["futime"] - seen)[died & waiting]
        table["observed"] = [(later <= months).sum() for months in table.index]
        print(f"{year}, {waiting.sum()} at risk\n{table.round().to_string()}")


def quietly(study, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pch.DataWarning)
        return study(seed)


def run(studies, samples, seed):
    """Print the mean of each finding of each study."""
    with Pool() as pool:
        for place, study in enumerate(studies):
            seeds = [(seed, place, sample) for sample in range(samples)]
            means = pd.DataFrame(pool.map(partial(quietly, study), seeds)).astype(float).mean()
            found = ", ".join(f"{name} {value:.3f}" for name, value in means.items())
            print(f"{study.func.__name__}{study.args}{study.keywords or ''}: {found}", flush=True)


def main(studies, others):
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=[*studies, *others])
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    for part in arguments.parts:
        others[part]() if part in others else run(studies[part], arguments.samples, arguments.seed)


if __name__ == "__main__":
    main(STUDIES, {"backtest": backtest})
