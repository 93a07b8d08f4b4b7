"""Time and memory from 1e5 to 1e8 rows. Needs Linux, 3 GB of memory and 1 GB of disk."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from timing import ms, race, table, times

import pchwidget as pch

GRID = np.arange(1.0, 90)
PEAK = (
    "import sys; from pchwidget.cli import main; main(sys.argv[1:]); "
    "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
)


def blocks(n):
    return (pch.datasets.simulate("steps", min(n, 10**6), i) for i in range(max(1, n // 10**6)))


def numpy_table(time, event):
    bins, edges = np.searchsorted(GRID, time), np.r_[0, GRID]
    leaving = np.bincount(bins, minlength=90)
    partial = np.bincount(bins, time, 90) - leaving * edges
    return np.bincount(bins, event, 90), partial + (len(time) - leaving.cumsum()) * np.diff(
        edges, append=0
    )


def in_memory(n):
    time, event, done = np.empty(n), np.empty(n, bool), 0
    for block in blocks(n):
        time[done : done + len(block)], event[done : done + len(block)] = block.time, block.event
        done += len(block)
    tracemalloc.start()
    fit = pch.fit(pch.SurvivalData(time, event))
    peak, cuts = tracemalloc.get_traced_memory()[1], fit.cuts
    tracemalloc.stop()
    exposure = fit.data.tabulate(GRID).exposure
    del fit
    assert np.allclose(exposure, numpy_table(time, event)[1], rtol=1e-6)
    seconds = race(
        3,
        fit=lambda: pch.fit(pch.SurvivalData(time, event)),
        numpy=lambda: numpy_table(time, event),
        read=lambda: (time.sum(), np.count_nonzero(event)),
    )
    ratios = times(seconds["numpy"] / seconds["fit"]), times(seconds["fit"] / seconds["read"])
    memory = f"{peak / 1e6:,.0f} MB ({peak / (9 * n):.1f} copies)"
    return f"{n:,}", ms(seconds["fit"]), *ratios, memory, ", ".join(f"{cut:g}" for cut in cuts)


def streamed(n, suffix, folder):
    path, schema = Path(folder, f"rows.{suffix}"), pa.schema({"t": pa.float64(), "e": pa.int8()})
    with (pa.csv.CSVWriter if suffix == "csv" else pa.parquet.ParquetWriter)(
        path, schema
    ) as writer:
        for block in blocks(n):
            writer.write_table(pa.table([block.time, block.event.astype(np.int8)], schema=schema))
    options = ["fit", path, "--time", "t", "--event", "e", "--spacing", "1", "--stream"]
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", PEAK, *options], text=True)
    seconds, peak = time.perf_counter() - start, int(output.split()[-1]) / 1e3
    return (
        f"{n:,}",
        suffix,
        f"{path.stat().st_size / 1e6:,.0f} MB",
        f"{seconds:.1f} s",
        f"{peak:.0f} MB",
    )


def reading(folder):
    rng, n, rows = np.random.default_rng(0), 10**6, []
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1000, n), "D")
    end = start + pd.to_timedelta(rng.integers(0, 900, n), "D")
    numbers = {"id": np.arange(n), "t": rng.exponential(50, n), "e": rng.integers(0, 2, n)}
    dates = {"id": np.arange(n), "s": start, "e": end.where(end < "2023-01-01")}
    for name, columns, options, parse in (
        ("Numbers", numbers, {"time": "t", "event": "e"}, False),
        ("Dates", dates, {"start": "s", "end": "e", "closing_date": "2022-12-31"}, ["s", "e"]),
    ):
        path = Path(folder, f"{name}.csv")
        pd.DataFrame(columns).assign(arm=rng.choice(["a", "b"], n)).to_csv(path, index=False)
        seconds = race(
            5,
            pandas=partial(pd.read_csv, path, parse_dates=parse),
            ours=partial(pch.read, path, **options),
        )
        rows.append((name, *map(ms, seconds.values()), times(seconds["ours"] / seconds["pandas"])))
    table("Reading a million rows", ["Outcome", "`pandas.read_csv`", "`read`", "Ratio"], rows)


def main():
    header = [
        "Rows",
        "`fit`",
        "Faster than NumPy's table",
        "Slower than one read",
        "Extra memory",
        "Cuts",
    ]
    table("In memory", header, [in_memory(10**power) for power in (5, 6, 7, 8)])
    with tempfile.TemporaryDirectory() as folder:
        reading(folder)
        cases = [(6, "csv"), (7, "csv"), (6, "parquet"), (7, "parquet"), (8, "parquet")]
        rows = [streamed(10**power, suffix, folder) for power, suffix in cases]
    table(
        "Streamed by the command line",
        ["Rows", "File", "Size", "Time", "Peak of the process"],
        rows,
    )


if __name__ == "__main__":
    main()
