"""Reads MCAP by scanning its records, so that a file without an end gives what is intact.

Libraries start from the summary at the end of the file, which a power cut leaves out.
"""

import struct
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from ... import findings
from ...errors import LogError
from ...messages.topic import Channel, Topic
from ..packing import inflated
from .mcap_records import channel_fields, decoded, records_in, strings
from .storage import BATCH_BYTES, REWIND, Message, Storage, is_rewound

_MAGIC_BYTES = 8
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX = 2, 3, 4, 5, 6, 7
_RECORD = struct.Struct("<BQ")
_MESSAGE_START = struct.Struct("<BQHIQ")  # With the record's header; the publish time follows.
_MESSAGE_FIELDS = struct.Struct("<HIQQ")
_MESSAGE_DATA = _MESSAGE_START.size + 8
_CHUNK_START = struct.Struct("<QQQII")


@dataclass(slots=True)
class _Region:
    """A chunk's content, or a stretch of messages outside chunks."""

    offset: int
    length: int
    first_time: int
    compression: str = ""
    size: int = 0
    crc: int = 0
    channels: set[int] = field(default_factory=set)


class Mcap(Storage):
    def __init__(self, path: Path, resources: ExitStack) -> None:
        super().__init__(path, resources)
        self._file = resources.enter_context(path.open("rb"))
        self._schemas: dict[int, list[bytes]] = {}  # Name, encoding and content.
        self._declared: dict[int, tuple[int, str, str, dict[str, str]]] = {}  # Schema, topic, ...
        self._regions: list[_Region] = []
        self._counts: Counter[int] = Counter()
        self._latest: dict[int, int] = {}
        self._others: dict[int, list[tuple[int, int]]] = {}  # Places of other records, by opcode.
        self._rewinds = 0
        whole = self._scan()
        indexed = all(region.channels for region in self._regions)
        schemas = {self._declared.get(key, [-1])[0] for key in self._counts}
        if not whole or not indexed or not schemas <= {0, *self._schemas}:
            self._survey()
        for key, (schema, name, encoding, metadata) in self._declared.items():
            kind, _, definition = map(decoded, self._schemas.get(schema, [b""] * 3))
            qos = metadata.get("offered_qos_profiles", "")
            self.channels[key] = Channel.of(Topic(name, kind, definition, encoding, qos))
        if not whole:
            rest = f"those after {max(self._latest.values(), default=0) / 1e9:.3f} s"
            self.lose(findings.CUT_SHORT(count=sum(self._counts.values()), rest=rest))

    def _scan(self) -> bool:
        """Note where the messages are. False if the file ends early."""
        file = self._file
        end, at = file.seek(0, 2), _MAGIC_BYTES
        while at + _RECORD.size <= end:
            file.seek(at)
            code, claimed = _RECORD.unpack(file.read(_RECORD.size))
            length = min(claimed, end - at - _RECORD.size)
            if code == _FOOTER and claimed == length == 20:
                return True
            try:
                if code == _CHUNK:
                    self._add_chunk(length)
                elif not code or length < claimed:
                    break
                elif code == _MESSAGE:
                    self._add_loose_message(at, length + _RECORD.size)
                elif code == _MESSAGE_INDEX and self._regions:
                    self._add_index(file.read(length))
                elif code in (_SCHEMA, _CHANNEL):
                    self._declare(code, file.read(length))
                else:
                    self._others.setdefault(code, []).append((file.tell(), length))
            except (struct.error, ValueError):
                break
            at += _RECORD.size + length
        return False

    def _add_chunk(self, length: int) -> None:
        first_time, _, size, crc, name_length = _CHUNK_START.unpack(self._file.read(32))
        compression = self._file.read(min(name_length, 16)).decode(errors="replace")
        (claimed,) = struct.unpack("<Q", self._file.read(8))
        held = max(min(claimed, length - 40 - name_length), 0)
        crc *= held == claimed
        self._regions.append(_Region(self._file.tell(), held, first_time, compression, size, crc))

    def _add_loose_message(self, at: int, length: int) -> None:
        _, _, time = struct.unpack("<HIQ", self._file.read(14))
        last = self._regions[-1] if self._regions else None
        if last and not last.size and last.offset + last.length == at and last.length < BATCH_BYTES:
            last.length, last.first_time = last.length + length, min(last.first_time, time)
        else:
            self._regions.append(_Region(at, length, time))

    def _add_index(self, body: bytes) -> None:
        channel, size = struct.unpack_from(
            "<HI", body
        )  # A later version may add fields after them.
        entries = np.frombuffer(body[6 : 6 + size], "<u8").reshape(-1, 2)
        self._count(self._regions[-1], channel, entries[entries[:, 1].argsort(), 0].tolist())

    def _count(self, region: _Region, channel: int, times: list[int]) -> None:
        if times:
            region.channels.add(channel)
            self._counts[channel] += len(times)
            steps = np.diff(np.array([self._latest.get(channel, times[0]), *times], dtype=float))
            self._rewinds += int((steps < -REWIND).sum())
            self._latest[channel] = times[-1]

    def _declare(self, code: int, body: bytes) -> None:
        key, schema = struct.unpack_from("<HH", body)
        if code == _SCHEMA:
            name, encoding, content = islice(strings(body, 2), 3)
            self._schemas.setdefault(key, [name, encoding, content])
        else:
            self._declared.setdefault(key, (schema, *channel_fields(body)))

    def _survey(self) -> None:
        """Without a summary and indexes, only the chunks themselves tell what is there."""
        self._counts, self._latest, self._rewinds = Counter(), {}, 0
        for region in self._regions:
            times: dict[int, list[int]] = {}
            try:
                for code, body in records_in(self._content(region)):
                    if code == _MESSAGE:
                        channel, _, time = struct.unpack_from("<HIQ", body)
                        times.setdefault(channel, []).append(time)
                    elif code in (_SCHEMA, _CHANNEL):
                        self._declare(code, body)
            except (struct.error, ValueError):
                self.lose(findings.DAMAGED_RECORD(time=region.first_time / 1e9))
            for channel, seen in times.items():
                self._count(region, channel, seen)

    def _content(self, region: _Region) -> bytes:
        self._file.seek(region.offset)
        data = self._file.read(region.length)
        if region.compression not in ("", "zstd", "lz4"):
            raise LogError(
                f"its chunks are compressed as {region.compression!r}, which is not read; use "
                f"mcap compress"
            )
        with suppress(ValueError):
            data = inflated(data, region.compression, region.size) if region.compression else data
            if not region.crc or zlib.crc32(data) == region.crc:
                return data
        self.lose(findings.DAMAGED_CHUNK(time=region.first_time / 1e9))
        return b""

    def counts(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for channel, name in self.channels.items():
            counts[name] += self._counts[channel]
        return counts

    def batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        wanted = {channel: name for channel, name in self.channels.items() if name in topics}
        regions = [region for region in self._regions if not region.channels.isdisjoint(wanted)]
        by_time = not is_rewound(self._rewinds, sum(self._counts.values()))
        if by_time:
            regions.sort(key=lambda region: region.first_time)
        waiting: list[Message] = []
        for done, region in enumerate(regions, 1):
            waiting += _messages(self._content(region), wanted)
            ready = len(waiting)
            if by_time:  # Chunks may overlap in time.
                waiting.sort(key=itemgetter(0))
                while (
                    done < len(regions)
                    and ready
                    and waiting[ready - 1][0] > regions[done].first_time
                ):
                    ready -= 1
            self.progress = done / len(regions)
            yield waiting[:ready]
            waiting = waiting[ready:]

    def copy(
        self, target: Path, keeps: Callable[[Message], bool], about: Callable[[str], str]
    ) -> None:
        from .mcap_copy import McapCopy

        compression = next((region.compression for region in self._regions), "")
        with target.open("wb") as file:
            copy = McapCopy(file, compression, self._other_records, self._schemas, self._declared)
            for region in self._regions:
                for code, body in records_in(self._content(region)):
                    if code == _MESSAGE and len(body) >= _MESSAGE_FIELDS.size:
                        key, sequence, logged, published = _MESSAGE_FIELDS.unpack_from(body)
                        data = body[_MESSAGE_FIELDS.size :]
                        if key in self.channels and keeps((logged, self.channels[key], data)):
                            copy.add(key, sequence, logged, published, data)
            copy.finish(about)

    def _other_records(self, code: int) -> Iterator[bytes]:
        for at, length in self._others.get(code, ()):
            self._file.seek(at)
            yield self._file.read(length)


def _messages(data: bytes, wanted: dict[int, Channel]) -> list[Message]:
    found, at, size, unpack = [], 0, len(data), _MESSAGE_START.unpack_from
    while at + _MESSAGE_DATA <= size:
        code, length, channel, _, time = unpack(data, at)
        end = at + 9 + length
        if code == _MESSAGE and channel in wanted and end <= size:
            found.append((time, wanted[channel], data[at + _MESSAGE_DATA : end]))
        at = end
    return found
