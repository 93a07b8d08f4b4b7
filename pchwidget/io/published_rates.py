"""Rates with standard errors, and counts that are standardised to such rates.

A rate with a standard error tells as much as (rate / error)² events would.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pchwidget._checks import amounts
from pchwidget._errors import InputError
from pchwidget._types import Floats, Indexes
from pchwidget.columns.column import Column, as_pandas
from pchwidget.columns.levels import listed_names, place_of, plain_value
from pchwidget.columns.screen import Screen
from pchwidget.columns.selection import pick_rows
from pchwidget.grids.sums import Sums
from pchwidget.io.life_tables import edges_and_periods
from pchwidget.io.periods import table_frame

_REACH = 1.959964  # of a 95% interval, in standard errors
_NO_EVENTS = 3.688879  # the upper 95% limit of a count of 0


def _read(
    source: object, given: Mapping[str, str | None], options: dict[str, Any]
) -> tuple[dict[str, Column], Floats, Indexes]:
    names = {role: name for role, name in given.items() if name is not None}
    frame = as_pandas(table_frame(source, names, options))
    columns, selection = pick_rows(frame, names, options.get("where"), options.get("na_values"))
    selection.report()
    return columns, *edges_and_periods(columns["start"], columns.get("end"))


def _numbers(column: Column) -> Floats:
    values = Screen(len(column.values), "raise").amounts(column, "years", None)
    column.refuse(np.isnan(values), "is missing", "Fill it in, or leave the row out.", show=False)
    return values


def _refuse_repeats(column: Column, keys: Indexes) -> None:
    column.refuse(
        np.bincount(keys)[keys] > 1,
        "repeats a period",
        "Rates cannot be added. Select one series with where=.",
    )


def _sums(edges: Floats, rates: Floats, exposure: Floats) -> Sums:
    return Sums(edges[1:-1], rates * exposure, exposure, None, (float(edges[0]), float(edges[-1])))


def rate_table(
    source: object, names: Mapping[str, str | None], per: float, options: dict[str, Any]
) -> Sums:
    """Read rates per some person-time, with standard errors or 95% limits."""
    limits = [names[role] is not None for role in ("lower", "upper")]
    if limits != [names["se"] is None] * 2:
        raise InputError("Name the column of standard errors with se=, or give lower= and upper=.")
    columns, edges, period = _read(source, names, options)
    _refuse_repeats(columns["start"], period)
    rates, spread = _numbers(columns["rate"]), columns.get("se") or columns["upper"]
    if "se" in columns:
        errors, tops = _numbers(spread), 0 * rates
    else:
        lower, tops = _numbers(columns["lower"]), _numbers(spread)
        columns["rate"].refuse(
            (rates < lower) | (rates > tops), "lies outside its limits", "Check the columns."
        )
        # On the scale of square roots, the limits of a rate are nearly symmetric.
        errors = np.sqrt(rates) * (np.sqrt(tops) - np.sqrt(lower)) / _REACH
    spread.refuse(
        np.where(rates > 0, errors, tops) == 0,
        "shows no uncertainty",
        "Give it with more digits. For a rate of 0 give the limits, or leave the row out.",
    )
    spread.refuse(
        (errors > 2 * rates) & (rates > 0),
        "is far larger than its rate",
        "Give both per the same person-time.",
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        exposure = per * np.where(rates > 0, rates / errors**2, _NO_EVENTS / tops)
    order = np.argsort(period)
    return _sums(edges, rates[order] / per, exposure[order])


def _weights(groups: Column, standard: object) -> tuple[Indexes, Floats]:
    """Return each row's place in the standard, and the standard's shares."""
    if not hasattr(standard, "items"):
        raise InputError(
            "standard must give each age group's size in the standard population, as in "
            "{'0-39': 570, '40+': 430}."
        )
    pairs = dict(standard.items())
    names, sizes = list(map(plain_value, pairs)), amounts(list(pairs.values()), "standard")
    places = {value: place_of(value, names) for value in set(groups.values.tolist())}
    found = np.array([places.get(value) for value in groups.values.tolist()], dtype=float)
    groups.refuse(
        np.isnan(found),
        "has a group that the standard lacks",
        f"The standard has {listed_names(names)}. Spell them alike, or select rows with where=.",
    )
    if not sizes.any():
        raise InputError("The sizes in standard are all 0.")
    return found.astype(np.intp), sizes / sizes.sum()


def standardised_table(
    source: object, names: Mapping[str, str | None], standard: object, options: dict[str, Any]
) -> Sums:
    """Weight each age group's rate by its share of a standard population."""
    columns, edges, period = _read(source, names, options)
    group, shares = _weights(columns["standardize"], standard)
    events, exposure = (
        np.bincount(
            period * len(shares) + group, _numbers(columns[role]), (len(edges) - 1) * len(shares)
        )
        .reshape(-1, len(shares))[:, shares > 0]
        .astype(np.float64)
        for role in ("events", "exposure")
    )
    if not exposure.all():
        lacking, place = np.argwhere(exposure == 0)[0]
        name = list(dict(standard.items()))[np.flatnonzero(shares)[place]]  # type: ignore[attr-defined]
        raise InputError(
            f"The group {name!r} of the standard has no person-time in the period from "
            f"{edges[lacking]:g}. Merge it with a neighbour, or leave it out of the standard."
        )
    worth = shares[shares > 0] / exposure  # what one event adds to the rate
    # The variance takes each group's share of the events from all periods, so that it is steady.
    expected = exposure * (events.sum(axis=0) / exposure.sum(axis=0) + 1e-300)
    scale = (worth * expected).sum(axis=1) / (worth**2 * expected).sum(axis=1).clip(1e-300)
    return _sums(
        edges, (worth * events).sum(axis=1), np.where(events.any(), scale, exposure.sum(axis=1))
    )
