"""The key beneath the charts, where it cannot hide any data."""

from collections.abc import Sequence

from pchwidget.drawing.panel import DASHES, GREY, PALETTE, Panel
from pchwidget.widgets.elements import text

_PATTERNS = {"solid": "none", "dashed": "8 5", "dotted": "1 5", "dash_dotted": "8 4 1 4"}


def _line(colour: str, dashes: str = "solid", width: float = 2.5, path: str = "M1 7H27") -> str:
    return (
        f'<path d="{path}" stroke="{colour}" stroke-width="{width}" stroke-linecap="round" '
        f'stroke-dasharray="{_PATTERNS[dashes]}"/>'
    )


def _patch(colour: str) -> str:
    return f'<rect x="4" width="20" height="14" fill="{colour}" opacity="0.25"/>'


_SAMPLES = {
    "estimate": _line(PALETTE[0]),
    "many": _line(f"{PALETTE[0]}88", width=1.7),
    "truth": _line(PALETTE[1], "dashed"),
    "rival": _line(PALETTE[2], "dotted"),
    "observed": _line(GREY, width=1.3),
    "level": _line(GREY, "dashed", 1),
    "band": _patch(PALETTE[0]),
    "windows": _line(f"{PALETTE[4]}99", width=6, path="M4 7H24")
    + f'<circle cx="14" cy="7" r="5.5" fill="{PALETTE[4]}"/>',
    "rug": _line(GREY, width=1, path="M8 4V13M12 4V13M20 4V13"),
    "rates": _line(GREY, width=1, path="M14 0V14M6 7H22")
    + f'<circle cx="14" cy="7" r="3" fill="{GREY}"/>',
    "doubts": f'<circle cx="14" cy="7" r="4.5" fill="none" stroke="{GREY}" stroke-width="2"/>',
}


def _drawn(sample: str) -> str:
    return f'<svg width="28" height="14" aria-hidden="true">{sample}</svg>'


def group_sample(index: int) -> str:
    """Return a piece of a group's line."""
    return _drawn(_line(PALETTE[index], DASHES[index % len(DASHES)]))


def key(panels: Sequence[Panel], groups: Sequence[str] = ()) -> str:
    """Name the groups, and each kind of labelled mark in some panels."""
    entries = {label: group_sample(index) for index, label in enumerate(groups) if label}
    for mark in (mark for panel in panels for mark in panel.marks):
        if mark.label and mark.role in _SAMPLES and not (any(groups) and mark.role == "estimate"):
            sample = _patch(GREY) if mark.role == "band" and any(groups) else _SAMPLES[mark.role]
            entries.setdefault(mark.label, _drawn(sample))
    return "".join(
        f'<span class="pch-entry">{drawn}{text(label)}</span>' for label, drawn in entries.items()
    )
