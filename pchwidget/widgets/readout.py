"""The numbers under the pointer."""

import math

import numpy as np

from pchwidget._wording import number
from pchwidget.widgets.elements import text
from pchwidget.widgets.key import group_sample
from pchwidget.widgets.scene import Scene


def _limits(scene: Scene, index: int, kind: str, time: float) -> tuple[float, ...]:
    if scene.bands and scene.resampled(kind):
        return tuple(getattr(scene.bands[index], kind)(time).iloc[0, 1:])
    return scene.judgements[index].limits(kind, time) if scene.judgements else ()


def _cells(scene: Scene, index: int, time: float) -> list[str]:
    report = scene.display.curves[index].report
    if not report.span[0] <= time <= report.span[1]:
        return ["not observed", "", ""]
    cells = []
    for kind, factor, sign in (("hazard", scene.unit.factor, ""), ("survival", 100, "%")):
        values = getattr(report.hazard, kind)(time), *_limits(scene, index, kind, time)
        value, *limits = (number(factor * float(each), 3) for each in values)
        cells.append(value + sign + f" ({' to '.join(limits)})" * bool(limits))
    at_risk = report.at_risk(np.array([time]))
    return [*cells, "" if at_risk is None else f"{round(at_risk[0], 1):,.10g}"]


def readout(scene: Scene, time: float) -> str:
    """Tabulate each group's rate, survival and number at risk, at a round time nearby."""
    start, end = scene.span
    time = min(max(round(time, 2 - math.floor(math.log10(end - start))), start), end)
    rows = [_cells(scene, index, time) for index in range(len(scene.labels))]
    names = [f"Rate {scene.unit.label}", "Survival", "At risk" * any(row[2] for row in rows)]
    body = "".join(
        f"<tr><td>{group_sample(index)}</td>{''.join(text(cell, tag='td') for cell in row)}</tr>"
        for index, row in enumerate(rows)
    )
    title = text(f"{scene.display.curves[0].report.time_label}: {number(time, 10)}", tag="b")
    head = "".join(text(name, tag="th") for name in ("", *names))
    return f"{title}<table><tr>{head}</tr>{body}</table>"
