"""Three groups or more, and many causes."""

import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import multivariate_logrank_test
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import beta

import pchwidget as pch

MONTHS = {"time": "months", "event": "died"}


def test_each_arm_is_compared_with_the_reference_alone(study):
    frame = study("doses")
    together = pch.compare(frame, "arm", **MONTHS, spacing=2)
    assert together.proportional_p <= 0.001
    for dose, rows in together.ratios.groupby("group"):
        alone = pch.compare(frame, "arm", **MONTHS, spacing=2, where={"arm": ["control", dose]})
        assert len(rows) == 2
        assert_allclose(rows.iloc[:, 1:], alone.ratios.iloc[:, 1:], rtol=1e-6)


def test_a_ratio_has_no_upper_limit_where_the_reference_has_no_events(study, tmp_path):
    found = pch.compare(study("empty_reference"), "arm", **MONTHS)
    late = found.ratios.query("start > 0")
    assert late["group"].tolist() == ["high", "low"]
    assert np.isinf(late[["hazard_ratio", "upper"]]).all(axis=None)
    # The exact limit for 410 events against none, in the two groups' time at risk.
    share = beta.ppf(0.025, 410, 1)
    assert late["lower"].iloc[0] == pytest.approx(share / (1 - share) * 1139 / 3207, rel=0.1)
    assert np.isinf(found.bootstrap(8).ratios(25)["upper"]).all()
    pch.save(found, tmp_path / "a.json")
    assert repr(pch.load(tmp_path / "a.json")) == repr(found)
    assert "without an upper limit" in found.to_html()


@pytest.mark.parametrize("strata", [None, "site"])
def test_nor_where_it_has_none_at_first(rng, strata):
    arm = np.arange(600) % 2
    life = rng.exponential(20, 600) + 5 * (arm == 0)
    frame = pd.DataFrame({"arm": arm, "months": life, "site": np.arange(600) // 200})
    first, later = pch.compare(frame, "arm", time="months", strata=strata).ratios.itertuples()
    assert (first.hazard_ratio, first.end) == (np.inf, pytest.approx(5, abs=0.5))
    assert later.lower < 1 < later.upper


def test_ten_departments_are_all_counted_and_the_largest_drawn(study):
    frame = study("staff")
    found = pch.compare(frame, "dept", time="months", event="left")
    test = multivariate_logrank_test(frame["months"], frame["dept"], frame["left"])
    assert found.logrank_p == pytest.approx(test.p_value)
    assert (len(found.ratios), len(found.rmst())) == (9, 10)
    ax = found.plot("survival", ax=Figure().subplots())
    assert ax.get_title("left") == "The 8 largest of 10"
    with pytest.raises(pch.InputError, match="400 different values"):
        pch.compare(frame.assign(dept=frame.index), "dept", time="months", event="left")


def test_a_group_without_a_finite_ratio_does_not_stop_the_others(rng):
    frame = pd.DataFrame({"arm": [0, 1] * 50 + [2] * 3, "months": [*rng.random(100), 5, 6, 7]})
    found = pch.compare(frame, "arm", time="months", spacing=0.25)
    assert found.ratios["hazard_ratio"].isna().tolist() == [False, True]
    assert "no finite hazard ratio for 2" in repr(found)
    assert "<svg" in found.to_html() or "<img" in found.to_html()


def test_sixteen_causes(rng):
    frame = pd.DataFrame({"months": rng.exponential(9, 900), "died": rng.integers(0, 17, 900)})
    found = pch.fit_competing(frame, **MONTHS, cuts=[])
    shares = frame["died"].value_counts().sort_index()[1:] / (frame["died"] > 0).sum()
    assert_allclose(found.incidence(1e6).iloc[0], shares)
    assert found.plot(ax=Figure().subplots()).get_title("left") == "The 8 largest of 16"


def test_the_explorer_draws_the_largest_groups(study):
    explorer = pch.explore(study("staff"), time="months", event="left", group="dept")
    assert len(explorer.fits) == 8
    explorer.close()
