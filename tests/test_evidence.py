"""What the explorer shows of the evidence, what a viewer can do with it, and the class's views."""

import io
import json
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from test_widgets import (
    assert_code_reproduces,
    drawn,
    explore,  # noqa: F401
    find,
    open_every_panel,
    page_text,
    saved,
    upload,
)

import pchwidget as pch
from pchwidget.columns.suggestions import suggested_columns
from pchwidget.widgets.examples import BUNDLED
from pchwidget.widgets.pointer import Gesture, edited_cuts
from pchwidget.widgets.scene import Scene

# ruff: noqa: F811
STEPS = pch.datasets.simulate("steps", 1000, 3)


def wait_for_the_test(explorer):
    deadline = time.monotonic() + 60
    while "Testing for" in page_text(explorer) and time.monotonic() < deadline:
        time.sleep(0.02)
    return page_text(explorer)


def gesture(widget, kind, at=0.0, channel="gesture", **others):
    message = {"plot": "hazard", "kind": kind, "x": at, "serial": time.monotonic_ns()}
    find(widget, f"{channel}-channel").value = json.dumps(message | others)


def assert_band_is_that_of(explorer, found):
    band = drawn(explorer, "hazard", "band")
    (x, _), (lower, _) = np.split(band.x.ravel(), 2), np.split(band.y.ravel(), 2)
    assert band.visible
    assert_allclose(lower[::2], found.band.hazard(x.reshape(-1, 2).mean(axis=1))["lower"])


def test_the_evidence_is_there_at_first_sight_and_never_stale(explore):
    explorer = explore(STEPS, spacing=1)
    explorer.per, found = 1, pch.assess(STEPS)  # whose own spacing is 1
    assert (explorer.criterion, explorer.bands) == ("bic", None)
    assert explorer.assessment.verdict == found.verdict
    explorer.penalty = 0.3
    assert_band_is_that_of(explorer, found)
    assert page_text(explorer).count("● p") == len(found.cuts)
    assert page_text(explorer).count("pch-doubtful") == len(explorer.fit.cuts) - len(found.cuts) > 3
    with explorer._session.lock:
        for explorer.spacing in (2, 4, 5):
            assert not drawn(explorer, "hazard", "band").visible
            assert "Testing for" in page_text(explorer)
            assert "●" not in page_text(explorer)
    wait_for_the_test(explorer)
    assert_band_is_that_of(explorer, pch.assess(STEPS, spacing=5))
    find(explorer, "keep").click()
    assert_array_equal(explorer.fit.cuts, pch.assess(STEPS, spacing=5).cuts["cut"])
    assert find(explorer, "keep").layout.display == "none"
    assert_code_reproduces(explorer, data=STEPS)


def test_the_marks_are_at_what_the_criteria_choose(explore):
    explorer = explore()
    slider, marks = find(explorer, "penalty"), find(explorer, "marks").value
    for name in ("BIC", "calibrated"):
        explorer.criterion = name.lower()
        place = f'left:{100 * slider.value / slider.max:.1f}%"'
        assert name in marks.partition(place)[2].partition("</span>")[0]


def test_the_chance_of_a_cut_agrees_with_the_exact_average(explore):
    explorer = explore(STEPS, spacing=5)  # the reach is 2, so no window holds two candidates
    (mark,) = Scene.of(explorer._session).strip[0].marks
    exact = pch.fit_average(STEPS, spacing=5)
    assert_allclose(np.interp(exact.grid, mark.x, mark.y), exact.cut_probability, atol=0.06)


@pytest.mark.parametrize(
    "settings", [{}, {"covariates": ("age",)}, {"group": "sex"}, {"estimator": "spline"}]
)
def test_cuts_by_hand(explore, settings):
    explorer = explore(spacing=100, **settings)
    before = explorer.fit
    find(explorer, "cuts").value = "2000, 500.5"
    assert explorer.cuts == tuple(explorer.fit.cuts) == (500.5, 2000)
    gesture(explorer, "move", 1010 / 4795, index=0)
    gesture(explorer, "add", 3000 / 4795)
    gesture(explorer, "remove", index=1)
    gesture(explorer, "nudge", -1, index=1)
    explorer.spacing = 100.0
    assert explorer.fit.cuts.tolist() == [1000, 2900]
    assert f"{explorer.fit.bic:,.1f}" in find(explorer, "scores").value
    assert f"{before.log_likelihood:,.1f}" in find(explorer, "scores").value
    assert "pch-error" not in open_every_panel(explorer)
    assert_code_reproduces(explorer)
    find(explorer, "back").click()
    assert explorer.fit is before
    explorer.cuts = [9000]
    assert "Nobody is at risk" in page_text(explorer)
    explorer.penalty = 2
    assert explorer.cuts is None
    assert "pch-error" not in page_text(explorer)


@given(
    st.sets(st.integers(1, 9)),
    st.sampled_from(["add", "remove", "move", "nudge"]),
    st.integers(0, 9),
    st.floats(0, 10),
)
def test_a_gesture_changes_one_cut_and_keeps_the_order(cuts, kind, index, at):
    cuts = sorted(cuts)
    edited = edited_cuts(
        np.array(cuts, float), np.arange(1.0, 10), Gesture("", kind, 1, 0, index), at
    )
    change = {"add": len(cuts) < 9, "remove": -(index < len(cuts))}.get(kind, 0)
    assert list(edited) == sorted(set(edited))
    assert len(edited) == len(cuts) + change
    assert set(cuts) - set(edited) <= set(cuts[index : index + 1])


def test_units_zoom_and_the_readout(explore, pbc, pbc_fit):
    explorer = explore()
    assert find(explorer, "per").label == "per 100 person-years"
    find(explorer, "per").label = "per 1,000 person-years"
    gesture(explorer, "zoom", 0.25, to=0.5)
    assert explorer.zoom == (1200, 2400)
    line = drawn(explorer, "hazard", "estimate")
    assert_allclose(
        [line.x.ravel(), line.y.ravel()], [[1200, 2400], [pbc_fit.rates[0] * 365_250] * 2]
    )
    steps = drawn(explorer, "survival", "observed")
    assert steps.y.ravel()[0] == pytest.approx(pch.kaplan_meier(pbc).survival(1200))
    gesture(explorer, "hover", 0.5, "hover")
    tip, band = find(explorer, "tip").value, 365_250 * explorer.assessment.band.hazard(1800).iloc[0]
    assert f"{pbc_fit.rates[0] * 365_250:.3g} ({band['lower']:.3g} to {band['upper']:.3g})" in tip
    assert f">{np.sum(pbc.time >= 1800)}<" in tip
    explorer.group = "sex"
    for explorer.zoom in ((4500, 4790), (1e6, 2e6), (0, 1e-6)):
        assert "pch-error" not in open_every_panel(explorer)
    for name, value in (("zoom", (2, 1)), ("zoom", 5), ("per", "x"), ("cuts", [-1])):
        with pytest.raises(pch.InputError, match=name):
            setattr(explorer, name, value)
    find(explorer, "tab-model").click()
    find(explorer, "zoom").value = "1,000"
    assert "is not a time" in page_text(explorer)


def test_exports(explore, tmp_path):
    explorer = explore(spacing=100)
    (tmp_path / "a.json").write_bytes(saved(explorer, "model")[1])
    assert pch.load(tmp_path / "a.json").summary().equals(explorer.fit.summary())
    assert "consistent with a constant hazard" in saved(explorer, "report")[1].decode()
    explorer.group = "sex"
    assert saved(explorer, "pdf")[1].startswith(b"%PDF")
    with zipfile.ZipFile(io.BytesIO(saved(explorer, "model")[1])) as archive:
        assert archive.namelist() == ["model-1-f.json", "model-2-m.json"]


@pytest.mark.filterwarnings("ignore:Column 'patient' repeats")
def test_bundled_data_and_the_way_back(explore):
    explorer = explore(STEPS)
    for name in BUNDLED:
        find(explorer, "data-set").value = name
        assert "pch-error" not in page_text(explorer)
        assert_array_equal(assert_code_reproduces(explorer)["data"].time, explorer.fit.data.time)
    find(explorer, "data-set").value = ""
    assert explorer.fit.data is STEPS


def test_suggested_columns_wait_to_be_confirmed(explore):
    explorer = explore(STEPS)
    upload(explorer, "a.csv", b"id,<i>Hours,failed,note\n1,5,1,a\n2,7,0,b\n3,9,1,c\n")
    assert [find(explorer, f"pick-{x}").value for x in ("time", "event")] == ["<i>Hours", "failed"]
    assert "<i>" not in page_text(explorer)
    assert explorer.fit is None
    find(explorer, "accept").click()
    assert (explorer.fit.data.n, explorer.fit.data.n_events) == (3, 2)
    assert suggested_columns(pch.datasets.churn_frame()) == {"start": "signup", "end": "cancelled"}
    assert suggested_columns(pd.DataFrame({"a": [1, 2, 3], "status": [0, 1, 1]})) == {}


def test_guessing_hides_the_truth_until_it_is_revealed():
    room = pch.classroom(n=1000)
    find(room, "view-guess").click()
    gesture(room, "add", 0.5)
    assert room.guess == (40,)
    assert not drawn(room, "hazard", "truth").visible
    assert "truth has" not in page_text(room)
    assert_allclose(
        np.unique(drawn(room, "hazard", "estimate").y),
        np.sort(pch.fit_fixed(room.fit.data, [40]).rates),
    )
    find(room, "reveal").click()
    assert drawn(room, "hazard", "truth").visible
    find(room, "new-sample").click()
    assert (room.guess, room.revealed, drawn(room, "hazard", "truth").visible) == ((), False, False)
    find(room, "view-rounds").click()
    assert (drawn(room, "weights", "estimate").y == 1).all()
    find(room, "timer").value = 1
    assert (room.iteration, find(room, "timer").playing) == (1, True)
    room.iteration = 5
    assert not find(room, "timer").playing
    room.close()


def test_pure_chance_counts_false_cuts():
    room = pch.classroom(n=50)
    room.view = "chance"
    samples = [pch.datasets.simulate("constant", 50, 10**6 + i) for i in range(100)]
    fooled = sum(len(pch.fit(data, spacing=1).cuts) > 0 for data in samples)
    assert f"BIC finds a cut in {fooled} " in page_text(room)
    assert len(drawn(room, "second", "many").y) <= 10 < fooled
    room.close()
