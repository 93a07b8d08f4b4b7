"""Status columns: which rows are events. An unclear coding is never guessed."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, Note, warn
from pchwidget._types import Array, Bools
from pchwidget._wording import listed, number
from pchwidget.columns.column import Column, folded
from pchwidget.columns.labels import Labelled, as_status, says_no_value
from pchwidget.columns.numbers import is_missing_text, read_number
from pchwidget.columns.status_names import is_reversed, is_two_faced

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
# These are only ever proposed. Whether the other values are all censored is for the user to say.
_EVENT_WORDS = re.compile(
    r"dead|died|death|deceased|event|fail(ed|ure)?|broken?|worn[ _-]?out|churn(ed)?|cancell?ed"
    r"|relapsed?|recurrence|attrited( customer)?|terminated|defaulted"
)
_NO_EVENT_WORDS = re.compile(
    r"\bcens|\blost\b|\bloss (to|of) f|^l(t?fu|tf)$|withdr|drop(ped)?[ _-]?out|\balive\b|emigrat"
    r"|(end of|completed|closed?) (the )?(study|follow|trial|obs)|(study|trial) (end|clos|complet)"
    r"|administrative|\bmoved\b|transferred out|^(ongoing|active|none|still .*|suspen(ded|sion))$"
    r"|event[ _-]?free|no[ _-]event|lost_"
)


class Status(NamedTuple):
    """A decoded status column. `counts` is empty where the coding needs no second look."""

    event: Bools
    missing: Bools | None
    counts: "Counter[Code]"
    ended: Bools | None = None  # by another of several events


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


def _false_code(counts: "Counter[Code]") -> Code:
    return next((code for code in (0.0, "no", "n", "f") if code in counts), 0.0)


def _advice(name: str | None, counts: "Counter[Code]") -> str:
    """Propose a code only if it is known to mean an event."""
    known = [code for code in counts if isinstance(code, str) and _EVENT_WORDS.fullmatch(code)]
    lead, example = "", "event_value=VALUE, with that value in place of VALUE"
    if len(known) == 1:
        example = f"event_value={_written(known[0])}"
    elif is_reversed(name) and (code := _false_code(counts)) in counts:
        lead = f"Its name suggests that {_written(code)} is the event. "
        example = f"event_value={_written(code)}"
    advice = (
        f"{lead}Name the value that means an event, as in {example}, or several; all "
        "other values then count as censored."
    )
    whole = [code for code in counts if isinstance(code, float) and code >= 0 and code % 1 == 0]
    many = len(whole) > 10 or (len(whole) > counts.total() / 3 and max(whole) > 2)
    if many and len(whole) == len(counts) > 2 and not lead:
        advice = (
            "They look like counts. For a table with a row per period, use EventTable.from_counts "
            f"and name this column with events= and the others with censored= or at_risk=. "
            f"Otherwise: {advice}"
        )
    return advice


def _refuse_unclear(
    label: str, name: str | None, counts: "Counter[Code]", *, whole: bool = False
) -> None:
    kinds = {_meaning(code) for code in counts}
    # F is false beside T. Elsewhere it may be a failure.
    if None in kinds or len(kinds - {0}) > 1 or (whole and "f" in counts and "t" not in counts):
        raise InputError(
            f"{label} has the values {_tally(counts)}, so it is unclear which rows are events. "
            + _advice(name, counts),
            "unclear-status",
        )


def names_an_event(value: str) -> bool:
    """Tell whether a word, such as "Died", is known to mean an event."""
    return bool(_EVENT_WORDS.fullmatch(folded(value)))


def likely_events(cells: "pd.Series[Any]") -> list[Code]:
    """Return the values to propose as events. Bare numbers beyond 0 and 1 get no proposal."""
    counts = Counter(map(code_of, pd.unique(as_status(cells).dropna().astype(object))[:100]))
    if known := [code for code in counts if isinstance(code, str) and names_an_event(code)]:
        return [*known]
    if any(_meaning(code) is None for code in counts) or is_two_faced(str(cells.name)):
        others = [code for code in counts if not sounds_censored(code)]
        return others if len(others) == 1 < len(counts) and isinstance(others[0], str) else []
    return [code for code in counts if bool(_meaning(code)) != is_reversed(str(cells.name))]


def _plain_events(values: Array, wanted: list[Code] | None) -> Bools | None:
    """Decode clean numbers in a pass or two, without the table of distinct values."""
    if values.dtype.kind not in "fiub":
        return None
    if wanted is None:
        if values.dtype.kind == "b":
            return values.copy()
        event: Bools = values == 1
        return event if np.count_nonzero(values) == np.count_nonzero(event) else None
    if len(wanted) > 1 or isinstance(wanted[0], str) or not np.isfinite(values).all():
        return None
    event = values == wanted[0]
    events = np.count_nonzero(event)
    if not events or (np.count_nonzero(values) == events and wanted[0]):
        return event if events else None
    rest = values[~event]
    return event if (rest == rest[:1]).all() else None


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
    if wanted is None:
        codes = [None if isinstance(c, str) and says_no_value(c) else c for c in codes]
    counts: Counter[Code] = Counter()
    for code, count in zip(codes, np.bincount(rows + 1)[1:], strict=True):
        if code is not None:
            counts[code] += int(count)
    if wanted is None:
        _refuse_unclear(column.label, column.name, counts)
        wanted = [code for code in counts if _meaning(code)]
    missing = np.array([*(code is None for code in codes), True])[rows]
    event = np.array([*(code in wanted for code in codes), False])[rows]
    rivals = _rivals(counts, wanted)
    known = any(map(means_censored, counts))
    ended = (
        np.array([*(code in rivals for code in codes), False])[rows] if rivals and known else None
    )
    return Status(event, missing if missing.any() else None, counts, ended)


def means_censored(code: Code) -> bool:
    """Tell whether a code is one of the usual ones for "no event"."""
    return _meaning(code) == 0


def sounds_censored(code: Code) -> bool:
    """Tell whether a code is one of those, or words such as "lost to follow-up"."""
    return means_censored(code) or (isinstance(code, str) and bool(_NO_EVENT_WORDS.search(code)))


def _rivals(counts: "Counter[Code]", wanted: list[Code]) -> list[Code]:
    """Return the codes that count as censored, but may be events of other kinds."""
    others = [code for code in counts if code not in wanted]
    return [code for code in others if not means_censored(code)] if len(others) > 1 else []


def rivals_note(counts: "Counter[Code]", event_value: object) -> str | None:
    """Say what survival means where one kind of event was picked out of several."""
    rivals = [] if event_value is None else _rivals(counts, event_codes(event_value))
    if not rivals:
        return None
    codes = listed(sorted(map(_written, rivals)), len(rivals))
    return Note(
        f"The status {codes} counts as censored. If it is a competing event, survival ignores it, "
        "and overstates how many have the event. See fit_competing().",
        "rivals",
    )


def review_coding(
    label: str, name: str | None, counts: "Counter[Code]", event_value: object
) -> None:
    """Check what only the whole column can show, once all its chunks are counted."""
    if event_value is None:
        _refuse_unclear(label, name, counts, whole=True)
        true = next((code for code in counts if code in _EVENT_FAMILIES[0]), None)
        if true is not None and (is_reversed(name) or is_two_faced(name)):
            yes, no = _written(true), _written(_false_code(counts))
            doubt = "suggests the opposite" if is_reversed(name) else "is used both ways"
            warn(
                f"{label} was read with {yes} as an event, but its name {doubt}. If {no} is the "
                f"event, give event_value={no}. To keep it as it is, give event_value={yes}."
            )
        return
    wanted = event_codes(event_value)
    for code in counts:
        if isinstance(code, str) and says_no_value(code) and code not in wanted:
            warn(
                f"{label} has {_tally(Counter({code: counts[code]}))}, which was counted as "
                f"censored. If the status is missing there, give na_values={code!r}."
            )
    absent = [code for code in wanted if code not in counts]
    if absent:
        message = (
            f"{label} never has the event_value={', '.join(map(_written, absent))}; "
            f"its values are {_tally(counts)}."
        )
        if len(absent) == len(wanted) and len(counts) > 1:
            raise InputError(f"{message} Choose among those.")
        warn(message)
