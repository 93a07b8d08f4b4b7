import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import pchwidget as pch

STEPS = pch.PiecewiseHazard([20, 40, 50, 70], [0, 0.005, 0.01, 0.02, 0.04])


def visits(seed, n, gap, *, shared=False):
    rng, time = np.random.default_rng(seed), STEPS.sample(n, seed=seed + 10**6)
    phase = 0 if shared else rng.uniform(0, gap, n)
    left, last = np.floor((time - phase) / gap) * gap + phase, 80 + phase
    return pch.IntervalData(np.minimum(left, last), np.where(time > last, np.inf, left + gap))


def mixed(seed, n=150):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 2, n) * (rng.random(n) < 0.5)
    time, kind = entry + rng.exponential(5, n), rng.integers(0, 4, n)
    left = np.choose(kind, [time, entry, time - (time - entry) * rng.random(n), time])
    right = np.choose(kind, [time, time + 1, time + rng.uniform(0, 6, n), np.inf])
    return pch.IntervalData(left, right, entry=entry, weights=rng.integers(1, 4, n))


def log_likelihood(data, cuts, rates):
    hazard = pch.PiecewiseHazard(cuts, rates)
    chance = hazard.survival(data.left) - hazard.survival(data.right)
    density = hazard.hazard(data.left) * hazard.survival(data.left)
    terms = np.where(data.left == data.right, density, chance) / hazard.survival(data.entry)
    return data.weights @ np.log(terms)


@given(st.integers(0, 10_000))
@pytest.mark.slow
def test_fixed_cuts_equal_direct_maximisation(seed):
    data, cuts = mixed(seed), [1.5, 3, 4, 7]
    direct = minimize(
        lambda a: -log_likelihood(data, cuts, np.exp(a)), np.full(5, -1.5), jac="3-point", tol=1e-7
    )
    fit = pch.fit_fixed(data, cuts)
    assert_allclose(fit.rates, np.exp(direct.x), rtol=1e-5, atol=1e-8)
    assert_allclose(fit.log_likelihood, -direct.fun, rtol=1e-10)
    table = fit.summary()
    assert_allclose(table["events"] / table["exposure"], fit.rates, rtol=1e-6)
    assert_allclose(table["events"].sum(), data.n_events)


def test_intervals_come_from_the_observed_information():
    data, cuts = mixed(0, 5000), [1.5, 3, 4, 7]
    fit, step = pch.fit_fixed(data, cuts), np.eye(5) * 1e-3

    def at(shift):
        return log_likelihood(data, cuts, fit.rates * np.exp(shift))

    hessian = [
        [(at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / 4e-6 for a in step] for b in step
    ]
    table = fit.summary()
    spread = np.log(table["upper"] / table["lower"]) / (2 * 1.959964)
    assert_allclose(spread, np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))), rtol=0.02)
    assert (spread > 1.05 / np.sqrt(table["events"])).any()


def test_no_width_is_the_ordinary_fit(pbc, paper_grid, pbc_fit):
    data = pch.IntervalData(pbc.time, np.where(pbc.event, pbc.time, np.inf))
    fit = pch.fit(data, grid=paper_grid)
    assert_array_equal(fit.path.n_cuts, pbc_fit.path.n_cuts)
    assert_allclose(fit.path.scores, pbc_fit.path.scores)
    cuts = [2851, 3081]
    assert_allclose(pch.fit_fixed(data, cuts).summary(), pch.fit_fixed(pbc, cuts).summary())


@pytest.mark.parametrize("shared", [True, False])
def test_the_cuts_of_steps_are_found_from_visits(shared):
    fit = pch.fit(visits(0, 5000, 5, shared=shared), criterion="ebic")
    assert_allclose(fit.cuts, STEPS.cuts, atol=2)


def test_current_status(rng):
    time, seen = rng.exponential(10, 4000), rng.uniform(0, 20, 4000)
    data = pch.IntervalData(np.where(time < seen, 0, seen), np.where(time < seen, seen, np.inf))
    assert_allclose(pch.fit(data, spacing=2, criterion="ebic").rates, [0.1], rtol=0.06)


def test_rates_that_the_data_cannot_identify():
    with pytest.warns(
        pch.DataWarning, match=r"cannot identify the rates in \(40, 44\], \(44, 50\]"
    ):
        table = pch.fit_fixed(visits(0, 500, 10, shared=True), [40, 44, 50]).summary()
    assert np.isinf(table["upper"]).tolist() == [False, True, True, False]
    with pytest.raises(pch.InputError, match="cannot identify"):
        pch.fit(pch.IntervalData([0, 0], [1, 2]))


def test_bootstrap():
    fit = pickle.loads(pickle.dumps(pch.fit(visits(1, 400, 10, shared=True))))
    bands = fit.bootstrap(30)
    survival = bands.survival(60).iloc[0]
    assert survival["lower"] < STEPS.survival(60) < survival["upper"]
    assert_array_equal(fit.bootstrap(4, n_jobs=1).rates, bands.rates[:4])
    fixed = pch.fit_fixed(mixed(0, 600), [3])
    limits = fixed.bootstrap(300).hazard([1, 5])[["lower", "upper"]]
    assert_allclose(limits, fixed.summary()[["lower", "upper"]], rtol=0.12)


@pytest.mark.parametrize(
    "estimator",
    [
        pch.fit_exact,
        pch.fit_average,
        pch.fit_ridge,
        pch.kaplan_meier,
        lambda d: pch.fit(d, criterion="cv"),
    ],
)
def test_other_estimators_say_no(estimator):
    with pytest.raises(pch.InputError, match="IntervalData"):
        estimator(mixed(0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"left": [2], "right": [1]}, "before left in row 0"),
        ({"left": [np.nan], "right": [np.nan]}, "left is missing"),
        ({"left": [np.nan], "right": [2]}, "Write 0"),
        ({"left": [np.inf], "right": [np.inf]}, "infinite"),
        ({"left": [1], "right": [3], "entry": [2]}, "entry is after"),
    ],
)
def test_bad_intervals(arguments, message):
    with pytest.raises(pch.InputError, match=message):
        pch.IntervalData(**arguments)
