"""The PBC table, saved in many ways, always gives the same records."""

import bz2
import gzip
import io
import lzma
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

import pchwidget as pch

COLUMNS = {"time": "time", "event": "status", "event_value": 2}


def grouped(frame, mark):
    return frame.assign(time=[f"{days:,}".replace(",", mark) for days in frame["time"]])


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


TEXTS = {
    "plain": csv,
    "index": lambda f: f.to_csv(),
    "tabs": lambda f: csv(f, sep="\t"),
    "pipes": lambda f: csv(f, sep="|"),
    "spaces": lambda f: f.to_string(index=False, na_rep="NA"),
    "r row names": lambda f: f.to_csv(sep=" ", index_label=False, na_rep="NA"),
    "decimal commas": lambda f: csv(f.astype({"time": float}), sep=";", decimal=","),
    "thousands commas": lambda f: csv(grouped(f, ",")),
    "thousands points": lambda f: csv(grouped(f, "."), sep=";", decimal=","),
    "thousands spaces": lambda f: csv(grouped(f, "\u00a0"), sep=";", decimal=","),
    "sep line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "titles": lambda f: 'PBC, "Mayo Clinic\nExported: 2024\n\n' + csv(f),
    "padded title": lambda f: "PBC" + "," * 19 + "\n" + "," * 19 + "\n" + csv(f),
    "comments": lambda f: "#" + "\t".join("x" * 20) + "\n# more\n" + csv(f, sep="\t"),
    "header as comment": lambda f: "# " + csv(f[["time", "status"]], sep=" "),
    "empty rows": lambda f: csv(f).replace("\n", "\n\n", 5) + "," * 19 + "\n\n",
    "windows lines": lambda f: csv(f, lineterminator="\r\n"),
    "old mac lines": lambda f: csv(f, lineterminator="\r"),
    "trailing separator": lambda f: csv(f).replace("\n", ",\n"),
    "padded names": lambda f: csv(f.rename(columns={"time": " Time ", "status": "STATUS"})),
    "line break in a cell": lambda f: csv(f.assign(sex="a,\nb")),
}


def assert_is_pbc(data):
    pbc = pch.datasets.pbc()
    assert_array_equal(data.time, pbc.time)
    assert_array_equal(data.event, pbc.event)


@pytest.mark.parametrize("name", TEXTS)
def test_text(name, frame, tmp_path):
    path = tmp_path / "pbc.txt"
    path.write_bytes(TEXTS[name](frame).encode())
    assert_is_pbc(pch.read(path, **COLUMNS))
    assert_is_pbc(pch.SurvivalData.from_frame(pch.read_frame(path), **COLUMNS))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding, frame):
    content = csv(frame[["time", "status"]].rename(columns={"time": "durée"})).encode(encoding)
    assert_is_pbc(pch.read(io.BytesIO(content), **COLUMNS | {"time": "DURÉE"}))


def test_compressed(frame, tmp_path):
    (tmp_path / "pbc.csv.gz").write_bytes(gzip.compress(csv(frame).encode()))
    assert_is_pbc(pch.read(tmp_path / "pbc.csv.gz", **COLUMNS))


@pytest.mark.parametrize("marker", ["NA", "#N/A", ".", "[Not Available]", "", " n/a "])
def test_markers_are_missing_and_errors_give_the_row_in_the_file(marker):
    text = f"A title\n\ntime,status\n1,1\n\n{marker},0\n3,{marker}\n"
    with pytest.raises(pch.InputError, match=r"'time'.*missing in row 6 of the file"):
        pch.read(io.StringIO(text), "time", "status")
    with pytest.warns(pch.DataWarning, match="Dropped 2 of 3"):
        assert pch.read(io.StringIO(text), "time", "status", missing="drop").time.tolist() == [1]


def test_an_unclear_mark_is_asked_for():
    text = "time;status\n400;1\n4.500;0\n"
    with pytest.raises(pch.InputError, match="decimal="):
        pch.read(io.StringIO(text), "time")
    assert pch.read(io.StringIO(text), "time", decimal=",").time.tolist() == [400, 4500]
    assert pch.read(io.StringIO(text), "time", decimal=".").time.tolist() == [400, 4.5]
    assert pch.read(io.StringIO("time\n1,5\n2,25\n"), "time").time.tolist() == [1.5, 2.25]


def test_excel(frame, tmp_path):
    path = tmp_path / "pbc.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["a trial"]}).to_excel(book, sheet_name="Notes", index=False)
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "The PBC trial"
    for sheet in (None, "data", 1):
        assert_is_pbc(pch.read(path, sheet=sheet, **COLUMNS))
    with pytest.raises(pch.InputError, match=r"\['Notes', 'Data'\].*sheet="):
        pch.read_frame(path)


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels(frame, tmp_path, suffix):
    path, labels = tmp_path / f"pbc.{suffix}", {0: "alive", 1: "transplant", 2: "dead"}
    write = getattr(pyreadstat, f"write_{suffix}")
    write(frame[["time", "status"]], str(path), variable_value_labels={"status": labels})
    for value in (2, "Dead"):
        assert_is_pbc(pch.read(path, "time", "status", event_value=value))
    with pytest.raises(pch.InputError, match=r"'transplant' \(25 rows\)"):
        pch.read(path, "time", "status")
    died = frame[["time"]].assign(status=(frame["status"] == 2) + 1)
    write(died, str(path), variable_value_labels={"status": {1: "alive", 2: "dead"}})
    assert_is_pbc(pch.read(path, "time", "status"))


def test_sas_and_parquet(frame, tmp_path):
    pyreadstat.write_xport(frame[["time", "status"]], str(tmp_path / "pbc.xpt"))
    frame.to_parquet(tmp_path / "pbc.parquet")
    for name in ("pbc.xpt", "pbc.parquet"):
        assert_is_pbc(pch.read(tmp_path / name, **COLUMNS))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"", "no row of column names"),
        ("a.csv", b"time,status\n", "no rows"),
        ("a.csv", b"1,0\n2,1\n", "column names|no column"),
        ("a.csv", b"time,status\n1,0\n2,5,1\n3,1\n", "more than its 2 values in row 3"),
        ("a.csv", b'time,status\n1,"0\n2,1\n', "quote"),
        ("a.csv", b"time,time\n1,0\n", "matches 2 columns"),
        ("a.csv", bytes(range(256)) * 9, "not a text file"),
        *(
            (f"a.{kind}", b"junk", "Could not read")
            for kind in ("xlsx", "xls", "sas7bdat", "parquet")
        ),
    ],
)
def test_bad_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(pch.InputError, match=message):
        pch.read(tmp_path / name, "time")


def test_a_missing_extra_gives_its_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    (tmp_path / "a.sav").touch()
    with pytest.raises(ImportError, match=r"pip install.*\[files\]"):
        pch.read(tmp_path / "a.sav", "time")


def read_text(text, **options):
    return pch.read(io.StringIO(text), "time", **options)


def test_the_decimal_mark_is_never_overruled_or_taken_from_prose():
    with pytest.raises(pch.InputError, match=r"row 3 .*1\.5"):
        read_text("time;e\n2,5;1\n1.5;0\n", decimal=",")
    with pytest.raises(pch.InputError, match="decimal="):
        read_text("time;note\n400;dose\n4.500;1.5\n")
    with pytest.raises(pch.InputError, match="decimal="):
        read_text("time;age\n1.200;61,5\n4.500;70,25\n")
    assert read_text("time;age\n400;61,5\n4.500;70,25\n").time.tolist() == [400, 4500]


def test_rows_that_are_not_what_they_seem():
    with pytest.warns(pch.DataWarning, match="'note'.*row 2.*stray quote"):
        read_text('time,note\n1,"tall\n2,a\n3,b"\n4,c\n')
    with pytest.warns(pch.DataWarning, match="Row 5 of the file says 'Total'"):
        read_text("id,time\na,1\nb,2\nc,3\nTotal,6\n")
    with pytest.raises(pch.InputError, match="missing in row 3"):
        read_text("time,status\n1,1\nNA,NA\n2,0\n")


@pytest.mark.parametrize("kind", ["excel", "parquet"])
def test_a_stream_without_a_name(frame, kind):
    stream = io.BytesIO()
    getattr(frame, f"to_{kind}")(stream)
    stream.seek(0)
    assert_is_pbc(pch.read(stream, **COLUMNS))


IDS = {
    "18 digits": [str(123456789012345000 + i) for i in range(300)],
    "25 digits": [f"1{i:024}" for i in range(300)],
    "18 digits and a gap": ["", *(str(123456789012345000 + i) for i in range(300))],
    "dotted": [f"{1 + i // 100}.{i % 100}" for i in range(300)],
    "leading zeros": [f"{i % 100:0{3 + i // 100}}" for i in range(300)],
}


@pytest.mark.parametrize("sep", ["\t", ";", ",", "|"])
@pytest.mark.parametrize("kind", IDS)
def test_ids_never_merge(kind, sep):
    text = "".join(f"{each}{sep}{i}\n" for i, each in enumerate(IDS[kind]))
    frame = pch.read_frame(io.StringIO(f"patient_id{sep}time\n{text}"))
    assert frame["patient_id"].nunique() == 300
    assert frame["time"].dtype.kind == "i"


def test_ids_that_have_lost_digits_warn():
    frame = {"id": 1e17 + np.arange(3.0) * 64, "t": [1, 2, 3]}
    with pytest.warns(pch.DataWarning, match="'id'.*digits are lost"):
        pch.fit_regression(frame, "1", time="t", id="id")


def test_two_spellings_of_a_measurement_are_one_number():
    assert pch.read_frame(io.StringIO("dose\tx\n2.5\t1\n2.50\t2\n"))["dose"].tolist() == [2.5, 2.5]


@pytest.mark.parametrize("sep", [",", "\t"])
@pytest.mark.slow
def test_a_very_wide_table(sep):
    names = ["time", *(f"expression_of_gene_{i}" for i in range(20_000))]
    rows = [names, *([str(t)] * len(names) for t in (1, 2, 3))]
    text = "\n".join(map(sep.join, rows))
    assert pch.read(io.StringIO(text), "time").time.tolist() == [1, 2, 3]


def test_running_out_of_memory_is_called_that(monkeypatch):
    def fail(*_, **__):
        raise pd.errors.ParserError("Error tokenizing data. C error: out of memory")

    monkeypatch.setattr(pd, "read_csv", fail)
    with pytest.raises(MemoryError, match="chunks"):
        read_text("time\n1\n")


@pytest.mark.parametrize(("module", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_open_files_packed_or_not(frame, tmp_path, module, suffix):
    path = tmp_path / f"pbc.csv.{suffix}"
    path.write_bytes(module.compress(csv(frame).encode()))
    for opener, mode in [(module.open, "rb"), (module.open, "rt"), (open, "rb")]:
        with opener(path, mode) as file:
            assert_is_pbc(pch.read(file, **COLUMNS))
        with opener(path, mode) as file:
            explorer = pch.explore(file, **COLUMNS)
        assert_is_pbc(explorer.fit.data)
        explorer.close()


@pytest.mark.parametrize("late", ["7", "7.5", "", "seven", "TRUE", "inf", "1" * 19, "9" * 19])
def test_a_late_surprise_reads_as_if_no_type_had_been_assumed(late, tmp_path, monkeypatch):
    lines = [f"{i},{i % 3},arm {i % 2}" for i in range(3000)]
    (tmp_path / "a.csv").write_text("\n".join(["t,dose,arm", *lines, f"1,{late},"]))
    whole = pch.read_frame(tmp_path / "a.csv")
    monkeypatch.setattr("pchwidget.io.delimited._FIRST_ROWS", 10_000)
    pd.testing.assert_frame_equal(pch.read_frame(tmp_path / "a.csv"), whole)
