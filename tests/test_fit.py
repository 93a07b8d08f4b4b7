import pickle

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import chi2, kstest

import pchwidget as pch
from pchwidget.engine import kernel
from pchwidget.engine.resampling import record_resampler

ESTIMATORS = [
    pch.fit,
    lambda data: pch.fit(data, criterion="cv"),
    pch.fit_exact,
    pch.fit_average,
    pch.fit_ridge,
]
seeds = st.integers(0, 10_000)


def test_the_case_worked_on_paper():
    fit = pch.fit_fixed(pch.SurvivalData([1, 2, 2, 2, 3, 4, 5, 6]), [2])
    assert_allclose(fit.rates, [4 / 15, 4 / 10])
    assert_allclose(fit.log_likelihood, 4 * np.log(4 / 15) + 4 * np.log(0.4) - 8)
    assert_allclose(fit.bic, 2 * np.log(8) - 2 * fit.log_likelihood)
    assert fit.hazard(2) == 4 / 15
    assert_allclose(fit.survival(3), np.exp(-8 / 15 - 0.4))
    assert not fit.notes


def test_intervals_are_exact_poisson():
    table = pch.fit_fixed(pch.EventTable([1], [0, 7], [10, 20]), [1]).summary(0.9)
    assert_allclose(table["lower"], [0, chi2.ppf(0.05, 14) / 40])
    assert_allclose(table["upper"], [chi2.ppf(0.95, 2) / 20, chi2.ppf(0.95, 16) / 40])


def test_summary_says_what_the_intervals_and_bic_are_worth(pbc_fit):
    for shown in (repr(pbc_fit), repr(pbc_fit.summary()), pbc_fit._repr_html_()):
        assert "only given those cuts" in shown
        assert "extended BIC keeps no cut" in shown


@given(seeds)
def test_curves_agree_with_quadrature(seed):
    rng = np.random.default_rng(seed)
    hazard = pch.PiecewiseHazard(np.sort(rng.uniform(0, 10, 3)), rng.integers(0, 3, 4) * 0.2)
    t = rng.uniform(0, 12)
    for curve, integral in (
        (hazard.hazard, hazard.cumulative_hazard),
        (hazard.survival, hazard.rmst),
    ):
        assert_allclose(integral(t), quad(curve, 0, t, points=hazard.cuts)[0], atol=1e-9)
    median = hazard.quantile(0.5)
    assert (
        hazard.survival(np.inf) > 0.5
        if np.isinf(median)
        else np.isclose(hazard.survival(median), 0.5)
    )


def test_curves_keep_the_shape_and_reach_their_limits():
    hazard = pch.PiecewiseHazard([1, 2], [0, 1, 0])
    for curve in (hazard.hazard, hazard.survival, hazard.quantile, hazard.rmst):
        assert isinstance(curve(0.5), float)
        assert curve(np.zeros((2, 3))).shape == (2, 3)
        assert curve([]).shape == (0,)
        for bad in (-1, np.nan, "a"):
            with pytest.raises(pch.InputError):
                curve(bad)
    assert hazard.quantile([0, 0.9, 1]).tolist() == [0, np.inf, np.inf]
    assert hazard.rmst(np.inf) == np.inf
    assert pch.PiecewiseHazard([], [0.25]).rmst(np.inf) == 4


def test_samples_follow_the_hazard():
    hazard = pch.PiecewiseHazard([1, 3], [0.5, 0, 2])
    assert kstest(hazard.sample(5000, seed=1), lambda t: 1 - hazard.survival(t)).pvalue > 0.001


@pytest.mark.parametrize("name", pch.datasets.SCENARIOS)
def test_simulations_follow_their_truth(name):
    truth, t = pch.datasets.scenario(name), np.array([10.0, 30, 45, 55])
    curve = pch.kaplan_meier(pch.datasets.simulate(name, 50_000, dropout=0.005))
    assert_allclose(curve.survival(t), truth.survival(t), atol=0.01)
    total = quad(truth.hazard, 0, truth.horizon, points=truth.cuts or None)[0]
    assert_allclose(-np.log(truth.survival(truth.horizon)), total)
    assert_allclose(truth.error(pch.PiecewiseHazard([], [0])), total, rtol=1e-5)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@given(seed=seeds)
def test_order_unit_and_weights_change_nothing(estimator, seed):
    rng, data = np.random.default_rng(seed), pch.datasets.simulate("steps", 150, seed)
    copies = rng.integers(0, 3, 150)
    fit = estimator(pch.SurvivalData(data.time, data.event, weights=copies))
    rows = rng.permutation(np.repeat(np.arange(150), copies))
    for unit in (1, 1e-6, 1e6):
        other = estimator(pch.SurvivalData(data.time[rows] * unit, data.event[rows]))
        assert_allclose(other.cuts, fit.cuts * unit, rtol=1e-12)
        assert_allclose(other.rates * unit, fit.rates, rtol=1e-6, atol=1e-12)


@given(seeds)
def test_splitting_follow_up_changes_nothing(seed):
    data = pch.datasets.simulate("bathtub", 200, seed)
    middle = data.time * np.random.default_rng(seed).random(200)
    split = pch.SurvivalData(
        np.r_[middle, data.time],
        np.r_[np.zeros(200), data.event],
        entry=np.r_[np.zeros(200), middle],
    )
    whole, parts = pch.fit(data, penalty=0.8), pch.fit(split, penalty=0.8)
    assert_array_equal(whole.cuts, parts.cuts)
    assert_allclose(whole.rates, parts.rates)


def test_a_given_penalty_follows_the_path(pbc, paper_grid, pbc_fit):
    assert len(pch.fit(pbc, grid=paper_grid, penalty=0.5).cuts) == 40
    assert len(pch.fit(pbc, grid=paper_grid, penalties=[0.5]).cuts) == 28
    for i in (0, 13, 27, 99):
        fit = pch.fit(pbc, grid=paper_grid, penalty=pbc_fit.path.penalties[i])
        assert_array_equal(fit.cuts, pbc_fit.path[i].cuts)


def test_the_path_goes_on_until_no_cut_is_left():
    path = pch.fit(pch.datasets.simulate("steps", 100_000)).path
    assert path.penalties[-1] > 1000
    assert path.n_cuts[-2] > path.n_cuts[-1] == 0
    assert_allclose(np.diff(np.log(path.penalties)), np.log(10) * 4 / 99)


def test_cross_validation_agrees_with_numpy():
    data, grid = pch.datasets.simulate("steps", 300), np.arange(5.0, 80, 5)
    fit = pch.fit(data, grid=grid, criterion="cv", folds=4, seed=3)
    (events,), (exposure,) = record_resampler(data, grid).split(np.random.default_rng(3), 4)
    assert_allclose([events.sum(0), exposure.sum(0)], plain.tabulate(data.time, data.event, grid))
    held_out = 0
    for fold in range(4):
        _, levels = plain.path(events.sum(0) - events[fold], exposure.sum(0) - exposure[fold])
        held_out += levels @ events[fold] - np.exp(levels) @ exposure[fold]
    assert_allclose(fit.path.scores, -held_out, rtol=1e-6)
    assert fit.penalty == plain.PENALTIES[np.argmax(held_out)]


def test_cross_validation_survives_empty_folds():
    data = pch.SurvivalData([1, 2, 3, 50], [0, 1, 0, 0])
    assert np.isfinite(pch.fit(data, spacing=1, criterion="cv").path.scores).all()
    with pytest.raises(pch.InputError, match="EventTable has none"):
        pch.fit(data.tabulate([2]), criterion="cv")


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_smallest_data(estimator):
    assert_allclose(estimator(pch.SurvivalData([4])).hazard(1), 0.25, rtol=0.3)
    assert_allclose(estimator(pch.SurvivalData([0, 0, 8], [1, 1, 0])).hazard(1), 0.25, rtol=0.3)
    nothing = estimator(pch.SurvivalData([1, 2, 3], [0, 0, 0]))
    assert nothing.quantile(0.5) == np.inf
    assert_allclose(nothing.summary()["upper"], chi2.ppf(0.975, 2) / 12)
    with pytest.raises(pch.InputError, match="no time at risk"):
        estimator(pch.SurvivalData([0, 0]))


def test_candidates_with_nobody_at_risk():
    data = pch.SurvivalData([2, 3, 9, 10], entry=[1, 1, 7, 7])
    assert pch.fit(data, grid=range(1, 20)).grid.tolist() == [2, 7, 8, 9]
    assert "Nobody was at risk before 1" in repr(pch.fit(data))
    with pytest.warns(pch.DataWarning, match="unit of the grid"):
        assert pch.fit(data, grid=[50, 60]).rates.tolist() == [0.5]
    with pytest.raises(pch.InputError, match=r"\(4, 6\].*remove the cut at 4"):
        pch.fit_fixed(data, [4, 6])


@pytest.mark.parametrize(
    "options",
    [
        {"spacing": 1e-9},
        {"spacing": 0},
        {"grid": range(10**10)},
        {"grid": [2, 1]},
        {"grid": [1], "spacing": 1},
        {"penalty": -1},
        {"penalty": np.nan},
        {"penalties": range(1, 10**9)},
        {"criterion": "best"},
        {"folds": 1},
        {"seed": -1},
    ],
)
def test_bad_options_are_refused_at_once(pbc, options):
    with pytest.raises(pch.InputError, match=next(iter(options))):
        pch.fit(pbc, **options)


def test_tables_that_count_nobody_are_pointed_out():
    with pytest.warns(pch.DataWarning, match="Weights count subjects"):
        pch.fit(pch.EventTable([1, 2], [0.1, 0.2, 0.6], [1, 1, 1]))


def test_failure_to_converge_is_reported(pbc, monkeypatch):
    monkeypatch.setattr(kernel, "MAX_ROUNDS", 2)
    monkeypatch.setattr(kernel, "MAX_RIDGE_STEPS", 1)
    for estimator in (pch.fit, lambda data: pch.fit_ridge(data, penalty=1)):
        with pytest.warns(pch.ConvergenceWarning) as caught:
            fit = estimator(pbc)
        assert caught[0].filename == __file__
        assert not fit.converged
        assert "did not converge" in repr(fit)
        with pytest.warns(pch.ConvergenceWarning, match="5 of 5"):
            assert fit.bootstrap(5).n_not_converged == 5


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_fits_are_immutable_and_picklable(estimator, pbc):
    fit = estimator(pbc)
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy) == repr(fit)
    assert_array_equal(copy.bootstrap(3).rates, fit.bootstrap(3).rates)
    for each in (fit, copy):
        with pytest.raises(AttributeError):
            each.rates = None
        with pytest.raises(ValueError, match="read-only"):
            each.rates[0] = 1


def test_inputs_are_neither_changed_nor_shared():
    time, grid = np.array([3.0, 1, 2]), np.array([1.5])
    fit = pch.fit(pch.SurvivalData(time), grid=grid)
    time[0] = grid[0] = 9
    assert (fit.data.time.tolist(), fit.grid.tolist()) == ([3, 1, 2], [1.5])
