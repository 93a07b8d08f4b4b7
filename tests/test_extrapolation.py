"""Tails and means, against closed forms, SciPy and a Poisson regression."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import gamma

import pchwidget as pch
from pchwidget.cli import main


def gompertz(n, slope, seed, end=20):
    rises = 1 + np.random.default_rng(seed).exponential(size=n) * slope / 0.03
    life = np.log(rises.clip(1e-300)) / slope
    return pch.SurvivalData(life, np.ones(n), censor_at=end, unit="years")


@pytest.fixture(scope="module")
def ageing():
    return pch.fit(gompertz(4000, 0.06, 1))


def test_one_rate_has_the_mean_and_the_interval_of_an_exponential():
    fit = pch.fit(pch.datasets.veteran(), cuts=[])
    life, (rate,) = fit.extrapolate(), fit.rates
    limits = fit.data.time.sum() / gamma.ppf([0.975, 0.025], fit.data.n_events + 0.5)
    assert life.mean()["estimate"] == pytest.approx(1 / rate)
    assert_allclose(life.mean()[1:], limits, rtol=0.02)
    assert life.mean(0.01)["estimate"] == pytest.approx(1 / (rate + 0.01))
    assert life.summary()["beyond"]["level"] == pytest.approx(np.exp(-rate * 999))


@pytest.mark.parametrize("fitter", [pch.fit, pch.fit_spline, pch.fit_ridge, pch.fit_average])
def test_a_level_tail_is_the_fit_itself(fitter):
    fit, times = fitter(pch.datasets.simulate("weibull", 300), spacing=10), [5, 50, 120]
    life = fit.extrapolate()
    assert_allclose(life.survival(times), fit.survival(times), rtol=1e-3)
    mean = quad(lambda t: fit.survival(t) * np.exp(-0.02 * t), 0, 1000, limit=300)[0]
    estimate, lower, upper = life.mean(0.02)
    assert lower < estimate == pytest.approx(mean, rel=1e-3)
    assert upper > mean


def test_the_trend_is_the_gompertz_fit_of_the_records(ageing):
    time, event = ageing.data.time, ageing.data.event

    def loss(p):
        return (np.exp(p[0]) * np.expm1(p[1] * time) / p[1]).sum() - event @ (p[0] + p[1] * time)

    level, slope = minimize(loss, [-3, 0.05], method="Nelder-Mead", tol=1e-9).x
    life = ageing.extrapolate("trend")
    later = np.exp(level) * (np.exp(40 * slope) - np.exp(20 * slope)) / slope
    assert life.survival(20) == pytest.approx(ageing.survival(20))
    assert life.survival(40, given=20) == pytest.approx(np.exp(-later), rel=0.02)
    assert "doubles in a time of 1" in repr(life)
    assert life.summary()["mean"].is_monotonic_decreasing


def test_wear_goes_on_as_a_power_of_time():
    data = pch.SurvivalData(20 * np.random.default_rng(4).weibull(2, 5000), censor_at=15)
    life = pch.fit(data).extrapolate("trend")
    assert life.mean()["lower"] < 10 * np.sqrt(np.pi) < life.mean()["upper"]
    assert life.hazard(60) == pytest.approx(2 * 60 / 400, rel=0.15)
    assert "to the power" in repr(life)


def test_a_falling_trend_has_no_finite_mean_until_a_population_is_its_floor():
    fit = pch.fit(gompertz(4000, -0.1, 2))
    life = fit.extrapolate("trend")
    assert life.mean()["estimate"] == np.inf > life.mean(0.03)["upper"]
    assert "no finite mean" in repr(life)
    with pytest.raises(pch.InputError, match="horizon="):
        life.to_frame(1)
    with pytest.raises(pch.InputError, match="Both means may be infinite"):
        life.mean(versus=life)
    floored = fit.extrapolate("trend", {"age": [0, 70, 90], "rate": [0.001, 0.05, 0.2]}, age=60)
    later = (1 - np.exp(-0.5)) / 0.05 + np.exp(-0.5) / 0.2
    assert floored.mean()["estimate"] == pytest.approx(fit.rmst(20) + fit.survival(20) * later)


def test_a_cohort_of_both_sexes_is_a_mixture():
    fit = pch.fit(gompertz(4000, -0.1, 2))
    men, women, both = (
        fit.extrapolate("trend", "US", age=60, sex=sex, year=2000).survival(30, given=20)
        for sex in ("M", "female", {"male": 0.5, "F": 0.5})
    )
    assert men < (men + women) / 2 < both < women  # more women reach 80


def test_cycles_multiply_to_survival_and_arms_have_independent_draws(ageing):
    life, other = ageing.extrapolate("trend"), pch.fit(gompertz(4000, 0.05, 3)).extrapolate("trend")
    table, others = life.to_frame(2, 40, draws=1000), other.to_frame(2, 40, draws=1000)
    assert_allclose((1 - table["probability"]).cumprod(), life.survival(table["end"]))
    drawn = [(1 - each.filter(like="draw")).prod() for each in (table, others)]
    assert_allclose(drawn[0].quantile([0.025, 0.975]), table.iloc[-1][["lower", "upper"]])
    assert abs(drawn[0].corr(drawn[1])) < 0.12
    gain, widths = other.mean(versus=life), [np.ptp(x.mean()) for x in (life, other)]
    assert gain["estimate"] == pytest.approx((other.mean() - life.mean())["estimate"])
    assert np.ptp(gain) == pytest.approx(np.hypot(*widths), rel=0.15)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"tail": "weibull"}, "'level'"),
        ({"population": "US"}, "age="),
        ({"age": 60}, "population="),
        ({"population": "US", "age": 6000}, "in years"),
        ({"population": "US", "age": 60, "sex": "x"}, "table lacks"),
    ],
)
def test_bad_arguments(options, said, ageing):
    with pytest.raises(pch.InputError, match=said):
        ageing.extrapolate(**options)


def test_too_few_events_have_a_level_tail_only():
    fit = pch.fit(pch.SurvivalData([1, 2, 3, 4], [1, 0, 1, 0]))
    assert fit.extrapolate().summary().index.tolist() == ["level"]
    with pytest.raises(pch.InputError, match="at least 5 events"):
        fit.extrapolate("trend")


def test_forecasts_follow_the_trend(ageing):
    ahead = 1 - np.exp(-0.5 * (np.exp(0.06 * 30) - np.exp(0.06 * 20)))
    true = ahead * (~ageing.data.event).sum()
    frame = pd.DataFrame(
        {"t": ageing.data.time, "died": ageing.data.event, "x": np.arange(4000) % 2}
    )
    model = pch.fit_regression(frame, "x", time="t", event="died", spacing=1)
    for fit in (ageing, model):
        level, trend = (fit.forecast(tail=x).events(10).iloc[0] for x in ("level", "trend"))
        assert max(level["upper"], trend["lower"]) < true < trend["upper"]
    assert "last trend is assumed" in repr(fit.forecast(tail="trend"))
    with pytest.raises(pch.InputError, match="no one trend"):
        pch.fit_regression(frame, "1", time="t", event="died", strata="x").forecast(tail="trend")


def test_the_command_line_writes_cycles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pch.datasets.veteran_frame().to_csv("a.csv")
    line = "fit a.csv --time time --event status --extrapolate --cycle 30 --draws 5 -o b.csv"
    assert main(line.split()) == 0
    life = pch.fit(pch.datasets.veteran()).extrapolate()
    assert_allclose(pd.read_csv("b.csv"), life.to_frame(30, draws=5))
