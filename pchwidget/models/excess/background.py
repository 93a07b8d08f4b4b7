"""What the population's table expects of some patients."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pchwidget._errors import InputError
from pchwidget._types import Floats, Indexes
from pchwidget._wording import FIRST_YEAR, LAST_YEAR, number
from pchwidget.columns.column import Column
from pchwidget.columns.numbers import as_numbers
from pchwidget.data.population import OLDEST, Population
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids.spans import Spans

_STRETCHES = 30


class Background(NamedTuple):
    """Each patient's level in the table, and their age and calendar year at time 0."""

    population: Population
    level: Indexes
    age: Floats
    year: Floats
    years_per_unit: float

    @classmethod
    def of(
        cls,
        population: Population,
        columns: dict[str, Column],
        data: SurvivalData,
        years_per_unit: float,
    ) -> "Background":
        """Check the patients' columns against the table, and against each other."""
        ages = as_numbers(columns["age"], "years")
        columns["age"].refuse(
            (ages < 0) | (ages > OLDEST), "is no age in years", "Give the age at time 0, in years."
        )
        years = as_numbers(columns["year"]) if "year" in columns else 0 * ages
        if "year" in columns:
            remedy = "Give the year of time 0, as in 1998.5, or its date."
            outside = (years < FIRST_YEAR) | (years > LAST_YEAR)
            columns["year"].refuse(outside, "is no calendar year", remedy)
        if (reached := ages + data.time * years_per_unit).max() > OLDEST:
            raise InputError(
                f"Some patients would reach the age of {number(float(reached.max()), 3)}. Check "
                "that unit= is that of the times, and that the ages are those at time 0."
            )
        by = [columns[name] for name in population._by]
        return cls(population, population._places(by, len(ages)), ages, years, years_per_unit)

    def rates(self, rows: Indexes, times: Floats | float) -> Floats:
        """Return some patients' expected rates at their times, per unit of time."""
        passed = times * self.years_per_unit
        ages, years = self.age[rows] + passed, self.year[rows] + passed
        return self.population._at(self.level[rows], ages, years) * self.years_per_unit

    def deaths_by_bin(self, data: SurvivalData, weights: Floats, cuts: Floats) -> Floats:
        """Return the expected deaths, with each patient's rate held over short stretches."""
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        ends, deaths = np.linspace(data._start, data._end, _STRETCHES + 1), np.zeros(len(cuts) + 1)
        for start, end in pairwise(ends):
            rows = np.flatnonzero((entry < end) & (data.time > start))
            first, last = np.maximum(entry[rows], start), np.minimum(data.time[rows], end)
            loads = weights[rows] * self.rates(rows, (first + last) / 2)
            deaths += Spans.between(first, last, cuts, data._tolerance).exposure(loads[None])[0]
        return deaths

    def notes(self, data: SurvivalData) -> list[str]:
        """Say if the patients go beyond the table."""
        passed = data.time * self.years_per_unit
        ages, years = ((float(x.min()), float((x + passed).max())) for x in (self.age, self.year))
        return self.population._edge_notes(ages, years)
