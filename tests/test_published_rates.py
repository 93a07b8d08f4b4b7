"""Rates with standard errors, standardisation, and their turning points."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pchwidget as pch

YEARS = np.arange(1990, 2020)


def published(seed, scatter=0.0, bend=-0.05):
    """Draw a rate that rises by 2% a year, and turns in 2005."""
    middles = YEARS + 0.5
    logs = np.log(60) + 0.02 * (middles - 1990) + bend * (middles - 2005.2).clip(0)
    noise = np.random.default_rng(seed).normal(0, np.hypot(0.01, scatter), len(YEARS))
    rates = np.exp(logs + noise)
    return pd.DataFrame({"year": YEARS, "rate": rates, "se": 0.01 * rates})


def table_of(frame, **options):
    return pch.EventTable.from_rates(frame, start="year", per=100_000, **options or {"se": "se"})


def test_given_knots_equal_least_squares_on_the_log_rates():
    frame, x = published(1), YEARS + 0.5 - 1990
    found = np.linalg.lstsq(np.c_[x**0, x, (x - 15).clip(0)], np.log(frame["rate"]), rcond=None)[0]
    fit = pch.fit_spline(table_of(frame), knots=[2005])
    slopes = np.cumsum(found[1:])
    assert_allclose(fit.summary()["percent_change"], 100 * np.expm1(slopes), atol=0.01)
    mean = 100 * np.expm1((5 * slopes[0] + 10 * slopes[1]) / 15)
    assert fit.average_change(2000, 2015)["percent_change"] == pytest.approx(mean, abs=0.01)
    with pytest.raises(pch.InputError, match="from 1990 to 2020"):
        fit.average_change(1980)


@pytest.mark.parametrize("scatter", [0, 0.03])
def test_one_turning_point_is_found_and_none_on_a_straight_line(scatter):
    fit = pch.fit_spline(table_of(published(2, scatter)))
    ((_, lower, upper, p),) = fit.turning_points.to_numpy()
    assert lower < 2005.2 < upper
    assert p < 0.001
    rows, true = fit.summary(), 100 * np.expm1([0.02, -0.03])
    assert ((rows["lower"] < true) & (true < rows["upper"])).all()
    assert ("scatter by about" in repr(fit)) == bool(scatter)
    assert fit.plot().get_xlabel() == "Calendar year"
    assert not len(pch.fit_spline(table_of(published(2, scatter, bend=0))).knots)


def test_intervals_of_found_knots_are_wider_than_those_of_given_ones():
    table = table_of(published(3, bend=-0.01))
    found = pch.fit_spline(table)
    widths = [
        np.diff(each.summary()[["lower", "upper"]])
        for each in (found, pch.fit_spline(table, knots=found.knots))
    ]
    assert (widths[0] > 1.05 * widths[1]).all()


def test_limits_tell_as_much_as_the_count_behind_them():
    # Garwood's exact limits for 100 events are 81.36 and 121.63.
    frame = {"year": [2000, 2001], "rate": [100, 100], "low": [81.36] * 2, "high": [121.63] * 2}
    assert_allclose(table_of(frame, lower="low", upper="high").events, 100, rtol=0.06)


def test_standardisation_worked_on_paper():
    counts = {
        "year": [2000, 2000, 2001, 2001],
        "age": ["0-49", "50+"] * 2,
        "events": [10, 40, 10, 80],
        "exposure": [1000, 1000, 1000, 2000],
    }
    options = {"start": "year", "standardize": "age"}
    table = pch.EventTable.from_life_table(counts, **options, standard={"0-49": 3, "50+": 1})
    assert_allclose(table.events / table.exposure, 0.75 * 0.01 + 0.25 * 0.04)
    variances = 0.75**2 * 10 / 1e6 + 0.25**2 * np.array([40 / 1e6, 80 / 4e6])
    assert_allclose(table.events, 0.0175**2 / variances)
    with pytest.raises(pch.InputError, match="a group that the standard lacks"):
        pch.EventTable.from_life_table(counts, **options, standard={"0-49": 3, "50-": 1})


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"se": 0}, "no uncertainty"),
        ({"se": 900}, "same person-time"),
        ({"rate": np.nan}, "missing"),
    ],
)
def test_bad_rates(change, said):
    with pytest.raises(pch.InputError, match=said):
        table_of(published(1).assign(**change))


def test_two_series_in_one_file_are_refused():
    with pytest.raises(pch.InputError, match="where="):
        table_of(pd.concat([published(1), published(2)]))
