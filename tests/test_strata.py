"""Many small strata, where the hazard ratios must be those of Cox's model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import pchwidget as pch

OUTCOME, STATUS = {"time": "time", "event": "event"}, {"time": "time", "event": "status"}


def assert_cox(model, known, rtol=1e-6):
    assert_allclose(model.coefficients[["coef", "se"]].T, [known["coef"], known["se"]], rtol=rtol)


def test_pairs_of_eyes_are_fitted_and_compared_as_in_r(reference):
    known = reference("strata", "study")
    assert_cox(
        pch.fit_regression(known["data"], known["terms"], strata="stratum", **OUTCOME), known
    )
    groups = pch.compare(known["data"], "trt", strata="stratum", **OUTCOME)
    assert groups.logrank_p == pytest.approx(chi2.sf(known["logrank_chisq"], 1))


@pytest.mark.parametrize(
    ("name", "options"),
    [("ties", {}), ("weighted", {"weights": "weight"}), ("clustered", {"robust": "family"})],
)
def test_ties_late_entry_weights_and_clusters(reference, name, options):
    known = reference("checks", "study")
    options = STATUS | options | {"entry": "entry", "strata": "ward"}
    # R gives tied events their mean weight, and we their own.
    rtol = 0.03 if name == "weighted" else 1e-6
    assert_cox(pch.fit_regression(known["data"], "trt + karno", **options), known[name], rtol)


def test_several_columns(reference, tmp_path):
    known = reference("checks", "study")
    frame = pd.DataFrame(known["data"])
    model = pch.fit_regression(frame, "karno", **STATUS, strata=["celltype", "prior"])
    assert_cox(model, known["crossed"], 1e-4)  # up to 20 events are tied
    pch.save(model, tmp_path / "a.json")
    row = model.means.to_dict() | {"celltype": ["LARGE"], "prior": [10]}
    for each in (model, pch.load(tmp_path / "a.json")):
        assert_allclose(
            each.predict(pd.DataFrame(row)).hazard(3), model.strata["large", 10].hazard(3)
        )
    with pytest.raises(pch.InputError, match="stratum that the fit has not seen"):
        model.predict(pd.DataFrame(row | {"prior": [5]}))
    groups = pch.compare(frame, "celltype", **STATUS, strata=["prior", "trt"])
    assert groups.logrank_p == pytest.approx(chi2.sf(known["logrank"], 3))


def test_small_centres_neither_bias_the_ratio_nor_seem_to_change_it(study):
    model = pch.fit_regression(study("centres"), "x", time="days", event="died", strata="centre")
    assert model.coefficients["coef"].item() == pytest.approx(0.91, abs=0.005)  # coxph's
    assert model.proportionality()["p"].item() > 0.2
    assert repr(model).index("partial likelihood") < repr(model).index("hazard_ratio")
    assert model.residuals().groupby(study("centres")["centre"]).sum().abs().max() < 1e-8


def test_resamples_keep_matched_pairs_together(study):
    options = {"time": "months", "event": "failed", "strata": "pair", "cuts": []}
    model = pch.fit_regression(study("pairs"), "treated", **options)
    groups = pch.compare(study("pairs"), "treated", **options)
    for table in (model.coefficients, groups.ratios):
        assert_allclose(table[["hazard_ratio", "lower", "upper"]], [[0.47, 0.34, 0.66]], atol=0.005)
    assert_allclose(model.bootstrap(200).hazard_ratios(), [[0.47, 0.34, 0.66]], rtol=0.15)
    median, lower, upper = groups.bootstrap(60).ratios(10).iloc[0, 2:]  # these may find cuts
    assert lower < 0.4 < median < 0.55 < upper < 1


def pairs(count, late):
    """Draw pairs whose treated have half the hazard until 0.6, and then `late` times it."""
    rng, treated = np.random.default_rng(count), np.arange(2 * count) % 2
    need = rng.exponential(size=2 * count) / rng.lognormal(size=count).repeat(2)
    life = np.where(treated, np.where(need < 0.3, 2 * need, 0.6 + (need - 0.3) / late), need)
    columns = {"time": life.clip(0, 3), "event": life < 3, "treated": treated}
    return pd.DataFrame(columns | {"pair": np.arange(2 * count) // 2})


def test_any_number_of_pairs_gives_the_ratio_of_the_discordant_ones():
    frame = pairs(20_000, 0.5)
    model = pch.fit_regression(frame, "treated", **OUTCOME, strata="pair")
    control, treated = frame["time"].to_numpy().reshape(-1, 2).T
    ratio = np.sum(treated < control) / np.sum(control < treated)
    assert model.coefficients["hazard_ratio"].item() == pytest.approx(ratio, rel=1e-4)
    assert "all strata together" in " ".join(model.notes)
    assert model.predict({"treated": [0]}).survival(1).shape == (1, 1)


def test_a_change_is_found_within_pairs():
    frame = pairs(3000, 1.5)
    model = pch.fit_regression(frame, "treated", **OUTCOME, strata="pair", varying="treated")
    groups = pch.compare(frame, "treated", **OUTCOME, strata="pair")
    for table in (model.effects, groups.ratios):
        assert_allclose(table[["start", "hazard_ratio"]], [[0, 0.5], [0.6, 1.5]], rtol=0.12)


def test_what_was_matched_on_is_named():
    frame = pairs(50, 0.5).assign(age=lambda each: each["pair"] % 7)
    with pytest.raises(pch.InputError, match=r"'age' .* never varies within a stratum"):
        pch.fit_regression(frame, "treated + age", **OUTCOME, strata="pair")


@pytest.mark.parametrize(
    ("term", "remedy"),
    [
        ("strata(a, b)", r"strata=\['a', 'b'\]"),
        ("cluster(pair)", "robust='pair'"),
        ("frailty(pair)", "cluster='pair' to fit_frailty"),
    ],
)
def test_the_terms_of_r_point_to_their_arguments(term, remedy):
    with pytest.raises(pch.InputError, match=remedy):
        pch.fit_regression(pairs(9, 1), f"treated + {term}", **OUTCOME)
