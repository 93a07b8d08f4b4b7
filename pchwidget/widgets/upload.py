"""The upload button, which refuses in the browser a file that the server would drop."""

import html
import os
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from pchwidget.widgets.elements import row, script, styled

UPLOAD_LIMIT_VARIABLE = "PCHWIDGET_UPLOAD_MB"
_JUPYTER_LIMIT_MB = "10"
_REMEDY = "Give its path instead: pchwidget explore FILE in a terminal, or pch.explore(FILE)."


def upload_limit() -> str:
    """Return the largest upload, in MB."""
    return os.environ.get(UPLOAD_LIMIT_VARIABLE, _JUPYTER_LIMIT_MB)


def upload_button(action: Callable[[str, bytes], None]) -> object:
    """Return a button whose `action` gets the name and the content of a file."""

    def uploaded(change: Any) -> None:
        files = change["new"]
        if isinstance(files, dict):  # as in ipywidgets 7
            files = [each | {"name": name} for name, each in files.items()]
        for file in files:
            action(file["name"], bytes(file["content"]))

    button = styled(w.FileUpload(description="Open a file", icon=""), "upload")
    button.observe(uploaded, "value")
    guard = (
        f"{script('upload.js')}"
        '<div hidden role="alert" class="pch-refusal tex2jax_ignore mathjax_ignore" '
        f'data-limit-mb="{html.escape(upload_limit())}" data-remedy="{_REMEDY}"></div>'
    )
    return row(button, w.HTML(guard))
