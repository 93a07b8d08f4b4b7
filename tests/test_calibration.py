"""The calibrated test, against enumeration and plain simulation."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import xlogy
from scipy.stats import multinomial

import pchwidget as pch
from pchwidget._ext.calibration import NullPrices
from pchwidget.engine.calibration import Calibration, best_cuts

BINS = st.tuples(st.sampled_from([0, 0, 1, 2, 3, 9, 40]), st.floats(0.01, 10))
TABLES = st.lists(BINS, min_size=2, max_size=8).filter(lambda bins: any(e for e, _ in bins))


def gains(events, exposure):
    """Give every set of cuts its gain over none."""
    found = {}
    for count in range(len(events)):
        for cuts in itertools.combinations(range(len(events) - 1), count):
            starts = [0, *(cut + 1 for cut in cuts)]
            o, r = np.add.reduceat(events, starts), np.add.reduceat(exposure, starts)
            found[cuts] = 2 * xlogy(o, o / r).sum() + np.log(r / r.sum()).sum()
    return {cuts: value - found[()] for cuts, value in found.items()}


def least_price(events, exposure, most=99):
    each = gains(events, exposure).items()
    return max(0, *(gain / len(cuts) for cuts, gain in each if 0 < len(cuts) <= most))


def calibration(events, exposure, alpha=0.05):
    table = pch.EventTable(np.arange(1, len(events)), events, exposure)
    return Calibration(table, table, alpha, 0)


@given(TABLES, st.floats(0, 12))
def test_the_best_cuts_are_those_of_enumeration(bins, price):
    events, exposure = np.array(bins, float).T.copy()
    every, (cuts, gain) = gains(events, exposure), best_cuts(events, exposure, price)
    assert gain == pytest.approx(every[tuple(cuts)], abs=1e-8)
    best = max(value - price * len(each) for each, value in every.items())
    assert gain - price * len(cuts) == pytest.approx(best, abs=1e-8)


@given(TABLES, st.sampled_from([1, 1, 20_000]))
def test_the_simulated_statistic_is_that_of_enumeration(bins, scale):
    events, exposure = np.array(bins, float).T.copy()
    counts, prices = (events * scale).astype(np.int64)[None], np.zeros(1)
    NullPrices(exposure / exposure.sum(), counts.sum()).fill(counts, prices)
    assert prices[0] == pytest.approx(least_price(events * scale, exposure, 3), abs=1e-6)


@given(TABLES, st.sampled_from([0.01, 0.05, 0.2]))
def test_cuts_and_p_values_tell_one_story(bins, alpha):
    test = calibration(*np.array(bins, float).T.copy(), alpha)
    assert (test.p_value <= alpha) == bool(len(test.cuts))
    if len(test.cuts):
        assert test.cut_p_values().max() <= alpha
        assert test.cut_p_values().min() == test.p_value
        lower, upper = test.cut_limits()
        assert np.all((lower < test.cuts + 1) & (test.cuts + 1 < upper))


def test_the_p_value_is_that_of_all_possible_tables():
    events, exposure = np.array([5.0, 1, 1, 0]), np.array([1.0, 2, 1.5, 0.5])
    tables = [each for each in itertools.product(range(8), repeat=4) if sum(each) == 7]
    seen = least_price(events, exposure)
    larger = [t for t in tables if least_price(np.array(t, float), exposure) >= seen - 1e-9]
    exact = multinomial(7, exposure / 5).pmf(larger).sum()
    assert calibration(events, exposure, 0.001).p_value == pytest.approx(exact, abs=0.003)


def test_the_detectable_change_is_found_four_times_in_five(rng):
    exposure = np.ones(20)
    test = calibration(np.full(20, 5.0), exposure)
    time, factor = test.detectable()
    chances = np.where(np.arange(20) < time, 1, factor)
    tables = rng.multinomial(100, chances / chances.sum(), 1000).astype(float)
    power = np.mean([len(best_cuts(events, exposure, test.price).cuts) > 0 for events in tables])
    assert 0.78 < power < 0.92  # a cut beside the true one may find it too


@pytest.mark.parametrize("estimator", [pch.fit, pch.fit_exact])
@pytest.mark.parametrize("n", [10, 300])
@pytest.mark.slow
def test_false_cuts_are_rare(estimator, n):
    rng = np.random.default_rng(n)
    samples = (pch.SurvivalData(rng.exponential(size=n)) for _ in range(200))
    fits = [estimator(data, criterion="calibrated", spacing=0.2) for data in samples]
    assert sum(len(fit.cuts) > 0 for fit in fits) <= 18  # 5%, and 2.5 standard errors


@pytest.mark.parametrize("rounding", [np.floor, np.round, np.ceil])
def test_rounded_times_make_no_first_cut(rounding, rng):
    data = pch.SurvivalData(rounding(rng.exponential(20, 50_000)))
    for estimator in (pch.fit, pch.fit_exact):
        fit = estimator(data, criterion="calibrated", alpha=0.01)
        assert not len(fit.cuts)
        assert ("test leaves out" in " ".join(fit.notes)) == (rounding is not np.ceil)


def test_sampling_weights_do_not_count_as_evidence():
    data = pch.datasets.simulate("steps", 300)
    weighted = pch.SurvivalData(data.time, data.event, weights=np.full(300, 1234.5))
    plain, found = pch.assess(data, spacing=1), pch.assess(weighted, spacing=1)
    assert_allclose(found.cuts, plain.cuts)
    assert_allclose(found.band.hazard([30, 60]), plain.band.hazard([30, 60]), rtol=0.1)
    assert "sampling weights" in " ".join(found.notes)


def test_the_path_and_its_resamples_take_the_price():
    data = pch.datasets.simulate("steps", 4000)
    fit = pch.fit(data, criterion="calibrated", spacing=1)
    assert_array_equal(fit.cuts, [20, 40, 50, 70])
    assert_array_equal(pch.fit(data, spacing=1).path.select("calibrated").cuts, fit.cuts)
    flat = pch.datasets.simulate("constant", 60, 1)
    for estimator in (pch.fit, pch.fit_exact):
        rates = {c: estimator(flat, criterion=c).bootstrap(60).rates for c in ("bic", "calibrated")}
        cuts = {name: np.count_nonzero(np.diff(each)) for name, each in rates.items()}
        assert cuts["calibrated"] < cuts["bic"] / 2


def test_a_bic_summary_starts_with_the_support_for_its_cuts(pbc_fit, monkeypatch):
    assert "does not support this cut" in repr(pbc_fit).splitlines()[1]
    page = pbc_fit._repr_html_()
    assert page.index("does not support") < page.index("<table")
    assert "supports all of these" in repr(pch.fit(pch.datasets.churn()).summary())[:100]
    monkeypatch.setattr(Calibration, "__init__", None)  # fitting alone must not run the test
    assert len(pch.fit(pch.datasets.churn()).cuts) == 3


def test_refusals(pbc):
    with pytest.raises(pch.InputError, match="alpha must lie"):
        pch.fit(pbc, criterion="calibrated", alpha=5)
    with pytest.raises(pch.InputError, match="wider spacing"):
        pch.fit_exact(pbc, criterion="calibrated", spacing=1)
    with pytest.raises(pch.InputError, match="alpha must lie"):
        pch.fit_spline(pbc, criterion="calibrated", alpha=5)
