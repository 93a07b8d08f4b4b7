"""The fit command: from options to a model."""

import argparse
import inspect
from collections.abc import Callable, Container
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pchwidget._checks import MAX_RESAMPLES, tail_share, whole_number
from pchwidget._errors import InputError, warn
from pchwidget.cli import output
from pchwidget.cli.options import chosen_model, covariate_names, file_options, flag, given
from pchwidget.data.binning import Data
from pchwidget.data.event_table import EventTable
from pchwidget.data.reading import RECORD_OPTIONS, named_columns, read
from pchwidget.data.streaming import tabulate_file
from pchwidget.io.files import is_larger_than, load_frame
from pchwidget.models.catalogue import OPTIONS
from pchwidget.results.report import Fitted, Report

_STREAM_FROM_BYTES = 200_000_000
_TUNING = ("criterion", "penalty", "spacing", "grid", "cuts", "id", *OPTIONS)


def _refuse_others(options: dict[str, Any], allowed: Container[str], context: str) -> None:
    for name in options:
        if name not in allowed:
            raise InputError(f"{flag(name)} does not apply {context}. Leave it out.")


def _warn_of_idle_options(arguments: argparse.Namespace) -> None:
    """Name the options that the method takes, but that others leave without effect."""
    by_hand = given(arguments, "penalty", "n_cuts", "cuts")
    folds_used = arguments.criterion == "cv" and not by_hand
    for name, idle, reason in (
        ("folds", not folds_used, "unless --criterion cv chooses the cuts"),
        ("criterion", bool(by_hand), f"with {flag(next(iter(by_hand), ''))}"),
        ("jobs", arguments.bootstrap is None, "without --bootstrap"),
    ):
        if idle and given(arguments, name):
            warn(f"--{name} has no effect {reason}.")


def _estimator(arguments: argparse.Namespace) -> tuple[Callable[..., Fitted], dict[str, Any]]:
    """Return the function to call and its options, refusing any that it would not use."""
    tuning = given(arguments, *_TUNING)
    model = chosen_model(arguments)
    function: Callable[..., Fitted] | None = model.fit
    context = f"to --method {model.name}"
    if arguments.covariates or "cuts" in tuning:
        function, context = model.on_cuts, "with --cuts"
        if arguments.covariates:
            function, context = model.with_covariates, "with --covariates"
    if function is None:
        culprit = (
            f"--method {model.name}" if arguments.method else flag(min(given(arguments, *OPTIONS)))
        )
        raise InputError(f"{culprit} does not apply {context}. Leave it out.")
    parameters = inspect.signature(function).parameters
    _refuse_others(tuning, parameters, context)
    _warn_of_idle_options(arguments)
    if "grid" in tuning and "spacing" in tuning:
        raise InputError("Give --grid or --spacing, not both.")
    return function, tuning | ({"seed": arguments.seed} if "seed" in parameters else {})


def _streams(arguments: argparse.Namespace) -> bool:
    needs_rows = arguments.covariates or arguments.left or arguments.criterion == "cv"
    if arguments.stream and needs_rows:
        raise InputError(
            "Covariates, intervals and cross-validation need all rows: leave out --stream."
        )
    if arguments.stream is not None:
        return bool(arguments.stream)
    return not needs_rows and is_larger_than(Path(arguments.file).expanduser(), _STREAM_FROM_BYTES)


def _streamed(arguments: argparse.Namespace, options: dict[str, Any]) -> EventTable:
    grid = arguments.grid if arguments.cuts is None else arguments.cuts
    shape = "Reading {percentage:3.0f}% |{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, bar_format=shape, delay=1, leave=False, disable=None) as bar:
        return tabulate_file(
            arguments.file, grid, arguments.spacing, options, file_options(arguments),
            lambda share: bar.update(min(share, 1.0) - bar.n),
        )  # fmt: skip


def _model(arguments: argparse.Namespace) -> Fitted:
    function, tuning = _estimator(arguments)
    options, layout = given(arguments, *RECORD_OPTIONS), file_options(arguments)
    data: Data
    if given(arguments, "events", "exposure", "subjects"):
        others = options | given(arguments, "covariates")
        _refuse_others(others, ("start", "end"), "to a life table")
        columns = given(arguments, "start", "end", "events", "exposure")
        data = EventTable.from_life_table(arguments.file, n=arguments.subjects, **columns, **layout)
    elif not {"time", "start", "end", "left", "right"} & set(options):
        names = ", ".join(map(str, load_frame(arguments.file, **layout).columns[:30]))
        raise InputError(f"Name the columns with --time and --event. The file has: {names}.")
    elif _streams(arguments):
        data = _streamed(arguments, options)
        if tuning.pop("spacing", None) or "grid" in tuning:
            tuning["grid"] = data.cuts
    elif arguments.covariates:
        _refuse_others(options, set(RECORD_OPTIONS) - {"left", "right"}, "with --covariates")
        frame = load_frame(arguments.file, named_columns(options), id_name=arguments.id, **layout)
        return function(frame, covariate_names(arguments, list(frame)), **options, **tuning)
    else:
        data = read(arguments.file, **options, **layout)
    return function(data, **tuning)


def run(arguments: argparse.Namespace) -> int:
    """Fit, and write the results only once all of them are at hand."""
    tail_share(arguments.level)
    if arguments.bootstrap is not None:
        whole_number(arguments.bootstrap, "--bootstrap", 1, MAX_RESAMPLES)
    output.check_targets(arguments)
    model, bands = _model(arguments), None
    if arguments.bootstrap is not None:
        bands = model.bootstrap(arguments.bootstrap, seed=arguments.seed, n_jobs=arguments.jobs)
    output.write(arguments, Report(model, bands, arguments.level))
    return 0
