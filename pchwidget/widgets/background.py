"""Slow work on a thread, for the setting on display only."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

from pchwidget._errors import collect_warnings, interruptible
from pchwidget.widgets.hosts import threads_serve

Outcome = TypeVar("Outcome")
Job: TypeAlias = Callable[[Callable[[float], None]], Outcome]  # calls back with the share done
_PAUSE = 0.2  # seconds without a change before work starts, and between reports of progress


class _CancelledError(Exception):
    pass


class Background(Generic[Outcome]):
    """Holds the outcome of the latest job, or its progress or error, and calls `notify` at news.

    All three change under the lock that `cancel` is called under, so nothing stale gets through.
    """

    def __init__(self, lock: "threading.RLock", notify: Callable[[], None]) -> None:
        self.outcome: Outcome | None = None
        self.progress: float | None = None
        self.error: Exception | None = None
        self._lock, self._notify = lock, notify
        self._cancelled = threading.Event()
        self._threads: list[threading.Thread] = []

    def cancel(self) -> None:
        """Forget the outcome, and stop the current job without waiting for it."""
        self._cancelled.set()
        self.outcome = self.progress = self.error = None

    def run(self, job: Job[Outcome]) -> None:
        """Do a job here and now."""
        self.cancel()
        self.outcome, self.error = self._attempt(job, lambda _: None)

    def start(self, job: Job[Outcome]) -> None:
        """Do a job on a thread, or here and now if threads do not serve."""
        if not threads_serve():
            self.run(job)
            return
        self.cancel()
        self._cancelled, self.progress = threading.Event(), 0.0
        thread = threading.Thread(
            target=self._work, args=(job, self._cancelled), name="pchwidget", daemon=True
        )
        self._threads = [*(each for each in self._threads if each.is_alive()), thread]
        thread.start()

    def join(self) -> None:
        """Wait for every thread. The lock must not be held."""
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join()

    @staticmethod
    def _attempt(
        job: Job[Outcome], progress: Callable[[float], None]
    ) -> tuple[Outcome | None, Exception | None]:
        try:
            with collect_warnings():  # the outcome's own notes say the same
                return job(progress), None
        except Exception as error:  # on a thread it would vanish unseen
            return None, error

    def _work(self, job: Job[Outcome], cancelled: threading.Event) -> None:
        reported = time.monotonic()

        def tell(share: float | None, outcome: Outcome | None, error: Exception | None) -> None:
            with self._lock:
                if not cancelled.is_set():
                    self.progress, self.outcome, self.error = share, outcome, error
                    self._notify()

        def check() -> None:
            if cancelled.is_set():
                raise _CancelledError

        def progress(share: float) -> None:
            nonlocal reported
            check()
            if time.monotonic() > reported + _PAUSE:
                reported = time.monotonic()
                tell(share, None, None)

        if not cancelled.wait(_PAUSE):
            with interruptible(check):
                found = self._attempt(job, progress)
            tell(None, *found)
