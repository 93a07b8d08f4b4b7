"""Files as studies keep them: several rows for a subject, typing slips, and a few bad rows."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pchwidget as pch
from pchwidget.cli import main

TRIAL = {"time": "AVAL", "event": "CNSR", "event_value": 0}
STAFF = {"time": "months", "event": "left"}
JOINT = {"id": "id", "marker": "value", "visit_time": "year", "event": "died", "cuts": [3]}


@pytest.mark.parametrize("name", ["USUBJID", "Patient No.", "customer_id", "matricule"])
@pytest.mark.parametrize("order", ["USUBJID", "PARAMCD"])
def test_stacked_endpoints_are_noticed_with_their_column(study, name, order):
    frame = study("adtte").sort_values(order).rename(columns={"USUBJID": name})
    with pytest.warns(pch.DataWarning, match=r"there are 120.* where=\{'PARAMCD': '\w+'\}"):
        pooled = pch.fit(frame, **TRIAL)
    assert "several rows" in pooled.to_html()
    assert pch.fit(frame, **TRIAL, where={"PARAMCD": "OS"}).data.n == 120


def test_naming_the_id_gives_the_same_advice(study):
    for function, options in ((pch.fit, {}), (pch.compare, {"group": "TRT01P"})):
        with pytest.warns(pch.DataWarning, match="'PARAMCD' tells them apart"):
            function(study("adtte"), **TRIAL, **options, id="USUBJID")
    assert pch.compare(study("adtte"), "TRT01P", **TRIAL, robust="USUBJID").logrank_p > 0.3


@pytest.mark.parametrize("name", ["id", "Nummer"])
def test_rows_of_visits_are_noticed_in_a_file(study, tmp_path, name):
    study("visits").rename(columns={"id": name}).to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.warns(pch.DataWarning, match=r"repeat one outcome.* where=\{'visit': '0'\}"):
        pch.read(path, "years", "died")
    assert pch.assess(path, time="years", event="died", where={"visit": 0}).shape == "constant"


def test_recurrences_without_an_id_are_noticed(study):
    with pytest.warns(pch.DataWarning, match="recur.* id='id'"):
        pch.fit_regression(
            study("recurrent"), "treated", entry="start", time="stop", event="admitted"
        )


def test_clean_files_get_no_warning(study, rng):
    staff, n = study("staff"), 400
    frames = [
        staff,
        staff.assign(id=staff.groupby("site").cumcount()),  # numbered within each site
        staff.assign(id=np.where(np.arange(n) < 30, -9, np.arange(n))),
        staff.assign(id=np.where(np.arange(n) < 30, np.nan, np.arange(n))),
        pd.concat([pd.DataFrame({"site_id": np.arange(n) // 10}), staff], axis=1),
        staff.assign(case=rng.integers(0, 2, n), unit="months", patient=rng.integers(0, 2, n)),
        pd.concat([(staff["months"] * 30).round().rename("days"), staff], axis=1),
        study("pairs").rename(columns={"failed": "left"}),
        staff.assign(tags=[[1, 2]] * n, id=[[1]] * n),
    ]
    assert [pch.SurvivalData.from_frame(each, **STAFF).n for each in frames] == [n] * len(frames)


def test_decimal_years_are_subtracted_when_asked(study):
    frame, dates = study("decimal_years"), {"start": "diagnosed", "end": "exit", "event": "died"}
    with pytest.raises(pch.InputError, match="end minus the start: give unit='years'"):
        pch.assess(frame, **dates)
    data = pch.SurvivalData.from_frame(frame, **dates, unit="years")
    assert_allclose(data.time, frame["exit"] - frame["diagnosed"], atol=1e-9)
    assert "calendar years" in repr(pch.fit(frame, entry="diagnosed", time="exit", event="died"))


def test_visits_in_another_unit_are_blamed_and_not_a_covariate(study):
    with pytest.raises(pch.InputError, match="different units of time, as with days and years"):
        pch.fit_joint(
            study("joint_subjects"), "treated", visits=study("joint_visits"), time="days",
            **JOINT | {"cuts": None},
        )  # fmt: skip


def test_a_joint_model_from_one_long_file_and_with_a_screening_visit(study):
    subjects = study("joint_subjects").assign(years=lambda each: each["days"] / 365.25)[:120]
    visits = study("joint_visits").query("id < 120")
    apart = pch.fit_joint(subjects, "treated", visits=visits, time="years", **JOINT)
    long = pch.fit_joint(visits.merge(subjects), "treated", time="years", **JOINT)
    assert_allclose(long.coefficients, apart.coefficients)
    screened = visits.assign(year=visits["year"].where(visits["year"] > 0, -0.02))
    early = pch.fit_joint(subjects, "treated", visits=screened, time="years", **JOINT)
    assert_allclose(early.coefficients["coef"], apart.coefficients["coef"], atol=0.02)


def test_a_second_word_for_censoring(study, tmp_path, capsys):
    study("staff").to_csv(path := tmp_path / "a.csv", index=False)
    start = ["fit", str(path), "--time", "months", "--event", "outcome", "--competing", "alive"]
    assert main(start) == 0
    assert "give --competing alive --competing 'lost to follow-up'" in capsys.readouterr().err
    assert main([*start, "--competing", "lost to follow-up"]) == 0
    said = capsys.readouterr()
    assert (said.out[:43], said.err) == ("400 subjects, 286 events, from 2 competing ", "")
    assert main([*start[:4], "--event", "outcome", "--event", "left"]) == 0
    assert "--event takes one value" in capsys.readouterr().err


@pytest.mark.parametrize(
    "twin", ["NÖRTH", "Nörth.", unicodedata.normalize("NFD", "nörth"), "\uff4eörth", " nörth"]
)
def test_a_label_typed_in_two_ways_is_named_and_is_not_the_reference(study, twin):
    frame = study("staff").replace("north", "nörth")
    frame.loc[frame.query("site == 'nörth' and left == 1").index[0], "site"] = twin
    named = pytest.warns(pch.DataWarning, match=r"differ only in how they are typed.*\(1 row\)")
    with named:
        assert pch.compare(frame, "site", **STAFF, cuts=[]).reference == "nörth"
    with named:
        assert f"site[T.{twin}]" in pch.fit_regression(frame, ["site"], **STAFF).coefficients.index
    with named:
        pch.fit_regression(frame, "age", **STAFF, strata="site", cuts=[])
    with pytest.warns(pch.DataWarning, match="in several ways|how they are typed"):
        pch.fit_competing(frame, time="months", event="site", censored="south", cuts=[])


@pytest.mark.parametrize("level", ["chief", "trainee"])
def test_a_level_without_events_is_flagged_and_the_rest_fitted(study, tmp_path, level):
    frame = study("staff")
    alone = frame["grade"].map(frame["grade"].value_counts()) == 1
    frame.loc[alone, "grade"] = level
    with pytest.warns(pch.DataWarning, match=rf"no events at the level '{level}' \(1 row\)"):
        model = pch.fit_regression(frame, "age * grade", **STAFF)
    without = pch.fit_regression(frame[~alone], "age * grade", **STAFF)
    pd.testing.assert_frame_equal(model.coefficients, without.coefficients)
    pd.testing.assert_series_equal(model.residuals(), without.residuals())
    pch.save(model, tmp_path / "a.json")
    for each in (model, pch.load(tmp_path / "a.json")):
        assert level in repr(each)
        assert_allclose(each.predict(frame[~alone]).rmst(9), without.predict(frame[~alone]).rmst(9))
        with pytest.raises(pch.InputError, match="a level without events"):
            each.predict(frame[alone])


def test_one_hot_columns_name_the_option(study):
    frame = pd.get_dummies(study("staff"), columns=["site"], dtype=float)
    with pytest.raises(pch.InputError, match='drop="first"'):
        pch.fit_regression(frame, ["site_north", "site_south"], **STAFF)


DATES = pd.Timestamp("2020-01-15") + pd.to_timedelta(np.arange(100) * 7, "D")


@pytest.mark.parametrize(
    ("bad", "columns"),
    [
        ({"a": 99}, {"entry": "a", "time": "b"}),
        ({"b": -1}, {"time": "b"}),
        ({"a": 99}, {"left": "a", "right": "b"}),
        ({"to": DATES[0]}, {"start": "from", "end": "to"}),
    ],
)
def test_a_few_impossible_rows_can_be_dropped_but_not_many(bad, columns):
    frame = pd.DataFrame({"a": 1.0, "b": np.linspace(2, 9, 100), "from": DATES})
    frame["to"] = DATES + pd.to_timedelta(np.arange(100) + 3, "D")
    ((name, value),) = bad.items()
    frame.loc[[5, 7, 9], name] = value
    with pytest.raises(pch.InputError, match=r'rows 5 .* missing="drop"'):
        pch.fit_fixed(frame, [], **columns)
    with pytest.warns(pch.DataWarning, match="Dropped 3 of 100 rows as impossible"):
        found = pch.fit_fixed(frame, [], **columns, missing="drop")
    assert_allclose(found.rates, pch.fit_fixed(frame.drop([5, 7, 9]), [], **columns).rates)
    frame.loc[50:, name] = value
    with pytest.raises(pch.InputError, match="and 48 more"):
        pch.fit_fixed(frame, [], **columns, missing="drop")
