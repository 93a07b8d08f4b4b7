"""Checking a regression."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pchwidget as pch
from pchwidget.cli import main

STATUS = {"time": "time", "event": "status"}
VETERAN = pch.datasets.veteran_frame()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_they_are_those_of_r_by_the_labels_of_the_rows(reference):
    known = reference("checks", "study")
    frame = pd.DataFrame(known["data"]).rename(index="row {}".format)
    model = pch.fit_regression(frame, "karno + age", **STATUS, entry="entry", cuts=[2, 6])
    assert_allclose(model.residuals(), known["martingale"], atol=1e-8)
    assert_allclose(model.residuals("deviance"), known["deviance"], atol=1e-7)
    pd.testing.assert_series_equal(
        model.residuals("cox_snell") + model.residuals(), frame["status"] * 1.0, check_names=False
    )
    with pytest.raises(pch.InputError, match="martingale"):
        model.residuals("score")


@pytest.mark.parametrize("options", [{"strata": "celltype"}, {"varying": {"karno": [90]}}])
def test_they_follow_each_row_s_own_prediction(options):
    model = pch.fit_regression(VETERAN, "karno + age", **STATUS, **options)
    predicted = np.diag(model.predict(VETERAN).cumulative_hazard(VETERAN["time"]))
    assert_allclose(model.residuals("cox-snell"), predicted)
    assert len(model.plot("residuals").figure.axes) == 3


def test_a_frailty_model_and_a_cure_model():
    kidney = pch.datasets.kidney_frame()
    model = pch.fit_frailty(kidney, "female", cluster="patient", time="days", event="infected")
    expected = model.residuals("cox-snell").groupby(kidney["patient"]).sum()
    assert_allclose(expected, model.clusters()["expected"] * model.frailties, rtol=1e-6)
    colon = pch.datasets.colon_frame().query("etype == 1")
    model = pch.fit_cure(colon, "age", cure="rx", **STATUS, cuts=[700])
    predicted = np.diag(model.predict(colon).cumulative_hazard(colon["time"]))
    assert_allclose(model.residuals("cox-snell"), predicted)


def test_the_figure_shows_a_bend_and_that_a_square_mends_it(rng):
    x = rng.uniform(-2, 2, 4000)
    frame = pd.DataFrame({"x": x, "time": rng.exponential(np.exp(-(x**2) / 2))})
    for formula, fits in (("x", False), ("x + I(x ** 2)", True)):
        model = pch.fit_regression(frame, formula, time="time", cuts=[])
        ax = model.plot("residuals", term="x")
        curve, points = (line.get_xydata() for line in ax.lines[:2])
        shape = np.log(points[:, 1]) - points[:, 0] ** 2 / 2
        assert np.ptp(shape) < 0.35  # the points show the truth, whatever was fitted
        gaps = np.log(points[:, 1] / np.interp(points[:, 0], *curve.T))
        assert (np.abs(gaps).max() < 0.15) == fits
        overall = model.plot("residuals", ax=plt.subplots()[1]).lines[0].get_xydata()
        assert (np.abs(np.diff(overall)).max() < 0.4) == fits


def test_what_has_none(tmp_path):
    pch.save(pch.fit_regression(VETERAN, "karno", **STATUS), tmp_path / "a.json")
    with pytest.raises(pch.InputError, match="needs the records"):
        pch.load(tmp_path / "a.json").residuals()
    seen = VETERAN.assign(later=VETERAN["time"] + 9)
    with pytest.raises(pch.InputError, match="need exact times"):
        pch.fit_regression(seen, "karno", left="time", right="later", cuts=[]).residuals()


def test_the_command_line_lists_them_but_keeps_them_out_of_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    VETERAN.to_csv("a.csv", index=False)
    line = "fit a.csv --time time --event status --covariates karno --residuals deviance -o"
    assert main([*line.split(), "b.csv"]) == main([*line.split(), "b.html"]) == 0
    expected = pch.fit_regression(VETERAN, "karno", **STATUS).residuals("deviance")
    assert_allclose(pd.read_csv("b.csv")["deviance"], expected)
    assert "eviance" not in (tmp_path / "b.html").read_text(encoding="utf-8")
