"""Splines against SciPy's B-splines, a plain Poisson regression and quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.interpolate import BSpline
from scipy.stats import norm

import pchwidget as pch
from pchwidget.datasets import scenario, simulate
from pchwidget.engine import kernel

DEGREES = pytest.mark.parametrize("degree", [1, 2, 3])


def poisson_regression(table, start, end, knots, degree):
    """Return the spline, the covariance of its coefficients, and the log-likelihood."""
    edges = np.r_[start, table.cuts, end]
    vector = np.r_[[start] * (degree + 1), knots, [end] * (degree + 1)]
    design = BSpline.design_matrix((edges[1:] + edges[:-1]) / 2, vector, degree).toarray()
    beta = np.full(design.shape[1], np.log(table.events.sum() / table.exposure.sum()))
    for _ in range(200):
        mean = table.exposure * np.exp(design @ beta)
        information = design.T * mean @ design
        beta += np.linalg.solve(information, design.T @ (table.events - mean)) / 2
    value = table.events @ design @ beta - mean.sum()
    return BSpline(vector, beta, degree), np.linalg.inv(information), value


@DEGREES
@pytest.mark.parametrize("knots", [[], [25], [12.3, 30, 61.7]])
def test_fixed_knots_are_a_poisson_regression(rng, degree, knots):
    drawn = simulate("bathtub", 1500, 3)
    late = drawn.time > 4.5
    entry = np.maximum(drawn.time[late] * rng.uniform(-1, 0.5, late.sum()), 4.5)
    data = pch.SurvivalData(
        drawn.time[late], drawn.event[late], entry=entry, weights=rng.uniform(0, 2, late.sum())
    )
    fit = pch.fit_spline(data, degree=degree, knots=knots, spacing=2)
    spline, covariance, value = poisson_regression(
        data.tabulate(fit.grid), 4.5, data.time.max(), knots, degree
    )
    times = np.linspace(4.5, data.time.max(), 50)
    assert_allclose(fit.hazard(times), np.exp(spline(times)), rtol=1e-7)
    weight = np.average(data.weights[data.event], weights=data.weights[data.event])  # Kish's
    bic = len(spline.c) * np.log(data.n / weight) - 2 * value / weight
    assert_allclose([fit.log_likelihood, fit.bic], [value, bic])
    table = fit.summary(0.9)
    each = BSpline(spline.t, np.eye(len(spline.c)), degree)
    rows = each((table["start"] + table["end"]) / 2, nu=int(degree == 1))
    errors = np.sqrt(weight * np.diag(rows @ covariance @ rows.T))
    logs = (rows @ spline.c)[:, None] + np.outer(errors, norm.ppf([0.5, 0.05, 0.95]))
    assert_allclose(
        table.iloc[:, -3:], 100 * np.expm1(logs) if degree == 1 else np.exp(logs), rtol=1e-6
    )
    assert table["events"].sum() == pytest.approx(data.n_events)


def test_a_table_worked_on_paper():
    """The rate doubles from bin to bin, and then halves: +100% and -50% a year."""
    events = 1000 * 2.0 ** np.array([0.5, 1.5, 2.5, 3.5, 3.5, 2.5, 1.5, 0.5])
    fit = pch.fit_spline(pch.EventTable(range(1, 8), events, [1e5] * 8))
    assert fit.knots.tolist() == [4]
    assert_allclose(fit.summary()["percent_change"], [100, -50])
    assert_allclose(fit.hazard([0, 4, 8, 1e9]), [0.01, 0.16, 0.01, 0.01])
    assert fit.cumulative_hazard(4) == pytest.approx(0.15 / np.log(2))


@DEGREES
@pytest.mark.parametrize("spacing", [1, 12])
def test_the_curves_are_the_integrals_of_the_hazard(degree, spacing):
    drawn = simulate("weibull", 800, 5)
    late = drawn.time > 7
    data = pch.SurvivalData(drawn.time[late], drawn.event[late], entry=np.full(late.sum(), 7))
    fit = pch.fit_spline(data, degree=degree, spacing=spacing)
    for t in (0, 3, 20.5, 55, 90):
        points = [p for p in (7, *fit.knots, data.time.max()) if p < t] or None
        assert fit.cumulative_hazard(t) == pytest.approx(
            quad(fit.hazard, 0, t, points=points, epsabs=0)[0], rel=1e-8
        )
        assert fit.rmst(t) == pytest.approx(quad(fit.survival, 0, t, points=points)[0], rel=1e-8)
        assert fit.quantile(1 - fit.survival(t)) == pytest.approx(t, rel=1e-6)
    assert (fit.survival(np.inf), fit.quantile(1)) == (0, np.inf)
    assert fit.rmst(np.inf) == pytest.approx(fit.sample(20_000, seed=1).mean(), rel=0.01)


@DEGREES
def test_each_model_on_the_path_is_the_maximum_on_its_knots(degree):
    data = simulate("bathtub", 3000, 8)
    fit = pch.fit_spline(data, degree=degree, spacing=3)
    for model in {tuple(each.knots): each for each in fit.path}.values():
        fixed = pch.fit_spline(data, degree=degree, spacing=3, knots=model.knots)
        assert model.log_likelihood == pytest.approx(fixed.log_likelihood, abs=1e-6)
    assert fit.bic == pytest.approx(fit.path.scores.min())
    assert fit.path.n_cuts[-1] == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_single_knot_is_the_best_of_all(seed):
    data = simulate("weibull", 1000, seed)
    path = pch.fit_spline(data, spacing=2).path
    single = path[int(np.flatnonzero(path.n_cuts == 1)[0])]
    best = max(pch.fit_spline(data, spacing=2, knots=[k]).log_likelihood for k in range(26, 58, 2))
    assert single.log_likelihood > best - 0.01


@pytest.mark.parametrize("name", ["weibull", "bathtub"])
def test_lines_halve_the_error_of_steps(name):
    samples = [simulate(name, 1000, 7000 + seed) for seed in range(60)]
    lines, steps = (
        np.mean([scenario(name).error(f(data, spacing=1)) for data in samples])
        for f in (pch.fit_spline, pch.fit)
    )
    assert lines < steps / 2


@pytest.mark.parametrize("degree", [2, 3])
def test_sparse_events_do_not_make_the_spline_soar(degree):
    fits = (
        pch.fit_spline(simulate("bathtub", 40, seed), degree=degree, spacing=1)
        for seed in range(150)
    )
    assert max(map(scenario("bathtub").error, fits)) < 5


@given(st.integers(0, 1000), st.integers(1, 3), st.integers(-200, 200))
def test_neither_the_unit_nor_the_form_of_weights_matters(seed, degree, power):
    data, unit = simulate("bathtub", 200, seed), 2.0**power
    twice = pch.SurvivalData(np.tile(data.time, 2), np.tile(data.event, 2))
    weighted = pch.SurvivalData(data.time * unit, data.event, weights=np.full(200, 2))
    grid = np.arange(4.0, 90, 4)
    first = pch.fit_spline(twice, degree=degree, grid=grid)
    second = pch.fit_spline(weighted, degree=degree, grid=grid * unit)
    assert_array_equal(second.knots / unit, first.knots)
    assert_allclose(second.survival(grid * unit), first.survival(grid), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{}, {"criterion": "cv", "folds": 3}, {"penalty": 3}, {"knots": [22.2]}, {"degree": 3}],
)
def test_the_bootstrap_repeats_the_search(options):
    fit = pch.fit_spline(simulate("bathtub", 1000, 2), spacing=3, **options)
    bands = fit.bootstrap(40, n_jobs=2)
    assert_array_equal(bands.rates, fit.bootstrap(40, n_jobs=1).rates)
    for curve, points in (
        ("survival", [10, 50]),
        ("hazard", [10, 60]),
        ("rmst", [50]),
        ("quantile", [0.5]),
    ):
        band, value = getattr(bands, curve)(points), getattr(fit, curve)(points)
        assert ((band["lower"] < value) & (value < band["upper"])).all()
    assert bands.n_not_converged == 0


def test_cross_validation_scores_the_folds_that_were_left_out():
    """With a fold for each subject, and no knot, it is the leave-one-out likelihood of a line."""
    data = pch.SurvivalData([0.4, 0.7, 1.2, 1.5, 2.2, 2.9, 3, 3], [1, 1, 1, 1, 1, 1, 0, 0])
    loss = 0
    for out in np.eye(8, dtype=bool):
        rest, held = (
            pch.SurvivalData(data.time[k], data.event[k]).tabulate([1, 2]) for k in (~out, out)
        )
        logs = poisson_regression(rest, 0, 3, [], 1)[0]([0.5, 1.5, 2.5])
        loss += held.exposure @ np.exp(logs) - held.events @ logs
    fit = pch.fit_spline(data, grid=[1, 2], criterion="cv", folds=8)
    assert fit.path.scores[-1] == pytest.approx(loss)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 4}, "from 1 to 3"),
        ({"knots": [50, 200]}, "Leave out 200"),
        ({"knots": [50, 30]}, "must increase"),
        ({"knots": [10, 50]}, "around the knot at 10"),
        ({"knots": [50], "penalty": 1}, "leave out the penalty"),
        ({"grid": [50], "degree": 2}, "at least 3 bins"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pch.InputError, match=message):
        pch.fit_spline(simulate("steps", 500), **options)


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(kernel, "MAX_ROUNDS", 1)
    with pytest.warns(pch.ConvergenceWarning):
        assert not pch.fit_spline(simulate("bathtub", 500)).converged
