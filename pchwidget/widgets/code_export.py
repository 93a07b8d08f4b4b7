"""The lines of Python that reproduce a display."""

from pchwidget.assessment.judgement import MOST_BINS
from pchwidget.data.reading import constructor
from pchwidget.io.python_text import call, literal
from pchwidget.widgets.data_source import MISSING_GROUP
from pchwidget.widgets.fit_cache import Display


def python_code(display: Display, *, bands: bool) -> str:
    """Write a script that makes `fit`, or for groups `fits`; the verdict; and any `bands`."""
    source, choice, group = display.analysis.source, display.choice, display.analysis.group
    rows, function, lines = "frame" if group is None else "rows", choice.function, []
    arguments = (display.grid_arguments if choice.cuts is None else {}) | choice.tuning()
    assert function is not None
    if choice.covariates:
        first = f"{rows}, {literal(choice.covariates)}"
        fitting = call(
            function.__name__,
            first,
            source.options | arguments | display.analysis.shared_means(choice),
        )
    else:
        if source.frame is not None:
            make, options = constructor(source.options)
            lines.append(f"data = {call(make.__qualname__, rows, options)}")
        fitting = call(function.__name__, "data", arguments)
    key = "" if group is None else "[label]"
    name = "fit" if group is None else "fits[label]"
    lines += [f"{name} = {fitting}", f"print({name})"]
    if not choice.covariates:
        followed = len(display.curves[0].reference.grid) <= MOST_BINS
        test: dict[str, object] = {
            "alpha": choice.alpha if choice.alpha != 0.05 else None,
            "seed": choice.seed or None,
        }
        test |= display.grid_arguments if followed else {}
        lines += [f"found = {call('assess', 'data', test)}", "print(found)"]
    if bands:
        lines.append(f"bands{key} = {name}.{display.curves[0].report.band_call}")
    if group is not None:
        lines = [
            f"labels = frame[{literal(group)}].convert_dtypes().astype('string')"
            f".fillna({MISSING_GROUP!r})",
            "fits, bands = {}, {}" if bands else "fits = {}",
            f"for label in {literal([curve.group.label for curve in display.curves])}:",
            *(f"    {line}" for line in ["rows = frame[labels == label]", *lines]),
        ]
    return "\n".join(["import pchwidget as pch", "", source.loading, *lines, ""])
