import csv
import io
import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pchwidget as pch
from pchwidget.cli import loading, main
from pchwidget.data import streaming
from pchwidget.io.csv_export import csv_text

PBC = "fit pbc.csv --time time --event status --event-value 2"


@pytest.fixture
def run(frame, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame.to_csv("pbc.csv", index=False)

    def run(command, status=0):
        assert main(shlex.split(command)) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--spacing 10", lambda d: pch.fit(d, spacing=10)),
        (
            "--criterion cv --folds 5 --seed 2",
            lambda d: pch.fit(d, criterion="cv", folds=5, seed=2),
        ),
        ("--penalty 0.5", lambda d: pch.fit(d, penalty=0.5)),
        ("--cuts 1000,3000", lambda d: pch.fit_fixed(d, [1000, 3000])),
        ("--n-cuts 2 --min-events 9", lambda d: pch.fit_exact(d, n_cuts=2, min_events=9)),
        ("--method average", pch.fit_average),
        ("--method ridge --order 1 --penalty 40", lambda d: pch.fit_ridge(d, order=1, penalty=40)),
    ],
)
def test_results_are_the_librarys(run, pbc, options, expected):
    fit = expected(pbc)
    assert_allclose(
        pd.read_csv(io.StringIO(run(f"{PBC} {options} --format csv").out)), fit.summary()
    )
    document = json.loads(run(f"{PBC} {options} --format json --bootstrap 5").out)
    assert document["rates"] == fit.rates.tolist()
    assert document["segments"][-1]["end"] is None
    bands = fit.bootstrap(5, seed=2 if "--seed 2" in options else 0)
    assert document["quantiles"][0]["median"] == bands.quantile(0.25)["median"].item()


def test_files_are_written(run, tmp_path):
    assert run(f"{PBC} --spacing 10 --bootstrap 20 -o a.json --figure a.png").out == ""
    assert json.loads((tmp_path / "a.json").read_text())["cuts"] == [3080]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "1 cut at 3080" in run(f"{PBC} --spacing 10").out


def test_covariate_names_stay_text(run, frame):
    frame.rename(columns={"age": "=1+1", "bili": "$exit()^$"}).to_csv("pbc.csv", index=False)
    output = run(
        f"{PBC} --covariates =1+1 '$exit()^$' --format csv --bootstrap 3 --figure a.svg"
    ).out
    assert pd.read_csv(io.StringIO(output))["term"].tolist() == ["'=1+1", "$exit()^$"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv --time t", "no file"),
        ("fit pbc.csv", "The file has: id, time"),
        ("fit pbc.csv --time tme", "Did you mean 'time'"),
        ("fit pbc.csv --time time --event status", "--event-value VALUE"),
        ("fit pbc.csv --time chol", "--missing drop"),
        (f"{PBC} --spacing 1e-9", "try --spacing 50"),
        (f"{PBC} --method average --penalty 1", "--penalty does not apply"),
        (f"{PBC} --bootstrap 0", "whole number"),
        (f"{PBC} --id id --stream", "--id"),
        (f"{PBC} --figure no/a.png", "folder"),
        (f"{PBC} --figure pbc.csv", "overwrite"),
    ],
)
def test_bad_input_gives_a_short_message_and_keeps_the_output(run, tmp_path, command, message):
    (tmp_path / "out.csv").write_text("old")
    result = run(f"{command} -o out.csv", status=1)
    assert message in result.err
    assert result.err.count("\n") == 1
    assert (tmp_path / "out.csv").read_text() == "old"


def test_explore_refuses_a_bad_file_before_serving(run):
    assert "Did you mean" in run("explore pbc.csv --time tme", status=1).err


@pytest.mark.parametrize("command", ["fit", "explore"])
def test_help_has_examples(command):
    result = subprocess.run(
        [sys.executable, "-m", "pchwidget", command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert f"examples:\n  pchwidget {command}" in result.stdout


@pytest.mark.parametrize("name", ["big.csv", "big.parquet"])
@pytest.mark.parametrize("options", ["", "--spacing 2", "--cuts 20,50"])
def test_streaming_equals_reading(run, monkeypatch, name, options):
    monkeypatch.setattr(streaming, "ROWS_PER_CHUNK", 700)
    data = pch.datasets.simulate("steps", 3000)
    frame = pd.DataFrame({"t": np.ceil(data.time), "e": np.where(data.event, "dead", "alive")})
    frame = frame.sort_values("t", ignore_index=True)
    save = frame.to_parquet if "parquet" in name else frame.to_csv
    save(name, index=False)
    command = f"fit {name} --time t --event e --format csv {options}"
    assert run(f"{command} --stream").out == run(command).out
    frame.loc[2500, "t"] = -1
    save(name, index=False)
    row = 2501 if "parquet" in name else 2502
    assert f"row {row} (-1.0) of the file" in run(f"{command} --stream", status=1).err


def test_dates_intervals_and_life_tables(run, tmp_path):
    for text, options, rate in [
        (
            "a,b\n2024-01-01,2024-01-15\n2024-01-01,\n",
            "--start a --end b --closing-date 2024-01-15 --unit weeks",
            0.25,
        ),
        ("a,b\n0,1\n1,inf\n", "--left a --right b", np.log(2)),
        ("a,b,d,y\n0,5,1,10\n5,10,1,10\n", "--start a --end b --events d --exposure y", 0.1),
    ]:
        (tmp_path / "a.csv").write_text(text)
        assert_allclose(json.loads(run(f"fit a.csv {options} --format json").out)["rates"], [rate])


def test_several_event_values_and_a_binary_output(run):
    assert "186 events" in run("fit pbc.csv --time time --event status --event-value 1,2").out
    assert "writes text" in run(f"{PBC} -o fit.xlsx", status=1).err


@pytest.mark.parametrize("options", ["--spacing 0.5", "--spacing 1", "--spacing 500", "--grid 4,8"])
def test_a_streamed_file_gives_the_same_warnings_and_notes(run, monkeypatch, rng, options):
    monkeypatch.setattr(streaming, "ROWS_PER_CHUNK", 700)
    weeks = np.floor(rng.exponential(25, 3000))
    weeks = np.where(rng.random(3000) < 0.7, weeks // 4 * 4, weeks)
    pd.DataFrame({"t": np.minimum(weeks, 80), "e": weeks < 80}).to_csv("a.csv", index=False)
    command = f"fit a.csv --time t --event e --format csv {options}"
    whole = run(command)
    assert "at time 0" in whole.err
    assert run(f"{command} --stream") == whole


@pytest.mark.parametrize("text", ["b;=1+1", "b\t@x", "b; -x", "b\r=1", 'b";=1'])
def test_no_spreadsheet_finds_a_formula_in_csv(text):
    written = csv_text(pd.DataFrame({"group": [text], "term": [text], "rate": [-0.1]}))
    assert pd.read_csv(io.StringIO(written)).iloc[0][["group", "rate"]].tolist() == [text, -0.1]
    for sep in ",;\t":
        cells = [c for row in csv.reader(io.StringIO(written, ""), delimiter=sep) for c in row]
        assert not [c for c in cells if c.lstrip().startswith(("=", "@", "-x"))]


@pytest.mark.usefixtures("run")
def test_csv_is_utf_8_on_any_console(frame):
    frame.rename(columns={"age": "возраст"}).to_csv("pbc.csv", index=False)
    command = [sys.executable, "-m", "pchwidget", *PBC.split(), "--covariates", "возраст"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert (
        "возраст," in subprocess.check_output([*command, "--format=csv"], env=environment).decode()
    )


@pytest.mark.parametrize("options", ["--folds 5", "--criterion ebic --penalty 1", "--jobs 2"])
def test_an_option_without_effect_warns(run, options):
    assert f"{options.split()[0]} has no effect" in run(f"{PBC} {options}").err


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.xz", "a.parquet"])
def test_streaming_goes_by_the_unpacked_size(run, monkeypatch, name):
    frame = pd.DataFrame({"t": np.arange(50_000) % 10 + 1})
    (frame.to_parquet if "parquet" in name else frame.to_csv)(name, index=False)
    assert os.path.getsize(name) < 50_000
    for limit, streamed in [(50_000, True), (500_000, False)]:
        monkeypatch.setattr(loading, "_STREAM_FROM_BYTES", limit)
        assert ("Poisson counts" in run(f"fit {name} --time t --bootstrap 2").out) == streamed


def test_the_column_given_as_the_id_is_text(run, tmp_path):
    rows = "".join(f"1.{i};{i};{i % 2}\n" for i in range(1, 21))
    (tmp_path / "a.csv").write_text(f"who;t;x\n{rows}")
    assert "20 subjects" in run("fit a.csv --time t --covariates x --id who").out
