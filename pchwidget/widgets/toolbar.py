"""The row at the top: which data, and in what units."""

from collections.abc import Callable
from functools import partial

import ipywidgets as w

from pchwidget.drawing.units import offered_units
from pchwidget.widgets.data_source import Source, as_proposal, bundled, from_upload
from pchwidget.widgets.elements import button, checkbox, dropdown, row, show, styled, text
from pchwidget.widgets.examples import BUNDLED
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.state import Session
from pchwidget.widgets.upload import upload_button

_HELP = {
    "The hazard": "is the rate of events, such as deaths, failures or cancellations, among those "
    "who are still at risk. A cut is a time at which that rate changes.",
    "Your data": "need a row for each subject, with a time or two dates and a status. Intervals "
    "and life tables work too. Open a file, and confirm its columns.",
    "The bold line": "is the answer. Choose another question to compare groups, to tell causes "
    "apart or to forecast. Each has an example.",
    "The penalty": "is the price of a cut: the higher, the fewer cuts. The grid spacing says how "
    "closely a cut can be placed.",
    "A filled handle": "marks a cut that a test supports. A hollow one may be chance, or only "
    "follow a trend. Drag a handle to move its cut, double-click to add one, and drag across a "
    "plot to zoom.",
    "Export": "gives a report, a figure, the table and the Python that repeats what you see.",
}


class Toolbar:
    """`box` has the title and the data. `units` has the unit and the scale of the rates."""

    def __init__(self, session: Session, to_the_classroom: Callable[[], None]) -> None:
        self._session, settings = session, session.settings
        self._own: Source | None = None  # the user's data, to come back to
        self._data = dropdown("Data", "data-set", self._pick)
        self._per = dropdown("Rates", "per", partial(setattr, settings, "per"))
        self._log = checkbox("Log scale", "log", partial(setattr, settings, "log_scale"))
        self._whole = button("Zoom out", "zoom-out", partial(setattr, settings, "zoom", None))
        self._paper = button("The paper's trial", "paper", partial(self._pick, "pbc"))
        lines = (f"<p>{text(lead, tag='b')} {text(rest)}</p>" for lead, rest in _HELP.items())
        self.help = styled(w.HTML("".join(lines), layout={"display": "none"}), "help-text")
        self.classroom = button("Classroom", "to-classroom", to_the_classroom)
        asking = button("Help", "help", lambda: show(self.help, self.help.layout.display == "none"))
        title = w.HTML(text("pchwidget", tag="h1") + text("How a hazard changes over time"))
        self.data = row(self._data.widget, upload_button(self._upload), self._paper)
        parts = styled(title, "brand"), self.data, styled(w.Box(), "gap"), asking, self.classroom
        self.box = styled(row(*parts), "toolbar")
        self.units = styled(row(self._whole, self._per.widget, self._log.widget), "units")

    def _pick(self, name: str) -> None:
        self._session.open(lambda: bundled(name) if name or self._own is None else self._own)

    def _upload(self, name: str, content: bytes) -> None:
        self._session.open(lambda: as_proposal(from_upload(name, content)))

    def update(self, scene: Scene | None) -> None:
        """Show the current source and units."""
        source, settings = self._session.source, self._session.settings
        self._own = self._own if source.bundled else source
        own = [(self._own.name or "Your data", "")] if self._own else []
        sets = ((each.title, name) for name, each in BUNDLED.items())
        self._data.put(options=(*own, *sets), value=source.bundled)
        self._log.put(value=settings.log_scale)
        show(self._whole, settings.zoom is not None and not self._session.question)
        show(self._paper, source.bundled not in ("", "pbc"))
        for control in (self._per, self._log):
            show(control.widget, scene is not None)
        if scene is not None:
            units = [*offered_units(scene.display.curves[0].report.time_label), scene.unit]
            choices = tuple(dict.fromkeys((unit.label, unit.key) for unit in units))
            self._per.put(options=choices, value=scene.unit.key)
