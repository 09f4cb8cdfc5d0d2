"""Checks each new gain on a thread of its own, so that neither intake nor the scores wait.

A gain is handed on only after its check. One that fails leaves the last good one in place.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .. import pipeline
from ..control.synthesis import robot_gain
from ..findings import Finding
from ..identification.grouping import MomentCache
from ..report.document import controller_part, plain_data
from ..results import Analysis
from ..settings import Settings
from ..validation.stage import Validation
from .held import HeldTrajectories
from .worker import Worker

_NO_DATA = "there are no trajectories yet"


@dataclass(frozen=True)
class LastGood:
    """The last K, or the last controller, that passed its check."""

    law: Any = None  # As it is published: K's rows, or the controller's part of the JSON.
    update: int | None = None  # The update that gave it.
    reason: str = _NO_DATA  # Why it is stale; empty if it is not.
    period: float | None = None


@dataclass(frozen=True)
class Update:
    number: int
    settings: Settings
    analysis: Analysis | None  # None with no trajectories.
    gain: LastGood
    controller: LastGood
    notes: tuple[Finding, ...] = ()  # On how the node ran the pipeline.

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return (*self.analysis.warnings, *self.notes) if self.analysis else self.notes


class Checker:
    def __init__(
        self,
        held: HeldTrajectories,
        settings: Settings,
        publish: Callable[[Update], None],
        publish_controller: Callable[[Settings, LastGood], None],
    ) -> None:
        self._held = held
        self._publish, self._publish_controller = publish, publish_controller
        self._cache = MomentCache()
        self.saved = (held.store and held.store.get("published")) or {}
        self.latest = _restored(self.saved, settings)
        self._waiting: deque[tuple[Settings, Analysis | None, tuple[Finding, ...]]] = deque(
            maxlen=1
        )
        self.worker = Worker(self.step)

    def offer(
        self, settings: Settings, scored: Analysis | None, notes: tuple[Finding, ...]
    ) -> None:
        """Queue scores for their design. They take the place of any that are still waiting."""
        self._waiting.append((settings, scored, notes))
        self.worker.wake()

    def step(self) -> None:
        if not self._waiting:
            return
        settings, analysis, notes = self._waiting.pop()
        number = self.latest.number + 1
        controller = replace(
            self.latest.controller, reason=analysis.objection if analysis else _NO_DATA
        )

        def hand_on(checked: Validation) -> None:
            nonlocal controller
            controller = replace(controller, reason=checked.check.objection)
            if analysis and not checked.check.objection:
                law = plain_data(controller_part(settings, checked))
                controller = LastGood(law, number, "", analysis.dataset.period)
            self._publish_controller(settings, controller)

        if analysis and analysis.valuation.design:
            self._cache.forget_unused()
            deadline = time.monotonic() + settings.check_budget
            analysis = pipeline.design(analysis, self._cache, deadline, hand_on)
        else:
            self._publish_controller(settings, controller)
        gain = replace(self.latest.gain, reason=analysis.objection if analysis else _NO_DATA)
        if analysis and analysis.static and not analysis.objection:
            K = robot_gain(settings, analysis.static.synthesis.gain)[0][0]
            gain = LastGood(K.tolist(), number, "")
        update = Update(number, settings, analysis, gain, controller, notes)
        self._held.with_store(lambda store: store.put({"published": _record(update)}))
        self.latest = update
        self.worker.failure = None
        self._publish(update)


def _record(update: Update) -> dict[str, Any]:
    """What a store keeps of an update."""
    gain, analysis = update.gain, update.analysis
    has_model = analysis and analysis.valuation.design
    return {
        "update": update.number,
        "gain": {"K": gain.law, "update": gain.update, "reason": gain.reason},
        "controller": vars(update.controller),
        "history": analysis.identification.problem.history if analysis and has_model else None,
    }


def _restored(record: dict[str, Any], settings: Settings) -> Update:
    saved = record.get("gain")
    gain = LastGood(saved["K"], saved["update"], saved["reason"]) if saved else LastGood()
    controller = LastGood(**record.get("controller", {}))
    return Update(record.get("update", 0), settings, None, gain, controller)
