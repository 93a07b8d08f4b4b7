"""Strata and changing effects, against R and against a Poisson regression on split rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pchwidget as pch

VETERAN, DAYS = pch.datasets.veteran_frame(), {"time": "time", "event": "status"}


def test_equals_r(reference):
    known = reference("varying")
    model = pch.fit_regression(
        known["data"],
        "trt + karno",
        time="time",
        event="event",
        cuts=known["cuts"],
        varying={"karno": known["breaks"]},
    )
    assert_allclose(model.effects["coef"], known["fixed_coef"] + known["varying_coef"], rtol=1e-8)
    assert_allclose(model.effects["se"][1:], known["varying_se"], rtol=1e-6)
    assert_allclose(model.baseline.rates, known["rates"], rtol=1e-8)
    assert model.effects["end"].tolist() == [np.inf, 90, 180, np.inf]


def poisson(frame, cuts, breaks):
    """Split every row at every cut, and take Newton steps. Returns the hazard of each part too."""
    edges = np.r_[0, np.union1d(cuts, breaks), np.inf]
    time, entry = frame["time"].to_numpy()[:, None], frame["entry"].to_numpy()[:, None]
    spent = np.minimum(time, edges[1:]) - np.maximum(entry, edges[:-1])
    row, part = np.nonzero(spent > 0)
    long, end = frame.iloc[row], edges[part + 1]
    cell = pd.get_dummies(long["s"].to_numpy() * 10 + np.searchsorted(cuts, end)).to_numpy()
    piece = np.eye(len(breaks) + 1)[np.searchsorted(breaks, end)]
    x = np.column_stack([long["z"], piece * long[["x"]].to_numpy(), cell])
    w, died = long["w"].to_numpy(), (long["event"] & (long["time"] <= end)).to_numpy()
    beta = np.zeros(x.shape[1])
    for _ in range(40):
        expected = w * spent[row, part] * np.exp(x @ beta)
        information = x.T @ (x * expected[:, None])
        beta += np.linalg.solve(information, x.T @ (w * died - expected)).clip(-1, 1)
    terms, value = len(breaks) + 2, (w * died) @ (x @ beta) - expected.sum()
    se = np.sqrt(np.diag(np.linalg.inv(information)))
    return beta[:terms], se[:terms], value, (long, end, np.exp(x @ beta))


@given(
    st.integers(0, 10**6),
    st.sampled_from([[], [0.5], [0.4, 1.0]]),
    st.sampled_from([[0.5], [0.3, 1.0]]),
)
def test_equals_a_poisson_regression(seed, cuts, breaks):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 0.6, 400) * (rng.random(400) < 0.4)
    frame = pd.DataFrame({"entry": entry, "time": entry + rng.exponential(size=400)}).assign(
        event=rng.random(400) < 0.8, x=rng.normal(1, 1, 400), z=rng.normal(size=400),
        s=rng.integers(2, size=400), w=rng.integers(1, 3, 400),
    )  # fmt: skip
    model = pch.fit_regression(
        frame, ["z", "x"], time="time", event="event", entry="entry", weights="w",
        strata="s", cuts=cuts, varying={"x": breaks},
    )  # fmt: skip
    coef, se, value, (long, end, hazard) = poisson(frame, cuts, breaks)
    assert_allclose(model.effects[["coef", "se"]].T, [coef, se], atol=1e-7)
    assert model.log_likelihood == pytest.approx(value)
    for time in np.unique(end):
        assert_allclose(
            model.predict_hazard(long[end == time], time).iloc[:, 0], hazard[end == time], rtol=1e-6
        )


def test_the_check_and_the_search_agree():
    check = pch.fit_regression(VETERAN, "trt + karno", **DAYS).proportionality()
    assert check["p"]["karno"] < 0.01 < 0.05 < check["p"]["trt"]
    model = pch.fit_regression(VETERAN, "trt + karno", **DAYS, varying=["karno"])
    assert model.effects["start"].tolist() == [0, 0, check["cut"]["karno"]]
    assert model.proportionality().index.tolist() == ["trt"]
    moved = VETERAN.assign(karno=VETERAN["karno"] + 1000)[::-1]
    other = pch.fit_regression(moved, "trt + karno", **DAYS, varying=["karno"])
    assert_allclose(other.effects["coef"], model.effects["coef"], atol=1e-8)
    assert model.log_likelihood == pytest.approx(
        model.path.log_likelihoods[model.path.scores.argmin()]
    )
    given_cuts = pch.fit_regression(VETERAN, "trt + karno", **DAYS, cuts=[100], strata="prior")
    assert given_cuts.proportionality()["p"]["karno"] < 0.01


def test_strata_find_their_own_cuts(rng):
    x, stratum = rng.normal(size=6000), np.arange(6000) % 2
    shapes = pch.PiecewiseHazard([2], [0.1, 0.5]), pch.PiecewiseHazard([5], [0.3, 0.05])
    life = np.choose(stratum, [s.quantile(1 - rng.random(6000) ** np.exp(-x / 2)) for s in shapes])
    frame = {"t": np.minimum(life, 10), "e": life < 10, "x": x, "s": np.array(["a", "b"])[stratum]}
    model = pch.fit_regression(
        frame, "x", time="t", event="e", strata="s", spacing=1, criterion="ebic"
    )
    assert {name: each.cuts.tolist() for name, each in model.strata.items()} == {"a": [2], "b": [5]}
    bands = model.bootstrap(20)
    assert bands.coefficients()["lower"]["x"] < 0.5 < bands.coefficients()["upper"]["x"]
    assert bands.predict({"x": [0], "s": ["b"]}).survival(8)["median"][8] == pytest.approx(
        shapes[1].survival(8), abs=0.02
    )
    drawn = [line.get_ydata()[0] for line in model.plot("hazard").lines]
    assert_allclose(drawn, model.predict_hazard({"x": [x.mean()] * 2, "s": ["a", "b"]}, 0)[0])
    with pytest.raises(pch.InputError, match=r"not seen in row 0 \('c'\)"):
        model.predict_survival({"x": [0], "s": ["c"]}, 1)


@pytest.mark.parametrize(("row", "note"), [(0, "fewer than 5 events"), (9, "no events")])
def test_a_stratum_of_one(row, note):
    frame = VETERAN.assign(centre=np.where(VETERAN.index == row, "lone", "rest"))
    model = pch.fit_regression(frame, "karno", **DAYS, strata="centre", cuts=[100])
    assert any(note in each and "'lone'" in each for each in model.notes)
    without = pch.fit_regression(frame.drop(row), "karno", **DAYS, cuts=[100])
    assert_allclose(model.coefficients, without.coefficients, rtol=1e-6)
    assert (
        len(
            pch.fit_regression(frame, "karno", **DAYS, strata="centre", varying="karno").bootstrap(
                6
            )
        )
        == 6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"varying": ["age"]}, "no term of the formula"),
        ({"varying": {"karno": [2000]}}, "Nobody is at risk"),
        ({"varying": {"karno": [9, 3]}}, "cuts of 'karno' in varying must increase"),
        ({"varying": {"trt": [600]}}, r"'trt \(600, inf\]' has no finite estimate"),
        ({"strata": "trt"}, "'trt' has no finite estimate"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pch.InputError, match=message):
        pch.fit_regression(VETERAN, "trt + karno", **DAYS, **options)


def test_varying_must_name_terms():
    with pytest.raises(pch.InputError, match="list of terms"):
        pch.fit_regression(pch.datasets.veteran_frame(), "karno", time="time", varying=True)
