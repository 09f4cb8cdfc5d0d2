"""Re-scores on a thread of its own, so that intake never waits.

Trajectories that arrive during a solve share the next update.
"""

import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

from .. import findings
from ..analysis.assessment import Assessment, assess
from ..findings import Finding
from ..report.document import robot_gain
from ..settings import Settings
from .ledger import Ledger

_RETRY_SECONDS = 1.0
_NO_DATA = "there are no trajectories yet"


@dataclass(frozen=True)
class Gain:
    """The last gain that passed its checks."""

    K: list[list[float]] | None = None
    update: int | None = None  # The update that gave it.
    reason: str = _NO_DATA  # Why it is stale; empty if it is not.


@dataclass(frozen=True)
class Update:
    number: int
    settings: Settings
    assessment: Assessment | None  # None with no trajectories.
    gain: Gain


class Solver:
    def __init__(
        self, ledger: Ledger, settings: Settings, publish: Callable[[Update], None]
    ) -> None:
        self._ledger, self._publish, self.settings = ledger, publish, settings
        saved = (ledger.store and ledger.store.get("published")) or {}
        self.latest = Update(saved.get("update", 0), settings, None, Gain(**saved.get("gain", {})))
        is_new = not saved and not ledger.snapshot()[1]
        self._solved: tuple[int, Settings] | None = (ledger.revision, settings) if is_new else None
        self._exact_seconds: float | None = None  # The least seen, per trajectory.
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="solver", daemon=True)
        self.failure: Finding | None = None

    def start(self) -> None:
        self._thread.start()
        self.wake()

    def wake(self) -> None:
        self._wake.set()

    def stop(self, patience: float) -> None:
        """Save first, then wait a while for the last update."""
        self._ledger.commit()
        self._stopping = True
        self.wake()
        self._thread.join(patience)

    def _work(self) -> None:
        stopping = False
        while not stopping:
            self._wake.wait(_RETRY_SECONDS)
            self._wake.clear()
            stopping = self._stopping
            try:
                self.step()
            except Exception as error:  # Collecting must go on, whatever the data did.
                self.failure = findings.SCORING_FAILED(error=error)

    def step(self) -> None:
        """Publish an update if anything has changed."""
        self._ledger.commit()
        settings = self.settings
        if self._solved == (self._ledger.revision, settings):
            return
        revision, trajectories = self._ledger.snapshot()
        self._solved = revision, settings
        assessment, reason = None, _NO_DATA
        if trajectories:
            exact = self._affords_exact(settings, len(trajectories))
            assessment = assess(settings, trajectories, exact)
            reason = assessment.gain_problem
            self._account_for_time(assessment, exact)
        number, gain = self.latest.number + 1, replace(self.latest.gain, reason=reason)
        if assessment and assessment.result and not reason:
            gain = Gain(robot_gain(settings, assessment.result).tolist(), number, "")
        self._ledger.with_store(lambda store: store.adopt(settings))
        record = {"published": {"update": number, "gain": asdict(gain)}}
        self._ledger.with_store(lambda store: store.put(record))
        self.latest, self.failure = Update(number, settings, assessment, gain), None
        self._publish(self.latest)

    def _affords_exact(self, settings: Settings, count: int) -> bool:
        if settings.exact != "auto":
            return settings.exact == "always"
        first_guess = 5e-5 * max(1.0, len(settings.states) / 6) ** 2
        return count * (self._exact_seconds or first_guess) <= settings.exact_budget

    def _account_for_time(self, assessment: Assessment, exact: bool) -> None:
        if exact and assessment.has_exact:
            each = assessment.scoring_seconds / len(assessment.ids)
            self._exact_seconds = min(self._exact_seconds or each, each)
        elif not exact and assessment.settings.exact == "auto":
            assessment.warnings.append(findings.OVER_EXACT_BUDGET())
