"""Text files: their encoding, separator, header and decimal mark, found in one place."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, warn
from pchwidget.columns.column import FILE_ROW, Column, folded, text_positions
from pchwidget.columns.numbers import MISSING_MARKERS, evident_decimal, is_no_measure, is_number
from pchwidget.io import headers, identifiers

_SAMPLE, _TRIAL = 1 << 20, 1 << 26
_FIRST_ROWS, _TYPES = 2000, {"i": "int64", "f": "float64", "O": "object"}
_SPACES, _NO_SEPARATOR, _NO_MARK = " ", "\x1f", "\x1e"
_SEPARATORS = ("\t", ";", "|", ",", _SPACES)
FOOTNOTE = r"(?i)\s*(?:(?:foot)?notes?\b|sources?\b|[*†‡]+|[(\[]\w[)\]] )"
COMPRESSED = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Falling back byte by byte also works when the first accent comes a gigabyte into a stream.
codecs.register_error("pchwidget_cp1252", _as_windows_text)


def _encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _unpacked(raw: IO[bytes]) -> IO[bytes]:
    """Decompress by the content, since a name may outlive its compression."""
    head = raw.read(8)
    raw.seek(0)
    return next((open_(raw) for mark, open_ in _OPENERS.items() if re.match(mark, head)), raw)


def _as_text(raw: IO[bytes], encoding: str | None) -> IO[str]:
    stream = _unpacked(raw)
    errors = "strict" if encoding else "pchwidget_cp1252"
    encoding = encoding or _encoding_of(stream.read(4096))
    stream.seek(0)
    try:
        return io.TextIOWrapper(stream, encoding, errors)
    except LookupError:
        raise InputError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None


def _cells(line: str, sep: str) -> list[str]:
    if line and " " not in line and '"' not in line and "\r" not in line:
        return line.split(sep)
    try:
        return next(csv.reader([line], delimiter=sep, skipinitialspace=True), [])
    except csv.Error:  # a cell past the module's limit, as under the wrong separator
        return line.split(sep)


def _split(lines: Sequence[str], sep: str) -> list[list[str]]:
    """Split line by line, so that a stray quote in a title cannot swallow the header."""
    if sep == _SPACES:
        lines = [re.sub(r"^#\s+", "#", line.strip().replace("\t", " ")) for line in lines]
    return [_cells(line, sep) for line in lines]


def _evenness(lines: Sequence[str], sep: str) -> float:
    """Rate a separator of a table without a header."""
    rows = [
        row for row in _split(lines, sep) if headers.filled(row) and not headers.is_comment(row)
    ]
    size, repeats = next(iter(Counter(map(len, rows)).most_common(1)), (0, 0))
    return 0.1 if sep == _NO_SEPARATOR else round(repeats / len(rows), 1) if size > 1 else 0


def _merit(lines: Sequence[str], sep: str, wanted: Sequence[str]) -> tuple[int, float]:
    """Rate a separator by the wanted names that it reveals, then by how evenly it splits."""
    marks = " \t" if sep == _SPACES else sep
    if sep != _NO_SEPARATOR and not any(mark in line for line in lines for mark in marks):
        return 0, 0
    rows = _split(lines, sep)
    at = headers.find_header(rows, wanted)
    if at is None:
        return 0, 0
    sizes = Counter(len(row) for row in rows[at + 1 :] if headers.filled(row))
    size, repeats = sizes.most_common(1)[0] if sizes else (len(rows[at]), 1)
    names = headers.filled(rows[at])[: headers.CELLS_JUDGED]
    if sep == _NO_SEPARATOR:
        return headers.matches(rows[at], wanted), 0.1
    # A header may be mostly numbers, such as years, if it has a word that was asked for.
    worded = headers.matches(rows[at], [name for name in wanted if not is_number(str(name))])
    numeric = sum(map(is_number, names)) > len(names) / 2 and not worded
    if len(rows[at]) < 2 or size < 2 or numeric:
        return 0, 0
    evenness = round(repeats / max(1, sizes.total()), 1)
    return headers.matches(rows[at], wanted), evenness / (1 + (size != len(rows[at])))


@dataclass(frozen=True)
class Layout:
    """How a text file is written."""

    sep: str
    decimal: str | None
    lines_above_data: int
    names: list[str]
    width: int
    verbatim: list[int]  # the columns that pandas must leave as text


def _usual_decimal(body: list[list[str]], sep: str) -> str | None:
    """Return the decimal mark that the separator and all numeric columns agree on."""
    marks = {"."} if sep == "," else set()
    if marks and not any("," in cell for row in body for cell in row):
        return "."
    for column in islice(zip_longest(*body, fillvalue=""), headers.CELLS_JUDGED):
        cells = {cell for cell in set(column) if not cell.isdigit()}
        if all(is_number(cell) or is_no_measure(cell) for cell in cells):
            marks |= {evident_decimal(cells) or ""} - {""}
    return marks.pop() if len(marks) == 1 else None


def sniff(
    sample: str,
    wanted: Sequence[str],
    id_name: object,
    sep: str | None,
    decimal: str | None,
    header: bool | None,
) -> Layout:
    """Work out the layout from the start of a file."""
    if "\0" in sample:
        raise InputError(
            "This is not a text file. Tables can be CSV or other text, Excel, Stata, SPSS, SAS "
            "or Parquet, each with its usual extension."
        )
    whole = sample.lstrip("\ufeff").split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', whole[0], re.IGNORECASE):
        sep, whole[0] = sep or declared[1], ""
    lines = whole[: headers.LOOK_AHEAD]
    choices = [sep] if sep else [*_SEPARATORS, _NO_SEPARATOR]
    sep = max(choices, key=lambda each: _evenness(lines, each))
    rows = _split(lines, sep)
    at = headers.locate(rows, wanted, header)
    best = max(choices, key=lambda each: _merit(lines, each, wanted))
    by_place = header is False or (wanted and all(folded(name).isdecimal() for name in wanted))
    numeric_names = by_place and at is not None and headers.matches(rows[at], wanted) == len(wanted)
    if (at is not None and not numeric_names) or not (
        by_place or (best == _NO_SEPARATOR and not _merit(lines, best, wanted)[0])
    ):
        sep, rows = best, _split(lines, best)
        at = headers.locate(rows, wanted, header)
    if at is None:
        data = [
            i for i, row in enumerate(rows) if headers.filled(row) and not headers.is_comment(row)
        ]
        names = headers.numbered_titles(len(rows[data[0]]) if data else 0, wanted, header)
        at = data[0] - 1
    else:
        names = headers.column_titles(rows[at], wanted)
    body = [row for row in _split(whole[at + 1 : at + 2000], sep) if headers.filled(row)]
    body = [row for row in body if [cell.strip() for cell in row] != names]
    if body and all(len(row) == len(names) + 1 and row[-1].strip() for row in body):
        labels = {row[0] for row in body}
        if len(labels) == len(body) and (sep != "," or whole[at + 1].startswith('"')):
            names.insert(0, "row name")  # R writes no name above its row names
    if sep == _SPACES and any(len(row) < len(names) for row in body):
        raise InputError(
            "Some rows have fewer values than there are columns, and spaces do not show which is "
            "missing. Write NA in the gaps, or save the table as CSV."
        )
    decimal = decimal or _usual_decimal(body, sep)
    verbatim = [
        i
        for i, (name, cells) in enumerate(
            zip(names, zip_longest(*body, fillvalue=""), strict=False)
        )
        if identifiers.need_text(cells, identifiers.is_named(name, id_name))
    ]
    width = max([len(names), *map(len, body)]) + 1
    if width * len(whole) > 20 * max(len(sample), _SAMPLE):  # pandas would pad every row
        raise InputError(
            f"One of the first lines has {width - 1:,} values, and most others have far fewer. "
            "Delete that line, or name the right separator with sep=."
        )
    return Layout(sep, decimal, at + 1, names, width, verbatim)


def _warn_of_swallowed_rows(block: pd.DataFrame, layout: Layout) -> None:
    """Two stray quotes make one value of all the rows between them."""
    separators = max(len(layout.names) - 1, 1)
    for name, column in block.iloc[:, text_positions(block)].items():
        if "\n" not in "".join(map(str, column.unique())):
            continue
        cells = column.fillna("").astype(str)
        lines = cells.str.count("\n")
        rows = (lines > 0) & (cells.str.count(re.escape(layout.sep)) >= lines * separators)
        if rows.any():
            where = Column(column.to_numpy(), "", None, block.index).rows(rows.to_numpy())
            warn(
                f"Column {name!r} has a quoted value in {where} that seems to hold further rows, "
                "which were not read as rows. Look there for a stray quote."
            )


def _has_quotes(path: Path) -> bool:
    with path.open("rb") as raw, _unpacked(raw) as stream:
        return any(b'"' in piece for piece in iter(lambda: stream.read(_SAMPLE), b""))


def _named(block: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    first = int(block.index[0]) + layout.lines_above_data + 1 if len(block) else 0
    block.index = pd.RangeIndex(first, first + len(block), name=FILE_ROW)
    surplus = block.iloc[:, len(layout.names) :].notna().any(axis=1).to_numpy()
    if surplus.any():  # the commas in a footnote make no columns
        first_cells = block.iloc[:, 0].astype(str).str.match(FOOTNOTE).to_numpy(dtype=bool)
        surplus = surplus & ~np.logical_or.accumulate(
            first_cells & (np.arange(len(block)) >= len(block) - 30)
        )
    Column(surplus, "The table", None, block.index).refuse(
        surplus,
        f"has more than its {len(layout.names)} values",
        "Put quotes around values that contain the separator, or name the right one with sep=.",
        show=False,
    )
    block = block.iloc[:, : len(layout.names)].set_axis(layout.names, axis=1)
    return block


def _sample(text: IO[str]) -> str:
    """Return the first whole lines: enough to see a header and data, however wide they are."""
    return text.read(_SAMPLE) + "".join(text.readline(16 * _SAMPLE) for _ in range(3))


def unpacked_size(path: Path, enough: int) -> float:
    """Estimate the size of a file's text from how its start is compressed, counting to `enough`."""
    packed, size = path.stat().st_size, 0
    with path.open("rb", buffering=0) as raw, _unpacked(raw) as stream:
        if stream is raw:
            return packed
        while raw.tell() < _SAMPLE and (block := stream.read(_SAMPLE)):
            size += len(block)
            # The share that was read is overstated, so this estimate is a low one.
            if size > _TRIAL and size * packed / raw.tell() > enough:
                break
        return size * packed / max(raw.tell(), 1)


def _parsed(
    text: IO[str], layout: Layout, rows: int | None, kinds: Any = None
) -> Generator[pd.DataFrame, None, None]:
    text.seek(0)
    for _ in range(layout.lines_above_data):
        text.readline()
    # Markers stay in the first column, to tell a row of them from an empty row.
    markers: Any = dict.fromkeys(range(layout.width), MISSING_MARKERS) | {0: [""]}
    with pd.read_csv(
        text,
        sep=r"\s+" if layout.sep == _SPACES else layout.sep,
        names=range(layout.width),
        header=None,
        dtype=kinds or dict.fromkeys(layout.verbatim, object),
        # Without a known mark pandas would read 4.500 as 4.5, and we could not ask.
        decimal=layout.decimal or _NO_MARK,
        na_values=markers,
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=bool(kinds),
        chunksize=rows or 1 << 40,
    ) as blocks:
        yield from blocks


def _whole(text: IO[str], layout: Layout) -> Iterator[pd.DataFrame]:
    """Yield all rows at once. That is faster where the first rows show each column's type."""
    with closing(_parsed(text, layout, _FIRST_ROWS)) as pieces:
        first = next(pieces, None)
    if first is None:
        return
    if len(first) < _FIRST_ROWS:
        yield first
        return
    kinds = {place: _TYPES.get(dtype.kind) for place, dtype in enumerate(first.dtypes)}
    if all(kinds.values()):
        try:
            with np.errstate(invalid="ignore"):
                (whole,) = _parsed(text, layout, None, kinds)
        except (ValueError, OverflowError, TypeError):
            pass  # a later value does not fit, and pandas must see all before it decides
        else:
            if all(whole[place].dtype == kind for place, kind in kinds.items()):
                yield whole
                return
    yield from _parsed(text, layout, None)


def read_blocks(
    path: Path,
    wanted: Sequence[str],
    rows: int | None,
    *,
    id_name: object,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: bool | None,
) -> Iterator[tuple[pd.DataFrame, str | None, float]]:
    """Yield blocks of `rows` rows, each with the decimal mark and the share of the file read."""
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1):
        raise InputError(f"sep must be one character, such as ';', not {sep!r}.")
    with path.open("rb") as raw, _as_text(raw, encoding) as text:
        layout = sniff(_sample(text), wanted, id_name, sep, decimal, header)
        quoted = bool(rows) or _has_quotes(path)
        for block in _parsed(text, layout, rows) if rows else _whole(text, layout):
            block = _named(block, layout)
            if quoted:
                _warn_of_swallowed_rows(block, layout)
            yield block, layout.decimal, raw.tell() / path.stat().st_size
