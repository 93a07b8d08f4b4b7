"""Every further question is reachable from the command line and from the explorer."""

import json
import shlex
import time

import ipywidgets as w
import pandas as pd
import pytest
from test_widgets import explore, find, page_text, tick, walk  # noqa: F401

import pchwidget as pch
from pchwidget.cli import main
from pchwidget.models.catalogue import QUESTIONS

FRAME = pch.datasets.pbc_frame().assign(arm=lambda f: f["sex"].map({"m": "<b>$x$", "f": "=1+1"}))
pytestmark = pytest.mark.filterwarnings("ignore:The follow-up is too short")
COLUMNS = {"time": "time", "event": "status"}
DEATH = COLUMNS | {"event_value": 2}
CASES = {
    "group": (
        "--event-value 2 --group arm --reference =1+1",
        {"group": "arm", "reference": "=1+1"},
        lambda: pch.compare(FRAME, "arm", **DEATH, reference="=1+1", spacing=400),
    ),
    "varying": (
        "--event-value 2 --covariates age bili --varying bili --strata arm",
        {"varying": "bili", "strata": "arm"},
        lambda: pch.fit_regression(
            FRAME, ["age", "bili"], **DEATH, varying=["bili"], strata="arm", spacing=400
        ),
    ),
    "residuals": (
        "--event-value 2 --covariates age bili --varying bili --residuals --robust",
        {"varying": "bili", "robust": "Always robust"},
        lambda: pch.fit_regression(
            FRAME, ["age", "bili"], **DEATH, varying=["bili"], robust=True, spacing=400
        ),
    ),
    "competing": ("--competing", {}, lambda: pch.fit_competing(FRAME, **COLUMNS, spacing=400)),
    "frailty": (
        "--event-value 2 --covariates age bili --cluster edema",
        {"cluster": "edema"},
        lambda: pch.fit_frailty(FRAME, ["age", "bili"], cluster="edema", **DEATH, spacing=400),
    ),
    "cure": (
        "--event-value 2 --covariates age bili --cure age",
        {"cure": "age"},
        lambda: pch.fit_cure(FRAME, ["age", "bili"], cure=["age"], **DEATH, spacing=400),
    ),
    "given": (
        "--event-value 2 --given 1000",
        {"given": "1000"},
        lambda: pch.fit(pch.SurvivalData.from_frame(FRAME, **DEATH), spacing=400),
    ),
    "forecast": (
        "--event-value 2 --forecast 700 --target 20 --dropout 0.0001 --entrants 2 "
        "--entry-period 100",
        {
            "forecast": "700",
            "target": "20",
            "dropout": "0.0001",
            "entrants": "2",
            "entry-period": "100",
        },
        lambda: pch.fit(pch.datasets.pbc(), spacing=400).forecast(
            horizon=700, target=20, dropout=1e-4, entrants=[25, 75]
        ),
    ),
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("pbc.csv", index=False)

    def run(flags, status=0):
        assert main(shlex.split(f"fit pbc.csv --time time --event status {flags}")) == status
        return capsys.readouterr()

    return run


def assert_same(table, expected):
    pd.testing.assert_frame_equal(pd.DataFrame(table), pd.DataFrame(expected), check_dtype=False)


def test_every_question_on_the_page_has_a_case():
    assert set(CASES) == set(QUESTIONS) - {"joint", "excess", "lifetime"}  # tested apart


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_command_line(name, run, tmp_path):
    flags, _, expected = CASES[name]
    flags, result = f"{flags} --spacing 400", expected()
    document = json.loads(run(f"{flags} --bootstrap 4 --format json --figure a.svg").out)
    table = pd.DataFrame(
        next(
            rows
            for rows in document.values()
            if isinstance(rows, list) and rows and isinstance(rows[0], dict) and "lower" in rows[0]
            if "observed" not in rows[0]
        )
    )
    assert table["lower"].tolist() == pytest.approx(result.summary()["lower"].tolist())
    assert (tmp_path / "a.svg").stat().st_size > 5000
    assert run(flags).out.startswith(repr(result).splitlines()[0])
    assert "\n=" not in run(f"{flags} --format csv").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--visits pbc.csv --marker bili", "--visits needs --id"),
        ("--event-value 2 --varying age", "--varying needs --covariates"),
        ("--event-value 2 --given 5000", "Follow-up ends at 4795"),
        ("--reference m", "--reference needs --group"),
        ("--group sex --competing", "--competing does not apply with --group"),
        ("--group sex --covariates age", "--covariates does not apply with --group"),
        ("--competing --event-value 2", "--event-value does not apply with --competing"),
        ("--event-value 2 --forecast --entrants 5", "--entry-period"),
        ("--event-value 2 --group sex --method exact", "--method does not apply"),
    ],
)
def test_flags_that_do_not_go_together(run, flags, message):
    assert message in run(flags, 1).err


def test_what_is_asked_of_an_answer(run):
    def table(flags, name):
        return pd.DataFrame(json.loads(run(f"--event-value 2 {flags} --format json").out)[name])

    later = table("--cuts 3000 --given 1000", "survival")
    fit = pch.fit_fixed(pch.datasets.pbc(), [3000])
    ratio = fit.survival(later["t"].to_numpy()) / fit.survival(1000)
    assert later["survival"].tolist() == pytest.approx(ratio.tolist())
    means = pch.compare(FRAME, "sex", **DEATH).rmst(2000)["rmst"].tolist()
    assert table("--group sex --rmst 2000", "restricted_means")["rmst"].tolist() == means
    test = pch.fit_regression(FRAME, ["age", "bili"], **DEATH).proportionality()
    assert_same(table("--covariates age bili --varying", "proportionality"), test.reset_index())


def test_the_explorer_tests_the_ticked_covariates(explore):  # noqa: F811
    explorer = explore(FRAME, **DEATH, covariates=["age", "bili"])
    find(explorer, "question").value = "varying"
    wait_for_answer(explorer)
    assert "Whether each hazard ratio is constant" in page_text(explorer)
    assert "answer.proportionality()" in explorer.code


def widget_row(explorer, widget):
    return next(box for box in walk(explorer) if widget in getattr(box, "children", ()))


def wait_for_answer(explorer):
    deadline = time.monotonic() + 60
    while "Working…" in page_text(explorer) and time.monotonic() < deadline:
        time.sleep(0.02)
    with explorer._session.lock:
        return explorer.answer


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_explorer(name, explore):  # noqa: F811
    (flags, controls, expected), names = CASES[name], {"pch": pch, "frame": FRAME}
    explorer = explore(
        FRAME, **DEATH, spacing=400, covariates=["age", "bili"] * ("--covariates" in flags)
    )
    find(explorer, "question").value = "group"
    assert "Choose the column" in page_text(explorer)
    find(explorer, "question").value = name
    for control, value in controls.items():
        if isinstance(widget := find(explorer, f"ask-{control}"), w.Checkbox):
            tick(widget_row(explorer, widget), value)
        else:
            widget.value = value
    assert_same(wait_for_answer(explorer).summary(), expected().summary())
    exec(explorer.code, names)
    assert_same(names["answer"].summary(), explorer.answer.summary())
    assert len(find(explorer, "answer-figures").children) >= 1
    assert "<b>$x$" not in page_text(explorer)


def test_a_joint_model_and_intervals_on_the_command_line(run, capsys, reference):
    patients, visits = pch.datasets.pbc_visits()
    patients.to_csv("patients.csv", index=False)
    visits.to_csv("visits.csv", index=False)
    pd.DataFrame(reference("interval")["data"]).to_csv("seen.csv", index=False)
    for name, cuts, flags in (
        (
            "joint",
            "2,4,7",
            "patients.csv --time years --event died --id id --covariates treated --visits "
            "visits.csv --marker log_bilirubin --visit-time year",
        ),
        ("interval", "20,40", "seen.csv --left left --right right --covariates dose treated"),
    ):
        rest = f"--cuts {cuts} --bootstrap 3 --format json --figure a.png"
        assert main(shlex.split(f"fit {flags} {rest}")) == 0
        document = json.loads(capsys.readouterr().out)
        assert document["log_likelihood"] == pytest.approx(
            reference(name)["log_likelihood"], abs=0.05
        )
        assert "boot_lower" in document["coefficients"][0]


def test_intervals_with_covariates_in_the_explorer(explore, reference):  # noqa: F811
    frame, ends = pd.DataFrame(reference("interval")["data"]), {"left": "left", "right": "right"}
    explorer = explore(frame, **ends, covariates=["dose"])
    assert_same(explorer.fit.summary(), pch.fit_regression(frame, ["dose"], **ends).summary())


def test_the_classroom_shows_a_population_whose_hazard_falls():
    room = pch.classroom(n=5000)
    room.view, room.variance = "frailty", 2
    assert "falls from 0.03 to 0.0052" in page_text(room)  # 0.03 / (1 + 2 * 0.03 * 80)
    assert room.fit.rates[0] > 3 * room.fit.rates[-1]
    room.variance = 0
    assert "all are alike" in page_text(room)
    room.close()
