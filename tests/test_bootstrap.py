import threading

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ks_2samp

import pchwidget as pch
from pchwidget.engine.resampling import CellResampler, RowResampler, resampler

PROCEDURES = {
    "bic": pch.fit,
    "ebic": lambda data, **grid: pch.fit(data, criterion="ebic", **grid),
    "penalty": lambda data, **grid: pch.fit(data, penalty=0.7, **grid),
    "exact": pch.fit_exact,
    "three cuts": lambda data, **grid: pch.fit_exact(data, n_cuts=3, **grid),
    "average": pch.fit_average,
    "ridge": pch.fit_ridge,
}


@pytest.mark.parametrize("name", PROCEDURES)
def test_each_resample_repeats_the_whole_fit(name):
    data, grid = pch.datasets.simulate("steps", 300), np.arange(2.0, 70, 2)
    bands = PROCEDURES[name](data, grid=grid).bootstrap(8, seed=5)
    rng = np.random.default_rng(np.random.SeedSequence(5).spawn(1)[0])
    events, exposure = resampler(data, data.tabulate(grid)).draw(rng, 8)
    for rates, counts, times in zip(bands.rates, events, exposure, strict=True):
        refit = PROCEDURES[name](pch.EventTable(grid, counts[0], times[0], n=300))
        assert_allclose(rates, refit.hazard(np.r_[grid, 99]), rtol=1e-9)


@pytest.mark.parametrize("criterion", ["bic", "cv"])
def test_threads_and_row_order_change_nothing(pbc, criterion):
    fit = pch.fit(pbc, criterion=criterion)
    backwards = pch.fit(pch.SurvivalData(pbc.time[::-1], pbc.event[::-1]), criterion=criterion)
    one = fit.bootstrap(70, n_jobs=1)
    assert_array_equal(one.rates, fit.bootstrap(70, n_jobs=3).rates)
    assert_allclose(one.rates, backwards.bootstrap(70).rates)
    assert not np.array_equal(one.rates, fit.bootstrap(70, seed=1).rates)
    assert "repeats the choice" in repr(one)


def test_pbc_bands(pbc_fit):
    bands = pbc_fit.bootstrap(1000)
    assert_allclose(bands.quantile([0.25, 0.5])["median"], [1465, 3408], rtol=0.02)
    limits = bands.survival([1465, 3408])[["lower", "upper"]]
    assert_allclose(limits, [[0.71, 0.79], [0.43, 0.57]], atol=0.012)  # as Greenwood's band
    draws = [pch.PiecewiseHazard(bands.grid, rates) for rates in bands.rates]
    for curve in ("hazard", "cumulative_hazard", "rmst"):
        expected = np.quantile([getattr(draw, curve)(2000) for draw in draws], [0.5, 0.1, 0.9])
        assert_allclose(getattr(bands, curve)(2000, level=0.8).iloc[0], expected)


def test_resamples_without_events_count():
    bands = pch.fit(pch.SurvivalData([1, 2, 3, 4, 5], [0, 1, 0, 0, 0])).bootstrap(2000)
    assert abs(bands.n_without_events / 2000 - 0.8**5) < 0.04
    assert bands.survival(5)["upper"].item() == 1
    assert bands.quantile(0.5)["upper"].item() == np.inf
    assert "had no event" in repr(bands)


def test_a_table_is_resampled_as_poisson_counts():
    bands = pch.fit_fixed(pch.EventTable([1], [30, 8], [10, 2]), [1]).bootstrap(4000)
    counts = bands.rates * [10, 2]
    assert_allclose([counts.mean(axis=0), counts.var(axis=0)], [[30, 8]] * 2, rtol=0.08)
    assert "Poisson" in repr(bands)


@pytest.mark.parametrize("delayed", [False, True])
def test_draws_per_cell_match_draws_per_row(rng, delayed):
    time = rng.exponential(30, 3000)
    entry = time * rng.random(3000) * delayed
    data = pch.SurvivalData(
        time, rng.random(3000) < 0.7, entry=entry, weights=rng.integers(1, 9, 3000)
    )
    cuts = np.array([10.0, 25, 60])
    draws = [
        np.hstack(kind(data, cuts).draw(rng, 3000)).reshape(3000, 8)
        for kind in (RowResampler, CellResampler)
    ]
    for by_row, by_cell in zip(*(each.T for each in draws), strict=True):
        assert ks_2samp(by_row, by_cell, method="asymp").pvalue > 1e-3
    assert_allclose(*(np.corrcoef(each.T) for each in draws), atol=0.08)
    table = data.tabulate(cuts)
    folds = CellResampler(data, cuts).split(rng, 10)
    assert_allclose(np.sum(folds, axis=(1, 2)), [table.events, table.exposure], rtol=1e-3)


def test_progress_is_reported_and_can_stop_the_run(pbc_fit):
    seen = []
    pbc_fit.bootstrap(50, progress=lambda done, total: seen.append((done, total)))
    assert seen == sorted(seen)
    assert seen[-1] == (50, 50)

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pbc_fit.bootstrap(100_000, progress=interrupt)
    assert not [thread for thread in threading.enumerate() if "pchwidget-boot" in thread.name]


@pytest.mark.parametrize("arguments", [{"n_resamples": 0}, {"n_resamples": 10**9}, {"n_jobs": 0}])
def test_limits(pbc_fit, arguments):
    with pytest.raises(pch.InputError, match=next(iter(arguments))):
        pbc_fit.bootstrap(**arguments)


def test_kaplan_meier_on_pbc(pbc):
    curve = pch.kaplan_meier(pbc)
    assert curve.quantile([0.25, 0.5, 0.99]).tolist() == [1462, 3395, np.inf]
    limits = curve.band([1462, 3395])[["lower", "upper"]].round(2)
    assert limits.to_numpy().tolist() == [[0.71, 0.79], [0.43, 0.57]]


def test_kaplan_meier_agrees_with_lifelines(rng):
    entry = rng.integers(0, 5, 300)
    time, event, weights = (
        entry + rng.integers(1, 20, 300),
        rng.random(300) < 0.6,
        rng.integers(1, 4, 300),
    )
    theirs = KaplanMeierFitter().fit(time, event, entry=entry, weights=weights)
    ours = pch.kaplan_meier(pch.SurvivalData(time, event, entry=entry, weights=weights))
    t = np.arange(0, 25, 0.5)
    assert_allclose(ours.survival(t), theirs.survival_function_at_times(t))


def test_kaplan_meier_worked_on_paper():
    curve = pch.kaplan_meier(
        pch.SurvivalData([0, 0.1 + 0.2, 0.3, 1], [1, 1, 0, 1], entry=[0, 0, 0, 0])
    )
    assert_allclose(curve.survival([0, 0.3, 1]), [3 / 4, 1 / 2, 0])
    assert_allclose(curve.band(0.3)["lower"], 0.5 * np.exp(-1.959964 * np.sqrt(1 / 12 + 1 / 6)))
    with pytest.warns(pch.DataWarning, match="others enter later"):
        pch.kaplan_meier(pch.SurvivalData([1, 5], entry=[0, 3]))
