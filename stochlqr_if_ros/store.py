"""Trajectories on disk: one SQLite file, whose format docs/store.md describes.

The rollback journal is used rather than a write-ahead log, so a store at rest is a single file
that can be copied or read from read-only media.
"""

import fcntl
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from .errors import Error, StoreError, printable
from .settings import Settings
from .trajectory import Trajectory

FORMAT = 1
_APPLICATION = b"SLQR"
_SCORING = ("cost.q", "cost.r", "ridge", "constant")
_TABLES = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE logs (fingerprint TEXT PRIMARY KEY, record TEXT NOT NULL)",
    """CREATE TABLE trajectories (
        id INTEGER PRIMARY KEY, removed INTEGER NOT NULL, source TEXT NOT NULL,
        vehicle TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
        steps INTEGER NOT NULL, unevenness REAL NOT NULL, content BLOB NOT NULL,
        moments BLOB NOT NULL, largest_change BLOB NOT NULL, crc INTEGER NOT NULL,
        UNIQUE (content, start_ns))""",
)
_COLUMNS = (
    "id, source, vehicle, start_ns, end_ns, steps, unevenness, content, moments, largest_change"
)


def is_store(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(72)[68:] == _APPLICATION
    except OSError:
        return False


def definition_of(settings: Settings) -> dict[str, Any]:
    """What the statistics mean. Every other setting may change between runs."""
    nx = len(settings.states)
    offset, scale = settings.offset.tolist(), settings.scale.tolist()
    return {
        "state.signals": list(settings.states),
        "input.signals": list(settings.inputs),
        "state.offset": offset[:nx],
        "state.scale": scale[:nx],
        "input.offset": offset[nx:],
        "input.scale": scale[nx:],
        "period": settings.period,
        "input.delay": settings.input_delay,
    }


def cannot_set_removed(key: int, removed: bool) -> Error:
    state = "in use" if removed else "removed"
    return Error(f"no trajectory {key} is {state}; see ~/scores for the ids in use")


class Store:
    """A context manager. With `writable`, the file is made if missing, and has no other writer."""

    def __init__(self, path: str | Path, writable: bool = False) -> None:
        self.path, self._writable = Path(path).expanduser(), writable
        self._lock: int | None = None
        self._db: sqlite3.Connection | None = None
        self._open()

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> None:
        try:
            with self._guard():
                self._connect()
        except StoreError:
            self.close()
            raise

    def _connect(self) -> None:
        if self._writable:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o644)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if (size := self.path.stat().st_size) and not is_store(self.path):
            raise StoreError(f"{self.path} is not a store, or is corrupt; choose another file")
        # Even a reader must be able to roll back what a killed writer left half done.
        mode = "rw" if self._writable or Path(f"{self.path}-journal").exists() else "ro"
        uri = f"{self.path.resolve().as_uri()}?mode={mode}"
        self._db = sqlite3.connect(
            uri, 2.0, uri=True, isolation_level=None, check_same_thread=False
        )
        self._db.execute("PRAGMA synchronous = EXTRA")
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if self._writable and not (size and self.path.stat().st_size):
            with self._transaction() as db:
                db.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION, 'big')}")
                db.execute(f"PRAGMA user_version = {FORMAT}")
                for table in _TABLES:
                    db.execute(table)
        elif version != FORMAT:
            raise StoreError(
                f"{self.path} has format version {version}, and this release reads {FORMAT}; "
                "upgrade stochlqr_if_ros"
            )
        elif self._db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("its structure is damaged")

    def close(self) -> None:
        if self._db:
            self._db.close()
        if self._lock is not None:
            os.close(self._lock)
        self._db = self._lock = None

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            raise StoreError(
                f"the store {self.path} is locked by another writer; stop it or use another file"
            ) from None
        except (sqlite3.OperationalError, OSError) as error:
            raise StoreError(
                f"cannot use the store {self.path}: {getattr(error, 'strerror', error)}; check the "
                "path and the free space, and close other programs that have it open"
            ) from None
        except (sqlite3.DatabaseError, ValueError, TypeError) as error:
            raise StoreError(
                f"the store {self.path} is corrupt ({error}) and is left as it is; restore a copy, "
                "or move it aside to start afresh"
            ) from None

    @property
    def _connection(self) -> sqlite3.Connection:
        if self._db is None:
            self._open()
        assert self._db is not None
        return self._db

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._guard():
            db = self._connection
            db.execute("BEGIN IMMEDIATE")
            try:
                yield db
                db.execute("COMMIT")
            finally:
                db.rollback()

    def _rows(self, query: str, *parameters: object) -> list[Any]:
        with self._guard():
            return self._connection.execute(query, parameters).fetchall()

    def get(self, key: str) -> Any:
        with self._guard():
            rows = self._rows("SELECT value FROM meta WHERE key = ?", key)
            return json.loads(rows[0][0]) if rows else None

    def put(self, values: Mapping[str, Any]) -> None:
        with self._transaction() as db:
            pairs = [(key, json.dumps(value)) for key, value in values.items()]
            db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", pairs)

    def stored_values(self) -> dict[str, Any]:
        """The settings that it was last written with, by key; empty for a new store."""
        return {**(self.get("scoring") or {}), **(self.get("definition") or {})}

    def check(self, settings: Settings) -> None:
        """Refuse settings under which the statistics would mean something else."""
        stored = self.get("definition") or {}
        for key, value in definition_of(settings).items():
            if stored.get(key, value) != value:
                raise StoreError(
                    f"the store {self.path} was made with {key} = {stored[key]}, not {value}; "
                    "restore that setting or use another file"
                )

    def close_slices(self, settings: Settings) -> Settings:
        """Open slices as they were closed when the store was made, if they are spelled alike."""
        if settings.open_slices and self.get("spelling") == _spelling(settings):
            stored = self.stored_values()
            keys = ("state.signals", "input.signals")
            return settings.changed({key: stored[key] for key in keys}).checked()
        return settings

    def adopt(self, settings: Settings, as_written: Settings | None = None) -> None:
        """Check the settings, then record them."""
        self.check(settings)
        values: dict[str, Any] = {
            "definition": definition_of(settings),
            "scoring": {key: settings.value(key) for key in _SCORING},
        }
        values |= {"spelling": _spelling(as_written)} if as_written else {}
        if any(json.dumps(self.get(key)) != json.dumps(value) for key, value in values.items()):
            self.put(values)

    def next_id(self) -> int:
        return int(self._rows("SELECT coalesce(max(id) + 1, 0) FROM trajectories")[0][0])

    def holds(self, trajectory: Trajectory) -> bool:
        query = "SELECT 1 FROM trajectories WHERE content = ? AND start_ns = ?"
        return bool(self._rows(query, *trajectory.identity))

    def add(
        self,
        trajectories: Iterable[Trajectory],
        log: tuple[str, Any] | None = None,
        removed: bool = False,
    ) -> None:
        """All or nothing, and on disk when this returns. `log` is a fingerprint and a record."""
        with self._transaction() as db:
            query = f"INSERT INTO trajectories ({_COLUMNS}, crc, removed) VALUES ({'?,' * 11}?)"
            db.executemany(query, ((*_row(item), removed) for item in trajectories))
            if log:
                db.execute(
                    "INSERT OR REPLACE INTO logs VALUES (?, ?)", (log[0], json.dumps(log[1]))
                )

    def logs(self) -> dict[str, Any]:
        with self._guard():
            return {key: json.loads(text) for key, text in self._rows("SELECT * FROM logs")}

    def load(self, newest: int = 0, removed: bool = False) -> list[Trajectory]:
        """In order of id; only the `newest`, unless that is 0."""
        query = (
            f"SELECT {_COLUMNS}, crc FROM trajectories WHERE removed = ? ORDER BY id DESC LIMIT ?"
        )
        with self._guard():
            rows = self._connection.execute(query, (removed, newest or -1))
            return [_trajectory(*row) for row in rows][::-1]

    def set_removed(self, keys: Iterable[int], removed: bool) -> None:
        with self._transaction() as db:
            for key in set(keys):
                query = "UPDATE trajectories SET removed = ? WHERE id = ? AND removed != ?"
                if not db.execute(query, (removed, key, removed)).rowcount:
                    raise cannot_set_removed(key, removed)

    def set_aside(self) -> Path:
        """Rename the file, and start an empty one with the same settings."""
        kept = {key: self.get(key) for key in ("definition", "scoring", "spelling")}
        names = (self.path.with_name(f"{self.path.name}.{n}.old") for n in count(1))
        aside = next(name for name in names if not name.exists())
        with self._guard():
            self.path.rename(aside)
        self.close()
        self.put(kept)
        return aside


def _spelling(settings: Settings) -> list[list[str]]:
    return [list(settings.state_signals), list(settings.input_signals)]


def _row(item: Trajectory) -> tuple[Any, ...]:
    moments, change = (a.astype("<f8").tobytes() for a in (item.moments, item.largest_change))
    names = printable(item.source), printable(item.vehicle)
    numbers = item.start, item.end, item.steps, item.unevenness
    return item.id, *names, *numbers, item.content, moments, change, crc32(moments + change)


def _trajectory(
    key: int, source: str, vehicle: str, start: int, end: int, *rest: Any
) -> Trajectory:
    steps, unevenness, content, moments, change, crc = rest
    if crc32(moments + change) != crc:
        raise ValueError(f"trajectory {key} fails its checksum")
    moments, change = np.frombuffer(moments, "<f8"), np.frombuffer(change, "<f8")
    return Trajectory(source, start, end, steps, moments, content, unevenness, change, vehicle, key)
