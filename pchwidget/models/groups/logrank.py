"""The log-rank test."""

from collections.abc import Sequence

import numpy as np

from pchwidget._types import Floats
from pchwidget.data.product_limit import number_at_risk, risk_sets
from pchwidget.data.survival_data import SurvivalData


def logrank(whole: SurvivalData, groups: Sequence[SurvivalData]) -> tuple[float, Floats]:
    """Return the p-value, and the events that each group would expect under equal hazards."""
    from scipy.special import chdtrc

    sets, weight = risk_sets(whole, whole._tolerance), whole._event_weight
    at_risk = np.array([number_at_risk(each, whole._tolerance, sets.times) for each in groups])
    shares = at_risk / np.maximum(at_risk.sum(axis=0), 1e-300)
    expected = shares @ sets.events
    # Ties are drawn without replacement. Sampling weights are first scaled to counts.
    spread = sets.events * np.minimum(sets.left / np.maximum(sets.at_risk - weight, 1e-300), 1)
    covariance = np.diag(shares @ spread) - (shares * spread) @ shares.T
    values, vectors = np.linalg.eigh(covariance)
    telling = values > 1e-10 * max(float(spread.sum()), 1e-300)
    excess = (np.array([each.n_events for each in groups]) - expected) @ vectors[:, telling]
    statistic = float(np.sum(excess**2 / values[telling])) / weight
    return float(chdtrc(telling.sum(), statistic)) if telling.any() else 1.0, expected
