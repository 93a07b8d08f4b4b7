"""The visits of a joint model: checked, and summed up for each subject."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Array, Bools, Floats, Indexes
from pchwidget.columns.column import Column, as_column, as_pandas, find_column
from pchwidget.columns.levels import plain_value
from pchwidget.columns.numbers import as_numbers
from pchwidget.columns.screen import Screen
from pchwidget.columns.selection import frame_without_markers
from pchwidget.columns.spells import missing_ids

SUMS = 6  # visits, mean time, mean value, and the three sums of products around the means


def id_keys(ids: Array) -> "pd.Index[str]":
    """Return ids as text, so that 7, 7.0 and "7" are one subject."""
    codes, distinct = pd.factorize(ids, use_na_sentinel=False)
    if distinct.dtype.kind in "iu":
        return pd.Index(list(map(str, distinct.tolist())), dtype=object)[codes]
    return pd.Index([str(plain_value(each)).strip() for each in distinct], dtype=object)[codes]


class Visits(NamedTuple):
    """Checked visits. `subject` counts along the ids that they were matched with."""

    subject: Indexes
    time: Floats
    value: Floats
    time_column: Column

    def until(self, end: float) -> "Visits":
        """Return the visits up to a time."""
        return self._subset(self.time <= end)

    def before(self, exits: Floats, tolerance: float, missing: str) -> "Visits":
        """Refuse or drop the visits that come after their subject's exit."""
        screen = Screen(len(self.time), missing)
        screen.impossible(
            self.time_column,
            self.time * (1 - tolerance) > exits[self.subject],
            "is after the subject's event or censoring",
            "Check that both frames use one unit of time, and correct or remove these visits.",
        )
        if screen.kept is None:
            return self
        screen.findings.report()
        return self._subset(screen.kept)

    def _subset(self, kept: Bools) -> "Visits":
        columns = self.subject[kept], self.time[kept], self.value[kept]
        return Visits(*columns, self.time_column.subset(kept))


@storable("marker", "id name visit_time time_unit centre scale unit")
@dataclass(frozen=True)
class Marker:
    """The columns of the visits. The likelihood takes the values less `centre` and over `scale`."""

    id: str
    name: str
    visit_time: str
    time_unit: str  # for times that are durations
    centre: float = 0.0
    scale: float = 1.0
    unit: float = 1.0  # the likelihood's unit of time

    def read(
        self,
        source: Any,
        ids: "pd.Index[str]",
        unused: "pd.Index[str] | None",
        options: dict[str, Any],
    ) -> Visits:
        """Check visits, and match them with ids. Those of `unused` ids are left out.

        Without `unused`, the visits of all other subjects are left out.
        """
        frame = as_pandas(source)
        roles = {"id": self.id, "visit_time": self.visit_time, "marker": self.name}
        names = [find_column(list(frame.columns), v, f"{k} in visits") for k, v in roles.items()]
        frame = frame_without_markers(frame[list(dict.fromkeys(names))], options.get("na_values"))
        who, when, what = (
            as_column(frame[name], f"{role} in visits")
            for role, name in zip(roles, names, strict=True)
        )
        keys, nameless = id_keys(who.values), missing_ids(who)
        subject = ids.get_indexer(keys)
        wanted = subject >= 0 if unused is None else (subject >= 0) | ~keys.isin(unused)
        who, when, what = (column.subset(wanted) for column in (who, when, what))
        subject, nameless = subject[wanted], nameless[wanted]
        remedy = "Add them to the subjects, or remove their visits."
        who.refuse((subject < 0) & ~nameless, "has an id that no subject has", remedy)
        screen = Screen(len(subject), options.get("missing", "raise"))
        screen.note(who, nameless)
        time, value = as_numbers(when, self.time_unit), as_numbers(what)
        when.refuse(np.isinf(time), "is infinite", "Correct these rows.")
        # A screening visit comes shortly before time 0. One long before is a code or a mistake.
        earliest = -float(np.fmax.reduce(time, initial=0)) if unused is not None else -np.inf
        remedy = "If such a number means that there is no value, name it with na_values=."
        screen.impossible(when, time < earliest, "is far below 0", remedy)
        screen.note(when, np.isnan(time))
        what.refuse(np.isinf(value), "is infinite", "Correct these rows, or the transform.")
        screen.note(what, np.isnan(value))
        if len(subject):
            screen.findings.report()
        kept = when if screen.kept is None else when.subset(screen.kept)
        return Visits(screen.keep(subject), screen.keep(time), screen.keep(value), kept)

    def sums(self, visits: Visits, size: int) -> Floats:
        """Return all that a straight line needs of each subject's visits, on the inner scales."""
        subject, time = visits.subject, visits.time / self.unit
        value, count = (visits.value - self.centre) / self.scale, np.bincount(subject, None, size)
        means = [np.bincount(subject, each, size) / np.maximum(count, 1) for each in (time, value)]
        time, value = time - means[0][subject], value - means[1][subject]
        products = (time * time, time * value, value * value)
        columns = [count, *means, *(np.bincount(subject, each, size) for each in products)]
        return np.column_stack(columns).astype(np.float64)

    def check_enough(self, sums: Floats) -> None:
        """Refuse visits that cannot tell a subject's line from the noise around it."""
        if not ((sums[:, 0] >= 3) & (sums[:, 3] > 0)).any():
            raise InputError(
                f"No subject has three values of {self.name!r} at more than one time, so a line "
                "cannot be told from the noise. Use the marker as a covariate in fit_regression."
            )
        explained = sums[:, 4] ** 2 / np.maximum(sums[:, 3], 1e-300)
        if (sums[:, 5] - explained).sum() < 1e-10 * sums[:, 0].sum():
            raise InputError(
                f"Every subject's values of {self.name!r} lie exactly on a line, so there is no "
                "noise to model. Use the marker as a covariate in fit_regression."
            )
