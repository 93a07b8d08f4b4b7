"""What there is to assess in a model: one hazard, or one for each group, cause or stratum."""

from collections.abc import Hashable

from numpy.typing import ArrayLike

from pchwidget._errors import InputError, Note, collect_warnings
from pchwidget.data.base import WithoutRecords
from pchwidget.data.binning import Data
from pchwidget.models.proportional.result import Regression
from pchwidget.results.answer import Answer
from pchwidget.results.fitted import FittedHazard

ADJUSTED = Note(
    "This is the model's baseline, with every term at its mean. The intervals and the band take "
    "the model's other parameters as known.",
    "adjusted",
)


def hazards_of(
    model: Answer, grid: ArrayLike | None, spacing: float | None, alpha: float
) -> Data | dict[Hashable, Data]:
    """Return the data behind a model's hazard, or behind each of several."""
    if isinstance(model, FittedHazard):
        return _data_of(model)
    if isinstance(model, Regression):
        if isinstance(model._data, WithoutRecords):
            model._data.refuse()
        with collect_warnings():  # the model's own notes have them
            # Parameters that were fitted beside false cuts would lend those cuts support.
            return model._calibrated(grid, spacing, alpha)._adjusted_data()
    if model._parts:
        return {
            k: _data_of(fit) for k, fit in model._parts.items() if isinstance(fit, FittedHazard)
        }
    raise InputError("This result has no hazard to assess. Give the fit, or its data.", "no-hazard")


def _data_of(fit: FittedHazard) -> Data:
    if not isinstance(fit.data, WithoutRecords):
        return fit.data
    if fit.method == "fixed" or not fit.data._exact_times:
        fit.data.refuse()
    return fit._binned._describing(fit.data)
