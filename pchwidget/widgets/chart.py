"""A bqplot figure whose marks are built once and updated in place."""

from collections.abc import Sequence
from typing import cast

import bqplot as bq
import numpy as np

from pchwidget._types import Floats, Line, Span
from pchwidget.drawing.panel import DASHES, GREY, PALETTE, Mark, Panel, Role, log_ticks, ticks
from pchwidget.drawing.units import axis_label
from pchwidget.widgets.elements import styled

Margin = dict[str, int]
MARGIN: Margin = {"top": 30, "bottom": 44, "left": 70, "right": 20}
_LARGE_MARGIN: Margin = {"top": 40, "bottom": 62, "left": 96, "right": 24}
_FILLED = {"stroke_width": 0, "fill": "inside", "close_path": True, "fill_colors": list(PALETTE)}
_EACH = len(PALETTE)
_STYLES: dict[str, dict[str, object]] = {
    "windows": {**_FILLED, "fill_colors": [PALETTE[4]] * 60, "fill_opacities": [0.6] * 60},
    "band": _FILLED,
    "chance": {**_FILLED, "stroke_width": 1, "fill_opacities": [0.25] * _EACH},
    "rug": {"stroke_width": 1, "opacities": [0.7] * _EACH},
    "rates": {"stroke_width": 1, "opacities": [0.5] * _EACH},
    "points": {"stroke_width": 6, "opacities": [0.85] * _EACH},
    "observed": {"stroke_width": 1.3, "opacities": [0.8] * _EACH},
    "many": {"colors": [PALETTE[0]], "stroke_width": 1, "opacities": [0.45] * 100},
    "truth": {"colors": [PALETTE[1]], "line_style": "dashed"},
    "rival": {"colors": [PALETTE[2]], "line_style": "dotted", "stroke_width": 2},
    "level": {"stroke_width": 1, "line_style": "dashed"},
    "estimate": {},
    "marker": {"colors": [PALETTE[1]], "line_style": "dashed", "stroke_width": 2},
}
_DATA = (
    "rug",
    "rates",
    "points",
    "observed",
    "level",
)  # grey, unless they belong to one of several groups
_BY_HEIGHT = ("windows", "rug")  # their y is a share of the plot's height


def round_up(value: float) -> float:
    """Return the next of a few round numbers, so that an axis seldom moves."""
    digits, exponent = f"{value:e}".split("e")
    leading = next(each for each in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if each >= float(digits))
    return float(f"{leading}e{exponent}")


def _strokes(x_from: Floats, x_to: Floats, y_from: Floats, y_to: Floats) -> Line:
    """Join separate strokes into one line with gaps, which draws far faster than many marks."""
    x, y = np.broadcast_arrays(x_from, x_to, x_to), np.broadcast_arrays(y_from, y_to, x_to * np.nan)
    return np.column_stack(x).ravel(), np.column_stack(y).ravel()


def _lines(layer: str, mark: Mark, group: int, span: Span, floor: float) -> list[Line]:
    """Return the lines that draw a mark in a layer. `floor` lies just under the plot."""
    _, x, y, _ = mark
    if layer == "points":
        reach = (span[1] - span[0]) / 5000
        return [_strokes(x[0] - reach, x[0] + reach, y[0], y[0])]
    if layer == "rates":
        parts = (
            _strokes(x[0], x[0], np.maximum(y[1], floor), y[2]),
            _strokes(x[1], x[2], y[0], y[0]),
        )
        return [(np.append(parts[0][0], parts[1][0]), np.append(parts[0][1], parts[1][1]))]
    if layer == "rug":
        return [_strokes(x, x, np.array(0.03 * group), np.array(0.03 * group + 0.025))]
    if layer == "windows":
        return [(np.repeat(ends, 2), np.array([0.972, 1, 1, 0.972])) for ends in x.T[:60]]
    if layer == "chance":
        return [(np.r_[x[0], x, x[-1]], np.r_[-1, y, -1])]
    return [(x, row) for row in np.atleast_2d(y)]


class Chart:
    """Draws panels. It has a layer for each of the given roles, the last on top."""

    def __init__(
        self,
        css: str,
        roles: Sequence[Role],
        *,
        log_x: bool = False,
        log_y: bool = False,
        large: bool = False,
    ) -> None:
        """Build it; if `large`, for a projector: bolder, and without a grid."""
        self.log_x, self.log_y, self._boldness = log_x, log_y, 1.7 if large else 1
        self.scales = {
            name: bq.LogScale(min=1, max=10)
            if log
            else bq.LinearScale(min=0, max=1, allow_padding=False)
            for name, log in (("x", log_x), ("y", log_y))
        }
        style = {"tick_style": {"font-size": "18px" if large else "12px"}, "grid_color": "#8883"}
        self.axes = {
            "x": bq.Axis(
                scale=self.scales["x"],
                grid_lines="none",
                label_offset="50px" if large else "34px",
                **style,
            ),
            "y": bq.Axis(
                scale=self.scales["y"],
                side="left",
                label_offset="72px" if large else "52px",
                **style,
            ),
        }
        self.axes["y"].orientation = "vertical"  # bqplot 0.13 refuses it as an argument
        self.axes["y"].grid_lines = "none" if large else "solid"
        self.figure = bq.Figure(
            axes=list(self.axes.values()),
            title_style={"font-size": "21px" if large else "14px", "font-weight": "600"},
            fig_margin=_LARGE_MARGIN if large else MARGIN,
            padding_y=0,
            min_aspect_ratio=0.01,
            max_aspect_ratio=100,
            **({"display_toolbar": False} if "display_toolbar" in bq.Figure.class_traits() else {}),
        )
        styled(self.figure, "figure", css)
        self.ranges: dict[str, Span] = {}
        self._drawn: dict[int, object] = {}
        layers = [each for role in roles for each in (role, *["points"] * (role == "rates"))]
        self.marks = {layer: self._layer(layer) for layer in layers}
        self._further: list[bq.Lines] = []  # the estimates of later groups, each with its dashes

    def add(self, mark: bq.Mark) -> bq.Mark:
        """Put a mark on top of the others."""
        self.figure.marks = [*self.figure.marks, mark]
        return mark

    def _layer(self, name: str, **style: object) -> bq.Lines:
        style = {"colors": list(PALETTE), "stroke_width": 2.5} | _STYLES[name] | style
        style["stroke_width"] = self._boldness * cast("float", style["stroke_width"])
        scales = self.scales
        if name in _BY_HEIGHT:
            scales = scales | {"y": bq.LinearScale(min=0, max=1, allow_padding=False)}
        return self.add(bq.Lines(x=[], y=[], scales=scales, visible=False, **style))

    def _show_estimates(self, panels: Sequence[Panel]) -> None:
        for group in range(len(self._further) + 1, len(panels)):
            dashes = DASHES[group % len(DASHES)]
            self._further.append(
                self._layer("estimate", colors=[PALETTE[group]], line_style=dashes)
            )
        for group, layer in enumerate([self.marks["estimate"], *self._further]):
            marks = panels[group].marks if group < len(panels) else ()
            self._draw(layer, [(mark.x, mark.y) for mark in marks if mark.role == "estimate"])

    def show(self, panels: Sequence[Panel]) -> None:
        """Draw a panel for each group, on axes that hold them all."""
        first, spans = panels[0], [p.x_span for p in panels if p.x_span] or [(0.0, 1.0)]
        span = min(start for start, _ in spans), max(end for _, end in spans)
        lows, highs = zip(*([p.y_span for p in panels if p.y_span] or [(0.0, 1.0)]), strict=True)
        low, high = min(lows), max(highs)
        if self.log_y and high > 3 * low:
            low, high = 1 / round_up(1 / (low or high / 10)), round_up(high)
        elif first.has_rates:
            high = round_up(high)
        self.figure.title = first.title or first.name
        self.set_axis("x", span, axis_label(first.x_label))
        self.set_axis("y", (low, high), first.unit or first.name)
        if "estimate" in self.marks:
            self._show_estimates(panels)  # first, as it is what the eye waits for
        for name, layer in self.marks.items():
            role, lines, groups = "rates" if name == "points" else name, [], []
            for group, panel in enumerate(panels if name != "estimate" else ()):
                for mark in (mark for mark in panel.marks if mark.role == role and mark.x.size):
                    lines += _lines(name, mark, group, span, low / 2)
                    groups.append(PALETTE[group])
            grey = name == "level" or (name in _DATA and len(panels) == 1)
            colours = [GREY] if grey else groups
            traits: dict[str, object] = {"colors": colours} if name in (*_DATA, "chance") else {}
            traits |= {"fill_colors": groups} if name in ("band", "chance") else {}
            if name == "band":
                traits["fill_opacities"] = [0.17 if len(panels) < 3 else 0.1] * _EACH
            if name != "estimate":
                self._draw(layer, lines, **traits)

    def set_axis(self, name: str, span: Span, label: str) -> None:
        """Fix the range of the axis "x" or "y"."""
        axis, scale = self.axes[name], self.scales[name]
        axis.label = label
        if self.ranges.get(name) == span:
            return
        self.ranges[name] = span
        with scale.hold_sync():
            scale.min, scale.max = span
        values = log_ticks(span) if isinstance(scale, bq.LogScale) else ticks(span)
        size = max(abs(span[0]), abs(span[1]))
        plain = 1e-4 <= size < 1e8 and not 0 < span[0] < 1e-5
        with axis.hold_sync():
            axis.tick_values = values
            axis.tick_format = ".10~g" if plain or span[1] - span[0] < size / 1000 else ".4~e"

    def _draw(self, mark: bq.Lines, lines: Sequence[Line], **traits: object) -> None:
        """Show lines in a mark. Nothing is sent if they are the ones it has."""
        if not (lines := [line for line in lines if len(line[0])]):
            mark.visible = False
            return
        size = max(2, *(len(x) for x, _ in lines))
        x, y = np.empty((2, len(lines), size))
        for row, line in enumerate(lines):  # shorter lines repeat their last point
            for padded, values in zip((x[row], y[row]), line, strict=True):
                padded[: len(values)], padded[len(values) :] = values, values[-1]
        if mark.scales["y"] is self.scales["y"]:
            low, high = self.ranges["y"]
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
