import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pchwidget as pch

PBC = {"time": "time", "event": "status", "event_value": 2}
OUTCOME = {"time": "time", "event": "event"}
BETA = np.array([0.5, -0.7])


def simulated(seed, n):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.integers(0, 2, n)})
    targets = rng.exponential(size=n) / np.exp(frame.to_numpy() @ BETA)
    time = np.interp(targets, [0, 0.1, 0.9, 1e4], [0, 10, 20, 20 + (1e4 - 0.9) / 0.02])
    end = rng.uniform(20, 50, n)
    return frame.assign(time=np.minimum(time, end), event=time <= end)


@pytest.mark.slow
def test_coefficients_are_recovered_with_their_coverage():
    tables = [
        pch.fit_regression(simulated(s, 400), "x + z", spacing=2, **OUTCOME).coefficients
        for s in range(200)
    ]
    covered = [(t["lower"] < np.exp(BETA)) & (np.exp(BETA) < t["upper"]) for t in tables]
    assert 0.92 < np.mean(covered) < 0.98
    assert_allclose(np.mean([table["coef"] for table in tables], axis=0), BETA, atol=0.03)


def test_cuts_are_found_and_the_choice_is_a_fixed_cut_fit():
    frame = simulated(0, 20_000)
    model = pch.fit_regression(frame, "x + z", criterion="ebic", **OUTCOME)
    assert model.cuts.tolist() == [10, 20]
    assert_allclose(model.baseline.rates, [0.01, 0.08, 0.02], rtol=0.06)
    fixed = pch.fit_regression(frame, "x + z", cuts=[10, 20], **OUTCOME)
    assert_allclose(model.coefficients, fixed.coefficients, rtol=1e-6)
    assert_allclose(model.bic, 5 * np.log(20_000) - 2 * fixed.log_likelihood)


def test_the_path_equals_a_dense_joint_newton():
    frame, grid, penalties = simulated(1, 300), np.arange(4.0, 44, 4), np.geomspace(0.1, 30, 25)
    x, bins = frame[["x", "z"]].to_numpy(), len(grid) + 1
    edges = np.r_[0, grid, np.inf]
    exposure = (
        (np.minimum(frame["time"].to_numpy()[:, None], edges[1:]) - edges[:-1]).clip(0).ravel()
    )
    events = (
        np.eye(bins)[np.searchsorted(grid, frame["time"])] * frame[["event"]].to_numpy()
    ).ravel()
    design = np.hstack([np.tile(np.eye(bins), (300, 1)), np.repeat(x, bins, axis=0)])
    jumps = np.diff(np.eye(bins + 2)[:bins], axis=0)
    theta, weight = np.r_[np.full(bins, -3.0), 0, 0], np.ones(bins - 1)
    path = pch.fit_regression(frame, "x + z", grid=grid, penalties=penalties, **OUTCOME).path
    for penalty, model in zip(penalties, path, strict=True):
        before = np.inf
        while np.abs(theta - before).max() > 1e-7:
            before = theta
            for _ in range(3):
                mean, stiffness = (
                    exposure * np.exp(design @ theta),
                    penalty * jumps.T * weight @ jumps,
                )
                score = design.T @ (events - mean) - penalty * jumps.T @ (weight * (jumps @ theta))
                theta = theta + np.linalg.solve(design.T * mean @ design + stiffness, score)
            weight = 1 / ((jumps @ theta) ** 2 + 1e-10)
        assert_array_equal(model.cuts, grid[weight * (jumps @ theta) ** 2 > 0.99])


def test_predictions(frame):
    model = pch.fit_regression(frame, "center(age) * sex + np.log(bili) + C(edema)", **PBC)
    new = pd.DataFrame({"age": [40, 60], "sex": "m", "bili": [1, 3], "edema": [0, 1]}, ["a", "b"])
    coef, age = model.coefficients["coef"], 60 - frame["age"].mean()
    terms = coef["sex[T.m]"] + coef["C(edema)[T.1.0]"] + np.log(3) * coef["np.log(bili)"]
    ratio = np.exp(terms + age * (coef["center(age)"] + coef["center(age):sex[T.m]"]))
    assert_allclose(model.predict_hazard(new, [500]).loc["b"], ratio * model.baseline.hazard(500))
    assert_allclose(
        model.predict_survival(new, 500).loc["b"], model.baseline.survival(500) ** ratio
    )
    medians = model.predict_quantile(new, 0.5)[0.5]
    assert_allclose(np.diag(model.predict_survival(new, medians)), 0.5)
    copy = pickle.loads(pickle.dumps(model))
    assert_allclose(copy.predict_quantile(pl.DataFrame(new.to_dict("list")), 0.5)[0.5], medians)
    for change, message in [
        ({"edema": 7}, r"C\(edema\).*not seen in rows a"),
        ({"sex": "x"}, "'sex'.*not seen"),
        ({"age": np.nan}, "'age'.*missing"),
        ({"bili": 0}, r"np.log\(bili\).*not finite"),
    ]:
        with pytest.raises(pch.InputError, match=message):
            model.predict_survival(new.assign(**change), 500)


def test_start_stop_rows_count_as_subjects():
    frame = simulated(2, 300).assign(entry=0.0, who=np.arange(300))
    halves = [
        frame.assign(time=frame["time"] / 2, event=False),
        frame.assign(entry=frame["time"] / 2),
    ]
    options = OUTCOME | {"entry": "entry", "id": "who"}
    whole, split = (pch.fit_regression(f, "x + z", **options) for f in (frame, pd.concat(halves)))
    assert_allclose(split.bic, whole.bic)
    assert_allclose(split.coefficients, whole.coefficients, rtol=1e-6)
    assert_allclose(split.bootstrap(4).coefficients(), whole.bootstrap(4).coefficients(), rtol=1e-4)
    with pytest.warns(pch.DataWarning, match="same time"):
        pch.fit_regression(pd.concat(halves), "x", id="who", **OUTCOME)


def test_weights_equal_repeated_rows(rng):
    frame = simulated(3, 200).assign(w=rng.integers(1, 4, 200))
    weighted = pch.fit_regression(frame, "x + z", weights="w", **OUTCOME)
    repeated = pch.fit_regression(
        frame.loc[frame.index.repeat(frame["w"])][::-1], "x + z", **OUTCOME
    )
    assert_allclose(weighted.coefficients, repeated.coefficients, rtol=1e-6)
    assert_allclose(
        weighted.bootstrap(3).coefficients(), repeated.bootstrap(3).coefficients(), rtol=1e-4
    )


def test_bootstrap():
    frame = simulated(4, 600)
    model = pch.fit_regression(frame, "x + z", spacing=5, **OUTCOME)
    bands = model.bootstrap(150)
    assert_allclose(
        bands.hazard_ratios()[["lower", "upper"]], model.coefficients[["lower", "upper"]], rtol=0.1
    )
    assert len({tuple(np.diff(rates) != 0) for rates in bands.baseline_at_mean.rates}) > 1
    survival = bands.predict(frame.head(1)).survival(15).iloc[0]
    assert (
        survival["lower"] < model.predict_survival(frame.head(1), 15).iloc[0, 0] < survival["upper"]
    )
    assert_array_equal(
        model.bootstrap(6, n_jobs=2).coefficients(), model.bootstrap(6).coefficients()
    )


def test_far_off_covariates(frame):
    age = pch.fit_regression(frame, "age", **PBC).coefficients.iloc[0]
    stamp = pch.fit_regression(frame.assign(s=1.7e9 + 1000 * frame["age"]), "s", **PBC)
    assert_allclose(
        stamp.coefficients.iloc[0][["coef", "se"]] * 1000, age[["coef", "se"]], rtol=1e-6
    )
    assert 0 < stamp.predict_survival({"s": [1.7e9]}, 1000).iloc[0, 0] < 1
    with pytest.raises(pch.InputError, match="baseline_at_mean"):
        _ = stamp.baseline


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age + twice", "'twice' is collinear with 'age'"),
        ("age + one", "'one' is constant"),
        ("C(status)", r"'C\(status\)' has no events"),
        ("safe", "'safe' has no events at its reference level"),
        ("age + spared", "'spared' has no finite estimate"),
        ("age + chol", "'chol'.*missing in rows 13, 39"),
        ("agee", "Did you mean 'age'"),
        ("age +* sex", "formula"),
        ("time ~ age", "right side"),
        ("0 + sex", "intercept"),
        ("np.log(edema)", r"np.log\(edema\).*not finite"),
    ],
)
def test_messages_name_the_term(frame, formula, message):
    frame = frame.assign(
        twice=2 * frame["age"] + 1,
        one=1,
        safe=np.where(frame["status"] == 1, "a", "b"),
        spared=(frame["status"] == 1) * frame["age"],
    )
    with pytest.raises(pch.InputError, match=message):
        pch.fit_regression(frame, formula, **PBC)


def test_missing_values_are_dropped_once(frame):
    frame.loc[0, "time"] = np.nan
    with pytest.warns(pch.DataWarning, match="Dropped 135 of 418") as caught:
        model = pch.fit_regression(frame, "chol", missing="drop", **PBC)
    assert len(caught) == 1
    complete = frame.dropna(subset=["time", "chol"])
    assert_allclose(model.coefficients, pch.fit_regression(complete, "chol", **PBC).coefficients)


def test_a_list_of_names_is_never_evaluated(frame):
    names = {"age": "1/0", "sex": "`a` <b>", "bili": "exit()"}
    model = pch.fit_regression(frame.rename(columns=names), list(names.values()), **PBC)
    assert list(model.coefficients.index) == ["1/0", "`a` <b>[T.m]", "exit()"]
    assert_allclose(
        model.coefficients, pch.fit_regression(frame, "age+sex+bili", **PBC).coefficients
    )
    assert "`a` &lt;b&gt;" in model._repr_html_()


@pytest.mark.parametrize("dtype", ["int8", "Int64", "float32"])
def test_narrow_numbers_do_not_overflow_in_a_formula(frame, dtype):
    frame["age"] = frame["age"].round()
    narrow = frame.astype({"age": dtype})
    wide, model = (pch.fit_regression(f, "I(age**2)", cuts=[], **PBC) for f in (frame, narrow))
    assert_allclose(model.coefficients, wide.coefficients)
    assert_allclose(model.predict_hazard(narrow[:3], [1]), wide.predict_hazard(frame[:3], [1]))


@pytest.mark.parametrize("dtype", [bool, "boolean", "category", object])
def test_new_rows_are_read_as_the_fitted_ones_were(frame, dtype):
    frame["male"] = (frame["sex"] == "m").astype(dtype)
    model = pch.fit_regression(frame, "male + age", cuts=[], **PBC)
    hazards = model.predict_hazard({"male": [False, True], "age": ["50", "50"]}, [1]).to_numpy()
    assert_allclose(hazards[1] / hazards[0], model.coefficients["hazard_ratio"].iloc[0])


def test_a_term_that_pools_rows_cannot_predict(frame):
    pooled, centred = (
        pch.fit_regression(frame, term, cuts=[], **PBC)
        for term in ("I(age - age.mean())", "center(age)")
    )
    assert_allclose(pooled.coefficients, centred.coefficients)
    with pytest.raises(pch.InputError, match=r"depends on the other rows.*center\(\)"):
        pooled.predict_hazard(frame[:1], [1])
    assert_allclose(centred.predict_hazard(frame[:1], [1]), centred.predict_hazard(frame, [1])[:1])


def test_notes_say_what_the_extended_bic_keeps():
    frame = simulated(0, 2000)
    model, strict = (
        pch.fit_regression(frame, "x + z", spacing=5, criterion=name, **OUTCOME)
        for name in ("bic", "ebic")
    )
    assert strict.cuts.tolist() == [10, 20]
    assert "extended BIC keeps 2 cuts at 10, 20" in model.notes[1]


@pytest.mark.parametrize("arrow", [False, True])
def test_other_frames_keep_their_levels_and_may_have_nested_columns(frame, arrow):
    columns = frame[["time", "status", "sex"]].to_dict("list")
    other = pl.DataFrame(columns, schema_overrides={"sex": pl.Enum(["m", "f"])})
    other = other.with_columns(both=pl.struct("time", "sex"), many=pl.concat_list("time", "time"))
    if arrow:
        ordered = pd.Categorical(frame["sex"], ["m", "f"], ordered=True)
        other = other.drop("sex").to_arrow().append_column("sex", pa.array(ordered))
    table = pch.fit_regression(other, "sex", **PBC).coefficients
    assert list(table.index) == ["sex[T.f]"]
    assert_allclose(table["coef"], -pch.fit_regression(frame, "sex", **PBC).coefficients["coef"])
    with pytest.raises(pch.InputError, match="'both' has nested values"):
        pch.fit_regression(other, "both", **PBC)


@pytest.mark.parametrize("dtype", [object, "category", "string", pd.ArrowDtype(pa.string())])
def test_a_marker_is_no_level(frame, dtype):
    marked = frame.assign(sex=frame["sex"].mask(frame.index < 9, "?").astype(dtype))
    with pytest.warns(pch.DataWarning, match="Dropped 9 of"):
        model = pch.fit_regression(marked, "sex", missing="drop", **PBC)
    assert_allclose(model.coefficients, pch.fit_regression(frame[9:], "sex", **PBC).coefficients)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("C(a)", r"'C\(a\)' has 4,000 levels"),
        ("np.char.mod('%d', a)", "4,000 levels"),
        ("C(a % 300) * C(a // 14)", "85,800 levels"),
        ("words:C(a % 300)", "12,000 levels"),
        ("C(a % 4, levels=[1, 2, 3])", r"not among its levels in rows 0 \(0"),
        ("C(words, levels=['0x', '1x'])", "not among its levels in rows 2"),
    ],
)
def test_levels_are_checked_before_the_matrix_is_used(formula, message):
    a = np.arange(4000)
    frame = {"a": a, "words": [f"{i % 40}x" for i in a], "t": a + 1}
    with pytest.raises(pch.InputError, match=message):
        pch.fit_regression(frame, formula, time="t")


def test_similar_names_share_no_state(frame):
    named = frame.rename(columns={"age": "CD4+", "bili": "CD4-", "edema": "CD4 "})
    model = pch.fit_regression(named, "scale(`CD4+`) + scale(`CD4-`) + `CD4 `:sex", **PBC)
    plain = pch.fit_regression(frame, "scale(age) + scale(bili) + edema:sex", **PBC)
    assert list(model.coefficients.index[:3]) == ["scale(`CD4+`)", "scale(`CD4-`)", "CD4 :sex[f]"]
    assert_allclose(model.coefficients, plain.coefficients)
    assert_allclose(model.predict_hazard(named[:3], [1]), plain.predict_hazard(frame[:3], [1]))


def test_a_model_without_terms_shows_its_baseline(frame):
    model = pch.fit_regression(frame, "1", cuts=[], **PBC)
    assert "0.0002008" in repr(model)
    assert "Empty" not in f"{model!r} {model.summary()!r} {model.bootstrap(2)!r}"


@pytest.mark.parametrize("term", ["time", "-time", "(time > 25)", "x + 9 * event"])
def test_a_hopeless_term_is_named(term):
    frame = simulated(0, 1000)
    frame["leak"] = 1.0 * frame.eval(term, engine="python")
    with pytest.raises(pch.InputError, match=r"ratio of ('x', )?'leak' has no finite estimate"):
        pch.fit_regression(frame, "z + x + leak", **OUTCOME)


def test_a_far_outlier_with_a_real_effect_is_not_hopeless():
    frame = simulated(0, 1000)
    usual = pch.fit_regression(frame, "x + z", cuts=[10, 20], **OUTCOME)
    frame.loc[1000] = [-400, 0, 30, False]
    model = pch.fit_regression(frame, "x + z", cuts=[10, 20], **OUTCOME)
    assert_allclose(model.coefficients["coef"], usual.coefficients["coef"], atol=1e-6)


@pytest.mark.parametrize(
    "formula",
    ["age", "np.log(bili) + age+np.sqrt(albumin) + age", ["edema", "age"], "np.log1p(edema)"],
)
def test_plain_sums_equal_those_of_formulaic(frame, formula):
    design = pch.fit_regression(frame, formula, **PBC)._subjects.design
    assert "_learnt" not in vars(design)
    assert_array_equal(design.training_matrix(), np.asarray(design._learnt)[:, 1:])
    assert design.names == [design._named(name) for name in design._spec.column_names[1:]]
