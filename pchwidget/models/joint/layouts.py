"""The frames of a joint model as they come: one long file, or two with their own units of time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.columns.column import as_column, find_column
from pchwidget.columns.spells import missing_ids
from pchwidget.models.joint.visits import Visits, id_keys

_UNITS = {365.25: "days and years", 52.18: "weeks and years", 30.44: "days and months"}
_UNITS |= {12: "months and years", 7: "days and weeks", 4.35: "weeks and months"}
_SHORT = 0.3  # of their follow-up, past which somebody should have had a visit


def one_row_each(frame: pd.DataFrame, id: str, names: Sequence[object]) -> pd.DataFrame:
    """Return each subject's first row. The named columns must not vary within a subject."""
    ids = as_column(frame[find_column(list(frame.columns), id, "id")], "id")
    subject, _ = pd.factorize(id_keys(ids.values))
    first = np.unique(subject, return_index=True)[1][subject]
    later = (first != np.arange(len(frame))) & ~missing_ids(ids)
    for name in names if later.any() else ():
        cells = frame[find_column(list(frame.columns), name, "in the subjects")]
        codes, _ = pd.factorize(cells)
        ids.refuse(
            later & (codes != codes[first]),
            f"repeats a subject, with another value of {name!r},",
            "In a long file, the outcome and the covariates must be the same in all of a subject's "
            "rows. Otherwise give a row for each subject, and the measurements as visits=.",
        )
    return frame[~later] if later.any() else frame


def unit_doubt(visits: Visits, time: Floats) -> str:
    """Say so if the visits seem to be in a larger unit of time than the outcome."""
    last = np.zeros(len(time))
    np.maximum.at(last, visits.subject, visits.time)
    seen = (last > 0) & (time > 0)
    if seen.sum() < 5 or (reach := float((last[seen] / time[seen]).max())) > _SHORT:
        return ""
    units = min(_UNITS, key=lambda factor: abs(np.log(factor * reach)))
    guess = f", as with {_UNITS[units]}" * bool(0.75 < units * reach < 1.1)
    return (
        f"{visits.time_column.label} runs to {number(float(last.max()), 4)}, and the follow-up to "
        f"{number(float(time.max()), 4)}. They seem to be in different units of time{guess}. Give "
        "both in one unit."
    )
