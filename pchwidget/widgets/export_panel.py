"""The ways to take a display out of the page."""

import base64
import io
import zipfile
from collections.abc import Callable
from functools import partial

import ipywidgets as w
import pandas as pd

from pchwidget.drawing import static
from pchwidget.io.csv_export import csv_text
from pchwidget.storage.files import saved_text
from pchwidget.widgets.code_export import python_code
from pchwidget.widgets.elements import button, column, row, show, styled, text
from pchwidget.widgets.findings import ratio_table, segment_table
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.state import Session
from pchwidget.widgets.wording import explain

File = tuple[str, bytes]


def _csv(name: str, table: pd.DataFrame | None) -> File:
    assert table is not None
    content = csv_text(table)
    # The byte-order mark makes Excel read UTF-8; without accents it is left out.
    return f"{name}.csv", content.encode("utf-8" if content.isascii() else "utf-8-sig")


def _figure(kind: str, scene: Scene) -> File:
    columns = [scene.panels(name) for name in scene.panel_names]
    return f"figure.{kind}", static.sheet(columns, scene.labels, scene.strip, kind)


def _for_each_group(name: str, scene: Scene, texts: list[str]) -> File:
    """Return the one file, or an archive of one for each group."""
    if len(texts) == 1:
        return name, texts[0].encode()
    buffer, (stem, suffix) = io.BytesIO(), name.split(".")
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for place, (curve, content) in enumerate(zip(scene.display.curves, texts, strict=True), 1):
            label = "".join(each if each.isalnum() else "_" for each in curve.group.label[:40])
            archive.writestr(f"{stem}-{place}-{label}.{suffix}", content)
    return f"{stem}s.zip", buffer.getvalue()


def _report(scene: Scene) -> File:
    judgements = scene.judgements or scene.display.judge(lambda _: None)
    return _for_each_group(
        "report.html", scene, [each.found.to_html() or "" for each in judgements]
    )


def _model(scene: Scene) -> File:
    return _for_each_group(
        "model.json", scene, [saved_text(c.result) for c in scene.display.curves]
    )


_FILES: dict[str, tuple[str, Callable[[Scene], File]]] = {
    "report": ("Report HTML", _report),
    **{kind: (f"Figure {kind.upper()}", partial(_figure, kind)) for kind in ("png", "svg", "pdf")},
    "segments": ("Segments CSV", lambda scene: _csv("segments", segment_table(scene.display))),
    "ratios": ("Hazard ratios CSV", lambda s: _csv("hazard-ratios", ratio_table(s.display))),
    "model": ("Model JSON", _model),
}


class ExportPanel:
    """Files, each made when it is asked for, and the script."""

    def __init__(self, session: Session) -> None:
        self._session, self._saved = session, 0
        self._link, self._code = styled(w.HTML(), "link"), styled(w.HTML(), "code")
        self._buttons = {
            name: styled(button(label, f"save-{name}", partial(self._save, make)), "save")
            for name, (label, make) in _FILES.items()
        }
        self.box = column(styled(row(*self._buttons.values()), "tight"), self._link, self._code)

    def _save(self, make: Callable[[Scene], File]) -> None:
        with self._session.lock:
            if (scene := Scene.of(self._session)) is None:
                return
            try:
                name, content = make(scene)
            except Exception as error:  # in a widget's callback it would vanish unseen
                self._link.value = text(explain(error), "pch-error", "div", "alert")
                return
            self._saved += 1  # so that the same file can be saved twice
            address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
            self._link.value = (
                f'<a download="{name}" data-count="{self._saved}" href="{address}">{name}</a>'
                '<style onload="pchPointer.save(this.previousSibling)"></style>'
            )

    def update(self) -> None:
        """Offer the fit on display."""
        session = self._session
        if (display := session.display) is None:
            return
        self._link.value = ""
        show(self._buttons["ratios"], bool(display.choice.covariates))
        show(self._buttons["report"], not display.choice.covariates)
        self._code.value = text(python_code(display, bands=session.settings.show_bands), tag="pre")
