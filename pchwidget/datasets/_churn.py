"""An invented table of subscribers."""

import numpy as np
import pandas as pd

from pchwidget.data.survival_data import SurvivalData
from pchwidget.results.hazard import PiecewiseHazard

_CUSTOMERS, _CLOSING_DATE = 5000, "2024-12-31"
_BASIC_PLAN = PiecewiseHazard([30, 360, 390], [0.005, 0.0012, 0.006, 0.0008])


def churn_frame() -> pd.DataFrame:
    """Simulate 5,000 subscribers who signed up from 2022 to 2024, the same ones at every call.

    On the basic plan the daily rate of cancelling is 0.005 up to day 30, 0.0012 up to day 360,
    0.006 up to day 390, when the price rises, and 0.0008 after that. On the premium plan it is
    0.7 times as high.

    Returns
    -------
    pandas.DataFrame
        Columns customer, plan, signup and cancelled. The last is empty for those who were still
        subscribed on 31 December 2024.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.churn_frame().shape
    (5000, 4)
    """
    # NumPy promises that the stream of this generator never changes.
    start, plan, wait = np.random.RandomState(0).random_sample((3, _CUSTOMERS))
    closing, premium = np.datetime64(_CLOSING_DATE), plan < 0.3
    followed = np.ceil(np.sort(start)[::-1] * 1095).astype(int)
    days = np.ceil(_BASIC_PLAN.quantile(1 - wait ** np.where(premium, 1 / 0.7, 1))).astype(int)
    signup = pd.Series((closing - followed).astype("datetime64[ns]"))
    cancelled = (signup + pd.to_timedelta(np.minimum(days, followed), "D")).where(days <= followed)
    columns = {
        "customer": np.arange(1, _CUSTOMERS + 1),
        "plan": np.where(premium, "premium", "basic"),
    }
    return pd.DataFrame(columns | {"signup": signup, "cancelled": cancelled})


def churn() -> SurvivalData:
    """Load the days to cancellation of the subscribers of `churn_frame`.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.churn()
    <SurvivalData: 5,000 subjects, 2,327 events>
    """
    data = SurvivalData.from_frame(
        churn_frame(), start="signup", end="cancelled", closing_date=_CLOSING_DATE
    )
    return data._loaded_by("pch.datasets.churn()")
