"""The verdict on hazards as the world has them: jumps on trends, scatter, periods and rounding."""

import pickle
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import xlogy
from test_extremes import check_cases
from test_widgets import find

import pchwidget as pch
from pchwidget.cli import main
from pchwidget.datasets import scenario, simulate

FIELD = Path(__file__).with_name("field")
YEARS = {"start": "year", "events": "deaths", "exposure": "population"}
TWO_JUMPS = pch.PiecewiseHazard([21.37, 52.81], [0.008, 0.03, 0.01])


def records(truth, n, seed=0):
    time, end = truth.sample(n, seed=seed), np.random.default_rng([seed, 1]).uniform(70, 100, n)
    return pch.SurvivalData(np.minimum(time, end), time <= end)


def yearly(logs, scatter, seed, events=10_000):
    rng, years = np.random.default_rng(seed), len(logs)
    counts = rng.poisson(events * np.exp(logs + rng.normal(0, scatter, years)))
    return pch.EventTable(np.arange(1, years), counts, np.full(years, 100.0 * events))


def holds(rows, times):
    times = np.asarray(times)
    return len(rows) == len(times) and ((rows["lower"] <= times) & (times <= rows["upper"])).all()


def sentences(found):
    return len(re.findall(r"\.(?: |$)", found.verdict))


@pytest.fixture(scope="module")
def mixed():
    return pch.assess(simulate("mixed", 8000))


def test_cuts_leave_the_grid_and_their_intervals_shrink():
    few, many = (pch.assess(records(TWO_JUMPS, n)) for n in (10_000, 100_000))
    for found in (few, many):
        assert (found.shape, found.scatter, found.period) == ("steps", 0, None)
        assert holds(found.cuts, TWO_JUMPS.cuts)
        assert found.jumps.equals(found.cuts)
        assert found.best is found.fit
        assert_allclose(found.fit.rates, pch.fit_fixed(found.fit.data, found.fit.cuts).rates)
    assert (many.cuts["upper"] - many.cuts["lower"]).max() < 0.1


def test_a_cut_is_where_a_search_of_all_times_puts_it():
    data = records(pch.PiecewiseHazard([33.4], [0.02, 0.006]), 20_000)
    times = np.arange(32, 35, 0.002)
    table = data.tabulate(times)
    sums = [np.cumsum(each)[:-1] for each in (table.events, table.exposure)]
    rest = table.events.sum() - sums[0], table.exposure.sum() - sums[1]
    values = 2 * sum(xlogy(events, events / time) for events, time in (sums, rest))
    likely = times[values >= values.max() - 7.35]
    cut, *limits = pch.assess(data).cuts.iloc[0, :3]
    assert np.interp(cut, times, values) > values.max() - 2
    assert_allclose(limits, likely[[0, -1]], atol=0.015)


def test_a_given_grid_and_a_table_keep_their_edges_and_a_jump_inside_a_bin_is_one():
    data = records(TWO_JUMPS, 100_000)
    assert len(pch.fit_exact(data, criterion="calibrated", spacing=2).cuts) == 4
    for found in (pch.assess(data, spacing=2), pch.assess(data.tabulate(range(2, 99, 2)))):
        assert (found.shape, found.fit.cuts.tolist()) == ("steps", [22, 52])
        assert holds(found.cuts, TWO_JUMPS.cuts)


def test_times_in_whole_steps_get_whole_cuts():
    time = np.ceil(pch.PiecewiseHazard([333], [0.002, 0.0007]).sample(50_000, seed=1))
    data = pch.SurvivalData(time.clip(max=900), time <= 900)
    assert pch.assess(data).cuts.iloc[:, :3].values.tolist() == [[333, 332, 334]]


def test_a_spike_on_a_decay(mixed):
    truth, times = scenario("mixed"), np.arange(0.25, 80, 0.5)
    assert (mixed.shape, list(mixed.jumps)) == ("mixed", list(mixed.cuts))
    assert holds(mixed.jumps, truth.cuts)
    assert_allclose(mixed.jumps["ratio"], [3, 1 / 3], rtol=0.15)
    assert set(mixed.jumps["cut"]) <= set(mixed.cuts["cut"])
    assert "a spike on a falling trend" in repr(mixed)
    assert "A spike lasts from time 33." in mixed.verdict
    band, true = mixed.band.hazard(times), truth.hazard(times)
    assert np.mean((band["lower"] <= true) & (true <= band["upper"])) > 0.85
    assert truth.error(mixed.best) < truth.error(mixed.fit) / 2
    assert_allclose(mixed.best.survival(times), truth.survival(times), atol=0.015)
    assert mixed.best.survival(mixed.best.quantile(0.4)) == pytest.approx(0.6)
    line = next(each for each in mixed.plot(ax=Figure().subplots()).lines if each.get_gid())
    assert_allclose(line.get_ydata(), mixed.best.hazard(line.get_xdata()))
    assert "Jumps that no smooth trend explains" in mixed.to_html()


def test_new_findings_are_saved_and_pickled(mixed, tmp_path):
    scattered = pch.assess(yearly(0.3 * (np.arange(40) > 20), 0.03, 1))
    for found in (mixed, scattered, pch.assess(simulate("bathtub", 1000), spacing=5)):
        pch.save(found, tmp_path / "a.json")
        for copy in (pch.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(found))):
            assert (repr(copy), copy.scatter) == (repr(found), found.scatter)
            assert copy.jumps.equals(found.jumps)
            assert copy.summary().equals(found.summary())
            assert_array_equal(copy.best.rmst([9, 50]), found.best.rmst([9, 50]))
            assert copy.band.survival([9, 50]).equals(found.band.survival([9, 50]))


def test_the_command_and_the_explorer_name_the_spike(tmp_path, capsys):
    data, path = simulate("mixed", 3000), tmp_path / "a.csv"
    pd.DataFrame({"days": data.time, "left": data.event}).to_csv(path, index=False)
    assert main(["assess", str(path), *shlex.split("--time days --event left")]) == 0
    assert "A spike lasts from 33." in capsys.readouterr().out
    explorer = pch.explore(path, time="days", event="left")
    assert "a spike on a falling trend" in find(explorer, "headline").value
    assert "A spike lasts from 33." in find(explorer, "words").value
    explorer._session.keep_supported()
    assert_array_equal(explorer.fit.cuts, explorer.assessment.fit.cuts)
    explorer.close()


@pytest.mark.parametrize("name", ["weibull", "bathtub"])
def test_smooth_hazards_get_no_jump_however_many_subjects(name):
    found = [pch.assess(simulate(name, 200_000, seed)) for seed in range(3)]
    assert {(each.shape, len(each.jumps), each.period) for each in found} == {("gradual", 0, None)}
    assert found[0].best is found[0].spline


def test_scatter_is_measured_and_widens_the_interval():
    found = [pch.assess(yearly(np.zeros(40), 0.03, seed), seed=0) for seed in range(20)]
    assert sum(each.shape != "constant" for each in found) <= 2
    assert np.mean([each.scatter for each in found]) == pytest.approx(0.03, rel=0.1)
    rows = pd.concat([each.summary() for each in found if each.shape == "constant"])
    error = np.hypot(0.03, 0.01) / np.sqrt(40)  # of the mean of 40 log rates
    assert 1 < np.mean(np.log(rows["upper"] / rows["lower"])) / (2 * 1.96 * error) < 1.2
    with pytest.warns(pch.DataWarning, match="none of the scatter"):
        found[0].bootstrap(2)


def test_a_jump_on_a_trend_shows_through_scatter():
    years = np.arange(40)
    found = pch.assess(yearly(0.25 * (years >= 17) - 0.02 * years, 0.02, 2))
    assert (found.shape, found.jumps["cut"].tolist()) == ("mixed", [17])
    assert found.jumps["ratio"][0] == pytest.approx(np.exp(0.25), rel=0.04)
    assert sentences(found) <= 6


def test_yearly_tables_from_the_field():
    flat, bent = (
        pch.assess(pch.EventTable.from_life_table(FIELD / f"verdict_{name}.csv", **YEARS))
        for name in ("scatter", "yearly")
    )
    assert (flat.shape, bent.shape) == ("constant", "gradual")
    assert "scatters by about 2.6%" in flat.verdict
    assert bent.spline.knots.tolist() == [1995]
    assert_allclose(bent.spline.summary()["percent_change"], [1.2, -1.2], atol=0.25)


@pytest.mark.parametrize(
    ("name", "spacing", "period"),
    [("scans", None, 84), ("recalled", None, 4), *(("recalled_twos", s, 4) for s in (None, 2, 4))],
)
def test_periods_are_named_and_make_no_cut(name, spacing, period):
    frame = pd.read_csv(FIELD / f"verdict_{name}.csv")
    found = pch.assess(pch.SurvivalData.from_frame(frame, *frame), spacing=spacing)
    assert (found.shape, found.period) == ("constant", period)
    assert f"Events bunch every {period} {frame.columns[0]}" in found.verdict
    assert sentences(found) <= 6


@pytest.mark.parametrize("name", ["recalled", "recalled_twos"])
def test_the_advice_on_heaps_ends_the_warning(name):
    data = pch.read(FIELD / f"verdict_{name}.csv", "weeks", "stopped")
    with pytest.warns(pch.DataWarning, match=r"spacing=4\."):
        pch.fit(data)
    assert len(pch.fit(data, spacing=4).grid)


def test_a_change_is_found_across_seasons():
    months = np.arange(120)
    found = pch.assess(yearly(0.2 * np.cos(months * np.pi / 6) - 0.3 * (months >= 72), 0, 3, 500))
    assert (found.period, found.fit.cuts.tolist()) == (12, [72])
    assert found.cuts["ratio"][0] == pytest.approx(np.exp(-0.3), rel=0.03)


def test_two_spikes_make_no_period_and_fit_in_six_sentences():
    found = pch.assess(
        records(pch.PiecewiseHazard([30, 32, 60, 62], [0.01, 0.05] * 2 + [0.01]), 9000, 1)
    )
    assert (found.period, found.verdict.count("A spike lasts"), sentences(found)) == (None, 2, 5)
    assert sentences(pch.assess(simulate("steps", 4000))) <= 6


@pytest.mark.parametrize("ratio", [1, 2])
def test_rounded_censoring_makes_no_cut_and_hides_none(ratio):
    time = pch.PiecewiseHazard([6], [0.1, 0.1 * ratio]).sample(100_000, seed=4)
    end = np.random.default_rng(4).uniform(0, 20, len(time))
    data = pch.SurvivalData(np.ceil(np.minimum(time, end)), time <= end)
    found = pch.assess(data)
    assert len(pch.fit_exact(data, criterion="calibrated").cuts) > ratio - 1
    assert found.fit.cuts.tolist() == [6] * (ratio - 1)
    assert "half of their last step" in " ".join(found.notes)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_spline_on_wide_bins_expects_the_events_that_there_are(degree):
    data = pch.read(FIELD / "verdict_tenure.csv", "years", "left", weights="staff")
    fit, table = pch.fit_spline(data, degree=degree), data.tabulate(range(1, 10))
    expected = np.diff(fit.cumulative_hazard(np.arange(11))) * table.exposure
    assert (np.abs(expected - table.events) < 2 * np.sqrt(table.events + 1)).all()
    assert fit.hazard(np.linspace(0, 10, 500)).max() < 1.3 * (table.events / table.exposure).max()
    assert fit.converged
    assert np.isfinite(fit.bootstrap(3).survival([5])).all(axis=None)


@pytest.mark.parametrize("options", [{}, {"spacing": 2}])
def test_a_cut_in_a_hazard_ratio_is_one_cut(options):
    arms = [records(pch.PiecewiseHazard([20.9], [0.02, r]), 20_000, 5) for r in (0.02, 0.005)]
    frame = pd.concat(
        pd.DataFrame({"t": arm.time, "e": arm.event, "arm": i}) for i, arm in enumerate(arms)
    )
    options = {"time": "t", "event": "e", **options}
    groups = pch.compare(frame, "arm", **options)
    model = pch.fit_regression(frame, "arm", varying="arm", criterion="ebic", **options)
    cut, (_, ratio) = groups.ratios["end"][0], groups.ratios["hazard_ratio"]
    assert cut in (20, 22) if "spacing" in options else abs(cut - 20.9) < 0.05
    assert_allclose(model.coefficients["hazard_ratio"], groups.ratios["hazard_ratio"], rtol=0.01)
    assert ratio == pytest.approx(0.25, rel=0.12)
    for found in (groups, model):
        lower, upper = re.search(r"interval (\S+) to (\S+)\)", " ".join(found.notes)).groups()
        assert float(lower) <= 20.9 <= float(upper)
        assert len(pickle.loads(pickle.dumps(found)).bootstrap(1)) == 1


def extreme(rng):
    n, unit = rng.integers(20, 400), 10.0 ** rng.choice([-200, -3, 0, 9, 200])
    time = (
        rng.choice([[1, 0], [0.05, 1], [1, 1e9]], n) if rng.integers(2) else np.tile([1, 0], (n, 1))
    )
    time = time[:, 0] * rng.weibull(rng.choice([0.2, 1, 9]), n) + time[:, 1]
    time = (np.round(time * 20) if rng.integers(2) else time) * unit
    weights = rng.choice([1, 1e-9, 1e4, 1e13]) * 10 ** rng.uniform(0, rng.choice([0, 3]), n)
    entry = time * rng.choice([0, 0.9]) * rng.integers(0, 2, n)
    return {
        "time": time,
        "event": rng.random(n) < 0.9,
        "entry": entry,
        "weights": np.ceil(weights),
    }


def assert_sound(found, case):
    assert (found.p_value <= 0.05) == (found.shape != "constant") == bool(len(found.cuts))
    assert not re.search(r"\b(nan|inf)\b", found.verdict)
    assert sentences(found) <= 6
    assert found.cuts.eval("lower <= cut <= upper").all()
    assert found.jumps.eval("lower <= cut <= upper").all()
    assert np.isfinite(found.best.survival(case["time"])).all()
    assert np.isfinite(found._panel("hazard").y_span).all()


@pytest.mark.slow
def test_extreme_data_get_a_sound_verdict():
    check_cases(lambda case: pch.assess(pch.SurvivalData(**case)), assert_sound, 0.7, extreme)
