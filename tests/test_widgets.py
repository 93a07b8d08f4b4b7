"""The explorer and the classroom, driven through their traits and controls."""

import base64
import io
import re
import threading
import time

import ipywidgets as w
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pchwidget as pch
from pchwidget.engine import kernel
from pchwidget.results.report import Report

PBC = {"time": "time", "event": "status", "event_value": 2}
NASTY = ["<b>x</b>", "=1+1", 'a"b']


@pytest.fixture
def explore():
    """Open explorers, and check afterwards that closing them leaves nothing behind."""
    opened, before = [], set(w.widgets.widget._instances)
    yield lambda *data, **options: opened.append(pch.explore(*data, **options)) or opened[-1]
    for explorer in opened:
        assert "Unexpected" not in page_text(explorer)
        explorer.close()
    assert set(w.widgets.widget._instances) <= before
    assert not [each for each in threading.enumerate() if each.name.startswith("pchwidget")]


def walk(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from walk(child)


def find(widget, name):
    return next(each for each in walk(widget) if f"pch-{name}" in each._dom_classes)


def tick(widget, label):
    box = next(
        x for x in walk(widget) if isinstance(x, w.Checkbox) and x.description.startswith(label)
    )
    box.value = not box.value


def page_text(widget):
    texts = (each.value for each in walk(widget) if isinstance(each, w.HTML))
    return re.sub(r"(?s)<style.*?</style>", "", " ".join(texts))


def saved(explorer, what):
    """Click one of Export's buttons, and return the file's name and content."""
    find(explorer, "tab-export").click()
    find(explorer, f"save-{what}").click()
    link = re.search(r'download="(.*?)".*base64,([^"]+)', find(explorer, "link").value)
    assert link, find(explorer, "link").value
    return link[1], base64.b64decode(link[2])


def drawn(widget, chart, layer):
    view = getattr(widget, "_view", None)
    plots = view._figures._shown if view else widget._plots
    return plots[chart].chart.marks[layer]


def open_every_panel(explorer):
    texts = []
    for name in ("model", "path", "notes", "compare", "data", "export"):
        find(explorer, f"tab-{name}").click()
        texts.append(page_text(explorer))
    return " ".join(texts)


def wait_for_bands(explorer):
    deadline = time.monotonic() + 60
    while explorer.bands is None and time.monotonic() < deadline:
        time.sleep(0.02)
    return explorer.bands


def upload(explorer, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    find(explorer, "upload").value = (file | {"last_modified": pd.Timestamp(0, tz="UTC")},)


def assert_code_reproduces(explorer, **names):
    exec(explorer.code, names)
    theirs = names["fits"] if explorer.group else {"": names["fit"]}
    assert list(theirs) == list(explorer.fits)
    for label, fit in explorer.fits.items():
        assert_array_equal(Report(theirs[label]).breaks, Report(fit).breaks)
        assert_allclose(theirs[label].summary(), fit.summary(), rtol=1e-8)
    return names


def test_first_sight(explore):
    explorer = explore()
    assert "418 subjects, 161 events: 1 cut at 3081" in page_text(explorer)
    assert (round(explorer.penalty, 2), explorer.spacing) == (1.23, 10)


def test_every_stop_of_the_penalty_slider_is_a_new_model_from_the_cache(explore, monkeypatch):
    explorer, seen = explore(), []
    slider = find(explorer, "penalty")
    monkeypatch.setattr(kernel, "trace_table", None)
    for stop in range(slider.max + 1):
        slider.value = stop
        seen.append(tuple(explorer.fit.cuts))
        assert explorer.penalty == explorer.fit.penalty
    assert len(set(seen)) == len(seen)
    whole = {tuple(fit.cuts) for fit in explorer.fit.path}
    assert {cuts for cuts in whole if len(cuts) <= 10} < set(seen)
    assert len(seen[0]) == max(map(len, whole))


def test_traits_steer_and_follow(explore, pbc):
    explorer, slider = explore(pbc), w.FloatText(1)
    link = w.link((explorer, "penalty"), (slider, "value"))
    explorer.spacing = 20
    assert slider.value == pch.fit(pbc, spacing=20).penalty
    slider.value = 0.5
    explorer.spacing = 25
    assert explorer.criterion is None
    assert_array_equal(explorer.fit.rates, pch.fit(pbc, spacing=25, penalty=0.5).rates)
    with pytest.raises(pch.InputError, match="above 0"):
        explorer.spacing = -1
    link.unlink()
    for widget in (slider, slider.layout, slider.style):
        widget.close()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"penalty": 0.4321},
        {"criterion": "ebic", "spacing": 25},
        {"criterion": "cv"},
        {"estimator": "exact"},
        {"estimator": "exact", "n_cuts": 3},
        {"estimator": "average", "log_scale": True},
        {"estimator": "ridge", "order": 3},
        {"estimator": "ridge", "penalty": 40},
        {"group": "sex", "penalty": 0.7},
        {"group": "trt", "estimator": "average"},
        {"covariates": ("age", "sex"), "spacing": 100},
        {"covariates": ("age",), "group": "sex", "criterion": "ebic"},
    ],
)
@pytest.mark.slow
def test_the_code_reproduces_the_display(explore, settings):
    explorer = explore()
    for name, value in settings.items():
        setattr(explorer, name, value)
    assert "pch-error" not in open_every_panel(explorer)
    assert all(getattr(explorer, name) == value for name, value in settings.items())
    assert_code_reproduces(explorer)


@pytest.mark.parametrize(
    "make",
    [
        lambda pbc: pbc.tabulate(range(50, 4800, 50)),
        lambda pbc: pch.EventTable(
            [1, 5, 10, 15, 20], [9, 2, 3, 3, 8, 20], [10, 40, 50, 50, 45, 40]
        ),
        lambda pbc: pch.IntervalData(
            pbc.time // 365, np.where(pbc.event, pbc.time // 365 + 1, np.inf)
        ),
        lambda pbc: pch.SurvivalData(np.r_[pbc.time, 1e9]),
        lambda pbc: pch.SurvivalData(pbc.time * 1e-30, pbc.event, entry=pbc.time * 0.5e-30),
        lambda pbc: pch.SurvivalData([3]),
        lambda pbc: pch.SurvivalData([1, 2], [0, 0]),
    ],
)
@pytest.mark.slow
def test_every_kind_of_data_at_every_spacing(explore, pbc, make):
    data = make(pbc)
    explorer = explore(data)
    slider = find(explorer, "spacing")
    for stop in range(0 if slider.disabled else slider.max + 1):
        slider.value = stop
        explorer.log_scale = not explorer.log_scale
        assert_code_reproduces(explorer, data=data)
    assert "pch-error" not in open_every_panel(explorer)


def test_only_the_controls_that_apply_show(explore):
    explorer = explore()
    find(explorer, "tab-model").click()
    for estimator, expected in {
        "adaptive": ["bic", "cv"],
        "exact": ["bic"],
        "average": [],
        "ridge": ["order"],
    }.items():
        find(explorer, "estimator").value = estimator
        assert [
            n for n in ("bic", "cv", "order") if not find(explorer, n).layout.display
        ] == expected


def test_a_band_is_never_that_of_an_older_setting(explore, pbc):
    explorer = explore(pbc)
    of_the_test = drawn(explorer, "survival", "band").y
    explorer.show_bands = True
    assert_array_equal(wait_for_bands(explorer).rates, explorer.fit.bootstrap(1000).rates)
    assert "repeats the choice of the penalty" in page_text(explorer)
    for explorer.penalty in (0.3, 0.4, 0.5):
        assert explorer.bands is None
        assert_array_equal(drawn(explorer, "survival", "band").y, of_the_test)
    bands = wait_for_bands(explorer)
    assert_array_equal(bands.rates, assert_code_reproduces(explorer, data=pbc)["bands"].rates)
    assert "keeps the penalty at 0.5" in page_text(explorer)
    explorer.spacing = 5  # still running when the explorer is closed


def test_errors_show_and_the_last_good_fit_stays(explore, frame):
    explorer = explore()
    first = explorer.fit
    explorer.spacing = 1e-9
    assert "which is the limit" in page_text(explorer)
    find(explorer, "tab-data").click()
    upload(explorer, "bad.xlsx", b"junk")
    assert "Could not read bad.xlsx" in page_text(explorer)
    assert explorer.fit is first
    upload(explorer, "half.csv", frame[:200].rename(columns={"time": "days"}).to_csv().encode())
    assert "Tick each value of the status" in page_text(explorer)
    assert explorer.fit is None
    tick(explorer, "2 (")
    find(explorer, "accept").click()
    assert "pch-error" not in page_text(explorer)
    assert explorer.fit.data.n_events == (frame["status"][:200] == 2).sum()
    find(explorer, "pick-weights").value = "trig"
    tick(explorer, "Drop rows")
    assert "Dropped" in page_text(explorer)


def test_a_path_with_sheets(explore, frame, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        frame[["age"]].to_excel(book, sheet_name="ages")
        frame.to_excel(book, sheet_name="all")
    explorer = explore(tmp_path / "a.xlsx", **PBC)
    assert explorer.fit.data.n == 418
    assert_code_reproduces(explorer)
    find(explorer, "tab-data").click()
    find(explorer, "sheet").value = "ages"
    assert "Choose the time" in page_text(explorer)


@pytest.mark.parametrize("name", NASTY)
def test_names_stay_text(explore, frame, name):
    frame = frame.rename(columns={"time": name + "t", "age": name + "a"})
    frame[name] = np.where(frame["sex"] == "m", name, "other")
    explorer = explore(frame, **PBC | {"time": name + "t"}, group=name, covariates=[name + "a"])
    page = open_every_panel(explorer)
    assert "<b>x</b>" not in page
    tables = [pd.read_csv(io.BytesIO(saved(explorer, what)[1])) for what in ("segments", "ratios")]
    written = f"'{name}" if name.startswith("=") else name
    assert set(tables[0]["group"]) == {written, "other"}
    assert set(tables[1]["term"]) == {written + "a"}
    assert_code_reproduces(explorer, frame=frame)


def test_classroom():
    before = set(w.widgets.widget._instances)
    room = pch.classroom("weibull", n=200)
    find(room, "new-sample").click()
    expected = pch.fit(pch.datasets.simulate("weibull", 200, 1), spacing=1)
    assert f"Error {pch.datasets.scenario('weibull').error(expected):.3f}" in page_text(room)
    find(room, "dropout").value = 4
    assert room.fit.data.n_events < expected.data.n_events
    find(room, "view-rounds").click()
    levels = []
    for room.iteration in (0, 99):
        levels.append(len(np.unique(np.log(drawn(room, "hazard", "estimate").y).round(3))))
    assert levels[0] > 40 > 8 > levels[1]
    for room.scenario in pch.datasets.SCENARIOS:
        for room.estimator in ("adaptive", "exact", "average", "ridge"):
            for room.view in ("rounds", "sample", "many"):
                assert "pch-error" not in page_text(room)
    assert len(drawn(room, "hazard", "many").y) == 40
    room.close()
    assert set(w.widgets.widget._instances) <= before


def test_observers_see_the_new_fit_and_held_changes_apply_together(explore, pbc):
    explorer, seen = explore(pbc), []
    explorer.observe(lambda change: seen.append((change.new, explorer.fit.penalty)), "penalty")
    find(explorer, "penalty").value -= 1
    explorer.penalty = 0.5
    assert len(seen) == 2
    assert all(new == shown for new, shown in seen)
    with explorer.hold_trait_notifications():
        explorer.estimator, explorer.penalty = "ridge", 40
    assert_array_equal(explorer.fit.rates, pch.fit_ridge(pbc, penalty=40).rates)


def test_other_picks_keep_the_settings_while_the_times_stay(explore, frame):
    explorer = explore(frame, **PBC, spacing=25, penalty=0.5, covariates=["age", "bili"])
    find(explorer, "tab-data").click()
    find(explorer, "pick-weights").value = "bili"
    assert (explorer.spacing, explorer.penalty, explorer.covariates) == (25, 0.5, ("age",))
    find(explorer, "pick-time").value = "albumin"
    assert explorer.spacing < 1
    assert explorer.criterion == "bic"


def test_spells_count_subjects_once_the_id_is_picked(explore, frame):
    half = frame["time"] // 2
    spells = pd.concat([frame.assign(t0=0, time=half, status=0), frame.assign(t0=half)])
    explorer = explore(spells, **PBC, entry="t0", covariates=["age"])
    assert "836 subjects" in page_text(explorer)
    find(explorer, "tab-compare").click()
    find(explorer, "pick-id").value = "id"
    assert "418 subjects" in page_text(explorer)
    assert_code_reproduces(explorer, frame=spells)


def test_groups_are_in_order_and_share_their_covariates(explore, frame):
    frame["dose"] = np.resize([10, 2, np.nan], len(frame))
    explorer = explore(frame, **PBC, group="dose")
    assert list(explorer.fits) == ["2", "10", "(missing)"]
    explorer.covariates = ("age",)
    for fit in explorer.fits.values():
        average = fit.predict_hazard({"age": [frame["age"].mean()]}, [1000]).iloc[0, 0]
        assert fit.baseline_at_mean.hazard(1000) == pytest.approx(average)
    assert_code_reproduces(explorer, frame=frame)


def test_a_warning_goes_with_the_model_that_caused_it(explore, rng):
    weeks = np.ceil(rng.exponential(25, 3000))
    weeks = np.where(rng.random(3000) < 0.7, np.ceil(weeks / 4) * 4, weeks)
    explorer = explore(pch.SurvivalData(np.minimum(weeks, 80), weeks <= 80))
    assert "heaped" in page_text(explorer)
    explorer.penalty = 1000
    assert "heaped" not in page_text(explorer)


def test_warnings_of_a_file_show_on_the_page(explore):
    explorer = explore()
    find(explorer, "tab-data").click()
    upload(explorer, "a.csv", b"id,time,status\na,1,1\nb,2,1\nc,3,0\nTotal,6,1\n")
    assert "If it sums up the others" in page_text(explorer)
