"""Checks each new gain on a thread of its own, so that neither intake nor the scores wait.

A gain is handed on only after its check. One that fails leaves the last good one in place, and so
does an unchecked one, if the last good one was checked.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from .. import findings, pipeline
from ..control.synthesis import robot_gain
from ..errors import StoreError
from ..findings import Finding
from ..identification.dataset import Dataset
from ..identification.grouping import MomentCache
from ..report.document import controller_part, plain_data, signals_part
from ..results import Analysis
from ..settings import Settings
from ..store import Store
from ..validation.decide import Verdict
from ..validation.stage import Check, Validation
from .held import HeldTrajectories
from .last_good import NO_DATA, LastGood, Update, record_of
from .offer import Job, Offer
from .worker import Worker, pause_after

_MOST_RECHECKS = 4  # Of a gain that came out unchecked. They span 15 s, which outlasts a busy disk.
_ON_SCORES = {  # These say nothing of the controller.
    fault.code
    for fault in (findings.ONE_TRAJECTORY, findings.INDISPENSABLE, findings.MANY_INDISPENSABLE)
}


class Checker:
    def __init__(
        self,
        held: HeldTrajectories,
        offer: Offer,
        save_settings: Callable[[Store, Settings], None],
        log: Callable[[str], None],
    ) -> None:
        self._held, self._offer, self._save_settings = held, offer, save_settings
        self._cache = MomentCache()
        self._waiting: deque[Job] = deque(maxlen=1)
        self._job: Job | None = None  # Kept until its check is done.
        self._rechecks, self._due = 0, 0.0
        self._is_saved = True
        self._log, self._logged = log, ""
        self._busy = threading.RLock()
        self.worker = Worker(self.step, self._on_failure, log)

    def offer(self, job: Job) -> None:
        """Queue scores for their design. They take the place of any that are still waiting."""
        self._waiting.append(job)
        self.worker.wake()

    @contextmanager
    def idle(self) -> Iterator[None]:
        """Finish the checks that are due, and hold off any other meanwhile.

        If the trajectories have changed by then, a check that failed is not tried again.
        """
        with self._busy:
            if self._waiting:
                self.worker.attempt()
            revision = self._held.revision
            yield
            if revision != self._held.revision:
                self._job = None

    def step(self) -> None:
        """Check the newest scores, or again those whose check failed. Raises if it fails."""
        with self._busy:
            self._step()

    def _step(self) -> None:
        if self._waiting:
            self._job, self._rechecks, self._due = self._waiting.pop(), 0, 0.0
        if not self._is_saved:
            self.save()
        if (job := self._job) is None or time.monotonic() < self._due:
            return
        try:
            is_done = job.resets != self._held.resets or self._check(job)
        except Exception:
            if job.resets == self._held.resets:
                raise
            is_done = True  # The reset took its samples away.
        if is_done or self._rechecks == _MOST_RECHECKS:
            self._job = None
        else:
            self._rechecks += 1
            self._due = time.monotonic() + pause_after(self._rechecks)

    def save(self, update: Update | None = None) -> None:
        """Keep an update in the store; by default the last. A refusal is tried again later."""

        def write(store: Store) -> None:
            own = update or self._offer.kept
            self._save_settings(store, own.settings)
            store.put({"published": record_of(own)})

        self._is_saved = self._held.with_store(write)

    def _on_failure(self, error: Exception) -> None:
        begun = self._job.begun if self._job else 0.0
        self._offer.set_back(findings.CHECK_FAILED(error=error), begun)

    def _check(self, job: Job) -> bool:
        """Design, check and publish. False if a gain was held back only for want of a check."""
        before, analysis = self._offer.kept, job.analysis
        number = before.number + 1
        on_data = (
            tuple(f for f in analysis.warnings if f.code not in _ON_SCORES) if analysis else ()
        )
        controller = before.controller.stale(analysis.objection if analysis else NO_DATA)
        gate = _Gate(analysis)

        def hand_on(checked: Validation) -> None:
            nonlocal controller
            if reason := checked.check.objection or gate.refusal(checked.check, before.controller):
                controller = before.controller.stale(reason)
            else:
                controller = _new_controller(job, checked, number, on_data)
            with self._held.unless_reset(job.resets) as is_current:
                if is_current and controller.is_checked and not before.controller.is_checked:
                    self.save(replace(before, controller=controller))
                if is_current:
                    self._offer.take_controller(controller, on_data)

        if analysis and analysis.valuation.design:
            self._cache.forget_unused()
            deadline = time.monotonic() + job.settings.check_budget
            analysis = pipeline.design(analysis, self._cache, deadline, hand_on)
        gain = before.gain.stale(analysis.objection if analysis else NO_DATA)
        if analysis and analysis.static and not analysis.objection:
            check = analysis.static.check
            if reason := gate.refusal(check, before.gain):
                gain = before.gain.stale(reason)
            else:
                K = robot_gain(job.settings, analysis.static.synthesis.gain)[0][0]
                verdict = check.verdict.value
                gain = LastGood(K.tolist(), number, "", verdict=verdict, made=time.monotonic())
        update = Update(number, job.settings, analysis, gain, controller, job.notes)
        with self._held.unless_reset(job.resets) as is_current:
            if is_current:
                self.save(update)
                self._offer.take(update, job, on_data)
        if gate.error:
            raise gate.error
        self._log_failure(analysis)
        return not gate.has_refused

    def _log_failure(self, analysis: Analysis | None) -> None:
        """One that left a gain unchecked, but not again while the same one lasts."""
        laws = (analysis.controller, analysis.static) if analysis else ()
        text = next((law.check.traceback for law in laws if law and law.check.traceback), "")
        if text and text != self._logged:
            self._log(text)
        self._logged = text


class _Gate:
    """Decides whether an unchecked gain may be published."""

    def __init__(self, analysis: Analysis | None) -> None:
        self._unread = analysis.dataset if analysis else None
        self.error: StoreError | None = None  # That of a damaged store.
        self.has_refused = False

    def refusal(self, check: Check, last: LastGood) -> str:
        """Why a gain with this check may not take the place of `last`; empty if it may."""
        if check.verdict is not Verdict.UNCHECKED:
            return ""
        if self._unread is not None:
            self.error, self._unread = _damage(self._unread), None
        if not self.error and not last.is_checked:
            return ""
        self.has_refused = True
        return f"the newest one could not be checked: {self.error or check.reason}"


def _damage(dataset: Dataset) -> StoreError | None:
    """Read all the samples, which tells a damaged store from data that allow no check."""
    try:
        for samples in filter(None, dataset.samples):
            for part in samples.parts[:]:
                part.read()
    except StoreError as error:
        return error
    return None


def _new_controller(
    job: Job, checked: Validation, number: int, on_data: tuple[Finding, ...]
) -> LastGood:
    assert job.analysis is not None
    return LastGood(
        law=plain_data(controller_part(job.settings, checked)),
        update=number,
        reason="",
        period=job.analysis.dataset.period,
        verdict=checked.check.verdict.value,
        signals=plain_data(signals_part(job.settings)),
        findings=on_data,
        made=time.monotonic(),
    )
