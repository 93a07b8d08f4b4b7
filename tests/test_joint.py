"""The joint model, against R's JM and against brute-force integration."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pchwidget as pch

COLUMNS = {"id": "id", "marker": "value", "visit_time": "t", "time": "time", "event": "event"}


@pytest.fixture(scope="module")
def frames(reference):
    return tuple(pd.DataFrame(reference("joint")[name]) for name in ("subjects", "visits"))


def fit(subjects, visits, **options):
    return pch.fit_joint(subjects, "treated", visits=visits, **COLUMNS, **options)


@pytest.fixture(scope="module")
def model(frames):
    return fit(*frames, cuts=[2, 4, 7])


def chance(model, treated, seen, time, event=0):
    """Return the density of some visits and an outcome, summed over a fine mesh of lines."""
    mean, covariance = model.marker_coefficients["coef"], model.random_covariance.to_numpy()
    design, (effect, link) = np.c_[np.ones(len(seen)), seen["t"]], model.coefficients["coef"]
    precision = np.linalg.inv(covariance)
    spread = np.linalg.inv(precision + design.T @ design / model.marker_sd**2)
    centre = spread @ (precision @ mean + design.T @ seen["value"] / model.marker_sd**2)
    root, steps = np.linalg.cholesky(spread), np.arange(-7, 7, 0.2)
    lines = centre + np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2) @ root.T
    logs = stats.multivariate_normal(mean, covariance).logpdf(lines)
    logs += stats.norm(lines @ design.T, model.marker_sd).logpdf(seen["value"].to_numpy()).sum(1)
    risk, growth = np.exp(effect * treated + link * lines[:, 0]), link * lines[:, 1]
    ends = np.minimum(np.r_[0, model.cuts, np.inf], time)
    logs -= risk * (np.diff(np.exp(np.outer(growth, ends))) @ model.baseline.rates) / growth
    logs += event * (np.log(risk * model.baseline.hazard(time)) + growth * time)
    return np.exp(logs).sum() * 0.04 * np.linalg.det(root)


def by_brute_force(model, subjects, visits):
    total = 0
    for row in subjects.itertuples():
        own = chance(model, row.treated, visits[visits["id"] == row.id], row.time, row.event)
        entered = chance(model, row.treated, visits[:0], row.entry) if row.entry else 1
        total += row.n * np.log(own / entered)
    return total


def test_equals_the_reference(model, reference):
    expected = reference("joint")
    coef, se = (
        [expected[a], expected[b]] for a, b in (("coef", "association"), ("se", "association_se"))
    )
    assert list(model.coefficients.index) == ["treated", "association"]
    assert (abs(model.coefficients["coef"] - coef) < np.array(se) / 20).all()
    assert_allclose(model.coefficients["se"], se, rtol=0.01)
    line = model.marker_coefficients
    assert (abs(line["coef"] - expected["marker_coef"]) < line["se"] / 20).all()
    assert_allclose(model.baseline.rates, expected["rates"], rtol=0.01)
    assert_allclose(model.random_covariance, expected["random_covariance"], rtol=0.01)
    assert model.marker_sd == pytest.approx(expected["marker_sd"], rel=0.001)
    assert model.log_likelihood == pytest.approx(expected["log_likelihood"], abs=0.05)


def test_entry_weights_and_subjects_without_visits(frames):
    subjects, visits = frames[0][:60], frames[1].query("5 < id <= 60")
    subjects = subjects.assign(entry=subjects["time"] / 4 * (subjects["id"] % 2), n=[1, 2, 3] * 20)
    found = fit(subjects, visits, entry="entry", weights="n", cuts=[5])
    assert found.log_likelihood == pytest.approx(by_brute_force(found, subjects, visits), abs=0.02)
    assert "9 subjects without a visit" in repr(found)


def test_predictions_follow_a_subjects_visits(model, frames):
    subjects, visits = frames[0][1:4], frames[1].query("t < 2")
    found = model.predict_survival(subjects, [5, 9], visits=visits)
    later = model.predict_survival(subjects, [9], visits=visits, given=5)
    unseen = model.predict_survival(subjects, [9])
    for row in subjects.itertuples():
        seen = visits[visits["id"] == row.id]
        now, *then = (chance(model, row.treated, seen, t) for t in (seen["t"].max(), 5, 9))
        assert_allclose(found.loc[row.Index], np.array(then) / now, atol=1e-4)
        assert later.loc[row.Index, 9] == pytest.approx(then[1] / then[0], abs=1e-4)
        assert unseen.loc[row.Index, 9] == pytest.approx(
            chance(model, row.treated, seen[:0], 9), abs=1e-3
        )
    fine = np.linspace(0, 9, 901)
    area = integrate.trapezoid(model.predict_survival(subjects, fine, visits=visits), fine)
    assert_allclose(model.predict_rmst(subjects, 9, visits=visits)[9], area, rtol=1e-5)
    with pytest.raises(pch.InputError, match="before a subject's last visit"):
        model.predict_survival(subjects, 9, visits=visits, given=0.1)
    with pytest.raises(pch.InputError, match="No visit has the 'id'"):
        model.predict_survival(subjects.assign(id="x"), 9, visits=visits)


def test_units_order_and_the_type_of_ids_do_not_matter(model, frames):
    subjects, visits = (each.sample(frac=1, random_state=0) for each in frames)
    visits = visits.assign(t=visits["t"] * 365, value=1e6 - 1e3 * visits["value"])
    subjects = subjects.assign(time=subjects["time"] * 365, id=subjects["id"].astype(str))
    found = fit(subjects, visits, cuts=np.array([2, 4, 7]) * 365)
    assert_allclose(found.coefficients["coef"] * [1, -1e3], model.coefficients["coef"], atol=1e-4)


def test_the_search_the_bootstrap_and_the_figures(frames):
    found = fit(*frames, spacing=2)
    assert not len(found.cuts)
    bands = found.bootstrap(24)
    assert not bands.baseline_at_mean.n_not_converged
    assert (abs(bands.coefficients()["median"] - found.coefficients["coef"]) < 0.1).all()
    assert bands.latent().loc["marker_sd", "median"] == pytest.approx(found.marker_sd, rel=0.05)
    row, seen = frames[0][1:2], frames[1].query("t < 2")
    _, lower, upper = bands.predict(row, visits=seen).survival(8, given=2).iloc[0]
    assert lower < found.predict_survival(row, 8, visits=seen, given=2).iloc[0, 0] < upper
    late = frames[0].query("id == 11")  # last seen in year 10, which both curves must start from
    _, lower, upper = bands.predict(late, visits=frames[1]).survival(12).iloc[0]
    assert lower < found.predict_survival(late, 12, visits=frames[1]).iloc[0, 0] < upper
    for kind in ("effects", "hazard", "survival"):
        assert found.plot(kind, bands=bands, ax=Figure().subplots()).lines


def test_slopes_that_do_not_vary(frames, rng):
    subjects, visits = frames
    value = rng.normal(size=313)[visits["id"]] + 0.3 * (-1.0) ** np.arange(len(visits))
    found = fit(subjects, visits.assign(value=value))
    assert found.converged
    assert found.random_covariance.iloc[1, 1] < 1e-4
    assert np.isfinite(found.coefficients).all(axis=None)


def test_a_marker_without_noise_is_reported(frames, rng):
    visits = frames[1].assign(value=lambda f: rng.normal(size=313)[f["id"]] * (1 + f["t"]))
    with pytest.raises(pch.InputError, match="exactly on a line"):
        fit(frames[0], visits)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("t", 50, r"'t' .* is after the subject's event or censoring in row 3 \(50"),
        ("t", -999, "is far below 0 in row 3"),
        ("id", 999, r"has an id that no subject has in row 3 \(999"),
        ("value", np.nan, "'value' .* is missing in row 3"),
        ("value", np.inf, "is infinite in row 3"),
    ],
)
def test_bad_visits_are_named(frames, column, value, message):
    visits = frames[1].copy()
    visits.loc[3, column] = value
    with pytest.raises(pch.InputError, match=message):
        fit(frames[0], visits)


def test_other_bad_input(frames):
    subjects, visits = frames
    for change, message in (
        (
            (pd.concat([subjects, subjects[:1].assign(time=99)]), visits),
            "another value of 'time', in row 0",
        ),
        ((subjects, visits.assign(value=2)), "never varies"),
        ((subjects, visits[:0]), "no visits"),
        ((subjects, visits.query("t == 0")), "No subject has three values"),
    ):
        with pytest.raises(pch.InputError, match=message):
            fit(*change)


def test_dropped_subjects_take_their_visits_along(frames):
    subjects, visits = (each.copy() for each in frames)
    subjects.loc[0, "time"], visits.loc[5, "value"] = np.nan, np.nan
    with pytest.warns(pch.DataWarning, match="Dropped 1 of") as caught:
        found = fit(subjects, visits, missing="drop", cuts=[])
    assert len(caught) == 2
    assert found.bic == pytest.approx(fit(subjects[1:], visits[2:].dropna(), cuts=[]).bic)


def test_censor_at_ends_the_visits_too(frames):
    subjects, visits = frames
    early = subjects["time"] <= 5
    short = subjects.assign(time=subjects["time"].clip(0, 5), event=subjects["event"] * early)
    expected = fit(short, visits.query("t <= 5"), cuts=[])
    assert fit(*frames, censor_at=5, cuts=[]).bic == pytest.approx(expected.bic)


def test_visits_in_a_larger_unit_are_doubted(frames):
    with pytest.warns(pch.DataWarning, match="one unit of time"):
        fit(frames[0].assign(time=frames[0]["time"] * 12), frames[1], cuts=[])


def test_a_last_rate_of_zero(frames):
    subjects, visits = frames
    model = fit(subjects, visits, cuts=[subjects.query("event == 1")["time"].max()])
    assert model.baseline.rates[-1] == 0
    assert model.predict_rmst(subjects[:1], np.inf).to_numpy().item() == np.inf
