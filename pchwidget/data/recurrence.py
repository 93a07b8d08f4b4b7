"""Subjects who have several events, which then tell less than as many independent ones."""

import numpy as np

from pchwidget._types import Floats, Indexes
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.grids.spans import Spans

_MOST_SEGMENTS = 200  # shorter ones seldom hold two events of one subject


def recurs(data: SurvivalData, subject: Indexes | None) -> bool:
    """Tell whether some subject has more than one event."""
    return subject is not None and bool(np.bincount(subject, data.event).max() > 1)


def count_inflation(data: Described, segments: EventTable) -> Floats | float:
    """Return the variance of each segment's events over their number, but no less than usual."""
    if not (
        isinstance(data, SurvivalData)
        and data._subject is not None
        and len(segments.events) <= _MOST_SEGMENTS
        and recurs(data, data._subject)
    ):
        return data._event_weight
    spans = Spans.between(data.entry, data.time, segments.cuts, data._tolerance)
    multiples = np.ones(data._subject.max() + 1)
    if data.weights is not None:
        multiples[data._subject] = data.weights ** (2 if data._sampled else 1)
    variances = [
        multiples @ np.bincount(data._subject, own - rate * spans.length_in(index)) ** 2
        for index, rate in enumerate(segments.events / segments.exposure)
        for own in [data.event & (spans.last == index)]
    ]
    return np.maximum(np.array(variances) / np.maximum(segments.events, 1e-300), data._event_weight)
