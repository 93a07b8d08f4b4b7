"""Groups against lifelines, against paper, and on awkward data."""

import lifelines
import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import multivariate_logrank_test
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import pchwidget as pch

VETERAN, TRIAL = pch.datasets.veteran_frame(), pch.datasets.trial_frame()
DAYS, MONTHS = {"time": "time", "event": "status"}, {"time": "months", "event": "died"}


@pytest.mark.parametrize("group", ["trt", "celltype"])
def test_logrank_and_restricted_means_equal_lifelines(group):
    found = pch.compare(VETERAN, group=group, **DAYS)
    theirs = multivariate_logrank_test(VETERAN["time"], VETERAN[group], VETERAN["status"])
    assert found.logrank_p == pytest.approx(theirs.p_value, rel=1e-9)
    for name, rows in VETERAN.groupby(group):
        curve = lifelines.KaplanMeierFitter().fit(rows["time"], rows["status"])
        assert found.rmst(150)["rmst"][name] == pytest.approx(
            restricted_mean_survival_time(curve, 150)
        )
        assert_array_equal(
            found.fits[name].rates, pch.fit(pch.SurvivalData.from_frame(rows, **DAYS)).rates
        )


def test_a_case_on_paper():
    frame = {"t": [1, 3, 4, 2, 5, 6], "e": [1, 1, 0, 1, 0, 0], "g": list("aaabbb")}
    means = pch.compare(frame, "g", time="t", event="e").rmst(4)
    assert_allclose(means["rmst"], [1 + 4 / 3 + 1 / 3, 2 + 4 / 3])
    variances = [(5 / 3) ** 2 / 6 + (1 / 3) ** 2 / 2, (4 / 3) ** 2 / 6]
    assert_allclose(means["se"] ** 2, variances)
    assert means["upper"]["b"] == pytest.approx(2 / 3 + 1.959964 * np.sqrt(sum(variances)))


def test_delayed_entry_gives_the_score_test_of_cox(rng):
    entry, arm = rng.uniform(0, 2, 150), rng.integers(2, size=150)
    frame = pd.DataFrame({"entry": entry, "arm": arm, "time": entry + rng.exponential(3 - arm)})
    at_risk = (entry < frame["time"].to_numpy()[:, None]) & np.less_equal.outer(
        *[frame["time"].to_numpy()] * 2
    )
    share = at_risk @ arm / at_risk.sum(axis=1)
    z = (arm - share).sum() / np.sqrt(share @ (1 - share))
    found = pch.compare(frame, "arm", time="time", entry="entry")
    assert found.logrank_p == pytest.approx(2 * norm.sf(abs(z)))
    cox = lifelines.CoxPHFitter().fit(frame, "time", entry_col="entry")
    assert found.constant_ratios["hazard_ratio"][0] == pytest.approx(
        cox.hazard_ratios_["arm"], rel=0.03
    )


def test_a_delayed_effect_is_found_and_equals_the_regression():
    found = pch.compare(TRIAL, "arm", **MONTHS)
    (cut,) = found.ratios["start"][1:]
    assert abs(cut - 6) <= 2
    assert found.proportional_p == 0.001
    assert "will not do" in repr(found)
    model = pch.fit_regression(
        TRIAL, "arm", **MONTHS, varying={"arm": [cut]}, cuts=found._table.cuts
    )
    limits = ["hazard_ratio", "lower", "upper"]
    assert_allclose(found.ratios[limits], model.effects[limits], rtol=1e-5)
    turned = pch.compare(TRIAL, "arm", **MONTHS, reference="TREATED")
    assert_allclose(turned.ratios["hazard_ratio"], 1 / found.ratios["hazard_ratio"], rtol=1e-5)


@pytest.mark.slow
def test_proportional_hazards_seldom_get_a_cut(rng):
    arm, cuts = np.arange(300) % 2, 0
    for _ in range(60):
        life = np.sqrt(rng.exponential(1 + arm))
        frame = {"t": np.minimum(life, 2), "e": life < 2, "arm": arm}
        cuts += len(pch.compare(frame, "arm", time="t", event="e").ratios) > 1
    assert cuts <= 7  # 5% would exceed this once in a hundred


def test_weights_spells_and_order_change_nothing(rng):
    frame = TRIAL[::4].assign(w=rng.integers(1, 4, 500), id=range(500), entry=0.0)
    weighted = pch.compare(frame, "arm", **MONTHS, weights="w")
    repeated = pch.compare(
        frame.drop(columns="id").loc[frame.index.repeat(frame["w"])][::-1], "arm", **MONTHS
    )
    halves = [
        frame.assign(months=frame["months"] / 2, died=0),
        frame.assign(entry=frame["months"] / 2),
    ]
    spells = pch.compare(pd.concat(halves), "arm", **MONTHS, weights="w", entry="entry", id="id")
    for other in (repeated, spells):
        assert other.logrank_p == pytest.approx(weighted.logrank_p)
        assert other.fits["treated"].bic == pytest.approx(weighted.fits["treated"].bic)
        assert_allclose(other.ratios.iloc[:, 1:], weighted.ratios.iloc[:, 1:], rtol=1e-5)
        assert_allclose(other.rmst(20), weighted.rmst(20))
    one, two = weighted.bootstrap(10, n_jobs=1), repeated.bootstrap(10, n_jobs=2)
    assert_allclose(one.ratios([3, 20]).iloc[:, 1:], two.ratios([3, 20]).iloc[:, 1:], rtol=1e-5)


def test_the_bootstrap_agrees_with_the_formulas():
    found = pch.compare(TRIAL, "arm", **MONTHS, cuts=[6])
    bands, limits = found.bootstrap(150), ["lower", "upper"]
    assert_allclose(bands.rmst(24)[limits][1:], found.rmst(24)[limits][1:], atol=0.3)
    assert_allclose(bands.ratios(15)[limits], found.ratios[limits][1:], atol=0.07)


def test_a_group_without_events():
    frame = VETERAN.assign(status=VETERAN["status"] * (VETERAN["celltype"] != "adeno"))
    found = pch.compare(frame, "celltype", **DAYS)
    assert found.reference == "large"
    row = found.ratios.set_index("group").loc["adeno"]
    assert row["hazard_ratio"] == 0 < row["upper"] < 1
    assert "'adeno' has no events" in repr(found)
    with pytest.warns(pch.DataWarning, match="fewer than 5 events: 'adeno'"):
        assert found.plot(bands=found.bootstrap(5)).lines
    with pytest.raises(pch.InputError, match="reference='large'"):
        pch.compare(frame, "celltype", **DAYS, reference="adeno")
    alone = pch.compare(frame[frame["celltype"] < "s"], "celltype", **DAYS)
    assert (len(alone.ratios), alone.proportional_p) == (1, 1)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"trt": 1}, {}, "only the value 1"),
        ({"trt": [None, *[1, 2] * 68]}, {}, r"'trt' \(group\) is missing in row 0"),
        ({"status": 0}, {}, "no events"),
        ({}, {"reference": 3}, "Choose among 1, 2"),
        ({}, {"cuts": [600]}, "For the group 1: Nobody is at risk"),
        ({"time": np.arange(137) + 200 * VETERAN["trt"]}, {}, "no finite estimate"),
        (
            {"id": [0, *range(1, 136), 0], "a": [0] * 136 + [72]},
            {"id": "id", "entry": "a"},
            "varies",
        ),
    ],
)
def test_refusals(changes, options, message):
    frame = VETERAN.assign(**changes)
    frame.loc[136, "time"] += 100
    with pytest.raises(pch.InputError, match=message):
        pch.compare(frame, "trt", **DAYS, **options)


def test_a_restricted_mean_past_follow_up_is_refused():
    with pytest.raises(pch.InputError, match="follow-up ends"):
        pch.compare(TRIAL, "arm", **MONTHS).rmst(40)


def test_a_tiny_group_is_named_and_its_bootstrap_doubted():
    frame = VETERAN.assign(trt=VETERAN["trt"].mask(np.arange(len(VETERAN)) == 0, 3))
    found = pch.compare(frame, "trt", **DAYS)
    assert any("fewer than 5 events" in note and "3" in note for note in found.notes)
    with pytest.warns(pch.DataWarning, match="too narrow"):
        bands = found.bootstrap(10, progress=False)
    assert "too narrow" in bands.ratios([30]).attrs["notes"][0]
    assert "The follow-up of 3 ends before 200" in bands.rmst(200).attrs["notes"][-1]
