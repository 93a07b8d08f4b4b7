"""The explorer's state: its settings, and the result that follows from them. No widgets here."""

import threading
from collections.abc import Callable
from typing import Any

import traitlets as tr

from pchwidget._checks import positive_number
from pchwidget._errors import InputError
from pchwidget.columns.column import folded
from pchwidget.models.catalogue import ESTIMATORS
from pchwidget.results.bands import Bands
from pchwidget.results.path import CRITERION_NAMES
from pchwidget.widgets.band_worker import BandWorker
from pchwidget.widgets.data_source import Source
from pchwidget.widgets.fit_cache import Analysis, Choice, Display


def explain(error: BaseException) -> str:
    """Word an exception for the page."""
    expected = isinstance(error, InputError | ImportError)
    return str(error) if expected else f"Unexpected {type(error).__name__}: {error}"


class Settings(tr.HasTraits):
    """What a user can set. While `criterion` is not None, it sets `penalty` or `n_cuts`."""

    penalty = tr.CFloat(None, allow_none=True)
    spacing = tr.CFloat(None, allow_none=True)
    estimator = tr.Enum(list(ESTIMATORS), "adaptive")
    criterion = tr.Enum(list(CRITERION_NAMES), "bic", allow_none=True)
    n_cuts = tr.CInt(None, allow_none=True, min=0)
    order = tr.Enum([1, 2, 3], 2)
    group = tr.Any(None, allow_none=True)
    covariates = tr.Tuple()
    show_bands = tr.Bool(False)
    log_scale = tr.Bool(False)

    @tr.validate("penalty", "spacing")
    def _above_zero(self, proposal: Any) -> float | None:
        value = proposal["value"]
        return None if value is None else positive_number(value, proposal["trait"].name)


SETTINGS = list(Settings.class_own_traits())


class Session:
    """Keeps the last good display, and tells `listener` whenever there is something new."""

    def __init__(self, settings: Settings, source: Source) -> None:
        self.settings, self.source = settings, source
        self.display: Display | None = None
        self.bands: list[Bands] | None = None
        self.progress: float | None = None
        self.error = ""
        self.listener: Callable[[], None] = lambda: None
        self.lock = threading.RLock()
        self._worker = BandWorker(self.lock, self._take_news)
        self._analysis: Analysis | None = None
        self._analysed: tuple[Source, Any] | None = None
        self._settled = self._values()
        settings.observe(self._changed, SETTINGS)

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self.settings, name) for name in SETTINGS}

    def update(self, **values: Any) -> None:
        """Set several traits and fit once. Observers hear of it when the new fit is there."""
        with self.lock, self.settings.hold_trait_notifications():
            for name, value in values.items():
                setattr(self.settings, name, value)
            if getattr(self.settings, self._steering) is None:
                self.settings.criterion = self.settings.criterion or "bic"
            self._refresh()
            self._settled = self._values()

    @property
    def _steering(self) -> str:
        return "n_cuts" if self.settings.estimator == "exact" else "penalty"

    def load(self, source: Source) -> None:
        """Switch to other data or columns, keeping the settings that still make sense."""
        with self.lock:
            old, self.source, settings = self.source, source, self.settings
            values: dict[str, Any] = {"group": None, "covariates": ()}
            if source.frame is old.frame:
                usable = set(map(folded, source.possible_covariates))
                values = {
                    "covariates": tuple(c for c in settings.covariates if folded(c) in usable)
                }
            if source.frame is not old.frame or not old.has_times_of(source.options):
                values |= {"spacing": None, "criterion": settings.criterion or "bic"}
            if "left" in source.options and "left" not in old.options:
                values |= {"estimator": "adaptive", "criterion": "bic"}
            self.update(**values)

    def fail(self, error: BaseException) -> None:
        """Show an error above the last good fit."""
        with self.lock:
            self.error = explain(error)
            self.listener()

    def _changed(self, _: Any) -> None:
        """Follow the traits that were set from outside, several at once if they were held."""
        with self.lock:
            values, settings = self._values(), self.settings
            new = {name for name, value in values.items() if value != self._settled[name]}
            if new <= {"show_bands", "log_scale"}:
                self._settled = values
                if "show_bands" in new:
                    self._restart_bands()
                if new:
                    self.listener()
                return
            criterion = settings.criterion
            other_scale = "estimator" in new or ("order" in new and settings.estimator == "ridge")
            if "criterion" not in new and self._steering in new:
                criterion = None
            elif "criterion" not in new and other_scale and criterion in (None, "cv"):
                criterion = "bic"
            self.update(criterion=criterion)

    def _fit(self) -> Display:
        settings = self.settings
        if self._analysis is None or self._analysed != (self.source, settings.group):
            self._analysis = Analysis(self.source, settings.group)
            self._analysed = self.source, settings.group
        spacing = settings.spacing or self._analysis.spacings.home
        return self._analysis.display(
            Choice(
                settings.estimator, spacing, settings.criterion, settings.penalty,
                settings.n_cuts, settings.order, settings.covariates,
            )
        )  # fmt: skip

    def _refresh(self) -> None:
        """Fit under the current settings. If that fails, the last display stays."""
        try:
            display = self._fit()
        except Exception as error:  # in a widget's callback it would vanish unseen
            self.fail(error)
            return
        self.display, self.error = display, ""
        self._restart_bands()
        model, settings = display.curves[0].model, self.settings
        settings.spacing = display.choice.spacing
        if display.choice.criterion and display.choice.estimator == "exact":
            settings.n_cuts = len(model.cuts)
        elif display.choice.criterion and model.penalty is not None:
            settings.penalty = model.penalty
        self.listener()

    def _restart_bands(self) -> None:
        self._worker.cancel()
        self.bands, self.progress = None, None
        if self.settings.show_bands and self.display is not None:
            self.progress = 0.0
            self._worker.start(self.display)

    def _take_news(self, news: float | list[Bands] | Exception) -> None:
        self.progress = news if isinstance(news, float) else None
        if isinstance(news, list):
            self.bands = news
        elif isinstance(news, Exception):
            self.error = f"No band: {explain(news)}"
        self.listener()

    def close(self) -> None:
        """Stop following the settings, and end every thread."""
        with self.lock:
            self.settings.unobserve(self._changed, SETTINGS)
            self._worker.cancel()
        self._worker.join()
