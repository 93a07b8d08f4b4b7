from pchwidget._types import Bytes, Floats, Ints

def basis(knots: Floats, degree: int, x: Floats) -> tuple[Ints, Floats]: ...

class KnotSearch:
    def __init__(
        self,
        x: Floats,
        events: Floats,
        exposure: Floats,
        places: Floats,
        seeds: Ints,
        degree: int,
        max_rounds: int,
    ) -> None: ...
    def start(self) -> None: ...
    def settle(self, penalty: float, kept: Bytes) -> bool: ...
    def refit(self, kept: Bytes, found: bool, sliding: bool) -> tuple[Floats, float, bool]: ...
