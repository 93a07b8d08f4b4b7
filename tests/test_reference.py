"""Against the R results in reference/."""

import importlib
import json
from pathlib import Path

import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose

import pchwidget as pch
from pchwidget.engine import kernel

FOLDER = Path(__file__).parent / "reference"
PATHS = sorted(path.stem for path in FOLDER.glob("path-*.json"))


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


@pytest.fixture(params=kernel.usable_builds())
def every_build(request, monkeypatch):
    monkeypatch.setattr(kernel, "TRACER", importlib.import_module(request.param).Tracer)


def test_all_builds_give_the_same_bits(pbc, paper_grid, monkeypatch):
    table, levels = pbc.tabulate(paper_grid), set()
    for build in kernel.usable_builds():
        monkeypatch.setattr(kernel, "TRACER", importlib.import_module(build).Tracer)
        path = pch.core.adaptive_ridge_path(table.events, table.exposure)
        levels.add(path.penalised_log_rates.tobytes())
    assert len(levels) == 1


@pytest.mark.usefixtures("every_build")
@pytest.mark.parametrize("name", PATHS)
def test_path_and_choice(name):
    case = load(name)
    fit = pch.fit(pch.SurvivalData(case["time"], case["event"]), grid=case["grid"])
    assert [fit.path[i].cuts.tolist() for i in range(100)] == case["cuts_along_path"]
    assert fit.cuts.tolist() == case["selected"]["cuts"]
    for field in ("penalty", "rates", "log_likelihood", "bic"):
        assert_allclose(getattr(fit, field), case["selected"][field], rtol=1e-9)


@pytest.mark.parametrize("name", ["path-steps-100", "path-tied-800"])
def test_the_plain_version_is_a_fair_yardstick(name):
    case = load(name)
    cuts, _ = plain.fit(np.array(case["time"]), np.array(case["event"]), np.array(case["grid"]))
    assert cuts.tolist() == case["selected"]["cuts"]


@pytest.mark.parametrize("name", PATHS)
def test_regression_without_covariates_is_the_plain_fit(name):
    case = load(name)
    columns = {"time": case["time"], "event": case["event"]}
    model = pch.fit_regression(columns, "1", time="time", event="event", grid=case["grid"])
    assert [model.path[i].cuts.tolist() for i in range(0, 100, 3)] == case["cuts_along_path"][::3]
    assert_allclose(model.baseline.rates, case["selected"]["rates"], rtol=1e-9)
    assert_allclose(model.bic, case["selected"]["bic"], rtol=1e-9)


@pytest.mark.parametrize("name", ["regression-heart", "regression-pbc"])
def test_regression(name):
    case = load(name)
    model = pch.fit_regression(
        case["data"], case["formula"], time="time", event="event", entry="entry", cuts=case["cuts"]
    )
    assert_allclose(model.coefficients["coef"], case["coef"], rtol=1e-6)
    assert_allclose(model.coefficients["se"], case["se"], rtol=1e-6)
    assert_allclose(model.baseline.rates, case["rates"], rtol=1e-6)


def test_the_papers_pbc_figures(pbc_fit):
    assert round(pbc_fit.penalty, 2) == 1.23
    assert pbc_fit.cuts.tolist() == [3081]
    assert [f"{rate:.2e}" for rate in pbc_fit.rates] == ["1.89e-04", "3.84e-04"]
