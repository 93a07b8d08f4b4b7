"""The filter behind the search for jumps, against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from pchwidget._ext.trends import TrendFilter
from pchwidget.curves.trends import TrendCurves


def covariance(x, columns, slope, bend, scatter):
    low, high = np.minimum.outer(x, x), np.maximum.outer(x, x)
    wandering = bend * low**2 * (3 * high - low) / 6
    noise = (scatter**2 + 1e-8) * np.eye(len(x))
    return 25 + slope * np.outer(x, x) + wandering + columns.T @ columns + noise


def dense_mode(events, exposure, prior):
    """Return the mode, the weights and twice the log of Laplace's approximation."""
    level = np.log((events + 1) / exposure)
    for _ in range(100):
        weights = exposure * np.exp(level)
        pull = np.linalg.solve(prior + np.diag(1 / weights), level + events / weights - 1)
        level = prior @ pull
    determinant = np.linalg.slogdet(np.eye(len(level)) + prior * weights)[1]
    return level, weights, 2 * (events @ level - weights.sum()) - pull @ level - determinant


@given(
    st.integers(0, 10**6), st.integers(0, 3), st.sampled_from([0, 0.2]), st.sampled_from([0, 50])
)
def test_the_mode_the_evidence_and_the_scan(seed, count, scatter, bend):
    rng, bins = np.random.default_rng(seed), 14
    x, exposure = np.append(0, np.sort(rng.random(bins - 1))), rng.uniform(2, 60, bins)
    events, columns = rng.poisson(exposure).astype(float), rng.normal(size=(count, bins))
    model, found = TrendFilter(events, exposure), []
    for terms, slope in ((columns[:0], 0), (columns, 9)):
        level, prior = np.zeros(bins), covariance(x, terms, slope, bend, scatter)
        for _ in range(5):  # each call takes at least one more step
            evidence = model.fit(x, terms, slope, bend, scatter, level, 50)
        mode, weights, expected = dense_mode(events, exposure, prior)
        assert model.converged
        assert_allclose(level, mode, atol=1e-6)
        found.append(evidence - expected)
    assert found[0] == pytest.approx(found[1], abs=1e-5)  # they differ by a constant of the table

    inverse, steps = np.linalg.inv(prior + np.diag(1 / weights)), np.tri(bins)
    scores, information = model.scan(3)
    assert_allclose(scores, (mode + events / weights - 1) @ inverse @ steps, atol=1e-5)
    for lag, row in enumerate(information):
        assert_allclose(row[lag:], np.diag(steps.T @ inverse @ steps, lag), atol=1e-5)
    values = rng.normal(size=(2, bins))
    pulls, sizes = model.solve_each(values)
    assert_allclose(pulls, values @ inverse, atol=1e-5)
    assert_allclose(sizes, values @ inverse @ columns.T, atol=1e-5)


def test_misuse_raises():
    ones = np.ones(3)
    with pytest.raises(ValueError, match="at least two bins"):
        TrendFilter(ones, ones[:2])
    with pytest.raises(ValueError, match="No model"):
        TrendFilter(ones, ones).scan(1)
    with pytest.raises(ValueError, match="each bin"):
        TrendFilter(ones, ones).fit(ones, np.ones((1, 2)), 1, 1, 0, ones.copy(), 5)


def test_curves_worked_on_paper():
    """The rate doubles with each unit of time, and triples at 1.2. The second row starts at 0."""
    rates = np.array([[1.0, 2, 4], [0, 2, 4]]) / 10
    jumps = np.full((2, 1), 1.2), np.full((2, 1), np.log(3))
    curves = TrendCurves((0.0, 3.0), np.array([0.5, 1.5, 2.5]), rates, *jumps)
    t = np.array([0, 1.2, 1.3, 2, 3, 9])
    expected = 2 ** (np.minimum(t, 3) - 0.5) * np.where(t > 1.2, 0.3, 0.1)
    assert_allclose(curves.hazard(t), [expected, expected * (t > 1.5)])
    for row in range(2):
        area = quad(
            lambda s, row=row: curves.hazard(np.array([s]))[row, 0], 0, 4, points=[1.2, 1.5, 3]
        )
        assert curves.cumulative_hazard(np.array([4.0]))[row, 0] == pytest.approx(area[0])
