"""Tables from files of any supported kind."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._errors import InputError, warn
from pchwidget._types import Array
from pchwidget.columns.column import EXACT_UP_TO, Column, folded, text_positions
from pchwidget.columns.numbers import (
    Unsettled,
    is_missing_text,
    is_no_measure,
    is_number,
    parse_numbers,
)
from pchwidget.columns.selection import frame_without_markers
from pchwidget.io import archives, binary_formats, delimited, identifiers

FILE_OPTIONS = ("sheet", "sep", "decimal", "encoding", "header")
DECIMAL_MARKS = "decimal_marks"
TOTAL_ADVICE = "If it sums up the others, delete it."
_STREAM_IT = "Unpack it first, or stream it, as pchwidget fit --stream does."
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"}
_SIGNATURES = {
    b"PK\x03\x04": ".xlsx",
    b"\xd0\xcf\x11\xe0": ".xls",
    b"PAR1": ".parquet",
    b"<stata_dta>": ".dta",
    b"$FL2": ".sav",
    b"$FL3": ".zsav",
}


def is_file(source: object) -> bool:
    """Tell a path or an open file from data in memory."""
    return isinstance(source, str | os.PathLike) or hasattr(type(source), "read")


def name_and_content(stream: Any) -> tuple[str, bytes]:
    """Read an open file, and name it with the extension that its content calls for."""
    content, name = stream.read(), getattr(stream, "name", None)
    content = content.encode() if isinstance(content, str) else bytes(content)
    path = Path(Path(name if isinstance(name, str | os.PathLike) else "").name or "data")
    if path.suffix.lower() in delimited.COMPRESSED:
        path = path.with_suffix("")
    found = (suffix for mark, suffix in _SIGNATURES.items() if content.startswith(mark))
    return path.with_suffix(path.suffix or next(found, "")).name, content


@contextmanager
def _on_disk(source: object) -> Iterator[Path]:
    if not is_file(source):
        raise InputError(
            f"Expected a path, not a {type(source).__name__}. For frames, use from_frame."
        )
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.is_file():
            raise InputError(f"There is no file {str(path)!r}. Check the name and the folder.")
        yield path
        return
    name, content = name_and_content(source)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        yield path


def _whole_numbers(cells: Array) -> Array | None:
    """Return cells of digits as integers, which lose none."""
    if re.search(r"[^0-9+-]", "".join(map(str, cells))):
        return None
    try:
        return cells.astype(np.int64)
    except (ValueError, OverflowError, TypeError):
        return None


def _merges(cells: Array, numbers: Array, *, identifies: bool) -> bool:
    """Tell whether the numbers would lose digits, or make two ids one."""
    if numbers.dtype.kind == "f":
        large = np.abs(numbers) >= EXACT_UP_TO
        if any(str(cell).strip().lstrip("+-").isdigit() for cell in cells[large]):
            return True
    if not identifies:
        return False
    present = ~np.isnan(numbers)
    return len(np.unique(numbers[present])) < len({str(cell).strip() for cell in cells[present]})


def _tidy_column(
    column: "pd.Series[Any]", decimal: str | None, hint: str | None, *, identifies: bool
) -> "pd.Series[Any]":
    """Turn a column of text into numbers if all of it reads so; else trim it and mark its gaps."""
    rows, distinct = pd.factorize(column)
    cells = distinct.to_numpy(dtype=object)
    unsettled, numbers = np.zeros(len(cells), dtype=bool), None
    if all(is_number(str(cell)) or is_no_measure(cell) for cell in cells[:50]):
        numbers = _whole_numbers(cells)
        if numbers is None:
            numbers, unreadable, ambiguous = parse_numbers(cells, decimal, hint)
            unsettled = unreadable | ambiguous
    # A word such as "None" stays, since in a status or a covariate it may be a value.
    worded = numbers is not None and not all(map(is_missing_text, cells[np.isnan(numbers)]))
    if numbers is not None and not unsettled.any() and not worded:
        padded = np.append(numbers, np.nan) if (rows < 0).any() else numbers
        if not _merges(cells, padded[: len(cells)], identifies=identifies):
            return pd.Series(padded[rows], column.index)
    clean = np.full(len(cells) + 1, None, dtype=object)
    for i, cell in enumerate(cells):
        if not is_missing_text(cell):
            clean[i] = cell.strip() if isinstance(cell, str) else cell
            if unsettled[i] and is_number(str(cell)):
                clean[i] = Unsettled(clean[i])
            elif (
                worded
                and numbers is not None
                and is_number(str(cell))
                and not identifies
                and (decimal or hint) == ","
            ):
                clean[i] = f"{numbers[i]:.15g}" + "0" * bool(
                    re.search(r"\.\d{3}$", f"{numbers[i]:.15g}")
                )
    return pd.Series(clean[rows], column.index, dtype=object)


def _without_empty_rows(frame: pd.DataFrame) -> pd.DataFrame:
    empty = np.ones(len(frame), dtype=bool)
    for _, column in frame.items():
        cells = column[empty]
        blank = cells.isna()
        if cells.dtype.kind == "O":
            blank |= cells.isin([cell for cell in cells.unique() if not str(cell).strip()])
        empty[empty] = blank.to_numpy()
        if not empty.any():
            break
    # In a table of one column an empty row is a missing value, unless it trails.
    if frame.shape[1] == 1:
        empty = np.logical_and.accumulate(empty[::-1])[::-1]
    return frame[~empty].copy() if empty.any() else frame


def _without_repeated_headers(frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out the headers of files that were joined end to end."""
    named = [
        i
        for i, name in enumerate(frame.columns)
        if not re.fullmatch(r"column \d+|row name", str(name))
    ]
    if (
        not named
        or not set(named) <= set(text_positions(frame))
        or any(is_number(str(name)) for name in frame.columns[:3])
    ):
        return frame
    repeats = np.ones(len(frame), dtype=bool)
    for i in named:
        cells, name = frame.iloc[repeats, i], folded(frame.columns[i])
        same = [cell for cell in cells.unique() if folded(cell).strip('\ufeff"') == name]
        repeats[repeats] = cells.isin(same).to_numpy()
        if not repeats.any():
            return frame
    where = Column(repeats, "", None, frame.index).rows(repeats)
    warn(f"The header is repeated in {where}, as in files that were joined. It was skipped there.")
    return frame[~repeats]


def _warn_of_totals(frame: pd.DataFrame) -> None:
    for position in text_positions(frame) if len(frame) > 2 else ():
        column = frame.iloc[:, position]
        for row, cell in column.iloc[-3:].items():
            if folded(cell).rstrip(":") in _TOTALS and (column == cell).sum() == 1:
                warn(
                    f"Row {row} of the file says {cell!r}, and was read like any other row. "
                    + TOTAL_ADVICE
                )


def _tidy(
    frame: pd.DataFrame,
    decimal: str | None,
    hint: str | None,
    only: Sequence[str],
    id_name: object,
    na_values: object,
) -> pd.DataFrame:
    frame, needed = _without_empty_rows(frame), {folded(name) for name in only}
    frame = frame_without_markers(_without_repeated_headers(frame), na_values)
    _warn_of_totals(frame)
    tidied = {
        i: _tidy_column(
            frame.iloc[:, i], decimal, hint, identifies=identifiers.is_named(name, id_name)
        )
        for i in text_positions(frame)
        if folded(name := frame.columns[i]) in needed or not needed
    }
    if not tidied:
        return frame
    # In one step, since setting a column takes time in proportion to the number of columns.
    others = [i for i in range(frame.shape[1]) if i not in tidied]
    parts: list[Any] = [frame.iloc[:, others], *tidied.values()]
    joined: pd.DataFrame = pd.concat(parts, axis=1, ignore_index=True)
    joined = joined.iloc[:, np.argsort([*others, *tidied])].set_axis(frame.columns, axis=1)
    joined.attrs = frame.attrs
    if decimal or hint:  # for numbers that a footnote keeps from being read here
        joined.attrs = frame.attrs | {DECIMAL_MARKS: [decimal, hint]}
    return joined


def _explained(error: Exception, path: Path) -> Exception:
    if "out of memory" in str(error).lower():
        return MemoryError(f"{path.name} does not fit in memory. Read it in chunks.")
    if isinstance(error, pd.errors.ParserError):
        line = re.search(r"line (\d+)", str(error))
        where = f"about {line[1]} rows below the header" if line else "at an unclosed quote"
        return InputError(
            f"Could not read {path.name}: the table breaks off {where}. Put quotes around values "
            "that contain the separator, or name the right one with sep=."
        )
    remedy = "Name its encoding=" if isinstance(error, UnicodeError) else "Check its extension"
    return InputError(f"Could not read {path.name}: {error}. {remedy}, or save it again as CSV.")


def load_blocks(
    source: object,
    wanted: Sequence[str],
    rows: int | None,
    *,
    id_name: object = None,
    only_wanted: bool = False,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    na_values: object = None,
) -> Iterator[tuple[pd.DataFrame, float]]:
    """Yield a file in blocks, each with the share read. Only text and Parquet are split."""
    if decimal is not None:
        one_of(decimal, "decimal", [".", ","])
    if not isinstance(header, bool | None):
        raise InputError(f"header must be True, False or None (to find out), not {header!r}.")
    with _on_disk(source) as path, ExitStack() as stack:
        try:
            if rows is None:
                size = _unpacked_size(path, archives.unpacked_limit(path))
                archives.check_unpacked(path, size, _STREAM_IT)
            if archives.is_archive(path):
                path = archives.unzip(
                    path, Path(stack.enter_context(tempfile.TemporaryDirectory()))
                )
            suffix = path.suffix.lower()
            if suffix in binary_formats.EXCEL:
                cells = binary_formats.read_excel(path, wanted, sheet, header)
                yield _tidy(cells, decimal, None, (), id_name, na_values), 1.0
            elif sheet is not None:
                raise InputError(f"sheet= applies to Excel files, and {path.name} is not one.")
            elif suffix in binary_formats.STATISTICAL:
                yield (
                    frame_without_markers(
                        binary_formats.read_statistical(path, encoding), na_values
                    ),
                    1.0,
                )
            elif suffix in binary_formats.PARQUET:
                for block, share in binary_formats.read_parquet(path, wanted, rows):
                    yield frame_without_markers(block, na_values), share
            else:
                layout: dict[str, Any] = {
                    "sep": sep,
                    "decimal": decimal,
                    "encoding": encoding,
                    "header": header,
                }
                for block, mark, share in delimited.read_blocks(
                    path, wanted, rows, id_name=id_name, **layout
                ):
                    only = wanted if rows or only_wanted else ()
                    yield _tidy(block, decimal, mark, only, id_name, na_values), share
        except (InputError, ImportError, MemoryError, Warning):
            raise
        except Exception as error:  # each library has its own errors for a damaged file
            raise _explained(error, path) from error


def _unpacked_size(path: Path, enough: int) -> float:
    """Return about how many bytes a file's table has. Counting stops at `enough`."""
    if archives.is_archive(path):
        return archives.unzipped_size(path)
    if path.suffix.lower() in binary_formats.PARQUET:
        return binary_formats.parquet_size(path)
    return delimited.unpacked_size(path, enough)


def is_larger_than(path: Path, size: int) -> bool:
    """Tell whether a file's content, once unpacked, has more bytes than that."""
    try:
        return path.is_file() and (path.stat().st_size > size or _unpacked_size(path, size) > size)
    except Exception:  # reading the file explains what is wrong with it
        return False


def load_frame(source: Any, wanted: Sequence[str] = (), **options: Any) -> pd.DataFrame:
    """Read a whole file. The wanted column names help to find its header and its sheet."""
    blocks = [block for block, _ in load_blocks(source, wanted, None, **options)]
    if not blocks or not len(blocks[0]):
        raise InputError("The file has column names but no rows. Check that it was saved whole.")
    return blocks[0]
