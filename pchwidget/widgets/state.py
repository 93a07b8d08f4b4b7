"""The explorer's state: its settings, and the result that follows from them. No widgets here."""

import threading
from collections.abc import Callable
from typing import Any

import traitlets as tr

from pchwidget._checks import amounts, cut_points, false_alarm_rate, positive_number
from pchwidget._errors import InputError, code_of
from pchwidget.assessment.judgement import Judgement
from pchwidget.assessment.opening import Opening
from pchwidget.columns.column import folded
from pchwidget.data.interval_data import IntervalData
from pchwidget.drawing.units import parse_per
from pchwidget.engine.criteria import CRITERION_NAMES
from pchwidget.models.catalogue import DEFAULT, MODELS, OPTIONS
from pchwidget.results.bands import Bands
from pchwidget.results.report import Report
from pchwidget.widgets.background import Background
from pchwidget.widgets.data_source import Source
from pchwidget.widgets.fit_cache import Analysis, Choice, Display
from pchwidget.widgets.wording import explain


class Settings(tr.HasTraits):
    """What a user can set. While `criterion` is not None, it sets `penalty` or `n_cuts`."""

    penalty = tr.CFloat(None, allow_none=True)
    spacing = tr.CFloat(None, allow_none=True)
    estimator = tr.Enum(list(MODELS), DEFAULT)
    criterion = tr.Enum(list(CRITERION_NAMES), "bic", allow_none=True)
    n_cuts = tr.CInt(None, allow_none=True, min=0)
    order = tr.Enum([1, 2, 3], 2)
    options = tr.Dict()
    alpha = tr.CFloat(0.05)
    seed = tr.CInt(0, min=0)
    group = tr.Any(None, allow_none=True)
    covariates = tr.Tuple()
    show_bands = tr.Bool(False)
    log_scale = tr.Bool(False)
    cuts = tr.Any(None, allow_none=True)
    zoom = tr.Any(None, allow_none=True)
    per = tr.Any(None, allow_none=True)

    @tr.validate("cuts")
    def _increasing(self, proposal: Any) -> tuple[float, ...] | None:
        value = proposal["value"]
        return None if value is None else tuple(cut_points(value, "cuts").tolist())

    @tr.validate("zoom")
    def _a_span(self, proposal: Any) -> tuple[float, ...] | None:
        if proposal["value"] is None:
            return None
        times = amounts(proposal["value"], "zoom").tolist()
        if len(times) != 2 or times[1] - times[0] <= 1e-9 * times[1]:
            raise InputError("zoom must be two increasing times, such as (0, 365), or None.")
        return tuple(times)

    @tr.validate("per")
    def _a_unit(self, proposal: Any) -> object:
        if proposal["value"] is not None:
            parse_per(proposal["value"])
        return proposal["value"]

    @tr.validate("penalty", "spacing")
    def _above_zero(self, proposal: Any) -> float | None:
        value = proposal["value"]
        return None if value is None else positive_number(value, proposal["trait"].name)

    @tr.validate("alpha")
    def _a_chance(self, proposal: Any) -> float:
        return false_alarm_rate(proposal["value"])

    @tr.validate("options")
    def _known_options(self, proposal: Any) -> dict[str, int]:
        offered = {
            name: list(each.choices)
            for name, each in OPTIONS.items()
            if each.choices and not self.has_trait(name)
        }
        for name, value in proposal["value"].items():
            if value not in offered.get(name, ()):
                raise InputError(f"options cannot have {name!r}: {value!r}. It takes {offered}.")
        return dict(proposal["value"])


SETTINGS = list(Settings.class_own_traits())
_LOOKS = {"show_bands", "log_scale", "zoom", "per"}  # these leave the fit as it is
_SEARCH = {"estimator", "criterion", "penalty", "n_cuts"}  # these end cuts placed by hand
_UNFINISHED = ("unfinished", "unclear-status")  # the form asks for these; they are no errors
_BINS_JUDGED_AT_ONCE = 1500


class Session:
    """Keeps the last good display, and tells `listener` whenever there is something new."""

    def __init__(self, settings: Settings, source: Source) -> None:
        self.settings, self.source = settings, source
        self.display: Display | None = None
        self.error = ""
        self.question = ""  # a further one; by default the page is about the hazard
        self.listener: Callable[[], None] = lambda: None
        self.lock = threading.RLock()
        self.resampling = Background[list[Bands]](self.lock, lambda: self.listener())
        self.judging = Background[list[Judgement]](self.lock, lambda: self.listener())
        self.answering = Background[Any](self.lock, lambda: self.listener())
        self._analysis: Analysis | None = None
        self._analysed: tuple[Source, object] | None = None
        self._settled = self._values()
        settings.observe(self._changed, SETTINGS)

    def _values(self) -> dict[str, object]:
        return {name: getattr(self.settings, name) for name in SETTINGS}

    def update(self, **values: object) -> None:
        """Set several traits and fit once. Observers hear of it when the new fit is there."""
        with self.lock, self.settings.hold_trait_notifications():
            if _SEARCH & set(values):
                values.setdefault("cuts", None)
            for name, value in values.items():
                setattr(self.settings, name, value)
            if getattr(self.settings, self._steering) is None:
                self.settings.criterion = self.settings.criterion or "bic"
            self._refresh()
            self._settled = self._values()

    @property
    def _steering(self) -> str:
        return MODELS[self.settings.estimator].slider or "penalty"

    @property
    def options(self) -> dict[str, int]:
        """The current estimator's options. One that has a trait of its own is read from that."""
        settings = self.settings
        return {
            each.name: getattr(settings, each.name, settings.options.get(each.name, each.default))
            for each in MODELS[settings.estimator].controls
        }

    def set_option(self, name: str, value: int) -> None:
        """Set an option of an estimator, as a user would."""
        if self.settings.has_trait(name):
            setattr(self.settings, name, value)
        else:
            self.settings.options = self.settings.options | {name: value}

    def load(self, source: Source) -> None:
        """Switch to other data or columns, keeping the settings that still make sense."""
        with self.lock:
            old, self.source, settings = self.source, source, self.settings
            values: dict[str, object] = {"group": None, "covariates": ()}
            if not source.has_rows_of(old):
                self._forget()
            else:
                usable = set(map(folded, source.possible_covariates))
                values = {
                    "covariates": tuple(c for c in settings.covariates if folded(c) in usable)
                }
            if not source.has_rows_of(old) or not old.has_times_of(source.options):
                values |= {"spacing": None, "criterion": settings.criterion or "bic"}
                values |= {"zoom": None, "per": None}
            if "left" in source.options and "left" not in old.options:
                values |= {"estimator": DEFAULT, "criterion": "bic"}
            self.update(**values)

    def _forget(self) -> None:
        """Let go of all that came from other data."""
        self.display, self.question = None, ""
        for work in (self.resampling, self.judging, self.answering):
            work.cancel()

    def ask(self, question: str) -> None:
        """Turn to a further question; or with "", back to the hazard."""
        with self.lock:
            self.question = question
            self.answering.cancel()
            self.update()

    @property
    def is_setting_up(self) -> bool:
        """Whether there is nothing to show until the columns are settled."""
        source = self.source
        if self.display is not None or source.frame is None:
            return False
        return not source.confirmed or bool(source.trial.obstacle)

    def keep_supported(self) -> None:
        """Show the cuts that the test supports, and no others."""
        with self.lock:
            if not (judged := self.judging.outcome):
                return
            if all(each.on_grid for each in judged) and not self.settings.covariates:
                self.update(**Opening(judged[0].found).settings)
            else:  # no estimator finds these by itself
                self.update(cuts=sorted({cut for each in judged for cut in each.supported}))

    def open(self, read: Callable[[], Source]) -> None:
        """Load a source that may fail to be read."""
        try:
            source = read()
        except Exception as error:  # in a widget's callback it would vanish unseen
            self.fail(error)
        else:
            self.load(source)

    def fail(self, error: BaseException) -> None:
        """Show an error above the last good fit."""
        with self.lock:
            self.error = explain(error)
            self.listener()

    def _changed(self, _: object) -> None:
        """Follow the traits that were set from outside, several at once if they were held."""
        with self.lock:
            values, settings = self._values(), self.settings
            new = {name for name, value in values.items() if value != self._settled[name]}
            if new <= _LOOKS:
                self._settled = values
                if "show_bands" in new:
                    self._restart_bands()
                if new:
                    self.listener()
                return
            criterion = settings.criterion
            other_scale = new & {"estimator", *self.options, *["options"] * bool(self.options)}
            if "criterion" not in new and self._steering in new:
                criterion = None
            elif "criterion" not in new and (other_scale or "covariates" in new):
                lost = (
                    criterion == "calibrated"
                    and criterion not in MODELS[settings.estimator].criteria
                )
                if lost or (other_scale and criterion in (None, "cv")):
                    criterion = "bic"
            searching = new & _SEARCH and "cuts" not in new
            self.update(criterion=criterion, cuts=None if searching else settings.cuts)

    def _fit(self) -> Display:
        settings = self.settings
        if self._analysis is None or self._analysed != (self.source, settings.group):
            self._analysis = Analysis(self.source, settings.group)
            self._analysed = self.source, settings.group
        spacing = settings.spacing or self._analysis.spacings.home
        return self._analysis.display(
            Choice(
                settings.estimator, spacing, settings.criterion, settings.penalty,
                settings.n_cuts, tuple(self.options.items()), settings.covariates,
                settings.alpha, settings.seed, settings.cuts,
            )
        )  # fmt: skip

    def _refresh(self) -> None:
        """Fit under the current settings. If that fails, the last display of these data stays."""
        try:
            if not self.source.confirmed:
                raise InputError("The columns are not confirmed.", "unfinished")
            display = self._fit()
        except Exception as error:  # in a widget's callback it would vanish unseen
            said = explain(error)
            self.error = "" if code_of(said) in _UNFINISHED else said
            self.listener()
            return
        last, self.display, self.error = self.display, display, ""
        if last is None or (last.analysis, last.question) != (display.analysis, display.question):
            self._restart_judging(display, first=last is None)
        self._restart_bands()
        curve, settings = display.curves[0], self.settings
        settings.spacing = display.choice.spacing
        if display.choice.criterion and self._steering == "n_cuts":
            settings.n_cuts = len(Report(curve.searched).breaks)
        elif display.choice.criterion and curve.searched.penalty is not None:
            settings.penalty = curve.searched.penalty
        self.listener()

    def _restart_bands(self) -> None:
        self.resampling.cancel()
        if self.settings.show_bands and self.display is not None:
            self.resampling.start(self.display.draw_bands)

    def _restart_judging(self, display: Display, *, first: bool) -> None:
        quick = sum(len(curve.reference.grid) for curve in display.curves) <= _BINS_JUDGED_AT_ONCE
        quick = quick and not isinstance(display.curves[0].group.data, IntervalData)
        if (first and quick) or display.question in display.analysis.judged:
            self.judging.run(display.judge)
        else:
            self.judging.start(display.judge)

    def close(self) -> None:
        """Stop following the settings, and end every thread."""
        threads: list[Background[Any]] = [self.resampling, self.judging, self.answering]
        with self.lock:
            self.settings.unobserve(self._changed, SETTINGS)
            for work in threads:
                work.cancel()
        for work in threads:
            work.join()
