"""The shared frailty, against R and against integrals over the frailty."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import pchwidget as pch

COLUMNS = {"time": "time", "event": "event", "cluster": "cluster"}


@pytest.fixture(scope="module")
def kidney(reference):
    return pd.DataFrame(reference("frailty")["data"])


@pytest.fixture(scope="module")
def model(kidney):
    return pch.fit_frailty(kidney, "female + age", **COLUMNS, cuts=[30, 150])


def families(seed, size=60, variance=0.8):
    rng, cluster = np.random.default_rng(seed), np.repeat(np.arange(size), 4)
    x, factors = rng.normal(size=4 * size), rng.gamma(1 / variance, variance, size)
    life = rng.exponential(size=4 * size) / (factors[cluster] * np.exp(x / 2))
    return pd.DataFrame({"time": life.clip(0, 3), "event": life < 3, "x": x, "cluster": cluster})


def by_integration(frame, baseline, coef, variance):
    """Return the log-likelihood of families who were free of the event until their entries."""
    density, total = stats.gamma(1 / variance, scale=variance).pdf, 0

    def mean(events, load):
        return integrate.quad(lambda z: z**events * np.exp(-z * load) * density(z), 0, np.inf)[0]

    for _, rows in frame.groupby("cluster"):
        risk = np.exp(coef * rows["x"].to_numpy())
        total += np.log(risk * baseline.hazard(rows["time"]))[rows["event"]].sum()
        after, before = (risk @ baseline.cumulative_hazard(rows[end]) for end in ("time", "entry"))
        total += np.log(mean(rows["event"].sum(), after) / mean(0, before))
    return total


def test_equals_the_reference(model, reference):
    expected = reference("frailty")
    assert_allclose(model.coefficients["coef"], expected["coef"], rtol=1e-6)
    assert_allclose(model.coefficients["se"], expected["se"], atol=1e-4)  # R's are differences
    assert_allclose(model.baseline.rates, expected["rates"], rtol=1e-6)
    assert model.variance == pytest.approx(expected["variance"], rel=1e-6)
    assert model.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-8)
    assert model.bic == pytest.approx(-2 * model.log_likelihood + 6 * np.log(76))


def test_errors_test_and_interval_are_those_of_the_likelihood_ratio(model, kidney):
    plain = pch.fit_regression(kidney, "female + age", time="time", event="event", cuts=[30, 150])
    ratio = 2 * (model.log_likelihood - plain.log_likelihood)
    assert model.p_value == pytest.approx(stats.chi2.sf(ratio, 1) / 2, rel=1e-5)
    x, event = kidney[["female", "age"]].to_numpy() - [0.7, 44], kidney["event"] == 1

    def loss(theta, variance):
        hazard, risk = pch.PiecewiseHazard([30, 150], np.exp(theta[2:])), np.exp(x @ theta[:2])
        loads = np.bincount(kidney["cluster"], risk * hazard.cumulative_hazard(kidney["time"]))
        counts = np.bincount(kidney["cluster"], event)
        rising = sum(np.log1p(variance * np.arange(count)).sum() for count in counts)
        mixed = (1 / variance + counts) @ np.log1p(variance * loads)
        return mixed - rising - np.log(risk * hazard.hazard(kidney["time"]))[event].sum()

    beta = model.coefficients["coef"].to_numpy()
    top = np.r_[beta, np.log(model.baseline.rates) + beta @ [0.7, 44], model.variance]
    steps = np.diag([1, 0.05, 1, 1, 1, 1]) / 2000

    def bend(a, b):
        corners = (top + a + b, top + a - b, top - a + b, top - a - b)
        return np.dot([loss(each[:5], each[5]) for each in corners], [1, -1, -1, 1]) / 4

    covariance = steps @ np.linalg.inv([[bend(a, b) for a in steps] for b in steps]) @ steps
    assert_allclose(model.coefficients["se"], np.sqrt(np.diag(covariance))[:2], rtol=1e-5)
    for limit in model.variance_interval(0.9):
        best = optimize.minimize(loss, [0, 0, -4, -4, -4], args=limit).fun
        assert 2 * (model.log_likelihood + best) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)


def test_delayed_entry_conditions_the_frailty():
    frame = families(1, 25).assign(entry=np.random.default_rng(2).uniform(0, 0.8, 100))
    frame = frame[frame["time"] > frame["entry"]]
    found = pch.fit_frailty(frame, "x", **COLUMNS, entry="entry", cuts=[0.5, 1])
    best = frame, found.baseline, found.coefficients["coef"].item()
    assert found.log_likelihood == pytest.approx(by_integration(*best, found.variance), abs=1e-5)
    assert all(
        by_integration(*best, found.variance * each) < found.log_likelihood for each in (0.9, 1.1)
    )
    assert "Late entrants" in repr(found)


def test_recurrent_spells_do_not():
    rng, rows = np.random.default_rng(3), []
    for person in range(80):
        ends = 5 + np.cumsum(rng.exponential(size=40) / rng.gamma(2, 0.5))
        ends = np.r_[5, ends[ends < 8], 8]
        rows += [(person, a, b, b < 8) for a, b in pairwise(ends)]
    frame = pd.DataFrame(rows, columns=["cluster", "entry", "time", "event"])
    found = pch.fit_frailty(frame, **COLUMNS, entry="entry", cuts=[])
    counts, shape = frame.groupby("cluster")["event"].sum(), 1 / found.variance
    assert 3 * found.baseline.rates[0] == pytest.approx(counts.mean())

    def loss(shape):
        return -stats.nbinom.logpmf(counts, shape, shape / (shape + counts.mean())).sum()

    assert shape == pytest.approx(optimize.minimize_scalar(loss, (1, 3)).x, rel=1e-5)
    assert "Events recur" in repr(found)


def test_marginal_curves_average_the_conditional_ones(model, kidney):
    rows, times, variance = kidney[:3], np.array([0, 20, 100, 400]), model.variance
    frailty = stats.gamma(1 / variance, scale=variance)
    own = model.predict_survival(rows, times, frailty=1).to_numpy()
    mean = integrate.quad_vec(lambda z: own**z * frailty.pdf(z), 0, np.inf)[0]
    assert_allclose(model.predict_survival(rows, times), mean, rtol=1e-7)
    assert_allclose(model.predict_survival(rows, times, frailty=[1, 2, 0]), own ** [[1], [2], [0]])
    later = model.predict_survival(rows, [400], given=[20, 100, 0])[400]
    assert_allclose(later, mean[:, 3] / mean[[0, 1, 2], [1, 2, 0]], rtol=1e-7)
    fine = np.linspace(0, 400, 4001)
    curve = model.predict_survival(rows, fine, given=50).to_numpy()
    area = model.predict_rmst(rows, 400, given=50)[400]
    assert_allclose(area, integrate.trapezoid(curve, fine), rtol=1e-5)
    slope = np.log(curve[:, 1999] / curve[:, 2001]) / 0.2
    assert_allclose(model.predict_hazard(rows, 200)[200], slope, rtol=1e-5)
    median = model.predict_quantile(rows[:1], 0.5).iloc[0, 0]
    assert model.predict_survival(rows[:1], median).iloc[0, 0] == pytest.approx(0.5)


def test_each_cluster_has_its_posterior(model, kidney):
    rows, table = kidney[kidney["cluster"] == 21], model.clusters()
    load = -np.log(np.diag(model.predict_survival(rows, rows["time"], frailty=1))).sum()
    posterior = stats.gamma(1 / model.variance + 2, scale=1 / (1 / model.variance + load))
    assert_allclose(table.loc[21], [2, load, posterior.mean(), *posterior.interval(0.95)])
    assert model.frailties.mean() == pytest.approx(1)
    assert model.frailties.idxmin() == 21


def test_weights_repeat_rows_within_their_cluster():
    frame = families(4).assign(n=np.tile([1, 2, 0, 3], 60))
    weighted = pch.fit_frailty(frame, "x", **COLUMNS, weights="n", spacing=0.2)
    repeated = pch.fit_frailty(
        frame.loc[frame.index.repeat(frame["n"])], "x", **COLUMNS, spacing=0.2
    )
    assert_array_equal(weighted.cuts, repeated.cuts)
    assert weighted.log_likelihood == pytest.approx(repeated.log_likelihood)


def test_the_search_sees_through_the_falling_hazard_of_the_population():
    frame = families(5, 1000, 1.5)
    assert (
        len(pch.fit_regression(frame, "x", time="time", event="event", criterion="ebic").cuts) > 2
    )
    found = pch.fit_frailty(frame, "x", **COLUMNS, criterion="ebic")
    assert not len(found.cuts)
    assert found.variance == pytest.approx(1.5, rel=0.15)
    for index in (0, 20):
        same = pch.fit_frailty(frame, "x", **COLUMNS, cuts=found.path[index].cuts)
        assert found.path.log_likelihoods[index] == pytest.approx(same.log_likelihood, abs=1e-3)


def test_a_variance_of_zero_gives_the_plain_regression():
    frame = families(6).sort_values("time").assign(cluster=np.arange(240) % 20)
    found = pch.fit_frailty(frame, "x", **COLUMNS, cuts=[1])
    plain = pch.fit_regression(frame, "x", time="time", event="event", cuts=[1])
    assert (found.variance, found.p_value, found.variance_interval()[0]) == (0, 1, 0)
    assert_allclose(found.coefficients, plain.coefficients, rtol=1e-5)
    assert_allclose(found.predict_rmst(frame[:2], 2), plain.predict_rmst(frame[:2], 2))
    assert (found.frailties == 1).all()
    assert "so the variance is 0" in repr(found)


def test_clusters_of_one_are_doubted():
    with pytest.warns(pch.DataWarning, match="Every cluster is one subject"):
        found = pch.fit_frailty(families(7).assign(cluster=range(240)), "x", **COLUMNS, cuts=[])
    assert found.converged


def test_the_bootstrap_draws_whole_clusters():
    found = pch.fit_frailty(frame := families(8, 150), "x", **COLUMNS, cuts=[])
    bands = found.bootstrap(300)
    assert_allclose(bands.latent().iloc[0, 1:], found.variance_interval(), rtol=0.15)
    assert_array_equal(bands.latent(), found.bootstrap(300, n_jobs=1).latent())
    for known in ({}, {"frailty": 2}):
        median = bands.predict(frame[:1], **known).survival(1)["median"]
        assert_allclose(median, found.predict_survival(frame[:1], 1, **known)[1], atol=0.02)
    for kind in ("hazard", "survival", "cumulative_hazard", "effects"):
        assert found.plot(kind, bands=bands, ax=Figure().subplots()).lines


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"cluster": 1}, {}, "one value only"),
        ({"cluster": [None, *range(239)]}, {}, r"'cluster' \(cluster\) is missing in row 0"),
        ({"x": lambda f: f["time"] <= 0.1}, {"cuts": np.arange(1, 30) / 10}, "no finite estimate"),
        ({}, {"criterion": "cv"}, "does not take criterion='cv'"),
        ({}, {"left": "time"}, "needs exact times"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(pch.InputError, match=message):
        pch.fit_frailty(families(9).assign(**change), "x", **COLUMNS, **options)


def test_what_a_model_cannot_answer(model, kidney):
    with pytest.raises(pch.InputError, match="do not take visits="):
        model.predict_survival(kidney, 1, visits=kidney)
    with pytest.raises(pch.InputError, match="plain regression"):
        model.proportionality()


@given(st.integers(0, 10**6), st.integers(4, 12), st.sampled_from([1e-6, 1, 1e6]))
def test_small_samples_beat_the_plain_fit_in_any_unit(seed, size, unit):
    frame = families(seed, size).assign(time=lambda f: f["time"] * unit)
    found = pch.fit_frailty(frame, **COLUMNS)
    plain = pch.fit_fixed(pch.SurvivalData(frame["time"], frame["event"]), found.cuts)
    assert found.log_likelihood >= plain.log_likelihood - 1e-7
    assert found.variance_interval()[0] <= found.variance <= found.variance_interval()[1]
