"""The panel that picks the groups and the covariates."""

import ipywidgets as w

from pchwidget._errors import code_of
from pchwidget.columns.column import folded
from pchwidget.engine.criteria import INFORMATION_CRITERIA
from pchwidget.models.catalogue import MODELS
from pchwidget.widgets.elements import button, column, dropdown, row, show, text
from pchwidget.widgets.pickers import Ticks, column_choices
from pchwidget.widgets.state import Session

_MOST_TICKS = 60


class Covariates(Ticks):
    """The columns that can be adjusted for."""

    def __init__(self, session: Session, label: str, css: str) -> None:
        super().__init__(label, css, self._adjust)
        self._session = session

    def _adjust(self, names: list[object]) -> None:
        estimator, criterion = self._session.settings.estimator, self._session.settings.criterion
        able = [name for name, model in MODELS.items() if model.with_covariates]
        if estimator not in able or criterion not in (None, *INFORMATION_CRITERIA, "calibrated"):
            estimator, criterion = able[0], "bic"
        self._session.update(covariates=tuple(names), estimator=estimator, criterion=criterion)

    def update(self) -> None:
        """Show the current source and picks."""
        source, ticked = self._session.source, set(map(folded, self._session.settings.covariates))
        names = source.possible_covariates[:_MOST_TICKS]
        offered = [each for each in source.columns if each in names or folded(each) in ticked]
        self.put({each: str(each) for each in offered}, lambda name: folded(name) in ticked)


class ComparePanel:
    """The column that makes groups, and the covariates to adjust for."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._group = dropdown(
            "Groups", "group", lambda g: session.update(group=None if g == "" else g)
        )
        self._covariates = Covariates(session, "Adjust for", "covariate")
        self._id = dropdown("Subject", "pick-id", self._identify)
        drop = button("Drop rows with missing values", "drop-rows", self._drop_missing)
        self._drop, self._note = drop, w.HTML()
        self.box = column(
            self._note, row(self._group.widget, self._id.widget, drop), self._covariates.box
        )

    def _identify(self, name: object) -> None:
        source = self._session.source
        self._session.load(source.changed(id=None if name == "" else name))

    def _drop_missing(self) -> None:
        source = self._session.source
        self._session.load(source.changed(missing="drop"))

    def update(self) -> None:
        """Show the current source and picks."""
        source, settings = self._session.source, self._session.settings
        names = source.possible_covariates
        if source.frame is None:
            note = "To compare groups, give the explorer a frame, or open a file."
        else:
            note = f"The first {_MOST_TICKS} columns are offered. " * (len(names) > _MOST_TICKS)
            if settings.group is not None:
                note += "For a test, choose the question “Do groups differ, and when?”. "
                note += "All groups are drawn at the means of all rows." * bool(settings.covariates)
        self._note.value = text(note, "pch-muted") if note else ""
        show(self._group.widget, source.frame is not None)
        show(self._drop, code_of(self._session.error) == "droppable")
        group = settings.group if settings.group in source.columns else ""
        self._group.put(options=column_choices(source, "(none)"), value=group)
        show(self._id.widget, bool(settings.covariates) and "entry" in source.options)
        self._id.put(
            options=column_choices(source, "(one row each)"), value=source.options.get("id", "")
        )
        self._covariates.update()
