"""The models that the widgets and the command line offer. The first is the default."""

from pchwidget.models.spline import fit as spline
from pchwidget.models.steps import adaptive, average, exact, smooth

MODELS = {
    model.name: model
    for model in (
        adaptive.MODEL,
        exact.MODEL,
        average.MODEL,
        smooth.MODEL,
        spline.MODEL,
    )
}
DEFAULT = next(iter(MODELS))
OPTIONS = {option.name: option for model in MODELS.values() for option in model.options}
