import numpy as np
from numpy.typing import NDArray

from pchwidget._types import Bytes, Floats

def best_at_price(
    events: Floats, shares: Floats, price: float, min_events: float, kept: Bytes
) -> float: ...

class NullPrices:
    def __init__(self, shares: Floats, total: int) -> None: ...
    def fill(self, counts: NDArray[np.int64], prices: Floats) -> None: ...
