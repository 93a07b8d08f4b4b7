"""What fits and regressions both tell their reader."""

from pchwidget._errors import ConvergenceWarning, warn
from pchwidget._types import Floats
from pchwidget._wording import counted, listed, number
from pchwidget.data.base import Described
from pchwidget.engine.criteria import CRITERION_NAMES

NOT_CONVERGED = "The iteration did not converge, so the result may be off. Try a wider spacing."
GIVEN_CUTS_NOTE = (
    "The cuts were chosen from the data, and the intervals hold only given those cuts. "
    "bootstrap() allows for the choice."
)


def describe_cuts(cuts: Floats, noun: str = "cut") -> str:
    """Write "no cut" or "2 cuts at 20, 40"."""
    if not len(cuts):
        return f"no {noun}"
    return f"{counted(len(cuts), noun)} at {listed(map(number, cuts), len(cuts), 6)}"


def describe_choice(criterion: str | None, penalty: float | None) -> str:
    """Write " (BIC, penalty 1.23)", or as much of it as applies."""
    parts = [] if criterion is None else [CRITERION_NAMES[criterion]]
    parts += [] if penalty is None else [f"penalty {penalty:.3g}"]
    return f" ({', '.join(parts)})" if parts else ""


def warn_unless(converged: bool) -> None:
    """Report a fit that did not converge."""
    if not converged:
        warn(NOT_CONVERGED, ConvergenceWarning)


def bic_note(extended_bic_cuts: Floats) -> str:
    """Say what the stricter criterion keeps."""
    return (
        f"BIC can invent cuts. The stricter extended BIC keeps {describe_cuts(extended_bic_cuts)}."
    )


def data_notes(data: Described, start: float) -> list[str]:
    """Say what is unusual about the beginning of follow-up."""
    notes = []
    if start > 0:
        notes.append(
            f"Nobody was at risk before {number(start)}. The curves carry the "
            "first rate back to 0, so compare survival only as ratios after that time."
        )
    if (at_zero := data._events_at_zero) > 1:
        notes.append(
            f"{counted(at_zero, 'event')} at time 0 raise the first rate. If times were rounded "
            "down, add half a step to them; if to the nearest step, disregard a cut that closes "
            "the first step."
        )
    return notes
