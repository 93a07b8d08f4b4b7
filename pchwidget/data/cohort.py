"""The mortality that a population's table expects of a cohort as it ages."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._checks import amounts, positive_number
from pchwidget._errors import InputError
from pchwidget._types import Floats
from pchwidget._wording import FIRST_YEAR, LAST_YEAR, number
from pchwidget.columns.column import Column
from pchwidget.data.population import OLDEST, Population

_YEARS = np.arange(0, OLDEST + 0.1, 0.5)


class Floor(NamedTuple):
    """Rates between cuts, in the data's unit of time, and what a reader should know of them."""

    cuts: Floats
    rates: Floats
    notes: list[str]


def _levels(population: Population, sex: object) -> tuple[list[int], Floats]:
    """Return the table's levels that the cohort has, and their shares."""
    if sex is None:
        count = len(population._levels)
        return list(range(count)), np.full(count, 1 / count)
    if len(population._by) != 1:
        raise InputError(
            "sex= needs a population with one further column. Select rows with where=."
        )
    given = dict(sex) if isinstance(sex, Mapping) else {sex: 1}
    shares = amounts(list(given.values()), "The shares in sex")
    column = Column(np.array(list(given), dtype=object), "sex", None, None)
    places = population._places([column], len(given)).tolist()
    return places, shares / positive_number(shares.sum(), "The sum of the shares in sex")


def floor_of(
    population: Population, age: ArrayLike, year: object, sex: object, years_per_unit: float
) -> Floor:
    """Return the hazard of a cohort, in which the old and the men become fewer with time."""
    given = amounts(age, "age")
    if not len(given) or given.max() > OLDEST:
        raise InputError("age must be the cohort's age at time 0 in years, or a list of its ages.")
    ages, counts = np.unique((4 * given).round() / 4, return_counts=True)
    first = float(population._years[-1]) if year is None else positive_number(year, "year")
    if year is not None and not FIRST_YEAR <= first <= LAST_YEAR:
        raise InputError(f"year must be the calendar year of time 0, not {year!r}.")
    places, shares = _levels(population, sex)
    passed = _YEARS[:-1] + 0.25
    rates = population._at(np.array(places)[:, None, None], ages[:, None] + passed, first + passed)
    alive = np.exp(-0.5 * np.cumsum(rates, axis=2)) * np.outer(shares, counts)[:, :, None]
    logs = np.log(np.append(counts.sum(), alive.sum(axis=(0, 1))).clip(1e-300))
    whom = f"aged {number(float(given.mean()), 3)}{' on average' * (len(ages) > 1)} at time 0"
    if len(places) > 1 and sex is None:
        whom += f", with equal shares by {' and '.join(population._by)}"
    notes = [f"After follow-up the hazard is no lower than that of a population {whom}."]
    notes += ["Years after its table take the last year's rates."] * population._is_dated
    hazard = -np.diff(logs) / 0.5 * years_per_unit
    hazard[logs[1:] < -600] = hazard.max()
    return Floor(_YEARS[1:-1] / years_per_unit, hazard, [*notes, *population._notes])
