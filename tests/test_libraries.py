"""Where the libraries that we build on would lose something, or act behind the user's back."""

import datetime
import json
import os
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pchwidget as pch
from pchwidget import widgets
from pchwidget.io import binary_formats

PBC = {"time": "time", "event": "status", "event_value": 2, "cuts": [2000]}
LONG = 10**17


def test_the_package_never_touches_the_filters_of_warnings(frame):
    # One import of bqplot is the exception. It happens once, before any thread of ours starts.
    sources = set(Path(pch.__file__).parent.rglob("*.py")) - {Path(widgets.__file__)}
    calls = ("catch_warnings(", "simplefilter(")
    assert not [x for x in sources if any(c in x.read_text(encoding="utf-8") for c in calls)]

    def work(_):
        return pch.fit_regression(frame, "age + C(edema)", **PBC).predict_survival(frame[:2], [9])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(12)))
    assert ("ignore", None, Warning, None, 0) not in warnings.filters


def test_a_new_level_that_a_transform_makes_is_refused(frame):
    model = pch.fit_regression(frame, "C(np.floor(center(age) / 40))", **PBC)
    assert model.predict_survival(frame[:3], [9]).shape == (3, 1)
    with pytest.raises(pch.InputError, match="has not seen in row 0"):
        model.predict_survival(frame[:1].assign(age=200), [9])


def _parquet(columns, folder):
    pq.write_table(pa.table(columns), folder / "a.parquet")
    return folder / "a.parquet"


CONTAINERS = {
    "parquet": _parquet,
    "arrow": lambda columns, _: pa.table(columns),
    "polars": lambda columns, _: pl.DataFrame(columns),
    "lists": lambda columns, _: columns | {"id": [each or np.nan for each in columns["id"]]},
    "nullable": lambda columns, _: columns | {"id": pd.array(columns["id"], "Int64")},
    "pandas": lambda columns, _: pd.DataFrame(columns | {"id": pd.array(columns["id"], "Int64")}),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("marker", [None, LONG])
def test_long_ids_beside_a_gap_stay_apart(container, marker, rng, tmp_path):
    ids, times = [LONG + i // 2 for i in range(120)], np.tile([1, 2], 60) + rng.random(120)
    columns = {"id": [*ids, None], "t": [*times, 1.0], "x": rng.normal(size=121).tolist()}
    source, count = CONTAINERS[container](columns, tmp_path), 60 - bool(marker)
    options = {"time": "t", "missing": "drop", "na_values": marker}
    with pytest.warns(pch.DataWarning):
        model = pch.fit_frailty(source, "x", cluster="id", cuts=[], **options)
    assert model.frailties.index.tolist() == sorted(set(ids) - {marker})
    with pytest.warns(pch.DataWarning):
        assert pch.fit(source, id="id", **options).data.n == count


def test_long_ids_that_come_as_floats_get_a_warning(frame):
    frame["home"] = LONG + 64.0 * (frame.index // 3)
    with pytest.warns(pch.DataWarning, match="last digits are lost"):
        pch.fit_frailty(frame, "age", cluster="home", **PBC)


@pytest.mark.parametrize("first", [LONG, 2**63 + 5])
def test_long_levels_predict_apart(frame, first, tmp_path):
    frame["code"] = np.uint64(first) + (frame.index % 3).to_numpy(np.uint64)
    long, short = (
        pch.fit_regression(each, "C(code)", **PBC)
        for each in (frame, frame.assign(code=frame.index % 3))
    )
    expected = short.predict_survival(pd.DataFrame({"code": [0, 1, 2]}), [2000])
    pch.save(long, tmp_path / "a.json")
    for model in (long, pch.load(tmp_path / "a.json")):
        assert model.predict_survival(frame[:3], [2000]).equals(expected)
    with pytest.raises(pch.InputError, match="has not seen"):
        long.predict_survival(frame[:1].assign(code=np.uint64(first + 3)), [2000])


def test_a_notebook_typesets_no_label(frame):
    groups = pch.compare(
        frame.assign(plan=np.where(frame["age"] < 50, "$0-$50", "$50-$99")),
        "plan",
        **PBC | {"cuts": None},
    )
    for shown in (groups, groups.summary(), pch.assess(pch.datasets.pbc())):
        assert shown._repr_html_().startswith('<div class="tex2jax_ignore mathjax_ignore">')
        assert shown._repr_html_().endswith("</div>")


@pytest.mark.parametrize(
    "formula",
    ["ph.ecog + age", "C(körper)", "(age + bili):sex", "np.log(center(age) + 99)", "age * sex"],
)
def test_only_code_needs_trust(frame, formula, tmp_path):
    frame["ph.ecog"], frame["körper"] = frame["bili"], frame["edema"]
    model = pch.fit_regression(frame, formula, **PBC)
    pch.save(model, tmp_path / "a.json")
    if code := "99" in formula:
        with pytest.raises(pch.InputError, match="trust=True"):
            pch.load(tmp_path / "a.json")
    loaded = pch.load(tmp_path / "a.json", trust=code)
    assert loaded.predict_survival(frame, [900]).equals(model.predict_survival(frame, [900]))


DAYS = pd.date_range("2020-01-01", periods=3)
LEVELS = {
    "cut": pd.cut([1.5, 3], 3).categories,
    "dates": DAYS,
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "days": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
    "spans": DAYS - DAYS[0],
    "months": pd.period_range("2020-01", periods=3, freq="M"),
}


@pytest.mark.parametrize("kind", LEVELS)
def test_levels_of_any_kind_are_saved(frame, kind, tmp_path):
    frame["level"] = pd.Categorical.from_codes(frame.index % 3, list(LEVELS[kind]))
    model = pch.fit_regression(frame, "level", **PBC)
    pch.save(model, tmp_path / "a.json")
    loaded = pch.load(tmp_path / "a.json")
    assert loaded.predict_survival(frame, [900]).equals(model.predict_survival(frame, [900]))


def test_threads_save_to_one_long_name_with_the_usual_permissions(pbc, tmp_path):
    fit, path = pch.fit(pbc, cuts=[2000]), tmp_path / ("a" * 245 + ".json")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: pch.save(fit, path), range(40)))
    assert repr(pch.load(path)) == repr(fit)
    assert os.listdir(tmp_path) == [path.name]
    (tmp_path / "plain").touch()
    assert path.stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize(
    "names",
    [
        ["license_renewals.csv"],
        ["citations.csv", "README.txt", "LICENSE"],
        ["notices.txt"],
        ["a.csv", "Thumbs.db", "codebook.csv"],
    ],
)
def test_the_table_of_a_zip_file(names, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for place, name in enumerate(names):
            archive.writestr(name, f"t,e\n{place},1\n")
    assert pch.read_frame(tmp_path / "a.zip")["t"].tolist() == [0]


def test_a_file_with_sorted_keys_is_called_changed(pbc_fit, tmp_path):
    pch.save(pbc_fit, path := tmp_path / "a.json")
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    with pytest.raises(pch.InputError, match=r"was changed .* sorted its keys"):
        pch.load(path)


def test_results_are_written_without_installed_metadata(pbc_fit, tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda name: pytest.fail(name))
    pch.save(pbc_fit, tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["pchwidget"] == pch.__version__
    assert f"pchwidget {pch.__version__}" in pbc_fit.to_html()


def test_both_readers_of_workbooks_give_the_same_cells(tmp_path, monkeypatch):
    cells = {
        "date": [datetime.datetime(2020, 1, 2), datetime.datetime(1999, 3, 4, 5, 6), None],
        "number": [1, 2.5, "#N/A"],
        "text": [" a ", "007", " "],
        "flag": [True, False, None],
        "last": [1, 2, 3],
    }
    pd.DataFrame(cells).to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    quick = pch.read_frame(tmp_path / "a.xlsx")
    monkeypatch.setattr(binary_formats, "find_spec", lambda name: None)
    assert quick.equals(pch.read_frame(tmp_path / "a.xlsx"))


def test_a_confined_browser_gets_a_ticket_that_works_once(monkeypatch):
    page_server = pytest.importorskip("pchwidget.cli.page_server")
    monkeypatch.setattr("platform.release", lambda: "5.15-microsoft-standard-WSL2")
    server = SimpleNamespace(_tickets={}, connection_url="http://127.0.0.1:1/")
    entrance = page_server.PageServer._entrance(server, "the address")
    sent = []
    handler = SimpleNamespace(
        _tickets=server._tickets, request=SimpleNamespace(path=entrance), redirect=sent.append
    )
    for _ in range(2):
        page_server._TakesTicket.prepare(handler)
    assert entrance.startswith("http://127.0.0.1:1/enter/")
    assert sent == ["the address"]
