"""The estimators beyond the paper, against enumeration and dense linear algebra."""

import itertools
import math

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import gammaln

import pchwidget as pch

seeds = st.integers(0, 10_000)


def small_table(seed, bins=8):
    rng = np.random.default_rng(seed)
    exposure = rng.uniform(1, 30, bins)
    events = rng.poisson(exposure * rng.choice([0.05, 0.3, 1], bins)) + (np.arange(bins) == 2)
    return pch.EventTable(np.arange(1, bins), events, exposure, n=rng.integers(3, 500))


def segmentations(table):
    for flags in itertools.product([False, True], repeat=len(table.cuts)):
        kept = np.array(flags)
        starts = np.r_[0, np.flatnonzero(kept) + 1]
        yield kept, np.add.reduceat(table.events, starts), np.add.reduceat(table.exposure, starts)


def score(table, kept, criterion):
    cuts = int(kept.sum())
    charge = (cuts + 1) * (2 if criterion == "aic" else np.log(table.n))
    extra = math.log(math.comb(len(table.cuts), cuts)) * (criterion == "ebic")
    return charge + extra - 2 * plain.refit(table.events, table.exposure, kept)[1]


@given(seeds, st.sampled_from(["bic", "ebic", "aic"]), st.sampled_from([0, 1, 6]))
def test_exact_equals_enumeration(seed, criterion, least):
    table = small_table(seed)
    fit = pch.fit_exact(table, criterion=criterion, min_events=least)
    allowed = [kept for kept, events, _ in segmentations(table) if events.min() >= least]
    best = min(score(table, kept, criterion) for kept in allowed)
    assert_allclose(score(table, np.isin(table.cuts, fit.cuts), criterion), best, rtol=1e-10)
    assert fit.summary()["events"].min() >= least


@given(seeds, st.integers(0, 7), st.sampled_from([0, 4]))
def test_exact_number_of_cuts_equals_enumeration(seed, n_cuts, least):
    table = small_table(seed)
    likelihoods = [
        plain.refit(table.events, table.exposure, kept)[1]
        for kept, events, _ in segmentations(table)
        if kept.sum() == n_cuts and events.min() >= least
    ]
    if likelihoods:
        fit = pch.fit_exact(table, n_cuts=n_cuts, min_events=least)
        assert len(fit.cuts) == n_cuts
        assert_allclose(fit.log_likelihood, max(likelihoods), rtol=1e-10)
    else:
        with pytest.raises(pch.InputError, match="Lower min_events"):
            pch.fit_exact(table, n_cuts=n_cuts, min_events=least)


@given(seeds, st.sampled_from(pch.datasets.SCENARIOS), st.sampled_from(["bic", "ebic", "aic"]))
def test_exact_is_never_worse_than_the_path(seed, name, criterion):
    data = pch.datasets.simulate(name, 200, seed)
    path = pch.fit(data, spacing=1, criterion=criterion)
    table, exact = data.tabulate(path.grid), pch.fit_exact(data, spacing=1, criterion=criterion)
    assert_allclose(path.path.scores.min(), score(table, np.isin(path.grid, path.cuts), criterion))
    assert score(table, np.isin(path.grid, exact.cuts), criterion) <= path.path.scores.min() + 1e-8


def test_exact_on_pbc(pbc, paper_grid):
    assert pch.fit_exact(pbc, grid=paper_grid).cuts.tolist() == [2851, 3081]


def enumerated_posterior(table):
    shape, prior_time = 0.5, 0.25 * table.exposure.sum() / table.events.sum()
    logs, flags, firsts, seconds = [], [], [], []
    for kept, events, exposure in segmentations(table):
        count, time = shape + events, prior_time + exposure
        evidence = (
            shape * np.log(prior_time) - gammaln(shape) + gammaln(count) - count * np.log(time)
        )
        logs.append(evidence.sum() + kept.sum() * np.log(3 / len(table.events)))
        segment = np.r_[0, np.cumsum(kept)]
        flags.append(kept)
        firsts.append((count / time)[segment])
        seconds.append((count * (count + 1) / time**2)[segment])
    chance = np.exp(logs - np.max(logs))
    return [chance @ np.array(each) / chance.sum() for each in (flags, firsts, seconds)]


@given(seeds)
def test_average_equals_enumeration(seed):
    table = small_table(seed)
    probability, mean, _ = enumerated_posterior(table)
    fit = pch.fit_average(table)
    assert_allclose(fit.cut_probability, probability, rtol=1e-9)
    assert_allclose(fit.rates, mean, rtol=1e-9)


def test_posterior_draws_have_the_enumerated_moments():
    table = small_table(1)
    probability, mean, second = enumerated_posterior(table)
    draws = pch.fit_average(table).posterior(50_000).rates
    assert_allclose((np.diff(draws) != 0).mean(axis=0), probability, atol=0.01)
    assert_allclose(draws.mean(axis=0), mean, rtol=0.02)
    assert_allclose((draws**2).mean(axis=0), second, rtol=0.05)


def dense_ridge(table, penalty, order):
    """Return the log rates, the Hessian and the Laplace log marginal likelihood."""
    differences = np.diff(np.eye(len(table.events)), order, axis=0)
    stiffness = penalty * differences.T @ differences
    found = minimize(
        lambda a: table.exposure @ np.exp(a) - table.events @ a + a @ stiffness @ a / 2,
        np.full(len(table.events), np.log(table.events.sum() / table.exposure.sum())),
        jac=lambda a: table.exposure * np.exp(a) - table.events + stiffness @ a,
        hess=lambda a: np.diag(table.exposure * np.exp(a)) + stiffness,
        method="trust-exact",
        tol=1e-9,
    )
    evidence = len(differences) * np.log(penalty) - np.linalg.slogdet(found.hess)[1]
    return found.x, found.hess, evidence / 2 - found.fun


@pytest.mark.parametrize("order", [1, 2, 3])
def test_ridge_equals_a_dense_solve(order):
    table = pch.datasets.simulate("bathtub", 2000).tabulate(np.arange(4, 80, 4))
    level, hessian, _ = dense_ridge(table, 40, order)
    fit = pch.fit_ridge(table, penalty=40, order=order)
    assert_allclose(np.log(fit.rates), level, atol=1e-6)
    reach = 1.959964 * np.sqrt(np.diag(np.linalg.inv(hessian)))
    assert_allclose(np.log(fit.summary()["upper"]), level + reach, atol=1e-5)
    chosen = pch.fit_ridge(table, order=order).penalty
    rivals = [dense_ridge(table, chosen * factor, order)[2] for factor in (0.01, 0.9, 1.1, 100)]
    assert dense_ridge(table, chosen, order)[2] > max(rivals)


@pytest.mark.parametrize(("order", "curve"), [(2, lambda t: t / 10), (3, lambda t: (t / 10) ** 2)])
def test_ridge_leaves_its_own_polynomials_alone_on_an_uneven_grid(order, curve):
    edges = np.array([0, 1, 1.5, 4, 5, 9, 10, 13, 16])
    rates = np.exp(curve((edges[1:] + edges[:-1]) / 2))
    table = pch.EventTable(edges[1:-1], 10 * rates, np.full(8, 10))
    assert_allclose(pch.fit_ridge(table, penalty=1e8, order=order).rates, rates, rtol=1e-5)


@pytest.mark.parametrize("estimator", [pch.fit, pch.fit_exact, pch.fit_average, pch.fit_ridge])
def test_a_table_stands_in_for_records(estimator, pbc, paper_grid):
    assert_array_equal(
        estimator(pbc.tabulate(paper_grid)).rates, estimator(pbc, grid=paper_grid).rates
    )
    with pytest.raises(pch.InputError, match="Name the columns"):
        estimator(pch.datasets.pbc_frame())


def test_extended_bic_seldom_invents_a_cut():
    samples = [pch.datasets.simulate("constant", 100, seed) for seed in range(300)]
    paths = [pch.fit(data, spacing=1).path for data in samples]
    false = {
        name: np.mean([len(p.select(name).cuts) > 0 for p in paths]) for name in ("bic", "ebic")
    }
    assert false["ebic"] < 0.12 < 0.4 < false["bic"]
