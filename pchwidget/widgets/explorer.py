"""The explorer: the view that joins state, controls and figures."""

from functools import partial
from typing import Any

import ipywidgets as w
from numpy.typing import ArrayLike

from pchwidget._checks import one_of
from pchwidget._errors import InputError
from pchwidget.engine.criteria import CRITERION_NAMES
from pchwidget.models.catalogue import MODELS, OPTIONS
from pchwidget.results.bands import Bands
from pchwidget.results.display import table_html
from pchwidget.results.report import Fitted, Report, band_caption
from pchwidget.widgets import elements
from pchwidget.widgets.code_export import python_code
from pchwidget.widgets.compare_panel import ComparePanel
from pchwidget.widgets.controls import ModelPanel, Sliders
from pchwidget.widgets.data_panel import DataPanel
from pchwidget.widgets.data_source import open_source
from pchwidget.widgets.elements import row, show, styled, text
from pchwidget.widgets.figures import Figures
from pchwidget.widgets.fit_cache import Display
from pchwidget.widgets.path_panel import PathPanel
from pchwidget.widgets.results_panel import ExportPanel, TablePanel, headline, ratio_table
from pchwidget.widgets.state import SETTINGS, Session, Settings, explain


class _View:
    """Builds the page once, and redraws what has changed. Closed panels wait until opened."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._headline, self._messages = styled(w.HTML(), "headline"), styled(w.HTML(), "messages")
        self._sliders, self._ratios = Sliders(session), styled(w.HTML(), "table", "ratios")
        self._figures = Figures()
        self._progress = styled(w.FloatProgress(max=1), "progress")
        self._band_note = styled(w.HTML(), "band-note")
        self._panels: dict[str, Any] = {
            "Model": ModelPanel(session),
            "Path": PathPanel(session),
            "Table": TablePanel(session),
            "Compare": ComparePanel(session),
            "Data": DataPanel(session),
            "Export": ExportPanel(session, self._figures),
        }
        self._tabs = {
            name: elements.button(name, f"tab-{name.lower()}", partial(self.toggle, name))
            for name in self._panels
        }
        self._drawer = styled(w.VBox(), "drawer")
        self._open: str | None = None
        self._drawn: object = None
        tabs = styled(row(*self._tabs.values(), self._progress, self._band_note), "tabs")
        self.children = [
            elements.stylesheet(), self._headline, self._messages, self._sliders.box,
            self._figures.box, tabs, row(self._drawer, self._ratios),
        ]  # fmt: skip

    def hidden(self) -> list[w.Widget]:
        """List the widgets that may be off the page."""
        figures = [chart.figure for chart in self._figures.charts.values()]
        return [*figures, *(panel.box for panel in self._panels.values())]

    def toggle(self, name: str) -> None:
        """Open a panel, or close it if it is open."""
        with self._session.lock:
            self._open = None if name == self._open else name
            for each, tab in self._tabs.items():
                elements.mark_active(tab, each == self._open)
            self._drawn = None
            self.update()
            self._drawer.children = [self._panels[name].box] if self._open else []

    def update(self) -> None:
        """Show the session as it is now."""
        session, trouble = self._session, ""
        display, settings = session.display, session.settings
        try:
            state = display, session.bands, settings.log_scale, settings.show_bands, session.error
            if state != self._drawn or session.error:
                self._drawn = state
                if display is not None:
                    self._draw(display)
                self._sliders.update()
                if self._open:
                    self._panels[self._open].update()
            self._show_progress()
        except Exception as error:  # in a widget's callback it would vanish unseen
            trouble = explain(error)
        kept = " The last good fit is still shown." if display is not None else ""
        errors = [trouble, session.error and session.error + kept]
        self._messages.value = "".join(
            [text(error, "pch-error", "div", "alert") for error in errors if error]
            + [text(note, "pch-warning", "div") for note in (display.warnings if display else [])]
        )

    def _draw(self, display: Display) -> None:
        self._figures.update(display, self._session.bands, log=self._session.settings.log_scale)
        self._headline.value = headline(display)
        ratios = ratio_table(display)
        self._ratios.value = (
            "" if ratios is None else table_html(ratios.drop(columns=["coef", "se"]), 60)
        )
        show(self._ratios, ratios is not None)

    def _show_progress(self) -> None:
        progress, bands = self._session.progress, self._session.bands
        show(self._progress, progress is not None)
        self._progress.value = progress or 0
        note = band_caption(bands) if bands else "Computing the band…" * (progress is not None)
        self._band_note.value = text(note, "pch-muted") if note else ""


class Explorer(Settings, w.VBox):  # type: ignore[misc]
    """The widget that `pchwidget.explore` returns."""

    _session: Session | None = None

    def __init__(
        self, data: Any, grid: ArrayLike | None, columns: dict[str, Any], settings: dict[str, Any]
    ) -> None:
        if grid is not None and settings["spacing"] is not None:
            raise InputError("Give grid or spacing, not both.")
        if isinstance(settings["covariates"], str):
            raise InputError("covariates must be a list of column names, such as ['age', 'sex'].")
        source = open_source(data, grid, columns)
        criterion = one_of(settings["criterion"], "criterion", list(CRITERION_NAMES))
        settings |= {
            "estimator": one_of(settings["estimator"], "estimator", list(MODELS)),
            "criterion": criterion if settings["penalty"] is None else None,
            "covariates": tuple(settings["covariates"]),
        }
        if settings["penalty"] is not None and MODELS[settings["estimator"]].slider != "penalty":
            raise InputError(f"The {settings['estimator']} estimator has no penalty. Leave it out.")
        for name in set(settings["options"]) & set(SETTINGS) & set(OPTIONS):
            settings[name] = settings["options"].pop(name)
        Settings(**settings)  # refuses bad values before any widget exists
        super().__init__(**settings)
        session = Session(self, source)
        self._view, self._session = _View(session), session
        session.listener = self._view.update
        styled(self, "root", "explorer").children = self._view.children
        session.update()
        if session.display is None:
            self._view.toggle("Data")

    @property
    def _display(self) -> Display | None:
        return self._session.display if self._session else None

    @property
    def fit(self) -> Fitted | None:
        """The fit on display: with groups the first one's, and with covariates a `Regression`."""
        return next(iter(self.fits.values()), None)

    @property
    def fits(self) -> dict[str, Fitted]:
        """The fit of each group, by its label."""
        return {c.group.label: c.result for c in self._display.curves} if self._display else {}

    @property
    def bands(self) -> Bands | None:
        """The bands of `fit`, once they are on display."""
        bands = self._session and self._session.bands
        return bands[0] if bands else None

    @property
    def code(self) -> str:
        """Python that reproduces what is on display."""
        return python_code(self._display, bands=self.show_bands) if self._display else ""

    def close(self) -> None:
        """Free every widget and thread. `fit` stays available."""
        if self._session is not None and self.comm is not None:
            self._session.close()
            elements.close_all(self, *self._view.hidden())

    def __repr__(self) -> str:
        return f"<pchwidget explorer: {Report(self.fit).headline if self.fit else 'no data yet'}>"
