"""Status columns: which rows are events. An unclear coding is never guessed."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, warn
from pchwidget._types import Array, Bools
from pchwidget._wording import listed, number
from pchwidget.columns.column import Column, folded
from pchwidget.columns.labels import Labelled
from pchwidget.columns.numbers import is_missing_text, read_number

Code = float | str

# Words of different families may be competing events, so a column may use one family only.
_EVENT_FAMILIES: tuple[set[Code], ...] = (
    {1.0, "yes", "y", "t"},
    {"dead", "died", "death", "deceased"},
    {"event"},
    {"failed", "failure"},
    {"churned"},
)
_CENSORED: set[Code] = {0.0, "no", "n", "f", "alive", "living", "censored", "no event"}
_CENSORING_WORDS = ("censor", "alive", "living", "lost", "active")
_REVERSED_NAMES = {"censored", "is_censored", "cnsr", "alive", "is_alive", "survived"}
_REVERSED_NAMES |= {"living", "active", "is_active", "retained", "is_retained"}


class Status(NamedTuple):
    """A decoded status column. `counts` is empty where the coding needs no second look."""

    event: Bools
    missing: Bools | None
    counts: "Counter[Code]"


def code_of(value: object) -> Code:
    """Return the form in which 1, 1.0, True and " 1 " are all equal."""
    if isinstance(value, str):
        for mark in ".,":
            if (read := read_number(value, mark)) is not None:
                return read
        return {"true": 1.0, "false": 0.0}.get(folded(value), folded(value))
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return folded(value)


def event_codes(event_value: object) -> list[Code]:
    """Return the codes of one event value or of several."""
    several = isinstance(event_value, Iterable) and not isinstance(event_value, str)
    codes = [code_of(value) for value in (event_value if several else [event_value])]  # type: ignore[attr-defined]
    if not codes:
        raise InputError("event_value is empty. Name the value, or values, that mean an event.")
    return codes


def _meaning(code: Code) -> int | None:
    """Return 0 for censored, 1 + the family for an event, and None for an unknown code."""
    if isinstance(code, str) and (match := re.fullmatch(r"([01])\s*:\s*(.+)", code)):
        by_word = _meaning(match[2])
        agrees = by_word is None or bool(by_word) == (match[1] == "1")
        return (by_word or int(match[1])) if agrees else None
    if code in _CENSORED:
        return 0
    return next((i + 1 for i, family in enumerate(_EVENT_FAMILIES) if code in family), None)


def _written(code: Code) -> str:
    return repr(code) if isinstance(code, str) else number(code, 15)


def _tally(counts: "Counter[Code]") -> str:
    ordered = sorted(counts, key=lambda code: (isinstance(code, str), code))
    items = (
        f"{_written(code)} ({counts[code]:,} row{'s' * (counts[code] > 1)})" for code in ordered
    )
    return listed(items, len(ordered), 10)


def _likeness_to_event(code: Code) -> tuple[bool, bool, str]:
    censored = _meaning(code) == 0 or any(word in str(code) for word in _CENSORING_WORDS)
    return not censored, isinstance(code, str) and bool(_meaning(code)), str(code)


def _refuse_unclear(label: str, counts: "Counter[Code]") -> None:
    meanings = {code: _meaning(code) for code in counts}
    kinds = set(meanings.values())
    if None in kinds or len(kinds - {0}) > 1:
        example = max(counts, key=_likeness_to_event)
        raise InputError(
            f"{label} has the values {_tally(counts)}, so it is unclear which rows are events. "
            f"Name the value that means an event, as in event_value={_written(example)}, or "
            "several in a list; all other values then count as censored."
        )


def _plain_events(values: Array, wanted: list[Code] | None) -> Bools | None:
    """Decode clean numbers in a pass or two, without the table of distinct values."""
    if values.dtype.kind not in "fiub":
        return None
    if wanted is None:
        event: Bools = values.copy() if values.dtype.kind == "b" else values == 1
        return event if np.count_nonzero(values) == np.count_nonzero(event) else None
    if len(wanted) > 1 or isinstance(wanted[0], str) or not np.isfinite(values).all():
        return None
    event = values == wanted[0]
    return event if event.any() else None


def _cell_codes(column: str, cells: Array, wanted: list[Code] | None) -> list[Code | None]:
    """Read labelled values by their labels, unless the numbers behind them say more."""
    texts = [getattr(cell, "shared", None) or cell for cell in cells]
    labels = [None if is_missing_text(text) else code_of(text) for text in texts]
    behind = [
        code_of(cell.code) if isinstance(cell, Labelled) and label is not None else label
        for cell, label in zip(cells, labels, strict=True)
    ]
    if wanted is not None:
        return [
            next((name for name in (code, code_of(cell)) if name in wanted), label)
            for cell, label, code in zip(cells, labels, behind, strict=True)
        ]
    pairs = [(label, code) for label, code in zip(labels, behind, strict=True) if label is not None]
    if not all(code in (0, 1) for _, code in pairs):
        return labels
    if all(_meaning(label) is None or bool(_meaning(label)) == bool(code) for label, code in pairs):
        return behind
    if any(label == code for label, code in pairs):
        raise InputError(
            f"{column} has a label that contradicts its number, beside a number without a label. "
            "Name the number that means an event with event_value=."
        )
    return labels


def decode(column: Column, event_value: object) -> Status:
    """Flag the events and the missing values of a status column."""
    wanted = None if event_value is None else event_codes(event_value)
    event = _plain_events(column.values, wanted)
    if event is not None:
        return Status(event, None, Counter(wanted or [1.0]))
    if column.values.dtype.kind not in "fiubO":
        raise InputError(f"{column.label} must hold codes or words, not {column.values.dtype}.")
    values = column.values.astype(np.float64) if column.values.dtype.kind == "f" else column.values
    try:
        rows, cells = pd.factorize(values)
    except TypeError:
        raise InputError(f"{column.label} must hold one code or word per row.") from None
    codes = _cell_codes(column.label, cells, wanted)
    counts: Counter[Code] = Counter()
    for code, count in zip(codes, np.bincount(rows + 1)[1:], strict=True):
        if code is not None:
            counts[code] += int(count)
    if wanted is None:
        _refuse_unclear(column.label, counts)
        wanted = [code for code in counts if _meaning(code)]
    missing = np.array([*(code is None for code in codes), True])[rows]
    event = np.array([*(code in wanted for code in codes), False])[rows]
    return Status(event, missing if missing.any() else None, counts)


def review_coding(
    label: str, name: str | None, counts: "Counter[Code]", event_value: object
) -> None:
    """Check what only the whole column can show, once all its chunks are counted."""
    if event_value is None:
        _refuse_unclear(label, counts)
        if folded(name) in _REVERSED_NAMES and set(counts) & _EVENT_FAMILIES[0]:
            warn(
                f"{label} was read with 1 or yes as an event, but its name suggests the opposite. "
                "Settle it with event_value=, such as event_value=0."
            )
        return
    wanted = event_codes(event_value)
    absent = [code for code in wanted if code not in counts]
    if absent:
        message = (
            f"{label} never has the event_value {', '.join(map(_written, absent))}; "
            f"its values are {_tally(counts)}."
        )
        if len(absent) == len(wanted) and len(counts) > 1:
            raise InputError(f"{message} Choose among those.")
        warn(message)
