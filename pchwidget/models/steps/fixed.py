"""Rates on cuts that are given."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.data.binning import on_cuts
from pchwidget.data.entrance import as_data, estimator
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.models.interval.fit import IntervalProblem
from pchwidget.models.search import fit_as_given
from pchwidget.models.steps.table_fits import TableProcedure, segment_fit
from pchwidget.results.base import Origin
from pchwidget.results.fit import Fit


@storable("fixed procedure")
@dataclass(frozen=True)
class FixedCuts(TableProcedure):
    """Events over exposure."""

    repeats = "keeps the cuts as given"

    def refit(self, table: EventTable) -> tuple[Floats, bool]:
        """Return the rates of a resample."""
        return table.events / table.exposure, True


@estimator(tables=True, intervals=True)
def fit_fixed(data: object, cuts: ArrayLike, **columns: object) -> Fit:
    """Fit the rates between cuts that you choose.

    Parameters
    ----------
    data : SurvivalData, EventTable, IntervalData, data frame or path
    cuts : array-like
        Increasing times above 0; may be empty. Each segment must have time at risk.
    **columns
        For a frame or a path: the options of `read`, such as `time` and `event`; or those of a
        table, such as `events` and `exposure`.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the cuts are not positive and increasing, or nobody is at risk in some segment.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.fit_fixed(pch.SurvivalData([1, 2, 2, 2, 3, 4, 5, 6]), [2]).rates * 15
    array([4., 6.])
    """
    data = as_data(data, columns)
    table = on_cuts(data, cuts).table
    if isinstance(data, IntervalData):
        return fit_as_given(IntervalProblem(data, table))
    kept = np.ones(len(table.cuts), dtype=bool)
    return segment_fit(Origin("fixed", FixedCuts()), data, table, kept)
