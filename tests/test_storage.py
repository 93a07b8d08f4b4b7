"""Results saved as JSON give the same bits, hold no records, and fail clearly."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from stored import make_saved

import pchwidget as pch
from pchwidget.storage import files

PBC = {"time": "time", "event": "status", "event_value": 2}
SAMPLES = Path(__file__).parent / "stored" / "format-1"


def again(result, folder, **options):
    pch.save(result, folder / "result.json")
    return pch.load(folder / "result.json", **options)


def pixels(result):
    kinds = [()] + [("survival",), ("cumulative_hazard",)] * hasattr(result, "data")
    kinds += [("path",), ("criterion",)] * bool(hasattr(result, "data") and result.path)
    points = []
    for kind in kinds if hasattr(result, "plot") else ():
        ax = result.plot(*kind, ax=Figure().subplots())
        points += [line.get_xydata().astype(float).ravel() for line in ax.lines]
        points += [ax.get_xlim(), ax.get_ylim()]
    return np.concatenate([[], *points])


@pytest.mark.parametrize("name", make_saved.RESULTS)
def test_every_kind_of_result_keeps_its_bits(name, tmp_path):
    result = make_saved.RESULTS[name]()
    loaded = again(result, tmp_path)
    first = (tmp_path / "result.json").read_text()
    for copy in (loaded, pickle.loads(pickle.dumps(loaded)), again(loaded, tmp_path)):
        assert type(copy) is type(result)
        assert repr(copy) == repr(result)
        assert_array_equal(make_saved.answers(copy), make_saved.answers(result))
    assert_array_equal(pixels(loaded), pixels(result))
    assert (tmp_path / "result.json").read_text() == first
    assert "pchwidget." not in first
    json.loads(first, parse_constant=pytest.fail)


@pytest.mark.parametrize("name", json.loads((SAMPLES / "answers.json").read_text()))
def test_the_samples_of_the_format_open(name):
    expected = json.loads((SAMPLES / "answers.json").read_text())[name]
    assert_allclose(make_saved.answers(pch.load(SAMPLES / f"{name}.json")), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("formula", "code"),
    [
        (["age", "sex", "CD4+"], False),
        ("1", False),
        ("age * sex + np.log(bili) + C(edema) + center(albumin) + old + grade", False),
        ("scale(`CD4+`) + sex:old", False),
        ("bs(age, df=4) + poly(bili, 2) + cr(albumin, df=3, constraints='center')", True),
        ("C(edema, contr.treatment(0.5)) + C(grade, contr.sum) + I(age ** 2)", True),
        ("C(sex, levels=['m', 'f']) + C(bili > 2)", True),
    ],
)
def test_formulas_predict_without_their_rows(frame, tmp_path, formula, code):
    frame["old"], frame["CD4+"] = frame["age"] > 50, frame["bili"] ** 0.5
    frame["grade"] = pd.Categorical(np.resize(["z", "a", "k"], len(frame)), ["z", "k", "a"])
    model = pch.fit_regression(frame, formula, **PBC, cuts=[2000])
    loaded = again(model, tmp_path, trust=code)
    for rows in (frame[:1], frame[5:90]):
        assert loaded.predict_survival(rows, [900]).equals(model.predict_survival(rows, [900]))
    if code:
        with pytest.raises(pch.InputError, match="trust=True"):
            pch.load(tmp_path / "result.json")
    elif "sex" in formula:
        with pytest.raises(pch.InputError, match="has not seen"):
            loaded.predict_survival(frame[:1].assign(sex="x"), [900])


def edited(path, change):
    document = json.loads(path.read_text())
    change(document["result"])
    path.write_text(json.dumps(document | {"sha256": files._digest(document["result"])}))
    return path


@pytest.mark.parametrize(
    "call", ["I(open('ran', 'w'))", "{open('ran','w')}", "C(age)(age)", "open(age)"]
)
def test_a_formula_put_into_a_file_does_not_run(frame, tmp_path, monkeypatch, call):
    monkeypatch.chdir(tmp_path)
    again(pch.fit_regression(frame, "age", **PBC, cuts=[]), tmp_path)

    def plant(result):
        result["procedure"]["problem"]["subjects"]["design"]["formula"] = f"age + {call}"

    with pytest.raises(pch.InputError, match="trust=True"):
        pch.load(edited(tmp_path / "result.json", plant))
    assert not (tmp_path / "ran").exists()


def test_no_record_is_in_the_file(rng, tmp_path):
    rows = pd.DataFrame({"t": rng.exponential(50, 300), "x": rng.normal(size=300)})
    data = pch.SurvivalData(rows["t"])
    for result in (pch.fit(data), pch.fit_spline(data), pch.fit_regression(rows, "x", time="t")):
        again(result, tmp_path)
        text = (tmp_path / "result.json").read_text()
        found = [value for value in rows.to_numpy().flat if f"{value:.12f}"[:-2] in text]
        assert found == [rows["t"].max()]  # the end of follow-up


def test_what_needs_the_records_says_so(pbc, tmp_path):
    fit, visits, model = (
        again(make_saved.RESULTS[k](), tmp_path) for k in ("steps", "intervals", "regression")
    )
    for call in (
        *(fit.bootstrap, visits.bootstrap, model.bootstrap),
        *(lambda: fit.path.select("cv"), lambda: visits.path[0], lambda: model.path[0]),
        *(lambda: fit.data.time, lambda: pch.fit(fit.data)),
    ):
        with pytest.raises(pch.InputError, match="needs the records"):
            call()
    assert_array_equal(
        fit.path.select("aic").rates, make_saved.RESULTS["steps"]().path.select("aic").rates
    )
    table = pch.fit(pbc.tabulate([1000, 2000, 3000]))
    assert_array_equal(again(table, tmp_path).bootstrap(5).rates, table.bootstrap(5).rates)
    with pytest.raises(pch.InputError, match="Records are never saved"):
        pch.save(pbc, tmp_path / "records.json")


@given(st.data())
def test_a_damaged_file_is_refused_or_reads_the_same(tmp_path_factory, data):
    content = (SAMPLES / "steps.json").read_bytes()
    at, path = data.draw(st.integers(0, len(content) - 3)), tmp_path_factory.mktemp("x") / "a.json"
    rest = data.draw(st.sampled_from([b"", content[at + 1 :]]))
    path.write_bytes(content[:at] + data.draw(st.binary(max_size=1)) + rest)
    try:
        loaded = pch.load(path)
    except pch.InputError:
        return
    assert repr(loaded) == repr(pch.load(SAMPLES / "steps.json"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": 2, "pchwidget": "9.0"}', "Install a newer pchwidget"),
        (b'{"method": "adaptive"}', "not written by pchwidget.save"),
        (pickle.dumps([1]), "is a pickle"),
        (b"[" * 100_000, "damaged"),
    ],
    ids=["newer", "other", "pickle", "deep"],
)
def test_other_files(tmp_path, content, message):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(pch.InputError, match=message):
        pch.load(tmp_path / "a.json")


def test_a_table_that_does_not_add_up_never_reaches_the_kernels(pbc, tmp_path):
    again(pch.fit(pbc.tabulate([1000, 2000])), tmp_path)
    short = {"kind": "array", "of": "float", "shape": [1], "values": [1.0]}
    with pytest.raises(pch.InputError, match="damaged"):
        pch.load(edited(tmp_path / "result.json", lambda fit: fit["binned"].update(exposure=short)))


def test_a_failed_save_leaves_the_old_file(pbc_fit, tmp_path, monkeypatch):
    def fill_the_disk(path, content):
        path.write_text("{")
        raise OSError(28, "No space left on device")

    (tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(pch.InputError, match="No space"):
        pch.save(pbc_fit, tmp_path / "a.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
