"""A bag as one stream of messages, however it is stored, split or compressed."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from operator import itemgetter
from pathlib import Path

import numpy as np
import yaml

from ... import findings
from ...core.arrays import Ints
from ...errors import LogError, SignalError, listed, nearest
from ...findings import Finding
from ...messages.stamps import LATEST_STAMP
from ...messages.topic import Topic
from ..formats import Kind, by_content
from ..log import Log
from ..packing import ZSTD_MAGIC, head_of, unpacked
from .storage import BATCH_BYTES, BATCH_MESSAGES, REWIND, Message, Storage, zstd

_PAUSE_AT_REWIND = 60 * 10**9
_LARGEST_MESSAGE = 1 << 30
_TIME, _DATA = itemgetter(0), itemgetter(2)


class Bag:
    """A context manager. It never writes to the bag's folder."""

    def __init__(self, log: Log) -> None:
        self._log, self._resources = log, ExitStack()
        self._storages: dict[Path, Storage] = {}
        self._losses: list[Finding] = []
        self.topics: dict[str, Topic] = {}
        self.progress = 0.0

    def __enter__(self) -> "Bag":
        with self._resources as resources:
            for path in self._log.files:
                try:
                    self._storages[path] = self._open(path, resources)
                except (LogError, OSError) as error:
                    cause = getattr(error, "strerror", error)
                    self._losses.append(findings.UNREAD_FILE(cause=cause).about(path.name))
            if not self._storages:
                raise LogError(self._losses[0].text)
            self._resources = resources.pop_all()
        for storage in self._storages.values():
            self.topics = storage.topics | self.topics
        if missing := self._missing_files():
            self._losses.append(findings.MISSING_FILE(files=listed(missing)))
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def _open(self, path: Path, resources: ExitStack) -> Storage:
        path = unpacked(path, resources, self._losses)
        if (known := by_content(head_of(path))) and known.kind is Kind.BAG:
            storage: Storage = known.load()(path, resources)
            return storage
        raise LogError("it is empty or not a bag (MCAP, SQLite or ROS 1); copy it again")

    def _missing_files(self) -> list[str]:
        """The storage files say all else, so a missing or broken metadata.yaml is no obstacle."""
        if not self._log.is_whole_folder:
            return []
        folder = self._log.files[0].parent
        with suppress(OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
            loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
            about = yaml.load((folder / "metadata.yaml").read_bytes(), loader)
            names = about["rosbag2_bagfile_information"]["relative_file_paths"]
            if len(names) > len(self._log.files):
                return [name for name in names if not (folder / Path(name).name).exists()]
        return []

    @property
    def losses(self) -> list[Finding]:
        found = (x.about(path.name) for path, part in self._storages.items() for x in part.losses)
        return [*self._losses, *found]

    def counts(self) -> Counter[str]:
        return sum((storage.counts() for storage in self._storages.values()), Counter())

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

    def batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        """Where the recorder's clock restarts, later times are moved to follow on after a pause."""
        shift, latest = 0, None
        for batch in self._full_batches(topics):
            if batch[0][2].startswith(ZSTD_MAGIC) or batch[-1][2].startswith(ZSTD_MAGIC):
                batch = [(time, topic, _expanded(data)) for time, topic, data in batch]
            times = list(map(_TIME, batch))
            steps = np.diff(np.array([times[0] if latest is None else latest, *times], dtype=float))
            latest = times[-1]
            if shift or steps.min() < -REWIND:
                moves = np.where(steps < -REWIND, _PAUSE_AT_REWIND - steps, 0).cumsum() + shift
                shift = int(moves[-1])
                batch = [(m[0] + int(by), m[1], m[2]) for m, by in zip(batch, moves, strict=True)]
            yield batch

    def _full_batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        """Small chunks are joined, since each batch has a fixed cost."""
        for done, storage in enumerate(self._storages.values()):
            batch: list[Message] = []
            size = 0
            for part in storage.batches(topics):
                batch += part
                size += sum(map(len, map(_DATA, part)))
                self.progress = (done + storage.progress) / len(self._storages)
                if 2 * len(batch) >= BATCH_MESSAGES or size >= BATCH_BYTES:
                    yield batch
                    batch, size = [], 0
            if batch:
                yield batch


def of_topic(batch: list[Message], topic: str) -> tuple[Ints, list[bytes]]:
    own = [message for message in batch if message[1] == topic]
    times = list(map(_TIME, own))
    if max(times, default=0) > LATEST_STAMP:
        times = [min(time, LATEST_STAMP) for time in times]
    return np.array(times, dtype=np.int64), list(map(_DATA, own))


def _expanded(data: bytes) -> bytes:
    with suppress(zstd.ZstdError):
        return bytes(zstd.ZstdDecompressor().decompress(data, _LARGEST_MESSAGE))
    return data
