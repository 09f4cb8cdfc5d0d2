"""The records of WPILib's data log, version 1.0.

WPILib's own reader is a native library with builds for few platforms, so it serves only in tests.
"""

import mmap
from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Ints

_START, _FINISH = b"\0", b"\1"
_LATEST = 1 << 51  # Microseconds whose nanoseconds still fit.


@dataclass
class Entry:
    name: str
    kind: str
    places: "array[int]" = field(default_factory=lambda: array("I"))  # Of its records in the file.


@dataclass(frozen=True)
class Records:
    """Of one entry."""

    times: Ints  # Microseconds.
    starts: Ints  # Of the payloads.
    sizes: Ints

    def rows(self, chosen: Any) -> "Records":
        return Records(self.times[chosen], self.starts[chosen], self.sizes[chosen])


def _header(lengths: Any) -> tuple[Any, Any, Any]:
    """Where the payload's size, the time and the payload start, by a record's first byte."""
    size_at = 2 + (lengths & 3)
    time_at = size_at + 1 + (lengths >> 2 & 3)
    return size_at, time_at, time_at + 1 + (lengths >> 4 & 7)


_HEADERS = [_header(lengths) for lengths in range(256)]


class DataLog:
    """Only where each record lies is kept. Payloads stay in the file until they are asked for."""

    def __init__(self, data: mmap.mmap) -> None:
        self._data, self._bytes = data, np.frombuffer(data, np.uint8)
        self.entries: dict[str, Entry] = {}
        self.is_whole = self._scan(12 + int.from_bytes(data[8:12], "little"))

    def _scan(self, at: int) -> bool:
        data, end, whole = self._data, len(self._data), int.from_bytes
        active: dict[int, Entry] = {}
        while at < end:
            size_at, time_at, start = _HEADERS[data[at]]
            if at + start > end:
                return False
            key = data[at + 1] if size_at == 2 else whole(data[at + 1 : at + size_at], "little")
            if time_at == size_at + 1:
                following = at + start + data[at + size_at]
            else:
                following = at + start + whole(data[at + size_at : at + time_at], "little")
            if following > end:
                return False
            if key in active:
                active[key].places.append(at)
            elif not key:
                self._control(data[at + start : following], active)
            at = following
        return at == end

    def _control(self, payload: bytes, active: dict[int, Entry]) -> None:
        key = int.from_bytes(payload[1:5], "little")
        if payload[:1] == _START and key:
            name, rest = _text(payload[5:])
            kind = _text(rest)[0]
            if name in self.entries and self.entries[name].kind != kind:
                name += f" ({kind})"
            active[key] = self.entries.setdefault(name, Entry(name, kind))
        elif payload[:1] == _FINISH:
            active.pop(key, None)

    def records(self, entry: Entry) -> Records:
        """In the order of the file."""
        at = np.frombuffer(entry.places, np.uint32).astype(np.int64)
        size_at, time_at, start = (at + k for k in _header(self._bytes[at].astype(np.int64)))
        times = np.minimum(self._numbers(time_at, start), _LATEST).astype(np.int64)
        return Records(times, start, self._numbers(size_at, time_at).astype(np.int64))

    def _numbers(self, starts: Ints, ends: Ints) -> Any:
        values = np.zeros(len(starts), dtype=np.uint64)
        for k in range(int((ends - starts).max(initial=0))):
            digits = self._bytes.take(starts + k, mode="clip") * (starts + k < ends)
            values |= digits.astype(np.uint64) << np.uint64(8 * k)
        return values

    def bytes_at(self, starts: Ints, size: int) -> Any:
        """A row of so many for each start."""
        return self._bytes.take(starts[:, None] + np.arange(size), mode="clip")

    def texts(self, records: Records) -> list[str]:
        spans = zip(records.starts.tolist(), records.sizes.tolist(), strict=True)
        return [self._data[at : at + size].decode(errors="replace") for at, size in spans]


def _text(data: bytes) -> tuple[str, bytes]:
    """A string after its length, and what follows it."""
    end = 4 + int.from_bytes(data[:4], "little")
    return data[4:end].decode(errors="replace"), data[end:]
