"""Interval-censored samples."""

import numpy as np

import pchwidget as pch


def at_visits(time, end, gap, phase):
    """Return the left and right ends that visits show: every `gap` from `phase`, until `end`."""
    before = phase + np.floor((np.minimum(time, end) - phase) / gap) * gap
    return np.maximum(before, 0), np.where(before + gap <= end, before + gap, np.inf)


def visited(truth, n, gap, seed):
    """Draw subjects who are followed for 70 to 90, each with a phase of their own."""
    rng = np.random.default_rng([seed, 1])
    end, phase = rng.uniform(70, 90, n), rng.uniform(0, gap, n)
    return pch.IntervalData(
        *at_visits(np.minimum(truth.sample(n, seed=seed), 1e9), end, gap, phase)
    )


STEPS = pch.PiecewiseHazard([20, 40, 50, 70], [0, 0.005, 0.01, 0.02, 0.04])
