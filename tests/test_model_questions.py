"""What every model now answers: its baseline's verdict, and its forecasts."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pchwidget as pch
from pchwidget.cli.wording import in_flags
from pchwidget.widgets.wording import on_page

COLUMNS = {"time": "t", "event": "e"}
FLAT = pch.PiecewiseHazard([], [0.02])


def sample(n, seed=0, baseline=FLAT, effect=1.0, end=(20, 60)):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    time = baseline.quantile(1 - rng.random(n) ** np.exp(-effect * x))
    stop = rng.uniform(*end, n)
    return pd.DataFrame({"x": x, "t": np.minimum(time, stop), "e": time <= stop})


def test_a_fall_that_the_covariates_explain_is_no_change_of_the_baseline():
    frame = sample(5000)
    assert pch.assess(frame, **COLUMNS).shape != "constant"
    for options in ({}, {"cuts": [30]}, {"varying": {"x": [15]}}):
        found = pch.assess(pch.fit_regression(frame, "x", **COLUMNS, **options))
        assert found.shape == "constant"
        assert found.fit.rates[0] == pytest.approx(0.02, rel=0.06)
        assert "model's baseline" in found.notes[0]


def test_the_baseline_of_a_model_has_its_cut_off_the_grid():
    frame = sample(30_000, baseline=pch.PiecewiseHazard([17.3], [0.01, 0.03]))
    found = pch.assess(pch.fit_regression(frame, "x", **COLUMNS))
    ((_, lower, upper, ratio, _),) = found.jumps.to_numpy()
    assert lower <= 17.3 <= upper < lower + 0.2
    assert ratio == pytest.approx(3, rel=0.05)


def test_without_covariates_a_model_gets_the_verdict_of_its_data():
    frame = sample(3000, baseline=pch.PiecewiseHazard([17.3], [0.01, 0.03]), effect=0)
    found = pch.assess(pch.fit_regression(frame, "1", **COLUMNS))
    assert_allclose(found.cuts, pch.assess(frame, **COLUMNS).cuts)


def test_the_calibrated_price_keeps_few_false_cuts_and_bic_says_which_to_doubt():
    models = [pch.fit_regression(sample(200, seed), "x", **COLUMNS) for seed in range(40)]
    by_bic = [model for model in models if len(model.cuts)]
    assert len(by_bic) >= 10
    assert sum(len(model.path.select("calibrated").cuts) > 0 for model in models) <= 4
    model = next(each for each in by_bic if not len(each.path.select("calibrated").cuts))
    assert re.search("support(s none| this cut)", repr(model).splitlines()[1])
    ax = model.plot("hazard", ax=Figure().subplots())
    assert "Unsupported cut" in ax.get_legend_handles_labels()[1]


def test_a_straight_line_seldom_gets_a_calibrated_knot():
    rng, rates = np.random.default_rng(0), 200 * np.exp(0.03 * np.arange(40))
    tables = [pch.EventTable(range(1, 40), rng.poisson(rates), [1e4] * 40) for _ in range(100)]
    assert sum(len(pch.fit_spline(each, criterion="calibrated").knots) > 0 for each in tables) <= 9
    bent = pch.EventTable(range(1, 40), np.minimum(rates, rates[20]).round(), [1e4] * 40)
    assert len(pch.fit_spline(bent, criterion="calibrated").knots) == 1


@pytest.mark.parametrize("n", [300, 5000])
def test_a_forecast_sums_each_subjects_own_chance(n):
    frame = sample(n)
    model, waiting = pch.fit_regression(frame, "x", **COLUMNS, cuts=[]), frame[~frame["e"]]
    rates = model.predict(waiting).hazard(1).to_numpy()[:, 0]
    for dropout in (0, 0.03):
        outlook = model.forecast(horizon=20, dropout=dropout)
        for t in (3, 20, 90):
            expected = rates / (rates + dropout) @ -np.expm1(-(rates + dropout) * t)
            assert outlook.events(t)["mean"].item() == pytest.approx(expected, rel=0.025)
    time = outlook.time_to(n // 20)["median"].item()
    assert outlook.events(time)["mean"].item() == pytest.approx(n // 20, rel=0.06)


def test_a_forecast_for_given_rows_and_for_entrants():
    frame = sample(3000)
    model = pch.fit_regression(frame, "x", **COLUMNS, cuts=[])
    outlook = model.forecast([0] * 100, rows={"x": [1.0] * 100}, horizon=10)
    expected = 100 * (1 - model.predict({"x": [1.0]}).survival(10).iloc[0, 0])
    assert outlook.events(10)["mean"].item() == pytest.approx(expected, rel=0.02)
    joining = model.forecast([], rows={"x": []}, entrants=[4] * 500, horizon=10)
    expected = 500 * (1 - model.predict(frame).survival(6).mean().item())
    assert_allclose(joining.events([3, 10])["mean"], [0, expected], rtol=0.04)
    with pytest.raises(pch.InputError, match="with rows="):
        model.forecast([1, 2])


def test_the_causes_forecasts_add_up_to_those_at_risk():
    risks = pch.fit_competing(pch.datasets.pbc_frame(), time="time", event="status")
    ever = [risks.forecast(cause).events(1e9)["mean"].item() for cause in risks.fits]
    assert sum(ever) == pytest.approx(232)
    assert risks.fits[2].forecast().events(1e9)["mean"].item() == ever[1]
    with pytest.raises(pch.InputError, match="no cause 7"):
        risks.forecast(7)


def test_a_cause_is_forecast_as_on_paper():
    """Two causes have the rates 0.02 and 0.06, so the first takes a quarter."""
    frame = pd.DataFrame({"t": 1.0, "cause": np.repeat([0, 1, 2], [92_000, 2000, 6000])})
    risks = pch.fit_competing(frame, time="t", event="cause", cuts=[])
    expected = 92_000 / 4 * -np.expm1(-0.08 * 10)
    assert risks.forecast(1).events(10)["mean"].item() == pytest.approx(expected, rel=0.003)


def test_bad_sources_are_refused():
    with pytest.raises(pch.InputError, match="Name the columns"):
        pch.fit(sample(9))
    with pytest.raises(pch.InputError, match="already read"):
        pch.fit(pch.datasets.pbc(), time="t")
    with pytest.raises(pch.InputError, match="only to a file"):
        pch.compare(sample(9), "e", **COLUMNS, sheet=1)
    with pytest.raises(pch.InputError, match="no search"):
        pch.fit(pch.datasets.pbc(), cuts=[9], spacing=5)


def test_a_table_comes_in_the_same_way_and_long_selections_stay_out_of_the_code():
    table = {"age": [0, 5], "deaths": [8, 30], "years": [900, 7000]}
    fit = pch.fit(table, start="age", events="deaths", exposure="years", cuts=[5])
    assert_allclose(fit.rates, [8 / 900, 30 / 7000])
    frame = sample(60).assign(name=[f"Person {i}" for i in range(60)])
    assert (
        "Person"
        not in pch.fit(frame, **COLUMNS, where={"name": list(frame["name"][:50])}).to_html()
    )


def test_remedies_are_worded_by_name_and_users_text_is_kept():
    message = "Use fit_frailty() or spacing=2 for 'fit_cure'. Or give ages=. See assess()."
    assert in_flags(message) == "Use --cluster or --spacing 2 for 'fit_cure'. See pchwidget assess."
    assert on_page("We assess it. Give dropout=.") == "We assess it. Give “Drop-out rate”."


def test_no_code_looks_for_words_in_a_message():
    names = {"note", "notes", "error", "message", "warning", "n"}
    for path in Path(pch.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
                text = isinstance(node.left, ast.Constant) and isinstance(node.left.value, str)
                searched = re.findall(r"\w+", ast.unparse(node.comparators[0]))
                # pandas tells of a lack of memory in no other way.
                excused = text and node.left.value == "out of memory"
                assert excused or not (text and names & set(searched)), f"{path.name}:{node.lineno}"


def test_a_report_does_not_open_with_a_share_cured_that_cannot_be_trusted():
    with pytest.warns(pch.DataWarning, match="too short"):
        model = pch.fit_cure(
            pch.datasets.colon_frame().drop(columns=["id", "etype"]),
            time="time",
            event="status",
            cuts=[75, 775, 1325],
        )
    assert "<h1>The follow-up is too short" in model.to_html()
