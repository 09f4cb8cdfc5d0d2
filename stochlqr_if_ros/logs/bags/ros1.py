"""Reads a ROS 1 bag: through its index, or record by record if it was never closed."""

import bz2
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame
from rosbags.rosbag1 import Reader, ReaderError

from ... import findings
from ...messages.topic import Topic
from .storage import BATCH_BYTES, BATCH_MESSAGES, Message, Storage

_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"
_DAMAGE = (ReaderError, struct.error, KeyError, EOFError, OSError, RuntimeError, ValueError)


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
            self.topics[c.topic] = Topic(c.topic, c.msgtype, c.msgdef.data, "ros1")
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
                    yield time, connection.topic, bytes(data)
            except (*_DAMAGE, AssertionError):
                self.lose(
                    findings.DAMAGED_LOG(state="damaged", messages="the messages", time=time / 1e9)
                )

    def _salvage(self) -> Iterator[Message]:
        names: dict[bytes, str] = {}
        with self._path.open("rb") as file:
            file.readline()  # The version.
            try:
                for header, data in _records(file):
                    if header["op"] == _MESSAGE:
                        seconds, nanoseconds = struct.unpack("<II", header["time"])
                        yield seconds * 10**9 + nanoseconds, names[header["conn"]], data
                    elif header["op"] == _CONNECTION:
                        about = {key: value.decode() for key, value in _fields(data).items()}
                        name = names[header["conn"]] = header["topic"].decode()
                        kind = about["type"].replace("/", "/msg/")
                        self.topics[name] = Topic(name, kind, about["message_definition"], "ros1")
            except _DAMAGE:
                return


def _records(file: BinaryIO) -> Iterator[tuple[dict[str, bytes], bytes]]:
    """Each whole record, those inside chunks included."""
    while prefix := file.read(4):
        header = _fields(file.read(int.from_bytes(prefix, "little")))
        (length,) = struct.unpack("<I", file.read(4))
        data = file.read(length)
        if header["op"] == _CHUNK:
            if header["compression"] == b"bz2":
                data = bz2.BZ2Decompressor().decompress(data)
            elif header["compression"] == b"lz4":
                data = lz4.frame.LZ4FrameDecompressor().decompress(data)
            yield from _records(BytesIO(data))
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
