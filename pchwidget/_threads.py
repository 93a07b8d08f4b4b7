"""Work that is shared among the cores, where there are threads."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextvars import ContextVar
from functools import partial
from itertools import pairwise
from typing import TypeVar

from pchwidget._errors import checkpoint, interruptible

Found = TypeVar("Found")
_LEAST_ROWS = 1_000_000
_pooled = ContextVar("pooled", default=False)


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


def on_threads(
    tasks: Iterable[Callable[[], Found]],
    jobs: int,
    name: str,
    report: Callable[[list[Found]], object] = len,
) -> list[Found]:
    """Run tasks, and `report` the results so far now and then. Any exception ends them all."""
    ended, results = threading.Event(), list[Found]()

    def check() -> None:
        if ended.is_set():
            raise CancelledError

    def run(task: Callable[[], Found]) -> Found:
        _pooled.set(True)
        with interruptible(check):
            return task()

    pool = ThreadPoolExecutor(jobs, f"pchwidget-{name}")
    try:
        for future in [pool.submit(run, task) for task in tasks]:
            # A timeout lets Ctrl-C through on Windows too.
            while not wait([future], timeout=0.1).done:
                checkpoint()
                report(results)
            results.append(future.result())
            report(results)
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)
    return results


def side_by_side(tasks: Iterable[Callable[[], Found]], *, worthwhile: bool = True) -> list[Found]:
    """Run compiled tasks on up to four cores, while this thread makes the next task.

    Within a pool, such as the bootstrap's, the cores are busy already.
    """
    if not worthwhile or _pooled.get() or cores() == 1 or not can_start_threads():
        return [task() for task in tasks]
    return on_threads(tasks, min(cores(), 4), "tasks")


def in_pieces(size: int, work: Callable[[slice], Found], most: int = 4) -> list[Found]:
    """Do some work on each piece of the rows. The pieces are the same on every machine."""
    count = max(1, min(size // _LEAST_ROWS // 2 * 2, most))
    if count == 1:
        return [work(slice(0, size))]
    pieces = [slice(*ends) for ends in pairwise(size * i // count for i in range(count + 1))]
    return side_by_side(partial(work, piece) for piece in pieces)
