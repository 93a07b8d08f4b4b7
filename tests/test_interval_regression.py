"""Proportional hazards on intervals, against R and against the simpler models."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import pchwidget as pch

ENDS = {"left": "left", "right": "right"}


@pytest.fixture(scope="module")
def seen(reference):
    return pd.DataFrame(reference("interval")["data"])


def test_equals_the_reference(seen, reference):
    model = pch.fit_regression(seen, "dose + treated", **ENDS, cuts=[20, 40])
    expected = reference("interval")
    assert_allclose(model.coefficients["coef"], expected["coef"], rtol=1e-6)
    assert_allclose(model.coefficients["se"], expected["se"], rtol=1e-4)
    assert_allclose(model.baseline.rates, expected["rates"], rtol=1e-6)
    assert model.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-8)


def test_exact_times_and_no_covariates_give_the_simpler_models(frame, seen):
    ends = frame.assign(left=frame["time"], right=frame["time"].where(frame["status"] == 2))
    found = pch.fit_regression(ends, "age + bili", **ENDS, cuts=[1000, 3000])
    death = {"time": "time", "event": "status", "event_value": 2}
    exact = pch.fit_regression(frame, "age + bili", **death, cuts=[1000, 3000])
    assert_allclose(found.coefficients, exact.coefficients, rtol=1e-5)
    assert found.bic == pytest.approx(exact.bic)
    alone = pch.fit(pch.IntervalData.from_frame(seen, **ENDS))
    found = pch.fit_regression(seen, "1", **ENDS)
    assert_array_equal(found.cuts, alone.cuts)
    assert_allclose(found.baseline.rates, alone.rates, rtol=1e-5)


def test_entry_and_weights_against_direct_maximisation(seen, rng):
    seen = seen.assign(entry=seen["left"] * rng.random(500) / 2, n=rng.integers(0, 3, 500))

    def loss(theta):
        hazard, risk = pch.PiecewiseHazard([30], np.exp(theta[:2])), np.exp(theta[2] * seen["dose"])
        entry, left, right = (
            hazard.survival(seen[name].fillna(np.inf)) ** risk
            for name in ("entry", "left", "right")
        )
        return -seen["n"] @ np.log((left - right) / entry)

    found = pch.fit_regression(seen, "dose", **ENDS, entry="entry", weights="n", cuts=[30])
    best = optimize.minimize(loss, [-4, -4, 0], method="Nelder-Mead", tol=1e-9)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-6)


def test_the_search_the_bootstrap_and_the_figures(seen):
    model = pch.fit_regression(seen, "dose + treated", **ENDS, spacing=5)
    assert_array_equal(model.cuts, [20, 40])
    bands = model.bootstrap(150)
    limits = ["lower", "upper"]
    assert_allclose(bands.hazard_ratios()[limits], model.coefficients[limits], rtol=0.08)
    for kind in ("effects", "hazard", "survival"):
        assert model.plot(kind, bands=bands, ax=Figure().subplots()).lines


def test_rates_that_the_visits_cannot_separate_are_reported(seen):
    left = seen["left"] // 20 * 20
    coarse = seen.assign(left=left, right=(left + 20).where(seen["right"].notna()))
    with pytest.warns(pch.DataWarning, match=r"cannot identify the rates in \(0, 10\], \(10, 20\]"):
        found = pch.fit_regression(coarse, "dose", **ENDS, cuts=[10, 20, 40])
    merged = pch.fit_regression(coarse, "dose", **ENDS, cuts=[20, 40])
    assert_allclose(found.coefficients, merged.coefficients, rtol=1e-4)


def test_a_term_that_separates_is_refused(seen):
    first = seen.assign(early=seen["left"] == 0)
    with pytest.raises(pch.InputError, match="'early' has no finite estimate"):
        pch.fit_regression(first, ["early"], **ENDS, cuts=[20])


def test_a_group_that_all_failed_before_their_first_visit_is_named():
    """The search either runs away, which is an error, or stalls on the way there."""
    for seed in range(4):
        rng, early = np.random.default_rng(seed), np.arange(300) % 3 == 0
        left = np.where(early, 0, rng.exponential(10, 300) // 2 * 2)
        frame = {"left": left, "right": left + 2, "early": 1.0 * early}
        with pytest.raises((pch.InputError, pch.DataWarning), match=r"hazard ratio \w+ 'early'"):
            pch.fit_regression(frame, "early", **ENDS)
