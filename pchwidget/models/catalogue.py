"""What the widgets and the command line offer. The first model is the default."""

from pchwidget.models import lifetime, outlook, regression, survivors
from pchwidget.models.competing import fit as competing
from pchwidget.models.cure import fit as cure
from pchwidget.models.excess import fit as excess
from pchwidget.models.frailty import fit as frailty
from pchwidget.models.groups import compare
from pchwidget.models.joint import fit as joint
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
QUESTIONS = {
    question.name: question
    for question in (
        compare.QUESTION,
        regression.QUESTION,
        regression.CHECK,
        competing.QUESTION,
        survivors.QUESTION,
        outlook.QUESTION,
        lifetime.QUESTION,
        frailty.QUESTION,
        cure.QUESTION,
        joint.QUESTION,
        excess.QUESTION,
    )
}
QUESTION_OPTIONS = {option.name: option for each in QUESTIONS.values() for option in each.options}
