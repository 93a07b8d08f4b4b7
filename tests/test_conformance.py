"""Every kind of result, through every capability. The pairs that have no meaning are listed."""

import contextlib
import functools
import inspect
import io
import pickle
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pchwidget as pch
from pchwidget.cli import main
from pchwidget.widgets.wording import on_page

DEATH = {"time": "days", "event": "status", "event_value": 2, "spacing": 500}
FLAGS = "--time days --event status --event-value 2 --spacing 500"
CELLS = {name: name for name in ("start", "end", "events", "exposure")}
CELL_FLAGS = "--start start --end end --events events --exposure exposure"
VISITS = {"id": "id", "marker": "log_bilirubin", "visit_time": "year"}
# Each kind: its function, its arguments after the file, and the same as flags.
KINDS = {
    "steps": (pch.fit, DEATH, FLAGS),
    "fixed": (pch.fit, DEATH | {"spacing": None, "cuts": [900]}, f"{FLAGS[:-14]} --cuts 900"),
    "exact": (pch.fit_exact, DEATH, f"{FLAGS} --method exact"),
    "average": (pch.fit_average, DEATH, f"{FLAGS} --method average"),
    "ridge": (pch.fit_ridge, DEATH, f"{FLAGS} --method ridge"),
    "spline": (pch.fit_spline, DEATH, f"{FLAGS} --method spline"),
    "intervals": (pch.fit, {"left": "seen", "right": "found"}, "--left seen --right found"),
    "regression": (pch.fit_regression, DEATH | {"formula": "age"}, f"{FLAGS} --covariates age"),
    "varying": (
        pch.fit_regression,
        DEATH | {"formula": "bili", "varying": {"bili": [1000]}},
        f"{FLAGS} --covariates bili --varying bili",
    ),
    "stratified": (
        pch.fit_regression,
        DEATH | {"formula": "age", "strata": "sex"},
        f"{FLAGS} --covariates age --strata sex",
    ),
    "matched": (
        pch.fit_regression,
        DEATH | {"formula": "age", "strata": ["ward", "sex"], "robust": "family"},
        f"{FLAGS} --covariates age --strata ward sex --robust family",
    ),
    "interval regression": (
        pch.fit_regression,
        {"formula": "age", "left": "seen", "right": "found"},
        "--left seen --right found --covariates age",
    ),
    "frailty": (
        pch.fit_frailty,
        DEATH | {"formula": "age", "cluster": "family"},
        f"{FLAGS} --covariates age --cluster family",
    ),
    "cure": (
        pch.fit_cure,
        {"formula": "age", "time": "days", "event": "early", "spacing": 500},
        "--time days --event early --spacing 500 --covariates age --cure",
    ),
    "joint": (
        pch.fit_joint,
        {"visits": "visits.csv", **VISITS, "time": "years", "event": "died", "spacing": 3},
        "--time years --event died --spacing 3 --visits visits.csv --id id "
        "--marker log_bilirubin --visit-time year",
    ),
    "person-years": (
        pch.fit_regression,
        CELLS | {"formula": "sex"},
        f"{CELL_FLAGS} --covariates sex",
    ),
    "person-years compared": (pch.compare, CELLS | {"group": "sex"}, f"{CELL_FLAGS} --group sex"),
    "excess": (
        pch.fit_excess,
        DEATH | {"formula": "edema", "population": "us.csv", "age": "age", "year": "began"},
        f"{FLAGS} --covariates edema --population us.csv --age age --year began",
    ),
    "turning points": (
        pch.fit_spline,
        {"start": "year", "rate": "rate", "se": "se"},
        "--start year --rate rate --se se --method spline",
    ),
    "comparison": (pch.compare, DEATH | {"group": "sex"}, f"{FLAGS} --group sex"),
    "stratified comparison": (
        pch.compare,
        DEATH | {"group": "sex", "strata": "ward"},
        f"{FLAGS} --group sex --strata ward",
    ),
    "competing": (
        pch.fit_competing,
        {"time": "days", "event": "status", "spacing": 500},
        "--time days --event status --spacing 500 --competing",
    ),
    "assessment": (pch.assess, DEATH, None),
    "forecast": (pch.fit, DEATH, f"{FLAGS} --forecast"),
    "extrapolation": (pch.fit, DEATH, f"{FLAGS} --extrapolate trend"),
    "curve": (
        pch.fit,
        {"curve": True, "n": 250, "events": 120},
        "--curve --subjects 250 --events 120",
    ),
    "kaplan-meier": (pch.kaplan_meier, DEATH.copy(), None),
}
del KINDS["kaplan-meier"][1]["spacing"]
ONE_HAZARD = (
    "turning points",
    "curve",
    "steps",
    "fixed",
    "exact",
    "average",
    "ridge",
    "spline",
    "intervals",
    "turning points",
)
NO_MEANING = {
    **{(kind, "predict"): "its own prediction" for kind in (*ONE_HAZARD, "kaplan-meier")},
    ("comparison", "predict"): r"fits\[group\].survival",
    ("comparison", "forecast"): r"fits\[group\].forecast",
    ("stratified comparison", "predict"): r"fits\[group\].survival",
    ("stratified comparison", "forecast"): r"fits\[group\].forecast",
    ("person-years compared", "predict"): r"fits\[group\].survival",
    ("person-years compared", "forecast"): r"fits\[group\].forecast",
    ("excess", "forecast"): "only part of all deaths",
    ("excess", "assess"): "no events of its own",
    ("competing", "predict"): "incidence",
    ("assessment", "predict"): "best.survival",
    ("assessment", "forecast"): "fit.forecast",
    ("assessment", "assess"): "no hazard to assess",
    ("forecast", "predict"): "counts events",
    ("forecast", "forecast"): "a forecast already",
    ("forecast", "assess"): "no hazard to assess",
    ("extrapolation", "predict"): "its own prediction",
    ("extrapolation", "forecast"): "takes tail= too",
    ("extrapolation", "assess"): "no hazard to assess",
    ("joint", "forecast"): "each subject's own outlook",
    ("kaplan-meier", "forecast"): "no hazard to forecast",
    ("kaplan-meier", "assess"): "no hazard to assess",
}
CHOOSERS = sorted(
    KINDS.keys()
    - {"fixed", "average", "ridge", "assessment", "forecast", "extrapolation", "kaplan-meier"}
)
PYTHON = re.compile(r"\w\(\)|\b[a-z_]+=|\bfit_[a-z]+|(Survival|Interval)Data|EventTable|`")
pytestmark = pytest.mark.filterwarnings("ignore::pchwidget.DataWarning")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, frame = tmp_path_factory.mktemp("files"), pch.datasets.pbc_frame()[:250]
    seen, died = frame["time"] // 500 * 500, frame["status"] == 2
    frame = frame.assign(days=frame["time"], seen=seen, found=np.where(died, seen + 500, np.inf))
    frame = frame.assign(
        began=1980,
        ward=frame.index // 63,
        family=frame.index // 3,
        early=1 * (died & (frame["time"] < 1500)),
    )
    patients, visits = pch.datasets.pbc_visits()
    frame.to_csv(folder / "study.csv", index=False)
    patients[:80].to_csv(folder / "joint.csv", index=False)
    visits[visits["id"].isin(patients["id"][:80])].to_csv(folder / "visits.csv", index=False)
    cells = pch.EventTable.from_chunks(
        [frame], range(500, 4000, 500), by="sex", time="days", event="status", event_value=2
    )
    cells.to_csv(folder / "cells.csv", index=False)
    shutil.copy(Path(pch.datasets.__file__).with_name("us_mortality.csv"), folder / "us.csv")
    rates = 50 - 2 * abs(np.arange(20) - 8.0)
    pd.DataFrame({"year": range(2000, 2020), "rate": rates, "se": 1}).to_csv(folder / "rates.csv")
    curve = pch.kaplan_meier(pch.SurvivalData(frame["time"], died))
    np.savetxt(folder / "curve.csv", np.c_[curve.times, curve.survival(curve.times)], delimiter=",")
    return folder


@pytest.fixture(autouse=True)
def _among_the_files(files, monkeypatch):
    monkeypatch.chdir(files)


def file_of(kind):
    own = {
        "joint": "joint.csv",
        "curve": "curve.csv",
        "turning": "rates.csv",
        "person-years": "cells.csv",
    }
    return own.get(kind.split()[0], "study.csv")


def make(kind, source=None, **changes):
    function, arguments, _ = KINDS[kind]
    result = function(file_of(kind) if source is None else source, **arguments | changes)
    if kind == "extrapolation":
        return result.extrapolate("trend")
    return result.forecast() if kind == "forecast" else result


made = functools.cache(make)


def unless_meaningless(kind, capability):
    refusal = NO_MEANING.get((kind, capability))
    return pytest.raises(pch.InputError, match=refusal) if refusal else contextlib.nullcontext()


every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
def test_a_path_and_a_frame_give_the_same_summary_and_it_fits_a_screen(kind):
    result = made(kind)
    assert repr(make(kind, pch.read_frame(file_of(kind)))) == repr(result)
    assert len(result.summary(0.9))
    assert len(repr(result).splitlines()) <= 40


@every_kind
@pytest.mark.slow
def test_it_plots_with_its_own_bands_in_any_unit(kind):
    result = made(kind)
    parameters = inspect.signature(result.plot).parameters
    options = {"bands": result.bootstrap(3)} if "bands" in parameters else {}
    assert result.plot(ax=Figure().subplots(), **options).lines
    if kind not in ("forecast", "kaplan-meier"):  # which draw no rate
        plain = result.plot("hazard", ax=Figure().subplots(), **options)
        scaled = result.plot("hazard", ax=Figure().subplots(), per=100, log=True, **options)
        assert scaled.get_yscale() == "log"
        tops = [np.nanmax(ax.lines[0].get_ydata()) for ax in (plain, scaled)]
        assert tops[1] == pytest.approx(100 * tops[0])


@every_kind
@pytest.mark.slow
def test_its_report_names_the_data_and_its_code_repeats_it(kind, tmp_path):
    result, names = made(kind), {}
    result.to_html(tmp_path / "report.html")
    page = re.sub(r"base64,[^\"]+", "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert all(
        part in page for part in (f"{file_of(kind)}: ", "<img", "<table", "Methods", "<pre>")
    )
    assert not re.search(r"<script|http[s:]|>(inf|nan|NaN)<|\[@|<th>\w*_", page)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(result._script, names)
    assert printed.getvalue() == f"{result}\n"


@every_kind
@pytest.mark.slow
def test_it_is_saved_and_pickled_with_its_report(kind, tmp_path):
    result = made(kind)
    pch.save(result, tmp_path / "a.json")
    for copy in (pch.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(result))):
        assert repr(copy) == repr(result)
        assert copy._page()._replace(figures={}, tables={}) == result._page()._replace(
            figures={}, tables={}
        )


@every_kind
def test_it_predicts(kind):
    with unless_meaningless(kind, "predict"):
        rows = pd.read_csv(file_of(kind))[:3]
        curves, times = made(kind).predict(rows), [1, 5]
        assert curves.hazard(times).shape == (3, 2)
        assert_allclose(curves.survival(times), np.exp(-curves.cumulative_hazard(times)))
        assert curves.survival(times, given=2).equals(
            made(kind).predict_survival(rows, times, given=2)
        )
        assert (curves.rmst(times) <= times).all(axis=None)
        assert (curves.quantile([0.01]) > 0).all(axis=None)
        assert "3 rows" in repr(curves)


@every_kind
@pytest.mark.slow
def test_it_forecasts(kind, tmp_path):
    with unless_meaningless(kind, "forecast"):
        first = {"competing": [2], "intervals": [[0, 500]]}.get(kind, [])
        first = [[0, 500]] if kind in ("person-years", "turning points") else first
        rows = {"rows": {"sex": ["f", "m"]}} if kind == "person-years" else {}
        outlook = made(kind).forecast(*first, **rows, horizon=900, target=1)
        table = outlook.events([300, 900])
        assert (table["lower"] <= table["upper"]).all()
        assert 0 < table["mean"][300] <= table["mean"][900]
        pch.save(outlook, tmp_path / "a.json")
        assert repr(pch.load(tmp_path / "a.json")) == repr(outlook)


@every_kind
@pytest.mark.slow
def test_one_hazard_is_extrapolated_and_all_else_says_what_to_do(kind):
    if kind not in ONE_HAZARD:
        with pytest.raises(pch.InputError, match=r"fit"):
            made(kind).extrapolate()
        return
    table = made(kind).extrapolate().summary(discount=1e-4)
    assert ((table["lower"] <= table["mean"]) & (table["mean"] < table["upper"])).all()


@every_kind
@pytest.mark.slow
def test_it_is_assessed(kind):
    with unless_meaningless(kind, "assess"):
        found = pch.assess(made(kind), spacing=KINDS[kind][1].get("spacing"))
        assert isinstance(found, dict) == bool(re.search("strat|matched|comp", kind))
        for each in found.values() if isinstance(found, dict) else [found]:
            assert 0 < each.p_value <= 1
            assert len(each.bootstrap(2)) == 2
            assert f"pch.assess(pch.{KINDS[kind][0].__name__}(" in each.code


@pytest.mark.parametrize("kind", CHOOSERS)
@pytest.mark.slow
def test_it_takes_the_calibrated_price(kind):
    result = make(kind, criterion="calibrated", alpha=0.01)
    assert "calibrated price" in result._methods()
    assert len(result.bootstrap(2)) == 2


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"kaplan-meier"}))
@pytest.mark.slow
def test_the_shell_and_the_page_speak_no_python(kind, tmp_path, capsys):
    flags = KINDS[kind][2]
    line = f"{'fit' if flags else 'assess'} {file_of(kind)} {flags or FLAGS}"
    assert main(shlex.split(line)) == 0
    assert not PYTHON.findall("".join(capsys.readouterr()))
    assert not PYTHON.findall(" ".join(map(on_page, made(kind).notes)))
    assert main([*shlex.split(line), "--output", str(tmp_path / "a.html")]) == 0
    assert "<h1>" in (tmp_path / "a.html").read_text(encoding="utf-8")


@every_kind
def test_its_options_show_in_help_and_a_typo_gets_the_nearest(kind):
    assert {"time", "event", "where", "missing", "sheet"} <= set(
        inspect.signature(KINDS[kind][0]).parameters
    )
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        make(kind, wieghts="age")
