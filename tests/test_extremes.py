"""Extreme but valid input ends in finite results or a clear error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pchwidget as pch
from pchwidget._errors import collect_warnings


def magnitude(rng):
    return 10.0 ** rng.choice([0, rng.integers(-30, 30), rng.integers(-300, 300)])


def columns(rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    n = rng.integers(1, 40)
    time = magnitude(rng) * one_of(
        rng.exponential(1, n),
        np.ones(n),
        rng.integers(0, 4, n).astype(float),
        1 + rng.random(n) * 1e-13,
        10 ** rng.uniform(-7, 7, n),
        rng.random(n) + 10 * rng.integers(0, 2, n),
    )
    if rng.integers(6) == 0:
        time = 10 ** rng.uniform(-300, 300, n)
    entry = one_of(0 * time, 0.95 * time, time * rng.integers(0, 2, n))
    weights = np.ones(n) * one_of(1, 1, 1e15, 10 ** rng.uniform(-12, 12, n), one_of(1e-200, 1e300))
    event = rng.random(n) < one_of(0, 0.1, 0.7, 1)
    return {"time": time, "event": event, "entry": entry, "weights": weights}


def intervals(c):
    right = np.where(c["event"], c["time"] * (1 + np.arange(len(c["time"])) % 3 / 2), np.inf)
    return pch.IntervalData(c["time"], right, entry=c["entry"], weights=c["weights"])


def halves(c):
    return np.unique(c["time"][c["time"] > 0])[:4] * 0.97


ESTIMATORS = {
    "bic": lambda c: pch.fit(pch.SurvivalData(**c)),
    "cv": lambda c: pch.fit(pch.SurvivalData(**c), criterion="cv"),
    "spaced": lambda c: pch.fit(pch.SurvivalData(**c), spacing=c["time"].max() / 30),
    "fixed": lambda c: pch.fit_fixed(pch.SurvivalData(**c), halves(c)),
    "exact": lambda c: pch.fit_exact(pch.SurvivalData(**c), criterion="ebic"),
    "two cuts": lambda c: pch.fit_exact(
        pch.SurvivalData(**c), n_cuts=2, spacing=c["time"].max() / 30
    ),
    "average": lambda c: pch.fit_average(pch.SurvivalData(**c)),
    "ridge 1": lambda c: pch.fit_ridge(pch.SurvivalData(**c), order=1, penalty=40),
    "ridge 3": lambda c: pch.fit_ridge(pch.SurvivalData(**c), order=3),
    "interval": lambda c: pch.fit(intervals(c), spacing=c["time"].max() / 6),
    "interval fixed": lambda c: pch.fit_fixed(intervals(c), halves(c)),
}


def check_cases(fit, check, floor, make=columns):
    """Check each result, and that at least the share `floor` of some fixed cases is not refused."""

    def accepted(seed):
        case = make(np.random.default_rng(seed))
        with collect_warnings():
            try:
                result = fit(case)
            except pch.InputError:
                return False
            check(result, case)
        return True

    @given(st.integers(40, 2**32))
    def further(seed):
        accepted(seed)

    assert np.mean([accepted(seed) for seed in range(40)]) >= floor
    further()


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.slow
def test_estimators(name):
    check_cases(ESTIMATORS[name], assert_sound_fit, 0.5)


def assert_sound_fit(fit, case):
    assert np.isfinite(fit.rates).all()
    assert_sound_curves(fit, case)


def assert_sound_curves(fit, case):
    band = fit.bootstrap(2, n_jobs=1, progress=False).survival(case["time"])
    assert np.isfinite([fit.log_likelihood, *fit.rmst(case["time"])]).all()
    assert ((band >= 0) & (band <= 1)).all(axis=None)
    assert not fit.summary().isna().any(axis=None)
    assert fit.quantile(0.5) >= 0


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.slow
def test_splines(degree):
    """Most cases have events at too few distinct times, and are rightly refused."""

    def check(fit, case):
        assert_sound_curves(fit, case)
        assert fit.converged or "did not converge" in repr(fit)

    def fit(case):
        data = pch.SurvivalData(**case)
        return pch.fit_spline(data, degree=degree, spacing=data.time.max() / 50)

    check_cases(fit, check, 0.15)


@pytest.mark.parametrize("make", [lambda case: pch.SurvivalData(**case), intervals])
@pytest.mark.slow
def test_assessments(make):
    def check(found, case):
        assert_sound_fit(found.fit, case)
        assert "nan" not in repr(found)
        assert np.isfinite([found.p_value, *found._panel("hazard").y_span]).all()
        assert not found.band.survival(case["time"]).isna().any(axis=None)

    def assess(case):
        return pch.assess(make(case), spacing=case["time"].max() / 30)

    check_cases(assess, check, 0.5)


def test_kaplan_meier():
    check_cases(lambda case: pch.kaplan_meier(pch.SurvivalData(**case)), assert_sound_curve, 0.7)


def assert_sound_curve(curve, case):
    band = curve.band(np.sort(case["time"]))
    assert ((band >= 0) & (band <= 1)).all(axis=None)
    assert band["survival"].is_monotonic_decreasing


def test_regression():
    def with_covariate(rng):
        case = columns(rng)
        return case | {"x": np.sin(np.arange(len(case["time"]))) * magnitude(rng)}

    def fit(frame):
        return pch.fit_regression(frame, ["x"], **{role: role for role in frame if role != "x"})

    check_cases(fit, assert_sound_model, 0.2, with_covariate)


def assert_sound_model(model, frame):
    assert np.isfinite([*model.baseline_at_mean.rates, model.log_likelihood]).all()
    assert not model.coefficients.isna().any(axis=None)
    assert not model.predict_survival(frame, frame["time"]).isna().any(axis=None)


def test_an_event_where_the_smooth_rate_underflows():
    fit = pch.fit_ridge(pch.SurvivalData([0.70, 0.43], weights=[5e-7, 2e9]), order=3)
    assert fit.rates.min() < 1e-308
    assert np.isfinite(fit.log_likelihood)


def test_a_runaway_coefficient_ends_in_an_error_and_not_an_overflow():
    frame = {"x": np.sin(np.arange(4)), "time": [1e300] * 4, "event": [0, 0, 1, 0], "w": [1e6] * 4}
    with pytest.raises(pch.InputError, match="separates the events"):
        pch.fit_regression(frame, ["x"], time="time", event="event", weights="w")
