"""Write a sample of each kind of result that `save` takes, and has none yet, with its answers."""

import json
from pathlib import Path

import numpy as np

import pchwidget as pch

PBC, FRAME = pch.datasets.pbc(), pch.datasets.pbc_frame()
SHORT = {"spacing": 500, "penalties": [0.1, 0.5, 2, 10]}
DEATH = {"time": "time", "event": "status", "event_value": 2}
TIMES = [0, 700, 3300, 6000]


def regression():
    return pch.fit_regression(
        FRAME, "center(age) + sex", time="time", event="status", event_value=2, **SHORT
    )


def comparison():
    return pch.compare(FRAME[:120], "sex", **DEATH, cuts=[1000])


def varying():
    return pch.fit_regression(
        FRAME, "age + bili", **DEATH, **SHORT, varying={"bili": [1000]}, strata="sex"
    )


def competing():
    return pch.fit_competing(FRAME[:60], time="time", event="status", cuts=[2000])


def visits():
    left = PBC.time // 500 * 500
    return pch.IntervalData(left, np.where(PBC.event, left + 500, np.inf))


def frailty():
    frame = FRAME.assign(family=np.arange(len(FRAME)) // 3)
    return pch.fit_frailty(frame[:60], "bili", cluster="family", **DEATH, **SHORT)


def cure():
    frame = pch.datasets.colon_frame().query("etype == 1")
    return pch.fit_cure(frame, "age", cure="age", time="time", event="status", cuts=[100, 700])


def interval_regression():
    frame = FRAME.assign(left=visits().left, right=visits().right)
    return pch.fit_regression(frame, "age", left="left", right="right", **SHORT)


def joint():
    patients, seen = pch.datasets.pbc_visits()
    columns = {"id": "id", "marker": "log_bilirubin", "visit_time": "year"}
    return pch.fit_joint(patients, visits=seen, **columns, time="years", event="died", cuts=[5])


RESULTS = {
    "steps": lambda: pch.fit(PBC, **SHORT),
    "fixed": lambda: pch.fit_fixed(PBC, [1000, 3000]),
    "exact": lambda: pch.fit_exact(PBC.tabulate([2000, 2851, 3081])),
    "average": lambda: pch.fit_average(PBC.tabulate([2000, 2851, 3081])),
    "ridge": lambda: pch.fit_ridge(PBC.tabulate([2000, 2851, 3081])),
    "intervals": lambda: pch.fit(visits(), **SHORT),
    "spline": lambda: pch.fit_spline(PBC.tabulate(range(500, 4800, 500)), penalty=0.1),
    "fixed-spline": lambda: pch.fit_spline(
        PBC.tabulate(range(500, 4800, 500)), degree=3, knots=[2222]
    ),
    "regression": regression,
    "regression-bands": lambda: regression().bootstrap(3),
    "bands": lambda: pch.fit(PBC, **SHORT).bootstrap(15),
    "spline-bands": lambda: pch.fit_spline(PBC, **SHORT).bootstrap(3),
    "path": lambda: pch.fit(PBC.tabulate([2000, 2851, 3081]), penalties=[0.1, 9]).path,
    "kaplan-meier": lambda: pch.kaplan_meier(pch.SurvivalData([500, 900, 4000], [1, 1, 0])),
    "assessment": lambda: pch.assess(pch.EventTable([1, 2], [0, 30, 5], [10, 10, 10])),
    "hazard": lambda: pch.PiecewiseHazard([1000], [1e-4, 0]),
    "comparison": comparison,
    "comparison-bands": lambda: comparison().bootstrap(3),
    "varying": varying,
    "varying-bands": lambda: varying().bootstrap(3),
    "competing": competing,
    "competing-bands": lambda: competing().bootstrap(3),
    "forecast": lambda: pch.fit_fixed(PBC, []).forecast([0, 900], dropout=1e-4).bootstrap(5),
    "frailty": frailty,
    "frailty-bands": lambda: frailty().bootstrap(3),
    "frailty-prediction": lambda: frailty().bootstrap(3).predict(FRAME[:1]),
    "cure": cure,
    "cure-prediction": lambda: cure().bootstrap(3).predict(FRAME[:1]),
    "interval-regression": interval_regression,
    "joint": joint,
    "excess": lambda: pch.fit_excess(
        FRAME.assign(year=1980),
        "edema",
        population="US",
        age="age",
        year="year",
        unit="days",
        **DEATH,
        **SHORT,
    ),
    "person-years": lambda: pch.fit_regression(
        pch.EventTable.from_chunks([FRAME], [1000, 2000, 3000], by="sex", **DEATH),
        "sex",
        start="start",
        end="end",
        events="events",
        exposure="exposure",
    ),
    "turning-points": lambda: pch.fit_spline(
        {"start": range(0, 6000, 500), "rate": 5 + abs(np.arange(12) - 5), "se": [0.2] * 12},
        rate="rate",
        se="se",
        per=1e5,
    ),
    "extrapolation": lambda: pch.fit(
        pch.SurvivalData.from_curve(([3, 6, 9], [85, 70, 62]), n=200, events=70, unit="years"),
        cuts=[4],
    ).extrapolate("trend", "US", age=95),
    "assessment-mixed": lambda: pch.assess(
        pch.EventTable(
            range(1, 16), np.round(900 * 0.9 ** np.arange(16)) * np.repeat([1, 3], 8), [1e5] * 16
        )
    ),
    "matched": lambda: pch.fit_regression(
        FRAME.assign(pair=FRAME.index // 2), "age", strata="pair", robust=True, **DEATH, cuts=[1000]
    ),
    "regression-forecast": lambda: pch.fit_regression(
        FRAME[:80], "age", **DEATH, cuts=[1000]
    ).forecast(horizon=500),
    "table": lambda: pch.EventTable([1], [2, 3], [4, 5]),
}
_QUESTIONS = {
    "hazard": [TIMES],
    "survival": [TIMES],
    "rmst": [TIMES],
    "quantile": [[0.01, 0.5]],
    "summary": [0.9],
    "predict_survival": [FRAME[:2], TIMES],
    "hazard_ratios": [],
    "to_frame": [],
    "incidence": [TIMES],
    "ratios": [TIMES],
}


def answers(result):
    questions = _QUESTIONS | ({"rmst": [2000]} if "Comparison" in type(result).__name__ else {})
    if isinstance(result, pch.Extrapolation):
        questions |= {"to_frame": [2], "mean": [0.03]}
    if isinstance(result, pch.KaplanMeier):
        del questions["summary"]  # it had none when the answers were stored
    methods = ((getattr(result, name, None), given) for name, given in questions.items())
    found = [method(*given) for method, given in methods if callable(method)]
    found = [
        each.select_dtypes("number").fillna(0) if hasattr(each, "columns") else each
        for each in found
    ]
    found += [result.scores, result[0].rates] if isinstance(result, pch.Path) else []
    return np.concatenate([np.asarray(each, dtype=float).ravel() for each in found]).tolist()


if __name__ == "__main__":
    folder = Path(__file__).with_name("format-1")
    folder.mkdir(exist_ok=True)
    index = folder / "answers.json"
    known = json.loads(index.read_text()) if index.exists() else {}
    for name in RESULTS.keys() - known.keys():
        pch.save(result := RESULTS[name](), folder / f"{name}.json")
        known[name] = answers(result)
    lines = (f" {json.dumps(name)}: {json.dumps(known[name])}" for name in sorted(known))
    index.write_text("{\n" + ",\n".join(lines) + "\n}\n")
