"""Columns from any container, with the names and row labels that messages need."""

import difflib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, code_of, warn
from pchwidget._types import Array, Bools, Indexes
from pchwidget._wording import listed
from pchwidget.columns import labels

FILE_ROW = "row of the file"
EXACT_UP_TO = 2**53  # larger integers lose digits as floating-point numbers


@dataclass(frozen=True)
class Column:
    """One input as a NumPy vector, which may share memory with the user's."""

    values: Array
    role: str
    name: str | None = None
    index: "pd.Index[Any] | None" = None

    @property
    def label(self) -> str:
        """The column as a message names it."""
        return self.role if self.name is None else f"Column {self.name!r} ({self.role})"

    def rows(self, mask: Bools, *, show: bool = False) -> str:
        """Name the flagged rows, with their values if `show`."""
        where = np.flatnonzero(mask)
        marks = where[:5] if self.index is None else self.index[where[:5]]
        names = [
            f"{label} ({_shown(self.values[at])})" if show else str(label)
            for label, at in zip(marks, where, strict=False)
        ]
        text = f"row{'s' * (len(where) > 1)} {listed(names, len(where))}"
        in_file = self.index is not None and self.index.name == FILE_ROW
        return f"{text} of the file" if in_file else text

    def subset(self, mask: Bools | Indexes) -> "Column":
        """Return some rows, which keep their labels."""
        index = pd.RangeIndex(len(self.values)) if self.index is None else self.index
        return replace(self, values=self.values[mask], index=index[mask])

    def refuse(self, mask: Bools, problem: str, remedy: str, *, show: bool = True) -> None:
        """Raise an error for the flagged rows, if there are any."""
        if mask.any():
            message = f"{self.label} {problem} in {self.rows(mask, show=show)}. {remedy}"
            raise InputError(message, code_of(remedy) or "bad-rows")


def _shown(value: object) -> str:
    return f"{str(value)[:40]!r}" if isinstance(value, str) else str(value)


def is_too_long(values: Array) -> bool:
    """Tell whether floating-point numbers are so large that, as ids, they may have lost digits."""
    if values.dtype.kind != "f":
        return False
    return bool((np.abs(values) >= (2**24 if values.dtype == np.float32 else EXACT_UP_TO)).any())


def warn_if_too_long(column: Column, noun: str) -> None:
    """Warn of ids that came as floating-point numbers, and may have merged."""
    if is_too_long(column.values):
        warn(
            f"{column.label} holds numbers so long that their last digits are lost, which can "
            f"make two {noun} one. Store the ids as text."
        )


def from_arrow(source: Any) -> "pd.Series[Any]":
    """Convert a column of pyarrow's. Long integers keep their digits, also beside gaps."""
    series: pd.Series[Any] = source.to_pandas()
    if str(source.type) in ("int64", "uint64") and is_too_long(series.to_numpy()):
        nullable = pd.Int64Dtype() if str(source.type) == "int64" else pd.UInt64Dtype()
        series = source.to_pandas(types_mapper={source.type: nullable}.get)
    return series


def _from_pandas(series: "pd.Series[Any]") -> Array:
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return series.to_numpy()
    if dtype.kind not in "fiub":
        return series.to_numpy(dtype=object)
    numbers = series.to_numpy(dtype=np.float64, na_value=np.nan)
    if dtype.kind in "iu" and is_too_long(numbers):
        return np.where(np.isnan(numbers), np.array(None), series.astype(object).to_numpy())
    return numbers


def _from_other(source: Any) -> Array:
    """Convert a list or another library's series, which makes floats of integers with gaps."""
    values: Array = np.atleast_1d(source.to_numpy() if hasattr(source, "to_numpy") else source)
    if values.ndim == 1 and is_too_long(values) and not isinstance(source, np.ndarray | float):
        cells = np.array(list(source), dtype=object)
        if any(isinstance(cell, int | np.integer) for cell in cells):
            return cells
    return values


def _with_time_types(values: Array) -> Array:
    if len(values) and isinstance(values[0], str) and values[0]:
        return values
    kind = pd.api.types.infer_dtype(values[~pd.isna(values)])
    if kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(pd.Series(values)).to_numpy()
    return values


def holds_text(column: "pd.Series[Any]") -> bool:
    """Tell whether a series has the dtype that some version of pandas gives to text."""
    return bool(column.dtype == object or isinstance(column.dtype, pd.StringDtype))


def text_positions(frame: pd.DataFrame) -> list[int]:
    """List the columns that hold text or other objects, without touching the others."""
    return [i for i, dtype in enumerate(frame.dtypes) if dtype.kind == "O"]


def as_column(source: Any, role: str, name: str | None = None) -> Column:
    """Wrap a list, an array, or a pandas or Polars series."""
    if isinstance(source, Column):
        return source
    if isinstance(source, str | bytes | Mapping | set) or source is None:
        raise InputError(
            f"{role} must be a list, array or series of values, not {source!r:.60}. "
            "To name columns, use from_frame or read."
        )
    if name is None and isinstance(getattr(source, "name", None), str):
        name = source.name or None
    index = source.index if isinstance(source, pd.Series) else None
    if isinstance(source, pd.Series):
        source = labels.as_status(source) if role == "event" else labels.as_measure(source)
    elif type(source).__module__.startswith("pyarrow"):
        source = from_arrow(source)
    if isinstance(source, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        values = _from_pandas(source if isinstance(source, pd.Series) else pd.Series(source))
    elif np.ma.is_masked(source):
        values = np.where(source.mask, np.nan, source.data.astype(object))
    else:
        try:
            values = _from_other(source)
        except ValueError as error:
            raise InputError(f"{role} must hold one value per row: {error}") from None
    if values.ndim != 1:
        raise InputError(f"{role} must be one column, but has shape {values.shape}.")
    if values.dtype.kind in "SUT":
        values = (values.astype(str) if values.dtype.kind == "S" else values).astype(object)
    elif values.dtype == object:
        values = _with_time_types(values)
    return Column(values, role, name, index)


def aligned(**sources: object) -> dict[str, Column]:
    """Wrap the inputs that are not None, and check that their rows correspond."""
    columns = {
        role: as_column(source, role) for role, source in sources.items() if source is not None
    }
    first, *others = columns.values()
    indexed = next((column for column in columns.values() if column.index is not None), None)
    for column in others:
        if len(column.values) != len(first.values):
            raise InputError(
                f"{first.label} has {len(first.values)} values but {column.label} has "
                f"{len(column.values)}. Give one value per row in each."
            )
        if indexed and column.index is not None and not column.index.equals(indexed.index):
            raise InputError(
                f"{indexed.label} and {column.label} have different indexes, so their rows may "
                "not match. Take both from one frame, or pass .to_numpy() to pair by position."
            )
    return columns


def is_frame(source: object) -> bool:
    """Tell whether `column_names` knows the kind of a source, or has advice on it."""
    if isinstance(source, np.ndarray):
        return bool(source.dtype.names)
    kind = type(source)
    named = any(hasattr(kind, each) for each in ("column_names", "columns", "collect"))
    return named or isinstance(source, Mapping)


def column_names(frame: object) -> list[object]:
    """List the columns of a pandas or Polars frame, an Arrow table, a dict or a record array."""
    if isinstance(frame, Mapping):
        return list(frame)
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        return list(frame.dtype.names)
    if hasattr(type(frame), "collect"):
        raise InputError(f"A {type(frame).__name__} holds no rows yet. Call its collect() first.")
    for attribute in ("column_names", "columns"):
        if hasattr(type(frame), attribute):
            return list(getattr(frame, attribute))
    raise InputError(
        f"Expected a data frame, not {type(frame).__name__}. pchwidget.read_frame reads a file "
        "as one."
    )


def folded(name: object) -> str:
    """Reduce text to the form in which names and status words are compared."""
    return str(name).strip().casefold()


def find_column(names: Sequence[object], wanted: object, role: str) -> Any:
    """Match a name regardless of case and outer spaces, or suggest the nearest."""
    if not isinstance(wanted, Hashable):
        raise InputError(f"{role} must be the name of a column, not a {type(wanted).__name__}.")
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if folded(name) == folded(wanted)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{role}={wanted!r} matches {len(found)} columns: {found}. Give them distinct names."
        )
    spellings = {folded(name): name for name in names}
    near = [spellings[name] for name in difflib.get_close_matches(folded(wanted), spellings)]
    hint = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
    raise InputError(
        f"There is no column {wanted!r} ({role}).{hint} "
        f"The columns are {listed(map(repr, names), len(names), 20)}."
    )


def pick(frame: Any, **wanted: object) -> dict[str, Any]:
    """Take the named columns of a frame, by role. A role without a name gets None."""
    names = column_names(frame)
    picked: dict[str, object] = dict.fromkeys(wanted)
    for role, name in wanted.items():
        if name is not None:
            found = find_column(names, name, role)
            picked[role] = as_column(frame[found], role, str(found))
    return picked


def _ordered_levels(source: Any) -> list[object] | None:
    """Return the levels of a Polars Enum or of an ordered Arrow dictionary."""
    if type(getattr(source, "dtype", None)).__name__ == "Enum":
        return list(source.dtype.categories)
    if getattr(getattr(source, "type", None), "ordered", False):
        return list(source.to_pandas().cat.categories)
    return None


def _any_column(source: object, name: str) -> Column:
    """Wrap a column that may never be used, and so may hold nested values."""
    try:
        return as_column(source, name)
    except InputError:
        if not hasattr(source, "to_list"):
            raise
        return Column(pd.Series(source.to_list(), dtype=object).to_numpy(), name)


def as_pandas(frame: Any) -> pd.DataFrame:
    """Return any kind of frame as a pandas one."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if not (names := column_names(frame)):
        return pd.DataFrame()
    columns = aligned(**{str(name): _any_column(frame[name], str(name)) for name in names})
    converted: dict[Any, Any] = {}
    for name in names:
        values, levels = columns[str(name)].values, _ordered_levels(frame[name])
        # As objects, since pandas 3 would turn labelled cells into plain text.
        converted[name] = pd.Series(values, dtype=values.dtype, copy=False)
        if levels is not None:
            converted[name] = converted[name].astype(pd.CategoricalDtype(levels))
    return pd.DataFrame(converted)
