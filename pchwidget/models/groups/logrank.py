"""The log-rank test, within any strata."""

import numpy as np

from pchwidget._types import Floats
from pchwidget.data.cells import Cells
from pchwidget.grids.risk_sets import event_moments
from pchwidget.models.groups.arms import Arms
from pchwidget.models.groups.cells import score_sums
from pchwidget.models.proportional.likelihood import WeightedRows


def _score_sums(arms: Arms) -> tuple[Floats, Floats, Floats]:
    """Return each group's events, those expected under equal hazards, and their covariance.

    With units, the variance is the sandwich, which makes it the robust score test.
    """
    data, weight = arms.data, arms.data._event_weight
    stratum = np.zeros(len(data), np.intp) if arms.strata is None else arms.strata
    *_, source, spans = event_moments(data, data._tolerance, stratum, arms.weights > 0)
    flags = (arms.group[source] == np.arange(len(arms.parts))[:, None]).astype(np.float64)
    rows = WeightedRows(spans, data.event[source].astype(np.float64), flags, arms.weights[source])
    at_risk = spans.exposure(flags * rows.weights).clip(0)
    total, events = at_risk.sum(axis=0), rows.events
    shares = at_risk / np.maximum(total, 1e-300)
    expected = shares @ events
    # Ties are drawn without replacement. Sampling weights are first scaled to counts.
    left = np.where(total - events > 1e-12 * total, total - events, 0.0)
    spread = weight * events * np.minimum(left / np.maximum(total - weight, 1e-300), 1)
    covariance = np.diag(shares @ spread) - (shares * spread) @ shares.T
    if arms.units is not None:
        scores = rows.scores(np.ones(len(events) - 1, dtype=bool), np.zeros(len(flags)))
        covariance = arms.units.products(scores, source)
    return rows.observed, expected, covariance


def logrank(arms: Arms) -> tuple[float, Floats]:
    """Return the p-value, and the events that each group would expect under equal hazards."""
    from scipy.special import chdtrc

    data = arms.data
    observed, expected, covariance = (
        score_sums(data, arms.group, arms.strata) if isinstance(data, Cells) else _score_sums(arms)
    )
    values, vectors = np.linalg.eigh(covariance)
    telling = values > 1e-10 * max(float(observed.sum()) * data._event_weight, 1e-300)
    excess = (observed - expected) @ vectors[:, telling]
    statistic = float(np.sum(excess**2 / values[telling]))
    return float(chdtrc(telling.sum(), statistic)) if telling.any() else 1.0, expected
