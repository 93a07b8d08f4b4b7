"""Panels drawn with matplotlib, which is imported when it is first needed."""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pchwidget._errors import require
from pchwidget.drawing.panel import GREY, PALETTE, Mark, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BENEATH: dict[str, Any] = {
    "loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 2, "fontsize": "small"
}  # fmt: skip


def _log_x(ax: "Axes") -> None:
    """Make the x axis logarithmic, with plain numbers as ticks."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ticker = require("matplotlib.ticker", "plot")
    if high / low < 3:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6))
    elif high / low < 1000:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _draw_mark(ax: "Axes", mark: Mark, line: dict[str, Any]) -> None:
    role, x, y, label = mark
    colour = line["color"]
    if role == "estimate":
        y = np.where(y > 0, y, np.nan) if ax.get_yscale() == "log" else y
        line = {"label": label} | line
        ax.plot(x, y, gid="estimate", **line)
    elif role == "band":
        x, lower, upper = np.split(x, 2)[0], *np.split(y, 2)
        ax.fill_between(x, lower, upper[::-1], color=colour, alpha=0.2, linewidth=0, label=label)
    elif role == "dots":
        ax.plot(x, y, ".", color=GREY, alpha=0.5, markersize=4, label=label)
    elif role in ("observed", "truth"):
        ax.plot(x, y, color="0.3", linewidth=1, label=label)
    elif role == "rival":
        ax.plot(x, y, color=PALETTE[2], linewidth=1.5, linestyle="--", zorder=3, label=label)
    elif role == "rates":
        ax.vlines(x[0], y[1], y[2], color=GREY, linewidth=0.8, alpha=0.7)
        ax.hlines(y[0], x[1], x[2], color=GREY, linewidth=0.8, alpha=0.7)
        ax.plot(x[0], y[0], "o", color="0.35", markersize=3.5, label=label)
    elif role == "windows":
        for index, (start, end) in enumerate(x.T):
            shade: dict[str, Any] = {"color": PALETTE[4], "linewidth": 0, "zorder": 0}
            ax.axvspan(start, end, alpha=0.07, **shade)
            ax.axvspan(start, end, 0.975, 1, label=None if index else label, **shade)
    elif role == "many":
        ax.plot(x, y.T, color=colour, linewidth=0.8, alpha=0.6)
    elif role == "intervals":
        ax.errorbar(x[0], y, xerr=np.abs(x[1:] - x[0]), fmt="s", color=colour)
    else:
        colour, above = PALETTE[1] if label else GREY, ax.get_xaxis_transform()
        ax.axvline(x[0], color=colour, linewidth=1.2, linestyle="--")
        ax.text(x[0], 1.01, label or "", color=colour, ha="center", va="bottom", transform=above)


def draw(panel: Panel, ax: "Axes | None", style: Mapping[str, object] = {}) -> "Axes":
    """Draw a panel in the next colour of the palette, keeping in view any curve already there."""
    if ax is None:
        height = 1.2 + 0.35 * len(panel.rows) if panel.rows else 4.4 if panel.title else 3.8
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(6.2, height), layout="constrained")[1]
    assert ax is not None
    ax.set_xlabel(panel.x_label, parse_math=False)
    ax.set_ylabel(panel.name)
    ax.spines[["top", "right"]].set_visible(False)
    if panel.log_y:
        ax.set_yscale("log")
    elif ax.get_yscale() == "log":
        panel = panel._replace(y_span=None)
    earlier = sum(line.get_gid() == "estimate" for line in ax.lines)
    line = {"color": PALETTE[earlier % len(PALETTE)], "linewidth": 2, "zorder": 3}
    line |= require("matplotlib.cbook", "plot").normalize_kwargs(
        dict(style), require("matplotlib.lines", "plot").Line2D
    )
    for mark in panel.marks:
        _draw_mark(ax, mark, line)
    for span, get, put in (
        (panel.x_span, ax.get_xlim, ax.set_xlim),
        (panel.y_span, ax.get_ylim, ax.set_ylim),
    ):
        if span is not None:
            put((min(span[0], get()[0]), max(span[1], get()[1])) if earlier else span)
    if panel.log_x:
        _log_x(ax)
    if panel.title:
        ax.set_title(panel.title, loc="left", fontsize="medium", fontweight="bold")
    if panel.rows:
        ax.set_yticks(range(len(panel.rows)), panel.rows, parse_math=False)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        for text in ax.legend(frameon=False, **(_BENEATH if panel.title else {})).get_texts():
            text.set_parse_math(False)
    return ax


def picture(panels: Sequence[Panel], kind: str) -> bytes:
    """Return the content of a PNG, SVG or PDF file that has the panels side by side."""
    size = (11, 4) if len(panels) > 1 else (7.5, 4.2)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    for panel, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(panel, ax)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=200)
    return buffer.getvalue()
