"""A bqplot figure whose marks are built once and updated in place."""

import math
from collections.abc import Sequence
from typing import Any

import bqplot as bq
import numpy as np

from pchwidget._types import Floats
from pchwidget.drawing.panel import PALETTE, Span
from pchwidget.grids.candidates import even_grid, round_spacing
from pchwidget.widgets.elements import styled

Line = tuple[Floats, Floats]


def ticks(span: Span, count: int = 5) -> Floats:
    """Return round ticks within a range."""
    low, high = span
    step = round_spacing(max((high - low) / count, abs(high) * 1e-12))
    if f"{step:e}".startswith("2.5"):
        step = step / 2.5 * 2
    if low < 0:
        return np.arange(math.ceil(low / step), math.floor(high / step) + 1.0) * step
    return even_grid(step, low - step * 1e-6, high + step * 1e-6)


def _log_ticks(span: Span) -> Floats:
    low, high = math.log10(span[0]), math.log10(span[1])
    decades = 10.0 ** np.arange(math.floor(low), math.ceil(high) + 1, int(high - low) // 7 + 1)
    values = np.outer(decades, [1, 2, 5] if high - low < 2.5 else [1]).ravel()
    return values[(values >= span[0] * 0.999) & (values <= span[1] * 1.001)]


def round_up(value: float) -> float:
    """Return the next of a few round numbers, so that an axis seldom moves."""
    digits, exponent = f"{value:e}".split("e")
    leading = next(each for each in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if each >= float(digits))
    return float(f"{leading}e{exponent}")


def polygon(x: Floats, lower: Floats, upper: Floats) -> Line:
    """Return the outline of a band."""
    return np.concatenate([x, x[::-1]]), np.concatenate([lower, upper[::-1]])


class Chart:
    """Axes with fixed ranges, and any number of line marks."""

    def __init__(self, css: str, title: str, *, log_x: bool = False, log_y: bool = False) -> None:
        self.log_y = log_y
        self.scales = {
            name: bq.LogScale(min=1, max=10)
            if log
            else bq.LinearScale(min=0, max=1, allow_padding=False)
            for name, log in (("x", log_x), ("y", log_y))
        }
        style = {"tick_style": {"font-size": "12px"}, "grid_color": "#8883"}
        self.axes = {
            "x": bq.Axis(scale=self.scales["x"], grid_lines="none", label_offset="34px", **style),
            "y": bq.Axis(scale=self.scales["y"], side="left", label_offset="56px", **style),
        }
        self.axes["y"].orientation = "vertical"  # bqplot 0.13 refuses it as an argument
        self.figure = bq.Figure(
            axes=list(self.axes.values()),
            title=title,
            title_style={"font-size": "14px", "font-weight": "600"},
            padding_y=0,
            min_aspect_ratio=0.01,
            max_aspect_ratio=100,
            legend_style={"stroke": "none", "fill-opacity": "0.8"},
            **({"display_toolbar": False} if "display_toolbar" in bq.Figure.class_traits() else {}),
        )
        styled(self.figure, "figure", css)
        self.set_margin(44)
        self._ranges: dict[str, Span] = {}
        self._drawn: dict[int, Any] = {}

    def set_margin(self, bottom: int) -> None:
        """Leave room under the plot."""
        self.figure.fig_margin = {"top": 34, "bottom": bottom, "left": 76, "right": 22}

    def add(self, mark: Any) -> Any:
        """Put a mark on top of the others."""
        self.figure.marks = [*self.figure.marks, mark]
        return mark

    def lines(self, **style: Any) -> Any:
        """Add an empty mark of lines."""
        style = {"colors": list(PALETTE), "stroke_width": 2.5, "visible": False} | style
        return self.add(bq.Lines(x=[], y=[], scales=self.scales, **style))

    def band(self) -> Any:
        """Add an empty mark of filled outlines."""
        fill = {"fill_colors": list(PALETTE), "fill_opacities": [0.2] * len(PALETTE)}
        return self.lines(stroke_width=0, fill="inside", close_path=True, **fill)

    def set_axis(self, name: str, span: Span, label: str) -> None:
        """Fix the range of the axis "x" or "y"."""
        axis, scale = self.axes[name], self.scales[name]
        axis.label = label
        if self._ranges.get(name) == span:
            return
        self._ranges[name] = span
        with scale.hold_sync():
            scale.min, scale.max = span
        values = _log_ticks(span) if isinstance(scale, bq.LogScale) else ticks(span)
        size = max(abs(span[0]), abs(span[1]))
        with axis.hold_sync():
            axis.tick_values = values
            axis.tick_format = ".10~g" if 1e-4 <= size < 1e8 and not 0 < span[0] < 1e-5 else ".4~e"

    def draw(self, mark: Any, lines: Sequence[Line], **traits: Any) -> None:
        """Show lines in a mark. Nothing is sent if they are the ones it has."""
        if not lines:
            mark.visible = False
            return
        size = max(2, *(len(x) for x, _ in lines))
        x, y = (
            np.array([np.pad(line[i], (0, size - len(line[i])), "edge") for line in lines], float)
            for i in (0, 1)
        )
        low, high = self._ranges["y"]
        if self.log_y and mark.fill == "none":
            y[y <= 0] = np.nan
        # Values far outside the range would make paths too large for a browser to draw.
        y = np.clip(y, low / 2 if self.log_y else 2 * low - high, 2 * high - low)
        with mark.hold_sync():
            if self._drawn.get(id(mark)) != (signature := (x.shape, x.tobytes(), y.tobytes())):
                self._drawn[id(mark)] = signature
                mark.x, mark.y = x, y
            for name, value in (traits | {"visible": True}).items():
                setattr(mark, name, value)
