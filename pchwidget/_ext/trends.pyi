from pchwidget._types import Floats

class TrendFilter:
    converged: bool
    def __init__(self, events: Floats, exposure: Floats) -> None: ...
    def fit(
        self,
        x: Floats,
        columns: Floats,
        slope_variance: float,
        bend: float,
        scatter: float,
        level: Floats,
        max_steps: int,
    ) -> float: ...
    def solution(self) -> tuple[Floats, Floats, Floats]: ...
    def solve_each(self, values: Floats) -> tuple[Floats, Floats]: ...
    def scan(self, reach: int) -> tuple[Floats, Floats]: ...
