"""Writes ROS 2 bags. A bag appears under its name only once it is whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer

from ...errors import LogError
from ...messages.definitions import standard_types
from ...messages.stamps import LATEST_STAMP


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer, self._types = writer, standard_types("ROS2_HUMBLE")
        self._connections: dict[str, Any] = {}

    def message(self, type_name: str, *fields: Any) -> Any:
        """A standard message, from its fields in order."""
        return self._types.types[type_name](*fields)

    def header(self, stamp: int) -> Any:
        time = self.message("builtin_interfaces/msg/Time", *divmod(stamp, 10**9))
        return self.message("std_msgs/msg/Header", time, "")

    def write(self, topic: str, received: int, message: Any) -> None:
        kind = message.__msgtype__
        self.declare(topic, kind)
        self.write_raw(topic, received, bytes(self._types.serialize_cdr(message, kind)))

    def declare(self, topic: str, kind: str) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._types
            )

    def write_raw(self, topic: str, received: int, data: bytes) -> None:
        self._writer.write(self._connections[topic], min(max(received, 0), LATEST_STAMP), data)


def blank_message(type_name: str, length: int) -> bytes:
    """A serialised standard message of zeros, with `length` numbers in each float64 sequence."""
    types = standard_types("ROS2_HUMBLE")

    def value(kind: Nodetype, details: Any) -> Any:
        if kind == Nodetype.NAME:
            return types.types[details](*(value(*node) for _, node in types.fielddefs[details][1]))
        if kind == Nodetype.BASE:
            return "base" if details[0] == "string" else 0
        if details[0][1][0] != "float64":
            return []
        return np.zeros(details[1] if kind == Nodetype.ARRAY else length)

    return bytes(types.serialize_cdr(value(Nodetype.NAME, type_name), type_name))


@contextmanager
def new_bag(path: Path, storage: str = "mcap") -> Iterator[BagWriter]:
    if path.exists() or path.is_symlink():
        raise LogError(f"{path} exists already; remove it or choose another name")
    if storage != "mcap" and set("?#%") & set(str(path)):  # rosbags would read it as a URI.
        raise LogError(
            f"an SQLite bag cannot be written to {path}; leave ?, # and % out of the path"
        )
    plugin = StoragePlugin.MCAP if storage == "mcap" else StoragePlugin.SQLITE3
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=path.parent, prefix=".writing-") as folder:
            with Writer(Path(folder) / path.name, version=8, storage_plugin=plugin) as writer:
                yield BagWriter(writer)
            (Path(folder) / path.name).rename(path)
    except OSError as error:
        raise LogError(f"cannot write {path}: {error.strerror}; choose another place") from None
