"""A page whose sliders choose among fits that were computed beforehand. Vega-Lite draws them."""

import functools
import html
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np

from pchwidget._errors import InputError, require
from pchwidget._types import Floats
from pchwidget._wording import counted, number
from pchwidget.drawing.panel import GREY, PALETTE, Mark, Panel, log_ticks
from pchwidget.drawing.units import axis_label
from pchwidget.results.report import Report
from pchwidget.widgets.findings import gist, headline, segments_markup
from pchwidget.widgets.fit_cache import Choice, Display
from pchwidget.widgets.key import key
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.wording import on_page

Extra = Callable[[Panel], list[Mark]]
_MOST_SPACINGS, _MOST_STOPS, _MOST_BYTES = 7, 24, 1_900_000
_PLACES = 600  # along the time axis; nothing finer is written
_ROLES = ("band", "windows", "rates", "observed", "truth", "rival", "estimate")
_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'"


def _spread(values: list[float], most: int, kept: float) -> list[float]:
    """Thin a list to about so many values, among them one that must stay."""
    places = np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
    return sorted({kept, *(values[place] for place in places)})


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values.tolist()]


def _coordinates(mark: Mark, panel: Panel) -> list[list[float]]:
    """Return a mark's columns, with times in whole places and without needless points."""
    assert panel.x_span is not None
    start, end = panel.x_span
    top = 10 * (panel.y_span or (0, 1e300))[1]
    x = np.round((mark.x - start) / ((end - start) or 1) * _PLACES).clip(-1, _PLACES + 1)
    y = np.nan_to_num(mark.y).clip(0, top)
    if mark.role in ("rates", "windows"):
        return [*x.astype(int).tolist(), *(map(_short, y) if y.size else ())]
    if mark.role == "band":
        (x, _), (lower, upper) = np.split(x, 2), np.split(y, 2)
        y = np.array([lower, upper[::-1]])
    y = np.atleast_2d(y)
    # Of the points in one place only the first and the last matter, and likewise on one level.
    inner = np.zeros(len(x), dtype=bool)
    level = ((y[:, :-2] == y[:, 1:-1]) & (y[:, 1:-1] == y[:, 2:])).all(axis=0)
    inner[1:-1] = level | ((x[:-2] == x[1:-1]) & (x[1:-1] == x[2:]))
    return [x[~inner].astype(int).tolist(), *map(_short, y[:, ~inner])]


class _Store:
    """Keeps each distinct part once, since most are shared by many fits."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}

    def __call__(self, part: object) -> int:
        text = json.dumps(part, separators=(",", ":"))
        return self.places.setdefault(text, len(self.places))


def _frame(scene: Scene, store: _Store, extra: Extra) -> list[int]:
    """Return the places of one fit's words and panels."""
    plots, drawn = [], []
    for name in scene.panel_names:
        panels = scene.panels(name)
        first = panels[0] = panels[0]._replace(marks=[*panels[0].marks, *extra(panels[0])])
        lows, highs = zip(*(each.y_span or (0, 1) for each in panels), strict=True)
        span = min(lows), max(highs)
        ticks = _short(log_ticks(span)) if first.log_y else None
        axes = [first.name, axis_label(first.x_label), first.unit, first.x_span, span, ticks]
        marks = [
            store([mark.role, group, *_coordinates(mark, panel)])
            for group, panel in enumerate(panels)
            for mark in panel.marks
            if mark.role in _ROLES and mark.x.size
        ]
        plots.append([store(axes), *marks])
        drawn += [x._replace(marks=[m for m in x.marks if m.role in _ROLES]) for x in panels]
    # Those of reading the data are left out, since they can quote rows.
    private = scene.display.analysis.warnings
    warnings = [html.escape(on_page(x)) for x in scene.display.warnings if x not in private]
    words = headline(scene), key(drawn, scene.labels), segments_markup(scene), gist(scene)
    return [*map(store, words), store("<br>".join(warnings)), store(plots)]


def _stops(display: Display, most: int) -> Iterator[tuple[float, Choice]]:
    """Yield the value and the choice at each stop of the first slider."""
    choice, found = display.choice._replace(cuts=None), display.curves[0].searched
    if choice.model.slider == "n_cuts":
        own, largest = len(Report(found).breaks), min(len(x.reference.grid) for x in display.curves)
        for count in _spread(list(range(min(12, largest) + 1)), most, own):
            yield (
                count,
                choice if count == own else choice._replace(criterion=None, n_cuts=int(count)),
            )
    elif choice.model.slider == "penalty":
        penalty = found.penalty or 1.0
        stops = display.penalty_stops().tolist()
        below = [each for each in stops if each <= penalty][-1:]  # it has the same model
        for stop in _spread([each for each in stops if each not in below], most, penalty):
            yield stop, choice if stop == penalty else choice._replace(criterion=None, penalty=stop)
    else:
        yield 0, choice


def _content(scene: Scene, extra: Extra, most: int) -> str:
    start, store, grids = scene.display, _Store(), []
    analysis, own = start.analysis, start.choice.spacing
    nearest = sorted(analysis.spacings.stops, key=lambda each: abs(np.log(each / own)))
    for spacing in sorted({own, *nearest[:_MOST_SPACINGS]}):
        try:
            home = analysis.display(start.choice._replace(spacing=spacing, cuts=None))
        except InputError:  # such as too many bins for this estimator
            continue
        judged, stops = home.judge(lambda _: None), list(_stops(home, most))
        frames = [
            _frame(
                replace(scene, display=analysis.display(choice), judgements=judged, bands=None),
                store,
                extra,
            )
            for _, choice in stops
        ]
        bins = counted(max(len(curve.reference.grid) for curve in home.curves) + 1, "bin")
        grids.append(
            {
                "label": f"{number(spacing, 4)} ({bins})",
                "first": spacing == own,
                "stops": [value for value, _ in stops],
                "chosen": [choice for _, choice in stops].index(home.choice),
                "frames": frames,
            }
        )
    about = {"grids": grids, "places": _PLACES, "colours": PALETTE, "grey": GREY}
    about |= {"slider": "Cuts" if start.choice.model.slider == "n_cuts" else "Penalty"}
    return f'{json.dumps(about, separators=(",", ":"))[:-1]},"parts":[{",".join(store.places)}]}}'


@functools.cache
def _library() -> str:
    library: Any = require("vl_convert", "live")
    return str(library.javascript_bundle())


def live_page(scene: Scene, title: str, extra: Extra = lambda panel: []) -> str:
    """Return the whole page. `extra` gives further marks for a panel, such as the truth."""
    library, most = _library(), _MOST_STOPS // (1 + len(scene.labels) // 3)
    while len(content := _content(scene, extra, most)) > _MOST_BYTES and most > 1:
        most = max(int(0.9 * most * _MOST_BYTES / len(content)), 1)
    template = files("pchwidget.widgets").joinpath("live_page.html").read_text(encoding="utf-8")
    head, body = template.split("<!-- content -->")
    safe = content.replace("<", "\\u003c")  # so that no label can end the script
    return (
        '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{html.escape(title)}</title>{head}"
        f'<p class="pch-muted">{html.escape(title)}</p>'
        f'<script type="application/json" id="content">{safe}</script>'
        f"<script>{library}</script>{body}</html>\n"
    )
