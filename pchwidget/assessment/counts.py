"""The table that an assessment judges, and the ways in which its records can be read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pchwidget._types import Floats
from pchwidget._wording import counted, number
from pchwidget.data.bunching import Bunching
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.calibration import Calibration, best_cuts
from pchwidget.grids.sums import exposed_cuts, per_bin

_ROUNDED = (
    "The times come in steps of {step}, and some changes of the hazard go away if {reading}. "
    "Those are not reported, and the time at risk is spread over the bins in that way."
)
_BY_PHASE = "Within each period, time at risk counts for more where the events bunch."
_BLURRED = (
    "Moving events to a bunch can shift a period's rate by a few per cent. So the tests and "
    "intervals claim no more precision than {count} would give."
)
# That shift is a small part of the hazard over one period. With this, it seldom makes a cut.
_BLUR = 16


def without_gaps(table: EventTable) -> EventTable:
    """Join each bin in which nobody is at risk to the one before."""
    return table if table.exposure.all() else table._merged(exposed_cuts(table.exposure))


@dataclass(frozen=True)
class Counts:
    """Events and exposure on a grid. Some bins may have nobody at risk."""

    data: SurvivalData | EventTable
    recorded: EventTable
    factors: Floats | float = 1.0  # by which a reading multiplies each bin's exposure
    inflation: Floats | float = 1.0  # of each bin's variance, by scatter or bunching
    notes: tuple[str, ...] = ()  # on the reading

    @property
    def scattered(self) -> bool:
        """Whether the events vary more than chance allows."""
        return isinstance(self.inflation, np.ndarray)

    def _with(self, events: Floats, exposure: Floats) -> EventTable:
        table = self.recorded
        return table._of(table.cuts, events, exposure, table.n, table._span)

    @cached_property
    def table(self) -> EventTable:
        """The sums, as they are read."""
        return self._with(self.recorded.events, self.recorded.exposure * self.factors)

    @property
    def shown(self) -> SurvivalData | EventTable:
        """The data as a result should hold them."""
        return self.data._for_results(self.table)

    @cached_property
    def dispersion(self) -> Floats:
        """How many events in each bin tell as much as one independent event."""
        weights = np.full(len(self.recorded.events), self.data._event_weight)
        return np.asarray(weights * self.inflation, np.float64)

    @cached_property
    def independent(self) -> EventTable:
        """A table without gaps, whose events tell as much as independent ones would."""
        sums = self.table.events / self.dispersion, self.table.exposure / self.dispersion
        table = without_gaps(self._with(*sums))
        table._store(_events_at_zero=self.data._events_at_zero / self.dispersion[0])
        return table

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """The first and last time at risk in each bin of `independent`."""
        edges = np.clip(np.r_[0, self.recorded.cuts, np.inf], *self.recorded._drawn_span)
        at_risk = self.recorded.exposure > 0
        return edges[:-1][at_risk], edges[1:][at_risk]

    def test(self, alpha: float, seed: int) -> Calibration:
        """Return the test against a constant hazard."""
        return Calibration(self.independent, self.independent, alpha, seed)

    def read_as(self, exposure: Floats, note: str) -> "Counts":
        """Spread the same total time at risk over the bins as some other exposure is."""
        known = self.recorded.exposure
        factors = np.divide(exposure, known, out=np.ones(len(known)), where=known > 0)
        factors *= known.sum() / exposure.sum()
        return replace(self, factors=factors, notes=(*self.notes, note))

    def inflated(self, inflation: Floats) -> "Counts":
        """Allow for more variance in each bin of `independent`."""
        inflation = per_bin(inflation, exposed_cuts(self.recorded.exposure))
        return replace(self, inflation=self.inflation * inflation)

    def divided(self, cuts: Floats) -> "Counts":
        """Return the counts with further cuts. Only records can have any that are new."""
        cuts = np.union1d(self.recorded.cuts, cuts)
        if len(cuts) == len(self.recorded.cuts):
            return self
        assert isinstance(self.data, SurvivalData)
        parent = np.searchsorted(self.recorded.cuts, np.append(cuts, np.inf))
        factors, inflation = (
            each[parent] if isinstance(each, np.ndarray) else each
            for each in (self.factors, self.inflation)
        )
        return Counts(self.data, self.data.tabulate(cuts), factors, inflation, self.notes)


def of_rounded_censoring(counts: Counts) -> Iterator[Counts]:
    """Yield the readings of censored times that the steps of the event times leave open."""
    data = counts.data
    if not isinstance(data, SurvivalData) or (lattice := data._event_times.lattice) is None:
        return
    censored, step = np.flatnonzero(~data.event), lattice.step
    time, earliest = data.time[censored], 0 if data.entry is None else data.entry[censored]
    steps = (time - lattice.offset) / step
    on_step = np.abs(steps - np.rint(steps)) < (1e-6 if lattice.exact else 0.1)
    halved = "the censored were at risk for only half of their last step"
    for lost, reading in (
        (0.5 * on_step, halved),
        (0.5 * (on_step & (time < data._end)), f"{halved}, unless it was the last of all"),
        (steps % 1 * ~on_step, "a step that censoring cut short does not count"),
    ):
        if lost.any():
            shortened = data.time.copy()
            shortened[censored] = np.maximum(time - lost * step, earliest)
            exposure = data._exposure(shortened, counts.recorded.cuts)
            # Time that only the censored had, such as a last part of a step, keeps a trace.
            exposure = np.maximum(exposure, 1e-6 * counts.recorded.exposure)
            yield counts.read_as(exposure, _ROUNDED.format(step=number(step), reading=reading))


def across_periods(counts: Counts, bunching: Bunching, *, on_grid: bool) -> Iterator[Counts]:
    """Yield tables whose bins span the period.

    A bunch may hold the events since the last one, as a scan does, or those around it, as a heap
    of recalled times does. So the bins end just after the bunches, or halfway between them.
    """
    data, table, cycle = counts.data, counts.recorded, bunching.cycle
    events = float(table.events.sum())
    periods = float(table.exposure.sum()) / bunching.period / events  # at risk, for each event
    most = (_BLUR * min(max(periods, 1), 1e9)) ** 2
    blur = events / data._event_weight / most
    phases = [cycle.end, cycle.middle + cycle.length / 2]
    for phase in [0.0] * isinstance(data, EventTable) + phases:
        cuts = bunching.spanning(table.cuts, phase, table._drawn_span[1])
        if on_grid or isinstance(data, EventTable):
            kept = np.zeros(len(table.cuts), dtype=bool)
            kept[np.searchsorted(table.cuts[:-1] / 2 + table.cuts[1:] / 2, cuts)] = True
            plain = Counts(data, table._merged(kept))
        else:
            plain = Counts(data, data.tabulate(cuts))
        if blur > 1:
            plain = replace(plain, inflation=np.full(len(plain.recorded.events), blur))
            plain = replace(plain, notes=(_BLURRED.format(count=counted(round(most), "event")),))
        yield plain
        for pattern in bunching.patterns():
            weights = bunching.mean_by_bin(pattern, plain.recorded.cuts)
            yield plain.read_as(plain.recorded.exposure * weights, _BY_PHASE)


def calmest(first: Counts, others: Iterator[Counts], alpha: float, seed: int) -> Counts:
    """Return the reading with the fewest cuts, since a cut must stand however the data are read."""
    test = first.test(alpha, seed)
    best, fewest = first, len(test.cuts)
    while fewest and (other := next(others, None)) is not None:
        rival = other.test(alpha, seed)
        # The discount keeps a cut that only just pays its price from deciding among the readings.
        full, discounted = (
            len(best_cuts(rival.events, rival.exposure, share * test.price).cuts)
            for share in (1, 0.7)
        )
        if not full or discounted < fewest:
            best, fewest = other, min(full, discounted)
    return best
