"""Reads a ROS 1 bag: through its index, or record by record if it was never closed."""

import os
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag1 import Reader, ReaderError

from ... import findings
from ...messages.topic import Channel, Topic
from ..packing import MOST_BYTES, inflated
from .storage import BATCH_BYTES, BATCH_MESSAGES, Message, Storage

_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"
_DAMAGE = (
    ReaderError,
    struct.error,
    KeyError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    IndexError,
    MemoryError,
    OverflowError,
)


class Ros1(Storage):
    def __init__(self, path: Path, resources: ExitStack) -> None:
        super().__init__(path, resources)
        self._path = path
        self._counts: Counter[str] = Counter()
        self._reader: Reader | None = None
        try:
            self._reader = resources.enter_context(Reader(path))
        except (*_DAMAGE, AssertionError):
            self._counts.update(topic for _, topic, _ in self._salvage())
            intact = sum(self._counts.values())
            self.lose(findings.CUT_SHORT(count=intact, rest="any later ones"))
            return
        for c in self._reader.connections:
            self.channels[c.id] = Channel.of(Topic(c.topic, c.msgtype, c.msgdef.data, "ros1"))
            self._counts[c.topic] += c.msgcount

    def counts(self) -> Counter[str]:
        return self._counts

    def batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        total, done = sum(self._counts[topic] for topic in topics), 0
        batch: list[Message] = []
        size = 0
        for done, message in enumerate(self._messages(topics), 1):
            batch.append(message)
            size += len(message[2])
            if len(batch) == BATCH_MESSAGES or size > BATCH_BYTES:
                self.progress = done / max(total, done)
                yield batch
                batch, size = [], 0
        yield batch

    def _messages(self, topics: Collection[str]) -> Iterator[Message]:
        if self._reader is None:
            yield from (message for message in self._salvage() if message[1] in topics)
        elif wanted := [c for c in self._reader.connections if c.topic in topics]:
            time = 0
            try:
                for connection, time, data in self._reader.messages(wanted):
                    yield time, self.channels[connection.id], bytes(data)
            except (*_DAMAGE, AssertionError):
                self.lose(
                    findings.DAMAGED_LOG(state="damaged", messages="the messages", time=time / 1e9)
                )

    def _salvage(self) -> Iterator[Message]:
        with self._path.open("rb") as file:
            file.readline()  # The version.
            try:
                for header, data in _records(file):
                    if header["op"] == _MESSAGE:
                        seconds, nanoseconds = struct.unpack("<II", header["time"])
                        yield (
                            seconds * 10**9 + nanoseconds,
                            self.channels[_number(header["conn"])],
                            data,
                        )
                    elif header["op"] == _CONNECTION:
                        about = {key: value.decode() for key, value in _fields(data).items()}
                        topic = Topic(
                            header["topic"].decode(),
                            about["type"],
                            about["message_definition"],
                            "ros1",
                        )
                        self.channels.setdefault(_number(header["conn"]), Channel.of(topic))
            except _DAMAGE:
                return


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _read(file: BinaryIO, length: int) -> bytes:
    """Room is not made for more than the file could hold."""
    here, end = file.tell(), file.seek(0, os.SEEK_END)
    file.seek(here)
    return file.read(min(length, end - here))


def _records(file: BinaryIO, is_chunk: bool = False) -> Iterator[tuple[dict[str, bytes], bytes]]:
    """Each whole record, those inside chunks included."""
    while prefix := file.read(4):
        header = _fields(_read(file, _number(prefix)))
        (length,) = struct.unpack("<I", file.read(4))
        data = _read(file, length)
        if header["op"] == _CHUNK and not is_chunk:
            if (method := header["compression"].decode()) != "none":
                data = inflated(data, method, MOST_BYTES)
            yield from _records(BytesIO(data), is_chunk=True)
        elif len(data) == length:
            yield header, data


def _fields(data: bytes) -> dict[str, bytes]:
    fields, at = {}, 0
    while at < len(data):
        (length,) = struct.unpack_from("<I", data, at)
        key, _, value = data[at + 4 : at + 4 + length].partition(b"=")
        fields[key.decode()] = value
        at += 4 + length
    return fields
