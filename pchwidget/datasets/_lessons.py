"""The invented studies of the classroom's first lessons."""

import numpy as np
import pandas as pd

from pchwidget.results.hazard import PiecewiseHazard

HORIZON = 80.0
CONTROL = PiecewiseHazard([], [0.02])
RATE_OF_INTEREST = 0.015
LATE_RATIO = 0.4


def treated(delay: float) -> PiecewiseHazard:
    """Return the hazard under a treatment that starts to work after a delay."""
    rate = float(CONTROL.rates[0])
    return PiecewiseHazard([delay] * (delay > 0), [*[rate] * (delay > 0), LATE_RATIO * rate])


def delayed_trial(n: int, seed: int, delay: float) -> pd.DataFrame:
    """Simulate two arms of n subjects each. The column `life` is not censored."""
    shares = np.random.default_rng([seed, 2]).random((2, n))
    life = np.r_[CONTROL.quantile(shares[0]), treated(delay).quantile(shares[1])]
    return pd.DataFrame({"arm": np.repeat(["control", "treated"], n), "life": life})


def two_causes(n: int, seed: int, rival: float) -> pd.DataFrame:
    """Simulate the first of two causes with constant hazards: 1 is of interest, 2 is the rival."""
    needs = np.random.default_rng([seed, 3]).standard_exponential((2, n))
    with np.errstate(divide="ignore"):
        times = np.vstack([np.full(n, HORIZON), needs / [[RATE_OF_INTEREST], [rival]]])
    return pd.DataFrame({"time": times.min(axis=0), "cause": times.argmin(axis=0)})
