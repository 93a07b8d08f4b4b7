"""Times in whole steps, against the same times before they were rounded."""

import numpy as np
import pandas as pd
import pytest

import pchwidget as pch

COLUMNS = {"time": "time", "event": "event"}


def in_steps(frame, step, how=np.ceil):
    return frame.assign(time=how(frame["time"] / step) * step)


def curable(seed):
    rng = np.random.default_rng(seed)
    life = np.where(rng.random(800) < 0.3, np.inf, rng.gamma(1.5, 3, 800))
    stay = rng.uniform(30, 60, 800)
    return pd.DataFrame({"time": np.minimum(life, stay), "event": life <= stay})


def two_arms(rate):
    arm = np.arange(6000) % 2
    life = np.random.default_rng(5).exponential(1 / (rate * 0.5**arm))
    return pd.DataFrame({"time": np.minimum(life, 24), "event": life <= 24, "arm": arm})


@pytest.mark.parametrize("how", [np.ceil, np.round, np.floor])
@pytest.mark.parametrize(("step", "options"), [(0.25, {}), (1, {}), (1, {"spacing": 2}), (2, {})])
def test_rounding_hides_no_cure(how, step, options):
    frame = curable(11)
    exact = pch.fit_cure(frame, **COLUMNS).cure_fraction
    rounded = pch.fit_cure(in_steps(frame, step, how), **COLUMNS, **options)
    assert rounded.cure_fraction == pytest.approx(exact, abs=0.01)
    assert (rounded.grid / step % 1 == 0.5).all()


def test_the_colon_trial_in_months_and_in_days():
    days = pch.datasets.colon_frame().query("etype == 1").rename(columns={"status": "event"})
    exact = pch.fit_cure(days, **COLUMNS)
    months = pch.fit_cure(days.assign(time=np.ceil(days["time"] / 30.4)), **COLUMNS)
    assert months.cure_fraction == pytest.approx(exact.cure_fraction, abs=0.02)
    assert (exact.grid % 1 == 0).all()


def test_a_grid_that_was_given_stays():
    assert pch.fit_cure(in_steps(curable(3), 1), **COLUMNS, grid=[5]).grid.tolist() == [5]


def test_rounding_barely_shrinks_a_frailty():
    rng, family = np.random.default_rng(8), np.arange(3000) // 6
    life = rng.exponential(5 / rng.gamma(1.25, 0.8, 500)[family])
    frame = pd.DataFrame({"time": np.minimum(life, 30), "event": life <= 30, "family": family})
    exact, rounded = (
        pch.fit_frailty(each, cluster="family", **COLUMNS).variance
        for each in (frame, in_steps(frame, 1))
    )
    assert rounded == pytest.approx(exact, rel=0.07)


@pytest.mark.parametrize(
    "fit",
    [
        lambda frame: pch.compare(frame, "arm", **COLUMNS),
        lambda frame: pch.fit_regression(frame, "arm", **COLUMNS),
        lambda frame: pch.fit_regression(frame, "arm", **COLUMNS, varying={"arm": []}),
    ],
)
def test_coarse_steps_get_a_note_whose_remedy_works(fit):
    def noted(frame):
        return sum("towards 1" in note for note in fit(frame).notes)

    exact = two_arms(0.15)
    coarse = in_steps(exact, 3)
    mended = coarse.assign(time=coarse["time"] - 1.5 * coarse["event"])
    fine = in_steps(two_arms(0.05), 1)
    assert [noted(each) for each in (coarse, mended, exact, fine)] == [1, 0, 0, 0]
    assert "subtract 1.5" in repr(fit(coarse)).replace("\n", " ")
    truth, biased, found = (
        fit(each).summary()["hazard_ratio"].item() for each in (exact, coarse, mended)
    )
    assert abs(found - truth) < 0.015 < biased - truth
