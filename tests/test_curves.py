"""Records from published curves: on paper, on real trials, and on what digitisers really give."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pchwidget as pch
from pchwidget._errors import collect_warnings
from pchwidget.cli import main
from pchwidget.data.clicks import taut_string

from_curve = pch.SurvivalData.from_curve
COLON = pch.datasets.colon_frame().query("etype == 2")


def published(arm):
    rows = COLON[COLON["rx"] == arm]
    data = pch.SurvivalData(rows["time"] / 30.4375, rows["status"])
    curve = pch.kaplan_meier(data)
    x = np.append(curve.times, data.time.max())
    return data, x, curve.survival(x), {t: int((data.time >= t).sum()) for t in range(0, 97, 12)}


DATA, X, Y, AT_RISK = published("Obs")


def test_a_curve_worked_on_paper():
    # Of 10, one dies at 1 and two leave before 4. One of the 7 dies at 5, and one of 6 at 7.
    points = [1, 5, 7, 8], 0.9 * np.array([1, 6 / 7, 5 / 7, 5 / 7])
    data = from_curve(points, at_risk={0: 10, 4: 7, 8: 5})
    assert_allclose(data.time[data.event], [1, 5, 7], rtol=1e-5)
    assert (data.n, (data.time >= 4).sum()) == (10, 7)


def test_a_curve_that_falls_to_zero_and_a_rare_failure_in_per_cent():
    assert from_curve(([1, 2, 3], [0.67, 0.33, 0]), at_risk={0: 3, 2: 2, 4: 0}).n_events == 3
    rare = from_curve((range(5), [0, 0.3, 0.9, 1.5, 3]), at_risk={0: 1000, 4: 970})
    assert rare.n_events == 30


def test_whole_numbers_around_a_comma_are_pairs(tmp_path):
    (tmp_path / "a.csv").write_text("0,100\n3,85\n6,70\n")
    (tmp_path / "b.csv").write_text("0,200\n6,140\n")
    assert from_curve(tmp_path / "a.csv", at_risk=tmp_path / "b.csv").n_events == 60


def shuffled():
    order = np.random.default_rng(0).permutation(len(X))
    return X[order], Y[order]


def noisy():
    rng = np.random.default_rng(1)
    return X + rng.normal(0, 0.2, len(X)), Y + rng.normal(0, 0.002, len(X))


FORMS = {
    "pair": lambda: (X, Y),
    "rows": lambda: np.c_[X, Y],
    "out of order": shuffled,
    "small rises": noisy,
    "both corners": lambda: (np.r_[X, X], np.r_[Y, 1, Y[:-1]]),
    "per cent": lambda: (X, 100 * Y),
    "failures": lambda: (X, 1 - Y),
    "failures in per cent": lambda: (np.r_[0, X], 100 - 100 * np.r_[1, Y]),
    "named": lambda: pd.DataFrame({"Survival": Y, "months": X, "page": 4}),
    "numbered": lambda: {"k": range(1, len(X) + 1), "a": X, "b": Y},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_trial_back(form):
    data = from_curve(FORMS[form](), at_risk=AT_RISK)
    assert {t: (data.time >= t).sum() for t in AT_RISK} == AT_RISK
    assert data.n_events == pytest.approx(DATA.n_events, rel=0.02)
    assert data.time.sum() == pytest.approx(DATA.time.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("head", "line"),
    [("", "{}, {}"), ("Obs,\nX,Y\n", "{},{}"), ("x\ty\n", "{}\t{}"), ("", "{}; {}")],
)
def test_files_of_digitisers(head, line, tmp_path):
    text = "\n".join(line.format(x, y) for x, y in zip(X, Y, strict=True))
    (tmp_path / "a.csv").write_text(head + (text.replace(".", ",") if ";" in line else text))
    pd.Series(AT_RISK, name="n.risk").rename_axis("t.risk").to_csv(tmp_path / "b.csv")
    data = from_curve(tmp_path / "a.csv", at_risk=tmp_path / "b.csv")
    assert_allclose(data.time, from_curve((X, Y), at_risk=AT_RISK).time)


@pytest.mark.parametrize(
    "known",
    [
        {"n": 315, "events": 168},
        {"at_risk": AT_RISK | {108: 0, 120: 0}},
        {"at_risk": {0: 315, 12: AT_RISK[12], 24: AT_RISK[24]}, "events": 168},
        {"at_risk": (list(AT_RISK)[1:], list(AT_RISK.values())[1:]), "n": 315},
    ],
)
def test_less_than_all_numbers_at_risk(known):
    data = from_curve((X, Y), **known)
    assert (data.n, data.n_events) == pytest.approx((315, 168), abs=2)
    assert data.time.sum() == pytest.approx(DATA.time.sum(), rel=0.05)


def test_what_is_assumed_or_not_met_is_said():
    with pytest.warns(pch.DataWarning, match="Nobody is taken to be censored"):
        assert from_curve((X, Y), n=315).n_events == round(315 * (1 - Y[-1]))
    with pytest.warns(pch.DataWarning, match="not the 250 that were stated"):
        from_curve((X, Y), at_risk=AT_RISK, events=250)


@pytest.mark.parametrize(
    ("points", "known", "said"),
    [
        ((X, np.where(np.arange(len(X)) == 120, 0.95, Y)), {}, "off the curve.*row 120"),
        ((X, np.where(np.arange(len(X)) == 5, 0.3, Y)), {}, "off the curve.*row 5"),
        ((X, np.where(np.arange(len(X)) == 7, np.nan, Y)), {}, "missing.*row 7"),
        ((X - 30, Y), {}, "is negative"),
        ((X, 300 * Y), {}, "not from 0 to 100"),
        (([1, 0.8, 0.6], [0, 5, 20]), {}, "times first"),
        ((X[:1], Y[:1]), {}, "two points"),
        ((X, Y[1:]), {}, "equally long"),
        ({"a": X, "b": Y, "c": Y}, {}, "time= and curve="),
        ((X, Y), {"at_risk": None}, "how many subjects"),
        ((X, Y), {"at_risk": {0: 100, 12: 120}}, "rises"),
        ((X, Y), {"at_risk": {0: 315, 48: 300}}, "same arm"),
        ((X, Y), {"at_risk": {0: 315, 12: 0}}, "nobody is at risk"),
        ((X / 12, Y), {}, "same unit of time"),
        ((X, Y), {"events": 999}, "events must be"),
    ],
)
def test_what_is_no_curve_is_refused(points, known, said):
    with pytest.raises(pch.InputError, match=said):
        from_curve(points, **{"at_risk": AT_RISK} | known)


@given(
    st.lists(st.tuples(st.floats(0, 50), st.floats(0, 1)), min_size=2, max_size=12),
    st.lists(st.integers(0, 60), min_size=1, max_size=5),
    st.none() | st.integers(0, 30),
)
def test_any_falling_points_meet_the_numbers_at_risk_or_are_refused(points, numbers, events):
    x, y = np.sort(points, axis=0).T
    at_risk = {10 * i: n for i, n in enumerate(sorted(numbers, reverse=True))}
    try:
        with collect_warnings():
            data = from_curve((x, y[::-1]), at_risk=at_risk, events=events)
    except pch.InputError:
        return
    assert {t: (data.time >= t).sum() for t in at_risk} == at_risk


def test_the_taut_string_is_the_shortest_line(rng):
    from scipy.optimize import minimize

    x, y = np.sort(rng.random(25)), rng.normal(size=25).cumsum()
    slack = np.r_[0, np.ones(23), 0]
    lower, upper = y - slack, y + slack
    best = minimize(lambda v: np.sum(np.diff(v) ** 2 / np.diff(x)), y, bounds=np.c_[lower, upper])
    assert_allclose(taut_string(x, lower, upper), best.x, atol=0.02)


def test_arms_are_compared_and_the_figure_shows_the_largest_gap():
    arms = {name: published(name) for name in ("Obs", "Lev+5FU")}
    copies = {name: from_curve((x, y), at_risk=n) for name, (_, x, y, n) in arms.items()}
    true = pch.compare(
        COLON, "rx", time="time", event="status", where={"rx": list(arms)}, reference="Obs"
    )
    assert_allclose(pch.compare(copies).ratios["hazard_ratio"], true.ratios["hazard_ratio"], 0.02)
    ax = pch.kaplan_meier(copies["Obs"]).plot()
    assert ax.texts[0].get_text().startswith("Largest gap: 0.0")
    assert len(ax.collections[-1].get_offsets()) == len(X)
    assert "rebuilt" in pch.assess(copies["Obs"])._page().figures


def test_the_command_line_takes_a_curve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("a.csv", np.c_[X, Y], delimiter=",")
    at_risk = ",".join(f"{t}:{n}" for t, n in AT_RISK.items())
    for line in (
        f"assess a.csv --curve --at-risk {at_risk}",
        "fit a.csv --curve --subjects 315 --events 168",
        f"fit a.csv --curve --at-risk {at_risk} --unit months --extrapolate --cohort-age 60",
    ):
        assert main(line.split()) == 0
        said = capsys.readouterr()
        assert ("315 subjects, 16" in said.out, said.err) == (True, "")


def test_the_numbers_at_risk_may_be_an_open_file():
    file = io.StringIO("time,n\n0,200\n6,130\n12,80\n")
    data = pch.SurvivalData.from_curve(([3, 6, 9, 12], [85, 70, 62, 55]), at_risk=file)
    assert [(data.time >= t).sum() for t in (0, 6, 12)] == [200, 130, 80]
