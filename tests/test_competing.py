"""Competing risks against R, against quadrature, and on awkward codes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import pchwidget as pch

COLUMNS = {"time": "time", "event": "status"}


def test_aalen_johansen_equals_r_and_lies_in_the_band(reference):
    known = reference("competing")
    risks = pch.fit_competing(known["data"], **COLUMNS)
    assert_allclose(risks.aalen_johansen(known["times"]).T, known["aalen_johansen"], rtol=1e-9)
    band = risks.bootstrap(200).incidence(known["times"])
    assert pd.Series(np.ravel(known["aalen_johansen"])).between(band["lower"], band["upper"]).all()


@pytest.mark.parametrize("since", [None, 1500])
def test_incidence_is_the_integral(frame, since):
    risks = pch.fit_competing(frame, **COLUMNS, criterion="aic")
    cuts = np.concatenate([fit.cuts for fit in risks.fits.values()])

    def alive(t):
        return np.prod([fit.survival(t, given=since) for fit in risks.fits.values()])

    for cause, fit in risks.fits.items():
        area = quad(
            lambda t, fit=fit: fit.hazard(t) * alive(t), since or 0, 4000, points=cuts, limit=300
        )
        assert risks.incidence(4000, given=since)[cause][4000] == pytest.approx(area[0])
    times = [0, 700, 9000, np.inf]
    assert_allclose(
        risks.incidence(times, given=since).sum(axis=1), [1 - alive(t) for t in times], atol=1e-12
    )


def test_weights_and_entry_on_paper():
    frame = {"time": [1, 2, 3, 4], "status": list("abca"), "w": [1, 2, 1, 1], "in": [0, 0, 0, 1.5]}
    risks = pch.fit_competing(frame, **COLUMNS, censored="c", weights="w", entry="in", cuts=[])
    assert_allclose(risks.aalen_johansen([0.5, 2, 4]), [[0, 0], [1 / 4, 3 / 8], [5 / 8, 3 / 8]])
    assert_allclose(risks.summary()["rate"], [2 / 10.5, 2 / 10.5])


@pytest.mark.parametrize("options", [{"cuts": []}, {"criterion": "cv", "spacing": 500}])
def test_one_resample_serves_all_causes(frame, options):
    frame = frame.assign(time=1000, status=frame["status"].clip(1))
    risks = pch.fit_competing(
        pd.concat([frame, frame[:1].assign(status=0, time=0)]), **COLUMNS, **options
    )
    one, two = (
        each._curves.cumulative_hazard(np.array([1000.0]))
        for each in risks.bootstrap(9).causes.values()
    )
    assert one.std() > 0
    assert_allclose(one + two, 1)


def test_a_cause_seen_once(frame):
    frame.loc[3, "status"] = 7
    risks = pch.fit_competing(frame, **COLUMNS)
    assert "cause 7 has only 1 event" in repr(risks)
    assert risks.plot(bands=risks.bootstrap(20)).lines


def test_codes(frame):
    words = frame.assign(status=frame["status"].map({0: "Alive", 1: "transplant", 2: "Dead"}))
    words.loc[0, "status"] = " dead"
    with pytest.raises(pch.InputError, match="give censored='Alive'"):
        pch.fit_competing(words, **COLUMNS)
    with pytest.warns(pch.DataWarning, match="spells a cause in several ways"):
        risks = pch.fit_competing(words, **COLUMNS, censored="alive")
    assert [fit.data.n_events for fit in risks.fits.values()] == [161, 25]
    assert list(pch.fit_competing(frame, **COLUMNS, censored=[0, 1]).fits) == [2]
    with pytest.warns(pch.DataWarning, match="every row counts as an event"):
        pch.fit_competing(frame.assign(status=frame["status"] + 1), **COLUMNS)
    with pytest.raises(pch.InputError, match="missing in row 5"):
        pch.fit_competing(frame.assign(status=frame["status"].mask(frame.index == 5)), **COLUMNS)
    with pytest.raises(pch.InputError, match="leave out event_value"):
        pch.fit_competing(frame, **COLUMNS, event_value=2)


@pytest.mark.parametrize(
    ("codes", "noted"), [([0, 1, 2], True), ([0, 0, 2], False), ([1, 1, 2], False)]
)
def test_picking_one_of_several_events_gets_a_note(frame, codes, noted):
    data = pch.SurvivalData(frame["time"], np.take(codes, frame["status"]), event_value=2)
    assert ("status 1 counts as censored" in " ".join(pch.fit(data).notes)) == noted


def test_causes_that_are_spelt_alike_are_merged_aloud():
    frame = {"time": range(1, 9), "status": ["0", "1.1", "1.10", "2"] * 2}
    with pytest.warns(pch.DataWarning, match="count as one: '1.10' as '1.1'"):
        assert list(pch.fit_competing(frame, **COLUMNS).fits) == [1.1, 2]
