"""The way into the shared frailty model."""

from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from pchwidget._errors import InputError
from pchwidget.data.entrance import estimator
from pchwidget.data.rows import refuse_intervals, refuse_movers
from pchwidget.data.subjects import Subjects, check_subjects
from pchwidget.models.base import Example, Option, Question
from pchwidget.models.frailty.problem import FrailtyProblem
from pchwidget.models.frailty.result import FrailtyModel
from pchwidget.models.latent.problem import MAX_BINS_LATENT
from pchwidget.models.tuning import Tuning


def _for_frailties(subjects: Subjects) -> Subjects:
    """Scale sampling weights to what they tell, or a heavy row would pass for a frail cluster.

    The frailties themselves allow for events that recur, so the errors need not be robust.
    """
    weight, data = subjects.data._event_weight, subjects.data._in_effective_weights()
    return replace(
        subjects, data=data, n=subjects.n / weight, units=None, robust=False, error_notes=()
    )


@estimator()
def fit_frailty(
    frame: object,
    formula: str | Sequence[str] = "1",
    *,
    cluster: str,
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
) -> FrailtyModel:
    """Fit proportional hazards in which each cluster has an unseen factor of its own.

    The factors, called frailties, follow a gamma distribution with mean 1. A cluster may be a
    family, a centre, or one subject with recurrent events.

    Parameters
    ----------
    frame : pandas or Polars frame, dict of columns, or path
    formula : str or list of str
        The covariates, as in `fit_regression`. By default there are none.
    cluster : str
        The column that tells which cluster a row belongs to.
    time, event, entry, id : str, optional
        Column names, as in `fit_regression`.
    weights : str, optional
        A column that tells how many times each row occurs within its cluster. Weights that are not
        whole numbers are scaled to their effective number.
    cuts, grid, spacing, criterion, penalty, penalties, alpha : optional
        As in `fit_regression`.
    **options
        The other options of `read`, such as `event_value` and `missing`.

    Returns
    -------
    FrailtyModel

    Raises
    ------
    InputError
        If a column is missing or unusable, there is one cluster only or no event, or a hazard
        ratio has no finite estimate.

    References
    ----------
    L. Duchateau and P. Janssen (2008). The Frailty Model. Springer.

    Examples
    --------
    >>> import pchwidget as pch
    >>> frame = pch.datasets.kidney_frame()
    >>> model = pch.fit_frailty(frame, "female", cluster="patient", time="days", event="infected")
    >>> round(model.variance, 2), len(model.frailties)
    (0.5, 38)
    """
    options = {"time": time, "event": event, "entry": entry, "weights": weights} | options
    refuse_intervals(options, "A frailty model")
    if cluster is None:
        raise InputError("Name the column of the clusters with cluster=.")
    rows, (subjects,) = check_subjects(frame, [formula], {"id": id, "cluster": cluster}, options)
    refuse_movers(rows, "cluster", "Give all rows of a subject the same cluster.")
    clusters = rows.levels["cluster"]
    if len(clusters.names) < 2:
        raise InputError(
            f"{clusters.column.label} has one value only, and a variance needs several clusters. "
            "Check that it is the right column."
        )
    subjects = _for_frailties(subjects)
    tuning = Tuning(cuts, grid, spacing, criterion, penalty, penalties, alpha)
    binned = tuning.binned(subjects.data, subjects.n, MAX_BINS_LATENT, off_steps=True)
    return FrailtyProblem(subjects, binned.table, clusters).fitted(tuning, binned)


QUESTION = Question(
    "frailty",
    "Do clusters differ?",
    fit_frailty,
    (Option("cluster", str, "give each value of this column a shared frailty", "Cluster"),),
    Example("kidney", ("female",), {"cluster": "patient"}),
    "Choose the column of the clusters, such as families or centres.",
)
