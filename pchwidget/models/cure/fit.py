"""The way into the mixture cure model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pchwidget.data.entrance import estimator
from pchwidget.data.rows import CheckedRows, refuse_intervals
from pchwidget.data.subjects import Subjects, check_subjects
from pchwidget.models.base import Example, Option, Question
from pchwidget.models.cure.problem import CureProblem
from pchwidget.models.cure.result import CureModel
from pchwidget.models.latent.problem import MAX_BINS_LATENT
from pchwidget.models.tuning import Tuning


def _check_spells(rows: CheckedRows, cure: Subjects) -> None:
    """Refuse what a subject who is cured or not from the start cannot have."""
    if (subject := rows.subject) is None:
        return
    column, data = rows.levels["id"].column, rows.data
    column.refuse(
        data.event & (np.bincount(subject, data.event)[subject] > 1),
        "has a subject with several events",
        "A cure model is about the first event. Keep each subject's rows up to that.",
    )
    one = np.zeros(subject.max() + 1, np.intp)
    one[subject] = np.arange(len(subject))
    column.refuse(
        (cure.covariates != cure.covariates[:, one[subject]]).any(axis=0),
        "has a subject whose terms in cure= change",
        "Cure is settled at time 0, so use the values from then.",
    )


@estimator()
def fit_cure(
    frame: object,
    formula: str | Sequence[str] = "1",
    *,
    cure: str | Sequence[str] = "1",
    time: str | None = None,
    event: str | None = None,
    entry: str | None = None,
    weights: str | None = None,
    id: str | None = None,
    cuts: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    spacing: float | None = None,
    criterion: str = "bic",
    penalty: float | None = None,
    penalties: ArrayLike | None = None,
    alpha: float = 0.05,
    **options: object,
) -> CureModel:
    """Fit a model in which some subjects never have the event.

    The chance of being cured is a logistic regression. The other subjects have proportional
    hazards on a piecewise constant baseline.

    Parameters
    ----------
    frame : pandas or Polars frame, dict of columns, or path
    formula : str or list of str
        The covariates of the hazard, as in `fit_regression`. By default there are none.
    cure : str or list of str
        The covariates of the log odds of cure. By default there are none.
    time, event, entry, weights, id : str, optional
        Column names, as in `fit_regression`.
    cuts, grid, spacing, criterion, penalty, penalties, alpha : optional
        As in `fit_regression`.
    **options
        The other options of `read`, such as `event_value` and `missing`.

    Returns
    -------
    CureModel

    Raises
    ------
    InputError
        If a column is missing or unusable, there is no event, or a hazard ratio has no finite
        estimate.

    Warns
    -----
    DataWarning
        If the follow-up is too short to tell who is cured, or if nobody seems to be.

    References
    ----------
    V. T. Farewell (1982). The use of mixture models for the analysis of survival data with
    long-term survivors. Biometrics 38, 1041–1046.

    Examples
    --------
    >>> import pchwidget as pch
    >>> frame = pch.datasets.colon_frame().query("etype == 1")
    >>> model = pch.fit_cure(frame, cure="rx", time="time", event="status")
    >>> round(model.cure_fraction, 2)
    0.48
    """
    options = {"time": time, "event": event, "entry": entry, "weights": weights} | options
    refuse_intervals(options, "A cure model")
    rows, (subjects, cured) = check_subjects(frame, [formula, cure], {"id": id}, options)
    _check_spells(rows, cured)
    tuning = Tuning(cuts, grid, spacing, criterion, penalty, penalties, alpha)
    binned = tuning.binned(subjects.data, subjects.n, MAX_BINS_LATENT, off_steps=True)
    return CureProblem(subjects, binned.table, cured).fitted(tuning, binned)


QUESTION = Question(
    "cure",
    "Are some cured?",
    fit_cure,
    (
        Option(
            "cure",
            list[str],
            "fit a share that never has the event, by these covariates if any",
            "Cure depends on",
            usual="",
        ),
    ),
    Example("colon", ("rx",), {"cure": ["rx"]}),
    resamples=100,
)
