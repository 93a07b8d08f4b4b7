"""The widgets without threads, on Colab, without a kernel, and the first lessons."""

import base64
import json
import re
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose, assert_array_equal
from test_evidence import gesture
from test_widgets import drawn, explore, find, page_text, saved  # noqa: F401

import pchwidget as pch
from pchwidget._threads import in_pieces
from pchwidget.cli import main
from pchwidget.datasets._lessons import delayed_trial

# ruff: noqa: F811


@pytest.fixture
def room():
    room = pch.classroom(n=2000)
    yield room
    assert "pch-error" not in page_text(room)
    room.close()


def assert_all_is_there_at_once(explorer):
    explorer.spacing, explorer.show_bands = 200, True
    assert explorer.bands is not None
    assert "No evidence" in page_text(explorer)
    find(explorer, "data-set").value = "veteran"
    find(explorer, "question").value = "forecast"
    assert "further events" in page_text(explorer)


def test_everything_works_where_no_thread_can_start(explore, pbc, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    fit = pch.fit(pbc, spacing=200)
    expected = fit.bootstrap(100).rates
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert_array_equal(fit.bootstrap(100).rates, expected)
    assert sum(in_pieces(4_000_000, lambda piece: piece.stop - piece.start)) == 4_000_000
    assert_all_is_there_at_once(explore())


def test_on_colab_the_manager_is_switched_on_and_nothing_waits_for_a_thread(explore, monkeypatch):
    calls = []
    output = SimpleNamespace(enable_custom_widget_manager=lambda: calls.append(1))
    monkeypatch.setitem(sys.modules, "google.colab", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "google.colab.output", output)
    assert_all_is_there_at_once(explore())
    pch.classroom().close()
    assert calls == [1, 1]


def test_a_saved_notebook_has_the_picture_and_the_verdict(explore, room):
    for widget, words in (
        (explore(), "No evidence that the hazard changes"),
        (room, "2,000 subjects"),
    ):
        bundle = widget._repr_mimebundle_()
        assert bundle["application/vnd.jupyter.widget-view+json"]["model_id"] == widget.model_id
        assert base64.b64decode(bundle["image/png"]).startswith(b"\x89PNG")
        assert words in bundle["text/html"]
        assert words in bundle["text/plain"]


def content_of(page):
    return json.loads(re.search(r'id="content">(.*?)</script>', page)[1])


def test_a_live_page_holds_the_fits_and_no_record(explore, frame, rng):
    frame["days"] = frame["time"] + rng.random(len(frame))
    frame.loc[3, "days"] = np.nan
    frame.index = "Zelda" + frame.index.astype(str)
    options = {"time": "days", "event": "status", "event_value": 2, "missing": "drop"}
    explorer = explore(frame, **options, spacing=500)
    name, page = saved(explorer, "live")
    content = content_of(page.decode())
    (grid,) = [each for each in content["grids"] if each["first"]]
    assert (name, b"Zelda" in page) == ("live.html", False)
    assert not [
        day
        for day in frame["days"].dropna()
        if day < frame["days"].max() and f"{day:.4f}"[:-1].encode() in page
    ]
    for penalty, (*_, plots) in zip(grid["stops"], grid["frames"], strict=True):
        fit = pch.fit(explorer.fit.data, spacing=500, penalty=penalty)
        marks = [content["parts"][place] for place in content["parts"][plots][0][1:]]
        (rates,) = [mark[3] for mark in marks if mark[0] == "estimate"]
        assert_allclose(np.unique(rates), np.unique(fit.rates * 36525), rtol=1e-3)


def test_the_command_line_the_classroom_and_marimo_get_a_live_page(tmp_path, capsys):
    path = tmp_path / "a.html"
    assert main(["explore", "--classroom", "--output", str(path)]) == 0
    parts = content_of(path.read_text(encoding="utf-8"))["parts"]
    assert sum(part[:1] == ["truth"] for part in parts) == 2
    (tmp_path / "a.csv").write_text("a,b\nx,y\n")
    assert main(["explore", str(tmp_path / "a.csv"), "--output", str(path)]) != 0
    assert "Name the columns" in capsys.readouterr().err
    explorer = pch.explore(pch.EventTable([1], [5, 9], [10, 10]))
    assert explorer._mime_()[1].startswith('<iframe srcdoc="&lt;!DOCTYPE')
    explorer.close()


def test_a_drawn_hazard_gives_survival_the_density_and_the_median(room):
    room.view = "shape"
    gesture(room, "draw", 0.3, to=0.01, height=0.5)
    assert room.rates == (0.05,) * 3 + (0.02,) * 5
    assert f"by {np.log(2) / 0.05:.1f}, and {np.exp(-2.5):.0%} are" in page_text(room)
    density = drawn(room, "second", "estimate")
    assert np.interp(50, density.x.ravel(), density.y.ravel()) == pytest.approx(0.02 * np.exp(-1.9))
    find(room, "rates").value = "0"
    assert "The median is not reached" in page_text(room)


def test_one_hazard_ratio_of_a_delayed_effect_is_coxs(room):
    room.view = "delay"
    trial = delayed_trial(2000, 0, 20)
    trial = trial.assign(
        arm=trial["arm"] == "treated", seen=trial["life"] <= 80, life=trial["life"].clip(upper=80)
    )
    theirs = CoxPHFitter().fit(trial, "life", "seen").hazard_ratios_["arm"]
    whole, short = map(float, re.search(r"says (\S+), or (\S+) if", page_text(room)).groups())
    assert whole == pytest.approx(theirs, abs=0.01)
    assert 0.4 < whole < short < 1


def test_one_minus_kaplan_meier_overstates_only_with_a_rival(room):
    room.view = "rivals"
    for room.rival in (0, 0.03):
        real, naive = map(
            int, re.search(r"(\d+)% have had.* says (\d+)%", page_text(room)).groups()
        )
        total = 0.015 + room.rival
        assert real == pytest.approx(100 * 0.015 / total * (1 - np.exp(-80 * total)), abs=3)
        assert naive == pytest.approx(100 * (1 - np.exp(-1.2)), abs=7)


def test_the_censoring_at_its_least_says_why(room):
    assert re.search(r"None; \d+% outlast the study", page_text(room))
