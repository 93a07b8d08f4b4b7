"""Work that is shared among the cores, where there are threads."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

Found = TypeVar("Found")
_LEAST_ROWS = 1_000_000


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def can_start_threads() -> bool:
    """Tell whether this Python can start a thread. One in a browser cannot."""
    try:
        (probe := threading.Thread(name="pchwidget-probe")).start()
    except RuntimeError:
        return False
    probe.join()
    return True


def in_pieces(size: int, work: Callable[[slice], Found], most: int = 4) -> list[Found]:
    """Do some work on each piece of the rows. The pieces are the same on every machine."""
    count = max(1, min(size // _LEAST_ROWS // 2 * 2, most))
    if count == 1:
        return [work(slice(0, size))]
    pieces = [slice(*ends) for ends in pairwise(size * i // count for i in range(count + 1))]
    if not can_start_threads():
        return list(map(work, pieces))
    with ThreadPoolExecutor(min(count, cores()), "pchwidget-rows") as pool:
        return list(pool.map(work, pieces))
