"""The mixture cure model, against R and against its likelihood written out."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, optimize
from scipy.special import expit

import pchwidget as pch

COLUMNS = {"time": "time", "event": "event"}
TERMS = "combined + node4"


@pytest.fixture(scope="module")
def colon(reference):
    return pd.DataFrame(reference("cure")["data"])


@pytest.fixture(scope="module")
def model(colon):
    return pch.fit_cure(colon, TERMS, cure=TERMS, **COLUMNS, cuts=[180, 365, 730])


def sample(seed, size=600, cured=0.4, follow=12):
    rng = np.random.default_rng(seed)
    x, stay = rng.normal(size=size), rng.uniform(follow / 2, follow, size)
    life = pch.PiecewiseHazard([1], [0.2, 1]).quantile(rng.random(size))
    life[rng.random(size) < cured] = np.inf
    return pd.DataFrame({"time": np.minimum(life, stay), "event": life < stay, "x": x})


def test_equals_the_reference(model, reference):
    expected = reference("cure")
    for table, prefix in ((model.coefficients, ""), (model.cure_coefficients, "cure_")):
        assert_allclose(table["coef"], expected[f"{prefix}coef"], rtol=1e-6)
        assert_allclose(table["se"], expected[f"{prefix}se"], rtol=1e-4)
    assert list(model.cure_coefficients.index) == ["Intercept", "combined", "node4"]
    assert_allclose(model.baseline.rates, expected["rates"], rtol=1e-6)
    assert model.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-7)


def test_predictions_follow_from_the_coefficients(model, colon):
    rows, times = colon[:5], np.array([0, 300, 2000])
    x = rows[["combined", "node4"]].to_numpy()
    cured = expit(np.c_[np.ones(5), x] @ model.cure_coefficients["coef"])[:, None]
    risk = np.exp(x @ model.coefficients["coef"])[:, None]
    survival = cured + (1 - cured) * model.baseline.survival(times) ** risk
    assert_allclose(model.predict_cure(rows), cured[:, 0])
    assert_allclose(model.predict_cure(rows, given=300), cured[:, 0] / survival[:, 1])
    assert_allclose(model.predict_survival(rows, times), survival)
    assert_allclose(
        model.predict_survival(rows, 2000, given=300)[2000], survival[:, 2] / survival[:, 1]
    )
    fine = np.linspace(0, 2000, 4001)
    curve = model.predict_survival(rows, fine, given=100).to_numpy()
    area = model.predict_rmst(rows, 2000, given=100)[2000]
    assert_allclose(area, integrate.trapezoid(curve, fine), rtol=1e-6)
    slope = np.log(curve[:, 999] / curve[:, 1001])
    assert_allclose(model.predict_hazard(rows, 500)[500], slope, rtol=1e-5)
    early, never = model.predict_quantile(rows[:1], [1 - survival[0, 1], 0.99]).iloc[0]
    assert (early, never) == (pytest.approx(300), np.inf)
    assert model.cure_fraction == pytest.approx(model.predict_cure(colon).mean())


def test_entry_and_weights_against_direct_maximisation(rng):
    frame = sample(1).assign(entry=rng.uniform(0, 1.5, 600), n=rng.integers(1, 4, 600))
    frame = frame[frame["time"] > frame["entry"]]

    def loss(theta):
        hazard, risk = pch.PiecewiseHazard([1], np.exp(theta[:2])), np.exp(theta[2] * frame["x"])
        cured = expit(theta[3] + theta[4] * frame["x"])
        end, start = ((1 - cured) * hazard.survival(frame[k]) ** risk for k in ("time", "entry"))
        chance = np.where(frame["event"], end * risk * hazard.hazard(frame["time"]), cured + end)
        return -frame["n"] @ np.log(chance / (cured + start))

    best = optimize.minimize(loss, np.zeros(5))
    found = pch.fit_cure(frame, "x", cure="x", **COLUMNS, entry="entry", weights="n", cuts=[1])
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert_allclose(found.cure_coefficients["coef"], best.x[3:], atol=1e-4)


def test_spells_of_one_subject_share_their_cure():
    whole = sample(2).assign(id=range(600), entry=0.0)
    early = whole.assign(time=whole["time"] / 2, event=False)
    spells = pd.concat([whole.assign(entry=early["time"]), early])
    options = COLUMNS | {"entry": "entry", "id": "id", "cure": "x", "spacing": 0.25}
    found, expected = (pch.fit_cure(each, "x", **options) for each in (spells, whole))
    assert (found.bic, found.cure_fraction) == pytest.approx((expected.bic, expected.cure_fraction))
    with pytest.raises(pch.InputError, match="terms in cure= change"):
        pch.fit_cure(spells.assign(x=np.arange(1200)), **options)
    with pytest.raises(pch.InputError, match="several events"):
        pch.fit_cure(spells.assign(event=np.arange(1200) % 7 < 5), **options)


def test_the_search_finds_the_cut_and_no_plateau():
    found = pch.fit_cure(sample(3, 3000), **COLUMNS, criterion="ebic")
    assert_allclose(found.cuts, [1], atol=0.1)
    assert found.cure_interval()[0] < 0.4 < found.cure_interval()[1]


def test_short_follow_up_and_nobody_cured_are_reported():
    with pytest.warns(pch.DataWarning, match="too short to tell"):
        pch.fit_cure(sample(4, 5000, follow=2.5), **COLUMNS, cuts=[1])
    frame = sample(5, cured=0, follow=40)
    with pytest.warns(pch.DataWarning, match="nobody cured"):
        found = pch.fit_cure(frame, "x", cure="x", **COLUMNS, cuts=[1])
    plain = pch.fit_regression(frame, "x", **COLUMNS, cuts=[1])
    assert_allclose(found.coefficients, plain.coefficients, rtol=1e-5)
    assert found.cure_interval() == (0, 1)
    assert "Share cured 0.0%" in repr(found)


def test_a_group_in_which_nobody_is_cured_is_named():
    frame = pd.concat([sample(6).assign(arm=0), sample(7, cured=0, follow=40).assign(arm=1)])
    with pytest.warns(pch.DataWarning, match="no finite estimate for 'arm':"):
        found = pch.fit_cure(frame, cure="arm", **COLUMNS, cuts=[1])
    assert found.cure_fraction == pytest.approx(0.2, abs=0.03)
    assert 0.15 < found.cure_interval()[0] < found.cure_interval()[1] < 0.25


def test_the_bootstrap_and_the_figures(model, colon):
    bands = model.bootstrap(200)
    assert_allclose(bands.latent().loc["cure_fraction"][1:], model.cure_interval(), atol=0.015)
    wald = model.cure_coefficients[["lower", "upper"]]
    assert_allclose(bands.latent().iloc[:3, 1:], wald, rtol=0.15)
    assert bands.predict(colon[:1]).quantile(0.99)["median"].item() == np.inf
    for kind in ("fit", "hazard", "survival", "cumulative_hazard", "effects"):
        assert model.plot(kind, bands=bands, ax=Figure().subplots()).lines
    lines = model.plot(ax=Figure().subplots()).lines
    x, y = next(line for line in lines if line.get_label() == "Fit").get_data()
    assert_allclose(y, model.predict_survival(colon, x).mean())


@given(st.integers(0, 10**6), st.integers(15, 80), st.sampled_from([0, 0.4]), st.floats(2, 20))
def test_small_samples_settle_and_beat_the_plain_fit(seed, size, cured, follow):
    frame = sample(seed, size, cured, follow)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pch.DataWarning)
        found = pch.fit_cure(frame, **COLUMNS)
    plain = pch.fit_fixed(pch.SurvivalData(frame["time"], frame["event"]), found.cuts)
    assert found.log_likelihood >= plain.log_likelihood - 1e-6
    assert repr(found)


def test_each_part_shows_and_needs_only_its_own_terms(model, colon):
    assert re.search(r"odds of cure +combined +0.683.*hazard +node4 +0.63", repr(model), re.DOTALL)
    own = pch.fit_cure(colon, "node4", cure="combined", **COLUMNS, cuts=[])
    assert own.predict_cure({"combined": [1]}).item() == own.predict_cure(colon[:1]).item()
    bare = pch.fit_cure(colon, **COLUMNS, cuts=[100, 700])
    assert bare.predict_cure({}).item() == pytest.approx(bare.cure_fraction)
    assert bare.predict_survival({}, np.inf).iloc[0, 0] == pytest.approx(bare.cure_fraction)
    bands = bare.bootstrap(3)
    assert "cure_fraction" in repr(bands)
    with pytest.raises(pch.InputError, match="another model's"):
        model.plot(bands=bands)
    with pytest.raises(TypeError, match="belongs to fit_regression"):
        pch.fit_cure(colon, **COLUMNS, strata="node4")
