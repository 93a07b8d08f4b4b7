"""The mortality of a general population."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._checks import positive_number
from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget._types import Floats, Indexes
from pchwidget._wording import number
from pchwidget.columns.column import Column, as_pandas, folded
from pchwidget.columns.levels import listed_names
from pchwidget.columns.selection import as_list, frame_without_markers, select
from pchwidget.io.periods import table_frame
from pchwidget.io.population_tables import level_key, long_form, read_mortality

BUNDLED = "US"
OLDEST = 125  # years


class Population(Frozen):
    """Yearly rates of death by age, calendar year and sex, for `fit_excess`.

    The table may be long, or have years, ages or sexes as its headings, as those of the Human
    Mortality Database do. Ages may be labels such as "1-4" and "110+". Ages and years beyond the
    table take the rates at its edge.

    Parameters
    ----------
    source : data frame, path or "US"
        "US" is a bundled table of the United States, by age, sex and year from 1960 to 2014.
    age : str
        The column of ages, in years.
    year : str or None
        The column of calendar years. A table without one holds for all years.
    rate : str
        The column of the rates of death, in a long table.
    probability : str, optional
        In place of `rate`: the column of the probabilities of dying within each age. For a wide
        table of probabilities, give any name that is not among its columns.
    by : str, list of str or None
        Further columns, which the patients must have under the same names. "M" matches "male".
    per : float
        The person-years that a rate refers to, such as 1000.
    **file_options
        `where`, `na_values`, `sheet`, `sep`, `decimal`, `encoding` and `header`, as in `read`.

    Raises
    ------
    InputError
        If an age and year has several rates, or the rates are plainly in another unit.

    Examples
    --------
    >>> import pchwidget as pch
    >>> table = {"age": ["0-69", "70+"], "Male": [0.004, 0.06], "Female": [0.003, 0.05]}
    >>> pch.Population(table)
    <Population: ages 0 to 70; sex: male, female>
    """

    __module__ = "pchwidget"
    _by: list[str]
    _levels: list[tuple[str, ...]]
    _years: Floats
    _ages: Floats
    _rates: Floats
    _notes: tuple[str, ...]

    def __init__(
        self,
        source: object,
        age: str = "age",
        year: str | None = "year",
        rate: str = "rate",
        by: str | Sequence[str] | None = "sex",
        *,
        probability: str | None = None,
        per: float = 1,
        **file_options: Any,
    ) -> None:
        bundled = isinstance(source, str) and source == BUNDLED
        if bundled:
            with (files("pchwidget") / "datasets" / "us_mortality.csv").open("rb") as stream:
                source = pd.read_csv(stream)
        frame = as_pandas(table_frame(source, {"age": age}, file_options))
        selected, selection = select(frame, file_options.get("where"))
        selection.report()
        frame = frame if selected is None else frame[selected]
        frame = frame_without_markers(frame, file_options.get("na_values"))
        names, value = [] if by is None else as_list(by), probability or rate
        frame = long_form(frame, age, year, names, value)
        present = set(map(folded, frame.columns))
        year = None if year == "year" and year not in present else year
        names = [] if by == "sex" and by not in present else names
        if not len(frame):
            raise InputError("The population's table has no rows.")
        per = positive_number(per, "per")
        table = read_mortality(frame, age, year, names, value, per, probability=bool(probability))
        said = "The population's rates are those of the United States."
        table = table._replace(notes=(said,)) if bundled else table
        self._store(_by=names, **{f"_{name}": each for name, each in table._asdict().items()})

    @property
    def _is_dated(self) -> bool:
        return bool(self._years.any())

    def _places(self, columns: Sequence[Column], rows: int) -> Indexes:
        """Return each row's level, from its values in the columns `by`."""
        if not columns:
            return np.zeros(rows, np.intp)
        codes, distinct = pd.MultiIndex.from_arrays([each.values for each in columns]).factorize()
        keys = [tuple(map(level_key, each)) for each in distinct]
        known = {level: place for place, level in enumerate(self._levels)}
        places: Indexes = np.array([known.get(key, -1) for key in keys], np.intp)[codes]
        for i, column in enumerate(columns):
            own = sorted({level[i] for level in self._levels})
            column.refuse(
                np.array([key[i] not in own for key in keys])[codes],
                "has a value that the population's table lacks",
                f"That has {listed_names(own)}. Recode one of them.",
            )
        columns[0].refuse(places < 0, "has a combination that the table lacks", "Add it there.")
        return places

    def _at(self, places: Indexes, ages: Floats, years: Floats) -> Floats:
        """Return the yearly rate at attained ages and years."""
        year, age = (
            np.maximum(np.searchsorted(known, wanted, "right") - 1, 0)
            for known, wanted in ((self._years, years), (self._ages, ages))
        )
        rates: Floats = self._rates[places, year, age]
        return rates

    def _edge_notes(self, ages: tuple[float, float], years: tuple[float, float]) -> list[str]:
        """Say if some ages or years lie beyond the table."""
        notes = []
        for noun, known, (first, last) in (
            ("ages", self._ages, ages),
            ("years", self._years, years),
        ):
            width = np.diff(known[-2:]).max(initial=1)
            if known.any() and (first < known[0] or last > known[-1] + width):
                notes.append(
                    f"The {noun} run from {np.floor(first):g} to {np.floor(last):g}, and the "
                    f"population's table from {number(known[0])} to {number(known[-1])}. Beyond "
                    "it, the rates at its edge are used."
                )
        return [*notes, *self._notes]

    def __repr__(self) -> str:
        spans = {"ages": self._ages} | ({"years": self._years} if self._is_dated else {})
        parts = [f"{noun} {number(each[0])} to {number(each[-1])}" for noun, each in spans.items()]
        for place, name in enumerate(self._by):
            parts.append(f"{name}: {', '.join(dict.fromkeys(x[place] for x in self._levels))}")
        return f"<Population: {'; '.join(parts)}>"
