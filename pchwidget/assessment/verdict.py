"""An assessment in plain sentences."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pchwidget._types import Floats
from pchwidget._wording import counted, in_a_row, interval, last_digit, number
from pchwidget.assessment.evidence import Evidence, ratios
from pchwidget.drawing.units import RateUnit
from pchwidget.results.bands import Bands
from pchwidget.results.fit import Fit
from pchwidget.results.notes import describe_p
from pchwidget.results.observed import poisson_limits

MOST_SPELLED_OUT, MOST_SENTENCES = 5, 6
_SHAPES = {
    "steps": "It changes by jumps: steps fit clearly better than a gradual trend.",
    "gradual": "It changes gradually: a trend fits clearly better than steps.",
    "unclear": "The data cannot tell whether it changes by jumps or gradually.",
}
_NO_SHAPE = "With times known only to lie in intervals, jumps are not told from a gradual change."


def _change(ratio: float) -> str:
    if ratio in (0, math.inf):
        return "rises from 0" if ratio else "falls to 0"
    if ratio >= 1.99 or ratio < 0.1:
        return f"{'rises' if ratio > 1 else 'falls'} {number(max(ratio, 1 / ratio), 2)}-fold"
    return f"{'rises' if ratio > 1 else 'falls'} by {number(100 * abs(ratio - 1), 2)}%"


def _course(rises: Iterable[bool]) -> str:
    runs = ["rises" if up else "falls" for up, _ in itertools.groupby(rises)]
    return ", then ".join(runs) if len(runs) < 4 else "rises and falls several times"


class Verdict(NamedTuple):
    """Words for the findings."""

    fit: Fit
    evidence: Evidence
    shape: str
    band: Bands
    jumps: Floats  # rows of cut, lower, upper, ratio and p, as are those of `marked`
    unit: RateUnit

    @property
    def marked(self) -> Floats:
        """The times that the verdict names: the jumps on a trend, or else the supported cuts."""
        return self.jumps if self.shape == "mixed" else self.evidence.rows(self.fit)

    def _time(self, t: float) -> str:
        return self.unit.time(t)

    def _duration(self, t: float) -> str:
        return counted(float(f"{t:.4g}"), self.unit.own or "time unit").removeprefix("1 ")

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
        }.get(self.shape) or self._mixed_title()
        if self.shape == "constant" and self.evidence.period:
            finding += f", apart from bunches every {self._duration(self.evidence.period)}"
        elif self.shape == "constant" and self.evidence.scatter:
            finding += ", apart from scatter"
        return f"{finding} ({self._p(self.evidence.p_value)})"

    def _mixed_title(self) -> str:
        spikes = sum(len(group) == 2 for group in self._groups(spikes=True))
        counts = {"spike": spikes, "jump": len(self.jumps) - 2 * spikes}
        parts = (f"a {noun}" if n == 1 else counted(n, noun) for noun, n in counts.items() if n)
        course = self.evidence.course
        trend = "gradual" if len(course) != 1 else "rising" if course[0] else "falling"
        return f"the hazard has {in_a_row(parts)} on a {trend} trend"

    def _whether(self) -> str:
        if self.evidence.detectable is None:
            return "No change can be tested: that takes events, and at least one candidate cut."
        p = f"({self._p(self.evidence.p_value)}, allowing for the search for cuts)"
        if self.shape != "constant":
            return f"The hazard is not constant {p}."
        across = "From one period to the next, the" if self.evidence.period else "The"
        return f"{across} data are consistent with a constant hazard {p}."

    def _disturbances(self) -> list[str]:
        """Name the period and the scatter, if there are any."""
        period, scatter, said = self.evidence.period, self.evidence.scatter, []
        if period:
            said.append(
                f"Events bunch every {self._duration(period)}, as they do with renewals, seasons, "
                "scheduled visits or rounded times, so the hazard is judged across whole periods."
            )
        if scatter:
            said.append(
                f"The rate scatters by about {number(100 * scatter, 2)}% from bin to bin, beyond "
                "what chance explains, and the tests and intervals allow for that."
            )
        return said

    def _how(self) -> str:
        if not self.fit.data._exact_times:
            return _NO_SHAPE
        if self.shape == "mixed":
            course = _course(self.evidence.course) or "changes gradually"
            return f"It jumps in a way that no smooth trend explains, and otherwise it {course}."
        if self.shape == "unclear" and 0 < len(self.jumps) <= MOST_SPELLED_OUT:
            return (
                f"It jumps at {in_a_row(map(self._time, self.jumps[:, 0]))}, but the data cannot "
                "tell whether its other changes are jumps or gradual."
            )
        return _SHAPES[self.shape]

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

    def _groups(self, *, spikes: bool) -> list[Floats]:
        """Return the marked times one by one; with `spikes`, a rise and its early fall together."""
        rows, (start, end), groups = self.marked, self.fit._span, []
        while len(rows):
            brief = len(rows) > 1 and rows[1, 0] - rows[0, 0] < (end - start) / 5
            size = 1 + int(spikes and brief and rows[0, 3] > 1 > rows[1, 3])
            groups.append(rows[:size])
            rows = rows[size:]
        return groups

    def _place(self, cut: float, lower: float, upper: float) -> str:
        """Write a time and its interval, with no more decimals than the interval bears."""
        unit = last_digit(lower, upper)
        return f"{self._time(round(cut / unit) * unit)} (95% interval {interval(lower, upper)})"

    def _spelled_out(self, group: Floats) -> str:
        places = [self._place(*row) for row in group[:, :3].tolist()]
        changes, p = [_change(ratio) for ratio in group[:, 3].tolist()], self._p(group[:, 4].max())
        if len(group) == 1:
            return f"At {places[0]} it {changes[0]} ({p})."
        return f"A spike lasts from {' to '.join(places)}: it {', then '.join(changes)} ({p})."

    @property
    def spelled_out(self) -> list[str]:
        """A sentence for each marked time or spike; none if the verdict has no room for them."""
        room = MOST_SENTENCES - 3 - len(self._disturbances())
        groups = self._groups(spikes=self.shape == "mixed" or len(self.marked) > room)
        return list(map(self._spelled_out, groups)) if len(groups) <= room else []

    def _where(self) -> list[str]:
        if self.shape == "gradual":
            course = _course((ratios(self.fit.rates) > 1).tolist())
            if len(self._disturbances()) > 1:
                return [f"It {course}, and no cut marks a special time."]
            return [f"It {course}. Steps only approximate this, so no cut marks a special time."]
        if len(rows := self.marked) > MOST_SPELLED_OUT and not self.spelled_out:
            noun = "jump" if self.shape == "mixed" else "cut"
            return [f"The test supports {counted(len(rows), noun)}, which the table lists."]
        changes = (f"{_change(row[3])} at {self._time(row[0])}" for row in rows.tolist())
        return self.spelled_out or [f"It {in_a_row(changes)}."]

    def _lowest_and_highest(self) -> list[float]:
        """Return a time well within the stretch of the lowest rate, and one for the highest."""
        fit = self.fit
        if self.shape == "mixed":
            ends = np.r_[fit._span[0], self.jumps[:, 0], fit._span[1]]
            inner = ends[:-1, None] + np.diff(ends)[:, None] * [0.15, 0.5, 0.85]
            digits = np.repeat(-np.floor(np.log10(np.diff(ends) / 8)).astype(int), 3)
            times = np.array(list(map(round, inner.ravel().tolist(), digits.tolist())))
            rates, lower, upper = self.band.hazard(times).to_numpy().T
            if (known := upper < 2 * lower).sum() > 1:
                times, rates = times[known], rates[known]
        else:
            ends, passed = np.append(fit.grid, fit._span[1]), np.cumsum(fit._binned.exposure)
            at_risk, rates = fit._binned._merged(np.isin(fit.grid, fit.cuts)).exposure, fit.rates
            halves = np.searchsorted(passed, np.cumsum(at_risk) - at_risk / 2)
            times = ends[np.minimum(halves, len(ends) - 1)]
        return [float(times[i]) for i in sorted({int(rates.argmin()), int(rates.argmax())})]

    def _level(self) -> str:
        fit, own, factor = self.fit, self.unit.own, self.unit.factor
        plain = self.unit[:2] == (1, own)
        per = (
            f"events per {own or 'unit of time'} at risk" if plain else f"events {self.unit.label}"
        )
        if not len(fit.cuts):
            events, exposure = fit._effective_sums
            weight = fit._inflation if np.any(fit._inflation != 1) else fit.data._event_weight
            limits = poisson_limits(events / weight, exposure / weight, 0.95)
            lower, upper = (number(factor * float(each[0]), 3) for each in limits)
            return (
                f"The overall rate is {number(factor * fit.rates[0], 3)} {per} "
                f"(95% interval {lower} to {upper})."
            )
        parts = []
        for time in self._lowest_and_highest():
            band = (factor * self.band.hazard(time).iloc[0]).tolist()
            digits = next((k for k in range(2, 6) if len({number(x, k) for x in band}) == 3), 2)
            rate, lower, upper = (number(each, digits) for each in band)
            size = f"below {upper}" if lower == "0" else f"about {rate} ({lower} to {upper})"
            parts.append(f"{size} at {self._time(time)}")
        return f"By the 95% band, it is {', and '.join(parts)}, in {per}."

    @property
    def sentences(self) -> list[str]:
        """Whether the hazard changes, how, where, and how high it is."""
        middle = self._missed() if self.shape == "constant" else [self._how(), *self._where()]
        return [self._whether(), *middle, *self._disturbances(), self._level()]

    @property
    def gist(self) -> list[str]:
        """The sentences that no table of cuts can stand in for."""
        if self.shape in ("steps", "unclear"):
            return [self._whether(), self._how(), *self._disturbances()]
        return self.sentences[:-1]
