"""Joins the reductions of many logs, counting each trajectory once, and keeps them in a store."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Any

from ..errors import DataError, LogError, first_failure, listed
from ..logs.discover import Kind, Log
from ..settings import Settings
from ..store import Store
from ..stream.tally import DROPS
from ..trajectory import Trajectory
from .reduce import Reduction
from .workers import reduce_logs

_ROUTINE = ("no input yet", "gate closed", "duplicate trajectory")
_MUCH = 0.25  # Of the steps that were kept.


@dataclass
class Corpus:
    settings: Settings
    trajectories: list[Trajectory] = field(default_factory=list)
    logs: dict[str, Log] = field(default_factory=dict)  # Those that were given, by name.
    dropped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    added: int = 0


def gather(
    logs: Sequence[Log], settings: Settings, jobs: int = 1, scheduler: str | None = None
) -> Corpus:
    """With `store` set, new logs go into it one by one, and the corpus is all that it holds."""
    with ExitStack() as resources:
        store = resources.enter_context(Store(settings.store, True)) if settings.store else None
        joiner = _Joiner(settings, store, keep_ids=len(logs) == 1 and logs[0].kind is Kind.STORE)
        joiner.corpus.logs = {log.name: log for log in logs}
        unread = [log for log in logs if not joiner.recall(log)]
        for reduction in reduce_logs(unread, joiner.corpus.settings, jobs, scheduler):
            joiner.add(reduction)
        return joiner.finish()


class _Joiner:
    def __init__(self, settings: Settings, store: Store | None, keep_ids: bool) -> None:
        self._as_written, self._store, self._keep_ids = settings, store, keep_ids and not store
        self.corpus = Corpus(store.close_slices(settings) if store else settings)
        self._held: set[tuple[bytes, int]] = set()
        self._contents: dict[str, str] = {}  # The name of each log, by a hash of its samples.
        self._records: dict[str, Any] = {}
        self._joints: dict[str, tuple[str, str]] = {}
        self._notes: dict[str, list[str]] = {}  # The logs that each note is about.
        self._copies: list[str] = []
        self._newest: dict[str, Trajectory] = {}  # Of each source.
        self._recalled = self._next_id = 0
        if store:
            if not self.corpus.settings.open_slices:
                store.check(self.corpus.settings)
            self.corpus.trajectories, self._next_id = store.load(), store.next_id()
            self._newest = {t.source: t for t in self.corpus.trajectories}
            stored = self.corpus.trajectories + store.load(removed=True)
            self._held = {t.identity for t in stored}
            self._records = store.logs()
            self._contents = {
                r["content"]: r["name"] for r in self._records.values() if not r["copy"]
            }

    def recall(self, log: Log) -> bool:
        """Whether the store already has this log. If so, what was said of it is said again."""
        if not self._store or not log.files:
            return False
        if log.files[0] == self._store.path.resolve():
            return True
        if record := self._records.get(log.fingerprint()):
            self._account(record)
            self._recalled += 1
        return bool(record)

    def add(self, reduction: Reduction) -> None:
        log, corpus = reduction.log, self.corpus
        if problem := reduction.error or self._disagreement(reduction):
            corpus.failures[log.name] = problem
            return
        corpus.settings = reduction.settings if corpus.settings.open_slices else corpus.settings
        found = reduction.trajectories
        content = blake2b(b"".join(t.content for t in found), digest_size=16).hexdigest()
        original = self._contents.get(content) if found else None
        self._contents.setdefault(content, log.name)
        fresh: list[Trajectory] = []
        for trajectory in [] if original else found:
            if trajectory.identity not in self._held:
                self._held.add(trajectory.identity)
                key = trajectory.id if self._keep_ids else self._next_id + len(fresh)
                fresh.append(replace(trajectory, id=key))
        reduction.tally.drop("duplicate trajectory", len(found) - len(fresh))
        notes = list(reduction.tally.notes.values())
        if not original and len(fresh) < len(found):
            notes.append("some of its trajectories are duplicates of others, and are counted once")
        faults = Counter({r: n for r, n in reduction.tally.dropped.items() if r not in _ROUTINE})
        if not found:
            notes.append(f"it gives no trajectory; {_main_cause(reduction.tally.dropped)}")
        elif max(faults.values(), default=0) > _MUCH * sum(t.steps for t in found):
            notes.append(f"much of it is {_main_cause(faults)}")
        record: dict[str, Any] = {"name": log.name, "content": content, "copy": original}
        record |= {"notes": notes, "dropped": dict(reduction.tally.dropped)}
        self._next_id += len(fresh)
        if self._store:
            self._store.adopt(corpus.settings, self._as_written)
            self._supersede(self._store, fresh)
            self._store.add(fresh, (log.fingerprint(), record))
            if log.kind is Kind.STORE:
                self._carry_removed(self._store, log)
        corpus.added += len(fresh)
        corpus.trajectories += fresh
        self._newest |= {t.source: t for t in fresh}
        self._account(record)

    def _carry_removed(self, store: Store, log: Log) -> None:
        """Another store's removed trajectories come along, still removed."""
        with Store(log.files[0]) as other:
            removed = [t for t in other.load(removed=True) if t.identity not in self._held]
        self._held |= {t.identity for t in removed}
        vehicle = log.files[0].stem
        renamed = (
            replace(t, id=k, vehicle=t.vehicle or vehicle)
            for k, t in enumerate(removed, self._next_id)
        )
        store.add(renamed, removed=True)
        self._next_id += len(removed)

    def _supersede(self, store: Store, fresh: list[Trajectory]) -> None:
        """A log that has grown gives a longer version of the trajectory that it ended in."""
        ends = {(t.source, t.start): t.end for t in fresh}
        for old in self._newest.values():
            if ends.get((old.source, old.start), old.end) > old.end:
                store.set_removed([old.id], True)
                self.corpus.trajectories.remove(old)
                self.corpus.warnings.append(
                    f"{old.source} has grown, so its trajectory {old.id} is set aside as removed"
                )

    def _disagreement(self, reduction: Reduction) -> str:
        known = self.corpus.settings
        if not known.open_slices and known.names != reduction.settings.names:
            return (
                f"its arrays give {len(reduction.settings.names)} signals where earlier logs gave "
                f"{len(known.names)}; give the slices bounds"
            )
        for place, joint in reduction.joints.items():
            first, log = self._joints.setdefault(place, (joint, reduction.log.name))
            if first != joint:
                return f"{place} is {joint} here but {first} in {log}; pick joints by name"
        return ""

    def _account(self, record: dict[str, Any]) -> None:
        if record["copy"]:
            self.corpus.dropped["duplicate trajectory"] += record["dropped"]["duplicate trajectory"]
            self._copies.append(f"{record['name']} (of {record['copy']})")
            return
        self.corpus.dropped.update(record["dropped"])
        for note in record["notes"]:
            self._notes.setdefault(note, []).append(record["name"])

    def finish(self) -> Corpus:
        corpus = self.corpus
        if self._store and not corpus.settings.open_slices and corpus.trajectories:
            self._store.adopt(corpus.settings, self._as_written)
        corpus.warnings += [f"{listed(names, 3)}: {note}" for note, names in self._notes.items()]
        if self._copies:
            corpus.warnings.append(
                f"the same log is given twice, and each duplicate is counted once: "
                f"{len(self._copies)} copies, {listed(self._copies, 3)}"
            )
        if self._recalled:
            corpus.warnings.append(
                f"{self._recalled} logs were in the store already, and are skipped"
            )
        if not corpus.trajectories:
            _explain_emptiness(corpus)
        corpus.trajectories = corpus.trajectories[-corpus.settings.window :]
        return corpus


def _main_cause(dropped: Counter[str]) -> str:
    if not dropped:
        return "it has too few states for a step; check period and the log"
    reason, count = dropped.most_common(1)[0]
    return f"dropped as {reason}: {count} {DROPS[reason]}"


def _explain_emptiness(corpus: Corpus) -> None:
    if corpus.failures:
        others = len(corpus.failures) - 1
        raise LogError(
            first_failure(corpus.failures) + f" ({others} more logs failed too)" * bool(others)
        )
    raise DataError(
        "; ".join(corpus.warnings[:3]) or "there are no trajectories; give a log with some"
    )
