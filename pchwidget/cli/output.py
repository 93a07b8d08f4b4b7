"""The fit command's results as a table, CSV, JSON or a figure."""

import argparse
import io
import json
import math
import sys
from pathlib import Path

from pchwidget._errors import InputError, require
from pchwidget.drawing import static
from pchwidget.io.binary_formats import EXCEL, PARQUET, STATISTICAL
from pchwidget.io.csv_export import csv_text, flat
from pchwidget.io.replacing import replace_files
from pchwidget.results.display import notes_text, table_text
from pchwidget.results.report import Report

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
        raise InputError("--output writes text. End its name in .csv, .json or .txt.")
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


def _text(kind: str, report: Report) -> str:
    tables = report.tables
    main = next(iter(tables.values()))
    notes = [note.replace("bootstrap()", "--bootstrap") for note in report.notes]
    if kind == "csv":
        sys.stderr.write("".join(f"pchwidget: note: {note}\n" for note in notes))
        return csv_text(main)
    if kind == "json":
        records = {name: flat(table).to_dict("records") for name, table in tables.items()}
        document = {**report.fields, "level": report.level, **records, "notes": notes}
        return json.dumps(_finite_or_null(document), indent=2) + "\n"
    blocks = [f"{report.headline}\n{table_text(flat(main), None)}"]
    for name, table in list(tables.items())[1:]:
        blocks.append(f"{name.replace('_', ' ').capitalize()}\n{table_text(flat(table), None)}")
    return "\n\n".join(blocks) + "\n" + notes_text(notes) + "\n" * bool(notes)


def _figure(report: Report, suffix: str) -> bytes:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(11, 4), layout="constrained")
    for name, ax in zip(report.figure_names, figure.subplots(1, 2), strict=True):
        static.draw(report.panel(name), ax)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix[1:].lower(), dpi=200)
    return buffer.getvalue()


def write(arguments: argparse.Namespace, report: Report) -> None:
    """Write everything that was asked for."""
    by_suffix = {".csv": "csv", ".json": "json"}.get(Path(arguments.output or "").suffix.lower())
    kind = arguments.format or by_suffix or "table"
    text = _text(kind, report)
    contents = {arguments.output: text.encode()} if arguments.output else {}
    if arguments.figure:
        contents[arguments.figure] = _figure(report, Path(arguments.figure).suffix)
    replace_files(contents)
    if not arguments.output:
        if kind == "csv" and hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")  # as in a file, whatever the console has
        sys.stdout.write(text)
