from pchwidget._types import Bools, Floats

class Walk:
    def trace(
        self, penalties: Floats, at_least: int
    ) -> tuple[Bools, Floats, Bools, list[Floats]]: ...
    def refit(self, flags: Bools) -> tuple[Bools, Floats, float, bool]: ...

class Completed(Walk): ...

class Jumps:
    def __init__(
        self,
        model: Intervals,
        spans: object,
        passed: Floats,
        rates: Floats,
        shape: float,
        prior_exposure: float,
        per_segment: float,
    ) -> None: ...
    def run(self, uniforms: Floats, levels: Floats) -> None: ...

class Intervals(Completed):
    def __init__(
        self,
        events: Floats,
        exposure: Floats,
        spans: object,
        weights: Floats,
        risks: Floats,
        sliding: bool,
        max_rounds: int,
        max_steps: int,
    ) -> None: ...
    def derivatives(self, rates: Floats) -> tuple[float, Floats, Floats, Floats]: ...

class Proportional(Walk):
    tolerance: float
    @property
    def overflowed(self) -> bool: ...
    @property
    def runaway(self) -> Floats | None: ...
    def __init__(
        self,
        spans: object,
        covariates: Floats,
        weights: Floats,
        events: Floats,
        observed: Floats,
        beta: Floats,
        max_rounds: int,
        max_steps: int,
    ) -> None: ...
    def curvature(self, flags: Bools, beta: Floats) -> tuple[Floats, Floats]: ...
