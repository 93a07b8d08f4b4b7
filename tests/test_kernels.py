"""Each kernel of the likelihoods beside a twin that builds the whole subject-by-bin matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import gammaln, logsumexp

import pchwidget as pch
from pchwidget._ext import binning
from pchwidget.grids.spans import Spans
from pchwidget.models.interval.likelihood import Observed
from pchwidget.models.proportional.likelihood import WeightedRows

SEEDS = st.integers(0, 10**6)


def located(seed, n=60):
    """Return a generator, spans in the order of their first bin, and their time in each bin."""
    rng = np.random.default_rng(seed)
    cuts = np.sort(rng.uniform(0, 8, rng.integers(0, 12)))
    begin = np.sort(rng.uniform(0, 8, n) * (rng.random(n) < 0.7))
    end = begin + rng.exponential(2, n)
    begin[0], end[0] = 0, 9
    edges = np.r_[0, cuts, np.inf]
    time = np.minimum(end[:, None], edges[1:]) - np.maximum(begin[:, None], edges[:-1])
    return rng, Spans.between(begin, end, cuts, 0), np.maximum(time, 0)


def membership(kept):
    return np.eye(kept.sum() + 1)[np.append(0, np.cumsum(kept))]


@given(SEEDS)
def test_sums_over_spans(seed):
    rng, spans, time = located(seed)
    weights, rates = rng.integers(0, 3, (2, len(time))) * 1.0, rng.random(time.shape[1])
    kept = rng.random(time.shape[1] - 1) < 0.5
    assert_allclose(spans.exposure(weights), weights @ time, atol=1e-12)
    assert_allclose(spans.integrate(rates), time @ rates, atol=1e-12)
    assert_allclose(spans.before(np.arange(len(rates)) + 1), time.cumsum(axis=1), atol=1e-12)
    merged = spans.merged(kept).exposure(np.eye(len(time)))
    assert_allclose(merged, time @ membership(kept), atol=1e-12)


def interval_twin(observed, time, rates):
    events, exposure, weights = observed.events, observed.exposure, observed.weights
    chance = -np.expm1(-time @ rates)
    odds = np.exp(-time @ rates) / chance
    return (
        events @ np.log(np.maximum(rates, 1e-300)) - exposure @ rates + weights @ np.log(chance),
        events / rates - exposure + (weights * odds) @ time,
        np.diag(events / rates**2) + (time.T * (weights * odds / chance)) @ time,
        events + rates * ((weights / chance) @ time),
    )


def intervals(seed):
    rng, spans, time = located(seed)
    bins = time.shape[1]
    events = rng.poisson(0.4, bins) * 1.0
    return (
        rng,
        Observed(events, rng.uniform(1, 40, bins), spans, rng.uniform(1, 3, len(time))),
        time,
    )


@given(SEEDS, st.sampled_from([1e-9, 1e-3, 1.0, 30.0]))
def test_the_value_derivatives_and_e_step_of_intervals(seed, size):
    rng, observed, time = intervals(seed)
    rates = size * rng.uniform(0.2, 1, time.shape[1])
    found = observed.likelihood().kernel.derivatives(rates)
    for ours, twin in zip(found, interval_twin(observed, time, rates), strict=True):
        assert_allclose(ours, twin, rtol=1e-9, atol=1e-12 * np.abs(twin).max() + 1e-100)


@given(SEEDS)
def test_the_maximum_of_intervals_with_rates_at_zero(seed):
    _, observed, time = intervals(seed)
    likelihood, bins = observed.likelihood(), time.shape[1]
    found = likelihood.refit(np.ones(bins - 1, dtype=bool))

    def loss(rates):
        value, gradient, *_ = interval_twin(observed, time, rates)
        return -value, -gradient

    direct = minimize(loss, np.ones(bins), jac=True, bounds=[(1e-12, None)] * bins, tol=1e-14)
    assert found.converged
    assert -1e-8 < found.log_likelihood + direct.fun < 1e-4
    assert_allclose(-loss(np.maximum(found.theta, 1e-14))[0], found.log_likelihood, atol=1e-9)


@given(SEEDS)
def test_the_bordered_system_of_a_regression(seed):
    rng, spans, time = located(seed, 300)
    covariates, weights = rng.normal(size=(3, len(time))), rng.uniform(1, 3, len(time))
    event, kept = 1.0 * (rng.random(len(time)) < 0.7), rng.random(time.shape[1] - 1) < 0.3
    likelihood = WeightedRows(spans, event, covariates, weights).likelihood(np.zeros(3))
    likelihood.kernel.tolerance = 1e-10
    found = likelihood.refit(kept)
    beta, rates = found.theta[:3], found.theta[3:]
    expected = (weights * np.exp(beta @ covariates))[:, None] * (time @ membership(kept)) * rates
    assert_allclose(covariates @ expected.sum(axis=1), covariates @ (weights * event), atol=1e-6)
    assert_allclose(expected.sum(axis=0), (weights * event) @ membership(kept)[spans.last])
    expected = expected[:, rates > 0]
    border = covariates @ expected
    corner = (covariates * expected.sum(axis=1)) @ covariates.T
    information, exposure = likelihood.kernel.curvature(kept, beta)
    assert_allclose(information, corner - (border / expected.sum(axis=0)) @ border.T, atol=1e-8)
    assert_allclose(exposure, (weights * np.exp(beta @ covariates)) @ time)


def test_averaging_leaves_out_only_what_is_negligible():
    data = pch.datasets.simulate("steps", 200_000)
    table = data.tabulate(np.arange(0.25, 85, 0.25))
    pooled, bins = table.events.sum() / table.exposure.sum(), len(table.events)
    events, time = (
        np.abs(np.subtract.outer(*[np.append(0, np.cumsum(sums))] * 2))
        for sums in (table.events, table.exposure * pooled)
    )
    weigh = gammaln(0.5 + events) - (0.5 + events) * np.log(0.25 + time)
    weigh += np.log(3 / bins) + 0.5 * np.log(0.25) - gammaln(0.5)
    ahead, behind = np.zeros((2, bins + 1))
    for i in range(1, bins + 1):
        ahead[i] = logsumexp(ahead[:i] + weigh[:i, i])
        behind[-1 - i] = logsumexp(behind[-i:] + weigh[-1 - i, -i:])
    chance = np.exp(np.triu(ahead[:, None] + weigh + behind - ahead[-1] + 800, 1) - 800)
    means = chance * (0.5 + events) / (0.25 + time) * pooled
    found = pch.fit_average(table)
    assert_allclose(found.rates, [means[: i + 1, i + 1 :].sum() for i in range(bins)], rtol=1e-8)
    assert_allclose(found.cut_probability, chance.sum(axis=0)[1:-1], atol=1e-8)


@given(SEEDS, st.integers(0, 40))
def test_gathering_and_the_least_gaps(seed, size):
    rng = np.random.default_rng(seed)
    values, flags = np.sort(rng.integers(0, 99, size) / 3), rng.random(size) < 0.5
    assert_array_equal(binning.gather(values, flags.view(np.uint8)), values[flags])
    assert_array_equal(binning.least_gaps(values, 12), np.sort(np.diff(values))[:12])


@pytest.mark.parametrize("weighted", [False, True])
def test_rows_in_pieces_give_what_they_give_at_once(monkeypatch, rng, weighted):
    time, event = rng.exponential(30, 250_001).round(2), rng.random(250_001) < 0.8
    weights = rng.integers(0, 3, len(time)) if weighted else None
    whole = pch.fit(pch.SurvivalData(time, event, weights=weights))
    monkeypatch.setattr("pchwidget._threads._LEAST_ROWS", 50_000)
    pieces = pch.fit(pch.SurvivalData(time, event, weights=weights))
    assert_array_equal(pieces.grid, whole.grid)
    assert_array_equal(pieces.data._event_times.masses, whole.data._event_times.masses)
    assert_allclose(pieces.summary(), whole.summary(), rtol=1e-12)
    time[-1] = -1
    with pytest.raises(pch.InputError, match="negative in row 250000"):
        pch.SurvivalData(time, event)
