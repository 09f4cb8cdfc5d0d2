"""Checks each new gain on a thread of its own, so that neither intake nor the scores wait.

A gain is handed on only after its check. One that fails leaves the last good one in place.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

from ..analysis.advice import Advice, CheckedGain, advise
from ..analysis.assessment import Assessment
from ..control.evidence import Recall
from ..findings import Finding
from ..report.document import Document, controller_part, model_part, plain_data
from ..settings import Settings
from .ledger import Ledger
from .worker import Worker

_NO_DATA = "there are no trajectories yet"


@dataclass(frozen=True)
class Gain:
    """The last K that passed its check."""

    K: list[list[float]] | None = None
    update: int | None = None  # The update that gave it.
    reason: str = _NO_DATA  # Why it is stale; empty if it is not.


@dataclass(frozen=True)
class KeptController:
    """The same for the controller, which may pass where K fails."""

    law: Document | None = None
    period: float | None = None
    update: int | None = None
    reason: str = _NO_DATA


@dataclass(frozen=True)
class Update:
    number: int
    settings: Settings
    assessment: Assessment | None  # None with no trajectories.
    advice: Advice | None  # None with no model.
    gain: Gain
    controller: KeptController

    @property
    def warnings(self) -> list[Finding]:
        source = self.advice or self.assessment
        return source.warnings if source else []


class Checker:
    def __init__(
        self,
        ledger: Ledger,
        settings: Settings,
        publish: Callable[[Update], None],
        publish_controller: Callable[[Settings, KeptController], None],
    ) -> None:
        self._ledger, self._publish, self._recall = ledger, publish, Recall()
        self._publish_controller = publish_controller
        self.saved = saved = (ledger.store and ledger.store.get("published")) or {}
        kept = Gain(**saved.get("gain", {})), KeptController(**saved.get("controller", {}))
        self.latest = Update(saved.get("update", 0), settings, None, None, *kept)
        self._waiting: deque[tuple[Settings, Assessment | None]] = deque(maxlen=1)
        self.worker = Worker(self.step)

    def offer(self, settings: Settings, assessment: Assessment | None) -> None:
        """It takes the place of any that is still waiting."""
        self._waiting.append((settings, assessment))
        self.worker.wake()

    def step(self) -> None:
        if not self._waiting:
            return
        settings, assessment = self._waiting.pop()
        advice, number = None, self.latest.number + 1
        reason = assessment.gain_problem if assessment else _NO_DATA
        controller = replace(self.latest.controller, reason=reason)

        def hand_on(checked: CheckedGain) -> None:
            nonlocal controller
            controller = replace(controller, reason=checked.problem)
            if assessment and not checked.problem:
                law = plain_data(controller_part(settings, checked))
                controller = KeptController(law, assessment.period, number, "")
            self._publish_controller(settings, controller)

        if assessment and assessment.result:
            self._recall.forget_unused()
            deadline = time.monotonic() + settings.check_budget
            advice = advise(assessment, self._recall, deadline, hand_on)
            reason = advice.gain_problem
        else:
            self._publish_controller(settings, controller)
        model = model_part(advice)
        gain = replace(self.latest.gain, reason=reason) if reason else Gain(model["K"], number, "")
        record = {"update": number, "gain": asdict(gain), "controller": vars(controller)}
        record["history"] = model["history"]
        self._ledger.with_store(lambda store: store.put({"published": record}))
        self.latest = Update(number, settings, assessment, advice, gain, controller)
        self.worker.failure = None
        self._publish(self.latest)
