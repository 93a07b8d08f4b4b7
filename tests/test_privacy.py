"""Names and exact times are planted in the data, and looked for in what is passed on."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from test_conformance import KINDS

import pchwidget as pch

pytestmark = pytest.mark.filterwarnings("ignore::pchwidget.DataWarning")
N = 240
OF_RECORDS = [x for x in KINDS if not x.startswith(("person-years", "turning", "curve"))]
# The manual says that these list exact times, unless they are saved with grid_only.
EVENT_TIMES = {"comparison", "stratified comparison", "competing", "kaplan-meier"}


@pytest.fixture(scope="module")
def planted():
    rng = np.random.default_rng(5)
    age = rng.normal(50, 10, N)
    life, stay = rng.exponential(2000, N) * np.exp((50 - age) / 20), rng.uniform(900, 4000, N)
    days, died = np.minimum(life, stay), life < stay
    seen = days // 500 * 500
    return pd.DataFrame(
        {
            "id": [f"Zelda{i}" for i in range(N)],
            "days": days,
            "years": days / 365,
            "status": died * rng.choice([1, 2, 2], N),
            "died": died,
            "early": died & (days < 1500),
            "seen": seen,
            "found": np.where(died, seen + 500, np.inf),
            "age": age,
            "bili": rng.lognormal(size=N),
            "sex": rng.choice(["f", "m"], N),
            "ward": np.arange(N) % 4,
            "family": np.arange(N) // 3,
            "pair": [f"Zelda{i // 2}" for i in range(N)],
        }
    )


def make(kind, frame):
    function, arguments, _ = KINDS[kind]
    arguments = arguments | {"where": {"id": frame["id"].tolist()}}
    if kind == "joint":
        visits = frame.loc[frame.index.repeat(3), ["id", "years"]]
        rng, year = np.random.default_rng(1), np.tile([0, 0.4, 0.8], N) * visits.pop("years")
        arguments["visits"] = visits.assign(year=year, log_bilirubin=rng.normal(size=3 * N))
    if kind == "excess":
        frame, arguments["population"] = frame.assign(edema=frame["bili"], began=1980), "US"
    if kind == "frailty":
        arguments["cluster"] = "id"
    if kind == "matched":
        arguments |= {"strata": "pair", "robust": "id"}
    if kind == "regression":
        arguments["id"] = "id"
    result = function(frame, **arguments)
    if kind == "extrapolation":
        return result.extrapolate()
    return result.forecast() if kind == "forecast" else result


def numbers_in(text):
    return np.unique([float(each) for each in re.findall(r"\d+\.\d{4,}(?:e-?\d+)?", text)] + [0])


def found(values, numbers):
    """Count the values that some number gives to nine digits."""
    near = np.abs(numbers / np.asarray(values)[:, None] - 1) < 1e-9
    return int(near.any(axis=1).sum())


def saved(result, folder, **options):
    pch.save(result, folder / "a.json", **options)
    return (folder / "a.json").read_text()


@pytest.mark.parametrize("kind", OF_RECORDS)
@pytest.mark.slow
def test_no_name_time_or_covariate_is_passed_on(kind, planted, tmp_path):
    result = make(kind, planted)
    times = planted["years" if kind == "joint" else "days"]
    page = result.to_html()
    pictures = [base64.b64decode(each).decode() for each in re.findall(r'base64,([^"]+)', page)]
    texts = [re.sub(r'base64,[^"]+', "", page), *pictures]
    texts += [saved(result, tmp_path)] * (kind not in {*EVENT_TIMES, "forecast"})
    assert "Zelda" not in saved(result, tmp_path)
    if kind != "kaplan-meier":
        texts.append(saved(result, tmp_path, grid_only=True))
        loaded = pch.load(tmp_path / "a.json")
        assert loaded._headline() == result._headline()
        assert "<h1>" in loaded.to_html()
    for text in texts:
        assert "Zelda" not in text
        assert found(planted["age"], numbers := numbers_in(text)) == 0
        # The longest follow-up remains, and the mean of a bin that has one subject.
        assert found(times, numbers) <= (4 if "nothing finer" in text else 1)


def test_a_reports_picture_cannot_be_measured_for_exact_times(planted):
    page = pch.kaplan_meier(planted, time="days", event="died").to_html()
    picture = base64.b64decode(re.search(r'base64,([^"]+)', page)[1]).decode()
    curve = max(re.findall(r'<path d="([^"]+)"[^>]*stroke: #0072b2', picture), key=len)
    x = np.unique([float(each) for each in re.findall(r"[ML] (\S+)", curve)])
    places = 1000 * (x - x[0]) / np.ptp(x)
    assert len(x) > 50
    assert_allclose(places, places.round(), atol=1e-3)


def test_a_frailty_model_keeps_only_clusters_of_several_subjects(planted, tmp_path):
    frame = planted.assign(home=np.where(planted.index < 90, planted["id"], planted["family"]))
    model = pch.fit_frailty(frame, "age", cluster="home", time="days", event="died", cuts=[])
    text, loaded = saved(model, tmp_path), pch.load(tmp_path / "a.json")
    alone = model.clusters().filter(like="Zelda", axis=0)
    assert "Zelda" not in text
    assert len(alone) == 90
    assert found(alone["expected"], numbers_in(text)) == 0
    assert loaded.frailties.equals(model.frailties.drop(alone.index))
    assert "leaves out 90 clusters" in repr(loaded.clusters())
    assert repr(loaded) == repr(model)
    assert saved(loaded, tmp_path) == text


def test_the_spells_of_one_subject_are_no_cluster(study, tmp_path):
    rows = study("recurrent")
    model = pch.fit_frailty(
        rows, "1", cluster="id", entry="start", time="stop", event="admitted", cuts=[]
    )
    assert json.loads(saved(model, tmp_path))["result"]["clusters"] == []


def test_on_the_grid_alone_the_answers_at_its_times_stay(planted, tmp_path):
    options, times = {"time": "days", "spacing": 1000}, [1000, 2000, 3000]
    groups = pch.compare(planted, "sex", event="died", **options)
    risks = pch.fit_competing(planted, event="status", **options)
    outlook = pch.fit(planted, event="died", **options).forecast()
    for result, answer, tolerance in [
        (groups, lambda each: each.rmst(2000)["rmst"], 1e-12),
        (groups, lambda each: each.rmst(2000)["se"], 0.08),
        (risks, lambda each: each.aalen_johansen(times), 1e-12),
        (outlook, lambda each: each.events(500)["mean"], 0.01),
    ]:
        assert 'survival_outline": null' in saved(result, tmp_path, grid_only=True)
        assert_allclose(answer(pch.load(tmp_path / "a.json")), answer(result), rtol=tolerance)


def test_a_grid_that_hides_nothing_is_pointed_out(pbc, pbc_fit, tmp_path):
    with pytest.warns(pch.DataWarning, match="single event"):
        saved(pbc_fit, tmp_path, grid_only=True)
    with pytest.raises(pch.InputError, match="has no grid"):
        saved(pch.kaplan_meier(pbc), tmp_path, grid_only=True)
