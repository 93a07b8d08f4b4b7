"""From a file to an answer on the page, and from there to a report that says the same."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from test_evidence import wait_for_the_test
from test_questions import wait_for_answer
from test_widgets import drawn, explore, find, page_text, saved, tick, upload  # noqa: F401

import pchwidget as pch
from pchwidget.columns.suggestions import suggested_options
from pchwidget.models.catalogue import QUESTIONS

# ruff: noqa: F811
SURGERY = (Path(__file__).parent / "field" / "surgery.csv").read_bytes()


def files_of_each_kind():
    """Return, by its name, each file's content, the right picks, and its counts."""
    data = pch.datasets.simulate("steps", 600, 1)
    seen, table = data.time // 5 * 5, data.tabulate(range(10, 80, 10)).to_frame()
    frames = {
        "parts.csv": {
            "serial": range(600),
            "km": data.time.round(2),
            "state": np.where(data.event, "Broken", "In use"),
        },
        "scans.csv": {"Last clear": seen, "First seen": np.where(data.event, seen + 5, np.nan)},
        "ages.csv": {
            "Age": table["start"],
            "Deaths": table["events"],
            "Person-years": table["exposure"],
        },
    }
    picks = {
        "parts.csv": {"time": "km", "event": "state", "event_value": ["broken"]},
        "scans.csv": {"left": "Last clear", "right": "First seen"},
        "ages.csv": {"start": "Age", "events": "Deaths", "exposure": "Person-years"},
    }
    dated = {"start": "Date of surgery", "end": "Last seen", "event": "Outcome"}
    return {
        "surgery.csv": (SURGERY, dated | {"event_value": ["died"]}, "900 subjects, 507 events")
    } | {
        name: (
            pd.DataFrame(each).to_csv(index=False).encode(),
            picks[name],
            f"{data.n_events:g} events",
        )
        for name, each in frames.items()
    }


def words(explorer):
    return html.unescape(re.sub("<[^>]+>", " ", page_text(explorer)))


@pytest.mark.parametrize(("name", "file"), files_of_each_kind().items())
def test_one_click_leads_from_a_file_to_its_verdict(explore, name, file):
    explorer, (content, picks, counts) = explore(), file
    find(explorer, "tab-export").click()
    upload(explorer, name, content)
    assert explorer._session.source.options == picks
    assert (explorer.fit, explorer.assessment, explorer.code) == (None, None, "")
    assert "pch-error" not in page_text(explorer)
    assert find(explorer, "headline").value == ""
    assert counts in words(explorer)
    find(explorer, "accept").click()
    assert "The hazard changes" in wait_for_the_test(explorer)
    assert f"{name}: " in saved(explorer, "report")[1].decode()


def test_an_unfinished_form_is_no_error(explore):
    explorer = explore()
    upload(explorer, "a.csv", SURGERY)
    for kind in ("durations", "intervals", "table"):
        find(explorer, f"kind-{kind}").click()
        assert "Choose" in find(explorer, "status").value
        assert "pch-error" not in page_text(explorer)
        assert find(explorer, "accept").disabled
        assert find(explorer, "closing-date").layout.display == "none"
    find(explorer, "kind-dates").click()
    assert not find(explorer, "accept").disabled


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            {
                "dob": ["1950-01-01"] * 3,
                "in": ["2020-01-01"] * 3,
                "out": ["2020-02-01", None, "2021-01-05"],
            },
            {"start": "in", "end": "out", "closing_date": "2021-01-05"},
        ),
        (
            {"t": [3, 1, 2], "censored": [0, 1, 1]},
            {"time": "t", "event": "censored", "event_value": [0]},
        ),
        ({"t": [3, 1, 2], "status": [1, 2, 2]}, {"time": "t", "event": "status"}),
        (
            {"id": [1, 2, 3], "x": [5.5, 1, 2], "y": [0, 1, 1]},
            {"time": "x", "event": "y", "event_value": [1]},
        ),
        (
            {"month": [1, 2, 3], "cancelled": [9, 7, 5], "At risk": [50, 40, 30]},
            {"start": "month", "events": "cancelled", "at_risk": "At risk"},
        ),
        ({"a": ["x", "y", "z"]}, {}),
    ],
)
def test_proposals(columns, expected):
    assert suggested_options(pd.DataFrame(columns)) == expected


def test_the_page_its_report_and_its_code_name_the_same_cuts(explore, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("surgery.csv").write_bytes(SURGERY)
    explorer, names = explore("surgery.csv"), {}
    find(explorer, "accept").click()
    wait_for_the_test(explorer)
    exec(explorer.code, names)
    (cut,) = names["found"].fit.cuts
    report = saved(explorer, "report")[1].decode()
    assert abs(cut - 90) < 5
    assert f"The test supports 1 cut at {cut:g}." in words(explorer)
    assert f"At {cut:g} days" in report
    assert "per 100 person-years" in report
    assert html.escape(explorer.code) in report
    explorer.cuts = [cut + 1, 640]  # the first lies within the interval of the supported cut
    assert "pch-supported" not in page_text(explorer)
    assert f"the test puts it at {cut:g}" in words(explorer)
    find(explorer, "keep").click()
    assert page_text(explorer).count("pch-supported") == 1


def test_a_staircase_has_no_supported_handles(explore):
    explorer = explore(pch.datasets.simulate("weibull", 3000, 1))
    assert "gradually" in wait_for_the_test(explorer)
    assert len(explorer.fit.cuts) > 3
    assert "pch-supported" not in page_text(explorer)
    assert find(explorer, "keep").layout.display == "none"


def test_no_observed_rate_straddles_a_cut_and_the_path_stays(explore):
    explorer = explore(pch.datasets.churn(), spacing=10)
    explorer.cuts = [30, 360, 390, 700]
    x = drawn(explorer, "hazard", "rates").x.ravel().reshape(-1, 3)
    assert not [cut for cut in explorer.cuts if ((x[:, 0] < cut) & (cut < x[:, 1])).any()]
    find(explorer, "keep").click()
    find(explorer, "tab-path").click()
    assert explorer._view._path._plots["map"].chart.marks["estimate"].visible


FINDINGS = {
    "lifetime": "If the hazard stays level",
    "excess": "excess",
    "group": "a hazard ratio changes with time",
    "varying": "The effect of karno changes",
    "residuals": "stray from the fitted effect of bili",
    "competing": "for 'cancer' and",
    "given": "lasted until 730 days",
    "forecast": "further events within 180 days",
    "frailty": "The clusters differ",
    "cure": "never have the event",
    "joint": "One unit more of log_bilirubin",
}


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.slow
def test_each_question_has_an_example_and_exports_its_answer(explore, name):
    explorer, names = explore(pch.SurvivalData([1, 2, 3])), {}
    find(explorer, "question").value = name
    assert "needs a frame" in words(explorer)
    find(explorer, "example").click()
    answer = wait_for_answer(explorer)
    assert FINDINGS[name] in html.unescape(find(explorer, "answer").value)
    assert not re.search(
        r"\binf\b|\de-0|nan\b", re.sub("<[^>]+>", " ", find(explorer, "answer-words").value)
    )
    report = html.unescape(saved(explorer, "report")[1].decode())
    assert re.search(f"<h1>[^<]*{FINDINGS[name]}", report)
    assert saved(explorer, "svg")[1].startswith(b"<?xml")
    assert saved(explorer, "table")[0].endswith(".csv")
    exec(explorer.code, names)
    assert repr(names["answer"]) == repr(answer)
    find(explorer, "penalty").value = 0
    assert wait_for_answer(explorer) is not answer
    assert "penalty=0.1" in explorer.code


def test_help_and_the_way_to_the_classroom(explore):
    explorer = explore()
    find(explorer, "help").click()
    assert find(explorer, "help-text").layout.display is None
    find(explorer, "to-classroom").click()
    assert "Error 0." in words(explorer)
    find(explorer, "to-classroom").click()
    assert "Error 0." not in words(explorer)


def typed(explorer, name, value):
    find(explorer, name).value = value


def test_a_digitised_curve_leads_to_its_verdict_and_its_lifetime(explore):
    explorer, x = explore(), np.linspace(0, 30, 40)
    y = np.exp(-0.1 * x.clip(max=8) - 0.02 * (x - 8).clip(0))
    upload(explorer, "arm.csv", "\n".join(f"{a}, {b}" for a, b in zip(x, y, strict=True)).encode())
    assert explorer._session.source.kind == "curve"
    assert "how many subjects" in words(explorer)
    typed(explorer, "curve-at-risk", __file__)
    assert "as in 0:200" in words(explorer)
    typed(explorer, "curve-at-risk", "0:500, 10:210, 20:150, 30:60")
    assert "500 subjects" in words(explorer)
    find(explorer, "accept").click()
    assert "The hazard changes" in wait_for_the_test(explorer)
    assert "from_curve" in explorer.code
    find(explorer, "question").value = "lifetime"
    typed(explorer, "ask-extrapolate", "trend")
    wait_for_answer(explorer)
    assert "If the hazard follows" in find(explorer, "answer").value


def test_published_rates_are_proposed_as_such(explore):
    explorer, years = explore(), np.arange(1990, 2020)
    frame = pd.DataFrame({"Year": years, "Rate": 80 - abs(years - 2004), "Standard error": 0.5})
    upload(explorer, "rates.csv", frame.to_csv(index=False).encode())
    typed(explorer, "rate-per", "100000")
    picks = {"start": "Year", "rate": "Rate", "se": "Standard error", "per": 1e5}
    assert explorer._session.source.options == picks
    find(explorer, "accept").click()
    explorer.estimator = "spline"
    assert explorer.fit.knots == pytest.approx([2004.5], abs=0.6)
