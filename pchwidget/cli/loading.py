"""From the options that describe a file to its data."""

import argparse
from pathlib import Path

from tqdm import tqdm

from pchwidget._errors import InputError
from pchwidget.cli.options import data_options, file_options, given, refuse_others
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable
from pchwidget.data.reading import TABLE_OPTIONS, constructor, read
from pchwidget.data.streaming import tabulate_file
from pchwidget.io.files import is_larger_than, load_frame

_STREAM_FROM_BYTES = 200_000_000


def _streams(arguments: argparse.Namespace) -> bool:
    needs_rows = (
        arguments.covariates or arguments.left or arguments.id or arguments.criterion == "cv"
    )
    if arguments.stream and needs_rows:
        raise InputError(
            "Covariates, intervals, --id and cross-validation need all rows: leave out --stream."
        )
    if arguments.stream is not None:
        return bool(arguments.stream)
    return not needs_rows and is_larger_than(Path(arguments.file).expanduser(), _STREAM_FROM_BYTES)


def _streamed(arguments: argparse.Namespace, options: dict[str, object]) -> EventTable:
    grid = arguments.grid if arguments.cuts is None else arguments.cuts
    shape = "Reading {percentage:3.0f}% |{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, bar_format=shape, delay=1, leave=False, disable=None) as bar:
        return tabulate_file(
            arguments.file, grid, arguments.spacing, options, file_options(arguments),
            lambda share: bar.update(min(share, 1.0) - bar.n),
        )  # fmt: skip


def load_data(arguments: argparse.Namespace, tuning: dict[str, object]) -> Data | None:
    """Return the data, or None if covariates call for a frame. Streaming settles the grid."""
    options, layout = data_options(arguments), file_options(arguments)
    if set(options) & set(TABLE_OPTIONS):
        if arguments.covariates and "exposure" in options:
            return None
        refuse_others(given(arguments, "covariates"), (), "to a life table without person-time")
        make, given_options = constructor(options)
        return make(arguments.file, **given_options, **layout)
    if not {"time", "start", "end", "left", "right"} & set(options):
        names = ", ".join(map(str, load_frame(arguments.file, **layout).columns[:30]))
        raise InputError(f"Name the columns with --time and --event. The file has: {names}.")
    if _streams(arguments):
        table = _streamed(arguments, options)
        if tuning.pop("spacing", None) or "grid" in tuning:
            tuning["grid"] = table.cuts
        return table
    return None if arguments.covariates else read(arguments.file, **options, **layout)
