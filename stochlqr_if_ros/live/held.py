"""The trajectories that are in use. With a store, none is handed out before it is on disk."""

import threading
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

from .. import findings
from ..errors import StoreError
from ..findings import Finding
from ..store import Store, cannot_set_removed
from ..timeline.tally import Tally
from ..timeline.trajectory import Trajectory

MOST_PENDING = 10_000


class HeldTrajectories:
    """`offer` never waits. The other methods may wait for the disk, but never for a solve."""

    def __init__(self, store: Store | None, window: int) -> None:
        self.store, self._window = store, window
        self._lock = threading.RLock()
        self._pending: deque[Trajectory] = deque()
        self._in_use = {t.identity: t for t in store.load(window)} if store else {}
        self._removed: dict[int, Trajectory] = {}  # With a store, they are there instead.
        self._next_id = store.next_id() if store else 0
        self.tally = Tally()
        self.store_failure = ""
        self.revision = 0  # Counts changes to what is in use.
        self.resets = 0

    @property
    def pending(self) -> int:
        return len(self._pending)

    @property
    def faults(self) -> list[Finding]:
        return [findings.STORE_FAILED(cause=self.store_failure)] if self.store_failure else []

    def offer(self, trajectory: Trajectory) -> None:
        if len(self._pending) < MOST_PENDING:
            self._pending.append(trajectory)
        else:
            self.tally.drop("solver backlog")

    def commit(self) -> bool:
        """Take in what was offered. False if the store refuses: it then waits for the next try."""
        with self._lock:
            if not (offered := [self._pending[k] for k in range(len(self._pending))]):
                return True
            try:
                fresh = self._numbered(offered)
                if self.store and fresh:
                    self.store.add(fresh.values())
            except StoreError as error:
                self.store_failure = str(error)
                return False
            self.store_failure = ""
            self.tally.drop("duplicate trajectory", len(offered) - len(fresh))
            for _ in offered:
                self._pending.popleft()
            self._next_id += len(fresh)
            self._in_use |= fresh
            self._trim()
            self.revision += bool(fresh)
            return True

    def _numbered(self, offered: list[Trajectory]) -> dict[tuple[bytes, int], Trajectory]:
        fresh: dict[tuple[bytes, int], Trajectory] = {}
        removed = {t.identity for t in self._removed.values()}
        for t in offered:
            known = any(t.identity in keys for keys in (fresh, self._in_use, removed))
            if not known and not (self.store and self.store.holds(t)):
                fresh[t.identity] = replace(t, id=self._next_id + len(fresh))
        return fresh

    def _trim(self) -> None:
        excess = len(self._in_use) - self._window if self._window else 0
        for identity in list(islice(self._in_use, max(excess, 0))):
            del self._in_use[identity]

    def snapshot(self) -> tuple[int, list[Trajectory]]:
        with self._lock:
            return self.revision, list(self._in_use.values())

    @contextmanager
    def unless_reset(self, resets: int) -> Iterator[bool]:
        """Give whether the count of resets is still that, and hold off any reset meanwhile."""
        with self._lock:
            yield resets == self.resets

    def set_removed(self, keys: Collection[int], removed: bool) -> None:
        """All of `keys` or, with an error, none."""
        with self._lock:
            if self.store:
                self.store.set_removed(keys, removed)
                trajectories = self.store.load(self._window)
            else:
                used = {t.id: t for t in self._in_use.values()}
                source, target = (used, self._removed) if removed else (self._removed, used)
                for key in set(keys) - source.keys():
                    raise cannot_set_removed(key, removed)
                target.update((key, source.pop(key)) for key in set(keys))
                trajectories = [used[key] for key in sorted(used)]
            self._in_use = {t.identity: t for t in trajectories}
            self._trim()
            self.revision += 1

    def reset(self) -> Path | None:
        """Start afresh, and return where the old store went."""
        with self._lock:
            self.commit()
            if self.store_failure:
                raise StoreError(self.store_failure)
            aside = self.store.set_aside() if self.store else None
            self._in_use, self._removed = {}, {}
            self.revision += 1
            self.resets += 1
            return aside

    def with_store(self, action: Callable[[Store], object]) -> bool:
        """Call `action` on the store, if there is one. A failure is noted, and gives False."""
        with self._lock:
            try:
                if self.store:
                    action(self.store)
                    self.store_failure = self.store_failure if self._pending else ""
            except StoreError as error:
                self.store_failure = str(error)
                return False
            return True
