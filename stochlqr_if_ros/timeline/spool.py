"""Bytes that must be kept for long: in memory up to a budget, and past it in temporary files.

A file has no name, and is gone once nothing refers to what it holds.
"""

import os
import threading
import weakref
from tempfile import TemporaryFile

MEMORY_BUDGET = 16 << 20
_FILE_BYTES = 64 << 20


class _File:
    def __init__(self) -> None:
        file = TemporaryFile(buffering=0)  # noqa: SIM115  # It is closed with this object.
        self.number, self.size = file.fileno(), 0
        weakref.finalize(self, file.close)


class Spooled:
    """Raises OSError if the temporary folder has no room."""

    __slots__ = ("_data", "_place")
    _lock = threading.RLock()
    _in_memory = 0
    _newest: "_File | None" = None

    def __init__(self, data: bytes) -> None:
        self._data = b""
        self._place: tuple[_File, int, int] | None = None
        with Spooled._lock:
            if Spooled._in_memory + len(data) <= MEMORY_BUDGET:
                self._data = data
                Spooled._in_memory += len(data)
                return
            if Spooled._newest is None or Spooled._newest.size > _FILE_BYTES:
                Spooled._newest = _File()
            file = Spooled._newest
            if os.pwrite(file.number, data, file.size) < len(data):
                raise OSError("there is no space left")
            self._place = file, file.size, len(data)
            file.size += len(data)

    def __del__(self) -> None:
        with self._lock:
            type(self)._in_memory -= len(self._data)

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Spooled, (self.read(),)

    def read(self) -> bytes:
        if self._place is None:
            return self._data
        file, offset, size = self._place
        return os.pread(file.number, size, offset)
