from enum import IntEnum

from pchwidget._types import Floats

class Kind(IntEnum):
    SURVIVED = 0
    FAILED_WITHIN = 1
    CLUSTER = 2
    MAYBE_CURED = 3
    NOT_CURED = 4

class Climber:
    def climb(
        self, start: Floats, tolerance: float, max_steps: int, fixed: int = -1
    ) -> tuple[Floats, float, bool]: ...
    def derivatives(self, at: Floats) -> tuple[float, Floats, Floats]: ...

class Mixture(Climber):
    def __init__(self, units: object) -> None: ...
    def posterior(self, theta: Floats) -> tuple[Floats, Floats]: ...

class Joint(Climber):
    def __init__(self, courses: object) -> None: ...
    def posterior(self, at: Floats, entry: Floats) -> tuple[Floats, Floats]: ...
