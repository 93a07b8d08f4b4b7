"""Tables: sums, chunks, Dask and life tables."""

import io
import math
import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import pchwidget as pch
from pchwidget import EventTable

CUTS = np.arange(1.0, 90)
COLUMNS = {"time": "t", "event": "e", "entry": "s", "weights": "w"}


@pytest.fixture
def records(rng):
    data = pch.datasets.simulate("steps", 20_000)
    entry, weights = data.time * rng.random(20_000) / 2, rng.integers(0, 3, 20_000)
    return pd.DataFrame({"t": data.time, "e": data.event * 1, "s": entry, "w": weights})


def pieces(frame, size):
    return (frame[i : i + size].reset_index(drop=True) for i in range(0, len(frame), size))


def assert_same(table, frame):
    whole = pch.SurvivalData.from_frame(frame, **COLUMNS).tabulate(CUTS)
    assert_allclose(table.to_frame(), whole.to_frame(), rtol=1e-12)
    assert table.n == whole.n
    assert_array_equal(pch.fit(table).cuts, pch.fit(whole).cuts)


def test_ten_million_rows_give_the_true_cuts_with_one_copy():
    source = pch.datasets.simulate("steps", 10_000_000)
    tracemalloc.start()
    fit = pch.fit(pch.SurvivalData(source.time, source.event))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.cuts.tolist() == [20, 40, 50, 70]
    assert peak < 1.15 * (source.time.nbytes + source.event.nbytes)
    assert_allclose(fit.summary()["exposure"].sum(), math.fsum(source.time), rtol=1e-13)


def test_chunks(records):
    assert_same(EventTable.from_chunks(pieces(records, 3000), CUTS, **COLUMNS), records)
    polars = (
        pl.DataFrame(piece.to_dict("list")) for piece in [records[:0], *pieces(records, 7000)]
    )
    assert_same(EventTable.from_chunks(polars, CUTS, **COLUMNS), records)
    tables = [
        pch.SurvivalData.from_frame(p, **COLUMNS).tabulate(CUTS) for p in pieces(records, 9000)
    ]
    assert_same(sum(tables), records)


def test_chunks_are_checked_as_a_whole():
    def tabulate(time, event, **options):
        frame = pd.DataFrame({"t": time, "e": event})
        return EventTable.from_chunks(pieces(frame, 2), [2], time="t", event="e", **options)

    with pytest.raises(pch.InputError, match="negative in row 3"):
        tabulate([1, 2, 3, -4], [1, 1, 1, 1])
    for status in ([1, 1, 2, 2], ["event", "event", "death", "death"]):
        with pytest.raises(pch.InputError, match="event_value"):
            tabulate([1, 2, 3, 4], status)
    assert tabulate([1, 2, 3, 4], [0, 1, 2, 2], event_value=2).events.tolist() == [0, 2]
    with pytest.warns(pch.DataWarning, match="Dropped 3 of 4") as caught:
        assert tabulate([np.nan, np.nan, np.nan, 4], [1, 1, 1, 1], missing="drop").n == 1
    assert len(caught) == 1


def test_dask_with_worker_processes(records):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert_same(EventTable.from_dask(dd.from_pandas(records, 5), CUTS, **COLUMNS), records)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 5
        grouped = records.assign(arm=np.where(records.index % 3, "a", "b"))
        cells = EventTable.from_dask(dd.from_pandas(grouped, 5), CUTS, by="arm", **COLUMNS)
        for arm, rows in grouped.groupby("arm"):
            own, whole = cells[cells["arm"] == arm], EventTable.from_chunks([rows], CUTS, **COLUMNS)
            assert_allclose(own[["events", "exposure"]].T, [whole.events, whole.exposure])
        records.loc[15_000, "t"] = -1
        with pytest.raises(pch.InputError, match=r"partition 3.*row 15000"):
            EventTable.from_dask(dd.from_pandas(records, 5), CUTS, **COLUMNS)


def test_other_grids_are_refused():
    with pytest.raises(pch.InputError, match="different cuts"):
        EventTable([1], [1, 1], [1, 1]) + EventTable([2], [1, 1], [1, 1])
    with pytest.raises(pch.InputError, match="one of each per bin"):
        EventTable([1], [1], [1])


def test_coarsening_equals_tabulating_anew(pbc, paper_grid):
    for fine, spacing, coarse in [
        (range(10, 4800, 10), 50, range(50, 4800, 50)),
        (paper_grid, 30, paper_grid[::3]),
    ]:
        table = pbc.tabulate(fine)
        assert_allclose(table.coarsen(spacing=spacing).to_frame(), pbc.tabulate(coarse).to_frame())
        assert_allclose(pch.fit(table, spacing=spacing).rates, pch.fit(pbc, grid=coarse).rates)
        with pytest.raises(pch.InputError, match="cannot be split"):
            table.coarsen(spacing=15)


def test_life_table():
    text = (
        "Deaths by age\nFrom;To;Deaths;Years\n60;;900;10 000\n40;50;20;10 000\n50;60;22;9 500,5\n"
    )
    names = {"start": "from", "end": "to", "events": "deaths", "exposure": "years"}
    table = EventTable.from_life_table(io.StringIO(text), **names)
    fit = pch.fit(table)
    assert fit.cuts.tolist() == [60]
    assert_allclose(fit.rates, [42 / 19_500.5, 0.09])
    assert_allclose(fit.bic, 2 * np.log(942) - 2 * fit.log_likelihood)
    assert "Nobody was at risk before 40" in repr(fit)
    assert_allclose(EventTable.from_life_table(table.to_frame()).to_frame(), table.to_frame())
    with pytest.raises(pch.InputError, match="overlaps"):
        EventTable.from_life_table(io.StringIO(text + "40;55;1;1\n"), **names)
    with pytest.warns(pch.DataWarning, match="stops short"):
        EventTable.from_life_table(io.StringIO(text.replace("40;50", "40;49")), **names)


def test_a_life_table_may_name_single_years_by_one_number():
    life = {"start": [0, 1, 2], "end": [0, 1, 2], "events": [9, 2, 3], "exposure": [9, 8, 6]}
    with pytest.warns(pch.DataWarning, match="run on to the next"):
        table = EventTable.from_life_table(life)
    assert (table.cuts.tolist(), table.events.tolist()) == ([1, 2], [9, 2, 3])


def test_a_misspelt_option_is_refused(records):
    with pytest.raises(TypeError, match="'wieghts' is no option"):
        EventTable.from_chunks([records], CUTS, time="t", wieghts="w")
