"""Event times that come in whole steps, in models that take each time as exact."""

import numpy as np

from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids.event_times import NEAR

_FEW_EVENTS = 30  # with fewer, chance outweighs any rounding
_COARSE = 0.1  # this share of events per step shrinks a log hazard ratio by about 5%


def _whole_step(data: SurvivalData) -> float:
    """Return the step of which the event times are multiples, or 0."""
    lattice = data._event_times.lattice
    return lattice.step if lattice and abs(lattice.offset) < NEAR * lattice.step else 0.0


def between_steps(data: SurvivalData, cuts: Floats) -> Floats:
    """Move candidates half a step on, if cuts at the event times would bias a latent model.

    An event at the very end of its bin makes a high rate look unlikely. That counts against the
    frail or the uncured, and costs the log-likelihood about half a step times the rate per event.
    """
    if not (step := _whole_step(data)):
        return cuts
    counts, masses = data._event_times.values / step, data._event_times.masses
    spread = np.average(np.abs(counts - np.average(counts, weights=masses)), weights=masses)
    if data.n_events / data._event_weight < max(3 * spread, _FEW_EVENTS):
        return cuts
    moved: Floats = np.append(data._start, cuts[cuts > data._start]) + step / 2
    return moved[moved < data._end]


def note_coarse_steps(data: SurvivalData, table: EventTable) -> None:
    """Add a note to the data if so many have the event within a step that ratios are biased."""
    weight, exposed = data._event_weight, table.exposure > 0
    if (
        not data._times_known
        or data.n_events < _FEW_EVENTS * weight
        or not (step := _whole_step(data))
    ):
        return
    events, exposure = table.events[exposed], table.exposure[exposed]
    others = np.maximum(events - weight, 0)  # so that a lone event in a thin bin does not count
    if (events / events.sum()) @ (others / (exposure / step)) >= _COARSE:
        note = (
            f"The event times come in steps of {number(step)}, and a tenth or more of those at "
            "risk have the event within one step. Taking such times as exact pulls hazard ratios "
            f"towards 1. If they were rounded up, subtract {number(step / 2)} from the time of "
            "each event. If they were rounded down, add it."
        )
        data._store(_reading_notes=tuple(dict.fromkeys([*data._reading_notes, note])))
