"""The way into the joint model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.columns.column import as_column, as_pandas, find_column
from pchwidget.columns.numbers import time_unit
from pchwidget.columns.outcomes import ROLES
from pchwidget.columns.selection import select
from pchwidget.data.design import used_columns
from pchwidget.data.entrance import as_frame, estimator, visits_frame
from pchwidget.data.event_table import EventTable
from pchwidget.data.rows import refuse_intervals
from pchwidget.data.subjects import Subjects, check_subjects
from pchwidget.engine.path import Estimate
from pchwidget.grids.spans import Spans
from pchwidget.models.base import Example, Option, Question
from pchwidget.models.joint.layouts import one_row_each, unit_doubt
from pchwidget.models.joint.likelihood import OWN, Courses, JointLikelihood
from pchwidget.models.joint.result import JointModel
from pchwidget.models.joint.visits import Marker, Visits, id_keys
from pchwidget.models.latent.problem import MAX_BINS_LATENT, LatentProblem
from pchwidget.models.tuning import Tuning


@storable("joint problem")
class JointProblem(LatentProblem[JointModel]):
    """A row for each subject, with the sums of their visits."""

    name = "fit_joint"
    method = fixed_method = "joint"
    kind = JointModel
    marker: Marker
    sums: Floats
    last_visit: float

    def __init__(self, subjects: Subjects, table: EventTable, marker: Marker, seen: Visits) -> None:
        super().__init__(subjects, table, OWN, marker.unit)
        marker.check_enough(sums := marker.sums(seen, len(subjects.data)))
        shift = self.shift - float(self.counts @ sums[:, 0]) * math.log(marker.scale)
        self._store(marker=marker, sums=sums, shift=shift, last_visit=float(seen.time.max()))

    def weighted(self, counts: Floats) -> JointLikelihood:
        """Return the likelihood, given how often each subject counts."""
        data, unit, cuts = self.subjects.data, self.unit, self.table.cuts
        records = np.column_stack([data.time / unit, data.event, self.sums])
        courses = Courses.without_events(records, self.subjects.covariates.T, cuts / unit)
        spans = Spans.between(data.entry, data.time, cuts, data._tolerance).scaled(1 / unit)
        entry = np.zeros(len(data)) if data.entry is None else data.entry / unit
        return JointLikelihood(courses, entry, spans, counts, self.price)

    def finish(self, model: JointModel, estimate: Estimate) -> None:
        """Store the marker, and count the visits."""
        visits = self.sums[:, 0]
        seen, unseen = float(self.counts @ visits), float(self.counts @ (visits == 0))
        model._complete(self.marker, seen, unseen, self.last_visit)


@estimator()
def fit_joint(
    subjects: object,
    formula: str | Sequence[str] = "1",
    *,
    visits: object = None,
    id: str,
    marker: str,
    visit_time: str,
    time: str | None = None,
    event: str | None = None,
    entry: str | None = None,
    weights: str | None = None,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    alpha: float = 0.05,
    **options: Any,
) -> JointModel:
    """Fit a marker that is measured at visits, and a hazard that follows its true value.

    Each subject's true marker is a straight line in time, with a normal intercept and slope. A
    measurement is that line plus noise.

    Parameters
    ----------
    subjects : pandas or Polars frame, dict of columns, or path
        A row for each subject; or a long file, with the outcome and the covariates repeated in the
        row of each measurement.
    formula : str or list of str
        The covariates of the hazard, as in `fit_regression`. By default there are none.
    visits : pandas or Polars frame, dict of columns, or path, optional
        A row for each measurement. By default the rows of `subjects`.
    id : str
        The column, in both frames, that tells whose row it is.
    marker, visit_time : str
        The columns of `visits` with the value, and with the time since the subject's time 0.
        A screening visit may lie before that.
    time, event, entry, weights : str, optional
        Columns of `subjects`.
    cuts, grid, spacing, criterion, penalty, penalties, alpha : optional
        As in `fit_regression`.
    **options
        The other options of `read`. `missing`, `na_values` and `censor_at`
        apply to the visits too.

    Returns
    -------
    JointModel

    Raises
    ------
    InputError
        If a column is missing or unusable, a subject's rows differ in their outcome, or a visit has
        no subject or comes after its subject's event or censoring.

    References
    ----------
    M. S. Wulfsohn and A. A. Tsiatis (1997). A joint model for survival and longitudinal data
    measured with error. Biometrics 53, 330–339.

    Examples
    --------
    >>> import pchwidget as pch
    >>> patients, visits = pch.datasets.pbc_visits()
    >>> model = pch.fit_joint(
    ...     patients, "treated", visits=visits, id="id", marker="log_bilirubin",
    ...     visit_time="year", time="years", event="died",
    ... )
    >>> model.coefficients["hazard_ratio"].round(1).to_dict()
    {'treated': 1.0, 'association': 3.5}
    """
    options = {"time": time, "event": event, "entry": entry, "weights": weights} | options
    refuse_intervals(options, "A joint model")
    for name, value in {"id": id, "marker": marker, "visit_time": visit_time}.items():
        if value is None:
            raise InputError(f"A joint model needs a column for {name}=.")
    frame = as_pandas(as_frame(subjects, options))
    source = frame if visits is None else visits_frame(visits)
    keys = id_keys(as_column(frame[find_column(list(frame.columns), id, "id")], "id").values)
    outcome = [options[role] for role in ROLES if options.get(role) is not None]
    selected, _ = select(frame, options.get("where"))
    if keys.has_duplicates:  # a long file, of which `where` may leave out some rows
        frame = frame if selected is None or not selected.any() else frame[selected]
        source = frame if visits is None else source
        frame = one_row_each(frame, id, [*outcome, *used_columns(frame, formula)])
    rows, (checked,) = check_subjects(frame, [formula], {"id": id}, options)
    data, columns = (
        checked.data,
        Marker(id, marker, visit_time, time_unit(options.get("unit") or "days")),
    )
    seen = columns.read(source, id_keys(rows.levels["id"].column.values), keys, options)
    if options.get("censor_at") is not None:
        seen = seen.until(data._end)
    if "association" in checked.design.names:
        raise InputError("The marker's row is called 'association'. Rename that covariate.")
    seen = seen.before(data.time, max(data._tolerance, 1e-9), options.get("missing", "raise"))
    if not len(seen.value):
        raise InputError("There are no visits. Check that frame, or use fit_regression.")
    if not np.ptp(seen.value):
        raise InputError(f"The marker {marker!r} never varies, so it has no effect. Check it.")
    size = float(np.abs(seen.value).max())
    centre, scale = (size * float(each(seen.value / size)) for each in (np.mean, np.std))
    tuning = Tuning(cuts, grid, spacing, criterion, penalty, penalties, alpha)
    binned = tuning.binned(data, checked.n, MAX_BINS_LATENT, off_steps=True)
    columns = replace(columns, centre=centre, scale=scale, unit=data._end)
    try:
        return JointProblem(checked, binned.table, columns, seen).fitted(tuning, binned)
    except InputError:
        if not (doubt := unit_doubt(seen, data.time)):
            raise
        raise InputError(f"The model has no finite estimate. {doubt}") from None


QUESTION = Question(
    "joint",
    "Does the hazard follow a marker?",
    fit_joint,
    (
        Option(
            "visits", Path, "a file with a marker's measurements, for a joint model; needs --id"
        ),
        Option(
            "marker",
            str,
            "the column of the visits, or of a long file, that has the values",
            "Marker",
        ),
        Option("visit_time", str, "the column of the visits that has the times", "Time of visit"),
    ),
    Example("visits", values={"marker": "log_bilirubin", "visit_time": "year"}),
    "This needs a row for each visit. Choose the columns of the marker, its time and the subject.",
    triggers=2,
    leading=3,
    resamples=50,
)
