"""The explorer, as a program sees it."""

from typing import Any

import ipywidgets as w
from numpy.typing import ArrayLike

from pchwidget._checks import one_of
from pchwidget._errors import InputError
from pchwidget.assessment.result import Assessment
from pchwidget.engine.criteria import CRITERION_NAMES
from pchwidget.models.catalogue import MODELS, OPTIONS
from pchwidget.results.answer import Answer
from pchwidget.results.bands import Bands
from pchwidget.results.report import Fitted, Report
from pchwidget.widgets.data_source import open_source
from pchwidget.widgets.elements import styled
from pchwidget.widgets.export_panel import code_on_display
from pchwidget.widgets.findings import plain_headline
from pchwidget.widgets.fit_cache import Display
from pchwidget.widgets.hosts import Shown, prepare_host
from pchwidget.widgets.live_page import live_page
from pchwidget.widgets.page import Page
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.state import SETTINGS, Session, Settings


class Explorer(Shown, Settings, w.VBox):  # type: ignore[misc]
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
        prepare_host()
        super().__init__(**settings)
        session = Session(self, source)
        self._view, self._session = Page(session), session
        styled(self, "root", "explorer").children = self._view.children
        with session.lock:
            session.update()
            session.listener = self._view.update
            self._view.open("Model")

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
        bands = self._session and self._session.resampling.outcome
        return bands[0] if bands else None

    @property
    def assessment(self) -> Assessment | None:
        """What `assess` finds in the data of `fit`. This waits for the test, if it is running."""
        display = self._display
        if display is None:
            return None
        return display.judge(lambda _: None)[0].found

    @property
    def answer(self) -> Answer | None:
        """The answer to the further question that is chosen on the page, once it is there."""
        reply = self._session and self._session.answering.outcome
        return reply.summary.result if reply else None

    @property
    def code(self) -> str:
        """Python that reproduces what is on display."""
        return code_on_display(self._session) if self._session else ""

    @property
    def _scene(self) -> Scene | None:
        scene = self._session and Scene.of(self._session)
        return scene.judged() if scene else None

    def _words(self) -> list[str]:
        scene = self._scene
        return plain_headline(scene) if scene else ["Run this cell, and confirm the columns."]

    def _picture(self) -> bytes | None:
        scene = self._scene
        return scene.picture("png", 100) if scene else None

    def _live_page(self) -> str:
        if (scene := self._scene) is None or self._session is None:
            reason = self._session and self._session.error
            raise InputError(reason or "There is no fit yet. Name the columns, as in time='days'.")
        with self._session.lock:
            return live_page(scene, self._session.source.name)

    def close(self) -> None:
        """Free every widget and thread. `fit` stays available."""
        if self._session is not None and self.comm is not None:
            self._session.close()
            self._view.close(self)

    def __repr__(self) -> str:
        return f"<pchwidget explorer: {Report(self.fit).headline if self.fit else 'no data yet'}>"
