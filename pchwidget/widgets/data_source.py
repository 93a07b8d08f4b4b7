"""Where the explorer's data come from, and which columns were picked."""

import os
import tempfile
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._checks import MAX_BINS, MAX_PARTS, increasing
from pchwidget._errors import InputError, Note, code_of, collect_warnings, warn
from pchwidget._types import Floats
from pchwidget.columns.column import as_pandas, find_column, folded
from pchwidget.columns.labels import as_covariate
from pchwidget.columns.selection import select
from pchwidget.columns.suggestions import kind_of, suggested_options
from pchwidget.columns.twins import warn_of_twins
from pchwidget.data.binning import Data
from pchwidget.data.reading import (
    COUNT_ROLES,
    RECORD_OPTIONS,
    TABLE_OPTIONS,
    TABLE_ROLES,
    column_roles,
    from_frame,
    named_columns,
)
from pchwidget.drawing.panel import largest
from pchwidget.io.binary_formats import sheet_names
from pchwidget.io.files import FILE_OPTIONS, TOTAL_ADVICE, is_file, load_frame, name_and_content
from pchwidget.results.report import Summary
from pchwidget.widgets.examples import BUNDLED
from pchwidget.widgets.wording import explain

MISSING_GROUP = "(missing)"
_USUAL_NAMES = {"time": ("time", "duration"), "event": ("event", "status")}


_NEEDED = {
    "durations": ({"time"}, "Choose the time and the status."),
    "dates": ({"start", "end"}, "Choose the two dates."),
    "intervals": ({"left", "right"}, "Choose both ends of the interval."),
    "table": ({"events"}, "Choose the period, its events, and its person-time or number at risk."),
    "curve": ({"curve"}, "Choose the columns of the times and of the curve's heights."),
    "rates": (
        {"start", "rate"},
        "Choose the period, its rate, and a standard error or two limits.",
    ),
}


class Trial(NamedTuple):
    """What reading the rows gives: their counts, or what is in the way."""

    counts: str
    obstacle: str
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Source:
    """Ready data, or a frame with the options that turn it into data."""

    name: str
    loading: str  # the line of Python that gets it
    data: Data | None = None
    frame: pd.DataFrame | None = None
    options: dict[str, Any] = field(default_factory=dict)
    grid: Floats | None = None
    sheets: tuple[str, ...] = ()
    sheet: str | int | None = None
    origin: Path | bytes | None = None
    warnings: tuple[str, ...] = ()  # from reading the file
    layout: dict[str, object] = field(default_factory=dict)
    bundled: str = ""  # its name among the bundled data sets
    taken_as: str = ""  # the kind of data, while the picks do not yet show it
    confirmed: bool = True  # false while the picks are only a proposal

    @property
    def columns(self) -> list[object]:
        """The names that can be picked."""
        return [] if self.frame is None else list(dict.fromkeys(self.frame.columns))

    @property
    def is_table(self) -> bool:
        """Whether the rows are periods with counts or rates."""
        return bool(set(self.options) & set(TABLE_ROLES)) and "curve" not in self.options

    @property
    def kind(self) -> str:
        """What a row holds: durations, dates, intervals or a table."""
        return self.taken_as or kind_of(self.options)

    @property
    def outcome_columns(self) -> list[str]:
        """The columns that have a role."""
        return named_columns(self.options)

    @property
    def lacks(self) -> str:
        """What must still be picked before a fit can be tried, if anything."""
        needed, prompt = _NEEDED[self.kind]
        picked = needed <= set(self.options)
        if self.kind == "table":
            placed = {"start", "end", "time"} & set(self.options)
            picked = bool(placed and set(self.options) & set(COUNT_ROLES))
        if self.kind == "rates":
            picked &= "se" in self.options or {"lower", "upper"} <= set(self.options)
        return "" if self.frame is None or picked else prompt

    @cached_property
    def trial(self) -> Trial:
        """The outcome of reading the rows with the current picks."""
        with collect_warnings() as warnings:
            try:
                counts, obstacle = Summary.counts_of(self.records()), ""
            except Exception as error:  # the form shows it
                counts, obstacle = "", explain(error)
        if code_of(obstacle) == "unclear-status":
            obstacle = Note("Tick each value of the status that means an event.", "unfinished")
        return Trial(counts, obstacle, [*warnings, *self.file_warnings])

    def proposed(self, kind: str | None = None) -> "Source":
        """Return the source with the picks that its contents suggest, for a kind of data or any."""
        assert self.frame is not None
        kept = {k: v for k, v in self.options.items() if k in ("where", "na_values")}
        options = kept | suggested_options(self.frame, kind)
        return replace(self, options=options, taken_as=kind or kind_of(options), grid=None)

    @cached_property
    def with_named_causes(self) -> "Source":
        """Bundled data with words in place of the numbers of their status."""
        names = dict(BUNDLED[self.bundled].causes) if self.bundled else {}
        if self.frame is None or not names or self.options.get("event") != "status":
            return self
        frame = self.frame.assign(status=self.frame["status"].map(names))
        loading = f"{self.loading}\nframe['status'] = frame['status'].map({names!r})"
        return replace(self, frame=frame, loading=loading)

    @property
    def possible_covariates(self) -> list[object]:
        """The columns that the outcome leaves free."""
        plain = self.is_table and "exposure" not in self.options
        if plain or {"left", "curve"} & set(self.options):
            return []
        return [name for name in self.columns if name not in named_columns(self.options)]

    def has_rows_of(self, other: "Source") -> bool:
        """Tell whether another source has the same rows, whatever its picks."""
        return self.frame is other.frame and self.data is other.data

    def has_times_of(self, options: dict[str, object]) -> bool:
        """Tell whether other picks would leave the time axis as it is."""
        roles = ("time", "start", "end", "left", "right")
        same = all(options.get(role) == self.options.get(role) for role in roles)
        return same and ("start" not in options or options.get("unit") == self.options.get("unit"))

    def changed(self, **changes: object) -> "Source":
        """Return the source with other picks. A grid was meant for the times it came with."""
        options = {k: v for k, v in (self.options | changes).items() if v is not None}
        same = self.has_times_of(options)
        return replace(self, options=options, taken_as=self.kind, grid=self.grid if same else None)

    def reread(self, **layout: object) -> "Source":
        """Return the same file, read in another way, such as another sheet."""
        if isinstance(self.origin, bytes):
            return as_proposal(from_upload(self.name, self.origin, **self.layout | layout))
        assert self.origin is not None
        return as_proposal(_from_file(self.origin, str(self.origin), self.layout | layout))

    @property
    def file_warnings(self) -> list[str]:
        """The warnings from reading the file that apply to the current picks."""
        said = [x for x in self.warnings if (self.kind, code_of(x)) != ("curve", "no-header")]
        return [each for each in said if not (self.is_table and TOTAL_ADVICE in each)]

    def records(self, rows: pd.DataFrame | None = None) -> Data:
        """Return the data of all rows, or of some."""
        if self.data is not None:
            return self.data
        if self.lacks:
            raise InputError(self.lacks, "unfinished")
        return from_frame(self.frame if rows is None else rows, **self.options)

    def split(self, group: str) -> dict[str, pd.DataFrame]:
        """Return the rows of each value of a column. Missing values form a group too."""
        if self.frame is None:
            raise InputError("Groups need columns: give the explorer a frame or a file.")
        selected, _ = select(self.frame, self.options.get("where"))
        frame = self.frame if selected is None else self.frame[selected]
        column = frame[find_column(self.columns, group, "group")]
        labels = column.convert_dtypes().astype("string").fillna(MISSING_GROUP)
        column = as_covariate(column)
        in_order = labels if column.dtype == object else column
        order = in_order.reset_index(drop=True).sort_values().index
        values = sorted(labels.iloc[order].unique(), key=lambda label: label == MISSING_GROUP)
        if len(values) > MAX_PARTS:
            raise InputError(
                f"Column {group!r} has {len(values):,} values, and up to {MAX_PARTS} groups can "
                "be compared. Merge its values first, or tick it as a covariate."
            )
        counts = labels.value_counts()[values]
        warn_of_twins(f"Column {group!r} (group)", values, counts.tolist())
        if len(shown := largest(counts.to_numpy(np.float64))) < len(values):
            warn(
                f"The plots show the {len(shown)} largest of the {len(values)} groups. The "
                "question “Do groups differ, and when?” covers them all."
            )
        values = [values[place] for place in shown]
        return {value: frame[labels == value] for value in values}


def as_proposal(source: Source) -> Source:
    """Return a new file with suggested picks, which wait to be confirmed."""
    return replace(source.proposed(), confirmed=False)


def _picked(frame: pd.DataFrame, options: dict[str, object]) -> dict[str, object]:
    """Spell the given columns as the frame does; with none given, propose the usual names."""
    for name in set(options) - {*RECORD_OPTIONS, *TABLE_OPTIONS}:
        raise TypeError(f"explore() got an unexpected keyword argument {name!r}")
    names, options = list(frame.columns), {k: v for k, v in options.items() if v is not None}
    for role in column_roles(options):
        options[role] = find_column(names, options[role], role)
    if not named_columns(options) and "curve" not in options:
        found = {
            role: [name for name in names if folded(name) in usual]
            for role, usual in _USUAL_NAMES.items()
        }
        if all(len(matches) == 1 for matches in found.values()):
            options |= {role: matches[0] for role, matches in found.items()}
    return options


def _from_file(path: Path, written: str, options: dict[str, object]) -> Source:
    layout = {name: options.pop(name) for name in FILE_OPTIONS if name in options}
    layout = {name: value for name, value in layout.items() if value is not None}
    try:
        sheets = tuple(sheet_names(path))
    except Exception:  # reading the file, below, explains what is wrong with it
        sheets = ()
    if len(sheets) > 1 and "sheet" not in layout:
        if named_columns(options):
            with collect_warnings():  # the reading below gives them
                layout["sheet"] = load_frame(path, named_columns(options), **layout).attrs["sheet"]
        else:
            layout["sheet"] = sheets[0]
    with collect_warnings() as warnings:
        layout |= {"na_values": options["na_values"]} if options.get("na_values") else {}
        by_place = [name for name in named_columns(options) if str(name).isdecimal()]
        frame = load_frame(path, by_place, id_name=options.get("id"), **layout)
    arguments = "".join(f", {name}={value!r}" for name, value in layout.items())
    loading = f"frame = pch.read_frame({written!r}{arguments})"
    source = Source(path.name, loading, frame=frame, options=_picked(frame, options))
    sheet = frame.attrs.get("sheet")
    return replace(
        source, sheets=sheets, sheet=sheet, origin=path, warnings=tuple(warnings), layout=layout
    )


def from_upload(name: str, content: bytes, **options: object) -> Source:
    """Read an uploaded file."""
    name = Path(name.replace("\\", "/")).name or "upload"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        return replace(_from_file(path, name, options), origin=content)


def bundled(name: str, options: dict[str, object] | None = None) -> Source:
    """Open a bundled data set, by default with its usual outcome, and PBC on the paper's grid."""
    title, load, usual, *_ = BUNDLED[name]
    frame, loading = load(), BUNDLED[name].loading
    grid = np.arange(1.0, 4800, 10) if name == "pbc" and not options else None
    return Source(title, loading, None, frame, _picked(frame, options or usual), grid, bundled=name)


def open_source(data: Any, grid: ArrayLike | None, options: dict[str, Any]) -> Source:
    """Wrap whatever was passed to `explore`. If no column is named, propose some."""
    source = data if isinstance(data, Source) else _wrapped(data, grid, options)
    if source.frame is None or source.outcome_columns or "curve" in source.options:
        return source
    proposal = as_proposal(source)
    return replace(proposal, options=proposal.options | source.options, grid=source.grid)


def _wrapped(data: Any, grid: ArrayLike | None, options: dict[str, Any]) -> Source:
    cuts = None if grid is None else increasing(grid, "grid", MAX_BINS - 1)
    if data is None:
        source = bundled("pbc", options)
        return source if cuts is None else replace(source, grid=cuts)
    if isinstance(data, Data):
        if options:
            raise InputError(f"{', '.join(options)}: columns apply only to a frame or a file.")
        return Source("", f"# data is your {type(data).__name__}", data, grid=cuts)
    if is_file(data) and not isinstance(data, str | os.PathLike):
        return replace(from_upload(*name_and_content(data), **options), grid=cuts)
    if is_file(data):
        return replace(_from_file(Path(data).expanduser(), str(data), dict(options)), grid=cuts)
    frame = as_pandas(data).copy()
    return Source(
        "your frame", "# frame is your pandas DataFrame", None, frame, _picked(frame, options), cuts
    )
