"""Excess hazards against R, and population tables in the layouts in which they are published."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pchwidget as pch

COLUMNS = {"age": "age", "year": "year", "time": "time", "event": "event", "unit": "years"}
AGES, YEARS = np.arange(101), (1990, 2000)
LONG = pd.DataFrame(
    [
        (age, year, sex, 2e-5 * np.exp(0.1 * age) * factor * (1 - (year - 1990) / 100))
        for age in AGES
        for year in YEARS
        for sex, factor in (("male", 1.5), ("female", 1))
    ],
    columns=["age", "year", "sex", "rate"],
)


@pytest.fixture(scope="module")
def right(reference):
    return reference("excess", "study")


def patients(n, seed, rates=(0.3, 0.08, 0.0)):
    """Those of a population with the rate 0.02, whose excess changes at 1 and at 4."""
    rng = np.random.default_rng(seed)
    life = np.minimum(
        pch.PiecewiseHazard([1, 4], rates).sample(n, seed=seed), rng.exponential(50, n)
    )
    return pd.DataFrame({"time": life.clip(max=10), "event": life < 10, "age": 70, "year": 2000})


FLAT = {"age": [0, 70], "rate": [0.02, 0.02]}


def test_fixed_cuts_equal_r(right):
    population = pch.Population(right["population"])
    model = pch.fit_excess(
        right["data"], right["terms"], population=population, **COLUMNS, cuts=right["cuts"]
    )
    assert_allclose(model.coefficients[["coef", "se"]].T, [right["coef"], right["se"]], rtol=1e-3)
    assert_allclose(model.baseline.rates, right["rates"], rtol=1e-3)
    assert "edge" not in " ".join(model.notes)


def test_years_beyond_the_table_use_its_edge_with_a_note(right):
    frame = pd.DataFrame(right["data"]).assign(year=2020)
    beyond = pch.fit_excess(frame, population=LONG, **COLUMNS, cuts=[1])
    last = LONG.query("year == 2000").drop(columns="year")
    assert_allclose(
        beyond.segments(), pch.fit_excess(frame, population=last, **COLUMNS, cuts=[1]).segments()
    )
    assert "rates at its edge are used" in " ".join(beyond.notes)


def test_a_flat_population_is_subtracted_on_paper():
    frame = patients(5000, 11)
    model = pch.fit_excess(frame, population=FLAT, **COLUMNS, cuts=[1, 4])
    whole = pch.fit(frame, time="time", event="event", cuts=[1, 4])
    rates = (whole.rates - 0.02).clip(0)
    assert_allclose(model.baseline.rates, rates, atol=1e-6)
    assert_allclose(model.segments()["expected"], 0.02 * whole.summary()["exposure"])
    assert_allclose(model.net_survival(3)["survival"], np.exp(-rates[0] - 2 * rates[1]), 1e-5)


def test_it_finds_from_when_there_is_no_excess():
    frame = patients(20_000, 12)
    model = pch.fit_excess(frame, population=FLAT, **COLUMNS, criterion="calibrated")
    assert_allclose(model.cuts, [1, 4], atol=0.11)
    assert model.no_excess_from == model.cuts[-1]
    assert "no excess can be shown" in repr(model)
    assert len(model.bootstrap(3)) == 3


def test_no_excess_at_all_and_an_excess_that_stays():
    none, stays = (
        pch.fit_excess(patients(3000, 13, [rate] * 3), population=FLAT, **COLUMNS)
        for rate in (0, 0.05)
    )
    assert (none.no_excess_from, stays.no_excess_from) == (0, None)


def test_an_excess_that_rises_with_age_is_not_averaged_silently():
    rng = np.random.default_rng(14)
    age = rng.choice([40, 80], 6000)
    life = rng.exponential(1 / np.where(age == 40, 0.002 + 0.005, 0.06 + 0.06))
    frame = pd.DataFrame({"age": age, "year": 2000, "time": life.clip(max=5), "event": life < 5})
    table = {"age": [0, 70], "rate": [0.002, 0.06]}
    with pytest.warns(pch.DataWarning, match="Add age to the covariates"):
        pch.fit_excess(frame, population=table, **COLUMNS, cuts=[])
    model = pch.fit_excess(frame, "age", population=table, **COLUMNS, cuts=[])
    _, lower, upper = model.net_survival(5).iloc[0]
    assert lower < np.exp([-0.025, -0.3]).mean() < upper


def hmd(path):
    wide = LONG.pivot(index=["year", "age"], columns="sex", values="rate").reset_index()
    lines = [
        f"  {year}  {age:>6}{'+' * (age == 100):1} {female:20.12f} {male:20.12f} {male:20.12f}"
        for year, age, female, male in wide.itertuples(index=False)
    ]
    title = (
        "Atlantis, Death rates (period 1x1), \tLast modified: 01 Jan 2020;  Methods Protocol: v6"
    )
    head = "  Year          Age             Female            Male           Total"
    path.write_text("\n".join([title, "", head, *lines]) + "\n")
    return path


LAYOUTS = {
    "letters": lambda _: pch.Population(LONG.assign(sex=LONG["sex"].str[0].str.upper())),
    "per 1000": lambda _: pch.Population(LONG.assign(rate=1000 * LONG["rate"]), per=1000),
    "probabilities": lambda _: pch.Population(
        LONG.assign(qx=-np.expm1(-LONG["rate"])).drop(columns="rate"), probability="qx"
    ),
    "years across": lambda _: pch.Population(
        LONG.pivot(index=["sex", "age"], columns="year", values="rate").reset_index()
    ),
    "ages across": lambda _: pch.Population(
        LONG.pivot(index=["sex", "year"], columns="age", values="rate").reset_index()
    ),
    "HMD": lambda folder: pch.Population(hmd(folder / "Mx_1x1.txt")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_expected_deaths(layout, right, tmp_path):
    ours, plain = (
        pch.fit_excess(right["data"], population=each, **COLUMNS, cuts=[]).segments()
        for each in (LAYOUTS[layout](tmp_path), LONG)
    )
    assert_allclose(ours, plain, rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (LONG.assign(rate=LONG["rate"] / 365.25), {}, "per day"),
        (LONG.assign(rate=LONG["rate"] * 1e5), {}, "per=100,?000"),
        (LONG.assign(age=LONG["age"] * 365), {}, "in years"),
        (LONG.rename(columns={"rate": "qx"}), {"rate": "qx"}, "probability='qx'"),
        (pd.concat([LONG.assign(race=1), LONG.assign(race=2)]), {}, "by=.*race"),
    ],
)
def test_a_table_in_other_units_is_refused(table, options, said):
    with pytest.raises(pch.InputError, match=said):
        pch.Population(table, **options)


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({"sex": 1}, {}, "population's table lacks"),
        ({"age": 25_000}, {}, "no age in years"),
        ({"year": 95}, {}, "no calendar year"),
        ({"time": 400}, {}, "Check that unit="),
        ({}, {"unit": None}, "unit of the times must be known"),
        ({}, {"year": None}, "depend on the year"),
    ],
)
def test_patients_that_do_not_match_the_table_are_refused(change, options, said, right):
    frame = pd.DataFrame(right["data"]).assign(**change)
    with pytest.raises(pch.InputError, match=said):
        pch.fit_excess(frame, population=LONG, **COLUMNS | options)


def test_months_taken_as_years_leave_too_few_deaths_to_pass_unnoticed(right):
    frame = pd.DataFrame(right["data"]).eval("time = time * 12").query("age + time < 125")
    with pytest.warns(pch.DataWarning, match="Check that unit="):
        pch.fit_excess(frame, population=LONG, **COLUMNS)
