import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pchwidget as pch
from pchwidget import SurvivalData

CONTAINERS = [
    list,
    tuple,
    np.array,
    pd.Series,
    pl.Series,
    lambda values: pd.Series(values).convert_dtypes(),
    lambda values: pd.Series(values).convert_dtypes(dtype_backend="pyarrow"),
    lambda values: pd.Series(values, dtype="category"),
    lambda values: pd.Series(values, dtype=object),
]
CODINGS = [
    (1, 0),
    (1.0, 0.0),
    (True, False),
    ("1", "0"),
    ("Yes", " no"),
    ("TRUE", "FALSE"),
    ("DEAD", "alive"),
    ("event", "Censored"),
    ("1:DECEASED", "0:LIVING"),
    ("1:Recurred/Progressed", "0:DiseaseFree"),
]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(("yes", "no"), CODINGS)
def test_plain_codings(container, yes, no):
    data = SurvivalData(container([3, 0, 2]), container([yes, no, yes]))
    assert (data.time.tolist(), data.event.tolist()) == ([3, 0, 2], [True, False, True])
    assert SurvivalData([1, 2], container([yes, yes])).event.all()


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("status", [[1, None, 0], ["dead", None, "alive"], [True, None, False]])
def test_a_missing_status_is_never_an_event(container, status):
    with pytest.raises(pch.InputError, match=r'missing in row 1\..*missing="drop"'):
        SurvivalData([1, 2, 3], container(status))
    with pytest.warns(pch.DataWarning, match="Dropped 1 of 3 rows"):
        data = SurvivalData([1, 2, 3], container(status), missing="drop", event_value=status[0])
    assert (data.time.tolist(), data.event.tolist()) == ([1, 3], [True, False])


@pytest.mark.parametrize(
    ("status", "listing"),
    [
        ([1, 2, 2], r"1 \(1 row\), 2 \(2 rows\)"),
        ([0, 1, 2], r"0 \(1 row\), 1 \(1 row\), 2"),
        ([0, 0.5, 1], r"0\.5"),
        (["relapse", "well", "well"], r"'well' \(2 rows\)"),
        (["event", "death", "censored"], "'death'"),
        (["1:alive", "0:dead", "0:dead"], "'1:alive'"),
    ],
)
def test_unclear_codings_are_never_guessed(status, listing):
    with pytest.raises(pch.InputError, match=f"{listing}.*event_value="):
        SurvivalData([1, 2, 3], status)


def test_event_value():
    assert SurvivalData([1, 2, 3], [0, 1, 2], event_value=2).event.tolist() == [0, 0, 1]
    assert SurvivalData([1, 2, 3], [0, 1, 2], event_value=[1, "2"]).event.tolist() == [0, 1, 1]
    assert SurvivalData([1, 2], ["Relapse", "well"], event_value="relapse").event.tolist() == [1, 0]
    with pytest.raises(pch.InputError, match="never has the event_value=3"):
        SurvivalData([1, 2], [1, 2], event_value=3)
    with pytest.raises(pch.InputError, match="event_value='cancelled'"):
        SurvivalData([1, 2], ["cancelled", "still active"])


@pytest.mark.parametrize("name", ["censored", "Active", "is_retained"])
def test_a_name_that_suggests_the_opposite_warns(name):
    with pytest.warns(pch.DataWarning, match="suggests the opposite"):
        SurvivalData.from_frame({"t": [1, 2], name: [0, 1]}, "t", name)


def test_a_lazy_frame_is_told_to_collect():
    with pytest.raises(pch.InputError, match=r"collect\(\)"):
        SurvivalData.from_frame(pl.LazyFrame({"t": [1]}), "t")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, -2, -3]}, r"negative in rows 1 \(-2\), 2 \(-3\)"),
        ({"time": pd.Series([1, np.nan], ["a", "b"], name="days")}, "'days'.*missing in row b"),
        ({"time": np.ma.array([1, 2], mask=[0, 1])}, "missing in row 1"),
        ({"time": [1, np.inf]}, "infinite in row 1"),
        ({"time": ["1", "soon"]}, "not a number in row 1.*'soon'"),
        ({"time": ["400", "4.500"]}, "thousands"),
        ({"time": []}, "no rows"),
        ({"time": [[1, 2], [3, 4]]}, "one column"),
        ({"time": [[1, 2], [3]]}, "one value per row"),
        ({"time": "days"}, "from_frame"),
        ({"time": [True, False]}, "must hold numbers"),
        ({"time": pd.to_datetime(["2020-01-01"])}, "start= and end="),
        ({"time": [1, 2], "event": [1]}, "2 values but event has 1"),
        ({"time": pd.Series([1, 2]), "event": pd.Series([1, 0], [1, 0])}, "different indexes"),
        ({"time": [1, 2], "entry": [0, 3]}, "after the exit time in row 1"),
        ({"time": [1, 2], "weights": [1, -1]}, "weights is negative in row 1"),
        ({"time": [1, 2], "weights": [0, 0]}, "sum to 0"),
        ({"time": [1], "missing": "ignore"}, "missing must be"),
        ({"time": [np.nan], "missing": "drop"}, "Every row"),
    ],
)
def test_errors_name_column_rows_and_cause(arguments, message):
    with pytest.raises(pch.InputError, match=message):
        SurvivalData(**arguments)


def test_entry_at_exit_adds_no_exposure():
    assert pch.fit_fixed(SurvivalData([2, 2, 4], entry=[2, 0, 2]), [2]).rates.tolist() == [1, 0.5]


def test_scikit_survival_arrays():
    data = SurvivalData(np.array([(True, 5.0), (False, 7.0)], dtype=[("e", "?"), ("t", "f8")]))
    assert (data.time.tolist(), data.event.tolist()) == ([5, 7], [True, False])


@pytest.mark.parametrize("container", [list, pd.Series, pl.Series, pd.to_timedelta])
def test_timedeltas(container):
    spans = container([dt.timedelta(days=14), dt.timedelta(hours=84)])
    assert SurvivalData(spans).time.tolist() == [14, 3.5]
    assert SurvivalData(spans, unit="weeks").time.tolist() == [2, 0.5]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_names_match_loosely_or_get_suggestions(kind):
    frame = kind({" Days ": [1, 2], "Status": [1, 0]})
    assert SurvivalData.from_frame(frame, time="days", event="STATUS").n_events == 1
    with pytest.raises(pch.InputError, match="Did you mean 'Status'"):
        SurvivalData.from_frame(frame, time="days", event="staus")


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (["2024-02-01", "2024-03-01"], ["2024-02-15", None]),
        (["01/02/2024", "01/03/2024"], ["15/02/2024", ""]),
        (["2/1/2024", "3/1/2024"], ["2/15/2024", "NA"]),
        (["01.02.2024", "01.03.2024"], ["15.02.2024 00:00", None]),
        (["Thu 01/02/2024", "Fri 01/03/2024"], ["Thu 15/02/2024", None]),
        (["01 02 2024", "01 03 2024"], ["15 02 2024", None]),
        ([20240201, 20240301], [20240215, np.nan]),
        (["1 Feb 2024", "01MAR2024"], ["February 15, 2024", None]),
        ([dt.date(2024, 2, 1), dt.date(2024, 3, 1)], pl.Series([dt.date(2024, 2, 15), None])),
        (pd.to_datetime(["2024-02-01", "2024-03-01"], utc=True), ["2024-02-15T01:00+01:00", None]),
    ],
)
def test_dates(start, end):
    data = SurvivalData.from_dates(start, end, closing_date="2024-03-08", unit="weeks")
    assert (data.time.tolist(), data.event.tolist()) == ([2, 1], [True, False])


def test_doubtful_dates():
    assert SurvivalData.from_dates(["01/02/2024"], ["01/03/2024"], dayfirst=True).time[0] == 29
    for start, end, options, message in [
        ("01/02/2024", "01/03/2024", {}, "dayfirst=True"),
        ("13/02/2024", "02/14/2024", {}, "mix day first"),
        ("13/02/24", "14/02/24", {}, "four-digit year"),
        ("2024-02-30", "2024-03-01", {}, "not a date"),
        (10, 20, {}, "not a date"),
        ("10:30 01/02/2024", "2024-03-01", {}, "not a date"),
        ("2024-02-02", "9999-12-31", {}, "placeholder"),
        ("2024-02-02", "2024-03-01", {"entry": ["2024-01-01"]}, "entry is before the start"),
        ("2024-02-02", "2024-02-01", {}, "before the start"),
        ("2024-02-02", None, {}, "closing_date"),
        ("2024-02-02", None, {"closing_date": "2025-01-01", "event": [1]}, "no end date"),
    ]:
        with pytest.raises(pch.InputError, match=message):
            SurvivalData.from_dates([start], [end], **options)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-01-01 00:00 UTC+09:00", "2024-01-01 15:00 UTC"),
        ("2024-01-01T00:00:00GMT+0100", "2024-01-01T23:00:00Z"),
        ("Mon Jan 01 2024 00:00:00 GMT-0500 (Eastern Standard Time)", "2024-01-02 05:00+00:00"),
        ("2024-01-01 00:00 gmt+5:30", "2024-01-01 21:30 GMT +3"),
        ("13/01/2024 00:00 (UTC−03:00)", "14/01/2024 03:00 GMT"),
        ("2024-03-30 12:00 CET", "2024-03-31 13:00 CEST"),
        ("March 9, 2024 11:00 AM EST", "March 10, 2024 12:00 PM EDT"),
        ("2024-03-30 12:00 GMT", "2024-03-31 13:00 BST"),
        ("2024-01-01 09:00 IST", "2024-01-02 09:00 IST"),
    ],
)
def test_time_zones(start, end):
    assert SurvivalData.from_dates([start], [end], unit="hours").time.tolist() == [24]


@pytest.mark.parametrize("end", ["2024-01-02 09:00 PST", "2024-01-02 09:00+01:00"])
def test_the_name_of_a_zone_is_never_guessed_at(end):
    with pytest.raises(pch.InputError, match=r"mix time zones.*CST"):
        SurvivalData.from_dates(["2024-01-01 09:00 CST"], [end])


@pytest.mark.parametrize("kind", [pa.table, pa.RecordBatch.from_pydict])
def test_arrow(kind):
    frame = kind({"t": [1, 2, 3], "e": [True, False, True], "w": ["dead", "alive", None]})
    assert SurvivalData.from_frame(frame, "t", "e").n_events == 2
    with pytest.raises(pch.InputError, match=r"'w'.*missing in row 2"):
        SurvivalData.from_frame(frame, "t", "w")
