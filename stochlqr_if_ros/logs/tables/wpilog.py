"""WPILib's data log, version 1.0, which SysId's users record. Each entry is a series.

WPILib's own reader is a native library with builds for few platforms, so it serves only in tests.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from ... import findings
from ...core.arrays import Ints
from ...errors import LogError, listed
from ..packing import MOST_BYTES, too_large
from .long_form import by_time
from .reader import TableReader
from .table import Column, Table

_NUMBERS = {"double": "<f8", "float": "<f4", "int64": "<i8", "boolean": "u1"}
_START, _FINISH = b"\0", b"\1"
_LONGEST_ARRAY = 1000


@dataclass
class _Entry:
    kind: str
    times: list[int] = field(default_factory=list)
    payloads: list[bytes] = field(default_factory=list)


class WpiLogReader(TableReader):
    called = "WPILog"

    def tables(self, path: Path, wanted: Sequence[str], resources: ExitStack) -> Sequence[Table]:
        if path.stat().st_size > MOST_BYTES // 8:
            raise too_large(MOST_BYTES // 8)
        data = path.read_bytes()
        if data[:6] != b"WPILOG" or data[7:8] != b"\1":
            raise LogError(
                "it is no WPILog of version 1; export it as CSV with WPILib's DataLogTool"
            )
        series: dict[str, tuple[Ints, Column]] = {}
        unread = []
        for name, entry in self._entries(data).items():
            columns = dict(_columns(name, entry))
            times = np.minimum(np.array(entry.times, dtype=np.uint64), 1 << 52).astype(np.int64)
            series |= {title: (times, column) for title, column in columns.items()}
            unread += [name] * (len(times) > 1 and not columns)
        if unread and not wanted:
            self.losses.append(findings.UNREAD_VARIABLES(names=listed(unread)))
        return by_time(series, "us")

    def _entries(self, data: bytes) -> dict[str, _Entry]:
        entries: dict[str, _Entry] = {}
        active: dict[int, _Entry] = {}
        at, whole = (
            12 + int.from_bytes(data[8:12], "little"),
            partial(int.from_bytes, byteorder="little"),
        )
        while at < len(data):
            lengths = data[at]  # Of the entry's id, the payload's size and the time, each less one.
            size_at = at + 2 + (lengths & 3)
            time_at = size_at + 1 + (lengths >> 2 & 3)
            start = time_at + 1 + (lengths >> 4 & 7)
            key, at = whole(data[at + 1 : size_at]), start + whole(data[size_at:time_at])
            if at > len(data):
                break
            payload = data[start:at]
            if entry := active.get(key):
                entry.times.append(whole(data[time_at:start]))
                entry.payloads.append(payload)
            elif not key and payload[:1] == _START and whole(payload[1:5]):
                after = 9 + whole(payload[5:9])
                name = payload[9:after].decode(errors="replace")
                kind = payload[after + 4 :][: whole(payload[after : after + 4])].decode(
                    errors="replace"
                )
                if name in entries and entries[name].kind != kind:
                    name += f" ({kind})"
                active[whole(payload[1:5])] = entries.setdefault(name, _Entry(kind))
            elif not key and payload[:1] == _FINISH:
                active.pop(whole(payload[1:5]), None)
        if at != len(data):
            self.losses.append(findings.CUT_SHORT_TABLE())
        return entries


def _columns(name: str, entry: _Entry) -> Iterator[tuple[str, Column]]:
    if entry.kind == "string":
        yield name, Column([payload.decode(errors="replace") for payload in entry.payloads])
    elif (dtype := _NUMBERS.get(entry.kind.removesuffix("[]"))) and entry.payloads:
        size, is_array = np.dtype(dtype).itemsize, entry.kind.endswith("[]")
        counts = np.array([len(payload) // size for payload in entry.payloads])
        width = min(int(np.median(counts) + 0.5), _LONGEST_ARRAY) if is_array else 1
        rows = b"".join(
            payload[: width * size].ljust(width * size, b"\0") for payload in entry.payloads
        )
        for k in range(width):
            with np.errstate(invalid="ignore"):
                values = np.where(
                    counts > k, np.frombuffer(rows, dtype)[k::width].astype(float), np.nan
                )
            yield f"{name}[{k}]" if is_array else name, Column(values)
