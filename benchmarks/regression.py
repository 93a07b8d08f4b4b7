"""100,000 rows and 10 covariates, beside lifelines' piecewise CoxPHFitter."""

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from timing import ms, race, table, times

import pchwidget as pch

CUTS = [20, 40, 50, 70]


def main():
    rng, n = np.random.default_rng(0), 100_000
    frame = pd.DataFrame(rng.normal(size=(n, 10))).add_prefix("x")
    names, knots = list(frame), [0, *CUTS, 1e6]
    baseline = pch.PiecewiseHazard(CUTS, [0.002, 0.005, 0.01, 0.02, 0.04])
    targets = rng.exponential(size=n) / np.exp(frame.to_numpy() @ np.linspace(-0.3, 0.3, 10))
    time, end = np.interp(targets, baseline.cumulative_hazard(knots), knots), rng.uniform(70, 90, n)
    frame, found = frame.assign(time=np.minimum(time, end), event=time <= end), {}

    def ours(**options):
        found["ours"] = pch.fit_regression(
            frame, " + ".join(names), time="time", event="event", **options
        )

    def theirs():
        fitter = CoxPHFitter(baseline_estimation_method="piecewise", breakpoints=CUTS)
        found["theirs"] = fitter.fit(frame, "time", "event").params_["beta_"][names]

    seconds = race(3, theirs=theirs, fixed=lambda: ours(cuts=CUTS), search=ours)
    assert found["ours"].cuts.tolist() == CUTS
    assert np.allclose(found["ours"].coefficients["coef"], found["theirs"], atol=1e-3)
    labels = [
        "lifelines, fixed cuts",
        "`fit_regression`, fixed cuts",
        "`fit_regression`, whole search",
    ]
    rows = [
        (a, ms(b), times(seconds["theirs"] / b))
        for a, b in zip(labels, seconds.values(), strict=True)
    ]
    table("100,000 rows, 10 covariates", ["", "Time", "Faster than lifelines"], rows)
    seconds = race(3, search=ours, varying=lambda: ours(varying=["x0", "x9"]))
    row = ms(seconds["varying"]), times(seconds["varying"] / seconds["search"])
    table("With two varying effects", ["Time", "Slower than with constant effects"], [row])


if __name__ == "__main__":
    main()
