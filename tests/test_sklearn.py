"""The estimator in scikit-learn's machinery, and under scikit-survival's metrics."""

import pickle

import numpy as np
import pytest
from lifelines.utils import concordance_index
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import pchwidget as pch
from pchwidget.sklearn import PiecewiseHazardRegressor

FRAME = pch.datasets.veteran_frame()
X, Y = FRAME[["karno", "age"]], np.rec.fromarrays([FRAME["status"] == 1, FRAME["time"]])


def test_in_a_pipeline_and_a_grid_search():
    columns = make_column_transformer(
        (OneHotEncoder(drop="first"), ["celltype"]), (StandardScaler(), ["karno"])
    )
    options = {"piecewisehazardregressor__criterion": ["bic", "aic"]}
    search = GridSearchCV(
        make_pipeline(columns, PiecewiseHazardRegressor()), options, cv=3, error_score="raise"
    )
    best = pickle.loads(pickle.dumps(search.fit(FRAME[["celltype", "karno"]], Y).best_estimator_))
    assert search.best_score_ > 0.6
    own = pch.fit_regression(
        FRAME, "celltype + karno", time="time", event="status", criterion=best[-1].criterion
    )
    curves = best[-1].predict_survival_function(best[0].transform(FRAME))
    assert_allclose(
        [curve([30, 5000]) for curve in curves], own.predict_survival(FRAME, [30, 5000]), atol=1e-8
    )


def test_the_score_is_the_concordance(rng):
    model, many = PiecewiseHazardRegressor().fit(X, Y), rng.integers(137, size=1500)
    rows, outcome = X.iloc[many], Y[many]
    theirs = concordance_index(outcome.f1, -model.predict(rows), outcome.f0)
    assert model.score(rows, outcome) == pytest.approx(theirs)
    assert model.score(X, Y, np.bincount(many, minlength=137)) == pytest.approx(theirs)


def test_with_scikit_survival():
    metrics = pytest.importorskip("sksurv.metrics")
    from sksurv.linear_model import CoxPHSurvivalAnalysis
    from sksurv.util import Surv

    y, times = Surv.from_arrays(Y.f0, Y.f1), np.arange(20, 300, 20)
    ours, cox = PiecewiseHazardRegressor().fit(X, y), CoxPHSurvivalAnalysis().fit(X, y)
    assert ours.score(X, y) == pytest.approx(
        metrics.concordance_index_censored(Y.f0, Y.f1, ours.predict(X))[0]
    )
    scorers = (metrics.as_integrated_brier_score_scorer, metrics.as_cumulative_dynamic_auc_scorer)
    for scorer in scorers:
        mine, theirs = (scorer(each, times).fit(X, y).score(X, y) for each in (ours, cox))
        assert mine == pytest.approx(theirs, abs=0.01)
    survival = ours.predict_survival_function(X[:4], return_array=True)
    assert_allclose(survival, cox.predict_survival_function(X[:4], return_array=True), atol=0.1)
    (curve,) = ours.predict_cumulative_hazard_function(X[:1])
    assert_allclose([curve.x, np.exp(-curve.y)], [cox.unique_times_, survival[0]])


def test_refusals():
    with pytest.raises(NotFittedError):
        PiecewiseHazardRegressor().predict(X)
    with pytest.raises(pch.InputError, match="structured array"):
        PiecewiseHazardRegressor().fit(X, Y.f1)
    with pytest.raises(pch.InputError, match="X has 5 rows"):
        PiecewiseHazardRegressor().fit(X[:5], Y)


class OnPlainTargets(PiecewiseHazardRegressor):
    """Takes scikit-learn's own test targets, as the times of events."""

    @staticmethod
    def outcome(y):
        if y is None:
            raise ValueError("requires y to be passed, but the target y is None")
        times = np.abs(np.asarray(y, dtype=float).ravel()) + 1
        return np.rec.fromarrays([np.ones(len(times), bool), times])

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self.outcome(y), sample_weight)

    def score(self, X, y, sample_weight=None):
        return super().score(X, self.outcome(y), sample_weight)


@pytest.mark.filterwarnings("ignore")
def test_the_checks_of_scikit_learn():
    results = check_estimator(OnPlainTargets(cuts=[]), on_fail=None)
    failed = {x["check_name"]: str(x["exception"]) for x in results if x["status"] == "failed"}
    # These two fit 30 features to 15 rows, which needs a penalty on the coefficients.
    for kind in ("dense", "sparse"):
        assert "collinear" in failed.pop(f"check_sample_weight_equivalence_on_{kind}_data")
    assert failed == {}
    (curve,) = PiecewiseHazardRegressor().fit(X, Y).predict_survival_function(X[:1])
    assert_allclose(curve.a * curve.y + curve.b, curve(curve.x))
