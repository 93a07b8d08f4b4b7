"""Small files that would take gigabytes are refused, and long computations can be stopped."""

import _thread
import bz2
import gzip
import json
import signal
import threading
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pchwidget as pch
from pchwidget._errors import interruptible
from pchwidget.engine.bootstrap import one_by_one, run_resamples
from pchwidget.io import archives, delimited
from pchwidget.storage import files


def peak(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_refused(message, call, *arguments, **options):
    def attempt():
        with pytest.raises(pch.InputError, match=message):
            call(*arguments, **options)

    assert peak(attempt) < 50e6


def workbook(path, **cells):
    book = openpyxl.Workbook()
    for row in [("t", "e"), (1, 1), (2, 0)]:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place].value, book.active[place].number_format = value, "0.0"
    book.save(path)
    return path


def test_a_stray_cell_is_named_and_a_stray_format_is_harmless(tmp_path):
    path = tmp_path / "a.xlsx"
    assert_refused("cell XFD1048576, so", pch.read_frame, workbook(path, XFD1048576=1))
    assert_refused("A900000 and ZZ1", pch.read_frame, workbook(path, A900000=1, ZZ1="x"))
    assert pch.read_frame(workbook(path, XFD50000=None)).shape == (2, 2)


@pytest.mark.parametrize("kind", ["zip", "gz", "bz2", "parquet"])
def test_a_packed_file_is_refused_whole_and_can_be_streamed(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED", 500_000)
    monkeypatch.setattr(delimited, "_TRIAL", 100_000)
    path, text = tmp_path / f"a.{kind}", b"t,e\n" + b"1.25,1\n" * 100_000
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", text)
    elif kind == "parquet":
        pq.write_table(pa.table({"t": np.full(100_000, 1.25), "e": np.ones(100_000)}), path)
    else:
        path.write_bytes({"gz": gzip, "bz2": bz2}[kind].compress(text))
    assert_refused("unpacks to over .* stream it", pch.read, path, "t", "e")
    blocks = pch.io.files.load_blocks(path, ["t", "e"], 60_000)
    assert [len(block) for block, _ in blocks] == [60_000, 40_000]


@pytest.mark.parametrize(
    "array",
    [{"values": [0], "repeats": [40_000_000]}, {"values": [0] * 40, "repeats": [1_000_000]}],
)
def test_a_saved_file_has_one_budget(array, tmp_path):
    content = [{"kind": "array", "of": "float", "shape": [-1]} | array] * 3
    about = {"format": 1, "pchwidget": "0.2.0", "sha256": files._digest(content)}
    (tmp_path / "a.json").write_text(json.dumps(about | {"result": content}))
    assert_refused("120,000,000 numbers.*trust=True", pch.load, tmp_path / "a.json")


def test_other_json_is_known_by_its_start_and_trust_lifts_the_limit(pbc_fit, tmp_path, monkeypatch):
    (path := tmp_path / "a.json").write_text("[" + "{}," * 3_000_000 + "{}]")
    assert_refused("not written by", pch.load, path)
    pch.save(pbc_fit, path)
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    monkeypatch.setattr(files, "MAX_VALUES", 10)
    assert_refused("the limit is", pch.load, path)
    assert repr(pch.load(path, trust=True)) == repr(pbc_fit)


def test_one_wide_line_does_not_widen_all_rows(tmp_path):
    (tmp_path / "a.csv").write_text("t,e\n" + "1," * 20_000 + "\n" + "1,1\n" * 100_000)
    assert_refused("has 20,001 values", pch.read, tmp_path / "a.csv", "t", "e")


def cohort(n, rng):
    columns = {"t": rng.exponential(size=n), "x": rng.normal(size=n), "s": np.arange(n) % 10}
    return pd.DataFrame(columns | {"g": np.arange(n) % 300})


def test_a_factor_of_hundreds_of_levels_is_pointed_to_strata(rng):
    frame = cohort(50_000, rng)
    assert_refused("300 levels.*50,000 rows.*strata=", pch.fit_regression, frame, "C(g)", time="t")


def test_strata_with_varying_effects_take_memory_in_proportion(rng):
    def needed(n):
        frame = cohort(n, rng)
        return peak(lambda: pch.fit_regression(frame, "x", time="t", strata="s", varying="x"))

    needed(500)  # imports
    assert needed(40_000) < 12 * needed(4000)


def test_assess_has_one_limit_of_bins(pbc):
    for spacing in (0.2, 2):
        with pytest.raises(pch.InputError, match="limit for this fit is 2,000"):
            pch.assess(pbc, spacing=spacing)


def test_a_kernel_can_be_stopped_off_the_main_thread(rng):
    def stop():
        raise TimeoutError

    table = pch.EventTable(np.arange(1, 10_000), rng.poisson(5, 10_000), np.ones(10_000))
    with interruptible(stop), pytest.raises(TimeoutError) as caught:
        pch.fit_exact(table, n_cuts=1000)
    assert any(str(entry.path).endswith(".pyx") for entry in caught.traceback)


def test_ctrl_c_ends_the_batches_that_are_running():
    done = []

    def refit(drawn):
        if not done:
            _thread.interrupt_main()
        done.append(threading.Event().wait(0.01))
        return np.zeros(1), True

    sampler = one_by_one(lambda rng, count: range(count), refit)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    with pytest.raises(KeyboardInterrupt):
        run_resamples(lambda: sampler, 1, 1000, 1000, 0, 1, False)
    signal.signal(signal.SIGINT, before)
    assert len(done) < 1000
