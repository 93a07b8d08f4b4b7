"""Files as people have them: each kind of trouble, in several spellings, with its right answer."""

import datetime
import io
import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from test_widgets import assert_code_reproduces, find, page_text

import pchwidget as pch
from pchwidget._errors import collect_warnings
from pchwidget.cli import main
from pchwidget.cli.wording import in_flags
from pchwidget.columns.status_names import is_reversed, is_two_faced
from pchwidget.data import streaming

FIELD = Path(__file__).with_name("field")
STATE = "--time hours --event state"
DATES = "--start joined --end left"
CLOSED = f"{DATES} --closing-date 2022-12-31"
LIFE = "--events deaths --exposure person_years"
SPELLS = "--entry start --time stop --event event"
EIGHT, SIX, AGES = (8, 3, 5320), (6, 2, 1216), (None, 5862, 810_000)


@pytest.fixture
def run(capsys):
    """Give the totals, or None after an error, and all that was said."""

    def command(name, options):
        path = next(FIELD.glob(f"{name}*")) if isinstance(name, str) else name
        status = main(["fit", str(path), *shlex.split(options), "--format", "json"])
        out, said = capsys.readouterr()
        if status:
            return None, said
        found = json.loads(out)
        exposure = sum(row["exposure"] for row in found.get("segments", ()))
        return (found["subjects"], found["events"], exposure), said

    return command


def totals(data):
    table = data if isinstance(data, pch.EventTable) else data.tabulate([])
    return table.n, table.events.sum(), table.exposure.sum()


def text(content):
    return io.StringIO(content)


@pytest.mark.parametrize(
    ("name", "options", "right", "says"),
    [
        ("1a", f"{STATE} --event-value F", EIGHT, ""),
        ("1e", "--time day --events died --censored removed", (20, 11, 74), ""),
        ("1e", "--start day --events died --censored removed", (20, 11, 74), ""),
        ("2c", f"{STATE} --event-value F", (8, 8, 5320), ""),
        ("3a", DATES, (6, 6, 113_712), "far in the future"),
        ("3a", CLOSED, SIX, "censored at the closing date"),
        ("3a", f"{CLOSED} --na-values 2099-12-31", SIX, ""),
        ("3b", CLOSED, SIX, "never empty, and equals the closing date"),
        ("3b", DATES, (6, 6, 1216), "never empty"),
        ("3c", "--time months --event dead", (10, 6, 20_198), "--na-values 9999"),
        ("3c", "--time months --event dead --na-values 9999 --missing drop", (8, 4, 200), "2 of"),
        (
            "3c",
            "--time months --event dead --na-values months=9999 --missing drop --censor-at 20",
            (8, 3, 125),
            "2 of",
        ),
        ("3d", CLOSED, (3, 1, 788), "censored at the closing date"),
        (
            "4a",
            "--left last_ok --right found_bad --weights units --missing drop",
            (200, None, 58_999),
            "",
        ),
        ("4b", "--time days_to_event --event state --missing drop", (2, 2, 350), "every censored"),
        (
            "4c",
            "--start enrolled --end died_on --closing-date 2022-12-31 --missing drop",
            (3, 0, 1002),
            "every event",
        ),
        ("5_start", f"{SPELLS} --id id", (60, 38, 1227), ""),
        ("5_start", "--time stop --event event", (1227, 38, 15_943), "--entry start"),
        ("6a", "--time months --event vital --missing drop", (5, 3, 90), "Dropped 1"),
        *((name, CLOSED, SIX, "") for name in ("6b", "6c", "6d")),
        ("6e", "--time months --event dead", (5, 3, 50), ""),
        *((name, f"--start age {LIFE}", AGES, "") for name in ("7a", "7b")),
        ("7a", f"--start age --end age {LIFE}", AGES, ""),
        ("7c", f"--start from --end to {LIFE}", AGES, ""),
        ("8a", "--time hours --event failed", EIGHT, ""),
        ("8b", "--time 2 --event 3", EIGHT, "no header"),
        ("8b", "--time 2 --event 3 --no-header", EIGHT, ""),
        ("8c", "--time hours --event failed", EIGHT, "header is repeated in row 6"),
        ("8d", CLOSED, (4, 2, 48), ""),
        ("8e", CLOSED, (2, 1, 433), ""),
        ("8f", "--time span --event failed", (3, 2, 21.5), ""),
        (
            "1a",
            f"{STATE} --event-value F --where state=f --where hours=120 --where hours=760",
            (2, 2, 880),
            "",
        ),
    ],
)
def test_right_answers(run, name, options, right, says):
    found, said = run(name, options)
    assert [f for f, r in zip(found, right, strict=True) if r is not None] == pytest.approx(
        [r for r in right if r is not None], rel=1e-5
    )
    assert says in said if says else not said


@pytest.mark.parametrize(
    ("name", "options", "says", "never"),
    [
        *(
            (name, STATE, "--event-value VALUE", "--event-value [a-z]")
            for name in ("1a", "1b", "2c")
        ),
        ("1c", "--time hours --event died", "--event-value VALUE", "value unchecked"),
        ("1e", "--time day --event died", "look like counts", r"value \d"),
        ("4b", "--time days_to_event --event state", "every censored row", "drop"),
        (
            "4c",
            "--start enrolled --end died_on --closing-date 2022-12-31",
            "'enrolled'.*every event",
            "drop|died_on",
        ),
        ("6c", DATES, "--closing-date.*every censored row", "drop"),
        ("7a", LIFE, "Name the column of ages", "'start'"),
        ("8b", "--time hours", "no header.*from 1 to 3", "120"),
        ("1a", "--time hours --where state=X", "never has the value 'X'.*'F', 'S'", "no rows"),
    ],
)
def test_refusals(run, name, options, says, never):
    found, said = run(name, options)
    assert found is None
    assert re.search(says, said)
    assert not re.search(never, said)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("1d", "--time hours --event CNSR"),
        ("1f", STATE),
        ("2a", "--time hours --event right_censored"),
        ("2b", "--time hours --event Suspended"),
    ],
)
def test_advice_can_be_pasted(run, name, options):
    advice = re.search(r"--event-value ('[^']*'|\w+)", run(name, options)[1])[0]
    assert run(name, f"{options} {advice}") == (EIGHT, "")


@given(st.text(min_size=1).filter(lambda value: "\0" not in value))
def test_any_value_survives_the_shell(value):
    words = shlex.split(in_flags(f"give event_value={value!r} now"))
    assert words[1:-1] in (["--event-value", value], [f"--event-value={value}"])
    assert in_flags("rows 3 ('time=5')") == "rows 3 ('time=5')"


@pytest.mark.parametrize(
    "codes",
    [
        "pass/fail",
        "fail/suspend",
        "left/stayed",
        "left/right",
        "0/1/9",
        "1/2",
        "f/censored",
        "trialing/canceled",
        "Existing Customer/Attrited Customer",
    ],
)
def test_only_a_known_code_is_proposed(codes):
    with pytest.raises(pch.InputError) as caught:
        pch.SurvivalData(np.arange(1, 31), (codes.split("/") * 15)[:30])
    proposed = re.search(r"event_value=('[^']*'|\w+)", str(caught.value))[1]
    assert proposed in ("VALUE", "'fail'", "'canceled'", "'attrited customer'")


def test_names_of_statuses():
    reversed_ = [
        "isCensored",
        "admin_censored",
        "Censored?",
        "Censored (1=yes)",
        "still_active",
        "RIGHTCENSORED",
        "is.alive",
        "not_failed",
        "No Event",
        "event-free",
        "status (1=alive, 0=dead)",
        "censor (1=censored)",
    ]
    plain = [
        "uncensored",
        "not_censored",
        "inactive",
        "dead_or_alive",
        "death_censored_graft_failure",
        "status (0=censored, 1=dead)",
        "Censored (0=yes)",
        "event",
        "unsubscribed",
        "deactivated",
        "no_longer_active",
        "licence",
        "census",
        "incident_event",
        "in_hospital_death",
        "main_event",
        "engine_failure",
        "Censor (1=event)",
        None,
    ]
    assert [name for name in reversed_ if not is_reversed(name)] == []
    assert [name for name in plain if is_reversed(name) or is_two_faced(name)] == []
    for name in ("CENSOR", "Censoring Indicator", "cens"):
        with pytest.warns(pch.DataWarning, match="used both ways"):
            assert pch.SurvivalData.from_frame({"t": [1, 2], name: [1, 1]}, "t", name).n_events == 2


def test_an_unknown_status_is_missing_or_named():
    time, status = [1, 2, 3, 4, 5], ["Dead", "Alive", "Unknown", "Dead", "Alive"]
    with pytest.raises(pch.InputError, match="missing in row 2"):
        pch.SurvivalData(time, status)
    with pytest.warns(pch.DataWarning, match="counted as censored.*na_values='unknown'"):
        assert pch.SurvivalData(time, status, event_value="dead").n == 5
    assert pch.SurvivalData([1, 2], ["None", "stroke"], event_value="stroke").n == 2
    with pytest.raises(pch.InputError, match="perhaps every censored row"):
        pch.SurvivalData([1, 2, 3], [1, None, 1])


@pytest.mark.parametrize(
    "marker",
    [
        "  .  .",
        "__/__/____",
        "00/00/0000",
        "0000-00-00 00:00:00",
        "0001-01-01T00:00:00",
        "00000000",
        "0",
        "unknown",
        "Not known",
        "dd/mm/yyyy",
        "ongoing",
        "9999-12-31",
        "31DEC9999",
        "31/12/9999",
        "99991231",
        "2999-01-01",
        "1900-01-01",
        "1970-01-01",
        datetime.date.max,
        datetime.datetime.min,
    ],
)
def test_ends_that_are_none(marker):
    with collect_warnings():
        data = pch.SurvivalData.from_dates(
            ["2022-01-01"] * 2, ["2022-01-31", marker], closing_date="2022-03-02"
        )
    assert totals(data) == (2, 1, 90)


def test_the_closing_date():
    def closed(start, end, status=None, closing="2022-12-31", **options):
        with collect_warnings():
            return totals(
                pch.SurvivalData.from_dates(start, end, status, closing_date=closing, **options)
            )

    starts, ends = (
        ["2022-12-01", "2022-12-21", "2023-01-05"],
        ["2022-12-11", "2023-01-20", "2023-01-09"],
    )
    assert closed(starts, ends, [1, 1, 1]) == (2, 1, 20)
    assert closed(starts, [*ends[:2], None], missing="drop") == (2, 1, 20)
    assert closed(starts, ends, censor_at=5) == (2, 0, 10)
    west = ["2022-12-31 23:30-05:00", None]
    assert closed(["2022-12-30 23:30-05:00"] * 2, west)[1] == 1
    assert closed(["2022-12-30 12:00+09:00"] * 2, ["2023-01-01 01:00+09:00", None])[1] == 0
    assert closed(["2022-12-30"] * 2, ["2022-12-31 12:00", None], closing="2022-12-31 06:00") == (
        2,
        0,
        2.5,
    )
    with pytest.raises(pch.InputError, match="use closing_date"):
        pch.SurvivalData([1], censor_at="2022-01-01")


def test_ordinary_times_are_no_placeholders():
    for times in ([5, 600, 991, 999], [10, 50, 99], [999, 999], [3000, 9000, 9999]):
        assert pch.SurvivalData(times).n == len(times)
    with pytest.warns(pch.DataWarning, match="code for an unknown time"):
        pch.SurvivalData([3, 40, 70, 888, 999])


def test_day_numbers_spans_and_words_among_numbers():
    with pytest.warns(pch.DataWarning, match="day numbers"):
        data = pch.read(
            text("a,b\n44571,44671.5\n2022-02-01,\n"), start="a", end="b", closing_date="2022-12-31"
        )
    assert totals(data) == (2, 1, 434.5)
    with pytest.raises(pch.InputError, match="entry='a' and time='b'"):
        pch.read(text("a,b\n22000,22100\n"), start="a", end="b")
    spans = ["1 day, 12:00:00", "12:00:00", "2 weeks"]
    assert_allclose(pch.SurvivalData(spans, unit="hours").time, [36, 12, 336])
    for marker, options in (("Unknown", {}), ("k.A.", {"na_values": "k.A."})):
        with pytest.warns(pch.DataWarning, match="Dropped 1"):
            data = pch.read(
                text(f"t;e\n1.250;1\n{marker};1\n2.500;1\n"),
                "t",
                "e",
                decimal=",",
                missing="drop",
                **options,
            )
        assert data.time.tolist() == [1250, 2500]


def test_headers_and_archives(tmp_path):
    assert totals(pch.read(text("0,1\n5,1\n7,0\n"), "0", "1")) == (2, 1, 12)
    assert totals(pch.read(text("1,2\n5,1\n"), 2, header=False)) == (2, 2, 3)
    pd.DataFrame([["a", 5, "dead"], ["b", 7, "alive"]]).to_excel(
        tmp_path / "a.xlsx", header=False, index=False
    )
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.xlsx", "../folder/a.xlsx")
        archive.writestr("README.txt", "words")
    for source in (
        text("a;5;dead\nb;7;alive\n"),
        tmp_path / "a.zip",
        io.BytesIO((tmp_path / "a.zip").read_bytes()),
    ):
        with pytest.warns(pch.DataWarning, match="no header"):
            assert totals(pch.read(source, "2", "3")) == (2, 1, 12)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.csv", "t\n1")
    with pytest.raises(pch.InputError, match=r"must hold one table.*b\.csv"):
        pch.read_frame(tmp_path / "a.zip")


def test_where_works_everywhere(frame, run, tmp_path, monkeypatch):
    where, options = (
        {"sex": "F", "stage": [3, "4"]},
        {"time": "time", "event": "status", "event_value": 2},
    )
    rows = frame[(frame["sex"] == "f") & (frame["stage"] >= 3)]
    right = totals(pch.SurvivalData.from_frame(rows, **options))
    assert totals(pch.SurvivalData.from_frame(frame, where=where, **options)) == right
    chunks = [frame[i : i + 2] for i in range(0, 418, 2)]
    assert totals(pch.EventTable.from_chunks(chunks, [], where=where, **options)) == right
    ours, theirs = (
        pch.fit_regression(frame, "age", where=where, **options),
        pch.fit_regression(rows, "age", **options),
    )
    assert ours.summary().equals(theirs.summary())
    frame.to_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(streaming, "ROWS_PER_CHUNK", 100)
    line = (
        "--time time --event status --event-value 2 --where sex=f --where stage=3 --where stage=4"
    )
    assert run(tmp_path / "a.parquet", f"{line} --stream") == (right, "")
    with pytest.raises(pch.InputError, match="never evaluated"):
        pch.SurvivalData.from_frame(frame, where="age > 50", **options)


def test_splitting_rows_changes_nothing(rng):
    whole = pch.read(FIELD / "5_one_row.csv", "week", "event")
    frame = pch.read_frame(FIELD / "5_start_stop.csv")
    for rows in (frame, frame.sample(frac=1, random_state=0)):
        split = pch.SurvivalData.from_frame(rows, "stop", "event", entry="start", id="id")
        for options in ({}, {"criterion": "cv"}):
            ours, theirs = (pch.fit(data, **options) for data in (split, whole))
            assert (repr(ours), ours.bic) == (repr(theirs), theirs.bic)
            assert_array_equal(ours.bootstrap(20).rates, theirs.bootstrap(20).rates)
        unnamed = pch.SurvivalData.from_frame(rows, "stop", "event", entry="start")
        assert "spells" in pch.fit(unnamed).notes[-1]
    ages = rng.integers(50, 80, 2000)
    late = pch.SurvivalData(ages + rng.integers(1, 10, 2000), rng.random(2000) < 0.2, entry=ages)
    assert "spells" not in repr(pch.fit(late))


def test_recurrent_events_are_resampled_by_subject():
    # Half of the subjects have ten events each, and the others none.
    entry, subject = np.tile(np.arange(10.0), 40), np.repeat(np.arange(40), 10)
    with pytest.warns(pch.DataWarning, match="same status"):
        data = pch.SurvivalData(entry + 1, subject < 20, entry=entry, id=subject)
    assert (data.n, len(data)) == (40, 220)
    spread = pch.fit_fixed(data, []).bootstrap(2000).rates.std()
    assert spread == pytest.approx(0.5 / np.sqrt(40), rel=0.05)
    assert not len(pch.fit(data, criterion="cv").cuts)


AGE_SPELLINGS = [
    ["<1", "1-4", "5-44", "45-84", "85+"],
    ["Under 1 year", "1–4 years", "5 to 44", "45-84*", "85 years and over"],
    ["[0,1)", "[1,5)", "[5,45)", "[45,85)", "[85,Inf)"],
    ["0-1", "1-5", "5-45", "45-85", "≥85"],
    ["00", "01-04", "05-44", "45-84", ">84"],
]
DEATHS, YEARS = [50, 12, 300, 4000, 1500], [10_000, 40_000, 400_000, 350_000, 10_000]


@pytest.mark.parametrize("ages", AGE_SPELLINGS)
def test_life_tables_as_published(ages):
    rows = [
        f'{sex},"{age}",{d // 2},"{y // 2:,}"'
        for sex in "FM"
        for age, d, y in zip(ages, DEATHS, YEARS, strict=True)
    ]
    lines = [
        "Table 1. Deaths",
        "sex,age,deaths,years",
        *rows[::-1],
        ",All ages,5862,810000",
        "",
        "* Provisional, as of May, from a, b, c",
        "Source: invented",
    ]
    names = {"start": "age", "events": "deaths", "exposure": "years"}
    table = pch.EventTable.from_life_table(text("\n".join(lines)), **names)
    assert (table.cuts.tolist(), table.events.tolist(), table.exposure.tolist()) == (
        [1, 5, 45, 85],
        DEATHS,
        YEARS,
    )
    women = pch.EventTable.from_life_table(text("\n".join(lines)), where={"sex": "f"}, **names)
    assert_array_equal(2 * women.events, DEATHS)


def test_doubtful_life_tables(run, tmp_path):
    def load(ages, deaths=(1, 2, 3), **others):
        return pch.EventTable.from_life_table(
            {"start": ages, "events": deaths, "exposure": [9] * 3, **others}
        )

    assert load(["0-4", "5-9", "10-14"])._end == 15
    with pytest.warns(pch.DataWarning, match="total says"):
        load(["0", "1+", "Total"], (1, 2, 30))
    with pytest.warns(pch.DataWarning, match="left out"):
        load(["0", "1+", "Not stated"])
    for ages, problem in (
        (["0-9", "0-4", "5-9"], "overlaps"),
        (["0", "4-Jan", "5"], "not a number or a period"),
        (["0-27 days", "1-11 months", "1 year"], "mixes units"),
    ):
        with pytest.raises(pch.InputError, match=problem):
            load(ages)
    path = tmp_path / "a.csv"
    path.write_text("sex,age,deaths,person_years\nF,0,1,5\nM,0,2,5\nBoth sexes,0,3,10\n")
    advice = re.search(r"--where '[^']*'", run(path, f"--start age {LIFE}")[1])[0]
    assert run(path, f"--start age {LIFE} {advice}") == ((None, 3, 10), "")


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 5)), min_size=2, max_size=8))
def test_counts_equal_their_records(rows):
    events, censored = np.array(rows).T
    ends = 2.0 * np.arange(1, len(rows) + 1)
    frame = {
        "from": ends - 2,
        "to": ends,
        "events": events,
        "lost": censored,
        "risk": np.cumsum((events + censored)[::-1])[::-1],
    }
    for timing, times in (("end", ends), ("middle", ends - 1)):
        records = pch.SurvivalData(
            np.tile(times, 2), np.repeat([1, 0], len(rows)), weights=np.append(events, censored)
        )
        right = records.tabulate(ends[:-1])
        for names in ({"start": "from", "censored": "lost"}, {"end": "to", "censored": "lost"}):
            table = pch.EventTable.from_counts(frame, timing=timing, **names)
            assert table.n == right.n
            assert_allclose(table.to_frame(), right.to_frame())
    table = pch.EventTable.from_counts(frame, start="from", at_risk="risk")
    assert (table.n, table.exposure.tolist()) == (right.n, (2 * frame["risk"]).tolist())


def test_counts_with_survivors_and_open_ends():
    counts = {"start": ["0-4", "5-9", "10+"], "events": [2, 3, 0], "lost": [0, 1, 4]}
    assert totals(pch.EventTable.from_counts(counts, censored="lost")) == (10, 5, 90)
    assert totals(pch.EventTable.from_counts(counts, n=100)) == (100, 5, 990)
    with pytest.raises(pch.InputError, match="open period"):
        pch.EventTable.from_counts(counts, events="lost", n=100)
    with pytest.raises(pch.InputError, match="how many were at risk"):
        pch.EventTable.from_counts(counts)


def renewals(n, months=1, days_early=0):
    rng, closing = np.random.default_rng(n), pd.Timestamp("2023-12-31")
    start = pd.Series(closing - pd.to_timedelta(rng.integers(1, 1095 * months, n), "D"))
    periods, end = rng.geometric(0.06, n).clip(0, 40), start.copy()
    for k in np.unique(periods):
        end[periods == k] = start[periods == k] + pd.DateOffset(months=int(k) * months)
    return pd.DataFrame(
        {"s": start, "e": (end - pd.Timedelta(days=days_early)).where(end <= closing)}
    )


@pytest.mark.parametrize(
    ("n", "months", "days_early"), [(800, 1, 0), (5000, 3, 1), (300_000, 1, 0)]
)
def test_monthly_renewals_have_a_flat_hazard(n, months, days_early):
    options = {"start": "s", "end": "e", "closing_date": "2023-12-31"}
    frame = renewals(n, months, days_early)
    for unit, month in (
        ("days", 30.4375),
        ("weeks", 30.4375 / 7),
        ("months", 1),
        ("years", 1 / 12),
    ):
        fit = pch.fit(pch.SurvivalData.from_frame(frame, unit=unit, **options), criterion="ebic")
        assert_allclose(fit.rates * month * months, [0.06], rtol=3 / np.sqrt(n / 2))
        assert_allclose(np.diff(fit.grid), month * months)
        assert "calendar" in fit.notes[-1]
    days = pch.SurvivalData.from_frame(frame, calendar=False, **options)
    assert_array_equal(days.time[days.event], (frame["e"] - frame["s"]).dt.days.dropna())


@pytest.mark.parametrize("unit", ["days", "months"])
def test_renewals_among_other_ends(unit, run):
    with pytest.warns(pch.DataWarning, match="heaped"):
        data = pch.read(
            FIELD / "9b_renewals.csv", start="s", end="e", closing_date="2023-12-31", unit=unit
        )
    fit = pch.fit(data, criterion="ebic")
    assert_allclose(fit.rates * (30.4375 if unit == "days" else 1), [0.06], rtol=0.04)
    line = f"--start s --end e --closing-date 2023-12-31 --unit {unit}"
    assert run("9b", f"{line} --stream")[0] == pytest.approx(totals(data))


def test_covariates_that_are_dates_or_have_words_for_gaps(frame, tmp_path):
    options = {"time": "time", "event": "status", "event_value": 2, "cuts": []}
    days = (frame["age"] * 365.25).round()
    frame["born"], frame["year"] = (
        pd.Timestamp("1980-01-01") - pd.to_timedelta(days, "D"),
        1980 - days / 365.25,
    )
    frame["written"] = frame["born"].dt.strftime("%d/%m/%Y")
    right = pch.fit_regression(frame, "year", **options)
    for name in ("born", "written"):
        model = pch.fit_regression(frame, [name], **options)
        assert_allclose(model.coefficients, right.coefficients, rtol=1e-6)
        assert "per year" in model.notes[-1]
        pch.save(model, tmp_path / "a.json")
        assert_allclose(
            pch.load(tmp_path / "a.json").predict_survival(frame[:1], [999]),
            right.predict_survival(frame[:1], [999]),
        )
    frame["noted"] = frame["chol"].astype(object).where(frame["chol"].notna(), "Unknown")
    frame["coded"] = frame["chol"].fillna(-9)
    with collect_warnings():
        found = [
            pch.fit_regression(
                frame, [name], missing="drop", na_values={"coded": -9}, **options
            ).coefficients
            for name in ("chol", "noted", "coded")
        ]
    assert_allclose(found[1:], [found[0]] * 2)


def test_the_data_panel(monkeypatch):
    def opened(name, kind="durations", **values):
        explorer = pch.explore(next(Path().glob(f"{name}*")))
        find(explorer, f"kind-{kind}").click()
        for control, value in values.items():
            find(explorer, control.replace("_", "-")).value = value
        find(explorer, "accept").click()
        assert "pch-error" not in page_text(explorer)
        with collect_warnings():
            assert_code_reproduces(explorer)
        explorer.close()
        return totals(explorer.fit.data)

    monkeypatch.chdir(FIELD)
    assert (
        opened("6c", "dates", pick_end="left", pick_start="joined", closing_date="2022-12-31")
        == SIX
    )
    assert opened(
        "3c", pick_time="months", pick_event="dead", na_values="9999; x", drop=True, censor_at="20"
    ) == (8, 3, 125)
    assert opened(
        "5_start", pick_time="stop", pick_event="event", pick_entry="start", pick_id="id"
    ) == (60, 38, 1227)
    assert (
        opened("7a", "table", pick_start="age", pick_events="deaths", pick_exposure="person_years")
        == AGES
    )
    assert opened(
        "1e", "table", pick_start="", pick_end="day", pick_events="died", pick_censored="removed"
    ) == (
        20,
        11,
        74,
    )
    assert opened("8b", no_header=True, pick_time="2", pick_event="3") == EIGHT
    assert opened(
        "8a", pick_time="hours", pick_event="", pick_where="failed", where_value=True
    ) == (5, 5, 4100)
