"""Forecasts against closed forms, and against simulating every subject."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pchwidget as pch

Steps = pch.PiecewiseHazard


def test_a_known_rate_gives_the_binomial_and_its_order_statistics():
    outlook = pch.fit_fixed(pch.EventTable([], [1e12], [1e13]), []).forecast(np.arange(40))
    count = stats.binom(40, 1 - np.exp(-0.5))
    assert_allclose(outlook.events(5).iloc[0], [count.mean(), *count.interval(0.95)], rtol=1e-5)
    for k in (1, 12, 40):
        shares = stats.beta(k, 41 - k).ppf([0.5, 0.05, 0.95])
        assert_allclose(outlook.time_to(k, 0.9).iloc[0], -10 * np.log1p(-shares), rtol=1e-4)
    assert outlook.events(0).iloc[0].tolist() == [0, 0, 0]


def test_it_agrees_with_simulating_each_subject(rng):
    fit, dropout = pch.fit(pch.datasets.simulate("steps", 500, 1)), Steps([30], [0.002, 0.01])
    ages, entrants = rng.uniform(0, 60, 400), np.linspace(0, 20, 50)
    outlook = fit.forecast(ages, dropout=dropout, entrants=entrants)
    start, delay = np.r_[ages, 0 * entrants], np.r_[0 * ages, entrants]

    def end(hazard):
        targets = hazard.cumulative_hazard(start) + rng.exponential(size=len(start))
        return hazard.quantile(-np.expm1(-targets))

    waits = []
    for rates in outlook._hazards.rates:
        life = end(Steps(outlook._hazards.grid, rates))
        waits.append(np.sort(np.where(life < end(dropout), life - start + delay, np.inf)))
    counts = (np.array(waits) <= 15).sum(axis=1)
    assert_allclose(
        outlook.events(15).iloc[0], [counts.mean(), *np.quantile(counts, [0.025, 0.975])], atol=2.5
    )
    assert_allclose(
        outlook.time_to(60).iloc[0],
        np.quantile(np.array(waits)[:, 59], [0.5, 0.025, 0.975]),
        rtol=0.05,
    )
    assert outlook.time_to(450)["median"][450] == np.inf


def test_dates_in_and_out():
    outlook = pch.fit(pch.datasets.churn()).forecast(
        horizon="2025-03-31", entrants=["2025-01-31"], target=100
    )
    assert outlook.horizon == 90
    assert outlook.events("2025-03-31").equals(outlook.events(90))
    assert outlook.summary()["date"].iloc[-1] == pd.Timestamp("2025-03-31")
    row = outlook.time_to(100).iloc[0]
    assert row["median_date"] == pd.Timestamp("2024-12-31") + pd.Timedelta(
        days=round(row["median"])
    )
    assert f"100 further events is {row['median_date']:%Y-%m-%d}" in outlook.notes[0]
    with pytest.raises(pch.InputError, match="not a date from 2024-12-31 on"):
        outlook.events("2024-01-01")


def test_who_is_at_risk(pbc_fit):
    assert "232 subjects at risk" in repr(pbc_fit.forecast())  # not those with a transplant
    frame = pd.DataFrame(
        {
            "a": "2024-01-01",
            "b": ["2024-02-01", "2024-03-01", None, "2024-06-30"],
            "e": [1, 0, 0, 0],
        }
    )
    data = pch.SurvivalData.from_frame(
        frame, start="a", end="b", event="e", closing_date="2024-06-30"
    )
    assert "2 subjects at risk" in repr(pch.fit(data).forecast())
    spells = pch.SurvivalData(
        [1, 4, 2, 3], [0, 0, 1, 0], entry=[0, 2, 0, 0], id=[1, 1, 2, 3], weights=[2, 2, 1, 1]
    )
    assert "3 subjects at risk" in repr(pch.fit(spells).forecast())


def test_the_share_past_follow_up_is_stated():
    outlook = pch.fit_fixed(pch.SurvivalData([4, 10] * 9, [1, 0] * 9), []).forecast([10, 10])
    assert "100% come later than 10" in repr(outlook.events(3))


@pytest.mark.parametrize("estimator", [pch.fit_exact, pch.fit_average, pch.fit_spline])
def test_every_estimator_forecasts_alike(pbc, estimator):
    outlook, usual = estimator(pbc, spacing=400).forecast(), pch.fit(pbc).forecast().events(500)
    assert_allclose(outlook.events(500), usual, rtol=0.2)
    assert_allclose(outlook.bootstrap(50).events(500)["mean"], usual["mean"], rtol=0.25)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.forecast([]), "Nobody is still at risk"),
        (lambda fit: fit.forecast([-1]), "ages must be"),
        (lambda fit: fit.forecast(dropout=-1), "dropout must be"),
        (lambda fit: fit.forecast(entrants=["2030-01-01"]), "not given as dates"),
        (lambda fit: fit.forecast().time_to(233), "from 1 to 232"),
        (lambda fit: fit.forecast().time_to(1.5), "whole number"),
        (lambda fit: pch.fit(fit._binned).forecast(), "as ages="),
        (lambda fit: pch.fit(pch.SurvivalData([1], [0])).forecast(), "no events"),
    ],
)
def test_refusals(pbc_fit, ask, message):
    with pytest.raises(pch.InputError, match=message):
        ask(pbc_fit)


def test_spans_of_time_doubtful_dates_and_a_bare_number_of_entrants():
    fit = pch.fit(pch.datasets.churn())
    outlook = fit.forecast()
    pd.testing.assert_frame_equal(outlook.events(pd.Timedelta(days=60)), outlook.events(60))
    with pytest.raises(pch.InputError, match="written like 2024-12-31"):
        outlook.events("01.03.2025")
    with pytest.raises(pch.InputError, match="each new subject"):
        fit.forecast(entrants=100)


def test_last_contacts_before_the_closing_date_are_not_lost_silently():
    start, days = pd.Timestamp("2020-01-01"), pd.to_timedelta(np.arange(1, 41), "D")
    frame = {"start": [start] * 40, "end": start + days, "died": np.arange(40) < 15}
    columns = {"start": "start", "end": "end", "event": "died"}
    closed = pch.fit(pch.SurvivalData.from_frame(frame, **columns, closing_date="2020-02-10"))
    with pytest.warns(pch.DataWarning, match="24 were censored before 2020-02-10"):
        closed.forecast()
    followed = pch.fit(pch.SurvivalData.from_frame(frame, **columns)).forecast()
    assert "25 subjects at risk" in repr(followed)
