"""The fit command: from options to a model."""

import argparse
import inspect
from collections.abc import Callable
from typing import Any

from pchwidget._checks import MAX_RESAMPLES, tail_share, whole_number
from pchwidget._errors import InputError, warn
from pchwidget.cli import output, questions
from pchwidget.cli.loading import load_data
from pchwidget.cli.options import (
    chosen_model,
    column_list,
    data_options,
    file_options,
    flag,
    given,
    refuse_others,
)
from pchwidget.data.reading import RECORD_OPTIONS, frame_for
from pchwidget.models.catalogue import OPTIONS
from pchwidget.results.report import Fitted, Summary

_TUNING = ("criterion", "penalty", "spacing", "grid", "cuts", *OPTIONS)


def _warn_of_idle_options(arguments: argparse.Namespace) -> None:
    """Name the options that the method takes, but that others leave without effect."""
    by_hand = given(arguments, "penalty", "n_cuts", "cuts")
    folds_used = arguments.criterion == "cv" and not by_hand
    for name, idle, reason in (
        ("folds", not folds_used, "unless --criterion cv chooses the cuts"),
        (
            "alpha",
            bool(by_hand) or arguments.criterion != "calibrated",
            "unless --criterion calibrated chooses the cuts",
        ),
        ("criterion", bool(by_hand), f"with {flag(next(iter(by_hand), ''))}"),
        ("jobs", arguments.bootstrap is None, "without --bootstrap"),
    ):
        if idle and given(arguments, name):
            warn(f"--{name} has no effect {reason}.")


def _estimator(arguments: argparse.Namespace) -> tuple[Callable[..., Fitted], dict[str, object]]:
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
    refuse_others(tuning, parameters, context)
    _warn_of_idle_options(arguments)
    if "grid" in tuning and "spacing" in tuning:
        raise InputError("Give --grid or --spacing, not both.")
    return function, tuning | ({"seed": arguments.seed} if "seed" in parameters else {})


def _model(arguments: argparse.Namespace) -> Fitted:
    function, tuning = _estimator(arguments)
    data = load_data(arguments, tuning)
    if data is not None:
        return function(data, **tuning)
    options = data_options(arguments)
    refuse_others(options, [*RECORD_OPTIONS, "events", "exposure"], "with --covariates")
    frame = frame_for(arguments.file, options, file_options(arguments))
    return function(frame, column_list(arguments.covariates, list(frame)), **options, **tuning)


def run(arguments: argparse.Namespace) -> int:
    """Fit, and write the results only once all of them are at hand."""
    tail_share(arguments.level)
    if arguments.bootstrap is not None:
        whole_number(arguments.bootstrap, "--bootstrap", 1, MAX_RESAMPLES)
    output.check_targets(arguments)
    model: Any
    question, bands = questions.asked(arguments), None
    model, follow_up = (
        questions.answer(*question, arguments) if question else (_model(arguments), None)
    )
    if arguments.bootstrap is not None:
        bands = model.bootstrap(arguments.bootstrap, seed=arguments.seed, n_jobs=arguments.jobs)
    summary = Summary(model, bands, arguments.level)
    output.write(arguments, follow_up(summary) if follow_up else summary)
    return 0
