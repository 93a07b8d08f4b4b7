"""Rounded, heaped and far-flung times."""

import numpy as np
import pytest

import pchwidget as pch


def months(seed, n=7000):
    time = np.ceil(np.random.default_rng(seed).exponential(30, n))
    return np.minimum(time, 90), time <= 90


def with_strays(time):
    return np.where(np.arange(len(time)) % 150 == 0, time - np.arange(len(time)) % 97 / 100, time)


def calendar_days(time):
    first = np.datetime64("2020-01") + np.arange(len(time)) % 24
    return ((first + time.astype(int)).astype("M8[D]") - first.astype("M8[D]")).astype(float)


SPELLINGS = {
    "whole": (lambda m: m, 1),
    "days": (lambda m: np.round(m * 30.4375), 30.4375),
    "calendar": (calendar_days, 30.4375),
    "years": (lambda m: np.round(m / 12, 2), 1 / 12),
    "twelfths": (lambda m: m / 12, 1 / 12),
    "float32": (lambda m: (m / 12).astype(np.float32), 1 / 12),
    "tenths": (lambda m: m * 0.1, 0.1),
    "midpoints": (lambda m: m - 0.5, 1),
    "strays": (with_strays, 1),
    "tiny": (lambda m: m * 1e-200, 1e-200),
}


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize("n", [300, 7000, 300_000])
def test_default_grid_follows_the_resolution(name, n):
    spell, step = SPELLINGS[name]
    false_cuts = 0
    for seed in range(5):
        time, event = months(seed, n)
        fit = pch.fit(
            pch.SurvivalData(spell(time + 0.5 * ~event * (name == "midpoints")), event),
            criterion="ebic",
        )
        assert np.allclose(np.diff(fit.grid) / step, 1, atol=0.13)
        false_cuts += len(fit.cuts)
    assert false_cuts <= 2


@pytest.mark.parametrize("name", ["whole", "days", "years", "float32", "strays"])
def test_a_grid_finer_than_the_times_warns_with_a_spacing_that_works(name):
    (spell, step), (time, event) = SPELLINGS[name], months(0)
    data = pch.SurvivalData(spell(time), event)
    with pytest.warns(pch.DataWarning, match="finer") as caught:
        assert len(pch.fit(data, spacing=0.45 * step).cuts) > 50
    better = float(str(caught[0].message).split("spacing=")[1].split(",")[0])
    assert better == pytest.approx(step, rel=1e-3)
    assert len(pch.fit(data, spacing=better).cuts) == 0


def test_a_grid_out_of_step_warns():
    with pytest.warns(pch.DataWarning, match="out of step"):
        pch.fit(pch.SurvivalData(*months(0)), spacing=1.5)


def test_heaps_warn(rng):
    weeks = np.ceil(rng.exponential(25, 3000))
    weeks = np.where(rng.random(3000) < 0.7, np.ceil(weeks / 4) * 4, weeks)
    data = pch.SurvivalData(np.minimum(weeks, 80), weeks <= 80)
    for estimator in (pch.fit, pch.fit_exact, pch.fit_average):
        with pytest.warns(pch.DataWarning, match=r"heaped.*spacing=4\."):
            estimator(data)
    assert len(pch.fit(data, spacing=4).cuts) <= 1


def test_rounding_error_does_not_cross_a_cut():
    assert pch.SurvivalData([0.1 + 0.2, 1]).tabulate([0.3]).events.tolist() == [1, 1]
    assert pch.SurvivalData(np.float32([0.3, 1])).tabulate([0.3]).events.tolist() == [1, 1]
    assert pch.SurvivalData([0.3000001, 1]).tabulate([0.3]).events.tolist() == [0, 2]
    assert pch.SurvivalData([1], entry=[0.3]).tabulate([0.1 + 0.2]).exposure[0] == 0


def test_cuts_are_round(rng):
    grid = pch.fit(pch.SurvivalData(rng.uniform(0, 9.37, 500))).grid
    assert grid.tolist() == [k / 10 for k in range(1, 94)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: np.r_[rng.exponential(1, 999), 1e9],
        lambda rng: np.r_[np.ceil(rng.exponential(20, 999)), 100_000],
        lambda rng: rng.lognormal(0, 3, 1000),
        lambda rng: rng.pareto(0.5, 1000),
        lambda rng: rng.weibull(0.25, 1000),
        lambda rng: rng.normal(1000, 1, 1000),
    ],
)
def test_no_bin_takes_most_events(rng, draw):
    data = pch.SurvivalData(draw(rng))
    table = data.tabulate(pch.fit(data).grid)
    assert table.events.max() <= 150
    assert len(table.cuts) < 300


def test_the_grid_starts_at_the_first_entry(rng):
    entry = rng.uniform(60, 70, 500)
    grid = pch.fit(pch.SurvivalData(entry + rng.uniform(0, 30, 500), entry=entry)).grid
    assert grid[0] == 60.5
    assert 60 < len(grid) < 150


def test_days_counted_in_years_get_round_cuts(pbc):
    grid = pch.fit(pch.SurvivalData(pbc.time / 365.25, pbc.event)).grid
    assert grid.tolist() == grid.round(1).tolist()


def test_an_uneven_schedule_of_visits_is_the_grid(rng):
    visits = np.array([1.0, 3, 6, 12, 24, 36, 60])
    seen = np.searchsorted(visits, rng.exponential(200, 1500))
    data = pch.SurvivalData(np.append(visits, 60)[seen], seen < len(visits))
    fit = pch.fit(data, criterion="ebic")
    assert (fit.grid.tolist(), fit.cuts.tolist()) == (visits[:-1].tolist(), [])
    with pytest.warns(pch.DataWarning, match="seen at a few times.*IntervalData"):
        assert len(pch.fit(data, spacing=1).cuts) > 5
