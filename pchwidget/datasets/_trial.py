"""An invented trial whose treatment takes six months to work."""

import numpy as np
import pandas as pd

from pchwidget.data.survival_data import SurvivalData
from pchwidget.results.hazard import PiecewiseHazard

_PER_ARM = 1000
_HAZARDS = {"control": PiecewiseHazard([], [0.06]), "treated": PiecewiseHazard([6], [0.06, 0.03])}


def trial_frame() -> pd.DataFrame:
    """Simulate a trial with two arms of 1,000 patients, the same ones at every call.

    The monthly rate of death is 0.06, except that treatment halves it after month 6. Follow-up
    lasts from 24 to 36 months.

    Returns
    -------
    pandas.DataFrame
        Columns arm, months and died.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.trial_frame().columns.tolist()
    ['arm', 'months', 'died']
    """
    # NumPy promises that the stream of this generator never changes.
    wait, stay = np.random.RandomState(0).random_sample((2, 2, _PER_ARM))
    life = np.concatenate(
        [hazard.quantile(p) for hazard, p in zip(_HAZARDS.values(), wait, strict=True)]
    )
    followed = 24 + 12 * stay.ravel()
    months, died = np.ceil(100 * np.minimum(life, followed)) / 100, (life <= followed).astype(int)
    return pd.DataFrame(
        {"arm": np.repeat(list(_HAZARDS), _PER_ARM), "months": months, "died": died}
    )


def trial() -> SurvivalData:
    """Simulate the months to death in the trial of `trial_frame`, with both arms pooled.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.trial().n
    2000.0
    """
    data = SurvivalData.from_frame(trial_frame(), "months", "died")
    return data._loaded_by("pch.datasets.trial()")
