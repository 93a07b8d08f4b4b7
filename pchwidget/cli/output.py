"""Results as a table, CSV, JSON, a page or a figure."""

import argparse
import json
import math
import sys
from pathlib import Path

from pchwidget._errors import InputError, require
from pchwidget.assessment.report import AssessmentReport
from pchwidget.cli.wording import in_flags
from pchwidget.drawing import static
from pchwidget.io.binary_formats import EXCEL, PARQUET, STATISTICAL
from pchwidget.io.csv_export import csv_text, flat
from pchwidget.io.replacing import replace_files
from pchwidget.results.display import table_text, with_notes_text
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


def _text(kind: str, report: Summary | AssessmentReport) -> str:
    if isinstance(report, AssessmentReport) and kind in ("table", "html"):
        return report.text(in_flags) if kind == "table" else report.found.to_html() or ""
    tables, notes = report.tables, [in_flags(note) for note in report.notes]
    main = next(iter(tables.values()))
    if kind == "csv":
        said = [report.found.verdict] if isinstance(report, AssessmentReport) else []
        sys.stderr.write("".join(f"pchwidget: note: {note}\n" for note in [*said, *notes]))
        return csv_text(main)
    if kind == "json":
        records = {name: flat(table).to_dict("records") for name, table in tables.items()}
        document = {**report.fields, "level": report.level, **records, "notes": notes}
        return json.dumps(_finite_or_null(document), indent=2, default=str) + "\n"
    assert isinstance(report, Summary)
    blocks = [table_text(flat(main), None)]
    for name, table in list(tables.items())[1:]:
        blocks.append(f"{name.replace('_', ' ').capitalize()}\n{table_text(flat(table), None)}")
    body = "\n\n".join(blocks) + "\n" * bool(notes)
    return f"{report.headline}\n{with_notes_text(body, notes)}\n"


def write(arguments: argparse.Namespace, report: Summary | AssessmentReport) -> None:
    """Write everything that was asked for."""
    kinds = {".csv": "csv", ".json": "json"}
    if isinstance(report, AssessmentReport):
        kinds |= {".html": "html", ".htm": "html"}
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
