"""A stored trajectory's samples, read only when they are wanted.

Readers share a connection of their own, so they work after the store is closed, from any thread,
and in another process.
"""

import math
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from zlib import crc32

from ..core.problem import MAX_HISTORY, MAX_STEPS
from ..errors import StoreError
from ..timeline.samples import PART_ROWS, Part, Samples
from ..timeline.trajectory import Trajectory

_PATIENCE = 10.0  # Seconds to wait for a writer's transaction.
_QUERY = """SELECT data, samples.crc FROM samples JOIN trajectories ON id = trajectory
    WHERE trajectory = ? AND part = ? AND content = ?"""
_lock = threading.Lock()
_open: dict[tuple[Path, int], sqlite3.Connection] = {}  # The last store that was read.


@dataclass(frozen=True, slots=True)
class StoredPart:
    path: Path
    trajectory: int
    content: bytes  # In case another store has taken this one's name.
    number: int
    size: int

    def read(self) -> bytes:
        try:
            with _lock:
                wanted = self.trajectory, self.number, self.content
                rows = _connection(self.path).execute(_QUERY, wanted).fetchall()
            if rows and len(rows[0][0]) == self.size and crc32(rows[0][0]) == rows[0][1]:
                return bytes(rows[0][0])
            cause = "they are missing or fail their checksum"
        except (sqlite3.Error, OSError, TypeError) as error:
            cause = str(error)
        raise StoreError(
            f"the samples of trajectory {self.trajectory} in {self.path} cannot be read ({cause}); "
            "try again if a node with store_limit is using it, else restore a copy, or set "
            "history: 0"
        )


def _connection(path: Path) -> sqlite3.Connection:
    if (key := (path, path.stat().st_ino)) not in _open:
        while _open:
            _open.popitem()[1].close()
        uri = f"{path.as_uri()}?mode=ro"
        _open[key] = sqlite3.connect(uri, _PATIENCE, uri=True, check_same_thread=False)
    return _open[key]


@dataclass(slots=True)
class _StoredParts:
    """Made only when asked for, since few trajectories of a large store are ever read."""

    path: Path
    trajectory: int
    content: bytes
    rows: int
    width: int

    def __getitem__(self, numbers: slice) -> Sequence[Part]:
        return [
            StoredPart(
                self.path,
                self.trajectory,
                self.content,
                first // PART_ROWS,
                8 * self.width * min(self.rows - first, PART_ROWS),
            )
            for first in range(0, self.rows, PART_ROWS)[numbers]
        ]


def stored_samples(path: Path, item: Trajectory, context: int) -> Samples:
    nx = len(item.largest_change)
    width = (math.isqrt(8 * len(item.moments) + 1) - 1) // 2  # Of v, from the size of its triangle.
    nu, rows = width - 2 * nx - 1, context + item.steps + 1
    if not (0 <= context <= MAX_HISTORY and 0 < item.steps <= MAX_STEPS and nu > 0):
        raise ValueError(f"trajectory {item.id} has an impossible size")
    parts = _StoredParts(path, item.id, item.content, rows, nx + nu + 2)
    return Samples(parts, nx, nu, item.start, item.end, item.steps, context)


def sample_rows(item: Trajectory) -> Iterator[tuple[int, int, bytes, int]]:
    for number, part in enumerate(item.samples.parts[:] if item.samples else ()):
        yield item.id, number, (data := part.read()), crc32(data)
