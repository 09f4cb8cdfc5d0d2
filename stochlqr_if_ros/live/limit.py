"""Keeps the store within `store_limit`. Room is made before a trajectory is saved, not after."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from .. import findings
from ..findings import Finding
from ..results import Analysis
from ..store import Store
from .held import HeldTrajectories

MEGABYTE = 10**6
_RETRY_SECONDS = 30.0  # After a failure, since each try may write as much as the store holds.
_MOST_RESERVED = 0.5  # Of the limit. A larger backlog is judged first, and may be what goes.


def least_valuable_first(analysis: Analysis) -> list[int]:
    """The ids. One that is not in the model has no worth; one of unknown worth is kept longest."""
    value = np.nan_to_num(analysis.valuation.scores["value"], nan=np.inf)
    worth = np.where(analysis.identification.modelled, value, -np.inf)
    return list(analysis.dataset.ids[np.argsort(worth, kind="stable")].tolist())


class StoreLimit:
    def __init__(
        self, held: HeldTrajectories, no_readers: Callable[[], AbstractContextManager[None]]
    ) -> None:
        """Within `no_readers`, nothing reads samples, nor will for an update from before."""
        self._held, self._no_readers = held, no_readers
        self._ranked: list[int] = []
        self._tried: object = None  # The state in which nothing more could be done.
        self._retry_at = np.inf
        self.faults: list[Finding] = []

    def judged(self, analysis: Analysis | None) -> None:
        has_limit = analysis and analysis.settings.store_limit
        self._ranked = least_valuable_first(analysis) if analysis and has_limit else []
        self._tried = None

    def make_room(self, megabytes: float, count: int) -> None:
        """For the first `count` trajectories that wait. A failure is noted as the store's."""
        held, store, limit = self._held, self._held.store, round(megabytes * MEGABYTE)
        if not (store and limit):
            self.faults = []
            return
        most = limit - min(held.room_needed(count), round(_MOST_RESERVED * limit))
        if self._tried == (most, held.revision) and time.monotonic() < self._retry_at:
            return
        if store.file_bytes > most:
            with self._no_readers():
                held.with_store(lambda own: self._prune(own, most))
        elif not self._ranked and store.file_bytes < MEGABYTE:  # While that costs next to nothing.
            held.with_store(Store.shrink_with_contents)
        is_stuck = self._ranked and store.file_bytes > limit and not held.store_failure
        self.faults = [findings.OVER_STORE_LIMIT()] if is_stuck else []
        self._tried = most, held.revision
        self._retry_at = time.monotonic() + _RETRY_SECONDS if held.store_failure else np.inf

    def _prune(self, store: Store, most: int) -> None:
        if store.used_bytes > most:
            self._held.prune(most, self._ranked)
        if store.used_bytes <= most or self._ranked:  # Else the first update lets more go.
            store.shrink_with_contents()
