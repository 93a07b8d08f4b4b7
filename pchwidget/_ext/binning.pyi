from pchwidget._types import Bytes, Floats, Ints

def tabulate(
    time: Floats,
    event: Bytes,
    entry: Floats | None,
    weights: Floats | None,
    cuts: Floats,
    tolerance: float,
    events: Floats,
    exposure: Floats,
) -> None: ...
def locate(time: Floats, cuts: Floats, stretch: float, bins: Ints) -> None: ...
def digest(
    time: Floats,
    event: Bytes,
    weights: Floats | None,
    last_time: float,
    precision: int,
    cells: Floats,
) -> None: ...
def gather(values: Floats, flags: Bytes) -> Floats: ...
def least_gaps(ordered: Floats, most: int) -> Floats: ...
