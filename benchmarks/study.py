"""The simulation studies of docs/validation.md.

python benchmarks/study.py              the paper's tables, and the other estimators beside them
python benchmarks/study.py coverage     the coverage of bands
python benchmarks/study.py extensions   regression and interval censoring
python benchmarks/study.py route        the kernel against full Newton
python benchmarks/study.py false_alarms the false cuts of `assess`
python benchmarks/study.py assess       its cuts, shapes and bands
python benchmarks/study.py intervals    both of those on interval-censored data
python benchmarks/study.py verdicts     `assess` on jumps, trends, scatter and heaps drawn at random
python benchmarks/study.py baselines    the false cuts of each model
python benchmarks/study.py outlooks     forecasts with covariates
python benchmarks/study.py robust       standard errors under weights, recurrences and clusters
python benchmarks/study.py strata       hazard ratios within many small strata
python benchmarks/study.py arms         changes in the ratios of several arms
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from baselines import baselines, outlooks
from real_studies import arms, robust, strata
from timing import PAPER_GRID, table
from trust import assess, false_alarms
from trust_intervals import intervals
from verdicts import verdicts
from visits import STEPS

import pchwidget as pch

import plain  # isort: skip

SCENARIOS = ("steps", "weibull", "constant", "bathtub")
SIZES, GRID = (100, 400, 1000), np.arange(1.0, 101)
PUBLISHED_ERRORS = {
    ("steps", "BIC"): (0.362, 0.176, 0.085),
    ("steps", "CV"): (0.370, 0.184, 0.092),
    ("weibull", "BIC"): (0.347, 0.228, 0.172),
    ("weibull", "ridge 40"): (0.204, 0.115, 0.086),
}
PUBLISHED_SHARES = {  # of at most 1, 2, 3, 4, and 5 or more cuts
    "BIC": [
        (0, 0.202, 0.363, 0.202, 0.233),
        (0, 0.005, 0.328, 0.375, 0.292),
        (0, 0, 0.038, 0.737, 0.225),
    ],
    "CV": [
        (0.075, 0.338, 0.323, 0.105, 0.158),
        (0, 0.032, 0.28, 0.352, 0.337),
        (0, 0, 0.045, 0.615, 0.34),
    ],
}


def fit_all(name, n, seed):
    data, truth = pch.datasets.simulate(name, n, seed), pch.datasets.scenario(name)
    path = pch.fit(data, grid=GRID, seed=seed).path
    fits = {
        "BIC": path.select("bic"),
        "CV": path.select("cv"),
        "extended BIC": path.select("ebic"),
        "exact": pch.fit_exact(data, grid=GRID),
        "average": pch.fit_average(data, grid=GRID),
        "ridge 40": pch.fit_ridge(data, grid=GRID, penalty=40, order=1),
        "automatic ridge": pch.fit_ridge(data, grid=GRID),
    }
    assert fits["exact"].bic <= fits["BIC"].bic + 1e-8
    return [(name, n, method, truth.error(fit), len(fit.cuts)) for method, fit in fits.items()]


def tables(run, samples):
    rows = [
        row
        for name in SCENARIOS
        for n in SIZES
        for rows in run(partial(fit_all, name, n), range(samples))
        for row in rows
    ]
    results = pd.DataFrame(rows, columns=["scenario", "n", "method", "error", "cuts"])
    groups = results.groupby(["scenario", "method", "n"])
    errors, sizes = groups["error"].mean(), [f"{n:,} subjects" for n in SIZES]

    def cuts(*key):
        return groups.get_group(key)["cuts"].to_numpy()

    rows = [
        (
            *key,
            n,
            f"{errors[(*key, n)]:.3f}",
            f"{paper:.3f}",
            f"{errors[(*key, n)] / paper - 1:+.1%}",
        )
        for key, published in PUBLISHED_ERRORS.items()
        for n, paper in zip(SIZES, published, strict=True)
    ]
    table("Mean error", ["Hazard", "Fit", "Subjects", "Ours", "The paper's", "Difference"], rows)
    rows = []
    for method, published in PUBLISHED_SHARES.items():
        for n, paper in zip(SIZES, published, strict=True):
            ours = np.bincount(cuts("steps", method, n).clip(1, 5), minlength=6)[1:] / samples
            for whose, shares in (("Ours", ours), ("The paper's", paper)):
                rows.append((method, n, whose, *(f"{share:.0%}" for share in shares)))
    counts = ["0 or 1 cut", "2 cuts", "3 cuts", "4 cuts", "5 or more"]
    table("Samples by their number of cuts", ["Fit", "Subjects", "Figures", *counts], rows)
    methods = results["method"].unique()
    rows = [
        (name, n, *(f"{errors[name, method, n]:.3f}" for method in methods))
        for name in SCENARIOS
        for n in SIZES
    ]
    table("Mean error of each estimator", ["Hazard", "Subjects", *methods], rows)
    for title, name, test in (
        ("A false cut in a constant hazard", "constant", lambda k: k > 0),
        ("Exactly four cuts in steps", "steps", lambda k: k == 4),
    ):
        rows = [
            (method, *(f"{np.mean(test(cuts(name, method, n))):.1%}" for n in SIZES))
            for method in methods[:4]
        ]
        table(title, ["Fit", *sizes], rows)


def covers(name, n, seed):
    truth, t = pch.datasets.scenario(name), np.array([35.0, 45, 55] + [65, 75] * (name == "steps"))
    fit = pch.fit(pch.datasets.simulate(name, n, seed), grid=GRID)
    bands, segments = fit.bootstrap(500, seed=seed, n_jobs=1, progress=False), fit.summary()
    # The cuts taken as given: Wald on the log cumulative hazard, and the summary's Poisson limits.
    spent = (
        np.minimum(t[:, None], segments["end"].to_numpy()) - segments["start"].to_numpy()
    ).clip(0)
    total = fit.cumulative_hazard(t)
    reach = (
        1.96
        * np.sqrt(spent**2 @ (fit.rates / segments["exposure"].to_numpy()))
        / np.maximum(total, 1e-300)
    )
    given = segments.iloc[np.searchsorted(fit.cuts, t)]
    intervals = [
        (truth.survival(t), *bands.survival(t)[["lower", "upper"]].to_numpy().T),
        (truth.survival(t), np.exp(-total * np.exp(reach)), np.exp(-total * np.exp(-reach))),
        (truth.hazard(t), *bands.hazard(t)[["lower", "upper"]].to_numpy().T),
        (truth.hazard(t), *given[["lower", "upper"]].to_numpy().T),
    ]
    return [(lower <= value) & (value <= upper) for value, lower, upper in intervals]


def coverage(run, samples):
    rows = []
    kinds = list(product(("Survival", "Hazard"), ("Bootstrap", "Cuts as given")))
    for name in ("steps", "weibull"):
        shares = np.mean(list(run(partial(covers, name, 400), range(samples))), axis=0)
        for kind, each in zip(kinds, shares, strict=True):
            rows.append((name, *kind, f"{each.min():.0%}", f"{each.max():.0%}"))
    header = ["Scenario", "Curve", "Interval", "At the worst time", "At the best time"]
    table("Coverage of 95% intervals, with 400 subjects", header, rows)


def strays(name, seed):
    """Tell whether the kernel parts from full Newton at some penalty, and in BIC's choice."""
    if name == "PBC resamples":
        pbc, grid = pch.datasets.pbc(), PAPER_GRID
        rows = np.random.default_rng(seed).integers(0, 418, 418)
        data = pch.SurvivalData(pbc.time[rows], pbc.event[rows])
    else:
        data, grid = (
            pch.datasets.simulate(SCENARIOS[seed % 4], SIZES[seed % 3], seed),
            GRID,
        )
    fit = pch.fit(data, grid=grid, penalties=plain.PENALTIES)
    table = plain.tabulate(data.time, data.event, fit.grid)
    kept, _ = plain.path(*table)
    bic = [-2 * plain.refit(*table, k)[1] + (k.sum() + 1) * np.log(data.n) for k in kept]
    same = [np.array_equal(ours.cuts, fit.grid[k]) for ours, k in zip(fit.path, kept, strict=True)]
    return not all(same), not np.array_equal(fit.cuts, fit.grid[kept[np.argmin(bic)]])


def route(run, samples):
    rows = [
        (f"{samples} {name}", *np.sum(list(run(partial(strays, name), range(samples))), axis=0))
        for name in ("simulated samples", "PBC resamples")
    ]
    table("Samples that differ from full Newton", ["", "At some penalty", "In BIC's choice"], rows)


BETA = np.array([0.5, -0.7])


def regress(seed, n=1000):
    rng, knots = np.random.default_rng(seed), [*STEPS.cuts, 1e6]
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.integers(0, 2, n)})
    targets = rng.exponential(size=n) / np.exp(frame.to_numpy() @ BETA)
    time, end = np.interp(targets, STEPS.cumulative_hazard(knots), knots), rng.uniform(70, 90, n)
    frame = frame.assign(time=np.minimum(time, end), event=time <= end)
    found = pch.fit_regression(frame, "x + z", time="time", event="event", grid=GRID).coefficients
    return found["coef"], (found["lower"] < np.exp(BETA)) & (np.exp(BETA) < found["upper"])


def visit(n, seed):
    """See each subject every 5 units from a random phase, until about 80."""
    time, phase = STEPS.sample(n, seed=seed + 10**6), np.random.default_rng(seed).uniform(0, 5, n)
    left, last = (time - phase) // 5 * 5 + phase, 80 + phase
    data = pch.IntervalData(np.minimum(left, last), np.where(time > last, np.inf, left + 5))
    cuts = pch.fit(data, grid=GRID).cuts
    return [*(np.abs(cuts - true).min(initial=99) <= 2 for true in STEPS.cuts), len(cuts) == 4]


def extensions(run, samples):
    means, covered = np.mean(list(run(regress, range(samples))), axis=0)
    rows = [(b, f"{m:.3f}", f"{c:.1%}") for b, m, c in zip(BETA, means, covered, strict=True)]
    table("Regression, n = 1000", ["True β", "Mean estimate", "Coverage of the 95% interval"], rows)
    found = {
        n: np.mean(list(run(partial(visit, n), range(samples // 6))), axis=0) for n in (1000, 5000)
    }
    rows = [(n, *(f"{share:.0%}" for share in shares)) for n, shares in found.items()]
    table("Visits every 5: a cut within 2 of", ["n", 20, 40, 50, 70, "Exactly 4 cuts"], rows)


if __name__ == "__main__":
    studies = {
        study.__name__: study
        for study in (
            tables,
            coverage,
            extensions,
            route,
            false_alarms,
            assess,
            intervals,
            verdicts,
            baselines,
            outlooks,
            robust,
            strata,
            arms,
        )
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", nargs="?", choices=studies, default="tables")
    parser.add_argument("--samples", type=int, default=600)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        studies[arguments.study](partial(pool.map, chunksize=10), arguments.samples)
