"""The front door: its findings, its words, its page and its command."""

import base64
import io
import json
import pickle
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from test_widgets import assert_code_reproduces, find, open_every_panel

import pchwidget as pch
from pchwidget._errors import collect_warnings
from pchwidget.cli import main
from pchwidget.datasets import scenario, simulate

FIELD = Path(__file__).with_name("field")
CHURN = "--start signup --end cancelled --closing-date 2024-12-31"


@pytest.fixture(scope="module")
def churn():
    return pch.assess(pch.datasets.churn())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pch.datasets.churn_frame().to_csv("users.csv", index=False)


def rerun(found, **names):
    exec(found.code, names)
    return names["found"]


def test_the_cuts_of_the_churn_table(churn):
    assert (churn.shape, churn.p_value) == ("steps", 0.001)
    assert list(churn.cuts) == ["cut", "lower", "upper", "ratio", "p"]
    assert churn.cuts["cut"].tolist() == [30, 360, 390]
    assert_allclose(churn.cuts["ratio"], [0.24, 5, 0.8 / 6], rtol=0.15)
    assert "At 360 days (95% interval 359 to 361) it rises 4.8-fold" in churn.verdict
    exact = pch.fit_exact(pch.datasets.churn(), criterion="calibrated")
    assert_array_equal(churn.fit.rates, exact.rates)
    assert_array_equal(churn.bootstrap(5).rates, exact.bootstrap(5).rates)


@pytest.mark.parametrize(
    ("name", "event", "rate"), [("9c_few_failures", "failed", 0.00101), ("9_sliver", None, 0.00994)]
)
def test_absurd_fits_become_constant(name, event, rate):
    found = pch.assess(pch.read(FIELD / f"{name}.csv", "hours", event))
    assert (found.shape, len(found.cuts)) == ("constant", 0)
    assert_allclose(found.fit.rates, [rate], rtol=0.005)
    assert "could well have been missed" in found.verdict


@pytest.mark.parametrize(
    ("name", "n", "shape"),
    [("steps", 4000, "steps"), ("weibull", 1000, "gradual"), ("bathtub", 1000, "gradual")],
)
def test_shapes_and_the_band(name, n, shape):
    truth, covered = scenario(name), []
    times = np.arange(0.5, truth.horizon)
    for seed in range(20):
        found = pch.assess(simulate(name, n, seed), spacing=1)
        assert found.shape == shape
        band = found.band.hazard(times)
        covered.append(
            (band["lower"] <= truth.hazard(times)) & (truth.hazard(times) <= band["upper"])
        )
    assert np.mean(covered) > 0.9


def test_the_smooth_band_has_the_spread_of_the_ridge():
    data = simulate("bathtub", 1000)
    band, ridge = pch.assess(data, spacing=2).band, pch.fit_ridge(data, spacing=2).summary()
    assert_allclose(
        band.hazard(ridge["start"] + 1)[["lower", "upper"]], ridge[["lower", "upper"]], rtol=0.1
    )


def test_order_unit_and_repeated_rows_change_nothing(rng):
    data, order = simulate("steps", 500), rng.permutation(1000) % 500
    found = pch.assess(pch.SurvivalData(data.time, data.event, weights=np.full(500, 2)), spacing=1)
    again = pch.assess(pch.SurvivalData(data.time[order] * 1e3, data.event[order]), spacing=1e3)
    assert_allclose(again.cuts, found.cuts * [1e3, 1e3, 1e3, 1, 1])
    assert again.shape == found.shape
    table = pch.assess(found.fit.data.tabulate(found.fit.grid))
    assert_allclose(table.cuts, found.cuts)


@given(
    st.lists(
        st.tuples(st.integers(1, 40), st.booleans(), st.floats(0, 0.9)), min_size=1, max_size=30
    ),
    st.sampled_from([1e-200, 1e-3, 1, 1e200]),
    st.sampled_from([None, 1e-6, 0.3, 1e9]),
)
def test_any_small_sample_gets_a_sound_answer(rows, unit, weight):
    time, event, entry = np.array(rows, float).T
    weights = None if weight is None else np.full(len(time), weight)
    with collect_warnings():
        data = pch.SurvivalData(time * unit, event, entry=entry * time * unit, weights=weights)
        found = pch.assess(data)
    assert (found.p_value <= 0.05) == (found.shape != "constant") == bool(len(found.cuts))
    assert not re.search(r"\b(nan|inf)\b", found.verdict)
    assert np.isfinite(found.band.rates).all()
    for log in (False, True):
        assert np.isfinite(found._panel("hazard", log=log).y_span).all()


def test_without_events_the_band_still_has_a_width():
    found = pch.assess(pch.SurvivalData([1, 2, 3], [0, 0, 0]))
    assert (found.p_value, found.spline) == (1, None)
    assert "too few events" in repr(found)
    assert_allclose(found.band.hazard(1).iloc[0, 1:], [0, -np.log(0.025) / 6], rtol=0.2)


def test_a_table_with_very_many_bins_is_merged_aloud():
    table = simulate("steps", 60).tabulate(np.arange(1, 3000) / 40)
    with pytest.warns(pch.DataWarning, match="merged 3 at a time"):
        found = pch.assess(table)
    assert "merged 3 at a time" in found.notes[0]


def test_saving_and_pickling(churn, tmp_path):
    pch.save(churn, tmp_path / "a.json")
    for copy in (pch.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(churn))):
        assert (repr(copy), copy.code) == (repr(churn), churn.code)
        assert copy.cuts.equals(churn.cuts)
        assert_array_equal(copy.band.rates, churn.band.rates)
        explorer = pch.explore(copy)
        assert_array_equal(explorer.fit.cuts, churn.fit.cuts)
        explorer.close()


@pytest.mark.parametrize("name", ["colon", "mgus2", "pbc", "veteran", "churn"])
def test_bundled_data_are_assessed_drawn_and_reproduced(name):
    data = getattr(pch.datasets, name)()
    counts = {"colon": (929, 468), "mgus2": (1384, 963), "pbc": (418, 161), "veteran": (137, 128)}
    assert (data.n, data.n_events) == counts.get(name, (5000, 2327))
    found = pch.assess(data, seed=None)
    assert repr(rerun(found)) == repr(found)
    for kind in ("hazard", "survival", "cumulative_hazard"):
        assert found.plot(kind, ax=Figure().subplots()).collections


def test_the_code_reproduces_frames_files_and_tables(folder, tmp_path):
    frame, dates = pch.datasets.churn_frame(), {"start": "signup", "end": "cancelled"}
    dates["closing_date"] = pd.Timestamp("2024-12-31")
    data = pch.read(tmp_path / "users.csv", **dates)
    data.tabulate(range(30, 900, 30)).to_frame().to_csv("life.csv", index=False)
    for each in (
        data,
        pch.SurvivalData.from_frame(frame, **dates),
        pch.EventTable.from_life_table("life.csv"),
    ):
        found = pch.assess(each, grid=range(30, 900, 30), alpha=0.01)
        assert rerun(found, frame=frame).cuts.equals(found.cuts)
        assert tmp_path.name not in found.code


def test_the_page_is_whole_and_holds_no_record(tmp_path):
    data, name = simulate("steps", 400), "<script>alert(1)</script> $x$"
    frame = pd.DataFrame({name: data.time, "e": data.event})
    found = pch.assess(pch.SurvivalData.from_frame(frame, name, "e"))
    found.to_html(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    pictures = re.findall(r"base64,([^\"]+)", page)
    text = re.sub(r"base64,[^\"]+", "", page)
    assert len(pictures) == 2
    assert not any(b"<script" in base64.b64decode(picture) for picture in pictures)
    assert not re.search(r"<script|http[s:]|<link", text + found._repr_html_())
    assert all(words in text for words in ("Bouaziz", "Supported cuts", "pch.assess(data"))
    assert not any(f"{time:.4f}" in text for time in data.time)
    with pytest.raises(pch.InputError, match="Could not write"):
        found.to_html(tmp_path / "absent" / "a.html")


def test_the_command(folder, churn, capsys):
    def run(options):
        assert main(shlex.split(f"assess users.csv {CHURN} {options}")) == 0
        return capsys.readouterr().out

    assert run("") == f"{churn}\n"
    assert_allclose(pd.read_csv(io.StringIO(run("--format csv"))), churn.cuts)
    document = json.loads(run("--format json --stream"))
    assert (document["shape"], document["p_value"]) == ("steps", 0.001)
    # A streamed file leaves only its table, which says nothing of the times within a bin.
    binned = pch.assess(pch.datasets.churn(), grid=churn.fit.grid)
    assert_allclose(pd.DataFrame(document["cuts"]), binned.cuts)
    assert_allclose(pd.DataFrame(document["jumps"]), binned.cuts)
    assert (document["scatter"], document["period"]) == (0, None)
    assert len(document["band"]) == len(churn.fit.grid) + 1
    assert run("-o a.html --figure a.png") == ""
    assert "pch.read(&#x27;users.csv&#x27;" in Path("a.html").read_text(encoding="utf-8")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert main(shlex.split(f"assess users.csv {CHURN} --alpha 5")) == 1
    assert "alpha must lie" in capsys.readouterr().err


def test_the_fit_command_takes_the_price(folder, capsys):
    line = f"fit users.csv {CHURN} --alpha 0.01"
    assert main(shlex.split(f"{line} --criterion calibrated")) == 0
    assert "3 cuts at 30, 360, 390 (calibrated price" in capsys.readouterr().out
    assert main(shlex.split(line)) == 0
    assert "--alpha has no effect" in capsys.readouterr().err


def test_the_explorer():
    data = pch.datasets.veteran()
    found = pch.assess(data, alpha=0.2, seed=3)
    explorer = pch.explore(found)
    assert (explorer.criterion, explorer.alpha, explorer.seed) == ("calibrated", 0.2, 3)
    assert_array_equal(explorer.fit.rates, found.fit.rates)
    for explorer.estimator in ("exact", "adaptive"):
        assert explorer.fit.criterion == "calibrated"
        assert "pch-error" not in open_every_panel(explorer)
        assert_code_reproduces(explorer, data=data)
    explorer.estimator = "spline"
    assert explorer.fit.criterion == "calibrated"
    explorer.close()
    explorer = pch.explore()
    find(explorer, "tab-model").click()
    find(explorer, "calibrated").click()
    assert len(explorer.fit.cuts) == 0
    explorer.covariates = ("age",)
    assert explorer.criterion == explorer.fit.criterion == "calibrated"
    explorer.close()


def test_a_steep_but_smooth_rise_is_seldom_called_steps():
    fine = np.arange(0.1, 100, 0.1)
    truth = pch.PiecewiseHazard(fine, 0.005 + 0.025 / (1 + np.exp((40 - np.append(0, fine)) / 4)))
    times = [truth.sample(400, seed=seed) for seed in range(60)]
    found = [pch.assess(pch.SurvivalData(t.clip(0, 80), t < 80), spacing=1) for t in times]
    assert sum(each.shape == "steps" for each in found) <= 6
