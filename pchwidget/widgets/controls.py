"""The sliders, and the panel that chooses the estimator."""

from functools import partial

import ipywidgets as w

from pchwidget._errors import InputError
from pchwidget._wording import counted, number
from pchwidget.data.interval_data import IntervalData
from pchwidget.models.catalogue import DEFAULT, MODELS, OPTIONS
from pchwidget.results.report import Report
from pchwidget.widgets.elements import (
    StopSlider,
    button,
    checkbox,
    column,
    dropdown,
    mark_active,
    read_times,
    row,
    show,
    styled,
    text,
    times_box,
    write_times,
)
from pchwidget.widgets.fit_cache import Display
from pchwidget.widgets.state import Session

_CRITERIA = {
    "bic": ("BIC", "The choice of the paper"),
    "ebic": ("Extended BIC", "Stricter: seldom invents a cut"),
    "calibrated": ("Calibrated", "Only the cuts that a test supports"),
    "cv": ("Cross-validation", "Ten folds"),
}
_MOST_CUTS = 20
_EVEN_PENALTIES = [float(f"{0.1 * 10 ** (step / 8):.2g}") for step in range(25)]
_HINT = (
    "On the plots, drag a cut to move it, double-click to add or remove one, and drag across to "
    "zoom."
)


class Sliders:
    """The penalty, or the number of cuts, and the spacing of the grid."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._penalty = StopSlider("Penalty", "penalty", self._set_penalty)
        self._cuts = StopSlider(
            "Cuts", "n-cuts", lambda k: session.update(n_cuts=k, criterion=None)
        )
        self._spacing = StopSlider("Grid spacing", "spacing", lambda s: session.update(spacing=s))
        self.box = row(self._penalty.box, self._cuts.box, self._spacing.box)
        self._calibrated: tuple[object, float | None] = None, None

    def _set_penalty(self, penalty: float) -> None:
        estimator = DEFAULT if self._session.question else self._session.settings.estimator
        self._session.update(penalty=penalty, criterion=None, estimator=estimator)

    def _show_for_a_question(self, display: Display, answered: float | None) -> None:
        """Give the slider even steps and no marks, since an answer has models of its own."""
        choice = display.choice
        own = choice.penalty if choice.criterion is None and choice.estimator == DEFAULT else None
        penalty = own or answered
        by = _CRITERIA.get(choice.criterion or "bic", ("AIC",))[0]
        readout = f"{own:.3g}" if own else "your cuts" if choice.cuts is not None else by
        self._penalty.put(
            _EVEN_PENALTIES, penalty or display.curves[0].reference.penalty or 1, readout
        )
        self._penalty.mark({})

    def _marks(self, display: Display) -> dict[str, float]:
        """Return what BIC and the calibrated price choose. Groups each have their own choice."""
        model, reference = display.choice.model, display.curves[0].reference
        if len(display.curves) > 1:
            return {}
        by_count, judged = model.slider == "n_cuts", self._session.judging.outcome
        first = "BIC" if "bic" in model.criteria else "Automatic"
        marks = {first: len(Report(reference).breaks) if by_count else reference.penalty}
        if judged and "calibrated" in model.criteria and not display.choice.covariates:
            if self._calibrated[0] != (asked := (id(judged), reference)):
                self._calibrated = asked, judged[0].penalty_on(reference)
            marks["calibrated"] = len(judged[0].supported) if by_count else self._calibrated[1]
        return {name: value for name, value in marks.items() if value is not None}

    def update(self, answered: float | None) -> None:
        """Show the sliders that apply. `answered` is the penalty of the answer, if it has one."""
        display, settings = self._session.display, self._session.settings
        show(self.box, display is not None)
        if display is None:
            return
        slider, first = display.choice.model.slider, display.curves[0]
        slider = "penalty" if self._session.question else slider
        candidates = [len(curve.reference.grid) for curve in display.curves]
        show(self._penalty.box, slider == "penalty")
        show(self._cuts.box, slider == "n_cuts")
        if self._session.question:
            self._show_for_a_question(display, answered)
        elif slider == "n_cuts":
            cuts = len(Report(first.searched).breaks)
            self._cuts.put(range(min(max(_MOST_CUTS, cuts), *candidates) + 1), cuts, str(cuts))
            self._cuts.mark(self._marks(display))
        elif slider == "penalty":
            penalty = first.searched.penalty or 1.0
            self._penalty.put(display.penalty_stops().tolist(), penalty, f"{penalty:.3g}")
            self._penalty.mark(self._marks(display))
        spacing = settings.spacing or display.choice.spacing
        bins = counted(max(candidates) + 1, "bin")
        readout = f"{number(display.choice.spacing, 4)} ({bins})"
        self._spacing.put(display.analysis.spacings.stops, spacing, readout)


class ModelPanel:
    """The estimator and its criterion, cuts by hand, the times in view, and the bootstrap."""

    def __init__(self, session: Session) -> None:
        self._session, settings = session, session.settings
        titles = [(model.title, name) for name, model in MODELS.items()]
        self._options = {
            name: dropdown(
                option.label,
                name,
                partial(session.set_option, name),
                [(label, value) for value, label in option.choices.items()],
            )
            for name, option in OPTIONS.items()
            if option.choices
        }
        self._controls = {
            "estimator": dropdown(
                "Estimator", "estimator", partial(setattr, settings, "estimator"), titles
            ),
            "show_bands": checkbox(
                "Bootstrap the band of survival", "bands", partial(setattr, settings, "show_bands")
            ),
        }
        self._buttons = {
            name: button(label, name, partial(session.update, criterion=name), tooltip)
            for name, (label, tooltip) in _CRITERIA.items()
        }
        self._automatic = button(
            "Automatic penalty", "automatic", partial(session.update, criterion="bic")
        )
        estimator, *boxes = (control.widget for control in self._controls.values())
        options = [control.widget for control in self._options.values()]
        self._times = {
            "cuts": times_box(
                "Your cuts", "cuts", partial(self._set_times, "cuts"), "such as 365; 730"
            ),
            "zoom": times_box(
                "Zoom to", "zoom", partial(self._set_times, "zoom"), "such as 0; 365"
            ),
        }
        self.box = column(
            row(estimator, *options),
            styled(row(*self._buttons.values(), self._automatic), "tight"),
            row(*(control.widget for control in self._times.values())),
            w.HTML(text(_HINT, "pch-muted")),
            row(*boxes),
        )

    def _set_times(self, name: str, written: list[str]) -> None:
        try:
            self._session.update(**{name: read_times(written) or None})
        except InputError as error:
            self._session.fail(error)

    def update(self) -> None:
        """Show the controls that apply, at the current settings."""
        settings, display = self._session.settings, self._session.display
        model, options = MODELS[settings.estimator], self._session.options
        for name, control in self._controls.items():
            control.put(value=getattr(settings, name))
        for name, control in self._times.items():
            control.put(value=write_times(getattr(settings, name) or ()))
        for name, control in self._options.items():
            show(control.widget, name in options)
            control.put(value=options.get(name, control.widget.value))
        intervals = display is not None and isinstance(display.curves[0].group.data, IntervalData)
        able = [
            each
            for each in MODELS.values()
            if (each.takes_intervals or not intervals)
            and (each.with_covariates or not settings.covariates)
        ]
        self._controls["estimator"].put(disabled=able == [model])
        records = display is not None and display.analysis.has_records and not settings.covariates
        possible = {"cv": records}
        for name, widget in self._buttons.items():
            show(widget, name in model.criteria and possible.get(name, True))
            mark_active(widget, name == settings.criterion and settings.cuts is None)
        self._automatic.tooltip = model.automatic
        show(self._automatic, bool(model.automatic))
        mark_active(self._automatic, settings.criterion is not None)
