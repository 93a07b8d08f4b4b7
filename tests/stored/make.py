"""Store what a release must go on opening and giving. Run it once, with that release's code.

It writes the release's pickled results, its command line's output, its public surface, and the
digests of the samples of `save`. Use the oldest supported libraries: the newer open their pickles.
"""

import contextlib
import hashlib
import io
import json
import os
import pickle
import shlex
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

import pchwidget as pch
from pchwidget.cli import main

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

import surface  # noqa: E402
from stored import make_saved  # noqa: E402

OUTCOME = {"time": "time", "event": "status", "event_value": 2}
GRID = {"spacing": 500}
PATIENT = "{'age': [50], 'sex': ['f'], 'bili': [2.0], 'edema': [0.5]}"
SHOWN = ["x.summary()", "x.log_likelihood", "x.converged"]
FIT = [*SHOWN, "x.survival([900, 3000])", "x.quantile(0.3)", "x.rmst(2000)", "x.grid"]
AGAIN = ["x.bootstrap(3, seed=1).survival([900, 3000])"]
PATH = ["x.penalties", "x.scores", "x.n_cuts", "x[0].summary()", "x.select('aic').summary()"]
SEARCHED = [*FIT, *AGAIN, *(code.replace("x", "x.path", 1) for code in PATH)]
BANDS = ["x.rates", "x.hazard([900])", "x.survival([900])", "x.quantile(0.2)", "x.rmst(900)"]
MODEL = [
    *SHOWN,
    "x.baseline.rates",
    f"x.predict_survival({PATIENT}, [900])",
    f"x.predict_quantile({PATIENT}, [0.5])",
    "x.bootstrap(2, seed=1).coefficients()",
]
PBC = "fit pbc.csv --time time --event status --event-value 2"
OPTIONS = [
    "--spacing 10",
    "--spacing 200 --criterion cv --folds 4",
    "--spacing 200 --penalty 0.3 --bootstrap 5",
    "--cuts 1000,3000",
    "--n-cuts 2 --min-events 9",
    "--method exact --criterion ebic",
    "--method average --spacing 1000 --bootstrap 5",
    "--method ridge --spacing 1000 --order 1 --penalty 40",
    "--covariates age sex --level 0.9",
    "--covariates age --cuts 1000 --bootstrap 3",
    "--stream --spacing 10",
    "--method spline --spacing 200",
    "--group sex --spacing 500",
    "--covariates age bili --varying bili --strata sex --spacing 500",
    "--covariates age --cluster edema --cuts 1000",
    "--forecast 365 --target 20 --cuts 1000",
]
COMMANDS = [
    *(f"{PBC} {options}" for options in OPTIONS),
    "fit pbc.csv --left seen --right found --bootstrap 2",
    "fit pbc.csv --left seen --right found --covariates age",
    "fit pbc.csv --time time --event status --competing --spacing 500",
    "fit colon.csv --time time --event status --where etype=1 --cure node4 --cuts 100,700",
    "fit patients.csv --time years --event died --id id --visits visits.csv --marker log_bilirubin "
    "--visit-time year --cuts 5",
    "assess colon.csv --time time --event status --where etype=1 --spacing 200",
    f"{PBC} --cuts 1000 --unit days --extrapolate trend --discount 0.0001 --cohort-age 50",
    "fit mgus.csv --time futime --event death --unit months --population --age age --year dxyr",
    "fit cells.csv --start start --end end --events events --exposure exposure --covariates sex",
    "fit rates.csv --start year --rate rate --se se --per 100000 --method spline",
    "assess curve.csv --curve --at-risk 0:200,6:130,12:80",
]


def with_visits(frame):
    seen = frame["time"] // 1000 * 1000
    return frame.assign(seen=seen, found=np.where(frame["status"] == 2, seen + 1000, np.inf))


def fits(frame):
    data = pch.SurvivalData.from_frame(frame, **OUTCOME)
    late = pch.SurvivalData(
        data.time, data.event, entry=data.time // 4, weights=1 + np.arange(len(data)) % 3
    )
    visits = pch.IntervalData.from_frame(with_visits(frame), "seen", "found")
    table = data.tabulate(range(500, 4000, 500))
    life = pch.EventTable.from_life_table(table.to_frame())
    average, searched = pch.fit_average(data, **GRID), pch.fit(data, **GRID)
    return [
        (late, ["x.tabulate([1000]).exposure", "x.n", "pch.fit(x).rates"]),
        (life, ["(x + x).events", "pch.fit(x).rates"]),
        (visits, ["x.right", "pch.fit(x).rates"]),
        (pch.PiecewiseHazard([1], [1, 2]), ["x.rmst(3)", "x.sample(2, seed=1)"]),
        *((pch.fit(each, **GRID), SEARCHED) for each in (data, late, table)),
        *((pch.fit(data, criterion=name, **GRID), SEARCHED) for name in ("ebic", "aic", "cv")),
        (pch.fit(data, penalty=0.2, **GRID), SEARCHED),
        (pch.fit(data, penalties=[0.1, 1, 10], **GRID), SEARCHED),
        (pch.fit(visits), SEARCHED),
        (pch.fit(visits, penalty=0.1), SEARCHED),
        *((pch.fit_fixed(each, [1000]), FIT + AGAIN) for each in (data, life, visits)),
        (pch.fit_exact(data, criterion="aic", **GRID), FIT + AGAIN),
        (pch.fit_exact(late, n_cuts=2, min_events=3, **GRID), FIT + AGAIN),
        (pch.fit_ridge(data, **GRID), FIT + AGAIN),
        (pch.fit_ridge(table, penalty=40, order=1), FIT + AGAIN),
        (average, [*FIT, *AGAIN, "x.cut_probability", "x.posterior(5).rates"]),
        (searched.path, PATH),
        (pch.fit(visits).path, PATH),
        (searched.bootstrap(10), BANDS),
        (average.posterior(10), BANDS),
        (pch.kaplan_meier(late), ["x.band([900])", "x.quantile(0.3)", "x.at_risk"]),
        (searched.summary(), ["x", "len(x.attrs['notes'])"]),
        (average.summary(), ["x", "len(x.attrs['notes'])"]),
        (pch.core.adaptive_ridge_path([1, 9], [5, 5], [1]), ["x.rates", "x.kept"]),
        (pch.datasets.scenario("bathtub"), ["x.hazard(45)"]),
    ]


def regressions(frame):
    half = frame["time"] // 2
    spells = pd.concat([frame.assign(t0=0, time=half, status=0), frame.assign(t0=half)])
    model = pch.fit_regression(frame, "center(age) + np.log(bili) + C(edema)", **OUTCOME, **GRID)
    others = [
        pch.fit_regression(frame, ["age", "sex"], **OUTCOME, cuts=[1000]),
        pch.fit_regression(frame, "scale(age) * sex", **OUTCOME, **GRID, penalty=0.2),
        pch.fit_regression(spells, "age", entry="t0", id="id", **OUTCOME, **GRID),
    ]
    bands = model.bootstrap(5)
    return [
        *((each, MODEL) for each in (model, *others)),
        (model.path, PATH),
        (model.baseline, ["x.rates"]),
        (model.coefficients, ["x", "len(x.attrs['notes'])"]),
        (bands, ["x.hazard_ratios()", f"x.predict({PATIENT}).survival(900)"]),
        (bands.hazard_ratios(), ["x"]),
    ]


def later_models():
    """Yield the results that `save` takes, with the questions that their samples are asked."""
    for make in make_saved.RESULTS.values():
        yield make(), ["answers(x)"]
    yield pch.Population("US"), ["len(repr(x)) > 0"]
    yield (
        make_saved.RESULTS["assessment-mixed"](),
        ["x.jumps", "x.best.rmst(50)"],
    )
    yield make_saved.RESULTS["excess"](), ["x.net_survival([900])", "x.segments()"]
    yield make_saved.RESULTS["turning-points"](), ["x.turning_points", "x.average_change()"]
    yield make_saved.frailty(), ["x.variance_interval(0.9)", "x.frailties", "x.path[0].variance"]
    yield make_saved.cure(), ["x.cure_coefficients", "x.predict_cure({'age': [50]}, given=99)"]
    yield make_saved.joint(), ["x.marker_coefficients", "x.random_covariance"]


def frames(frame):
    labels = {"status": {0: "alive", 1: "transplant", 2: "dead"}, "stage": {1: "I", 4: "IV"}}
    events = "pch.SurvivalData.from_frame(x, 'time', 'status', event_value={}).event"
    for kind in ("dta", "sav"):
        write = getattr(pyreadstat, f"write_{kind}")
        write(frame[["time", "status", "stage"]], f"a.{kind}", variable_value_labels=labels)
        yield pch.read_frame(f"a.{kind}"), [events.format(2), events.format("'dead'")]
    Path("unsettled.csv").write_text("time;dose\n400;1\n4.500;2\n")
    yield (
        pch.read_frame("unsettled.csv"),
        ["x['dose']", "refuses(lambda: pch.SurvivalData(x.time))"],
    )


def refuses(call):
    try:
        call()
    except pch.InputError:
        return True
    return False


def value_of(code, result):
    names = {"pch": pch, "refuses": refuses, "answers": make_saved.answers}
    return np.asarray(eval(code, names | {"x": result})).tolist()


def printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main(shlex.split(command)) == 0
    return text.getvalue()


def write_input():
    with_visits(pch.datasets.pbc_frame()).to_csv("pbc.csv", index=False)
    frames = pch.datasets.colon_frame(), *pch.datasets.pbc_visits(), pch.datasets.trial_frame()
    for name, frame in zip(("colon", "patients", "visits", "trial"), frames, strict=True):
        frame.to_csv(f"{name}.csv", index=False)
    pch.datasets.mgus2_frame().to_csv("mgus.csv", index=False)
    cells = pch.EventTable.from_chunks([pch.datasets.pbc_frame()], [900, 2000], by="sex", **OUTCOME)
    cells.to_csv("cells.csv", index=False)
    rates = "".join(f"{2000 + i},{50 - 2 * abs(i - 6) + i % 2},1\n" for i in range(15))
    Path("rates.csv").write_text(f"year,rate,se\n{rates}")
    Path("curve.csv").write_text("0,100\n3,85\n6,70\n9,62\n12,55\n")


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()[:32]


def store(name):
    frame = pch.datasets.pbc_frame()[:80]
    results = [*fits(frame), *regressions(frame), *frames(frame), *later_models()]
    stored = [(x, {code: value_of(code, x) for code in codes}) for x, codes in results]
    (HERE / f"{name}-full.pickle").write_bytes(pickle.dumps(stored, 4))
    write_input()
    commands = [f"{command} --format {kind}" for command in COMMANDS for kind in ("csv", "json")]
    outputs = {command: printed(command) for command in commands}
    (HERE / f"{name}-commands.json").write_text(json.dumps(outputs, indent=1) + "\n")
    samples = sorted(set(HERE.glob("format-*/*.json")) - set(HERE.glob("*/answers.json")))
    listing = (f"{path.relative_to(HERE).as_posix()} {digest(path)}\n" for path in samples)
    (HERE / f"{name}-saved.txt").write_text("".join(listing))
    (HERE / f"{name}-interface.txt").write_text("\n".join(surface.lines()) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pch.ConvergenceWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        store(pch.__version__)
        os.chdir(HERE)
