"""The sliders, and the panel that chooses the estimator."""

from functools import partial

from pchwidget._wording import counted, number
from pchwidget.data.interval_data import IntervalData
from pchwidget.models.catalogue import TITLES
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
        estimator, model = display.choice.estimator, display.curves[0].model
        show(self._penalty.box, estimator in ("adaptive", "ridge"))
        show(self._cuts.box, estimator == "exact")
        if estimator == "exact":
            most = min(
                max(_MOST_CUTS, len(model.cuts)), *(len(c.model.grid) for c in display.curves)
            )
            self._cuts.put(range(most + 1), len(model.cuts), str(len(model.cuts)))
        elif estimator != "average":
            penalty = model.penalty or 1.0
            self._penalty.put(display.penalty_stops().tolist(), penalty, f"{penalty:.3g}")
        spacing = settings.spacing or display.choice.spacing
        bins = counted(max(len(curve.model.grid) for curve in display.curves) + 1, "bin")
        readout = f"{number(display.choice.spacing, 4)} ({bins})"
        self._spacing.put(display.analysis.spacings.stops, spacing, readout)


class ModelPanel:
    """The estimator, what chooses its penalty, the band and the scale."""

    def __init__(self, session: Session) -> None:
        self._session, settings = session, session.settings
        titles = [(title, name) for name, title in TITLES.items()]
        orders = [("a constant", 1), ("a line", 2), ("a parabola", 3)]
        self._controls = {
            "estimator": dropdown(
                "Estimator", "estimator", partial(setattr, settings, "estimator"), titles
            ),
            "order": dropdown(
                "Shrink log to", "order", partial(setattr, settings, "order"), orders
            ),
            "show_bands": checkbox("95% band", "bands", partial(setattr, settings, "show_bands")),
            "log_scale": checkbox("Log scale", "log", partial(setattr, settings, "log_scale")),
        }
        self._buttons = {
            name: button(label, name, partial(session.update, criterion=name), tooltip)
            for name, (label, tooltip) in _CRITERIA.items()
        }
        self._automatic = button(
            "Automatic penalty",
            "automatic",
            partial(session.update, criterion="bic"),
            "By marginal likelihood",
        )
        estimator, order, bands, log = (control.widget for control in self._controls.values())
        self.box = column(
            row(estimator, order, *self._buttons.values(), self._automatic, bands, log)
        )

    def update(self) -> None:
        """Show the controls that apply, at the current settings."""
        settings, display = self._session.settings, self._session.display
        for name, control in self._controls.items():
            control.put(value=getattr(settings, name))
        intervals = display is not None and isinstance(display.curves[0].group.data, IntervalData)
        only_adaptive = (
            intervals or bool(settings.covariates)
        ) and settings.estimator == "adaptive"
        self._controls["estimator"].put(disabled=only_adaptive)
        records = display is not None and display.analysis.has_records and not settings.covariates
        offered = {"adaptive": ["bic", "ebic", *["cv"] * records], "exact": ["bic", "ebic"]}
        for name, widget in self._buttons.items():
            show(widget, name in offered.get(settings.estimator, []))
            mark_active(widget, name == settings.criterion)
        for widget in (self._controls["order"].widget, self._automatic):
            show(widget, settings.estimator == "ridge")
        mark_active(self._automatic, settings.criterion is not None)
