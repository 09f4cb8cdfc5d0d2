"""A bag as one stream of messages, however it is stored, split or compressed."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np

from ... import findings
from ...core.arrays import Ints
from ...errors import LogError, SignalError, listed, nearest
from ...findings import Finding
from ...messages.stamps import LATEST_STAMP
from ...messages.topic import Topic
from ..formats import Kind, by_content
from ..log import Log
from ..packing import ZSTD_MAGIC, head_of, inflated, unpacked
from .storage import BATCH_BYTES, BATCH_MESSAGES, REWIND, Message, Storage

_PAUSE_AT_REWIND = 60 * 10**9
_NEARBY = 50  # Messages.
_LARGEST_MESSAGE = 1 << 30
_TIME, _DATA = itemgetter(0), itemgetter(2)


class Bag:
    """A context manager. It never writes to the bag's folder."""

    def __init__(self, log: Log) -> None:
        self._log, self._resources = log, ExitStack()
        self.storages: dict[Path, Storage] = {}
        self._losses: list[Finding] = []
        self.topics: dict[str, Topic] = {}
        self.varied: set[str] = set()  # Topics with more than one definition.
        self.progress = 0.0

    def __enter__(self) -> "Bag":
        with self._resources as resources:
            for path in self._log.files:
                try:
                    self.storages[path] = self._open(path, resources)
                except (LogError, OSError) as error:
                    cause = getattr(error, "strerror", error)
                    self._losses.append(findings.UNREAD_FILE(cause=cause).about(path.name))
            if not self.storages:
                raise LogError(self._losses[0].text)
            self._resources = resources.pop_all()
        for storage in self.storages.values():
            for topic in (channel.topic for channel in storage.channels.values()):
                if self.topics.setdefault(topic.name, topic) != topic:
                    self.varied.add(topic.name)
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def _open(self, path: Path, resources: ExitStack) -> Storage:
        path = unpacked(path, resources, self._losses, has_own_end=True)
        if (known := by_content(head_of(path))) and known.kind is Kind.BAG:
            storage: Storage = known.load()(path, resources)
            return storage
        raise LogError("it is empty or not a bag (MCAP, SQLite or ROS 1); copy it again")

    @property
    def losses(self) -> list[Finding]:
        found = (x.about(path.name) for path, part in self.storages.items() for x in part.losses)
        return [*self._losses, *found]

    def counts(self) -> Counter[str]:
        return sum((storage.counts() for storage in self.storages.values()), Counter())

    def find_topic(self, wanted: str) -> Topic:
        """A relative name also matches in a namespace, as it would for a node there."""
        absolute = {f"/{name.lstrip('/')}": topic for name, topic in self.topics.items()}
        ending = f"/{wanted.lstrip('/')}"
        if ending in absolute:
            return absolute[ending]
        inside = [name for name in absolute if name.endswith(ending) and wanted != ending]
        if len(inside) == 1:
            return absolute[inside[0]]
        if inside:
            raise SignalError(f"{wanted} could be {listed(inside)}; write the whole name")
        raise SignalError(f"there is no topic {wanted}; {nearest(ending, absolute)}")

    def recorded(self, topics: Collection[str]) -> Iterator[tuple[list[Message], list[int] | None]]:
        """The messages as they are stored, with any shifts of their times: where the recorder's
        clock restarts, later times are moved to follow on after a pause."""
        shift, latest = 0, None
        newest: dict[str, int] = {}
        for batch in self._full_batches(topics):
            times = list(map(_TIME, batch))
            steps = np.diff(np.array([times[0] if latest is None else latest, *times], dtype=float))
            restarts = [
                row
                for row in np.flatnonzero(steps < -REWIND).tolist()
                if _rewinds(batch, row, newest)
            ]
            latest = times[-1]
            newest |= _newest(batch, len(topics))
            if not shift and not restarts:
                yield batch, None
                continue
            moves = np.zeros(len(batch))
            moves[restarts] = _PAUSE_AT_REWIND - steps[restarts]
            yield batch, (shifts := [shift + int(move) for move in moves.cumsum()])
            shift = shifts[-1]

    def batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        for batch, shifts in self.recorded(topics):
            if batch[0][2].startswith(ZSTD_MAGIC) or batch[-1][2].startswith(ZSTD_MAGIC):
                batch = [(time, topic, _expanded(data)) for time, topic, data in batch]
            if shifts:
                batch = [(m[0] + by, m[1], m[2]) for m, by in zip(batch, shifts, strict=True)]
            yield batch

    def _full_batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        """Small chunks are joined, since each batch has a fixed cost."""
        for done, storage in enumerate(self.storages.values()):
            batch: list[Message] = []
            size = 0
            for part in storage.batches(topics):
                batch += part
                size += sum(map(len, map(_DATA, part)))
                self.progress = (done + storage.progress) / len(self.storages)
                if 2 * len(batch) >= BATCH_MESSAGES or size >= BATCH_BYTES:
                    yield batch
                    batch, size = [], 0
            if batch:
                yield batch


def _newest(batch: Sequence[Message], topics: int) -> dict[str, int]:
    found: dict[str, int] = {}
    for time, name, _ in reversed(batch):
        if found.setdefault(name, time) == time and len(found) == topics:
            break
    return found


def _rewinds(batch: Sequence[Message], row: int, before: Mapping[str, int]) -> bool:
    """Whether a topic goes back on itself there. One that merely waited in the recorder does
    not."""
    seen = {**before, **_newest(batch[max(row - _NEARBY, 0) : row], 0)}
    return any(time < seen.get(name, time) - REWIND for time, name, _ in batch[row : row + _NEARBY])


def by_definition(batch: list[Message], name: str) -> Iterator[tuple[Topic, list[Message]]]:
    own = (message for message in batch if message[1] == name)
    return ((topic, list(run)) for topic, run in groupby(own, lambda message: message[1].topic))


def of_topic(batch: list[Message], topic: str) -> tuple[Ints, list[bytes]]:
    own = [message for message in batch if message[1] == topic]
    times = list(map(_TIME, own))
    if times and not 0 <= min(times) <= max(times) <= LATEST_STAMP:
        times = [min(max(time, 0), LATEST_STAMP) for time in times]
    return np.array(times, dtype=np.int64), list(map(_DATA, own))


def _expanded(data: bytes) -> bytes:
    with suppress(ValueError):
        return inflated(data, "zstd", _LARGEST_MESSAGE)
    return data
