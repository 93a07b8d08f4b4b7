"""Whatever our own readers are given, they return a result or raise an InputError.

For a search of some minutes, set HYPOTHESIS_PROFILE=long.
"""

import contextlib
import functools
import io
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import pchwidget as pch
from pchwidget.storage import files

pytestmark = pytest.mark.filterwarnings("ignore::pchwidget.DataWarning")
SAMPLES = sorted((Path(__file__).parent / "stored" / "format-1").glob("*.json"))
ODD = ["", " ", "NA", "٣", "²", "½", "\0", "\ufeff", "9" * 30, "9" * 5000, "\n", '"', "−", "\ud800"]
NUMBER = [*"019.,-+e%' _", "1e999", "inf", "nan", "000", "12", " days", "d", "$", "<", "0x"]
DATE = [*"/-.: T,Z+", "2020", "01", "31", "13", "99", "0000", "9999", "Jan", "março", "pm"]
DATE += ["UTC", "CET", "+25:00", "+01", "12:30", "24:00:60", "W05", "1e5", "2020-02-30", "1/2/2020"]
LABEL = [*"0159-–<>+[]()., ", "10", "85", " to ", "under ", " and over", " years", "total", "1e9"]
TEXT = [*",;\t|\"'# \r1a.", "\n", "\n", "t", "e", "t,e\n", "1,1\n", "2;0\n", "sep=;\n", "Note: "]


def made_of(pieces, most=7):
    piece = st.sampled_from(pieces * 3 + ODD)
    return st.lists(piece, max_size=most).map("".join) | st.text(max_size=6)


def column_of(pieces, sound):
    cells = st.lists(made_of(pieces) | st.sampled_from(sound), min_size=1, max_size=4)
    return cells.map(lambda each: pd.Series(each, dtype=object))


def refused_or(call, *arguments, **options):
    with contextlib.suppress(pch.InputError):
        assert repr(call(*arguments, **options))


@given(column_of(NUMBER, ["1", "2.5", "3,5", "1,000"]))
def test_numbers(cells):
    refused_or(pch.SurvivalData, cells)


@example(pd.Series(["1/2/2020 13T"]), True)
@given(column_of(DATE, ["2020-03-01", "13/02/2020", "2020.5"]), st.sampled_from([None, True]))
def test_dates(cells, dayfirst):
    start = pd.Series(["1900-01-01"] * len(cells))
    refused_or(pch.SurvivalData.from_dates, start, cells, [1] * len(cells), dayfirst=dayfirst)


@example(pd.Series(["1-", "<0"]))
@given(column_of(LABEL, ["<1", "1-4", "5-9", "10+"]))
def test_age_labels(cells):
    frame = pd.DataFrame({"age": cells, "deaths": 1, "years": 10})
    refused_or(
        pch.EventTable.from_life_table, frame, start="age", events="deaths", exposure="years"
    )


@given(
    made_of(TEXT, 25),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.binary(max_size=3),
    st.sampled_from([None, True, False]),
)
def test_delimited_text(text, encoding, stray, header):
    content = text.encode(encoding, "replace") + stray
    refused_or(pch.read_frame, io.BytesIO(content), header=header)
    refused_or(pch.read, io.BytesIO(content), "t", "e", header=header)


@functools.cache
def places_in(path):
    """List the ways to all fields of a saved file, and to the first items of its lists."""

    def walk(value, way):
        items = value.items() if isinstance(value, dict) else ()
        for key, item in enumerate(value[:2]) if isinstance(value, list) else items:
            yield (*way, key)
            yield from walk(item, (*way, key))

    return list(walk({"result": json.loads(path.read_text())["result"]}, ()))


VALUES = [None, True, -1, 0, 10**9, 10**30, 0.5, "", "inf", "steps", "array", "result", [], {}]
VALUES += [[10**9], [[1]], {"kind": "same", "as": "result"}, {"kind": "tuple", "items": []}]


@given(st.sampled_from([each for each in SAMPLES if each.stem != "answers"]), st.data())
def test_saved_files_with_a_right_checksum(tmp_path_factory, path, data):
    document = parent = json.loads(path.read_text())
    *way, last = data.draw(st.sampled_from(places_in(path)))
    for key in way:
        parent = parent[key]
    parent[last] = data.draw(st.sampled_from(VALUES))
    document["sha256"] = files._digest(document["result"])
    (target := tmp_path_factory.getbasetemp() / "fuzzed.json").write_text(json.dumps(document))
    refused_or(pch.load, target)
