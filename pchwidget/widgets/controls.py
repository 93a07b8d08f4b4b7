"""The sliders, and the panel that chooses the estimator."""

from functools import partial

from pchwidget._wording import counted, number
from pchwidget.data.interval_data import IntervalData
from pchwidget.models.catalogue import MODELS, OPTIONS
from pchwidget.widgets.elements import (
    StopSlider,
    button,
    checkbox,
    column,
    dropdown,
    mark_active,
    row,
    show,
)
from pchwidget.widgets.state import Session

_CRITERIA = {
    "bic": ("BIC", "The choice of the paper"),
    "ebic": ("Extended BIC", "Stricter: seldom invents a cut"),
    "calibrated": ("Calibrated", "Only the cuts that a test supports, as in assess()"),
    "cv": ("Cross-validation", "Ten folds"),
}
_MOST_CUTS = 20


class Sliders:
    """The penalty, or the number of cuts, and the spacing of the grid."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._penalty = StopSlider(
            "Penalty", "penalty", lambda p: session.update(penalty=p, criterion=None)
        )
        self._cuts = StopSlider(
            "Cuts", "n-cuts", lambda k: session.update(n_cuts=k, criterion=None)
        )
        self._spacing = StopSlider("Grid spacing", "spacing", lambda s: session.update(spacing=s))
        self.box = row(self._penalty.box, self._cuts.box, self._spacing.box)

    def update(self) -> None:
        """Show the sliders that apply, at the current settings."""
        display, settings = self._session.display, self._session.settings
        show(self.box, display is not None)
        if display is None:
            return
        slider, first = display.choice.model.slider, display.curves[0]
        candidates = [len(curve.result.grid) for curve in display.curves]
        show(self._penalty.box, slider == "penalty")
        show(self._cuts.box, slider == "n_cuts")
        if slider == "n_cuts":
            cuts = len(first.report.breaks)
            self._cuts.put(range(min(max(_MOST_CUTS, cuts), *candidates) + 1), cuts, str(cuts))
        elif slider == "penalty":
            penalty = first.result.penalty or 1.0
            self._penalty.put(display.penalty_stops().tolist(), penalty, f"{penalty:.3g}")
        spacing = settings.spacing or display.choice.spacing
        bins = counted(max(candidates) + 1, "bin")
        readout = f"{number(display.choice.spacing, 4)} ({bins})"
        self._spacing.put(display.analysis.spacings.stops, spacing, readout)


class ModelPanel:
    """The estimator, what chooses its penalty, the band and the scale."""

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
            "show_bands": checkbox("95% band", "bands", partial(setattr, settings, "show_bands")),
            "log_scale": checkbox("Log scale", "log", partial(setattr, settings, "log_scale")),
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
        self.box = column(
            row(estimator, *options, *self._buttons.values(), self._automatic, *boxes)
        )

    def update(self) -> None:
        """Show the controls that apply, at the current settings."""
        settings, display = self._session.settings, self._session.display
        model, options = MODELS[settings.estimator], self._session.options
        for name, control in self._controls.items():
            control.put(value=getattr(settings, name))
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
        possible = {"cv": records, "calibrated": not (intervals or settings.covariates)}
        for name, widget in self._buttons.items():
            show(widget, name in model.criteria and possible.get(name, True))
            mark_active(widget, name == settings.criterion)
        self._automatic.tooltip = model.automatic
        show(self._automatic, bool(model.automatic))
        mark_active(self._automatic, settings.criterion is not None)
