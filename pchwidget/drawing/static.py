"""Static figures. The `plot` methods import this module when they are first used."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._errors import InputError, require
from pchwidget._types import Floats
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing import panel
from pchwidget.drawing.panel import GREY, PALETTE
from pchwidget.results.bands import Bands
from pchwidget.results.fit import Fit
from pchwidget.results.hazard import PiecewiseHazard
from pchwidget.results.kaplan_meier import KaplanMeier, kaplan_meier
from pchwidget.results.path import SCORE_NAMES, Path, best_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = {"hazard": "Hazard", "survival": "Survival", "cumulative_hazard": "Cumulative hazard"}


def _axes(ax: "Axes | None", x_label: str, y_label: str, height: float = 3.8) -> "Axes":
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(6.2, height), layout="constrained")[1]
    assert ax is not None
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _line(ax: "Axes", x: Floats, y: Floats, style: dict[str, Any]) -> Any:
    """Draw a main curve in the next colour of the palette, and return that colour."""
    drawn = sum(line.get_gid() == "estimate" for line in ax.lines)
    style = require("matplotlib.cbook", "plot").normalize_kwargs(
        style, require("matplotlib.lines", "plot").Line2D
    )
    defaults: dict[str, Any] = {"color": PALETTE[drawn % len(PALETTE)], "linewidth": 2, "zorder": 3}
    return ax.plot(x, y, gid="estimate", **defaults | style)[0].get_color()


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


def _shade(ax: "Axes", x: Floats, lower: Any, upper: Any, colour: Any, label: str | None) -> None:
    ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0, label=label)


def _finish(ax: "Axes", kind: str, span: panel.Span, limits: panel.Span | None) -> "Axes":
    """Set the ranges, keeping in view any curve that was there before."""
    earlier = sum(line.get_gid() == "estimate" for line in ax.lines) > 1
    if kind == "survival":
        limits = (0, 1.02)
    for given, get, put in ((span, ax.get_xlim, ax.set_xlim), (limits, ax.get_ylim, ax.set_ylim)):
        if given is not None:
            put((min(given[0], get()[0]), max(given[1], get()[1])) if earlier else given)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        for text in ax.legend(frameon=False).get_texts():
            text.set_parse_math(False)
    return ax


def _hazard_line(
    ax: "Axes", hazard: PiecewiseHazard, span: panel.Span, log: bool, style: dict[str, Any]
) -> Any:
    log = log and bool(hazard.rates.any())
    if log:
        ax.set_yscale("log")
    ends = panel.edges(hazard.cuts, span)
    rates = hazard.hazard(panel.middles(ends))
    return _line(ax, *panel.stairs(ends, np.where(log & (rates == 0), np.nan, rates)), style)


def plain_hazard(
    hazard: PiecewiseHazard, ax: "Axes | None", log: bool, style: dict[str, Any]
) -> "Axes":
    """Draw a hazard that has no data behind it."""
    top = float(hazard.rates.max()) or 1.0
    usual = 0.0, 1.3 * float(hazard.cuts[-1]) if len(hazard.cuts) else 3 / top
    span, label = hazard._time_axis or (usual, "Time")
    ax = _axes(ax, label, "Hazard")
    _hazard_line(ax, hazard, span, log, style)
    return _finish(ax, "hazard", span, None if log else (0, 1.15 * top))


def fit_curve(
    fit: Fit,
    kind: str,
    ax: "Axes | None",
    bands: Bands | None,
    level: float,
    log: bool,
    observed: bool,
    style: dict[str, Any],
) -> "Axes":
    """Draw one of a fit's curves, or its path."""
    kind = one_of(kind, "kind", [*_CURVES, "path", "criterion"])
    if kind not in _CURVES:
        if fit.path is None:
            raise InputError(f"Only the adaptive ridge has a path, and this fit is {fit.method!r}.")
        return path_figure(fit.path, kind, ax, fit.penalty)
    ax, span, limits = _axes(ax, fit._time_label, _CURVES[kind]), fit._span, None
    style = {"label": "Fit"} | style
    band = None if bands is None else panel.band_outline(bands, kind, span, level)
    if kind == "hazard":
        colour = _hazard_line(ax, fit, span, log, style)
        log = ax.get_yscale() == "log"
        if observed and fit.method != "fixed" and not isinstance(fit.data, IntervalData):
            raw = panel.raw_rates(fit._observed, span)
            ax.plot(*raw, ".", color=GREY, alpha=0.5, markersize=4, label="Rate per bin")
        upper = None if band is None else band[1][2]
        limits = panel.rate_limits(
            fit._observed, fit.rates, fit._segments.exposure, log=log, also=upper
        )
    else:
        times = panel.curve_times(fit.cuts, span)
        colour = _line(ax, times, getattr(fit, kind)(times), style)
        if observed and kind == "survival" and isinstance(fit.data, SurvivalData):
            curve = kaplan_meier(fit.data)
            ends = panel.kaplan_meier_ends(curve, 2000)
            steps = panel.stairs(ends, curve.survival(ends[:-1]) * fit.survival(span[0]))
            ax.plot(*steps, color="0.3", linewidth=1, label="Kaplan–Meier")
    if band is not None:
        _shade(ax, band[0], band[1][1], band[1][2], colour, f"{level * 100:g}% band")
    return _finish(ax, kind, span, limits)


def bands_alone(bands: Bands, kind: str, ax: "Axes | None", level: float) -> "Axes":
    """Draw the pointwise median with its band."""
    kind = one_of(kind, "kind", list(_CURVES))
    ax = _axes(ax, bands._time_label, _CURVES[kind])
    times, (median, lower, upper) = panel.band_outline(bands, kind, bands._span, level)
    colour = _line(ax, times, median, {"label": "Median"})
    _shade(ax, times, lower, upper, colour, f"{level * 100:g}% band")
    top = 1.2 * max(np.quantile(upper[np.isfinite(upper)], 0.9), np.quantile(median, 0.98))
    return _finish(ax, kind, bands._span, (0, top) if kind == "hazard" and top else None)


def kaplan_meier_curve(
    curve: KaplanMeier, ax: "Axes | None", level: float | None, style: dict[str, Any]
) -> "Axes":
    """Draw Kaplan–Meier with Greenwood's band."""
    ax = _axes(ax, curve._data._time_label, "Survival")
    ends = panel.kaplan_meier_ends(curve, 2000)
    table = curve.band(ends[:-1], 0.95 if level is None else level)
    times, (survival, lower, upper) = panel.stairs(ends, table.to_numpy().T)
    colour = _line(ax, times, survival, {"label": "Kaplan–Meier", "linewidth": 1.5} | style)
    if level is not None:
        _shade(ax, times, lower, upper, colour, None)
    return _finish(ax, "survival", (ends[0], ends[-1] or 1), None)


def path_figure(
    path: Path[Any], kind: str, ax: "Axes | None", penalty: float | None = None
) -> "Axes":
    """Draw the rates or the criterion against the penalty, and mark the chosen one."""
    kind = one_of(kind, "kind", ["path", "criterion"])
    ax = _axes(
        ax, "Penalty", "Hazard of each bin" if kind == "path" else SCORE_NAMES[path.criterion]
    )
    if penalty is None:
        penalty = float(path.penalties[best_index(path.scores)])
    shown = slice(max(panel.informative_length(path), int(np.sum(path.penalties <= penalty))))
    if kind == "path":
        rates = panel.path_rates(path, 500)[:, shown]
        ax.plot(path.penalties[shown], rates.T, color=PALETTE[0], linewidth=0.8, alpha=0.6)
        ax.set_ylim(0, 1.15 * max(np.quantile(rates[:, 0], 0.9), rates[:, -1].max()) or 1)
    else:
        ax.plot(path.penalties[shown], path.scores[shown], color=PALETTE[0], linewidth=2)
    ax.axvline(penalty, color=PALETTE[1], linestyle="--")
    ax.text(
        penalty,
        1.01,
        f"{penalty:.3g}",
        color=PALETTE[1],
        ha="center",
        va="bottom",
        transform=ax.get_xaxis_transform(),
    )
    _log_x(ax)
    return ax


def forest(table: pd.DataFrame, ax: "Axes | None", level: float) -> "Axes":
    """Draw hazard ratios with their intervals, the first term on top."""
    if not len(table):
        raise InputError("The model has no covariates. Draw model.baseline.plot() instead.")
    ax = _axes(ax, f"Hazard ratio ({level * 100:g}% interval)", "", 1.2 + 0.35 * len(table))
    ratio, lower, upper = table[["hazard_ratio", "lower", "upper"]].to_numpy().T.clip(1e-30, 1e30)
    rows = np.arange(len(table))
    ax.axvline(1, color=GREY, linewidth=1, linestyle="--")
    ax.errorbar(ratio, rows, xerr=[ratio - lower, upper - ratio], fmt="s", color=PALETTE[0])
    _log_x(ax)
    ax.set_yticks(rows, list(table.index), parse_math=False)
    ax.set_ylim(len(table) - 0.5, -0.5)
    return ax
