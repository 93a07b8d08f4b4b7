"""Numbers and lists as they appear in messages."""

import math
from collections.abc import Iterable
from itertools import islice

CALENDAR_YEAR = "Calendar year"  # the label of a time axis that counts years of the calendar
FIRST_YEAR, LAST_YEAR = 1700, 2200  # the numbers that can be such years


def number(value: float, digits: int = 6) -> str:
    """Write a number briefly, keeping whole numbers whole."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"


def counted(count: float, noun: str) -> str:
    """Write "1 cut" or "1,200 cuts"."""
    amount = f"{count:,.0f}" if 1000 <= count < 1e15 else number(count)
    return f"{amount} {noun}{'' if count == 1 else 's'}"


def brief(count: float) -> str:
    """Write a count in a few characters, as 250k."""
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= max(0.9995 * size, 1e5):
            return number(count / size, 3) + letter
    return number(count if count < 10 else round(count), 6 if count >= 10 else 2)


def last_digit(lower: float, upper: float) -> float:
    """Return the unit of the last digit that a time within an interval needs: 1, 0.1 and so on."""
    return 10.0 ** max(min(math.floor(math.log10((upper - lower) or 1)) - 1, 0), -300)


def interval(lower: float, upper: float) -> str:
    """Write "0.479 to 0.534", rounded outwards."""
    unit = last_digit(lower, upper)
    ends = math.floor(lower / unit + 1e-6) * unit, math.ceil(upper / unit - 1e-6) * unit
    return " to ".join(number(end, 10) for end in ends)


def in_a_row(items: Iterable[str]) -> str:
    """Write "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def listed(items: Iterable[object], total: int, most: int = 5) -> str:
    """Write the first few of `total` items."""
    text = ", ".join(map(str, islice(items, most)))
    return text if total <= most else f"{text} and {total - most:,} more"


def led_by(opening: str, sentence: str) -> str:
    """Put an opening phrase before a sentence."""
    return f"{opening}, {sentence[0].lower()}{sentence[1:]}"
