"""Tables of a population's mortality, in the layouts in which they are published."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._types import Floats
from pchwidget._wording import FIRST_YEAR, number
from pchwidget.columns.column import Column, as_column, find_column, folded
from pchwidget.columns.levels import listed_names, plain_value
from pchwidget.columns.numbers import as_numbers

_SEXES = {
    **dict.fromkeys(["m", "male", "males", "man", "men"], "male"),
    **dict.fromkeys(["f", "w", "female", "females", "woman", "women"], "female"),
}
_FIRST_NUMBER = re.compile(r"(?:age|y|x)?[ _]?(?:(<|under|_lt)|>=|_ge)?\s*(\d+(?:\.\d+)?)(?!\d)")
_PROBABILITY = re.compile(r"^n?q[ _(]?x\)?$|prob")
_USUAL_AT_70 = 0.003, 0.25  # yearly rates of death, beyond which no human population lies
_OTHER_SCALES = {365.25: "per day", 1e-2: "per 100", 1e-3: "per 1,000", 1e-5: "per 100,000"}


class Mortality(NamedTuple):
    """Yearly rates by level, year and age. Each age and year holds until the next."""

    levels: list[tuple[str, ...]]
    years: Floats
    ages: Floats
    rates: Floats
    notes: tuple[str, ...]


def level_key(value: object) -> str:
    """Return the form in which "M" and "male", or 1 and "1", are one level."""
    text = folded(plain_value(value))
    return _SEXES.get(text, text)


def _start_of(label: object) -> float:
    """Read 85, "110+", "1-4", "<1" or "1950-1954" as the number at which it starts."""
    found = _FIRST_NUMBER.match(folded(label))
    return np.nan if found is None else 0.0 if found[1] else float(found[2])


def _starts(cells: "pd.Series[Any]", role: str) -> Floats:
    codes, distinct = pd.factorize(cells)
    starts = np.array([*map(_start_of, distinct), np.nan])[codes]
    Column(cells.to_numpy(), role, str(cells.name), cells.index).refuse(
        np.isnan(starts), f"is no {role}", "Leave out totals and notes, or select rows with where=."
    )
    return starts


def _has(frame: pd.DataFrame, name: object) -> bool:
    return name is not None and folded(name) in map(folded, frame.columns)


def long_form(
    frame: pd.DataFrame, age: str, year: str | None, by: Sequence[str], value: str
) -> pd.DataFrame:
    """Return a row for each rate. In a wide table, the headings are years, ages or sexes."""
    if _has(frame, value):
        return frame
    kept = [name for name in frame.columns if folded(name) in map(folded, (age, year, *by))]
    others = [name for name in frame.columns if name not in kept]
    numbered = {name: _start_of(name) for name in others}
    for role, names in (
        (year, [name for name, start in numbered.items() if start >= FIRST_YEAR]),
        (age, [name for name, start in numbered.items() if start < 130]),
        (next(iter(by), None), [name for name in others if folded(name) in _SEXES]),
    ):
        if role is not None and names and not _has(frame, role):
            return frame.melt(kept, names, role, value, ignore_index=False)
    find_column(list(frame.columns), value, "rate")
    return frame


def _rates(cells: "pd.Series[Any]", per: float, *, probability: bool) -> Floats:
    column = as_column(cells.mask(cells.astype(str).str.strip() == "."), "rate")
    values = as_numbers(column) / per
    column.refuse((values < 0) | np.isinf(values), "is negative or infinite", "Correct it.")
    if not probability:
        if _PROBABILITY.search(folded(cells.name)):
            raise InputError(
                f"{column.label} has the name of a probability of death, which is less than the "
                f"rate. Give it as probability={cells.name!r}."
            )
        return values
    column.refuse(values > 1, "is above 1", "If it is per 1,000, give per=1000.")
    # In an open last age all die, which says nothing of their rate.
    return -np.log1p(-np.where(values < 1, values, np.nan))


def _check_scale(ages: Floats, rates: Floats, name: object, per: float) -> None:
    """Refuse rates that are plainly in another unit, which is the classic silent error."""
    if ages.max() > 130:
        raise InputError(f"The table's ages run to {number(ages.max())}. Give them in years.")
    nearest = int(np.abs(ages - 70).argmin())
    # The rate of adults doubles about every eight years.
    typical = float(np.median(rates[..., nearest])) * 2 ** ((70 - ages[nearest]) / 8)
    if 40 <= ages[nearest] <= 90 and not _USUAL_AT_70[0] <= typical <= _USUAL_AT_70[1]:
        factor = min(
            _OTHER_SCALES, key=lambda x: abs(np.log(max(typical * per * x, 1e-300) / 0.025))
        )
        raise InputError(
            f"Column {name!r} gives about {number(typical, 2)} deaths per person-year at age 70, "
            f"where populations have 0.01 to 0.1. If it is {_OTHER_SCALES[factor]}, give "
            f"per={1 / factor:.6g}."
        )


def read_mortality(
    frame: pd.DataFrame,
    age: str,
    year: str | None,
    by: Sequence[str],
    value: str,
    per: float,
    *,
    probability: bool,
) -> Mortality:
    """Arrange a table in the long form by level, year and age."""

    def column(name: str, role: str) -> "pd.Series[Any]":
        return frame[find_column(list(frame.columns), name, role)]  # type: ignore[no-any-return]

    ages, age_at = np.unique(_starts(column(age, "age"), "age"), return_inverse=True)
    dated = np.zeros(len(frame)) if year is None else _starts(column(year, "year"), "year")
    years, year_at = np.unique(dated, return_inverse=True)
    keys = list(zip(*(map(level_key, column(name, "by")) for name in by), strict=True))
    level_at, levels = pd.factorize(pd.Series(keys or [()] * len(frame), dtype=object))
    place, cells = (level_at * len(years) + year_at) * len(ages) + age_at, column(value, "rate")
    if len(levels) * len(years) * len(ages) > 20 * len(frame) + 1000:
        raise InputError("Most ages and years of the population have no row. Check the columns.")
    # The Human Mortality Database has a year twice, as 1914- and 1914+, where a border moved.
    moved = np.zeros(len(frame), dtype=bool)
    if year is not None:
        moved = column(year, "year").astype(str).str.endswith("-").to_numpy(dtype=bool)
    others = [
        name for name in frame.columns if folded(name) not in map(folded, (age, year, value, *by))
    ]
    Column(cells.to_numpy(), "rate", str(cells.name), cells.index).refuse(
        (np.bincount(place, ~moved)[place] > 1) & ~moved,
        "has several values for one age and year",
        "Name the column that tells them apart with by=, or select rows with where=."
        + f" The other columns are {listed_names(others)}." * bool(others),
    )
    rates = np.full((len(levels), len(years), len(ages)), np.nan)
    rates.flat[place[~moved]] = _rates(cells, per, probability=probability)[~moved]
    if probability:  # of dying within an age group, which may be several years long
        rates /= np.append(np.diff(ages), 1)
    rates[(rates == 0) & (ages >= 90)] = np.nan  # among very few, a year without a death
    gaps, filled = (
        int(np.isnan(rates).sum()),
        pd.DataFrame(rates.reshape(-1, len(ages))).ffill(axis=1),
    )
    if filled.isna().any(axis=None):
        level, at, _ = np.argwhere(np.isnan(filled.to_numpy().reshape(rates.shape)))[0]
        where = ", ".join([*levels[level], *[number(years[at])] * (year is not None)])
        raise InputError(f"The table has no rate at its first age ({where}). Fill it in.")
    rates = filled.to_numpy().reshape(rates.shape)
    _check_scale(ages, rates, cells.name, per)
    note = f"The population's table lacks {gaps:,} rates, which were taken from the age before."
    return Mortality(list(levels), years, ages, rates, (note,) * bool(gaps))
