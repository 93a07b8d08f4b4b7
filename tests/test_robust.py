"""Sampling weights, recurrent events and clusters: what they may add to the evidence."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.stats import chi2

import pchwidget as pch
from pchwidget.cli import main

MONTHS = {"time": "months", "event": "died"}
SPELLS = {"entry": "start", "time": "stop", "event": "admitted"}


@pytest.mark.parametrize("name", ["recurrent", "weighted"])
def test_the_sandwich_is_that_of_r_and_comes_by_itself(reference, name):
    known = reference(name, "study")
    columns = {each: each for each in ("time", "event", "entry", "id")} | {"weights": "weight"}
    model = pch.fit_regression(known["data"], known["terms"], **columns, cuts=known["cuts"])
    assert_allclose(model.coefficients[["coef", "se"]].T, [known["coef"], known["se"]], rtol=1e-6)
    assert "robust, since" in repr(model)
    assert "Lin DY" in model.to_html()
    plain = pch.fit_regression(
        known["data"], known["terms"], **columns, cuts=known["cuts"], robust=False
    )
    assert (plain.coefficients["se"] < model.coefficients["se"]).all()
    assert "not robust, although" in repr(plain)


def test_inverse_probability_weights_invent_neither_subjects_nor_cuts_nor_an_effect(study):
    frame = study("iptw")
    model = pch.fit_regression(frame, "treated", **MONTHS, weights="iptw")
    assert repr(model).startswith("400 subjects, 315 events")
    assert len(model.cuts) == 0
    assert model.coefficients["se"].item() == pytest.approx(0.122, rel=0.1)  # coxph's
    groups = pch.compare(frame, "treated", **MONTHS, weights="iptw")
    assert groups.logrank_p == pytest.approx(0.36, abs=0.01)


def test_recurrences_widen_every_interval(study):
    frame = study("recurrent")
    model = pch.fit_regression(frame, "treated", **SPELLS, id="id")
    assert model.coefficients["se"].item() == pytest.approx(0.236, abs=0.002)  # coxph's
    groups = pch.compare(frame, "treated", **SPELLS, id="id")
    lower, upper = groups.constant_ratios[["lower", "upper"]].iloc[0]
    assert np.log(upper / lower) / 3.92 == pytest.approx(0.236, abs=0.003)
    assert groups.logrank_p > 0.2
    rate = pch.fit_fixed(frame, [], **SPELLS, id="id")
    totals = frame.assign(time=frame["stop"] - frame["start"]).groupby("id").sum()
    excess = totals["admitted"] - rate.rates[0] * totals["time"]
    lower, upper = rate.summary()[["lower", "upper"]].iloc[0]
    error = np.sqrt(excess @ excess) / totals["admitted"].sum()
    assert np.log(upper / lower) / 3.92 == pytest.approx(error, rel=0.06)


@pytest.fixture(scope="module")
def cohort():
    rng = np.random.default_rng(5)
    x, n = rng.normal(size=240), 240
    life = pch.PiecewiseHazard([20], [0.06, 0.01]).sample(n, seed=1) * np.exp(-0.3 * x)
    life[rng.random(n) < 0.2] = np.inf
    frame = pd.DataFrame({"x": x, "time": life.clip(0, 300), "event": life < 300})
    seen = frame["time"] // 10 * 10
    frame = frame.assign(left=seen, right=np.where(frame["event"], seen + 10, np.inf))
    return frame.assign(w=rng.uniform(0.5, 3, n), ward=np.arange(n) // 4, arm=np.arange(n) % 2)


EXACT, INTERVALS = {"time": "time", "event": "event"}, {"left": "left", "right": "right"}
MODELS = {
    "steps": (pch.fit, EXACT),
    "extended": (pch.fit, EXACT | {"criterion": "ebic"}),
    "folds": (pch.fit, EXACT | {"criterion": "cv"}),
    "exact": (pch.fit_exact, EXACT),
    "average": (pch.fit_average, EXACT),
    "ridge": (pch.fit_ridge, EXACT),
    "spline": (pch.fit_spline, EXACT),
    "intervals": (pch.fit, INTERVALS),
    "regression": (pch.fit_regression, EXACT | {"formula": "x"}),
    "strata": (pch.fit_regression, EXACT | {"formula": "x", "strata": "arm"}),
    "matched": (pch.fit_regression, EXACT | {"formula": "x", "strata": "ward"}),
    "interval regression": (pch.fit_regression, INTERVALS | {"formula": "x"}),
    "frailty": (pch.fit_frailty, EXACT | {"formula": "x", "cluster": "ward"}),
    "cure": (pch.fit_cure, EXACT | {"formula": "x"}),
    "groups": (pch.compare, EXACT | {"group": "arm"}),
    "causes": (pch.fit_competing, EXACT),
}


@pytest.mark.filterwarnings("ignore:The follow-up is too short")
@pytest.mark.parametrize("name", MODELS)
def test_the_scale_of_sampling_weights_changes_no_cut_and_no_interval(cohort, name):
    function, options = MODELS[name]
    small, large = (
        function(cohort.assign(w=cohort["w"] * scale), **options, weights="w", spacing=10)
        for scale in (1 / 500, 731.3)
    )
    assert repr(large).startswith("240 ")
    tables = [each.summary() for each in (small, large)]
    same = [name for name in ("end", "lower", "upper") if name in tables[0]]
    assert_allclose(tables[0][same], tables[1][same], rtol=0.02)


@pytest.mark.parametrize("rows", [240, 24_000])
def test_resamples_draw_subjects_and_not_weights(cohort, rows):
    frame = cohort.sample(rows, replace=True, random_state=0)
    fit = pch.fit_fixed(frame.assign(w=100 * frame["w"]), [], **EXACT, weights="w")
    excess = frame["w"] * (frame["event"] - fit.rates[0] * frame["time"])
    error = np.sqrt(excess @ excess) / (frame["w"] @ frame["event"])
    assert np.log(fit.bootstrap(400).rates).std() == pytest.approx(error, rel=0.12)


def test_a_table_remembers_what_its_weights_tell(cohort):
    frame, grid = cohort.assign(w=50 * cohort["w"]), np.arange(5.0, 300, 5)
    data = pch.SurvivalData.from_frame(frame, **EXACT, weights="w")
    chunks = pch.EventTable.from_chunks([frame[:100], frame[100:]], grid, **EXACT, weights="w")
    for table in (data.tabulate(grid), chunks):
        assert_array_equal(pch.fit(table).cuts, pch.fit(data, grid=grid).cuts)


def test_the_sandwich_of_intervals_is_that_of_each_row_s_likelihood(cohort):
    model = pch.fit_regression(cohort, "x", **INTERVALS, weights="w", cuts=[])
    x, left, right, w = (cohort[name].to_numpy() for name in ("x", "left", "right", "w"))

    def logs(theta):
        rate = np.exp(theta[0] + theta[1] * x)
        return np.log(np.exp(-rate * left) - np.exp(-rate * right))

    best = np.array([np.log(model.baseline.rates[0]), model.coefficients["coef"].item()])
    scores = w[:, None] * approx_fprime(best, logs, 1e-7)
    bread = np.linalg.inv(approx_fprime(best, lambda t: w @ approx_fprime(t, logs, 1e-5), 1e-5))
    error = np.sqrt((bread @ scores.T @ scores @ bread)[1, 1])
    assert model.coefficients["se"].item() == pytest.approx(error, rel=2e-3)


@given(st.integers(0, 10**6), st.sampled_from([{}, {"strata": "ward"}]))
def test_a_count_of_two_is_a_repeated_row_in_any_order(cohort, seed, options):
    rng = np.random.default_rng(seed)
    frame = cohort[:80].assign(w=rng.integers(1, 4, 80), time=cohort["time"][:80].round(-1) + 1)
    options = EXACT | options | {"robust": "ward", "cuts": [15]}
    repeated = frame.loc[rng.permutation(frame.index.repeat(frame["w"]))]
    tables = (
        pch.fit_regression(frame, "x", **options, weights="w").coefficients,
        pch.fit_regression(repeated, "x", **options).coefficients,
    )
    assert_allclose(*tables, rtol=1e-6)


def test_asking_for_robust_errors_takes_whole_weights_as_sampling_weights(cohort):
    frame = cohort.assign(w=(1000 * cohort["w"]).round())
    whole = pch.fit_regression(frame, "x", **EXACT, weights="w", robust=True)
    scaled = pch.fit_regression(frame.assign(w=frame["w"] / 1000), "x", **EXACT, weights="w")
    assert_allclose(whole.coefficients, scaled.coefficients, rtol=1e-6)
    assert "robust" not in repr(pch.fit_regression(frame, "x", **EXACT, weights="w", cuts=[]))


def test_the_robust_logrank_test_is_that_of_r(reference):
    known = reference("checks", "study")
    options = {"time": "time", "event": "status", "strata": "celltype", "robust": "family"}
    found = pch.compare(known["data"], "trt", **options)
    assert found.logrank_p == pytest.approx(chi2.sf(known["robust_score"], 1))


def test_few_clusters_are_doubted_and_one_is_refused(cohort):
    assert "often too small" in repr(pch.fit_regression(cohort, "x", **EXACT, robust="arm"))
    with pytest.raises(pch.InputError, match="one value only"):
        pch.fit_regression(cohort.assign(arm=1), "x", **EXACT, robust="arm")


def test_resamples_draw_clusters_whole(cohort):
    copies = pd.concat([cohort] * 4).assign(original=np.tile(cohort.index, 4))
    model = pch.fit_regression(copies, "x", **EXACT, robust="original", cuts=[20])
    lower, upper = model.bootstrap(300).coefficients()[["lower", "upper"]].iloc[0]
    assert (upper - lower) / 3.92 == pytest.approx(model.coefficients["se"].item(), rel=0.2)


def test_the_flags(cohort, tmp_path, capsys):
    cohort.to_csv(path := tmp_path / "a.csv")
    start = ["fit", str(path), "--time", "time", "--event", "event", "--covariates", "x"]
    for flags, words in (
        (["--robust"], "take 240 rows as"),
        (["--robust", "ward"], "60 clusters of 'ward'"),
        (["--weights", "w", "--no-robust"], "not robust"),
    ):
        assert main(start + flags) == 0
        assert words in " ".join(capsys.readouterr().out.split())
