"""What a journal asks of a figure."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pchwidget as pch

DEATH = {"time": "time", "event": "status", "event_value": 2}


def axes():
    return Figure(layout="constrained").subplots()


def texts(ax):
    return [each.get_text() for each in ax.texts]


def test_groups_have_numbers_at_risk_censorings_bands_and_the_test(frame):
    groups = pch.compare(frame, "sex", **DEATH)
    ax = groups.plot("survival", ax=axes(), at_risk=True)
    for sex, rows in frame.groupby("sex"):
        first = texts(ax).index(sex) + 1
        counts = [str((rows["time"] >= tick).sum()) for tick in ax.get_xticks()]
        assert texts(ax)[first : first + len(counts)] == counts
    assert f"Log-rank p = {groups.logrank_p:.2g}" in texts(ax)
    men = frame[frame["sex"] == "m"]
    x, y = [c for c in ax.collections if c.get_label() == "Censored"][1].get_offsets().T
    assert set(x) <= set(men["time"][men["status"] != 2])
    theirs = KaplanMeierFitter().fit(men["time"], men["status"] == 2)
    assert_allclose(
        y, theirs.survival_function_at_times(x), atol=0.03
    )  # the drawn curve may lag a step
    assert sum("band" in each.get_label() for each in ax.collections) == 2


def test_numbers_at_risk_under_every_curve(pbc, frame, tmp_path):
    for result, kind in [
        (pch.fit(pbc), ["survival"]),
        (pch.assess(pbc), ["survival"]),
        (pch.kaplan_meier(pbc), []),
        (pch.fit_competing(frame, time="time", event="status"), []),
        (pch.fit_regression(frame, "age", **DEATH), ["survival"]),
    ]:
        assert texts(result.plot(*kind, ax=axes(), at_risk=True))[:4] == [
            "Number at risk",
            "",
            "418",
            "328",
        ]
    with pytest.raises(pch.InputError, match="Leave out at_risk"):
        result.plot("effects", ax=axes(), at_risk=True)
    with pytest.raises(pch.InputError, match="need exact times"):
        pch.fit(pbc.tabulate([900, 2000])).plot("survival", ax=axes(), at_risk=True)


def test_a_forest_plot_has_plain_labels_references_and_its_numbers(frame):
    model = pch.fit_regression(frame, "np.log(bili) + C(edema) + sex", **DEATH, cuts=[])
    ax = model.plot(ax=axes())
    labels = ["log(bili)", "edema: 0", "edema: 0.5", "edema: 1", "sex: f", "sex: m"]
    assert [each.get_text() for each in ax.get_yticklabels()] == labels
    row = model.coefficients.iloc[0]
    written = f"{row['hazard_ratio']:.2f} ({row['lower']:.2f} to {row['upper']:.2f})"
    assert texts(ax)[1:3] == [written, "Reference"]


@pytest.mark.parametrize("effect", [0.02, 0.5, 6])
def test_a_ratio_axis_has_a_tick_at_one_and_the_time_its_unit(effect, rng):
    arm = np.arange(4000) % 2
    rows = pd.DataFrame({"arm": arm, "days": rng.exponential(size=4000) * np.exp(effect * arm)})
    ax = pch.compare(rows, "arm", time="days").plot(ax=axes())
    assert 1 in ax.get_yticks()
    assert ax.get_xlabel() == "Time (days)"


def test_every_curve_of_a_latent_model_has_a_band_like_the_bootstraps(tmp_path):
    colon = pch.datasets.colon_frame().query("etype == 1")
    cure = pch.fit_cure(colon, "sex", cure="sex", time="time", event="status", cuts=[800])
    kidney = pch.datasets.kidney_frame()
    frailty = pch.fit_frailty(
        kidney, "female", cluster="patient", time="days", event="infected", cuts=[]
    )
    for model, kinds in ((cure, ["fit", "hazard", "survival"]), (frailty, ["hazard", "survival"])):
        pch.save(model, tmp_path / "a.json")
        for kind in kinds:
            for each in (model, pch.load(tmp_path / "a.json")):
                ax = each.plot(kind, ax=axes())
                curves = sum(line.get_gid() == "estimate" for line in ax.lines)
                assert sum("band" in x.get_label() for x in ax.collections) == curves
    ours, resampled = (
        next(mark.y for mark in cure._figure("fit", bands, 0.95)[0].marks if mark.role == "band")
        for bands in (None, cure.bootstrap(300))
    )
    assert_allclose(ours, resampled, atol=0.015)
