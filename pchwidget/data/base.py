"""What a result may ask of its data without looking at a record."""

from typing import NoReturn, TypeVar

from pchwidget._errors import Unavailable
from pchwidget._frozen import Frozen
from pchwidget._storable import fields_of, storable
from pchwidget._types import Floats, Line, Span
from pchwidget._wording import counted

AnyData = TypeVar("AnyData", bound="Described")
_GRID_ONLY = (
    "This was saved with nothing finer than its grid. Between the grid's times, what rests on "
    "the subjects' own times is approximate."
)


class Described(Frozen):
    """The base of all kinds of data."""

    _start: float  # the first time at risk
    _end: float  # the last, or infinity if unknown
    _time_label = "Time"
    _notes: tuple[str, ...] = ()  # on how the data were read
    _loading: str | None = None  # the Python that gets the data, if it is known
    _file: str | None = None  # the name of their file
    _exact_times = True  # whether each event is known to lie in one bin
    _times_known = True  # within the bins too; they are not for a table of person-years
    _counted = ""  # what a headline says of data that have no subjects to count
    _events_at_zero = 0.0
    _clock: tuple[str, float] | None = None  # the last date, and the seconds in a unit of time
    _event_weight = 1.0  # how many weighted events tell as much as one independent event
    _heads: tuple[float, float] | None = (
        None  # under sampling weights, the subjects and events seen
    )
    _digitised: tuple[Floats, tuple[float, float]] | None = None  # points, and the largest gap
    _survival_outline: Line | None = None  # Kaplan–Meier, as coarse as a picture: ends and heights

    def _headline(self) -> str:
        raise NotImplementedError

    def _counts(self, subjects: float | None, events: float) -> dict[str, object]:
        """Return the numbers that a document states. Sampling weights do not add to them."""
        subjects = None if self._counted else subjects
        return dict(zip(("subjects", "events"), self._heads or (subjects, events), strict=True))

    def _survival_within(self, span: Span) -> Line | None:
        """Return Kaplan–Meier, if possible finely enough for a picture of these times."""
        return self._survival_outline

    def _loaded_by(self: AnyData, code: str, file: str | None = None) -> AnyData:
        self._store(_loading=code, _file=file)
        return self


class Counted(Described):
    """Data with a record for each subject."""

    n: float
    n_events: float
    _tolerance: float

    def _headline(self) -> str:
        return self._tally(self.n, "subject")

    def _tally(self, n: float, noun: str) -> str:
        subjects, events = self._heads or (n, self.n_events)
        weighted = ", with sampling weights" * bool(self._heads)
        return self._counted or f"{counted(subjects, noun)}, {counted(events, 'event')}{weighted}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _for_saving(self, grid_only: bool) -> "WithoutRecords":
        rest = WithoutRecords()
        rest._store(**{name: getattr(self, name) for name in fields_of(WithoutRecords).values()})
        if grid_only and rest._survival_outline is not None:
            rest._store(_survival_outline=None, _notes=(*rest._notes, _GRID_ONLY))
        return rest


@storable(
    "without records",
    "n n_events _start _end _tolerance _time_label _exact_times _events_at_zero _event_weight "
    "_survival_outline _notes _clock _heads _counted _times_known _digitised",
)
class WithoutRecords(Counted):
    """What a loaded result has in place of its records."""

    def refuse(self) -> NoReturn:
        """Say that the records are needed."""
        raise Unavailable(
            "This needs the records, and a saved result does not hold them. Fit the data again; "
            "bands can be saved once they are computed.",
            "no-records",
        )

    def __getattr__(self, name: str) -> NoReturn:
        self.refuse()

    def __len__(self) -> int:
        self.refuse()
