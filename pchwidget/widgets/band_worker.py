"""Bands computed on a thread, for the setting on display only."""

import threading
import time
from collections.abc import Callable

from pchwidget._errors import collect_warnings
from pchwidget.results.bands import Bands
from pchwidget.widgets.fit_cache import Display

News = float | list[Bands] | Exception
_PAUSE = 0.2  # seconds without a change before work starts, and between reports of progress


class _CancelledError(Exception):
    pass


class BandWorker:
    """Calls `report` with a share done, a list of bands or an exception, unless cancelled first.

    `report` runs under the lock that `cancel` is called under, so nothing stale gets through.
    """

    def __init__(self, lock: "threading.RLock", report: Callable[[News], None]) -> None:
        self._lock, self._report = lock, report
        self._cancelled = threading.Event()
        self._threads: list[threading.Thread] = []

    def cancel(self) -> None:
        """Stop the current run, without waiting for it."""
        self._cancelled.set()

    def start(self, display: Display) -> None:
        """Compute the bands of a display."""
        self.cancel()
        self._cancelled = threading.Event()
        thread = threading.Thread(
            target=self._run, args=(display, self._cancelled), name="pchwidget-bands", daemon=True
        )
        self._threads = [*(each for each in self._threads if each.is_alive()), thread]
        thread.start()

    def join(self) -> None:
        """Wait for every thread. The lock must not be held."""
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join()

    def _run(self, display: Display, cancelled: threading.Event) -> None:
        bands: list[Bands] = []
        reported = time.monotonic()

        def tell(news: News) -> None:
            with self._lock:
                if not cancelled.is_set():
                    self._report(news)

        def progress(done: int, total: int) -> None:
            nonlocal reported
            if cancelled.is_set():
                raise _CancelledError
            if time.monotonic() > reported + _PAUSE:
                reported = time.monotonic()
                tell((len(bands) + done / total) / len(display.curves))

        if cancelled.wait(_PAUSE):
            return
        try:
            with collect_warnings():  # the bands' own notes say the same
                for curve in display.curves:
                    bands.append(curve.report.draw_bands(progress))
            tell(bands)
        except _CancelledError:
            pass
        except Exception as error:  # on a thread it would vanish unseen
            tell(error)
