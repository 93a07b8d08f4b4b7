"""The posterior over all segmentations of a table, and over their rates."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pchwidget._checks import seed_sequence
from pchwidget._ext.averaging import Posterior
from pchwidget._types import Floats
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.grids.sums import exposed_cuts
from pchwidget.results.bands import About, Bands
from pchwidget.results.report import Fitted

_MOST_BINS = 1000


@dataclass(frozen=True)
class Prior:
    """Gamma rates and independent cuts, in a time unit that makes the pooled rate 1."""

    shape: float
    mean: float
    cuts: float
    weight: float = 1.0  # how many weighted events count as one

    def _odds(self, table: EventTable) -> float:
        return self.cuts / len(table.events)

    def _posterior(self, table: EventTable) -> tuple[Posterior, Floats, float]:
        pooled = float(table.events.sum() / table.exposure.sum())
        events, exposure = table.events / self.weight, table.exposure * pooled / self.weight
        log_odds = math.log(self._odds(table))
        kernel = Posterior(events, exposure, self.shape, self.shape / self.mean, log_odds)
        return kernel, exposure, pooled

    def average(self, table: EventTable) -> tuple[Floats, Floats]:
        """Return the mean rate of each bin and the probability of each cut."""
        rates, opens = np.zeros(len(table.events)), np.zeros(len(table.events) + 1)
        if not table.events.any():
            return rates, opens[1:-1] + self._odds(table) / (1 + self._odds(table))
        kernel, _, pooled = self._posterior(table)
        kernel.mean(rates, opens)
        return rates * pooled, np.minimum(opens[1:-1], 1)

    def draw(self, table: EventTable, rng: Generator, count: int, floor: float = 0) -> Floats:
        """Draw a segmentation and then its rates, `count` times.

        A segment without events gets the rate 0 when it draws fewer expected events than `floor`.
        """
        shape = (count, len(table.events))
        if not table.events.any():
            return np.zeros(shape)
        kernel, exposure, pooled = self._posterior(table)
        closes = np.zeros(shape, np.uint8)
        kernel.draw(rng.random(shape), closes)
        starts = np.concatenate(([0], np.flatnonzero(closes) + 1))
        events = np.add.reduceat(np.tile(table.events / self.weight, count), starts[:-1])
        times = np.add.reduceat(np.tile(exposure, count), starts[:-1])
        expected = rng.standard_gamma(self.shape + events)
        expected[(events == 0) & (expected < floor)] = 0
        rates = expected / (self.shape / self.mean + times)
        return np.repeat(rates * pooled, np.diff(starts)).reshape(shape)


def as_counts(table: EventTable, data: Described) -> EventTable:
    """Return a table whose events tell as much as independent ones would."""
    weight = data._event_weight
    return table._of(table.cuts, table.events / weight, table.exposure / weight, None, table._span)


def posterior_hazards(result: Fitted, count: int, seed: int | None) -> Bands:
    """Draw step hazards for the data of a fit: with cuts anywhere, unless its own were given."""
    table, rng = as_counts(result._binned, result._data), np.random.default_rng(seed_sequence(seed))
    if result.method == "fixed":
        rates = rng.standard_gamma(table.events + 0.5, (count, len(table.events))) / table.exposure
        note = "The hazards are posterior draws of the rates between the given cuts."
    else:
        table = table._merged(exposed_cuts(table.exposure))
        stride = len(table.cuts) // _MOST_BINS + 1
        table = table.coarsen(table.cuts[stride - 1 :: stride])
        rates = Prior(0.5, 2, 3).draw(table, rng, count)
        note = "The hazards are posterior draws over all numbers and places of cuts."
    return Bands._of(
        table.cuts, rates, About("posterior draw", [note], result._span, result._data._time_label)
    )
