from pchwidget._types import Bytes, Floats, Indexes

class Tracer:
    def __init__(self, bins: int, penalties: Floats, at_least: int, max_rounds: int) -> None: ...
    def trace(
        self,
        events: Floats,
        exposure: Floats,
        kept: Bytes,
        log_likelihood: Floats,
        converged: Bytes,
        log_rates: Floats | None = ...,
    ) -> int: ...
    def select(
        self,
        events: Floats,
        exposure: Floats,
        charge: Floats | None,
        stop: Indexes | None,
        rates: Floats,
        converged: Bytes,
        slivers: float = ...,
    ) -> None: ...
    def cross_validate(
        self, events: Floats, exposure: Floats, scores: Floats, converged: Bytes
    ) -> None: ...
