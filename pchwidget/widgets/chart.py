"""A bqplot figure whose marks are built once and updated in place."""

import math
from collections.abc import Sequence

import bqplot as bq
import numpy as np

from pchwidget._types import Floats, Line, Span
from pchwidget.drawing.panel import GREY, PALETTE, Panel, Role
from pchwidget.grids.candidates import even_grid, round_spacing
from pchwidget.widgets.elements import styled

_FILLED = {"fill_colors": list(PALETTE), "fill_opacities": [0.2] * len(PALETTE)}
_DASHED = {"colors": [PALETTE[1]], "line_style": "dashed"}
_STYLES: dict[Role, dict[str, object]] = {
    "band": {"stroke_width": 0, "fill": "inside", "close_path": True, **_FILLED},
    "dots": {"stroke_width": 3.5, "opacities": [0.35] * len(PALETTE)},
    "observed": {"stroke_width": 1.3, "opacities": [0.8] * len(PALETTE)},
    "many": {"colors": [PALETTE[0]], "stroke_width": 1, "opacities": [0.35] * 60},
    "truth": {"labels": ["Truth"], "display_legend": True, **_DASHED},
    "estimate": {},
    "marker": {"stroke_width": 2, **_DASHED},
}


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


def _dashes(x: Floats, y: Floats, span: Span) -> Line:
    """Return dots as tiny dashes: one path draws far faster than a scatter."""
    reach, gaps = (span[1] - span[0]) / 2000, np.full(len(x), np.nan)
    return np.column_stack([x - reach, x + reach, x]).ravel(), np.column_stack([y, y, gaps]).ravel()


class Chart:
    """Draws panels. It has a mark for each of the given roles, the last on top."""

    def __init__(
        self, css: str, roles: Sequence[Role], *, log_x: bool = False, log_y: bool = False
    ) -> None:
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
            title_style={"font-size": "14px", "font-weight": "600"},
            padding_y=0,
            legend_location="top-left",
            min_aspect_ratio=0.01,
            max_aspect_ratio=100,
            legend_style={"stroke": "none", "fill-opacity": "0.8"},
            **({"display_toolbar": False} if "display_toolbar" in bq.Figure.class_traits() else {}),
        )
        styled(self.figure, "figure", css)
        self.set_margin(44)
        self._ranges: dict[str, Span] = {}
        self._drawn: dict[int, object] = {}
        self.marks = {role: self.lines(**_STYLES[role]) for role in roles}

    def set_margin(self, bottom: int) -> None:
        """Leave room under the plot."""
        self.figure.fig_margin = {"top": 34, "bottom": bottom, "left": 76, "right": 22}

    def add(self, mark: bq.Mark) -> bq.Mark:
        """Put a mark on top of the others."""
        self.figure.marks = [*self.figure.marks, mark]
        return mark

    def lines(self, **style: object) -> bq.Lines:
        """Add an empty mark of lines."""
        style = {"colors": list(PALETTE), "stroke_width": 2.5, "visible": False} | style
        return self.add(bq.Lines(x=[], y=[], scales=self.scales, **style))

    def show(
        self, panels: Sequence[Panel], span: Span | None = None, labels: Sequence[str] = ()
    ) -> None:
        """Draw a panel for each group, on axes that hold them all."""
        first, span = panels[0], span or panels[0].x_span or (0.0, 1.0)
        lows, highs = zip(*(panel.y_span or (0.0, 1.0) for panel in panels), strict=True)
        low, high = min(lows), max(highs)
        if self.log_y:
            low, high = 1 / round_up(1 / (low or high / 10)), round_up(high)
        elif low == 0 and not 1 <= high < 1.1:  # a share keeps its range
            high = round_up(high)
        self.figure.title = f"{first.name}, over {first.over}" if first.over else first.name
        self.set_axis("x", span, first.x_label)
        self.set_axis("y", (low, high), first.unit or first.name)
        for role, mark in self.marks.items():
            found = [each for panel in panels for each in panel.marks if each.role == role]
            lines = [(each.x, y) for each in found for y in np.atleast_2d(each.y)]
            traits: dict[str, object] = {}
            if role in ("dots", "observed"):
                traits = {"colors": [GREY] if len(panels) == 1 else list(PALETTE)}
            elif role == "estimate":
                traits = {"labels": list(labels), "display_legend": bool(labels)}
            lines = [_dashes(*line, span) for line in lines] if role == "dots" else lines
            self.draw(mark, lines, **traits)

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
        plain = 1e-4 <= size < 1e8 and not 0 < span[0] < 1e-5
        with axis.hold_sync():
            axis.tick_values = values
            axis.tick_format = ".10~g" if plain or span[1] - span[0] < size / 1000 else ".4~e"

    def draw(self, mark: bq.Lines, lines: Sequence[Line], **traits: object) -> None:
        """Show lines in a mark. Nothing is sent if they are the ones it has."""
        if not (lines := [line for line in lines if len(line[0])]):
            mark.visible = False
            return
        size = max(2, *(len(x) for x, _ in lines))
        x, y = np.empty((2, len(lines), size))
        for row, line in enumerate(lines):  # shorter lines repeat their last point
            for padded, values in zip((x[row], y[row]), line, strict=True):
                padded[: len(values)], padded[len(values) :] = values, values[-1]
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
