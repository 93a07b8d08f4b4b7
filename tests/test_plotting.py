import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import pchwidget as pch


@pytest.fixture(autouse=True)
def render_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).savefig(io.BytesIO())
    plt.close("all")


def test_hazard_is_drawn_as_steps_on_the_given_axes(pbc_fit):
    _, ax = plt.subplots()
    assert pbc_fit.plot(ax=ax, c="red") is ax
    assert ax.lines[0].get_xdata().tolist() == [0, 3081, 3081, 4795]
    assert_allclose(ax.lines[0].get_ydata(), np.repeat(pbc_fit.rates, 2))
    assert ax.get_xlabel() == "Time (days)"
    assert ax.get_ylim()[1] < 0.002  # the wildest bin has 0.008


def test_survival_has_its_band_and_kaplan_meier(pbc_fit):
    ax = pbc_fit.plot("survival", bands=pbc_fit.bootstrap(20), level=0.9)
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "Fit",
        "Kaplan–Meier",
        "90% band",
    ]
    assert_allclose(ax.lines[0].get_ydata(), pbc_fit.survival(ax.lines[0].get_xdata()))


def test_path_and_criterion(pbc_fit):
    curve, marker = pbc_fit.plot("criterion").lines
    assert (
        curve.get_xdata()[np.argmin(curve.get_ydata())] == marker.get_xdata()[0] == pbc_fit.penalty
    )
    ends = [line.get_ydata()[-1] for line in pbc_fit.path.plot().lines[:-1]]
    assert_allclose(ends, 161 / 801_633)


@pytest.mark.parametrize("estimator", [pch.fit, pch.fit_exact, pch.fit_average, pch.fit_ridge])
@pytest.mark.parametrize("events", [0, 1])
def test_every_fit_draws(estimator, pbc, events):
    fit = estimator(pch.SurvivalData(pbc.time, pbc.event * events).tabulate([1000, 2851, 3081]))
    bands = fit.bootstrap(5)
    _, axes = plt.subplots(1, 4)
    fit.plot(ax=axes[0], bands=bands, log=True)
    fit.plot("cumulative_hazard", ax=axes[1], bands=bands)
    bands.plot("hazard", ax=axes[2])
    pch.PiecewiseHazard(fit.cuts, fit.rates).plot(ax=axes[3])
    assert all(ax.lines and np.isfinite(ax.get_ylim()).all() for ax in axes)


def test_observed_rates_are_pooled_and_exact(pbc, pbc_fit):
    ax = pbc_fit.plot(per="1,000 person-years")
    assert ax.get_ylabel() == "Hazard\nper 1,000 person-years"
    assert_allclose(ax.lines[0].get_ydata()[0], pbc_fit.rates[0] * 365_250)
    limits, extents = (np.array(each.get_segments()) for each in ax.collections[:2])
    pools = pbc.tabulate(extents[1:, 0, 0])
    assert np.median(pools.events) >= 12
    assert_allclose(ax.lines[1].get_ydata(), 365_250 * pools.events / pools.exposure)
    assert_allclose(
        limits[:, 1, 1], 365_250 * chi2.ppf(0.975, 2 * pools.events + 2) / 2 / pools.exposure
    )
    rug = ax.lines[2].get_xdata()
    assert np.abs(rug[:, None] - pbc.time[pbc.event]).min(axis=0).max() < pbc.time.max() / 399


@pytest.mark.parametrize("per", [0, -1, "", "soon", "5 parsecs", None, np.nan, "100 years"])
def test_a_unit_that_cannot_be(per):
    with pytest.raises(pch.InputError, match="per"):
        pch.fit(pch.SurvivalData([1, 2, 3])).plot(per=per)


def test_the_map_has_a_line_wherever_a_cut_is_kept(pbc_fit):
    x, y = (each.reshape(-1, 3) for each in pbc_fit.plot("map").lines[0].get_data())
    shown = [fit for fit in pbc_fit.path if x.min() <= fit.penalty]
    assert len(shown[0].cuts) > 3
    for fit in shown:
        crossed = (x[:, 0] <= fit.penalty) & (fit.penalty < x[:, 1])
        assert y[crossed, 0].tolist() == fit.cuts.tolist()
    assert np.ptp(pbc_fit.plot("criterion").get_ylim()) < 35


def test_kaplan_meier_and_forest(pbc, frame):
    assert pch.kaplan_meier(pbc).plot().lines[0].get_ydata()[-1] == pytest.approx(0.3534, abs=1e-4)
    model = pch.fit_regression(frame, "age + sex", time="time", event="status", event_value=2)
    ax = model.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["age", "sex: f", "sex: m"]
    age, male = model.coefficients["hazard_ratio"]
    assert_allclose(ax.lines[1].get_xdata().astype(float), [age, 1, male])  # 1 is the reference
