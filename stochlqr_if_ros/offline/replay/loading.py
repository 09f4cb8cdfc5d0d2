"""Joins the reductions of many logs, counting each trajectory once."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from hashlib import blake2b

from ... import findings
from ...errors import DataError, LogError, first_failure, listed
from ...findings import Finding
from ...identification.stage import Carryover
from ...logs.formats import Kind
from ...logs.log import Log
from ...logs.reader import Reduction
from ...logs.stored import as_published
from ...logs.tables.joining import separated
from ...settings import Settings
from ...store import Store
from ...store.records import LogRecord
from ...timeline.tally import DROPS
from ...timeline.trajectory import Trajectory
from .known import KnownTrajectories, StoredTrajectories
from .workers import reduce_logs

_ROUTINE = (
    "no input yet",
    "gate closed",
    "condition not met",
    "duplicate trajectory",
    "comment row",
    "repeated header",
    "idle",
)
_MUCH = 0.25  # Of the steps that were kept.


@dataclass
class LoadedLogs:
    settings: Settings
    trajectories: list[Trajectory] = field(default_factory=list)
    logs: dict[str, Log] = field(default_factory=dict)  # Those that were given, by name.
    found: dict[str, list[Trajectory]] = field(default_factory=dict)  # In each bag that was read.
    dropped: Counter[str] = field(default_factory=Counter)
    warnings: list[Finding] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    added: int = 0
    carryover: Carryover | None = None  # That of the node, if its store is replayed.


def load_logs(
    logs: Sequence[Log],
    settings: Settings,
    jobs: int = 1,
    scheduler: str | None = None,
    shows_progress: bool = False,
) -> LoadedLogs:
    """With `store` set, new logs go into it one by one, and all that it holds is loaded."""
    logs = separated(logs, settings)
    with ExitStack() as resources:
        if settings.store:
            known: KnownTrajectories = StoredTrajectories(
                resources.enter_context(Store(settings.store, True)), settings
            )
        else:
            known = KnownTrajectories(
                settings, keep_ids=len(logs) == 1 and logs[0].kind is Kind.STORE
            )
        joiner = _Joiner(known, logs)
        unread = [log for log in logs if not joiner.recall(log)]
        for reduction in reduce_logs(unread, known.settings, jobs, scheduler, shows_progress):
            joiner.admit(reduction)
        loaded = joiner.finish()
    is_one_store = len(logs) == 1 and logs[0].kind is Kind.STORE
    if is_one_store and (not settings.store or known.is_itself(logs[0])):
        published = as_published(logs[0], loaded.settings, loaded.trajectories)
        loaded.trajectories, loaded.carryover, notes = published
        loaded.warnings += notes
    return loaded


class _Joiner:
    def __init__(self, known: KnownTrajectories, logs: Sequence[Log]) -> None:
        self._known = known
        self.loaded = LoadedLogs(known.settings, logs={log.name: log for log in logs})
        self.loaded.warnings += [note for log in logs for note in log.notes]
        self._joints: dict[str, tuple[str, str]] = {}
        self._notes: dict[Finding, list[str]] = {}  # The logs that each note is about.
        self._copies: list[str] = []
        self._recalled, self._has_several = 0, len(logs) > 1

    def recall(self, log: Log) -> bool:
        """Whether this log was read before. If so, what was said of it is said again."""
        if record := self._known.record_of(log):
            self._account(record)
            self._recalled += 1
        return bool(record) or self._known.is_itself(log)

    def admit(self, reduction: Reduction) -> None:
        log, loaded, known = reduction.log, self.loaded, self._known
        if failure := reduction.error or self._disagreement(reduction):
            loaded.failures[log.name] = failure
            return
        if known.settings.open_slices:
            loaded.settings = known.settings = reduction.settings
        found, tally = reduction.trajectories, reduction.tally
        loaded.found[log.name] = found if log.kind is Kind.BAG else []
        compared = found if self._has_several or known.settings.store else []
        content = blake2b(b"".join(t.content for t in compared), digest_size=16).hexdigest()
        original = known.log_with(content) if found else None
        fresh = [] if original else known.new_among(found)
        tally.drop("duplicate trajectory", len(found) - len(fresh))
        notes = list(tally.notes.values())
        if not original and len(fresh) < len(found):
            notes.append(findings.DUPLICATE_TRAJECTORIES())
        faults = Counter({r: n for r, n in tally.dropped.items() if r not in _ROUTINE})
        if not found:
            notes.append(findings.NO_TRAJECTORY(cause=_main_cause(tally.dropped)))
        elif max(faults.values(), default=0) > _MUCH * sum(t.steps for t in found):
            notes.append(findings.MUCH_DROPPED(cause=_main_cause(faults)))
        record = LogRecord(log.name, content, original, notes, dict(tally.dropped))
        loaded.warnings += known.add(log, record, fresh)
        loaded.added += len(fresh)
        self._account(record)

    def _disagreement(self, reduction: Reduction) -> str:
        earlier = self.loaded.settings
        if not earlier.open_slices and earlier.names != reduction.settings.names:
            return (
                f"its arrays give {len(reduction.settings.names)} signals where earlier logs gave "
                f"{len(earlier.names)}; give the slices bounds"
            )
        for place, joint in reduction.joints.items():
            first, log = self._joints.setdefault(place, (joint, reduction.log.name))
            if first != joint:
                return f"{place} is {joint} here but {first} in {log}; pick joints by name"
        return ""

    def _account(self, record: LogRecord) -> None:
        if record.copy:
            self.loaded.dropped["duplicate trajectory"] += record.dropped["duplicate trajectory"]
            self._copies.append(f"{record.name} (of {record.copy})")
            return
        self.loaded.dropped.update(record.dropped)
        for note in record.notes:
            self._notes.setdefault(note, []).append(record.name)

    def finish(self) -> LoadedLogs:
        loaded, copies = self.loaded, self._copies
        loaded.trajectories = self._known.finish()[-loaded.settings.window :]
        loaded.warnings += [note.about(listed(names, 3)) for note, names in self._notes.items()]
        if copies:
            loaded.warnings.append(
                findings.DUPLICATE_LOGS(count=len(copies), logs=listed(copies, 3))
            )
        if self._recalled:
            loaded.warnings.append(findings.ALREADY_STORED(count=self._recalled))
        if not loaded.trajectories:
            _explain_emptiness(loaded)
        return loaded


def _main_cause(dropped: Counter[str]) -> str:
    if not dropped:
        return "it has too few states for a step; check period and the log"
    reason, count = dropped.most_common(1)[0]
    return f"dropped as {reason}: {count} {DROPS[reason]}"


def _explain_emptiness(loaded: LoadedLogs) -> None:
    if loaded.failures:
        cause = first_failure(loaded.failures)
        others = len(loaded.failures) - 1
        raise LogError(f"{cause} ({others} more logs failed too)" if others else cause)
    raise DataError(
        "; ".join(found.text for found in loaded.warnings[:3])
        or "there are no trajectories; give a log with some"
    )
