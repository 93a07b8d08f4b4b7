"""Frames that have several rows for one subject, such as one for each endpoint or visit."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, Note, warn
from pchwidget._types import Array, Bools, Indexes
from pchwidget._wording import counted, listed
from pchwidget.columns.column import as_column, column_names, folded
from pchwidget.columns.levels import plain_value
from pchwidget.columns.numbers import is_missing_text
from pchwidget.columns.spells import Spells, start_columns
from pchwidget.columns.status_names import words_of

_WHO = (
    "u?subj(ect)?|pat(ient)?|pt|person|participant|individual|respondent|customer|cust|client|user"
    "|subscriber|account|member|employee|emp|student|child|animal|mouse|device|loan|policy"
)
_NUMBER = "ids?|identifier|no|nr|num|number|code|key"
_SUBJECT = re.compile(
    rf"(id|pid|uid|mrn|serial( number| no)?|(study|record|case|unit) ?id|({_WHO}))"
    rf"|(.* )?({_WHO}) ?({_NUMBER})|id ({_WHO})"
)
_PLACE = re.compile(
    "site|cent(er|re)|hosp|clinic|inst|study|trial|cohort|country|region|school|ward|batch|lot"
    "|arm|group|grp|trt|treat|pair|match|set|subclass|famil|house|litter|cage|block|strat|clust"
)
_MOST_COLUMNS, _MOST_PAIRS, _MOST_ROWS_UNNAMED = 200, 5000, 200_000
_NEARLY_ALL = 0.97


def _cells(frame: Any, name: object) -> Array | None:
    """Return a column's values, unless they are nested or its name is shared."""
    try:
        values = as_column(frame[name], "id").values
        hash(tuple(values[:20]))
    except (InputError, TypeError):
        return None
    return values


def _codes(values: Array) -> tuple[Indexes, Array]:
    """Return a code for each value, -1 if it is missing, and the distinct values."""
    try:
        return pd.factorize(values)
    except TypeError:
        return pd.factorize(values.astype(str))


class Repeats:
    """The rows that share a value of a column, and what the other columns say of them.

    `rows` are the places in the frame of the rows in use, whose `outcome` is known.
    """

    def __init__(
        self, frame: Any, rows: Indexes, subject: Indexes, outcome: Spells, others: list[Any]
    ) -> None:
        self.frame, self.rows, self.subject, self.outcome = frame, rows, subject, outcome
        self.others, self.sizes = others, np.bincount(subject[subject >= 0])
        order = np.lexsort((outcome.time, subject))
        follows = (np.diff(subject[order]) == 0) & (subject[order][1:] >= 0)
        self.earlier, self.later = order[:-1][follows], order[1:][follows]

    def _agreement(self, values: Array) -> tuple[float, float]:
        """Return how often two rows of one subject agree, and how often two of any do."""
        stride = len(self.later) // _MOST_PAIRS + 1
        own = [*self.earlier[::stride], *self.later[::stride]]
        codes, _ = _codes(np.append(values[own], values[:: len(values) // _MOST_PAIRS + 1]))
        first, second = np.split(codes[: len(own)], 2)
        shares = np.bincount(codes[len(own) :] + 1) / (len(codes) - len(own))
        return float(np.mean(first == second)), float(shares @ shares)

    @cached_property
    def _columns(self) -> dict[Any, Array]:
        found = {name: _cells(self.frame, name) for name in self.others}
        enough = self.rows[-1] + 1
        return {k: v[self.rows] for k, v in found.items() if v is not None and len(v) >= enough}

    @cached_property
    def _agreements(self) -> dict[Any, tuple[float, float]]:
        return {name: self._agreement(values) for name, values in self._columns.items()}

    @cached_property
    def same_outcome(self) -> bool:
        """Whether a subject's time and status were copied to each of their rows."""
        agreeing, by_chance = self._agreement(self.outcome.time)
        alike = agreeing > _NEARLY_ALL and self._agreement(self.outcome.event)[0] > _NEARLY_ALL
        return alike and by_chance ** len(self.later) < 0.01

    @property
    def are_spells(self) -> bool:
        """Whether each subject's rows follow one another in time."""
        entry, time = self.outcome.entry, self.outcome.time
        return entry is not None and bool(
            (entry[self.later] >= time[self.earlier] * 0.999999).all()
        )

    def shared_trait(self, commonest: float) -> bool:
        """Tell whether a subject's rows agree in some column, in which few others would."""
        return any(
            own > _NEARLY_ALL and other < commonest for own, other in self._agreements.values()
        )

    @cached_property
    def telling(self) -> Any:
        """The column with the fewest values, best text, that tells a subject's rows apart."""
        ranked = []
        for place, (name, values) in enumerate(self._columns.items()):
            if self._agreements[name][0] < 1 - _NEARLY_ALL:
                count = len(_codes(values)[1])
                if count <= min(3 * self.sizes.max(), len(values) / 2):
                    ranked.append((count, values.dtype != object, place, name))
        return min(ranked)[3] if ranked else None

    @property
    def counts_up(self) -> bool:
        """Whether the column that tells the rows apart is a number."""
        return self._columns[self.telling].dtype != object

    def advice(self, name: str) -> str:
        """Say what the rows are, and what to do about them."""
        if self.are_spells:
            return (
                f"Their events recur, so the intervals are too narrow. Give id={name!r}, so that "
                "subjects are counted."
            )
        pick, apart = "Keep one row of each subject", ""
        if self.telling is not None:
            codes, values = _codes(self._columns[self.telling])
            counts, names = np.bincount(codes[codes >= 0]), [str(plain_value(v)) for v in values]
            some = listed(map(repr, names), len(names))
            apart = f"Column {self.telling!r} tells them apart, with {some}. "
            if not self.same_outcome or counts.max() == np.count_nonzero(self.sizes):
                where = {str(self.telling): names[counts.argmax()]}
                pick = f"Choose one value, as in where={where!r}"
        if self.same_outcome:
            return f"{apart}They repeat one outcome, as rows of visits do. {pick}."
        together = f"give robust={name!r} to a regression or a comparison"
        if self.telling is None:
            return (
                f"If they are spells, name their starts with entry=, and give id={name!r}. If each "
                f"has a time of its own, {together}."
            )
        return f"{apart}{pick}. If the rows belong in one analysis, as two eyes do, {together}."

    def are_one_subject(self, name: object, modelled: Collection[object]) -> bool:
        """Judge the evidence. A column without the name of an id needs more of it."""
        if _SUBJECT.fullmatch(words_of(str(name))):
            if self.are_spells:
                return bool(np.bincount(self.subject + 1, self.outcome.event)[1:].max() > 1)
            # Numbers may start again in each centre or arm.
            restarts = self.telling in modelled or _PLACE.search(words_of(str(self.telling)))
            return self.same_outcome or not restarts or self.shared_trait(0.2)
        sizes = np.bincount(self.sizes)
        if len(self.sizes) < 20 or sizes[1] > len(self.sizes) / 2 or self.are_spells:
            return False
        if self.same_outcome:
            return self.telling is not None
        return (
            sizes.max() > 0.7 * len(self.sizes)
            and self.telling is not None
            and self.telling not in modelled
            and not _PLACE.search(words_of(str(self.telling)))
            and self.shared_trait(0.9)
        )


def _subjects(values: Array) -> Indexes | None:
    """Return whose each row is, if the values could be ids and some of them repeat."""
    if values.dtype.kind not in "iufO" or len(values) < 6:
        return None
    if values.dtype != object and ((values[1:] > values[:-1]).all() or (values[:50] % 1 > 0).any()):
        return None
    subject, distinct = _codes(values)
    if not max(3, len(values) / 500) <= len(distinct) < np.count_nonzero(subject >= 0):
        return None
    sizes = np.bincount(subject[subject >= 0])
    if is_missing_text(distinct[sizes.argmax()]) or np.count_nonzero(sizes > 1) == 1:
        subject[subject == sizes.argmax()] = -1  # one value that stands for "unknown"
        sizes[sizes.argmax()] = 0
    return subject if sizes.max() > 1 else None


def _others(frame: Any, taken: Iterable[object]) -> list[Any]:
    taken = set(map(folded, taken))
    return [each for each in column_names(frame)[:_MOST_COLUMNS] if folded(each) not in taken]


def frame_rows(selected: Bools | None, kept: Bools | None, size: int) -> Indexes:
    """Return the places in the frame of the `size` rows that are in use."""
    if selected is None:
        return np.arange(size) if kept is None else np.flatnonzero(kept)
    return np.flatnonzero(selected) if kept is None else np.flatnonzero(selected)[kept]


def check_repeats(
    frame: Any,
    rows: Indexes,
    roles: Mapping[str, object],
    outcome: Spells,
    modelled: Collection[object],
) -> tuple[str, ...]:
    """Warn if a column shows that rows which count as subjects are not. Returns it as a note."""
    names = _others(frame, roles.values())
    named = [name for name in names if _SUBJECT.fullmatch(words_of(str(name)))]
    if not named and outcome.weights is None and len(rows) <= _MOST_ROWS_UNNAMED:
        named = [name for name in names[:2] if not _PLACE.search(words_of(str(name)))]
    for name in [each for each in named if each not in modelled][:3] if len(rows) else ():
        values = _cells(frame, name)
        if (
            values is None
            or len(values) <= rows[-1]
            or (subject := _subjects(values[rows])) is None
        ):
            continue
        repeats = Repeats(frame, rows, subject, outcome, [x for x in names if x != name])
        if repeats.are_one_subject(name, modelled):
            flags = np.isin(np.arange(len(values)), rows[repeats.later])
            where, advice = as_column(frame[name], "id").rows(flags), repeats.advice(str(name))
            warn(
                f"Column {name!r} repeats a subject in {where}: {counted(len(rows), 'row')} are "
                f"counted as subjects, and there are {np.count_nonzero(repeats.sizes):,}. {advice}"
            )
            said = (
                f"Column {name!r} shows that some subjects have several rows. Each row was counted "
                "as a subject, so the counts, the tests and the intervals may be wrong."
            )
            return (Note(said, "caution"),)
    return ()


def overlap_advice(
    frame: Any, rows: Indexes, roles: Mapping[str, object], outcome: Spells, subject: Indexes
) -> str:
    """Say what to do about an id whose rows cover the same time, or nothing if that is unclear."""
    repeats = Repeats(frame, rows, subject, outcome, _others(frame, roles.values()))
    starts = set(start_columns(frame)) & set(repeats.others)
    # A number that counts each subject's spells tells them apart too.
    stacked = repeats.telling is not None and not (starts and repeats.counts_up)
    return repeats.advice(str(roles["id"])) if stacked or repeats.same_outcome else ""
