"""Results as a table, CSV, JSON, a page or a figure."""

import argparse
import json
import math
import sys
from pathlib import Path

from pchwidget._errors import InputError, require
from pchwidget.assessment.result import Assessment, assessment_text
from pchwidget.cli.wording import in_flags
from pchwidget.drawing import static
from pchwidget.io.binary_formats import EXCEL, PARQUET, STATISTICAL
from pchwidget.io.csv_export import csv_text, flat
from pchwidget.io.replacing import replace_files
from pchwidget.results.display import MAX_ROWS, table_text, with_notes_text
from pchwidget.results.report import Summary

_FIGURE_KINDS = (".png", ".svg", ".pdf")


def check_targets(arguments: argparse.Namespace) -> None:
    """Refuse, before any work, a file that could not be written or must not be."""
    taken = [Path(arguments.file).resolve()]
    for name in filter(None, (arguments.output, arguments.figure)):
        path = Path(name).resolve()
        if path in taken:
            raise InputError(
                f"{name} would overwrite the input or another output. Choose another name."
            )
        if path.is_dir() or not (path.parent.is_dir() or path.exists()):
            raise InputError(f"Cannot write {name}: it must be a file in a folder that exists.")
        taken.append(path)
    if Path(arguments.output or "").suffix.lower() in (*EXCEL, *STATISTICAL, *PARQUET):
        raise InputError("--output writes text. End its name in .csv, .json, .html or .txt.")
    if arguments.figure:
        require("matplotlib", "plot")
        if Path(arguments.figure).suffix.lower() not in _FIGURE_KINDS:
            raise InputError(
                f"The name for --figure must end in one of {', '.join(_FIGURE_KINDS)}."
            )


def _finite_or_null(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite_or_null(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite_or_null(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(kind: str, report: Summary) -> str:
    if kind == "html":
        return report.page(in_flags).html()
    found = report.result if isinstance(report.result, Assessment) else None
    if found is not None and kind == "table":
        return f"{assessment_text(found, in_flags)}\n"
    tables, notes = report.tables, [in_flags(note) for note in report.notes]
    main = next(iter(tables.values()))
    if kind == "csv":
        said = [] if found is None else [found.verdict]
        sys.stderr.write("".join(f"pchwidget: note: {note}\n" for note in [*said, *notes]))
        return csv_text(main)
    if kind == "json":
        records = {name: flat(table).to_dict("records") for name, table in tables.items()}
        document = {**report.fields, "level": report.level, **records, "notes": notes}
        return json.dumps(_finite_or_null(document), indent=2, default=str) + "\n"
    blocks = [table_text(flat(main), None)]
    for name, table in list(tables.items())[1:]:
        blocks.append(f"{name.replace('_', ' ').capitalize()}\n{table_text(flat(table))}")
    if any(len(table) > MAX_ROWS for table in list(tables.values())[1:]):
        notes.append("Long tables are shortened. --format json has every row.")
    body = "\n\n".join(blocks) + "\n" * bool(notes)
    return f"{report.headline}\n{with_notes_text(body, notes)}\n"


def write(arguments: argparse.Namespace, report: Summary) -> None:
    """Write everything that was asked for."""
    kinds = {".csv": "csv", ".json": "json", ".html": "html", ".htm": "html"}
    kind = arguments.format or kinds.get(Path(arguments.output or "").suffix.lower(), "table")
    text = _text(kind, report)
    contents = {arguments.output: text.encode()} if arguments.output else {}
    if arguments.figure:
        panels = [report.figure(name) for name in report.figure_names]
        contents[arguments.figure] = static.picture(
            panels, Path(arguments.figure).suffix[1:].lower()
        )
    replace_files(contents)
    if not arguments.output:
        if kind in ("csv", "html") and hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")  # as in a file, whatever the console has
        sys.stdout.write(text)
