"""The trajectories read so far, which copies are told by: in memory, or in a store as well."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ... import findings
from ...findings import Finding
from ...logs.formats import Kind
from ...logs.log import Log
from ...settings import Settings
from ...store import Store
from ...store.records import LogRecord
from ...timeline.trajectory import Trajectory


class KnownTrajectories:
    def __init__(self, settings: Settings, keep_ids: bool = False) -> None:
        self.settings, self._keep_ids = settings, keep_ids
        self._trajectories: dict[int, Trajectory] = {}
        self._held: set[tuple[bytes, int]] = set()
        self._unhashed: dict[int, Trajectory | None] = {}  # The only one with each start.
        self._contents: dict[str, str] = {}  # The name of each log, by a hash of its samples.
        self._next_id = 0

    def record_of(self, log: Log) -> LogRecord | None:
        """What was noted of this very log in an earlier run."""
        return None

    def is_itself(self, log: Log) -> bool:
        return False

    def log_with(self, content: str) -> str | None:
        return self._contents.get(content)

    def new_among(self, trajectories: Iterable[Trajectory]) -> list[Trajectory]:
        """Those that are not held yet, with their ids. They count as held from now on."""
        fresh = []
        for trajectory in trajectories:
            if self._hold(trajectory):
                fresh.append(
                    trajectory if self._keep_ids else replace(trajectory, id=self._next_id)
                )
                self._next_id += 1
        return fresh

    def _hold(self, trajectory: Trajectory) -> bool:
        """Whether it is new. Samples are compared only where two start at the same time."""
        if (other := self._unhashed.setdefault(trajectory.start, trajectory)) is trajectory:
            return True
        self._unhashed[trajectory.start] = None
        self._held |= {other.identity} if other else set()
        is_new = trajectory.identity not in self._held
        self._held.add(trajectory.identity)
        return is_new

    def add(self, log: Log, record: LogRecord, fresh: Sequence[Trajectory]) -> list[Finding]:
        self._contents.setdefault(record.content, record.name)
        self._trajectories.update((t.id, t) for t in fresh)
        return []

    def finish(self) -> list[Trajectory]:
        return list(self._trajectories.values())


class StoredTrajectories(KnownTrajectories):
    def __init__(self, store: Store, settings: Settings) -> None:
        super().__init__(store.close_slices(settings))
        self._store, self._as_written = store, settings
        if not self.settings.open_slices:
            store.check(self.settings)
        used = store.load()
        self._trajectories, self._next_id = {t.id: t for t in used}, store.next_id()
        self._newest = {t.source: t for t in used}  # Of each source.
        for trajectory in used + store.load(removed=True):
            self._hold(trajectory)
        self._records = store.logs()
        self._contents = {r.content: r.name for r in self._records.values() if not r.copy}

    def record_of(self, log: Log) -> LogRecord | None:
        return self._records.get(log.fingerprint()) if log.files else None

    def is_itself(self, log: Log) -> bool:
        return log.files[:1] == (self._store.path.resolve(),)

    def add(self, log: Log, record: LogRecord, fresh: Sequence[Trajectory]) -> list[Finding]:
        self._store.adopt(self.settings, self._as_written)
        warnings = list(self._supersede(fresh))
        self._store.add(fresh, (log.fingerprint(), record) if log.files else None)
        if log.kind is Kind.STORE:
            self._carry_removed(log.files[0])
        self._newest.update((t.source, t) for t in fresh)
        return warnings + super().add(log, record, fresh)

    def _supersede(self, fresh: Sequence[Trajectory]) -> Iterator[Finding]:
        """A log that has grown gives a longer version of the trajectory that it ended in."""
        for new in fresh:
            old = self._newest.get(new.source)
            if old and old.start == new.start and old.end < new.end:
                self._store.set_removed([old.id], True)
                del self._trajectories[old.id], self._newest[old.source]
                yield findings.LOG_GREW(log=old.source, id=old.id)

    def _carry_removed(self, path: Path) -> None:
        """Another store's removed trajectories come along, still removed."""
        with Store(path) as other:
            removed = self.new_among(other.load(removed=True))
            named = [replace(t, vehicle=t.vehicle or path.stem) for t in removed]
            self._store.add(named, removed=True)

    def finish(self) -> list[Trajectory]:
        if self._trajectories and not self.settings.open_slices:
            self._store.adopt(self.settings, self._as_written)
        return super().finish()
