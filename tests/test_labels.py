"""Value labels, dates and encodings in Stata, SPSS and SAS files."""

import datetime as dt
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import pchwidget as pch

PBC = {"time": "time", "event": "status", "event_value": 2}


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def save_and_read(frame, **labels):
        path = tmp_path / f"a.{request.param}"
        write = getattr(pyreadstat, f"write_{request.param}")
        write(pd.DataFrame(frame), str(path), variable_value_labels=labels)
        return pch.read_frame(path)

    return save_and_read


def coefficients(frame, formula, **options):
    return pch.fit_regression(frame, formula, cuts=[], **PBC, **options).coefficients


def test_a_score_with_labelled_ends_stays_a_number(labelled, frame):
    frame = frame[["time", "status"]].assign(pain=frame["id"] % 11)
    read = labelled(frame, pain={0: "none", 10: "worst"})
    assert read["pain"].tolist() == frame["pain"].tolist()
    assert_allclose(coefficients(read, "pain"), coefficients(frame, "pain"))


def test_levels_follow_their_numbers_and_two_numbers_stay_two(labelled, frame):
    frame = frame[["time", "status", "stage"]].dropna()
    read = labelled(frame, stage={1: "mild", 2: "advanced", 3: "advanced", 4: "end"})
    model = pch.fit_regression(read, "stage", cuts=[], **PBC)
    levels = ["advanced (2)", "advanced (3)", "end"]
    assert list(model.coefficients.index) == [f"stage[T.{level}]" for level in levels]
    plain = pch.fit_regression(frame, "C(stage)", cuts=[], **PBC)
    assert_allclose(model.coefficients, plain.coefficients)
    assert_allclose(model.predict_hazard(read[:9], [1]), plain.predict_hazard(frame[:9], [1]))
    explorer = pch.explore(read, **PBC, group="stage")
    assert list(explorer.fits) == ["mild", *levels]
    explorer.close()


def test_two_statuses_with_one_label(labelled):
    frame = {"time": range(1, 201), "status": [0] * 100 + [1] * 30 + [2] * 70}
    read = labelled(frame, status={0: "alive", 1: "dead", 2: "dead"})
    for value, events in [(1, 30), (2, 70), ("dead (1)", 30), ("dead", 100), (None, 100)]:
        assert (
            pch.SurvivalData.from_frame(read, "time", "status", event_value=value).n_events
            == events
        )


def test_a_partly_labelled_status_is_read_by_its_labels(labelled):
    read = labelled({"time": [1, 2, 3], "status": [0, 2, 2]}, status={2: "dead"})
    for rows in (read, read[read["time"] > 0], pickle.loads(pickle.dumps(read))):
        for value in (None, 2, "Dead"):
            data = pch.SurvivalData.from_frame(rows, "time", "status", event_value=value)
            assert data.event.tolist() == [False, True, True]
    read = labelled({"time": [1, 2, 3], "status": [0, 1, 1]}, status={1: "alive"})
    with pytest.raises(pch.InputError, match=r"'status'.*contradicts.*event_value="):
        pch.SurvivalData.from_frame(read, "time", "status")


@pytest.mark.parametrize("labels", [{0: "under one month"}, {0: "at once", 5: "soon", 9: "late"}])
def test_labels_do_not_hide_times(labelled, labels):
    read = labelled({"months": [0, 5, 9]}, months=labels)
    assert pch.SurvivalData.from_frame(read, "months").time.tolist() == [0, 5, 9]


def test_a_number_labelled_as_no_value_is_missing(labelled, frame):
    frame = frame[["time", "status", "age"]].round()
    coded = frame.assign(age=frame["age"].mask(frame.index < 5, 999))
    read = labelled(coded, age={999: "Don't know"})
    with pytest.raises(pch.InputError, match=r"'age'.*missing in rows 1, 2"):
        coefficients(read, "age")
    with pytest.raises(pch.InputError, match=r"'age'.*missing in rows 1, 2"):
        pch.SurvivalData.from_frame(read, "age")
    with pytest.warns(pch.DataWarning, match="Dropped 5 of"):
        assert_allclose(coefficients(read, "age", missing="drop"), coefficients(frame[5:], "age"))


@pytest.mark.parametrize(
    ("kind", "style", "per_day"),
    [
        *(("dta", style, 1) for style in ("%tdnn/dd/CCYY", "%tdDD_Mon_CCYY", "%-td", "%dD_m_Y")),
        ("dta", "%tcCCYY-NN-DD_HH:MM", 86_400_000),
        *(("sav", style, 86_400) for style in ("SDATE10", "EDATE40", "DATETIME23.2")),
        *(("xport", style, 1) for style in ("DATE11.", "DDMMYYS10.", "WORDDATE18.")),
    ],
)
def test_dates_in_any_display_format(tmp_path, kind, style, per_day):
    origin = dt.date(1582, 10, 14) if kind == "sav" else dt.date(1960, 1, 1)
    first = (dt.date(2024, 2, 1) - origin).days
    frame = pd.DataFrame({"a": [first, first], "b": [first + 3, np.nan]}) * float(per_day)
    path = tmp_path / f"a.{kind.replace('xport', 'xpt')}"
    getattr(pyreadstat, f"write_{kind}")(frame, str(path), variable_format=dict(a=style, b=style))
    assert pch.read(path, start="a", end="b", closing_date="2024-02-11").time.tolist() == [3, 10]


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "cp1252", "utf_8", "utf-8-sig"])
def test_pythons_names_of_encodings(tmp_path, encoding):
    frame = pd.DataFrame({"T": [1.0], "WORD": ["é"]})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"))
    read = pch.read_frame(tmp_path / "a.sav", encoding=encoding)
    assert read["WORD"].tolist() == ["é".encode().decode(encoding)]
    pyreadstat.write_por(frame[["T"]], str(tmp_path / "a.por"))
    with pytest.warns(pch.DataWarning, match="own character set"):
        assert pch.read(tmp_path / "a.por", "T", encoding=encoding).n == 1


@pytest.mark.parametrize("catalog", ["trial.sas7bcat", "formats.sas7bcat"])
def test_sas_labels_come_from_the_catalog_beside_the_file(tmp_path, monkeypatch, catalog):
    """No Python library writes these files, so pyreadstat's answers are stood in for."""
    about = SimpleNamespace(
        original_variable_types={"t": None, "s": "VITAL"},
        variable_value_labels={},
        variable_to_label={"s": "VITAL"},
        value_labels={"VITAL": {1.0: "alive", 2.0: "dead"}},
    )
    frame = pd.DataFrame({"t": [1.0, 2.0], "s": [1.0, 2.0]})
    for reader in ("read_sas7bdat", "read_sas7bcat"):
        monkeypatch.setattr(pyreadstat, reader, lambda *_, **__: (frame.copy(), about))
    (tmp_path / "trial.sas7bdat").touch()
    assert pch.read_frame(tmp_path / "trial.sas7bdat")["s"].tolist() == [1, 2]
    (tmp_path / catalog).touch()
    assert pch.read(tmp_path / "trial.sas7bdat", "t", "s").event.tolist() == [False, True]
