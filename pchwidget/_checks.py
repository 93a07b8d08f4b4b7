"""Checks of plain arguments, and the limits on the size of a problem."""

import math
import secrets
from collections.abc import Sequence
from numbers import Integral, Real
from operator import length_hint

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._types import Floats

MAX_BINS = 100_000
MAX_BINS_QUADRATIC = 10_000
MAX_BINS_CALIBRATED = 2_000
MAX_BINS_INTERVAL = 1_000
MAX_PENALTIES = 2_000
MAX_RESAMPLES = 100_000
MAX_RESAMPLED_RATES = 200_000_000
MAX_FOLDS = 1_000
MAX_WEIGHT = 1e18
MAX_PARTS = 200  # groups or causes; a column with more values is the wrong one
PENALTY_RANGE = (1e-6, 1e30)


def whole_number(value: object, name: str, least: int, most: float = math.inf) -> int:
    """Return an integer that lies in the given range."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,.0f}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def positive_number(value: object, name: str, *, or_zero: bool = False) -> float:
    """Return a finite number above 0."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < math.inf or (or_zero and number == 0):
            return number
    bound = "of at least 0" if or_zero else "above 0"
    raise InputError(f"{name} must be a finite number {bound}, not {value!r}.")


def one_of(value: object, name: str, choices: Sequence[str]) -> str:
    """Return one of the choices, which may have been given in any case."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def tail_share(level: object) -> float:
    """Return the probability on each side of an interval."""
    if isinstance(level, Real) and 0 < float(level) < 1:
        return (1 - float(level)) / 2
    raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def false_alarm_rate(alpha: object) -> float:
    """Return the accepted chance of a false cut."""
    if isinstance(alpha, Real) and 0.001 <= float(alpha) <= 0.5:
        return float(alpha)
    raise InputError(f"alpha must lie from 0.001 to 0.5, such as 0.05, not {alpha!r}.")


def settled_seed(seed: int | None) -> int:
    """Return a seed that can be stored; for None, a fresh one."""
    return secrets.randbits(53) if seed is None else whole_number(seed, "seed", 0)


def float_array(values: ArrayLike, name: str) -> Floats:
    """Return a contiguous float copy, of any shape."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "fiubO" and not np.ma.is_masked(values):
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must hold real numbers only, not {values!r:.60}.")


def amounts(values: ArrayLike, name: str) -> Floats:
    """Return a vector of finite numbers, none negative."""
    array = np.atleast_1d(float_array(values, name))
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {array.shape}.")
    if array.size and not (array.min() >= 0 and array.max() < math.inf):
        where = int(np.argmin((array >= 0) & (array < math.inf)))
        raise InputError(
            f"{name} must be finite and not negative, but has {array[where]:g} at position {where}."
        )
    return array


def increasing(values: ArrayLike, name: str, limit: int) -> Floats:
    """Return a strictly increasing vector of at most `limit` finite numbers, none negative."""
    if (size := length_hint(values)) > limit:
        raise InputError(f"{name} has {size:,} values; the limit is {limit:,}. Use fewer.")
    array = amounts(values, name)
    rising = array[1:] > array[:-1]
    if not rising.all():
        where = int(np.argmin(rising)) + 1
        raise InputError(
            f"{name} must increase, but {array[where]:g} at position {where} follows "
            f"{array[where - 1]:g}. Sort the values and remove repeats (numpy.unique)."
        )
    return array


def cut_points(values: ArrayLike, name: str) -> Floats:
    """Return cuts: increasing and above 0."""
    cuts = increasing(values, name, MAX_BINS - 1)
    if cuts.size and cuts[0] == 0:
        raise InputError(f"{name} must be above 0. The first bin starts at 0 anyway: leave it out.")
    return cuts


def penalty_list(values: ArrayLike, name: str) -> Floats:
    """Return penalties: increasing and within the supported range."""
    penalties = increasing(values, name, MAX_PENALTIES)
    low, high = PENALTY_RANGE
    if not (penalties.size and low <= penalties[0] and penalties[-1] <= high):
        raise InputError(f"{name} must lie between {low:g} and {high:g}, not {values!r:.60}.")
    return penalties


def seed_sequence(seed: int | None) -> np.random.SeedSequence:
    """Return the root of the random streams for a seed; None gives a fresh one."""
    return np.random.SeedSequence(None if seed is None else whole_number(seed, "seed", 0))
