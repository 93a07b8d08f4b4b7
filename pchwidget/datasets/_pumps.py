"""An invented register of pumps in the field."""

import numpy as np
import pandas as pd

from pchwidget.results.hazard import PiecewiseHazard

_PUMPS, _FIRST, _REGISTER, _CLOSING = 4000, "2012-01-01", "2018-01-01", "2024-12-31"
_YEARLY_RATE = PiecewiseHazard([0.5, 7], [0.16, 0.03, 0.15])


def pumps_frame() -> pd.DataFrame:
    """Simulate a register of pumps and their first failures, the same ones at every call.

    Of 4,000 pumps installed from 2012 to 2024, the register has those that were still running
    when it began in 2018, and all later ones. Supplier A's pumps fail at a yearly rate of 0.16 for
    half a year, 0.03 up to the age of 7, and 0.15 after that. Supplier B's fail 1.5 times as often.

    Returns
    -------
    pandas.DataFrame
        Columns pump, supplier, installed, registered and failed. The last is empty for pumps that
        were still running on 31 December 2024.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.pumps_frame().shape
    (3701, 5)
    """
    # NumPy promises that the stream of this generator never changes.
    start, maker, wait = np.random.RandomState(0).random_sample((3, _PUMPS))
    first, register, closing = map(pd.Timestamp, (_FIRST, _REGISTER, _CLOSING))
    years = _YEARLY_RATE.quantile(1 - wait ** np.where(maker < 0.4, 1 / 1.5, 1))
    installed = first + pd.to_timedelta(np.floor(np.sort(start) * (closing - first).days), "D")
    failed = installed + pd.to_timedelta(np.ceil(np.minimum(years, 20) * 365.25), "D")
    columns = {
        "pump": np.arange(1, _PUMPS + 1),
        "supplier": np.where(maker < 0.4, "B", "A"),
        "installed": installed,
        "registered": installed.where(installed > register, register),
        "failed": failed.where(failed <= closing),
    }
    registered: pd.DataFrame = pd.DataFrame(columns)[failed > register]
    return registered.reset_index(drop=True)
