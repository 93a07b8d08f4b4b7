"""The fit command's results as a table, CSV, JSON or a figure."""

import argparse
import io
import json
import math
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, require
from pchwidget.drawing import panel
from pchwidget.io.binary_formats import EXCEL, PARQUET, STATISTICAL
from pchwidget.io.csv_export import csv_text, flat
from pchwidget.models.proportional.result import Regression, RegressionBands
from pchwidget.results.bands import Bands
from pchwidget.results.display import notes_text, table_text
from pchwidget.results.fit import Fit

_FIGURE_KINDS = (".png", ".svg", ".pdf")
Resamples = Bands | RegressionBands | None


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


def _with_limits(table: pd.DataFrame, limits: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        boot_lower=limits["lower"].to_numpy(), boot_upper=limits["upper"].to_numpy()
    )


def _tables(model: Fit | Regression, bands: Resamples, level: float) -> dict[str, pd.DataFrame]:
    """Return the tables by name, the main one first."""
    summary = model.summary(level)
    if isinstance(model, Regression):
        if isinstance(bands, RegressionBands):
            summary = _with_limits(summary, bands.hazard_ratios(level))
        return {
            "coefficients": summary,
            "baseline_at_mean": model.baseline_at_mean._display_table(),
        }
    if not isinstance(bands, Bands):
        return {"segments": summary}
    ends = np.clip(np.concatenate(([0], model.cuts, [np.inf])), *model._span)
    return {
        "segments": _with_limits(summary, bands.hazard(panel.middles(ends), level)),
        "survival": bands.survival(np.linspace(*model._span, 6)[1:], level),
        "quantiles": bands.quantile([0.25, 0.5, 0.75], level),
    }


def _finite_or_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite_or_null(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite_or_null(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(kind: str, model: Fit | Regression, bands: Resamples, level: float) -> str:
    tables = _tables(model, bands, level)
    main = next(iter(tables.values()))
    notes = [
        note.replace("bootstrap()", "--bootstrap") for note in model._display_table().attrs["notes"]
    ]
    if bands is not None:
        notes += bands._display_table().attrs["notes"]
    if kind == "csv":
        sys.stderr.write("".join(f"pchwidget: note: {note}\n" for note in notes))
        return csv_text(main)
    if kind == "json":
        counts = model._segments if isinstance(model, Fit) else model._binned
        document = {
            "method": model.method if isinstance(model, Fit) else "regression",
            "subjects": counts.n,
            "events": float(counts.events.sum()),
            **{
                name: getattr(model, name)
                for name in ("criterion", "penalty", "log_likelihood", "bic", "converged")
            },
            "cuts": model.cuts.tolist(),
            **({"rates": model.rates.tolist()} if isinstance(model, Fit) else {}),
            "level": level,
            **{name: flat(table).to_dict("records") for name, table in tables.items()},
            "notes": notes,
        }
        return json.dumps(_finite_or_null(document), indent=2) + "\n"
    blocks = [f"{model._headline()}\n{table_text(flat(main), None)}"]
    for name, table in list(tables.items())[1:]:
        blocks.append(f"{name.replace('_', ' ').capitalize()}\n{table_text(flat(table), None)}")
    return "\n\n".join(blocks) + "\n" + notes_text(notes) + "\n" * bool(notes)


def _figure(model: Fit | Regression, bands: Resamples, level: float, suffix: str) -> bytes:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    if isinstance(model, Regression):
        model.baseline_at_mean.plot(ax=left).set_ylabel("Hazard at the covariates' means")
        model.plot(ax=right, level=level)
    else:
        band = bands if isinstance(bands, Bands) else None
        model.plot("hazard", ax=left, bands=band, level=level)
        model.plot("survival", ax=right, bands=band, level=level)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix[1:].lower(), dpi=200)
    return buffer.getvalue()


def _replace_files(contents: dict[str, bytes]) -> None:
    """Write beside each file first, so that a failure leaves the old ones whole."""
    drafts: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            if Path(name).exists() and not Path(name).is_file():  # a pipe or a device
                Path(name).write_bytes(content)
                continue
            path = Path(name).resolve()
            drafts[path] = draft = path.with_name(f".{path.name}.{os.getpid()}.part")
            draft.write_bytes(content)
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def write(arguments: argparse.Namespace, model: Fit | Regression, bands: Resamples) -> None:
    """Write everything that was asked for."""
    by_suffix = {".csv": "csv", ".json": "json"}.get(Path(arguments.output or "").suffix.lower())
    kind = arguments.format or by_suffix or "table"
    text = _text(kind, model, bands, arguments.level)
    contents = {arguments.output: text.encode()} if arguments.output else {}
    if arguments.figure:
        contents[arguments.figure] = _figure(
            model, bands, arguments.level, Path(arguments.figure).suffix
        )
    _replace_files(contents)
    if not arguments.output:
        if kind == "csv" and hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")  # as in a file, whatever the console has
        sys.stdout.write(text)
