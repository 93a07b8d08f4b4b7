"""Every estimator on PBC at 481 bins, beside plain NumPy/SciPy and other libraries."""

import importlib

import numpy as np
import ruptures
from lifelines import PiecewiseExponentialFitter
from scipy.special import xlogy
from timing import PAPER_GRID, ms, race, table, times

import pchwidget as pch
from pchwidget.engine import kernel

import plain  # isort: skip

PBC = pch.datasets.pbc()
RESAMPLE = "One of 1000 resamples, two threads"


class PoissonCost(ruptures.base.BaseCost):
    model, min_size = "poisson", 1

    def fit(self, signal):
        self.signal, self.sums = signal, np.vstack([[0, 0], signal.cumsum(axis=0)])
        return self

    def error(self, start, end):
        events, exposure = self.sums[end] - self.sums[start]
        return -2 * xlogy(events, events / exposure)


def pelt():
    signal = np.column_stack(plain.tabulate(PBC.time, PBC.event, PAPER_GRID))
    ends = ruptures.Pelt(custom_cost=PoissonCost(), min_size=1, jump=1).fit_predict(
        signal, np.log(418)
    )
    return PAPER_GRID[np.array(ends[:-1]) - 1]


def whole(estimator, **options):
    """Time an estimator from raw arrays, validation included."""
    return lambda: estimator(pch.SurvivalData(PBC.time, PBC.event), **options)


def main():
    fit, grid = pch.fit(PBC, grid=PAPER_GRID), {"grid": PAPER_GRID}
    assert plain.fit(PBC.time, PBC.event, PAPER_GRID)[0].tolist() == fit.cuts.tolist()
    assert pelt().tolist() == pch.fit_exact(PBC, **grid).cuts.tolist()
    contenders = {
        "NumPy/SciPy": lambda: plain.fit(PBC.time, PBC.event, PAPER_GRID),
        "`fit`": whole(pch.fit, **grid),
        "`fit`, cross-validated": whole(pch.fit, criterion="cv", **grid),
        "`fit_exact`": whole(pch.fit_exact, **grid),
        "`fit_exact`, extended BIC": whole(pch.fit_exact, criterion="ebic", **grid),
        "`fit_average`": whole(pch.fit_average, **grid),
        "`fit_ridge`": whole(pch.fit_ridge, **grid),
        RESAMPLE: lambda: fit.bootstrap(1000, n_jobs=2, progress=False),
    }
    seconds = race(
        7,
        **contenders,
        pelt=pelt,
        fixed=whole(pch.fit_fixed, cuts=[3081]),
        lifelines=lambda: PiecewiseExponentialFitter([3081]).fit(PBC.time, PBC.event),
    )
    seconds[RESAMPLE] /= 1000
    base = seconds["NumPy/SciPy"]
    # Only these run the yardstick's algorithm.
    ratios = {name: times(base / seconds[name]) for name in ("`fit`", RESAMPLE)}
    rows = [(name, ms(seconds[name]), ratios.get(name, "")) for name in contenders]
    table("PBC, 481 bins", ["", "Time", "Faster than NumPy/SciPy"], rows)
    rivals = [
        ("`fit_fixed`", "fixed", "lifelines' `PiecewiseExponentialFitter`", "lifelines"),
        ("`fit_exact`", "`fit_exact`", "ruptures' PELT, with the same likelihood", "pelt"),
    ]
    rows = [
        (a, ms(seconds[i]), b, ms(seconds[j]), times(seconds[j] / seconds[i]))
        for a, i, b, j in rivals
    ]
    table("Beside other libraries", ["Ours", "Time", "Theirs", "Time", "Ratio"], rows)
    gains = {}
    for build in kernel.usable_builds():
        kernel.TRACER = importlib.import_module(build).Tracer
        seconds = race(3, **{name: contenders[name] for name in ("NumPy/SciPy", "`fit`", RESAMPLE)})
        base, *ours = seconds.values()
        gains[build.rpartition("path")[2][1:]] = base / np.array(ours)
    kernel.TRACER = importlib.import_module(kernel.usable_builds()[0]).Tracer
    rows = [(name, *map(times, gain / gains[""])) for name, gain in gains.items() if name]
    table("Faster than the portable build", ["Build", "`fit`", RESAMPLE], rows)
    data, rows = pch.datasets.simulate("steps", 10_000), []
    for bins in (100, 1000, 10_000):
        spacing = {"spacing": data.time.max() / (bins - 0.5)}
        estimators = [pch.fit, pch.fit_exact, pch.fit_average, pch.fit_ridge]
        seconds = race(3, **{f.__name__: lambda f=f, s=spacing: f(data, **s) for f in estimators})
        rows.append((f"{bins:,}", *map(ms, seconds.values())))
    table("Growth with the grid (steps, n = 10,000)", ["Bins", *(f"`{n}`" for n in seconds)], rows)


if __name__ == "__main__":
    main()
