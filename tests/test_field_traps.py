"""Input that looks fine and would give a wrong fit, unless it is noticed."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from test_field import renewals

import pchwidget as pch

CLOSED = {"start": "s", "end": "e", "closing_date": "2023-12-31"}
NAMES = {"start": "age", "events": "d", "exposure": "py"}


def life_table(content, **options):
    return pch.EventTable.from_life_table(io.StringIO(content), **NAMES, **options)


def months_at_risk(start, end):
    """Add a subscriber to some that set the pattern, and return the months that count."""
    frame = renewals(800, days_early=1)
    if ":" in start:
        frame["s"] += pd.Timedelta(hours=9)
        frame["e"] += pd.Timedelta(hours=9)
    frame.loc[800] = pd.Timestamp(start), pd.Timestamp(end)
    return pch.SurvivalData.from_frame(frame, unit="months", **CLOSED).time[-1]


@pytest.mark.parametrize("clock", ["", " 09:00"])
def test_a_period_counts_once_its_last_day_was_seen(clock):
    assert months_at_risk(f"2023-10-01{clock}", None) == pytest.approx(3)
    assert months_at_risk(f"2023-10-02{clock}", None) == pytest.approx(2)


@pytest.mark.parametrize(("limit", "months"), [(365, 12), (360, 12), (90, 3), (110, 3)])
def test_follow_up_stops_on_a_renewal(limit, months):
    with pytest.warns(pch.DataWarning, match=f"end of period {months}"):
        data = pch.SurvivalData.from_frame(renewals(5000), censor_at=limit, **CLOSED)
    assert data.time[data.event].max() == data.time.max() == pytest.approx(months * 30.4375)


def test_doubtful_dates():
    frame = {"s": ["2023-01-01"] * 3, "e": ["2023-01-11", "", "Unknown"]}
    with pytest.warns(pch.DataWarning, match="unknown in row 2"):
        pch.SurvivalData.from_frame(frame, **CLOSED)
    with pytest.warns(pch.DataWarning, match="unknown in row 2"):
        pch.IntervalData([1, 2, 3], ["4", "", "Unknown"])
    with pytest.warns(pch.DataWarning, match="censored at the closing date"):
        data = pch.SurvivalData.from_frame(frame | {"e": ["2023-01-11", "", "infinity"]}, **CLOSED)
    assert (data.time.tolist(), data.n_events) == ([10, 364, 364], 1)
    frame = {"s": ["2023-01-01", "1900-01-01"], "e": ["2023-01-11", ""]}
    with pytest.warns(pch.DataWarning, match="na_values='1900-01-01'"):
        pch.SurvivalData.from_frame(frame, **CLOSED)


def test_doubtful_spells():
    def load(starts, events):
        frame = {"id": [1, 1, 1, 2, 2], "a": starts, "b": [7, 14, 21, 7, 14], "event": events}
        return pch.SurvivalData.from_frame(frame, "b", "event", entry="a", id="id")

    with pytest.warns(pch.DataWarning, match="subtract 1"):
        load([1, 8, 15, 1, 8], [0, 0, 1, 0, 0])
    with pytest.warns(pch.DataWarning, match="status was copied"):
        load([0, 7, 14, 0, 7], [1, 1, 1, 0, 0])
    assert load([0, 7, 14, 0, 7], [1, 1, 0, 0, 0]).n_events == 2


def test_codes_that_are_text_are_selected_as_written():
    frame = {"time": [1, 2, 4, 8], "icd": ["250.1", "250.10", "V10", "250.10"]}
    for code, times in (("250.10", [2, 8]), ("250.1", [1]), ("v10", [4])):
        data = pch.SurvivalData.from_frame(frame, "time", where={"icd": code})
        assert data.time.tolist() == times


def test_strata_that_would_count_twice_or_not_at_all():
    rows = "sex,age,d,py\nF,0,1,5\nM,0,2,6\nT,0,3,11\nF,5,4,7\nM,5,2,9\nT,5,6,16\n"
    with pytest.warns(pch.DataWarning, match="where={'sex': 'T'}"):
        life_table(rows)
    assert life_table(rows, where={"sex": "T"}).events.tolist() == [3, 6]
    with pytest.warns(pch.DataWarning, match="same in all rows of a period"):
        life_table("cause,age,d,py\na,0,1,5\nb,0,2,5\na,5,4,7\nb,5,2,7\n")
    with pytest.raises(pch.InputError, match="merged"):
        life_table("sex,age,d,py\nF,0,1,5\n,5,2,6\nM,0,4,7\n,5,2,9\n", where={"sex": "F"})
    two_arms = {"day": [1, 3, 2, 4], "events": [1] * 4, "risk": [10, 9, 20, 19]}
    with pytest.warns(pch.DataWarning, match="several groups"):
        pch.EventTable.from_counts(two_arms, end="day", at_risk="risk")


def test_further_spellings_of_tables():
    table = life_table("age,d,py\nY_LT1,1,5\nY1-4,2,6\nY_GE5,3,7\nSource: ONS, 2020\n")
    assert (table.cuts.tolist(), table.events.tolist()) == ([1, 5], [1, 2, 3])
    counts = {"day": [0, 1, 2], "events": [0, 3, 1], "lost": [0, 0, 16]}
    table = pch.EventTable.from_counts(counts, end="day", censored="lost")
    assert (table.n, table.exposure.tolist()) == (20, [20, 17])
    weeks = {"start": [1, 8, 15], "end": [7, 14, 21], "events": [1, 1, 1]}
    with pytest.warns(pch.DataWarning, match="stops short"):
        table = pch.EventTable.from_counts(weeks, start="start", end="end", n=10)
    assert_allclose(table.exposure, 7 * np.array([10, 9, 8]))


def test_the_overall_rate_does_not_depend_on_the_scale_of_sampling_weights(rng):
    time, weights = rng.exponential(size=60), rng.uniform(1, 2, 60)
    verdicts = {pch.assess(pch.SurvivalData(time, weights=k * weights)).verdict for k in (1, 100)}
    assert len(verdicts) == 1
    assert "overall rate" in verdicts.pop()
