"""What fits and regressions both tell their reader."""

import math
from typing import NamedTuple

import numpy as np

from pchwidget._checks import MAX_BINS_CALIBRATED
from pchwidget._errors import ConvergenceWarning, Note, warn
from pchwidget._types import Bools, Floats, Indexes
from pchwidget._wording import CALENDAR_YEAR, counted, listed, number
from pchwidget.data.base import Described
from pchwidget.data.event_table import EventTable
from pchwidget.engine.calibration import Calibration
from pchwidget.engine.criteria import CRITERION_NAMES

NOT_CONVERGED = Note(
    "The iteration did not converge, so the result may be off. Try a wider spacing.",
    "not-converged",
)
GIVEN_CUTS_NOTE = Note(
    "The cuts were chosen from the data, and the intervals hold only given those cuts. "
    "bootstrap() allows for the choice.",
    "given-cuts",
)
_TEST = "A test that allows for the search"


def describe_cuts(cuts: Floats, noun: str = "cut") -> str:
    """Write "no cut" or "2 cuts at 20, 40"."""
    if not len(cuts):
        return f"no {noun}"
    return f"{counted(len(cuts), noun)} at {listed(map(number, cuts), len(cuts), 6)}"


def describe_choice(criterion: str | None, penalty: float | None) -> str:
    """Write " (BIC, penalty 1.23)", or as much of it as applies."""
    parts = [] if criterion is None else [CRITERION_NAMES[criterion].removeprefix("the ")]
    parts += [] if penalty is None else [f"penalty {penalty:.3g}"]
    return f" ({', '.join(parts)})" if parts else ""


def warn_unless(converged: bool) -> None:
    """Report a fit that did not converge."""
    if not converged:
        warn(NOT_CONVERGED, ConvergenceWarning)


def bic_note(extended_bic_cuts: Floats) -> Note:
    """Say what the stricter criterion keeps."""
    kept = describe_cuts(extended_bic_cuts)
    return Note(f"BIC can invent cuts. The stricter extended BIC keeps {kept}.", "extended-bic")


def describe_p(p: float, least: float) -> str:
    """Write a simulated p-value, which cannot be below `least`."""
    return f"p ≤ {least:.2g}" if p <= least * 1.0001 else f"p = {p:.2g}"


def matched_cuts(cuts: Floats, found: Floats, lower: Floats, upper: Floats) -> Indexes:
    """Return, for each supported cut, the nearest of `cuts` in its interval; or -1 for none."""
    if not len(cuts):
        return np.full(len(found), -1)
    nearest = np.abs(cuts - found[:, None]).argmin(axis=1)
    return np.where((lower <= cuts[nearest]) & (cuts[nearest] <= upper), nearest, -1)


def describe_support(cuts: Floats, found: Floats, matches: Indexes) -> str:
    """Write "supports this cut", "supports only 1 cut at 20", and the like."""
    supported = cuts[np.unique(matches[matches >= 0])]
    if not len(cuts):
        return f"finds {describe_cuts(found)}"
    if len(cuts) == 1:
        verdict = "supports this cut" if len(supported) else "does not support this cut"
    elif len(supported) in (0, len(cuts)):
        verdict = f"supports {'all' if len(supported) else 'none'} of these cuts"
    else:
        verdict = f"supports only {describe_cuts(supported)}"
    missed = found[matches < 0]
    return verdict + f", but finds {describe_cuts(missed)}" * bool(len(missed))


class Support(NamedTuple):
    """What a test makes of some cuts: a sentence, and the cuts that it does not bear out."""

    note: str
    doubts: Floats

    @classmethod
    def of(cls, cuts: Floats, test: Calibration) -> "Support":
        """Compare the cuts with those of a test."""
        found, p = test.table.cuts[test.cuts], describe_p(test.p_value, test.least_p)
        matches = matched_cuts(cuts, found, *test.cut_limits())
        said = f"{describe_support(cuts, found, matches)} ({p} against a constant hazard)"
        return cls(f"{_TEST} {said}. See assess().", np.delete(cuts, matches[matches >= 0]))

    @classmethod
    def among(cls, cuts: Floats, kept: Floats, noun: str = "cut") -> "Support":
        """Compare the cuts with those that the calibrated price keeps on the same path."""
        matches = matched_cuts(cuts, kept, kept - np.inf, kept + np.inf)
        said = describe_support(cuts, kept, matches).replace("cut", noun)
        return cls(f"{_TEST} {said}. See assess().", np.delete(cuts, matches[matches >= 0]))


def support_of(cuts: Floats, table: EventTable, data: Described) -> Support:
    """Test some cuts on a table, if its grid allows that."""
    if len(table.events) > MAX_BINS_CALIBRATED:
        note = "The grid is too fine to test these cuts. assess() does that on a coarser one."
        return Support(note, cuts[:0])
    return Support.of(cuts, Calibration(table, data, 0.05, 0))


def calibration_notes(data: Described) -> list[str]:
    """Say where the calibrated test does not take the events as they are."""
    untested = (
        f"The test leaves out {counted(data._events_at_zero, 'event')} at time 0, for lack of "
        "any time at risk. The rates include them. To test them too, give them a time above 0."
    )
    return [Note(untested, "untested-at-zero")] * bool(data._events_at_zero)


def weight_notes(data: Described) -> list[str]:
    """Say how much evidence sampling weights are taken to hold."""
    weighted = (
        f"The weights are taken as sampling weights, not as counts of subjects: "
        f"{number(data._event_weight, 3)} weighted events count as one in the choice of cuts, the "
        "tests and the intervals, which are then approximate. Only whole numbers can be counts."
    )
    return [Note(weighted, "sampling-weights")] * (not math.isclose(data._event_weight, 1))


def data_notes(data: Described, start: float) -> list[str]:
    """Say how the data were read, and what is unusual about the beginning of follow-up."""
    late = (
        f"Nobody was at risk before {number(start)}. The curves carry the "
        "first rate back to 0, so compare survival only as ratios after that time."
    )
    at_zero = (
        f"{counted(data._events_at_zero, 'event')} at time 0 raise the first rate. If times were "
        "rounded down, add half a step to them; if to the nearest step, disregard a cut that "
        "closes the first step."
    )
    return [
        *data._notes,
        *(() if data._counted else weight_notes(data)),
        *[Note(late, "late-start")] * bool(start > 0 and data._time_label != CALENDAR_YEAR),
        *[Note(at_zero, "events-at-zero")] * bool(data._events_at_zero > 1),
    ]


def unidentified_notes(cuts: Floats, undetermined: Bools, remedy: str) -> list[str]:
    """Name the segments whose rates the data leave open, if there are any."""
    edges = [number(edge) for edge in (0, *cuts, np.inf)]
    segments = ", ".join(f"({edges[i]}, {edges[i + 1]}]" for i in np.flatnonzero(undetermined))
    message = f"The data cannot identify the rates in {segments}: other values fit just as well."
    return [f"{message} {remedy}"] if segments else []
