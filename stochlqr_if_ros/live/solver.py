"""Re-scores on a thread of its own, so that intake never waits.

Trajectories that arrive during a solve share the next update.
"""

import logging
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from .. import findings, pipeline
from ..core.problem import Problem
from ..findings import Finding
from ..identification.dataset import Dataset
from ..identification.stage import LIVE_BUDGET, Carryover
from ..results import Analysis
from ..settings import Settings
from ..store import Store
from ..timeline.trajectory import Trajectory
from .checker import Checker
from .held import HeldTrajectories
from .last_good import LastGood, Update, restored
from .offer import Job, Offer
from .worker import Worker

_LOG = logging.getLogger(__name__)


class Solver:
    def __init__(
        self,
        held: HeldTrajectories,
        settings: Settings,
        publish: Callable[[Update], None],
        publish_scores: Callable[[Analysis | None], None] = lambda _: None,
        publish_controller: Callable[[Settings, LastGood], None] = lambda *_: None,
        save_settings: Callable[[Store, Settings], None] = lambda *_: None,
        log: Callable[[str], None] = _LOG.error,
    ) -> None:
        """`publish` and `publish_controller` run on any thread, and must not use the store.

        `save_settings` is called whenever an update is saved, and `log` gets tracebacks.
        """
        self._held, self._publish_scores, self.settings = held, publish_scores, settings
        saved = (held.store and held.store.get("published")) or {}
        self._offer = Offer(
            held, restored(held.store, saved, settings), publish, publish_controller
        )
        self._checker = Checker(held, self._offer, save_settings, log)
        self._worker = Worker(self._score, self._on_failure, log)
        self._carryover = Carryover(LIVE_BUDGET, saved.get("history"))
        self._carried_since = held.resets
        is_new = not saved and not held.snapshot()[1]
        self._solved: tuple[int, Settings] | None = (held.revision, settings) if is_new else None
        self._was_refused = False  # By the store, when trajectories were last taken in.
        self._exact_seconds: dict[int, float] = {}  # The least seen per trajectory, by history.
        self._went_without = False

    @property
    def latest(self) -> Update:
        return self._offer.latest

    @property
    def failure(self) -> Finding | None:
        return self._offer.failure

    def start(self) -> None:
        self._offer.start(self.settings)
        self._checker.worker.start()
        self._worker.start()

    def wake(self) -> None:
        self._worker.wake()

    def stop(self, patience: float) -> None:
        """Save first, then wait a while for the last update."""
        self._held.commit()
        deadline = time.monotonic() + patience
        self._worker.stop(deadline)
        self._checker.worker.stop(deadline)

    def step(self) -> None:
        """Without the threads: publish an update if anything has changed."""
        self._worker.attempt()
        self._checker.worker.attempt()

    def watch(self, faults: Sequence[Finding] = ()) -> None:
        """Mark the gain stale if an update is overdue, and pass on the topics' `faults`."""
        self._offer.watch(self.settings, faults)

    def reset(self, faults: Sequence[Finding] = ()) -> Path | None:
        """Start afresh, and return where the old store went. The gain is stale on return."""
        aside = self._held.reset()
        self.watch(faults)
        self._checker.save()  # The new store must know the last good gain too.
        self.wake()
        return aside

    def _on_failure(self, error: Exception) -> None:
        self._solved = None
        self._offer.set_back(findings.SCORING_FAILED(error=error), time.monotonic())

    def _take_in(self) -> None:
        is_refused = not self._held.commit()
        if is_refused:
            self._offer.set_back(findings.UNSAVED_DATA(), time.monotonic())
        elif self._was_refused:
            self._solved = None  # Only an update ends the setback, even if all were duplicates.
        self._was_refused = is_refused

    def _score(self) -> None:
        begun = time.monotonic()
        self._take_in()
        settings, resets = self.settings, self._held.resets
        if self._solved == (self._held.revision, settings):
            return
        revision, trajectories = self._held.snapshot()
        if self._carried_since != resets:
            self._carryover, self._carried_since = Carryover(LIVE_BUDGET), resets
        try:
            analysis = self._scored(settings, trajectories) if trajectories else None
        except Exception:
            if resets == self._held.resets:
                raise
            return  # The reset took the samples away.
        notes = (findings.OVER_EXACT_BUDGET(),) if analysis and self._went_without else ()
        with self._held.unless_reset(resets) as is_current:
            if is_current:
                self._held.with_store(lambda store: store.adopt(settings))
                self._publish_scores(analysis)
                self._checker.offer(Job(settings, analysis, notes, revision, resets, begun))
                self._solved = revision, settings

    def _scored(self, settings: Settings, trajectories: list[Trajectory]) -> Analysis:
        exact = partial(self._affords_exact, settings)
        analysis = pipeline.score(Dataset(settings, trajectories), exact, self._carryover)
        self._account_for_time(analysis)
        return analysis

    def _affords_exact(self, settings: Settings, problem: Problem, count: int) -> bool:
        first_guess = 5e-5 * max(1.0, problem.lifting.size / 6) ** (2 - 0.3 * bool(problem.history))
        each = self._exact_seconds.get(problem.history, first_guess)
        self._went_without = settings.exact == "auto" and count * each > settings.exact_budget
        return settings.exact != "never" and not self._went_without

    def _account_for_time(self, analysis: Analysis) -> None:
        if analysis.valuation.has_exact:
            history = analysis.identification.problem.history
            each = analysis.valuation.scoring_seconds / len(analysis.dataset)
            self._exact_seconds[history] = min(self._exact_seconds.get(history, each), each)
