"""The words and tables of a display."""

from collections.abc import Iterable, Sequence

import ipywidgets as w
import numpy as np
import pandas as pd

from pchwidget._errors import code_of
from pchwidget._wording import number
from pchwidget.drawing.panel import ticks
from pchwidget.io.csv_export import flat
from pchwidget.results.display import table_html
from pchwidget.results.page import readable
from pchwidget.results.report import Report
from pchwidget.widgets.elements import column, styled, text
from pchwidget.widgets.fit_cache import Curve, Display
from pchwidget.widgets.key import group_sample
from pchwidget.widgets.scene import Scene
from pchwidget.widgets.state import Session
from pchwidget.widgets.wording import on_page

_MOST_ROWS = 20


def _verdict(scene: Scene, index: int) -> tuple[str, str]:
    """Return what the test finds, and what it makes of the cuts on display."""
    if not scene.judgements:
        return "Testing for a change…", ""
    judgement, report = scene.judgements[index], scene.display.curves[index].report
    cuts = scene.cuts[index]
    support = "" if cuts is None else judgement.support(report.breaks)
    if len(scene.labels) > 1:  # a line that wraps would push the sliders from under the pointer
        support = f"Supported: {sum(map(bool, cuts.values()))} of {len(cuts)}." if cuts else ""
    return f"{judgement.title}.", support


def headline(scene: Scene) -> str:
    """State what the test finds, and the fit on display, for each group."""
    curves = scene.display.curves
    if scene.display.analysis.group is None:
        title, support = _verdict(scene, 0)
        return (
            f'<div role="status">{text(title, "pch-result", "div")}'
            f"{text(f'{curves[0].report.headline}. {support}', 'pch-verdict', 'div')}</div>"
        )
    return "".join(
        f'<div class="pch-group-result">{group_sample(index)} {text(curve.group.label, tag="b")} '
        f"{text(curve.report.headline + '.')} "
        f"{text(' '.join(_verdict(scene, index)), 'pch-verdict')}</div>"
        for index, curve in enumerate(curves)
    )


def only_supported(scene: Scene) -> bool:
    """Tell whether the cuts on display are the supported ones, or there is none to offer."""
    return all(
        cuts is None or judgement.on_a_trend or np.array_equal(list(cuts), judgement.supported)
        for cuts, judgement in zip(scene.cuts, scene.judgements or (), strict=False)
    )


def _by_group(display: Display, tables: list[pd.DataFrame]) -> pd.DataFrame:
    tables = [flat(table) for table in tables]
    if display.analysis.group is not None:
        for curve, table in zip(display.curves, tables, strict=True):
            table.insert(0, "group", curve.group.label)
    for table in tables:
        table.attrs = {}
    return pd.concat(tables, ignore_index=True)


def segment_table(display: Display) -> pd.DataFrame:
    """Return the segments of all groups."""
    return _by_group(display, [curve.report.hazard_table for curve in display.curves])


def ratio_table(display: Display) -> pd.DataFrame | None:
    """Return the hazard ratios of all groups, if there are covariates."""
    tables = [table for c in display.curves if (table := c.report.effects_table) is not None]
    return _by_group(display, tables) if tables else None


def _markup(names: Iterable[str], rows: Iterable[Sequence[str]]) -> str:
    """Write a table of cells that are HTML already. pandas would be too slow for a slider."""
    head = "".join(f"<th>{name}</th>" for name in names)
    body = "".join(
        f'<tr><td colspan="5"><b>{row[0]}</b></td></tr>'
        if len(row) == 1
        else f"<tr><td>{'</td><td>'.join(row)}</td></tr>"
        for row in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _segment_cells(scene: Scene, index: int) -> dict[str, list[str]]:
    """Return the columns of a group's table: its segments, or a smooth curve at round times."""
    report, factor = scene.display.curves[index].report, scene.unit.factor
    if (rows := report.segment_rows) is None:
        times = ticks(scene.span, 6)
        return {
            "Time": [number(time) for time in times],
            "Rate": [number(factor * rate, 3) for rate in report.hazard.hazard(times).tolist()],
            "Survival": [f"{share:.1%}" for share in report.hazard.survival(times)],
        }
    ends = [*map(number, (report.span[0], *report.breaks[:_MOST_ROWS])), "end"]
    count = min(len(report.breaks) + 1, _MOST_ROWS)
    rates = {
        name: [number(factor * x, 3) for x in each[:count].tolist()] for name, each in rows.items()
    }
    cells = {
        "Segment": [f"{ends[i]} to {ends[i + 1]}" for i in range(count)],
        "Events": [f"{round(events, 1):,.12g}" for events in rows["events"][:count]],
        "Rate": rates["rate"],
    }
    if "lower" in rates:
        limits = zip(rates["rate"], rates["lower"], rates["upper"], strict=True)
        cells["Rate (interval)"] = [f"{x} ({low} to {high})" for x, low, high in limits]
        del cells["Rate"]
    if scene.judgements and (cuts := scene.cuts[index]) is not None and any(scene.cuts):
        places = scene.judgements[index].intervals(report.breaks, count - 1)
        verdicts = (
            f"● {p}" if p else f"○ {scene.judgements[index].doubt(x)}" for x, p in cuts.items()
        )
        cells["Its cut lies in"] = ["", *(f"{number(a)} to {number(b)}" for a, b in places)]
        cells["Test"] = ["", *verdicts][:count]
    return cells


def _group_marks(display: Display) -> list[list[str]]:
    several = display.analysis.group is not None
    curves = enumerate(display.curves)
    return [[f"{group_sample(i)} {text(curve.group.label)}"] * several for i, curve in curves]


def segments_markup(scene: Scene) -> str:
    """Return the table of all groups' segments, with its note."""
    marks, rows = _group_marks(scene.display), list[Sequence[str]]()
    groups = [_segment_cells(scene, index) for index in range(len(marks))]
    for mark, cells in zip(marks, groups, strict=True):
        rows += [*[mark] * bool(mark), *zip(*cells.values(), strict=True)]
    note = f"Rates are events {scene.unit.label}."
    note += " Their 95% intervals assume these cuts." * ("Rate (interval)" in groups[0])
    if any(len(Report(curve.result).breaks) >= _MOST_ROWS for curve in scene.display.curves):
        note += f" Only the first {_MOST_ROWS} segments are listed."
    return _markup(groups[0], rows) + text(note, "pch-muted", "div")


def gist(scene: Scene) -> str:
    """Return the part of the verdict that the table cannot say."""
    alone = scene.judgements and scene.display.analysis.group is None
    sentences = scene.judgements[0].gist if scene.judgements and alone else []
    return text(" ".join(sentences), tag="p") * bool(sentences)


def plain_headline(scene: Scene) -> list[str]:
    """Return the lines of `headline` as text."""
    lines = []
    for index, (label, curve) in enumerate(zip(scene.labels, scene.display.curves, strict=True)):
        title, support = _verdict(scene, index)
        lines += [f"{label}. " * bool(label) + title, f"{curve.report.headline}. {support}".strip()]
    return lines


def _comparison(curve: Curve) -> list[list[str]]:
    return [
        [name, f"{fit.log_likelihood:,.1f}", "" if fit.bic is None else f"{fit.bic:,.1f}"]
        for name, fit in (("Your cuts", curve.result), ("Best fit", curve.searched))
    ]


class Segments:
    """The tables and sentences that are always in view."""

    def __init__(self) -> None:
        self._table, self._scores = (
            styled(w.HTML(), "table", "segments"),
            styled(w.HTML(), "table", "scores"),
        )
        self._ratios, self._words = styled(w.HTML(), "table", "ratios"), styled(w.HTML(), "words")
        self.box = styled(column(self._scores, self._table, self._ratios, self._words), "findings")

    def update(self, scene: Scene) -> None:
        """Show a scene."""
        display = scene.display
        several = display.analysis.group is not None
        marks = _group_marks(display)
        self._table.value = segments_markup(scene)
        scores = (
            [*mark, *row]
            for mark, curve in zip(marks, display.curves, strict=True)
            for row in _comparison(curve)
        )
        names = [*[""] * several, "", "Log-likelihood", "BIC (lower is better)"]
        self._scores.value = "" if display.choice.cuts is None else _markup(names, scores)
        ratios = ratio_table(display)
        self._ratios.value = "" if ratios is None else table_html(readable(ratios, scene.unit), 60)
        self._words.value = gist(scene)


class NotesPanel:
    """The whole verdict of the test, and the notes of the fit."""

    def __init__(self, session: Session) -> None:
        self._session, self.box = session, styled(w.HTML(), "notes")

    def update(self) -> None:
        """Show the fit on display."""
        if (display := self._session.display) is None:
            return
        judgements = self._session.judging.outcome
        notes = [
            f"{curve.group.label}: " * bool(curve.group.label) + " ".join(judgement.sentences)
            for curve, judgement in zip(display.curves, judgements or (), strict=False)
        ]
        notes += dict.fromkeys(
            f"{curve.group.label}: {note}"
            if curve.group.label and code_of(note) == "extended-bic"
            else note
            for curve in display.curves
            for note in curve.result.notes
            if code_of(note) != "support"  # the verdict says it
        )
        self.box.value = "".join(
            text(on_page(note), tag="p") for note in notes or ["This fit has no notes."]
        )
