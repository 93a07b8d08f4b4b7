"""The search, the test and the band on interval data, against enumeration and exact times."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import pchwidget as pch
from pchwidget.assessment.assess import assess_with_test
from pchwidget.models.interval.posterior import draw_hazards
from pchwidget.models.steps.average import Averaging

TRUTH = pch.PiecewiseHazard([20, 40], [0.006, 0.04, 0.012])
GRID = np.arange(10.0, 70, 10)


def visited(truth, n, seed, gap=8):
    rng, time = np.random.default_rng([seed, 1]), truth.sample(n, seed=seed)
    phase = rng.uniform(0, gap, n)
    left = phase + (np.minimum(time, 80) - phase) // gap * gap
    return pch.IntervalData(np.maximum(left, 0), np.where(left + gap > 80, np.inf, left + gap))


def as_intervals(data):
    return pch.IntervalData(data.time, np.where(data.event, data.time, np.inf))


def maximum(data, cuts):
    edges, seen = np.r_[0, cuts, np.inf], np.isfinite(data.right)
    left, right = (
        np.clip(t[:, None], edges[:-1], edges[1:]) - edges[:-1]
        for t in (data.left, data.right[seen])
    )
    inside, exposure = (right - left[seen]) / 100, left.sum(axis=0) / 100

    def loss(rates):
        value = np.log(-np.expm1(-inside @ rates)).sum() - exposure @ rates
        return -value, exposure - (1 / np.expm1(inside @ rates)) @ inside

    bounds = [(1e-9, 100)] * len(exposure)
    return -minimize(loss, np.ones(len(exposure)), jac=True, bounds=bounds, tol=1e-13).fun


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_search_finds_the_best_of_all_sets_of_cuts(seed):
    data = visited(TRUTH, 400, seed)
    sets = [cuts for size in range(7) for cuts in itertools.combinations(GRID, size)]
    values = {cuts: maximum(data, cuts) for cuts in sets}
    fit = pch.fit(data, grid=GRID)
    bic = {cuts: (len(cuts) + 1) * np.log(400) - 2 * values[cuts] for cuts in sets}
    assert tuple(fit.cuts) == min(bic, key=bic.get)
    assert_allclose(fit.bic, min(bic.values()), atol=1e-5)
    found, test = assess_with_test(data, 0.05, 0, GRID)

    def score(cuts):
        shares = np.diff([np.minimum(data.left, t).sum() for t in (0, *cuts, np.inf)])
        return 2 * values[cuts] + np.log(shares / shares.sum()).sum() - test.price * len(cuts)

    assert tuple(found.fit.cuts) == max(sets, key=score)
    assert_allclose(found.fit.log_likelihood, values[tuple(found.fit.cuts)], atol=1e-5)


def test_exact_times_get_the_answer_of_exact_times():
    data, grid = pch.datasets.simulate("steps", 2000, 5), np.arange(2.0, 80, 2)
    exact, found = pch.assess(data, grid=grid), pch.assess(as_intervals(data), grid=grid)
    assert_allclose(found.cuts.drop(columns="p"), exact.cuts.drop(columns="p"))
    assert_allclose(found.cuts["p"], exact.cuts["p"], atol=0.01)
    assert_allclose(found.summary(), exact.summary())


def test_the_chain_draws_from_the_exact_posterior(rng):
    data, grid = pch.datasets.simulate("steps", 200, 1), np.arange(4.0, 80, 4)
    test = assess_with_test(as_intervals(data), 0.05, 0, grid)[1]
    draws, exact = (
        draw_hazards(test, Averaging(0.5, 2, 3), rng, 40_000),
        pch.fit_average(data, grid=grid),
    )
    assert_allclose(draws.mean(axis=0), exact.rates, rtol=0.1)
    assert_allclose(np.mean(np.diff(draws) != 0, axis=0), exact.cut_probability, atol=0.03)


def test_a_constant_hazard_seldom_gets_a_cut():
    flat = pch.PiecewiseHazard([], [0.02])
    fits = (pch.fit(visited(flat, 150, s), grid=GRID, criterion="calibrated") for s in range(200))
    assert 3 <= sum(len(fit.cuts) > 0 for fit in fits) <= 19


def test_an_assessment_of_intervals(tmp_path):
    data = visited(TRUTH, 1500, 11, gap=5)
    found = pch.assess(data, spacing=2)
    assert (found.shape, found.p_value, found.spline) == ("unclear", 0.001, None)
    assert ((found.cuts["lower"] < TRUTH.cuts) & (found.cuts["upper"] > TRUTH.cuts)).all()
    band, times = found.band.hazard([10, 30, 60]), [10, 30, 60]
    assert ((band["lower"] < TRUTH.hazard(times)) & (band["upper"] > TRUTH.hazard(times))).all()
    page = found.to_html()
    assert "observed intervals" in page
    assert "Green PJ" in page
    assert "dynamic programming" not in page
    pch.save(found, tmp_path / "found.json")
    assert repr(pch.load(tmp_path / "found.json")) == repr(found)
    assert_array_equal(pch.fit(data, spacing=2, criterion="calibrated").cuts, found.fit.cuts)
    assert "supports all of these cuts" in " ".join(pch.fit(data, spacing=2).notes)
    assert np.median(np.count_nonzero(np.diff(found.bootstrap(10).rates), axis=1)) in (2, 3)
    explorer = pch.explore(found)
    assert_array_equal(explorer.fit.cuts, found.fit.cuts)
    assert explorer.assessment.verdict == found.verdict
    explorer.close()


@pytest.mark.parametrize(
    ("left", "right"), [([1, 2, 3], [np.inf] * 3), ([2], [5]), ([0, 0, 4], [0, 0, np.inf])]
)
def test_too_few_intervals_to_test(left, right):
    found = pch.assess(pch.IntervalData(left, right))
    assert (found.shape, found.p_value) == ("constant", 1)
    assert found.band.hazard(1)["upper"].item() > 0
