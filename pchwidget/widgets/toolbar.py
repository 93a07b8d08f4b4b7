"""The row at the top: which data, and in what units."""

from collections.abc import Callable
from functools import partial

import ipywidgets as w

from pchwidget.drawing.units import offered_units
from pchwidget.widgets.data_source import BUNDLED, Source, bundled, from_upload
from pchwidget.widgets.elements import button, checkbox, dropdown, row, show, styled
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.state import Session
from pchwidget.widgets.upload import upload_button


class Toolbar:
    """`opened` is called when a file has been read, so that its columns can be checked."""

    def __init__(self, session: Session, opened: Callable[[], None]) -> None:
        self._session, self._opened, settings = session, opened, session.settings
        self._own: Source | None = None  # the user's data, to come back to
        self._data = dropdown("Data", "data-set", self._pick)
        self._per = dropdown("Rates", "per", partial(setattr, settings, "per"))
        self._log = checkbox("Log scale", "log", partial(setattr, settings, "log_scale"))
        self._whole = button("Zoom out", "zoom-out", partial(setattr, settings, "zoom", None))
        gap, upload = styled(w.Box(), "gap"), upload_button(self._upload)
        self.box = styled(
            row(self._data.widget, upload, gap, self._whole, self._per.widget, self._log.widget),
            "toolbar",
        )

    def _pick(self, name: str) -> None:
        self._session.open(lambda: bundled(name) if name or self._own is None else self._own)

    def _upload(self, name: str, content: bytes) -> None:
        if self._session.open(partial(from_upload, name, content)):
            self._opened()

    def update(self, scene: Scene | None) -> None:
        """Show the current source and units."""
        source, settings = self._session.source, self._session.settings
        self._own = self._own if source.bundled else source
        own = [(self._own.name or "Your data", "")] if self._own else []
        sets = ((each.title, name) for name, each in BUNDLED.items())
        self._data.put(options=(*own, *sets), value=source.bundled)
        self._log.put(value=settings.log_scale)
        show(self._whole, settings.zoom is not None)
        for control in (self._per, self._log):
            show(control.widget, scene is not None)
        if scene is not None:
            units = [*offered_units(scene.display.curves[0].report.time_label), scene.unit]
            choices = tuple(dict.fromkeys((unit.label, unit.key) for unit in units))
            self._per.put(options=choices, value=scene.unit.key)
