"""Tables of person-years with covariates, against Poisson regressions."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pchwidget as pch

COLUMNS = {name: name for name in ("start", "end", "events", "exposure")}
DEATH = {"time": "time", "event": "status", "event_value": 2}


def register(seed, scatter=0.0, late=1.5, regions=20):
    """Draw a rate that doubles at 10, and a ratio of 1.5 that becomes `late` at 15."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(25), (0, 1), range(regions)])
    cells = index.to_frame(index=False, name=["start", "exposed", "region"])
    ratio = np.where(cells["start"] < 15, 1.5, late) ** cells["exposed"]
    rates = 0.01 * np.where(cells["start"] < 10, 1, 2) * ratio
    exposure = rng.uniform(2000, 8000, len(cells))
    events = rng.poisson(rates * exposure * np.exp(rng.normal(0, scatter, len(cells))))
    return cells.assign(end=cells["start"] + 1, events=events, exposure=exposure)


def test_fixed_cuts_equal_the_poisson_glm_of_r(reference):
    right = reference("table", "study")
    model = pch.fit_regression(right["data"], right["terms"], **COLUMNS, cuts=right["cuts"])
    assert_allclose(model.coefficients[["coef", "se"]].T, [right["coef"], right["se"]], rtol=1e-5)
    assert_allclose(model.baseline.rates, right["rates"], rtol=1e-6)
    assert "in 80 cells" in repr(model)


def test_the_order_and_the_splitting_of_rows_do_not_matter():
    cells = register(1)
    halves = cells.assign(events=cells["events"] / 2, exposure=cells["exposure"] / 2)
    first, second = (
        pch.fit_regression(each, "exposed", **COLUMNS, robust=False)
        for each in (cells, pd.concat([halves, halves]).sample(frac=1, random_state=0))
    )
    assert first.cuts.tolist() == second.cuts.tolist() == [10]
    assert_allclose(first.coefficients, second.coefficients, rtol=1e-6)


def test_scatter_widens_the_errors_as_a_sandwich_would_and_makes_no_cuts():
    cells = register(2, scatter=0.2)
    model = pch.fit_regression(cells, "exposed", **COLUMNS)
    assert model.cuts.tolist() == [10]
    assert float(re.search(r"scatter by about (\S+)%", repr(model))[1]) == pytest.approx(20, abs=2)
    x = np.c_[cells["exposed"], cells["start"] < 10, cells["start"] >= 10]
    logs = np.r_[model.coefficients["coef"], np.log(model.baseline.rates)]
    means = (np.exp(x @ logs) * cells["exposure"]).to_numpy()
    bread = np.linalg.inv(x.T * means @ x)
    sandwich = bread @ (x.T * (cells["events"].to_numpy() - means) ** 2 @ x) @ bread
    assert model.coefficients["se"].item() == pytest.approx(np.sqrt(sandwich[0, 0]), rel=0.12)
    assert pch.assess(model).jumps["cut"].tolist() == [10]


@pytest.mark.parametrize("scatter", [0, 0.1])
def test_an_effect_that_changes_is_found_by_both_functions(scatter):
    cells = register(3, scatter, late=1.0)
    ratios = pch.fit_regression(cells, "exposed", **COLUMNS, varying=["exposed"]).effects
    compared = pch.compare(cells, "exposed", **COLUMNS, strata="region")
    for found in (ratios, compared.ratios):
        assert found["start"].tolist() == [0, 15]
        assert_allclose(found["hazard_ratio"], [1.5, 1], rtol=0.05)
    assert compared.logrank_p < 1e-10


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({"exposure": 0}, {}, "is 0 although there are events"),
        ({"events": -1}, {}, "events"),
        ({}, {"cuts": [2.5]}, "2.5"),
        ({}, {"entry": "start"}, "entry= does not apply"),
        ({"exposed": ["F", "M", "Both sexes", "F"] * 250}, {}, "total beside its parts"),
    ],
)
def test_bad_tables(change, options, said):
    with pytest.raises(pch.InputError, match=said):
        pch.fit_regression(register(4).assign(**change), "exposed", **COLUMNS, **options)


def test_chunks_summed_by_group_give_the_fit_of_the_records(frame):
    cuts, chunks = [1000, 3000], (frame[start : start + 100] for start in range(0, 500, 100))
    cells = pch.EventTable.from_chunks(chunks, cuts, by=["sex", "edema"], **DEATH)
    assert cells["exposure"].sum() == pytest.approx(frame["time"].sum())
    summed = pch.fit_regression(cells, "sex + edema", **COLUMNS, cuts=cuts, robust=False)
    whole = pch.fit_regression(frame, "sex + edema", **DEATH, cuts=cuts)
    assert_allclose(summed.coefficients, whole.coefficients, rtol=1e-5)
