"""An assessment in plain sentences."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats
from pchwidget._wording import counted, number
from pchwidget.assessment.evidence import Evidence
from pchwidget.drawing.units import unit_in
from pchwidget.results.bands import Bands
from pchwidget.results.fit import Fit
from pchwidget.results.notes import describe_p
from pchwidget.results.observed import poisson_limits

MOST_SPELLED_OUT = 5
_SHAPES = {
    "steps": "It changes by jumps: steps fit clearly better than a gradual trend.",
    "gradual": "It changes gradually: a trend fits clearly better than steps.",
    "unclear": "The data cannot tell whether it changes by jumps or gradually.",
}
_NO_SHAPE = "With times known only to lie in intervals, jumps are not told from a gradual change."


def ratios(rates: Floats) -> Floats:
    """Return each rate over the one before; infinity after a rate of 0."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        return rates[1:] / rates[:-1]


def _change(ratio: float) -> str:
    if ratio in (0, math.inf):
        return "rises from 0" if ratio else "falls to 0"
    if ratio >= 1.99 or ratio < 0.1:
        return f"{'rises' if ratio > 1 else 'falls'} {number(max(ratio, 1 / ratio), 2)}-fold"
    return f"{'rises' if ratio > 1 else 'falls'} by {number(100 * abs(ratio - 1), 2)}%"


class Verdict(NamedTuple):
    """Words for the findings."""

    fit: Fit
    evidence: Evidence
    shape: str
    band: Bands

    @property
    def _unit(self) -> str | None:
        return unit_in(self.fit.data._time_label)

    def _time(self, t: float) -> str:
        return counted(t, self._unit) if self._unit else f"time {number(t)}"

    def _p(self, p: float) -> str:
        return describe_p(p, self.evidence.least_p)

    @property
    def title(self) -> str:
        """The finding in a few words."""
        if self.evidence.detectable is None:
            return "too few events to test for a change"
        finding = {
            "constant": "no evidence that the hazard changes",
            "steps": "the hazard changes by jumps",
            "gradual": "the hazard changes gradually",
            "unclear": "the hazard changes",
        }[self.shape]
        return f"{finding} ({self._p(self.evidence.p_value)})"

    def _whether(self) -> str:
        if self.evidence.detectable is None:
            return "No change can be tested: that takes events, and at least one candidate cut."
        p = f"({self._p(self.evidence.p_value)}, allowing for the search for cuts)"
        if self.shape == "constant":
            return f"The data are consistent with a constant hazard {p}."
        return f"The hazard is not constant {p}."

    def _missed(self) -> list[str]:
        if self.evidence.detectable is None:
            return []
        time, factor = self.evidence.detectable
        if factor > 100:
            return ["With so few events, even a change of a hundredfold could have been missed."]
        size = f"by a factor of {number(factor, 2 if factor > 1.5 else 3)}"
        size = size if factor > 1.1 else f"of {100 * (factor - 1):.2g}%"
        return [
            f"The test would find a change {size} at {self._time(time)} four times in five. A "
            "smaller change, or one nearer to either end, could well have been missed."
        ]

    def _where(self) -> list[str]:
        cuts, evidence, changes = self.fit.cuts, self.evidence, ratios(self.fit.rates)
        if self.shape == "gradual":
            runs = ["rises" if up else "falls" for up, _ in itertools.groupby(changes > 1)]
            course = ", then ".join(runs) if len(runs) < 4 else "rises and falls several times"
            return [f"It {course}. Steps only approximate this, so no cut marks a special time."]
        if len(cuts) > MOST_SPELLED_OUT:
            return [f"The test supports {counted(len(cuts), 'cut')}, which the table lists."]
        return [
            f"At {self._time(cut)} (95% interval {number(lower)} to {number(upper)}) it "
            f"{_change(float(ratio))} ({self._p(p)})."
            for cut, lower, upper, ratio, p in zip(
                cuts, evidence.lower, evidence.upper, changes, evidence.cut_p, strict=True
            )
        ]

    def _level(self) -> str:
        fit, per = self.fit, f"events per {self._unit or 'unit of time'} at risk"
        if not len(fit.cuts):
            (events, exposure), weight = fit._telling, fit.data._event_weight
            limits = poisson_limits(events / weight, exposure / weight, 0.95)
            lower, upper = (number(float(each[0]), 3) for each in limits)
            return (
                f"The overall rate is {number(fit.rates[0], 3)} {per} "
                f"(95% interval {lower} to {upper})."
            )
        ends, passed = np.append(fit.grid, fit._span[1]), np.cumsum(fit._binned.exposure)
        at_risk = fit._binned._merged(np.isin(fit.grid, fit.cuts)).exposure
        halves = np.cumsum(at_risk) - at_risk / 2
        parts = []
        for segment in sorted({int(fit.rates.argmin()), int(fit.rates.argmax())}):
            time = float(ends[min(np.searchsorted(passed, halves[segment]), len(ends) - 1)])
            band = self.band.hazard(time).iloc[0].tolist()
            digits = next((k for k in range(2, 6) if len({number(x, k) for x in band}) == 3), 2)
            rate, lower, upper = (number(each, digits) for each in band)
            size = f"below {upper}" if lower == "0" else f"about {rate} ({lower} to {upper})"
            parts.append(f"{size} at {self._time(time)}")
        return f"By the 95% band, it is {', and '.join(parts)}, in {per}."

    @property
    def sentences(self) -> list[str]:
        """Whether the hazard changes, how, where, and how high it is."""
        if self.shape == "constant":
            return [self._whether(), *self._missed(), self._level()]
        how = _SHAPES[self.shape] if self.fit.data._exact_times else _NO_SHAPE
        return [self._whether(), how, *self._where(), self._level()]
