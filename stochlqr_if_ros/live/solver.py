"""Re-scores on a thread of its own, so that intake never waits.

Trajectories that arrive during a solve share the next update.
"""

import time
from collections.abc import Callable
from functools import partial

from .. import findings, pipeline
from ..core.problem import Problem
from ..findings import Finding
from ..identification.dataset import Dataset
from ..identification.stage import LIVE_BUDGET, Carryover
from ..results import Analysis
from ..settings import Settings
from .checker import Checker, LastGood, Update
from .held import HeldTrajectories
from .worker import Worker


class Solver:
    def __init__(
        self,
        held: HeldTrajectories,
        settings: Settings,
        publish: Callable[[Update], None],
        publish_scores: Callable[[Analysis | None], None] = lambda _: None,
        publish_controller: Callable[[Settings, LastGood], None] = lambda *_: None,
    ) -> None:
        self._held, self._publish_scores, self.settings = held, publish_scores, settings
        self._checker, self._worker = (
            Checker(held, settings, publish, publish_controller),
            Worker(self._score),
        )
        saved = self._checker.saved
        self._carryover = Carryover(LIVE_BUDGET, saved.get("history"))
        is_new = not saved and not held.snapshot()[1]
        self._solved: tuple[int, Settings] | None = (held.revision, settings) if is_new else None
        self._exact_seconds: dict[int, float] = {}  # The least seen per trajectory, by history.
        self._went_without = False

    @property
    def latest(self) -> Update:
        return self._checker.latest

    @property
    def failure(self) -> Finding | None:
        return self._worker.failure or self._checker.worker.failure

    def start(self) -> None:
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
        self._score()
        self._checker.step()

    def _score(self) -> None:
        self._held.commit()
        settings = self.settings
        if self._solved == (self._held.revision, settings):
            return
        revision, trajectories = self._held.snapshot()
        self._solved = revision, settings
        analysis = None
        notes: tuple[Finding, ...] = ()
        if trajectories:
            exact = partial(self._affords_exact, settings)
            analysis = pipeline.score(Dataset(settings, trajectories), exact, self._carryover)
            self._account_for_time(analysis)
            if self._went_without:
                notes = (findings.OVER_EXACT_BUDGET(),)
        self._held.with_store(lambda store: store.adopt(settings))
        self._worker.failure = None
        self._publish_scores(analysis)
        self._checker.offer(settings, analysis, notes)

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
