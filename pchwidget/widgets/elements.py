"""Small widgets and helpers that the views share."""

import html
import re
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any

import ipywidgets as w
import numpy as np

from pchwidget._errors import InputError
from pchwidget._wording import number
from pchwidget.widgets.hosts import OLD_WIDGETS


def styled(widget: w.Widget, *classes: str) -> w.Widget:
    """Add the CSS classes pch-<name> to a widget."""
    for name in classes:
        widget.add_class(f"pch-{name}")
    return widget


def row(*children: w.Widget) -> w.Widget:
    """Lay widgets out side by side, wrapping on a narrow page."""
    return styled(w.Box(children), "row")


def column(*children: w.Widget) -> w.Widget:
    """Stack widgets."""
    return styled(w.VBox(children), "column")


def show(widget: w.Widget, visible: bool) -> None:
    """Show or hide a widget."""
    widget.layout.display = None if visible else "none"


def text(content: object, css: str = "", tag: str = "span", role: str = "") -> str:
    """Return HTML in which the content stays text, for MathJax too."""
    attribute = f' role="{role}"' if role else ""
    classes = f"tex2jax_ignore mathjax_ignore {css}"
    return f'<{tag} class="{classes}"{attribute}>{html.escape(str(content))}</{tag}>'


def stylesheet() -> w.Widget:
    """Return the widget that carries the CSS."""
    css = files("pchwidget.widgets").joinpath("style.css").read_text(encoding="utf-8")
    return w.HTML(f"<style>{css}</style>", layout={"display": "none"})


def script(name: str) -> str:
    """Return HTML that runs one of our scripts. A script element would not run; a handler does."""
    source = files("pchwidget.widgets").joinpath(name).read_text(encoding="utf-8")
    return f'<style onload="{html.escape(source)}"></style>'


def button(label: str, css: str, action: Callable[[], None], tooltip: str = "") -> w.Widget:
    """Return a button as wide as its label."""
    widget = styled(w.Button(description=label, tooltip=tooltip or label), "button", css)
    widget.on_click(lambda _: action())
    return widget


def mark_active(widget: w.Widget, active: bool) -> None:
    """Highlight a button, or stop doing so."""
    (widget.add_class if active else widget.remove_class)("pch-active")


class Control:
    """A widget whose `action` follows the user's changes, but not the program's."""

    def __init__(self, widget: w.Widget, css: str, action: Callable[[Any], None]) -> None:
        self.widget, self._action, self._silent = styled(widget, css), action, False
        widget.observe(self._changed, "value")

    def _changed(self, change: Any) -> None:
        if not self._silent:
            self._action(change["new"])

    def put(self, **traits: object) -> None:
        """Set the widget's traits in one message, without the action."""
        self._silent = True
        try:
            with self.widget.hold_sync():
                for name, value in traits.items():
                    if getattr(self.widget, name) != value:
                        setattr(self.widget, name, value)
        finally:
            self._silent = False


def dropdown(
    label: str, css: str, action: Callable[[Any], None], options: Sequence[object] = ()
) -> Control:
    """Return a labelled list to pick one from."""
    return Control(styled(w.Dropdown(description=label, options=options), "picker"), css, action)


def text_box(label: str, css: str, action: Callable[[str], None], hint: str) -> Control:
    """Return a labelled field, whose action runs on Enter or on leaving it."""
    box = w.Text(description=label, placeholder=hint, continuous_update=False)
    return Control(styled(box, "picker"), css, lambda value: action(value.strip()))


def _never_mathematics(label: str) -> str:
    """Escape what MathJax would typeset in a description, as in "paid $5 to $10"."""
    return label.replace("\\", "\\\u2060").replace("$", "\\$")


def times_box(label: str, css: str, action: Callable[[list[str]], None], hint: str) -> Control:
    """Return a field for times that are separated by spaces, semicolons, or a comma and a space."""
    return text_box(label, css, lambda line: action(re.sub(r",? +|;|,$", " ", line).split()), hint)


def read_times(written: list[str]) -> list[float]:
    """Turn what was typed in such a field into increasing times."""
    if wrong := [
        each for each in written if not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", each)
    ]:
        raise InputError(
            f"{wrong[0]!r} is not a time. Write times as 365; 730.5, with no commas in them."
        )
    return sorted(set(map(float, written)))


def write_times(times: Sequence[float]) -> str:
    """Write times as such a field shows them."""
    return "; ".join(number(time, 12) for time in times)


def checkbox(label: str, css: str, action: Callable[[Any], None]) -> Control:
    """Return a checkbox as wide as its label."""
    label = html.escape(label) if OLD_WIDGETS else label  # they take a description as HTML
    box = w.Checkbox(description=_never_mathematics(label), indent=False)
    return Control(styled(box, "check"), css, action)


class StopSlider:
    """A slider over a list of values, with a readout that may show a value between them."""

    def __init__(self, label: str, css: str, action: Callable[[float], None]) -> None:
        self._stops: list[float] = []
        slider = w.IntSlider(description=label, readout=False, max=1)
        self._slider = Control(slider, css, lambda i: action(self._stops[i]))
        self._readout = styled(w.HTML(), "readout")
        self._marks = styled(w.HTML(), "marks")
        self.box = styled(w.HBox([slider, self._readout, self._marks]), "slider")

    def _index(self, value: float) -> int:
        return max(0, int(np.searchsorted(self._stops, value, side="right")) - 1)

    def mark(self, values: dict[str, float]) -> None:
        """Label some values beneath the track."""
        names: dict[int, list[str]] = {}
        for name, value in values.items():
            names.setdefault(self._index(value), []).append(name)
        last, labels = max(1, len(self._stops) - 1), []
        for order, (index, here) in enumerate(sorted(names.items())):
            # Two labels face away from each other, so that they cannot overlap.
            side = "before" if (order == 0 if len(names) > 1 else index > last / 2) else "after"
            place = f'class="pch-{side}" style="left:{100 * index / last:.1f}%"'
            labels.append(f"<span {place}>{text(' and '.join(here))}</span>")
        self._marks.value = "".join(labels)

    def put(self, stops: Sequence[float], value: float, readout: str) -> None:
        """Move to the last stop at or below a value."""
        self._stops = list(stops)
        # The browser reports a value that the range clips as a move, so never let that happen.
        last = max(1, len(stops) - 1)
        self._slider.put(max=max(last, self._slider.widget.max), disabled=len(stops) < 2)
        self._slider.put(value=self._index(value))
        self._slider.put(max=last)
        self._readout.value = text(readout)


def close_all(*roots: w.Widget) -> None:
    """Close widgets with all that they refer to: layouts, styles, scales, axes and marks."""
    found: dict[int, w.Widget] = {}
    pending = list(roots)
    while pending:
        item = pending.pop()
        if isinstance(item, w.Widget) and id(item) not in found:
            found[id(item)] = item
            pending += [getattr(item, name) for name in item.keys]
        elif isinstance(item, list | tuple | dict):
            pending += item.values() if isinstance(item, dict) else item
    for widget in found.values():
        w.Widget.close(widget)
