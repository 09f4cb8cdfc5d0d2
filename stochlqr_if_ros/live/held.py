"""The trajectories that are in use. With a store, none is handed out before it is on disk."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path

from .. import findings
from ..errors import StoreError
from ..findings import Finding
from ..store import Store, cannot_set_removed
from ..store.pruning import room_for
from ..timeline.tally import Tally
from ..timeline.trajectory import Trajectory

MOST_PENDING = 10_000


def _admits_more(before: Sequence[int], now: Sequence[int]) -> bool:
    """Of bounds on a count, where 0 is no bound."""
    return any(old and not 0 < new <= old for old, new in zip(before, now, strict=True))


class HeldTrajectories:
    """`offer` never waits. The other methods may wait for the disk, but never for a solve."""

    def __init__(self, store: Store | None, window: int, retain: int = 0) -> None:
        self.store, self._window, self._retain = store, window, retain
        self._lock = threading.RLock()
        self._pending: deque[Trajectory] = deque()
        self._in_use: dict[tuple[bytes, int], Trajectory] = {}
        self._removed: dict[int, Trajectory] = {}  # With a store, they are there instead.
        self.next_id = store.next_id() if store else 0
        self.tally = Tally()
        self.deleted = store.deleted() if store else Counter()  # Under store_limit, by reason.
        self.store_failure = ""
        self.revision = 0  # Counts changes to what is in use.
        self.resets = 0
        if store:
            self._hold(self._last_held(store))

    def _last_held(self, store: Store) -> list[Trajectory]:
        """What `retain` had let go stays in the store, so a restart takes only one solve."""
        last = store.selection()
        if last and last.ids is not None:
            before = last.settings["window"], last.settings["retain"]
            if not _admits_more(before, (self._window, self._retain)):
                return store.load_some(last.ids, last.next_id)
        return store.load(self._window)

    def _hold(self, trajectories: list[Trajectory]) -> None:
        """Those that are held already stay the same objects, whose moments the solver has kept."""
        self._in_use = {t.identity: self._in_use.get(t.identity, t) for t in trajectories}
        self._trim()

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

    def _first_pending(self, count: int) -> list[Trajectory]:
        return [self._pending[k] for k in range(min(count, len(self._pending)))]

    def commit(self, most: int = MOST_PENDING) -> bool:
        """Take in what was offered. False if the store refuses: it then waits for the next try."""
        with self._lock:
            if not (offered := self._first_pending(most)):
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
            self.next_id += len(fresh)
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
                fresh[t.identity] = replace(t, id=self.next_id + len(fresh))
        return fresh

    def _trim(self) -> None:
        excess = len(self._in_use) - self._window if self._window else 0
        old = list(islice(self._in_use.values(), max(excess, 0)))
        if self._window and self._retain:  # Those that were let go have their place in the window.
            first = self.next_id - self._window
            old = list(takewhile(lambda t: t.id < first, self._in_use.values()))
        for trajectory in old:
            del self._in_use[trajectory.identity]

    def choose(self, window: int, retain: int) -> None:
        """Follow a change of those settings. If they admit more, the store gives its own back."""
        with self._lock:
            if (before := (self._window, self._retain)) == (window, retain):
                return
            is_wider = _admits_more(before, (window, retain))
            held = self.store.load(window) if self.store and is_wider else self.snapshot()[1]
            self._window, self._retain = window, retain
            self._hold(held)
            self.revision += 1

    def let_go(self, keys: Collection[int]) -> None:
        """Forget those that the last update did not retain. That update stands."""
        with self._lock:
            self._in_use = {own: t for own, t in self._in_use.items() if t.id not in keys}

    def room_needed(self, count: int) -> int:
        """The bytes that the first `count` of those that wait would add to the store."""
        with self._lock:
            return room_for(self._first_pending(count))

    def prune(self, most: int, ranked: Sequence[int]) -> None:
        """Delete from the store down to `most` bytes. `ranked` has the least valuable id first.

        One that is held but not ranked stays, since it has not been judged. Nothing may be reading
        samples meanwhile.
        """
        with self._lock:
            assert self.store is not None
            held = {t.id for t in self._in_use.values()}
            pruned = self.store.prune(most, [k for k in ranked if k in held], held - set(ranked))
            self.let_go(pruned.ids)
            self.deleted = self.deleted + pruned.counts
            self.revision += bool(pruned.counts)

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
                if self._retain:
                    held = [t.id for t in self._in_use.values()]
                    trajectories = self.store.load_some([*held, *keys], self.next_id)
                else:
                    trajectories = self.store.load(self._window)
            else:
                used = {t.id: t for t in self._in_use.values()}
                source, target = (used, self._removed) if removed else (self._removed, used)
                for key in set(keys) - source.keys():
                    raise cannot_set_removed(key, removed)
                target.update((key, source.pop(key)) for key in set(keys))
                trajectories = [used[key] for key in sorted(used)]
            self._hold(trajectories)
            self.revision += 1

    def reset(self) -> Path | None:
        """Start afresh, and return where the old store went."""
        with self._lock:
            self.commit()
            if self.store_failure:
                raise StoreError(self.store_failure)
            aside = self.store.set_aside() if self.store else None
            self._in_use, self._removed, self.deleted = {}, {}, Counter()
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
