"""How well records are rebuilt from clicked curves, and how extrapolations turn out."""

from functools import partial

import numpy as np
import pandas as pd
from questions import main

import pchwidget as pch

STYLES = ("corners", "both corners", "along", "traced")


def clicked(data, style, rng, error=0.002):
    """Digitise a curve, with an error as a share of each axis: about one pixel in 500."""
    curve, end = pch.kaplan_meier(data), data.time.max()
    x = curve.times[np.unique(np.linspace(0, len(curve.times) - 1, 150).astype(int))]
    if style == "both corners":
        x = np.r_[x, x * (1 - 1e-6)]
    elif style != "corners":
        x = np.linspace(0, end, 500) if style == "traced" else np.sort(rng.uniform(0, end, 60))
    x = np.append(x, end)
    y = curve.survival(x) + rng.normal(0, error, len(x))
    return x + rng.normal(0, error * end, len(x)), y


def numbers_at_risk(data):
    marks = np.linspace(0, 0.95 * data.time.max(), 7)
    return {time: int((data.time >= time).sum()) for time in marks}


def rebuilt(data, style, rng, known="at risk"):
    points = clicked(data, style, rng)
    if known == "at risk":
        return pch.SurvivalData.from_curve(points, at_risk=numbers_at_risk(data))
    return pch.SurvivalData.from_curve(points, n=data.n, events=data.n_events)


def arm(n, rate, rng):
    """Draw patients who join over two years, may drop out, and are followed for a third."""
    life = rng.exponential(1 / rate, n)
    stay = np.minimum(rng.uniform(12, 36, n), rng.exponential(150, n))
    return pch.SurvivalData(np.minimum(life, stay), life <= stay)


def ratio(first, second):
    frame = pd.DataFrame(
        {
            "time": np.r_[first.time, second.time],
            "event": np.r_[first.event, second.event],
            "second": np.repeat([0, 1], [len(first), len(second)]),
        }
    )
    cuts = np.unique(frame["time"][frame["event"]].quantile(np.arange(1, 10) / 10))
    model = pch.fit_regression(frame, "second", time="time", event="event", cuts=cuts)
    return model.coefficients["hazard_ratio"].item()


def errors(arms, style, known, rng):
    copies = [rebuilt(data, style, rng, known) for data in arms]
    events, gap = copies[0].n_events / arms[0].n_events - 1, ratio(*copies) / ratio(*arms) - 1
    met = all((copies[0].time >= t).sum() == n for t, n in numbers_at_risk(arms[0]).items())
    return copies[0], {
        "error of events": abs(events),
        "within 3%": abs(events) <= 0.03,
        "error of ratio": abs(gap),
        "within 5%": abs(gap) <= 0.05,
        "at risk met": met,
    }


def simulated(n, style, known, seed):
    rng = np.random.default_rng(seed)
    arms = [arm(n, rate, rng) for rate in (0.05, 0.035)]
    copy, found = errors(arms, style, known, rng)
    own, original = (len(pch.fit(x, criterion="calibrated").cuts) > 0 for x in (copy, arms[0]))
    return found | {"false cut": own, "originally": original}


TRIALS = {
    "colon": (pch.datasets.colon_frame().query("etype == 2 and rx != 'Lev'"), "rx", 1),
    "veteran": (pch.datasets.veteran_frame(), "trt", 1),
    "pbc": (pch.datasets.pbc_frame().dropna(subset="trt"), "trt", 2),
}


def real(name, style, seed):
    frame, group, code = TRIALS[name]
    arms = [pch.SurvivalData(x["time"], x["status"] == code) for _, x in frame.groupby(group)]
    return errors(arms, style, "at risk", np.random.default_rng(seed))[1]


def lifetime(truth, tail, n, seed):
    """Follow some subjects until about a third are left, and ask for their mean."""
    cuts, rng = np.arange(1, 800) / 4, np.random.default_rng(seed)
    rates = {
        "constant": 0.05 + 0 * cuts,
        "steps": np.where(cuts < 4.4, 0.12, 0.03),
        "ageing": 0.02 * np.exp(0.07 * cuts),
        "wear": 0.005 * cuts,
    }[truth]
    hazard = pch.PiecewiseHazard(cuts[:-1], rates)
    life, stay = hazard.quantile(rng.random(n)), rng.uniform(10, 24, n)
    fit = pch.fit(pch.SurvivalData(np.minimum(life, stay), life <= stay))
    found, true = fit.extrapolate(tail).mean(horizon=100), hazard.rmst(100)
    return {
        "covered": found["lower"] <= true <= found["upper"],
        "bias": found["estimate"] / true - 1,
    }


def backtest():
    """Cut a cohort's follow-up short, and predict its mean survival over the whole follow-up."""
    from lifelines import LogNormalFitter, WeibullFitter

    mgus, colon = pch.datasets.mgus2_frame(), pch.datasets.colon_frame().query("etype == 2")
    for name, frame, years, died, shorts, horizon in (
        ("mgus2", mgus, mgus["futime"] / 12, mgus["death"], (3, 5, 8), 20),
        ("colon", colon, colon["time"] / 365.25, colon["status"], (2, 3, 4), 8),
    ):
        t = np.linspace(0, horizon, 4001)[1:] - horizon / 8000
        seen = pch.kaplan_meier(pch.SurvivalData(years, died)).survival(t).mean() * horizon
        for short in shorts:
            fit = pch.fit(pch.SurvivalData(years, died, censor_at=short, unit="years"))
            floor = {"population": "US", "age": frame["age"], "year": 1985}
            means = {
                "level": fit.extrapolate().rmst(horizon),
                "trend": fit.extrapolate("trend").rmst(horizon),
                "level, floor": fit.extrapolate(**floor).rmst(horizon),
            }
            for rival in (WeibullFitter, LogNormalFitter):
                curve = rival().fit(fit.data.time, fit.data.event).survival_function_at_times(t)
                means[rival.__name__] = curve.mean() * horizon
            found = ", ".join(f"{key} {mean / seen - 1:+.1%}" for key, mean in means.items())
            print(f"{name}, {short} of {horizon} years, seen {seen:.2f}: {found}")


STUDIES = {
    "rebuilt": [
        *(partial(simulated, n, x, "at risk") for n in (50, 300, 3000) for x in STYLES),
        *(partial(simulated, n, "corners", "events") for n in (50, 300, 3000)),
    ],
    "real": [partial(real, name, style) for name in TRIALS for style in ("corners", "along")],
    **{
        tail: [
            partial(lifetime, truth, tail, n)
            for truth in ("constant", "steps", "ageing", "wear")
            for n in (200, 3000)
        ]
        for tail in ("level", "trend")
    },
}

if __name__ == "__main__":
    main(STUDIES, {"backtest": backtest})
