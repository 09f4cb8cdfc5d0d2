"""A thread that takes a step whenever it is woken, and outlives any failure of that step."""

import threading
import time
from collections.abc import Callable

from .. import findings
from ..findings import Finding

THREAD_NAME = "solver"
_RETRY_SECONDS = 1.0


class Worker:
    def __init__(self, step: Callable[[], None]) -> None:
        self._step, self._wake, self._stopping = step, threading.Event(), False
        self._thread = threading.Thread(target=self._work, name=THREAD_NAME, daemon=True)
        self.failure: Finding | None = None

    def start(self) -> None:
        self._thread.start()
        self.wake()

    def wake(self) -> None:
        self._wake.set()

    def stop(self, deadline: float) -> None:
        """After one last step, or at the monotonic `deadline`."""
        self._stopping = True
        self.wake()
        self._thread.join(max(deadline - time.monotonic(), 0))

    def _work(self) -> None:
        stopping = False
        while not stopping:
            self._wake.wait(_RETRY_SECONDS)
            self._wake.clear()
            stopping = self._stopping
            try:
                self._step()
            except Exception as error:  # Collecting must go on, whatever the data did.
                self.failure = findings.SCORING_FAILED(error=error)
