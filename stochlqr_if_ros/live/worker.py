"""A thread that takes a step whenever it is woken, and outlives any failure of that step."""

import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress

THREAD_NAME = "solver"
_IDLE_SECONDS = 1.0  # Between steps that nothing asks for, which try a full disk again.
_LONGEST_PAUSE = 32.0  # Seconds. A lasting failure then costs little, and a cure is still noticed.


def pause_after(failures: int) -> float:
    """The seconds to wait after that many failures in a row: 1, 2, 4 and so on, up to a bound."""
    doublings = min(max(failures - 1, 0), 64)  # More would only overflow.
    return min(_IDLE_SECONDS * 2.0**doublings, _LONGEST_PAUSE)


class Worker:
    def __init__(
        self,
        step: Callable[[], None],
        on_failure: Callable[[Exception], None],
        log: Callable[[str], None],
    ) -> None:
        """`log` gets the traceback of a failure, but not again while the same one lasts."""
        self._step, self._on_failure, self._log = step, on_failure, log
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name=THREAD_NAME, daemon=True)
        self._failures = 0  # In a row.
        self._logged: list[str] = []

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

    def attempt(self) -> None:
        """Take one step on the caller's thread, and report its failure instead of raising it."""
        try:
            self._step()
        except Exception as error:  # Collecting must go on, whatever the data did.
            self._failures += 1
            place = [type(error).__name__, *traceback.format_tb(error.__traceback__, -1)]
            with suppress(Exception):  # Even if reporting is what fails.
                if place != self._logged:
                    self._logged = place
                    self._log(traceback.format_exc())
            with suppress(Exception):
                self._on_failure(error)
        else:
            self._failures, self._logged = 0, []

    def _work(self) -> None:
        stopping = False
        while not stopping:
            self._wake.wait(pause_after(self._failures))
            self._wake.clear()
            stopping = self._stopping
            self.attempt()
