"""Panels drawn with matplotlib, which is imported when it is first needed."""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pchwidget._errors import require
from pchwidget._wording import brief
from pchwidget.drawing.panel import GREY, PALETTE, Mark, Panel, log_ticks
from pchwidget.drawing.units import axis_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":", "-.")
_UNDER_LABEL, _LINE = 38, 12  # in points: the room for the axis' own labels, and for a line of text


def _plain_log(ax: "Axes", name: str) -> None:
    """Make the axis "x" or "y" logarithmic, with plain numbers as ticks."""
    ax.set(**{f"{name}scale": "log"})
    axis, ticker = getattr(ax, f"{name}axis"), require("matplotlib.ticker", "plot")
    axis.set_major_locator(ticker.FixedLocator(log_ticks(tuple(axis.get_view_interval()))))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def _rows_at_risk(ax: "Axes") -> int:
    return sum(text.get_gid() == "at risk" for text in ax.texts)


def _write_at_risk(ax: "Axes", mark: Mark, colour: str, name: str) -> None:
    """Add a row of counts beneath the axis, each under its tick."""
    row = _rows_at_risk(ax)
    style: dict[str, Any] = {"textcoords": "offset points", "va": "top", "fontsize": "small"}
    style |= {"annotation_clip": False, "parse_math": False}
    down, along = -_UNDER_LABEL - _LINE * (row + 1), ax.get_xaxis_transform()
    if not row:
        place = -12, -_UNDER_LABEL
        ax.annotate("Number at risk", (0, 0), place, "axes fraction", fontweight="bold", **style)
    name = name if len(name) < 19 else f"{name[:17]}…"
    style |= {"color": colour}
    ax.annotate(name, (0, 0), (-20, down), "axes fraction", ha="right", gid="at risk", **style)
    for time, count in zip(mark.x, mark.y, strict=True):
        ax.annotate(brief(count), (time, 0), (0, down), along, ha="center", **style)
    ax.set_xticks(mark.x)


def _draw_mark(ax: "Axes", mark: Mark, line: dict[str, Any], group: int | None) -> None:
    role, x, y, label = mark
    colour = line["color"]
    quiet = "0.35" if group is None else colour  # data take the colour of their group
    if role == "estimate":
        y = np.where(y > 0, y, np.nan) if ax.get_yscale() == "log" else y
        line = {"label": label} | line
        ax.plot(x, y, gid="estimate", **line)
    elif role == "band":
        x, lower, upper = np.split(x, 2)[0], *np.split(y, 2)
        ax.fill_between(x, lower, upper[::-1], color=colour, alpha=0.2, linewidth=0, label=label)
    elif role == "rug":
        heights, low = np.full(len(x), 0.018 + 0.035 * (group or 0)), ax.get_xaxis_transform()
        ax.plot(x, heights, "|", color=quiet, markersize=6, alpha=0.6, transform=low, label=label)
    elif role == "doubts":
        upright = ax.get_xaxis_transform()
        ax.vlines(x, 0, 1, colour, ":", transform=upright, linewidth=1, label=label or "")
    elif role == "chance":
        ax.fill_between(x, y, color=colour, alpha=0.25, linewidth=0)
        ax.plot(x, y, gid="estimate", color=colour, linestyle=line["linestyle"], linewidth=1)
    elif role in ("observed", "truth"):
        ax.plot(x, y, color=quiet, linewidth=0.9, label=label)
    elif role == "censored":
        ax.scatter(x, y, 22, color=quiet, marker="|", linewidths=0.7, zorder=4, label=label)
    elif role == "points":
        ax.scatter(x, y, 7, color=PALETTE[1], linewidths=0, zorder=1.5, label=label)
    elif role == "at_risk":
        own = group is not None and label is None  # a label says that the counts are shared
        name = str(line.get("label", "")).strip() * own
        _write_at_risk(ax, mark, colour if own else "0.2", name.partition(": ")[2] or name)
    elif role == "remark":
        ax.text(0.02, 0.03, label or "", transform=ax.transAxes, va="bottom", parse_math=False)
    elif role == "level":
        ax.plot(x, y, color=GREY, linewidth=1, linestyle=":", label=label)
    elif role == "rival":
        ax.plot(x, y, color=PALETTE[2], linewidth=1.5, linestyle="--", zorder=3, label=label)
    elif role == "rates":
        thin: dict[str, Any] = {"color": quiet, "linewidth": 0.7, "alpha": 0.45}
        ax.vlines(x[0], y[1], y[2], **thin)
        ax.hlines(y[0], x[1], x[2], **thin)
        ax.plot(x[0], y[0], "o", color=quiet, markersize=3.5, label=label)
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


def _legend(ax: "Axes") -> None:
    """Name each kind of mark once: beneath the axes, if the figure makes room by itself."""
    entries: dict[str, Any] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        entries.setdefault(label, handle)
    entries = dict(sorted(entries.items(), key=lambda entry: not entry[0].startswith(" ")))
    if len(entries) > 1:
        roomy = getattr(ax.figure, "get_layout_engine", lambda: None)() is not None
        place: dict[str, Any] = {"fontsize": "small", "frameon": False}
        if roomy:
            rows = _rows_at_risk(ax)
            down = _UNDER_LABEL + _LINE * (rows + 1) * bool(rows)
            shift = require("matplotlib.transforms", "plot").ScaledTranslation
            lowered = ax.transAxes + shift(0, -down / 72, ax.figure.dpi_scale_trans)
            place |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
            place["bbox_transform"] = lowered
        for text in ax.legend(entries.values(), entries, **place).get_texts():
            text.set_parse_math(False)


def _new_axes(panels: Sequence[Panel]) -> "Axes":
    first, counts = panels[0], sum(mark.role == "at_risk" for x in panels for mark in x.marks)
    height = 4.1 + 0.3 * bool(first.title) + 0.18 * (counts + 1) * bool(counts)
    size = (7.4, 1.1 + 0.3 * len(first.rows)) if first.rows else (6.2, height)
    ax: Axes = require("matplotlib.pyplot", "plot").subplots(figsize=size, layout="constrained")[1]
    return ax


def _write_rows(ax: "Axes", panel: Panel) -> None:
    """Name the rows of a forest plot, and write their numbers beside it."""
    ax.set_yticks(range(len(panel.rows)), panel.rows, parse_math=False)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    for row, words in enumerate(panel.beside):
        ax.text(1.03, row, words, transform=ax.get_yaxis_transform(), va="center")


def draw(panel: Panel, ax: "Axes | None", style: Mapping[str, object] = {}) -> "Axes":
    """Draw a panel in the next colour of the palette, keeping in view any curve already there."""
    if ax is None:
        ax = _new_axes([panel])
    ax.set_xlabel(axis_label(panel.x_label), parse_math=False)
    unit = panel.unit.removeprefix("Events ")
    ax.set_ylabel(f"{panel.name}\n{unit}" if panel.has_rates else panel.name, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    if panel.log_y:
        ax.set_yscale("log")
    elif ax.get_yscale() == "log":
        panel = panel._replace(y_span=None)
    earlier = sum(line.get_gid() == "estimate" for line in ax.lines)
    colour = earlier if panel.colour is None else panel.colour
    line = {"color": PALETTE[colour % len(PALETTE)], "linewidth": 2, "zorder": 3}
    line |= {"linestyle": _DASHES[earlier % len(_DASHES)]}
    line |= require("matplotlib.cbook", "plot").normalize_kwargs(
        dict(style), require("matplotlib.lines", "plot").Line2D
    )
    for mark in panel.marks:
        _draw_mark(ax, mark, line, earlier if earlier or "label" in style else None)
    for span, get, put in (
        (panel.x_span, ax.get_xlim, ax.set_xlim),
        (panel.y_span, ax.get_ylim, ax.set_ylim),
    ):
        if span is not None:
            put((min(span[0], get()[0]), max(span[1], get()[1])) if earlier else span)
    if panel.log_x:
        _plain_log(ax, "x")
    if panel.log_y and not panel.has_rates:
        _plain_log(ax, "y")
    if panel.title:
        ax.set_title(
            panel.title, loc="left", fontsize="medium", fontweight="bold", parse_math=False
        )
    if panel.rows:
        _write_rows(ax, panel)
    _legend(ax)
    return ax


def draw_together(panels: Sequence[Panel], ax: "Axes | None") -> "Axes":
    """Draw panels on one pair of axes, each curve under its label."""
    ax = _new_axes(panels) if ax is None else ax
    for panel in panels:
        draw(panel, ax, {"label": f" {panel.label}"} if panel.label else {})
    return ax


def _grid(figure: Any, count: int) -> list["Axes"]:
    """Give a figure some pairs of axes, three to a row at most, and the size that they need."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure.set_size_inches({1: (7.5, 4.2), 2: (11, 4 * rows), 3: (13, 4 * rows)}[columns])
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def draw_beside(panels: Sequence[Panel], ax: "Axes | None") -> "Axes":
    """Draw each panel on axes of its own, and return the first. A single one may be given `ax`."""
    if len(panels) == 1:
        return draw(panels[0], ax)
    axes = _grid(require("matplotlib.pyplot", "plot").figure(layout="constrained"), len(panels))
    for panel, own in zip(panels, axes, strict=True):
        draw(panel, own)
    return axes[0]


def picture(panels: Sequence[Sequence[Panel]], kind: str, dpi: int = 200) -> bytes:
    """Return the content of a PNG, SVG or PDF file that has figures side by side."""
    figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
    for each, ax in zip(panels, _grid(figure, len(panels)), strict=True):
        draw_together(each, ax)
    return _content(figure, kind, dpi)


def sheet(
    columns: Sequence[Sequence[Panel]],
    labels: Sequence[str],
    strip: Sequence[Panel],
    kind: str,
    dpi: int,
) -> bytes:
    """Return a figure for print. Columns have a panel per group; the strip is under the first."""
    size = (4.6 * len(columns), 4.6 + 0.2 * (len(labels) - 1))
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    top = list(range(len(columns)))
    beneath = [[-1, *top[1:]]] * bool(strip)
    axes = figure.subplot_mosaic([top, *beneath], height_ratios=[6, 1][: 1 + len(beneath)])
    entries: dict[str, object] = {
        f" {label}": None for label in labels if label
    }  # groups come first
    for place, panels in [*enumerate(columns), *[(-1, strip)] * bool(strip)]:
        ax = axes[place]
        for panel, label in zip(panels, labels, strict=True):
            draw(panel, ax, {"label": f" {label}"} if label else {})  # "_a" would be left out
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries[label] = entries.get(label) or handle
        if ax.get_legend():
            ax.get_legend().remove()
        if place >= 0:
            ax.set_title("abcdef"[place], loc="left", fontweight="bold")
    if strip:
        axes[0].set(xlabel="", xticklabels=[])
        axes[-1].set(ylabel="Chance\nof a cut", yticks=[0, 1])
    entries = {label: handle for label, handle in entries.items() if handle is not None}
    legend = figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=4,
        frameon=False,
        fontsize="small",
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return _content(figure, kind, dpi)


def _content(figure: Any, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
