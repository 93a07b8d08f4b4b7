"""The explore command: the widget as a page, served by Voilà on loopback."""

import argparse
import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from pchwidget._checks import false_alarm_rate, one_of, positive_number, whole_number
from pchwidget._errors import InputError, require
from pchwidget._launch import classroom, explore
from pchwidget.cli.options import chosen_model, column_list, data_options, file_options, given
from pchwidget.models.catalogue import OPTIONS

UPLOAD_MB = 200
_KERNEL = "pchwidget"


def page() -> object:
    """Build the widget, inside the page's kernel. Options come as data, never as code."""
    from pchwidget.widgets.hosts import PAGE_VARIABLE

    return _widget(json.loads(os.environ[PAGE_VARIABLE]))


def _widget(options: dict[str, Any] | None) -> Any:
    if options is not None and "example" in options:
        from pchwidget.widgets.data_source import bundled

        return explore(bundled(options["example"]))
    return classroom() if options is None else explore(**options)


def _options(arguments: argparse.Namespace) -> dict[str, object] | None:
    from pchwidget.widgets.data_source import open_source
    from pchwidget.widgets.examples import BUNDLED

    columns = data_options(arguments) | file_options(arguments)
    settings = given(arguments, "grid", "spacing", "criterion", "penalty", "group", "alpha")
    if arguments.classroom:
        if arguments.file or columns or settings:
            raise InputError(
                "--classroom simulates its own data: leave out the file and its options."
            )
        return None
    if arguments.example:
        if arguments.file or columns or settings or arguments.covariates:
            raise InputError("--example has its own data: leave out the file and its options.")
        return {"example": one_of(arguments.example, "--example", list(BUNDLED))}
    if "grid" in settings and "spacing" in settings:
        raise InputError("Give --grid or --spacing, not both.")
    for name in {"spacing", "penalty"} & set(settings):
        positive_number(settings[name], f"--{name}")
    false_alarm_rate(settings.get("alpha", 0.05))
    path = arguments.file and str(Path(arguments.file).expanduser().resolve())
    source = open_source(path, arguments.grid, columns)  # a bad file fails here, in the terminal
    names = column_list(arguments.covariates, source.columns)
    return (
        {"data": path, "estimator": chosen_model(arguments).name, "covariates": names}
        | {"options": given(arguments, *OPTIONS.keys() - settings.keys())}
        | columns
        | settings
    )


def _write_app(folder: Path, title: str) -> Path:
    """Write the notebook, and a kernel that is sure to be this Python."""
    kernel = folder / "kernels" / _KERNEL
    kernel.mkdir(parents=True)
    about = {"display_name": "pchwidget", "language": "python"}
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps(about | {"argv": command}))
    source = "from pchwidget.cli.explore_command import page\npage()"
    cell: dict[str, object] = {
        "cell_type": "code",
        "id": "page",
        "metadata": {},
        "execution_count": None,
    }
    notebook = {
        "cells": [cell | {"outputs": [], "source": source}],
        "metadata": {"kernelspec": about | {"name": _KERNEL}, "title": title},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    (folder / "page").mkdir()
    path = folder / "page" / "pchwidget.ipynb"
    path.write_text(json.dumps(notebook))
    return path


def run(arguments: argparse.Namespace) -> int:
    """Serve the page until Ctrl-C, or write one that needs no Python."""
    from pchwidget.widgets.hosts import PAGE_VARIABLE
    from pchwidget.widgets.upload import UPLOAD_LIMIT_VARIABLE

    if arguments.output:
        if Path(arguments.output).suffix.lower() not in (".html", ".htm"):
            raise InputError("--output writes a page, so its name must end in .html.")
        with contextlib.closing(_widget(_options(arguments))) as widget:
            widget.to_html(arguments.output)
        return 0
    require("voila", "app")
    port, options = whole_number(arguments.port, "--port", 1, 65535), _options(arguments)
    with tempfile.TemporaryDirectory(prefix="pchwidget-") as folder:
        search = os.pathsep.join(filter(None, [folder, os.environ.get("JUPYTER_PATH")]))
        variables = {
            PAGE_VARIABLE: json.dumps(options),
            UPLOAD_LIMIT_VARIABLE: str(UPLOAD_MB),
            "JUPYTER_PATH": search,
        }
        command = [
            *(sys.executable, "-m", "pchwidget.cli.page_server"),
            *(str(_write_app(Path(folder), "pchwidget")), f"--port={port}"),
            f"--theme={arguments.theme}",
            *["--no-browser"] * arguments.no_browser,
        ]
        server = subprocess.Popen(command, env=os.environ | variables, cwd=folder)
        for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            if signal.getsignal(ending) != signal.SIG_IGN:  # as under nohup
                signal.signal(ending, signal.default_int_handler)
        try:
            return server.wait()
        except KeyboardInterrupt:
            signal.signal(
                getattr(signal, "SIGHUP", signal.SIGTERM), signal.SIG_IGN
            )  # it may come twice
            server.terminate()
            server.wait()
            return 0
