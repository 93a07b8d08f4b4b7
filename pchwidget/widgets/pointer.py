"""Charts that answer the pointer and the keyboard. The browser's half is pointer.js."""

import html
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import ipywidgets as w
import numpy as np

from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.widgets.chart import Chart
from pchwidget.widgets.elements import script, styled

_MOST_HANDLES, _MOST_STEMS = 60, 12


class Gesture(NamedTuple):
    """What was done in a plot. `x` and `to` are shares of its width; in a nudge `x` is a step."""

    plot: str
    kind: str  # hover, click, zoom, add, remove, move, nudge or draw
    x: float
    to: float = 0
    cut: int = 0
    height: float = 0  # where a stroke was drawn, as a share from the foot


class Pointer:
    """Passes on gestures. Hovering has its own channel, since a busy one drops messages."""

    def __init__(
        self, act: Callable[[Gesture], None], hover: Callable[[Gesture | None], None]
    ) -> None:
        gestures, hovering = styled(w.Text(), "gesture-channel"), styled(w.Text(), "hover-channel")

        def heard(change: object) -> None:
            if gesture := _read(change):
                act(gesture)

        gestures.observe(heard, "value")
        hovering.observe(lambda change: hover(_read(change)), "value")
        self.box = w.Box(
            [gestures, hovering, w.HTML(script("pointer.js"))], layout={"display": "none"}
        )


def _read(change: Any) -> Gesture | None:
    if not change["new"]:
        return None
    said = json.loads(change["new"])
    further = (said.get(name, 0) for name in ("to", "index", "height"))
    return Gesture(said["plot"], said["kind"], said["x"], *further)


def edited_cuts(
    cuts: Floats, candidates: Floats, gesture: Gesture, time: float
) -> tuple[float, ...]:
    """Apply a gesture at a time. Cuts go to candidates, and never pass their neighbours."""
    others, index = cuts, gesture.cut
    free = candidates[~np.isin(candidates, cuts)]
    if gesture.kind != "add":
        if not 0 <= index < len(cuts):  # the page was a step behind
            return tuple(cuts.tolist())
        others, (before, here, after) = (
            np.delete(cuts, index),
            np.r_[0, cuts, np.inf][index : index + 3],
        )
        free = np.union1d(free[(before < free) & (free < after)], [here])
        if gesture.kind == "nudge":
            time = free[np.clip(np.searchsorted(free, here) + int(gesture.x), 0, len(free) - 1)]
    if gesture.kind != "remove" and len(free):
        others = np.union1d(others, [free[np.abs(free - time).argmin()]])
    return tuple(others.tolist())


class Plot:
    """A chart beneath an area that takes the pointer, and holds a handle for each cut."""

    def __init__(self, name: str, chart: Chart, about: str = "") -> None:
        self.chart, self._name, self._about = chart, name, about
        self._area = styled(w.HTML(), "overlay")
        self.box = styled(w.Box([chart.figure, self._area]), "plot", f"plot-{name}")

    def value_at(self, share: float) -> float:
        """Return the x at a share of the width."""
        low, high = self.chart.ranges["x"]
        return float(
            low * (high / low) ** share if self.chart.log_x else low + share * (high - low)
        )

    def _handle(self, index: int, time: float, state: str) -> str:
        low, high = self.chart.ranges["x"]
        if not low <= time <= high:
            return ""
        return (
            f'<span class="pch-handle pch-{state}" data-index="{index}" tabindex="0" role="slider" '
            f'aria-label="Cut {index + 1}, {state}" aria-valuenow="{number(time)}" '
            f'aria-valuemin="{low:g}" aria-valuemax="{high:g}" '
            f'style="left:{100 * (time - low) / (high - low):.2f}%"></span>'
        )

    def cover(self, cuts: Sequence[tuple[float, str]] = (), *, drawn_on: bool = False) -> None:
        """Lay the area over the chart, with cuts that are supported, doubtful or untested."""
        margin = self.chart.figure.fig_margin
        inset = " ".join(f"{margin[side]}px" for side in ("top", "right", "bottom", "left"))
        handles = [self._handle(i, *cut) for i, cut in enumerate(cuts)]
        count = sum(map(bool, handles))
        focus = f' tabindex="0" role="group" aria-label="{html.escape(self._about)}"' * bool(
            self._about
        )
        classes = "pch-area" + " pch-crowded" * (count > _MOST_STEMS) + " pch-canvas" * drawn_on
        self._area.value = (
            f'<div class="{classes}" data-plot="{self._name}"'
            f' style="inset:{inset}"{focus}>{"".join(handles) * (count <= _MOST_HANDLES)}</div>'
        )
