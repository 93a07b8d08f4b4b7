"""Any result as one page of HTML that needs nothing else."""

import base64
import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from pchwidget._errors import code_of
from pchwidget._version import __version__
from pchwidget._wording import number
from pchwidget.drawing import static
from pchwidget.drawing.panel import Panel
from pchwidget.drawing.units import RateUnit
from pchwidget.io.csv_export import flat
from pchwidget.results.display import LEADING, table_html
from pchwidget.results.methods import WORKS
from pchwidget.results.terms import plain_term

_LIMITS = "Lower and upper bound a {level} interval for"
_RATES = f"Rates are events {{unit}}. {_LIMITS} the rate."
_CUTS = f"{_LIMITS} the time, and the ratio is the rate after it over the rate before."
# A table that is not named here, such as that of each cluster, stays out of a report.
TABLES = {
    "jumps": ("Jumps that no smooth trend explains", _CUTS),
    "cuts": ("Supported cuts", f"A cut is a time at which the rate changes. {_CUTS}"),
    "approximating_cuts": ("The cuts of steps that approximate the hazard", _CUTS),
    "trend": ("The trend", "Rates are events {unit}. The percent change is per {time}."),
    "segments": ("The hazard, piece by piece", "Rates are events {unit}."),
    "coefficients": ("Hazard ratios", f"{_LIMITS} the hazard ratio."),
    "ratios": ("Hazard ratios", f"{_LIMITS} the hazard ratio."),
    "baseline_at_mean": ("The baseline, with every term at its mean", "Rates are events {unit}."),
    "proportionality": ("Whether each hazard ratio is constant", "A small p speaks against that."),
    "events_by_covariate": ("Observed and expected events", f"{_LIMITS} their ratio."),
    "excess": ("The excess hazard, piece by piece", ""),
    "net_survival": ("Net survival", f"{_LIMITS} the share."),
    "turning_points": ("Turning points", f"{_LIMITS} the time."),
    "restricted_means": ("Mean time without the event", f"{_LIMITS} the difference."),
    "incidence": ("The share with each cause's event", ""),
    "frailty": ("The frailties", f"{_LIMITS} their variance."),
    "share_cured": ("The share cured", f"{_LIMITS} the share."),
    "cure_coefficients": ("The odds of cure", f"{_LIMITS} the odds ratio."),
    "marker_coefficients": ("The marker's mean line", f"{_LIMITS} the coefficient."),
    "means": (
        "The mean time under each tail",
        f"{_LIMITS} the mean. Beyond is its share after follow-up.",
    ),
    "cycles": ("Each cycle", f"{_LIMITS} survival."),
    "further_events": ("Further events", f"{_LIMITS} the count."),
    "time_to": ("The time until more events have come", f"{_LIMITS} the time."),
    "survival": ("Survival", ""),
    "quantiles": ("The time by which a share has had the event", ""),
}
_HEADINGS = {
    "t": "Time", "start": "From", "end": "To", "cut": "Time", "exposure": "Time at risk",
    "coef": "Coefficient", "se": "Standard error", "rmst": "Mean", "k": "Events", "p": "p",
    "rate_start": "First rate", "rate_end": "Last rate", "aalen_johansen": "Aalen–Johansen",
    "boot_lower": "Bootstrap lower", "boot_upper": "Bootstrap upper",
}  # fmt: skip
_LIMIT_NAMES = ["lower", "upper", "boot_lower", "boot_upper"]
_MOST_ROWS, _PLACES = 100, 1000
_TIMES = {"t", "start", "cut", "knot", "given", "until", "events"}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 50rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.45rem; line-height: 1.3; margin-bottom: 0.2rem }
h2 { font-size: 1.15rem; margin: 2rem 0 0.4rem }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.55rem; text-align: right; border-bottom: 1px solid #ddd;
         font-size: 0.875rem; white-space: nowrap }
pre { background: #f4f4f4; padding: 0.8rem; white-space: pre-wrap; overflow-wrap: anywhere }
.aside { color: #555; font-size: 0.9rem }
"""


def _as_coarse_as_a_picture(panel: Panel) -> Panel:
    """Round the times of a panel, since the coordinates in an SVG file would give exact ones."""
    if panel.x_span is None or panel.log_x or panel.rows:
        return panel
    step = (panel.x_span[1] - panel.x_span[0]) / _PLACES or 1
    marks = [mark._replace(x=np.round(mark.x / step) * step) for mark in panel.marks]
    return panel._replace(marks=marks)


def image(panels: Sequence[Panel], description: str) -> str:
    """Return a figure as an image that is part of the page."""
    figure = [_as_coarse_as_a_picture(panel) for panel in panels]
    content = base64.b64encode(static.picture([figure], "svg")).decode()
    return (
        f'<img style="max-width:100%" alt="{escape(description)}" '
        f'src="data:image/svg+xml;base64,{content}">'
    )


def bullets(sentences: Sequence[str]) -> str:
    """Return a list; nothing for no sentences."""
    items = "".join(f"<li>{escape(each)}</li>" for each in sentences)
    return f"<ul>{items}</ul>" * bool(items)


def _in_full(value: float, digits: int) -> str:
    """Write a number to some digits, and without an exponent unless it is extreme."""
    if not np.isfinite(value):
        return "–" if np.isnan(value) else number(value).replace("inf", "∞")
    if abs(value) >= 10**digits - 1:
        return f"{value:,.0f}" if abs(value) < 1e12 else number(value, digits)
    if 1e-7 < abs(value) < 1e-4:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    return number(value, digits)


def readable(table: pd.DataFrame, unit: RateUnit) -> pd.DataFrame:
    """Return a table with plain headings, its rates in a unit, and words for what is no number."""
    table = flat(table).copy()
    table.attrs = {}
    if "term" in table:
        table["term"] = [plain_term(str(name)) for name in table["term"]]
    if "hazard_ratio" in table:
        table = table.drop(columns=["coef", "se"], errors="ignore")
    if len(percents := table.columns.intersection(["incidence", "aalen_johansen", "survival"])):
        for name in [*percents, *table.columns.intersection(_LIMIT_NAMES)]:
            table[name] = [f"{share:.1%}" for share in table[name]]
    of_rate = _LIMIT_NAMES * ("rate" in table)
    for name in table.columns.intersection(["rate", "rate_start", "rate_end", *of_rate]):
        table[name] *= unit.factor
    shares = "quantile" in table or "median" in table  # there p is the share with the event
    if "p" in table and not shares:
        table["p"] = [
            "< 0.001" if p < 0.000999 else f"{p:.2g}" if p == p else "–" for p in table["p"]
        ]
    if "end" in table:
        table["end"] = ["end" if end == np.inf else f"{end:.6g}" for end in table["end"]]
    for heading, values in table.select_dtypes(float).items():
        digits = (
            6
            if heading in _TIMES or (bool({"cut", "knot"} & set(table)) and heading in _LIMIT_NAMES)
            else 3
        )
        table[heading] = [_in_full(value, digits) for value in values]
    headings = _HEADINGS | ({"p": "Share"} if shares else {})
    return table.rename(columns=lambda k: headings.get(k, str(k).replace("_", " ").capitalize()))


class Page(NamedTuple):
    """The parts of a report."""

    title: str
    about: str
    file: str | None
    sentences: list[str]
    notes: list[str]
    figures: Mapping[str, Sequence[Panel]]
    tables: Mapping[str, pd.DataFrame]
    unit: RateUnit
    level: float
    methods: str
    code: str

    @property
    def leading_notes(self) -> list[str]:
        """The notes that belong with the answer."""
        return [note for note in self.notes if code_of(note) in LEADING]

    @property
    def other_notes(self) -> list[str]:
        """The notes that follow the tables."""
        return [note for note in self.notes if code_of(note) not in LEADING]

    def table_markup(self) -> list[str]:
        """Return the heading, the table and the caption of each table, as HTML."""
        words = {"unit": self.unit.label, "level": f"{100 * self.level:g}%"}
        words["time"], parts = self.unit.own or "unit of time", []
        for name, table in self.tables.items():
            if name in TABLES and not table.empty:
                heading, caption = TABLES[name]
                caption = _RATES if {"rate", "lower"} <= set(table) else caption
                parts += [f"<h2>{heading}</h2>", table_html(readable(table, self.unit), _MOST_ROWS)]
                parts.append(
                    f'<p class="aside">{escape(caption.format(**words))}</p>' * bool(caption)
                )
        return parts

    def _methods(self) -> str:
        cited = list(dict.fromkeys(re.findall(r"\[@(\w+)\]", self.methods)))
        text = re.sub(r"\[@(\w+)\]", lambda key: f"[{cited.index(key[1]) + 1}]", self.methods)
        text += f" The analysis was made with pchwidget {__version__}."
        works = "".join(f"<li>{escape(WORKS[key])}</li>" for key in cited)
        return f'<h2>Methods</h2><p>{escape(text)}</p><ol class="aside">{works}</ol>'

    def html(self) -> str:
        """Return the whole page."""
        leading, others = self.leading_notes, self.other_notes
        about = self.about if self.file is None else f"{self.file}: {self.about}"
        first, *further = (image(each, f"Figure: {name}") for name, each in self.figures.items())
        body = [
            f'<h1>{escape(self.title)}</h1><p class="aside">{escape(about)}</p>',
            bullets([*self.sentences, *leading]),
            first,
            *self.table_markup(),
            *further,
            "<h2>Notes</h2>" * bool(others) + bullets(others),
            self._methods(),
            f"<h2>Code</h2><pre>{escape(self.code)}</pre>" * bool(self.code),
        ]
        head = (
            f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self.title)}</title><style>{_STYLE}</style>"
        )
        lines = ["<!DOCTYPE html>", f'<html lang="en"><head>{head}</head><body>', *body]
        return "\n".join([*lines, "</body></html>", ""])
