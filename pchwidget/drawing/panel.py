"""A picture as plain numbers, which static and live figures both draw."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pchwidget._types import Floats, Line, Span
from pchwidget.grids.candidates import even_grid, round_spacing

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999", "#B8A800")
DASHES = ("solid", "dashed", "dotted", "dash_dotted")  # so that groups differ by more than colour
GREY = "#8A8A8A"
DOUBT_LABEL = "Unsupported cut"
CURVES = {
    "hazard": ("Hazard", "Events per unit of time at risk"),
    "survival": ("Survival", "Share without the event"),
    "cumulative_hazard": ("Cumulative hazard", "Cumulative hazard"),
}

Role: TypeAlias = Literal[
    "band",  # a closed outline
    "rug",  # the times of events
    "observed",  # a line without a model
    "many",  # faint lines, one in each row of y
    "truth",
    "estimate",
    "rival",  # another estimate that fits about as well
    "rates",  # the rows of x are middles, starts and ends; of y, rates and their limits
    "windows",  # stretches of time; the rows of x are their starts and ends
    "doubts",  # the times of cuts that may be chance
    "chance",  # a probability along time
    "level",  # a flat line to compare with
    "marker",  # an upright line at x
    "intervals",  # the rows of x are estimates, lower and upper limits
    "points",  # as they were given
    "censored",  # points on a curve without a model
    "at_risk",  # counts, to be written beneath the axis at their times
    "remark",  # only a label, such as a test's p-value
]


class Mark(NamedTuple):
    """Points, and the part that they play."""

    role: Role
    x: Floats
    y: Floats
    label: str | None = None


class Panel(NamedTuple):
    """One pair of axes. A span of None follows the marks."""

    name: str
    marks: Sequence[Mark]
    x_label: str
    x_span: Span | None
    y_span: Span | None
    unit: str = ""  # what the y axis measures, if the name does not say
    has_rates: bool = False  # whether every y is a rate
    log_x: bool = False
    log_y: bool = False
    rows: Sequence[str] = ()  # names in place of numbers on the y axis
    beside: Sequence[str] = ()  # what is written to the right of each row
    title: str = ""
    label: str = ""  # whose curve it is, where several share the axes
    colour: int | None = None  # its place in the palette, if not the next


def ticks(span: Span, count: int = 5) -> Floats:
    """Return round ticks within a range."""
    low, high = span
    step = round_spacing(max((high - low) / count, abs(high) * 1e-12))
    if f"{step:e}".startswith("2.5"):
        step = step / 2.5 * 2
    if low < 0:
        return np.arange(math.ceil(low / step), math.floor(high / step) + 1.0) * step
    return even_grid(step, low - step * 1e-6, high + step * 1e-6)


def log_ticks(span: Span) -> Floats:
    """Return round ticks for a logarithmic axis. If 1 is in the range, it is among them."""
    low, high = math.log10(span[0]), math.log10(span[1])
    if high - low < 0.45:
        plain = ticks(span)
        return np.union1d(plain[np.abs(plain - 1) > 1e-9], [1.0] * (low <= 0 <= high))
    stride = int(high - low) // 7 + 1
    decades = 10.0 ** np.arange(math.floor(low / stride) * stride, math.ceil(high) + 1, stride)
    leading = [1, 1.5, 2, 3, 5, 7] if high - low < 1.1 else [1, 2, 5] if high - low < 2.5 else [1]
    values = np.outer(decades, leading).ravel()
    return values[(values >= span[0] * 0.999) & (values <= span[1] * 1.001)]


def largest(sizes: Floats) -> list[int]:
    """Return the places, in their order, of as many of the largest as there are colours."""
    return sorted(int(place) for place in np.argsort(-sizes, kind="stable")[: len(PALETTE)])


def drawn_panels(
    sizes: Floats, panel: Callable[[int], Panel], which: str = "largest"
) -> list[Panel]:
    """Return a panel for each of the largest parts. Their title says so if some are left out."""
    panels = [panel(place) for place in largest(sizes)]
    return with_shortfall(panels, len(panels), len(sizes), which)


def with_shortfall(
    panels: list[Panel], shown: int, count: int, which: str = "largest"
) -> list[Panel]:
    """Say in the panels' title that they show only some of the parts, if that is so."""
    said = (
        f"The {shown} {which} of {count:,}"
        if which != "first"
        else f"The first {shown} of {count:,}"
    )
    if shown == count:
        return panels
    return [each._replace(title=". ".join(filter(None, [each.title, said]))) for each in panels]


def curve_panel(kind: str, marks: Sequence[Mark], span: Span, time_label: str) -> Panel:
    """Return the axes of one of the `CURVES`."""
    name, unit = CURVES[kind]
    shares = (0, 1.02) if kind == "survival" else None
    return Panel(name, marks, time_label, span, shares, unit, has_rates=kind == "hazard")


def band_mark(x: Floats, lower: Floats, upper: Floats, level: float | None = None) -> Mark:
    """Return the outline of a band: out along its lower limit, and back along the upper."""
    label = None if level is None else f"{level * 100:g}% band"
    return Mark("band", np.concatenate([x, x[::-1]]), np.concatenate([lower, upper[::-1]]), label)


def stairs(ends: Floats, values: Floats) -> Line:
    """Return the corners of a step function; `values` may hold one in each row."""
    return np.repeat(ends, 2)[1:-1], np.repeat(values, 2, axis=-1)


def on_log_scale(panel: Panel) -> Panel:
    """Return a panel of rates with a logarithmic axis. Any other panel stays as it is."""
    lines = np.concatenate([[], *(mark.y for mark in panel.marks if mark.role == "estimate")])
    if not (panel.has_rates and panel.y_span and lines.any()):
        return panel
    top = 2.5 * panel.y_span[1]
    return panel._replace(y_span=(max(lines[lines > 0].min() / 3, top * 1e-5), top), log_y=True)
