"""The ways to take a display out of the page."""

import base64
import io
import zipfile
from collections.abc import Callable
from functools import partial

import ipywidgets as w
import pandas as pd

from pchwidget._errors import code_of
from pchwidget.drawing import static
from pchwidget.io.csv_export import csv_text, flat
from pchwidget.results.report import Summary
from pchwidget.storage.files import saved_text
from pchwidget.widgets.answers import Reply, figures_of
from pchwidget.widgets.code_export import python_code
from pchwidget.widgets.elements import button, column, row, show, styled, text
from pchwidget.widgets.findings import ratio_table, segment_table
from pchwidget.widgets.live_page import live_page
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.state import Session
from pchwidget.widgets.wording import explain, on_page

File = tuple[str, bytes]


def _csv(name: str, table: pd.DataFrame | None) -> File:
    assert table is not None
    content = csv_text(table)
    # The byte-order mark makes Excel read UTF-8; without accents it is left out.
    return f"{name}.csv", content.encode("utf-8" if content.isascii() else "utf-8-sig")


def _figure(kind: str, scene: Scene) -> File:
    return f"figure.{kind}", scene.picture(kind)


def _live(scene: Scene) -> File:
    return "live.html", live_page(scene, scene.display.analysis.source.name).encode()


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
    """Report the verdict that the page shows, in the page's unit."""
    display, pages = scene.display, []
    judgements = scene.judged().judgements or []
    for curve, label, judgement in zip(display.curves, scene.labels, judgements, strict=True):
        page = Summary(judgement.found).page(on_page, scene.unit.key)
        page = page._replace(notes=[*judgement.remarks, *page.notes])
        if display.choice.covariates:
            model = curve.report.page(on_page, scene.unit.key)
            notes = [note for note in model.notes if code_of(note) != "support"]
            said = [*model.sentences, *page.sentences, *judgement.remarks]
            page = model._replace(sentences=said, notes=notes)
        name = ", ".join(filter(None, [display.analysis.source.name, label]))
        pages.append(
            page._replace(file=name or None, code=python_code(display, bands=False)).html()
        )
    return _for_each_group("report.html", scene, pages)


def _model(scene: Scene) -> File:
    return _for_each_group(
        "model.json", scene, [saved_text(c.result) for c in scene.display.curves]
    )


_FILES: dict[str, tuple[str, Callable[[Scene], File]]] = {
    "report": ("Report HTML", _report),
    "live": ("Page with sliders", _live),
    **{kind: (f"Figure {kind.upper()}", partial(_figure, kind)) for kind in ("png", "svg", "pdf")},
    "segments": ("Segments CSV", lambda scene: _csv("segments", segment_table(scene.display))),
    "ratios": ("Hazard ratios CSV", lambda s: _csv("hazard-ratios", ratio_table(s.display))),
    "model": ("Model JSON", _model),
}


def _answer_figure(kind: str, reply: Reply, *, log: bool) -> File:
    figures = [reply.summary.with_records(each) for each in figures_of(reply, log=log)]
    return f"figure.{kind}", static.picture(figures, kind)


def _answer_file(name: str, reply: Reply, *, log: bool) -> File:
    if name == "report":
        return "report.html", reply.page.html().encode()
    if name == "model":
        return "model.json", saved_text(reply.summary.result).encode()
    if name == "table":
        title, table = next(iter(reply.summary.tables.items()))
        return _csv(title.replace("_", "-"), flat(table))
    return _answer_figure(name, reply, log=log)


class ExportPanel:
    """Files of what is on display, each made when it is asked for, and the script."""

    def __init__(self, session: Session) -> None:
        self._session, self._saved = session, 0
        self._link, self._code = styled(w.HTML(), "link"), styled(w.HTML(), "code")
        labels = {name: label for name, (label, _) in _FILES.items()} | {"table": "Table CSV"}
        self._buttons = {
            name: styled(button(label, f"save-{name}", partial(self._save, name)), "save")
            for name, label in labels.items()
        }
        self.box = column(styled(row(*self._buttons.values()), "tight"), self._link, self._code)
        self._offered: object = None

    def _file(self, name: str) -> File | None:
        session = self._session
        if session.question:
            reply = session.answering.outcome
            return reply and _answer_file(name, reply, log=session.settings.log_scale)
        scene = Scene.of(session)
        return None if scene is None else _FILES[name][1](scene)

    def _save(self, wanted: str) -> None:
        with self._session.lock:
            try:
                file = self._file(wanted)
            except Exception as error:  # in a widget's callback it would vanish unseen
                self._link.value = text(explain(error), "pch-error", "div", "alert")
                return
            if file is None:
                return
            name, content = file
            self._saved += 1  # so that the same file can be saved twice
            address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
            self._link.value = (
                f'<a download="{name}" data-count="{self._saved}" href="{address}">{name}</a>'
                '<style onload="pchPointer.save(this.previousSibling)"></style>'
            )

    def update(self) -> None:
        """Offer the fit or the answer on display."""
        session, asking = self._session, bool(self._session.question)
        shown = session.answering.outcome if asking else session.display
        if shown is not self._offered:
            self._offered, self._link.value = shown, ""
        adjusted = bool(session.display and session.display.choice.covariates)
        applies = {
            "table": asking,
            "segments": not asking,
            "live": not asking,
            "ratios": adjusted and not asking,
        }
        for name, widget in self._buttons.items():
            show(widget, applies.get(name, True))
            widget.disabled = shown is None
        code = code_on_display(session)
        self._code.value = text(code, tag="pre") * bool(code)


def code_on_display(session: Session) -> str:
    """Return the Python that reproduces the answer, or else the fit."""
    if session.question:
        return str(session.answering.outcome.code) if session.answering.outcome else ""
    display = session.display
    return python_code(display, bands=session.settings.show_bands) if display else ""
