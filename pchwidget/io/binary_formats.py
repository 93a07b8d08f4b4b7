"""Excel, Stata, SPSS, SAS and Parquet files, through the libraries made for them."""

import codecs
import re
import zipfile
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from pchwidget._errors import InputError, require, warn
from pchwidget.columns.column import FILE_ROW, find_column, folded, from_arrow
from pchwidget.columns.labels import label_frame
from pchwidget.io import archives, headers, workbooks

EXCEL = {".xlsx": "openpyxl", ".xlsm": "openpyxl", ".xls": "xlrd"}
STATISTICAL = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
PARQUET = (".parquet", ".pq")
# Display formats of Stata, then of SAS and SPSS. pyreadstat knows only a few spellings of each.
_DATETIME_FORMAT = re.compile(r"%-?t[cC]|DATETIME|DATEAMPM|YMDHMS|MDYAMPM|([EB]|IS)8601D[TN]")
_DATE_FORMAT = re.compile(
    r"%-?t?d|[AEJS]?DATE|DDMMYY|MMDDYY|YYMMDD|WEEKDAT|WORDDAT|MONYY|JULIAN|([EB]|IS)8601DA"
)
_ICONV_NAMES = {"utf-8-sig": "utf-8", "mac-roman": "macintosh"}


def _numbered(frame: pd.DataFrame, first: int) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(first, first + len(frame), name=FILE_ROW))


def _sheet_table(
    cells: pd.DataFrame, wanted: Sequence[str], header: bool | None, *, alone: bool
) -> pd.DataFrame | None:
    top = cells.head(headers.LOOK_AHEAD).to_numpy().tolist()
    rows = [["" if pd.isna(cell) else str(cell) for cell in row] for row in top]
    at = headers.locate(rows, wanted, header)
    if at is None and alone and len(cells):
        return _numbered(
            cells.set_axis(headers.numbered_titles(cells.shape[1], wanted, header), axis=1), 1
        )
    if at is None:
        return None
    table = cells.iloc[at + 1 :].set_axis(headers.column_titles(rows[at], wanted), axis=1)
    return _numbered(table, at + 2)


def _workbook(path: Path) -> pd.ExcelFile:
    require(EXCEL[path.suffix.lower()], "files")
    if not zipfile.is_zipfile(path):
        return pd.ExcelFile(path)
    archives.check_unpacked(path, archives.stated_size(path), "Save the table as CSV.")
    workbooks.check_extent(path)
    return pd.ExcelFile(path, "calamine" if find_spec("python_calamine") else "openpyxl")


def sheet_names(path: Path) -> list[str]:
    """List the sheets of a workbook; other files have none."""
    if path.suffix.lower() not in EXCEL:
        return []
    with _workbook(path) as book:
        return [str(name) for name in book.sheet_names]


def read_excel(
    path: Path, wanted: Sequence[str], sheet: str | int | None, header: bool | None
) -> pd.DataFrame:
    """Read the chosen sheet, or else the only one that has the wanted columns."""
    with _workbook(path) as book:
        names = [str(name) for name in book.sheet_names]
        if sheet is not None:
            chosen = [x for i, x in enumerate(names) if sheet == i or folded(sheet) == folded(x)]
            if not chosen:
                raise InputError(f"There is no sheet {sheet!r}. The sheets are {names}.")
            names = chosen[:1]
        sheets = pd.read_excel(book, names, header=None, dtype=object, keep_default_na=False)
    alone = header is False or sum(len(cells) > 0 for cells in sheets.values()) == 1
    found = {
        name: _sheet_table(cells, wanted, header, alone=alone) for name, cells in sheets.items()
    }
    tables = {name: table for name, table in found.items() if table is not None}
    if not tables:
        raise InputError("The workbook has no row of column names. Add one above the data.")
    scores = {name: headers.matches(list(table.columns), wanted) for name, table in tables.items()}
    best = [name for name in tables if scores[name] == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"Several sheets could hold the data: {best}. Choose one with sheet=.")
    tables[best[0]].attrs["sheet"] = best[0]
    return tables[best[0]]


def _encoding_option(path: Path, encoding: str | None) -> dict[str, str]:
    """Spell one of Python's encodings as iconv does."""
    if not encoding:
        return {}
    if path.suffix.lower() == ".por":
        warn(f"{path.name} states its own character set, so encoding= was not used.")
        return {}
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return {"encoding": encoding}
    return {"encoding": _ICONV_NAMES.get(name, name.replace("_", "-").replace("iso8", "iso-8"))}


def _catalog_labels(
    path: Path, formats: dict[str, str], options: dict[str, str]
) -> dict[str, object]:
    """Return the labels of a SAS file, which SAS keeps in a catalog beside it."""
    for catalog in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalog.is_file():
            _, about = require("pyreadstat", "files").read_sas7bcat(str(catalog), **options)
            return {name: about.value_labels.get(each, {}) for name, each in formats.items()}
    return {}


def read_statistical(path: Path, encoding: str | None) -> pd.DataFrame:
    """Read a Stata, SPSS or SAS file, with its dates and its value labels."""
    reader = getattr(require("pyreadstat", "files"), STATISTICAL[path.suffix.lower()])
    options = _encoding_option(path, encoding)
    _, about = reader(str(path), metadataonly=True, **options)
    formats = set(filter(None, about.original_variable_types.values()))
    datetimes = set(filter(_DATETIME_FORMAT.match, formats))
    frame, about = reader(
        str(path),
        extra_datetime_formats=sorted(datetimes),
        extra_date_formats=sorted(filter(_DATE_FORMAT.match, formats - datetimes)),
        **options,
    )
    labels = about.variable_value_labels
    if path.suffix.lower() == ".sas7bdat":
        labels = _catalog_labels(path, about.variable_to_label, options)
    return label_frame(_numbered(frame, 1), labels)


def parquet_size(path: Path) -> int:
    """Return about how many bytes a Parquet file takes once it is unpacked."""
    about = require("pyarrow.parquet", "files").read_metadata(path)
    return int(8 * about.num_rows * about.num_columns)


def _as_frame(table: Any) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(ignore_metadata=True)
    for place, column in enumerate(table.columns):
        if column.null_count and str(column.type).endswith("int64"):
            frame.isetitem(place, from_arrow(column).array)
    return frame


def read_parquet(
    path: Path, wanted: Sequence[str], rows: int | None
) -> Iterator[tuple[pd.DataFrame, float]]:
    """Yield blocks of `rows` rows of the wanted columns, each with the share of the file read."""
    parquet: Any = require("pyarrow.parquet", "files")
    with parquet.ParquetFile(path, pre_buffer=False) as file:
        if rows is None:
            yield _numbered(_as_frame(file.read()), 1), 1.0
            return
        names = {find_column(file.schema_arrow.names, name, "in the file") for name in wanted}
        done = 0
        for batch in file.iter_batches(rows, columns=list(names) or None):
            block = _numbered(_as_frame(batch), done + 1)
            done += len(block)
            yield block, done / file.metadata.num_rows
