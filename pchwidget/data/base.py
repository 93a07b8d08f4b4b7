"""What a result may ask of its data without looking at a record."""

from pchwidget._frozen import Frozen
from pchwidget._types import Line
from pchwidget._wording import counted


class Described(Frozen):
    """The base of all kinds of data."""

    _time_label = "Time"
    _exact_times = True  # whether each event is known to lie in one bin

    @property
    def _events_at_zero(self) -> float:
        return 0.0

    @property
    def _survival_outline(self) -> Line | None:
        """Kaplan–Meier at the resolution of a picture: the ends of its steps, and their heights."""
        return None

    def _headline(self) -> str:
        raise NotImplementedError


class Counted(Described):
    """Data with a known number of subjects."""

    n: float
    n_events: float

    def _headline(self) -> str:
        return f"{counted(self.n, 'subject')}, {counted(self.n_events, 'event')}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"
