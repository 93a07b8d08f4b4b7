"""Every entry of the catalogue works everywhere, without being named anywhere else."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from test_widgets import (
    assert_code_reproduces,
    drawn,
    find,
    open_every_panel,
    page_text,
    wait_for_bands,
)

import pchwidget as pch
from pchwidget.cli import main
from pchwidget.models.catalogue import MODELS
from pchwidget.results.report import Report

DATA = pch.datasets.simulate("bathtub", 300, 1)
pytestmark = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def test_results(model, tmp_path):
    fit = model.fit(DATA, spacing=4)
    assert (fit.method, fit.converged) == (model.name, True)
    assert abs(fit.survival(40) - pch.kaplan_meier(DATA).survival(40)) < 0.05
    bands = fit.bootstrap(8)
    pch.save(fit, tmp_path / "fit.json")
    for copy in (pickle.loads(pickle.dumps(fit)), pch.load(tmp_path / "fit.json")):
        assert copy.summary().equals(fit.summary())
        for kind in Report(fit).panel_names:
            assert copy.plot(kind, bands=bands, ax=Figure().subplots()).lines
    assert all(model.fit(DATA, spacing=4, criterion=c).criterion == c for c in model.criteria)


@pytest.mark.slow
def test_the_explorer_draws_what_plot_does(model):
    explorer = pch.explore(DATA, estimator=model.name, spacing=4)
    explorer.per = 1
    for option in model.controls:
        find(explorer, "tab-model").click()
        find(explorer, option.name).value = max(option.choices)
        assert f"{option.name}={max(option.choices)}" in explorer.code
    for kind in Report(explorer.fit).panel_names:
        static = explorer.fit.plot(kind, ax=Figure().subplots()).lines[0]
        live = drawn(explorer, kind, "estimate")
        assert_array_equal(live.x.ravel(), static.get_xdata())
        assert_array_equal(live.y.ravel(), static.get_ydata())
    if model.slider:
        before = explorer.fit
        find(explorer, model.slider.replace("_", "-")).value = 1
        assert explorer.fit is not before
    explorer.show_bands = True
    bands = wait_for_bands(explorer)
    assert "pch-error" not in open_every_panel(explorer)
    assert_allclose(assert_code_reproduces(explorer, data=DATA)["bands"].rates, bands.rates)
    explorer.close()


def test_the_classroom(model):
    room = pch.classroom("weibull", n=200)
    room.estimator = model.name
    expected = model.fit(pch.datasets.simulate("weibull", 200), spacing=1)
    assert f"Error {pch.datasets.scenario('weibull').error(expected):.3f}" in page_text(room)
    for room.view in ("many", "rounds"):
        assert "pch-error" not in page_text(room)
    room.close()


def test_the_command_line(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"t": DATA.time, "e": DATA.event}).to_csv("a.csv")
    options = {option.name: max(option.choices) for option in model.controls}
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    line = f"fit a.csv --time t --event e --method {model.name} {flags} --spacing 4 --bootstrap 5"
    assert main([*line.split(), "-o", "a.json", "--figure", "a.png"]) == 0
    found = pd.DataFrame(json.loads(Path("a.json").read_text())["segments"]).fillna(np.inf)
    expected = model.fit(DATA, spacing=4, **options).summary()
    assert_allclose(found[expected.columns], expected, rtol=1e-6)


def test_the_front_ends_do_not_name_it(model):
    package = Path(pch.__file__).parent
    for path in [*package.glob("widgets/*.py"), *package.glob("cli/*.py")]:
        assert not re.search(f'"{model.name}"', path.read_text(encoding="utf-8")), path
