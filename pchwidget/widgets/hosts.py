"""What differs between the places where a widget is shown."""

import base64
import contextlib
import html
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any

import ipywidgets as w

from pchwidget._threads import can_start_threads
from pchwidget.io.replacing import write_text

OLD_WIDGETS = w.__version__.startswith("7.")
PLAYING = "_playing" if OLD_WIDGETS else "playing"
# In the old version, only a click on its own button starts the timer.
_CLICK = "this.closest('.pch-root').querySelector('.pch-timer button').click()"
START_PLAYING = f'<style onload="{_CLICK}"></style>' * OLD_WIDGETS
PAGE_VARIABLE = "PCHWIDGET_PAGE"


def _on_colab() -> bool:
    return "google.colab" in sys.modules


def prepare_host() -> None:
    """Let Colab show widgets that are not its own, such as bqplot's."""
    if _on_colab():
        importlib.import_module("google.colab.output").enable_custom_widget_manager()


def threads_serve() -> bool:
    """Tell whether a thread can start, and its updates would reach the page."""
    return not _on_colab() and can_start_threads()


class Shown:
    """A widget that leaves a picture in a saved notebook, and can do without Python."""

    def _words(self) -> Sequence[str]:
        """Return the finding, and what should stand beneath it."""
        raise NotImplementedError

    def _picture(self) -> bytes | None:
        """Return the figures as PNG, if there are any."""
        raise NotImplementedError

    def _live_page(self) -> str:
        raise NotImplementedError

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write one page whose sliders work without Python. It needs the extra `live`.

        The page holds fits that are computed now, and no records. It asks no server for anything.

        Parameters
        ----------
        path : path, optional
            Without one, the page is returned as text.

        Returns
        -------
        str or None

        Raises
        ------
        InputError
            If there is no fit to show, or the file cannot be written.
        """
        page = self._live_page()
        if path is None:
            return page
        write_text(path, page)
        return None

    def _still(self) -> dict[str, Any]:
        """Return what a reader without a kernel gets. It is made once, when the cell is run."""
        first, *others = words = self._words()
        said = "<br>".join([f"<b>{html.escape(first)}</b>", *map(html.escape, others)])
        bundle = {"text/plain": "\n".join([repr(self), *words])}
        with contextlib.suppress(ImportError):  # without matplotlib the words stand alone
            if picture := self._picture():
                bundle["image/png"] = encoded = base64.b64encode(picture).decode()
                address = f"data:image/png;base64,{encoded}"
                said += (
                    f'<br><img alt="{html.escape(first)}" style="max-width:100%" src="{address}">'
                )
        return bundle | {"text/html": f'<div class="tex2jax_ignore mathjax_ignore">{said}</div>'}

    def _repr_mimebundle_(self: Any, **_: object) -> dict[str, Any]:
        view = {"version_major": 2, "version_minor": 0, "model_id": self.model_id}
        served = PAGE_VARIABLE in os.environ  # such a page is never saved
        still = {"text/plain": repr(self)} if served else self._still()
        return still | {"application/vnd.jupyter.widget-view+json": view}

    _ipython_display_ = None  # ipywidgets 7 would use it in place of the bundle

    def _mime_(self) -> tuple[str, str]:
        """Give marimo, which takes no ipywidgets, the page that needs no Python."""
        page = html.escape(self._live_page())
        return (
            "text/html",
            f'<iframe srcdoc="{page}" style="width:100%;height:760px;border:0"></iframe>',
        )
