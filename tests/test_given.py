"""Curves among those who have lasted until some time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import pchwidget as pch

DATA = pch.datasets.simulate("bathtub", 400, 3)
LATE = pch.SurvivalData(DATA.time + 5, DATA.event, entry=np.full(400, 5))
HAZARDS = [
    pch.PiecewiseHazard([10, 30], [0.1, 0, 0.02]),
    pch.fit_spline(LATE, knots=[20, 50]),
    pch.fit_spline(DATA, degree=3, knots=[30]),
]


@given(
    st.sampled_from(HAZARDS), st.floats(0, 110) | st.sampled_from([5, 10, 20]), st.floats(0, 130)
)
def test_it_is_the_ratio_of_survivals(hazard, since, t):
    def ratio(time):
        return np.exp(hazard.cumulative_hazard(since) - hazard.cumulative_hazard(max(time, since)))

    assert hazard.survival(t, given=since) == pytest.approx(ratio(t), abs=1e-9)
    area = quad(ratio, 0, t, points=[since, 5, 10, 20, 30, 50], limit=200)[0]
    assert hazard.rmst(t, given=since) == pytest.approx(area, rel=1e-6)
    assert ratio(hazard.quantile(0.3, given=since)) == pytest.approx(0.7)
    assert hazard.quantile(0, given=since) == since


def test_a_survival_that_underflows_is_no_obstacle():
    hazard = pch.PiecewiseHazard([1], [5000, 0.5])
    assert hazard.survival(4, given=2) == pytest.approx(np.exp(-1))
    assert hazard.rmst(np.inf, given=2) == pytest.approx(4)
    assert hazard.quantile(0.5, given=2) == pytest.approx(2 + 2 * np.log(2))


def test_bands_condition_each_draw():
    bands = pch.fit(DATA).bootstrap(21)
    draws = [pch.PiecewiseHazard(bands.grid, rates) for rates in bands.rates]
    for kind, point in (("survival", 60), ("rmst", 60), ("quantile", 0.2)):
        each = [getattr(draw, kind)(point, given=20) for draw in draws]
        assert_allclose(
            getattr(bands, kind)(point, 0.8, given=20).iloc[0], np.quantile(each, [0.5, 0.1, 0.9])
        )


def test_predictions_take_a_time_for_each_row(frame):
    model = pch.fit_regression(frame, "age + bili", time="time", event="status", event_value=2)
    rows, since = frame[:3], [0, 900, 3500]
    rates = model.predict_hazard(rows, np.append(model.cuts, np.inf)).to_numpy()
    for kind, point in (("survival", 3000), ("rmst", 3000), ("quantile", 0.5)):
        own = [
            getattr(pch.PiecewiseHazard(model.cuts, rates[i]), kind)(point, given=since[i])
            for i in range(3)
        ]
        assert_allclose(getattr(model, f"predict_{kind}")(rows, point, given=since).iloc[:, 0], own)
    with pytest.raises(pch.InputError, match="one for each of the 3 rows"):
        model.predict_survival(rows, 10, given=[1, 2])


@pytest.mark.parametrize("since", [-1, np.nan, np.inf, [1, 2], "soon"])
def test_bad_times_are_refused(since):
    with pytest.raises(pch.InputError, match="given"):
        HAZARDS[0].survival(5, given=since)
