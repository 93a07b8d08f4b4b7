"""Intervals beside other libraries, and ten times the usual size. Needs `pip install surpyval`."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from lifelines import PiecewiseExponentialFitter
from surpyval.multistate import PanelMultiState
from timing import ms, race, table, times
from visits import visited

import pchwidget as pch

TERMS = "age + np.log(bili) + albumin + edema"
CUTS = [20, 40, 50, 70]
TRUTH = pch.PiecewiseHazard(CUTS, [0.002, 0.005, 0.01, 0.02, 0.04])


def with_surpyval(data):
    """Fit two states to panel data, which is the same model."""
    seen, later = np.isfinite(data.right), data.left > 0
    ids = np.arange(len(data))
    visits = pd.DataFrame(
        {
            "i": np.r_[ids, ids[later], ids[seen]],
            "x": np.r_[0 * ids, data.left[later], data.right[seen]],
            "s": np.repeat(["well", "ill"], [len(ids) + later.sum(), seen.sum()]),
        }
    ).sort_values(["i", "x"])
    columns = {name: column.to_numpy() for name, column in visits.items()}
    return partial(PanelMultiState.fit, **columns, transitions=[("well", "ill")], pci=CUTS)


def beside_others(data):
    def with_lifelines():
        # It takes no left end at 0, and from its own starting point it misses the maximum.
        return PiecewiseExponentialFitter(CUTS).fit_interval_censoring(
            np.maximum(data.left, 1e-9), data.right, initial_point=np.full(5, 100.0)
        )

    rates, rivals = pch.fit_fixed(data, CUTS).rates, {"lifelines, fixed cuts": with_lifelines}
    assert np.allclose(1 / with_lifelines().params_, rates, rtol=0.01)
    rivals["SurPyval, fixed cuts"] = with_surpyval(data)
    assert np.isclose(rivals["SurPyval, fixed cuts"]().params[0], rates[0], rtol=0.01)
    ours = {
        "`fit_fixed`": partial(pch.fit_fixed, data, CUTS),
        "`fit`, whole search": partial(pch.fit, data),
    }
    seconds = race(5, **rivals, **ours)
    best = min(seconds[name] for name in rivals)
    rows = [(name, ms(t), times(best / t) * (name in ours)) for name, t in seconds.items()]
    table("1,000 subjects, visits every 5", ["", "Time", "Faster than the faster rival"], rows)


def peak(function):
    tracemalloc.start()
    function()
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{memory / 1e6:.2g} MB"


def growth():
    frame, rows = pch.datasets.pbc_frame(), []

    def regression(factor):
        copies = pd.concat([frame] * factor, ignore_index=True).drop(columns="id")
        return partial(
            pch.fit_regression, copies, TERMS, time="time", event="status", event_value=2
        )

    def on_intervals(function, subjects=1000, bins=100):
        grid = np.linspace(0, 88, bins + 1)[1:-1]
        return partial(function, visited(TRUTH, subjects, 5, 1), grid=grid)

    for name, make in {
        "Interval fit, 1,000 subjects": lambda k: on_intervals(pch.fit, 1000 * k),
        "Interval fit, 100 bins": lambda k: on_intervals(pch.fit, bins=100 * k),
        "`assess` on intervals, 1,000 subjects": lambda k: on_intervals(pch.assess, 1000 * k),
        "Regression, 418 rows": regression,
    }.items():
        usual, larger = make(1), make(10)
        small, large = race(3, usual=usual, larger=larger).values()
        rows.append((name, ms(small), peak(usual), ms(large), peak(larger), times(large / small)))
    header = ["Usual size", "Time", "Memory", "Time at ten times", "Memory", "Slower"]
    table("At ten times the size", header, rows)


if __name__ == "__main__":
    beside_others(visited(TRUTH, 1000, 5, 1))
    growth()
