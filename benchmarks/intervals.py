"""Interval data beside lifelines, and intervals and covariates at ten times the usual size."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from lifelines import PiecewiseExponentialFitter
from release import TERMS
from timing import ms, race, table, times
from visits import visited

import pchwidget as pch

CUTS = [20, 40, 50, 70]
TRUTH = pch.PiecewiseHazard(CUTS, [0.002, 0.005, 0.01, 0.02, 0.04])


def beside_lifelines(data):
    def theirs():
        # It takes no infinite right end, and no left end at 0.
        ends = np.maximum(data.left, 1e-9), np.minimum(data.right, 1e4)
        return PiecewiseExponentialFitter(CUTS).fit_interval_censoring(*ends)

    assert np.allclose(1 / theirs().params_, pch.fit_fixed(data, CUTS).rates, rtol=0.01)
    seconds = race(
        5,
        **{
            "lifelines, fixed cuts": theirs,
            "`fit_fixed`": partial(pch.fit_fixed, data, CUTS),
            "`fit`, whole search": partial(pch.fit, data),
        },
    )
    slowest = seconds["lifelines, fixed cuts"]
    rows = [(name, ms(value), times(slowest / value)) for name, value in seconds.items()]
    table("1,000 subjects, visits every 5", ["", "Time", "Faster than lifelines"], rows)


def peak(function):
    tracemalloc.start()
    function()
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{memory / 1e6:.2g} MB"


def growth():
    frame, rows = pch.datasets.pbc_frame(), []

    def regression(factor):
        copies = pd.concat([frame] * factor, ignore_index=True)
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
    beside_lifelines(visited(TRUTH, 1000, 5, 1))
    growth()
