"""Reads a rosbag2 SQLite file without writing beside it, and as far as it is intact."""

import os
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import islice
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ... import findings
from ...errors import LogError
from ...messages.topic import Channel, Topic
from .storage import BATCH_BYTES, BATCH_MESSAGES, REWIND, Message, Storage, is_rewound

_PROBES = 2000


class Db3(Storage):
    def __init__(self, path: Path, resources: ExitStack) -> None:
        super().__init__(path, resources)
        options = "mode=ro&immutable=1"
        log = Path(f"{path}-wal")
        has_log, size, (page, pages) = (
            log.exists() and log.stat().st_size,
            path.stat().st_size,
            _pages(path),
        )
        # Replaying the log would change the user's files, and a torn page would read as zeros.
        if has_log or size % page:
            folder = Path(resources.enter_context(TemporaryDirectory()))
            if has_log:
                shutil.copyfile(log, folder / log.name)
            path, options = shutil.copyfile(path, folder / path.name), "mode=rw"
            os.truncate(path, size - size % page)
        self._counts: Counter[str] | None = None
        try:
            connection = sqlite3.connect(f"{path.as_uri()}?{options}", uri=True)
            self._db = resources.enter_context(closing(connection))
            self._db.text_factory = lambda text: text.decode(errors="replace")
            self._db.execute("PRAGMA writable_schema = ON")  # Lets a truncated file open.
            self._read_topics()
        except (sqlite3.Error, UnicodeError) as error:
            raise LogError(f"it is not a readable ROS 2 bag ({error}); check the path") from None
        self._damaged = size < page * pages

    def _read_topics(self) -> None:
        definitions: dict[str, str] = {}
        with suppress(sqlite3.Error):  # Bags from before Iron have none.
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(self._db.execute(query))
        cursor = self._db.execute("SELECT * FROM topics")
        columns = [column[0] for column in cursor.description]
        for values in cursor:
            row = dict(zip(columns, values, strict=True))
            name, kind = str(row.get("name")), str(row.get("type"))
            encoding, qos = row.get("serialization_format"), row.get("offered_qos_profiles")
            definition = str(definitions.get(kind) or "")
            topic = Topic(name, kind, definition, str(encoding or "cdr"), str(qos or ""))
            self.channels[values[0]] = Channel.of(topic)

    def counts(self) -> Counter[str]:
        if self._counts is None:
            by_id: Counter[int] = Counter()
            try:
                by_id.update(key for (key,) in self._db.execute("SELECT topic_id FROM messages"))
            except sqlite3.Error:
                self._damaged = True
            self._counts = Counter()
            for key, name in self.channels.items():
                self._counts[name] += by_id[key]
        return self._counts

    def _survey(self) -> tuple[bool, int, int]:
        """From evenly spread rows: whether the clock restarted, and the first and last time."""
        (last,) = self._db.execute("SELECT max(id) FROM messages").fetchone()
        query = "SELECT topic_id, timestamp FROM messages WHERE id >= ? ORDER BY id LIMIT 1"
        keys = range(0, (last or -1) + 1, max((last or 0) // _PROBES, 1))
        rows = [self._db.execute(query, (key,)).fetchone() for key in keys]
        latest: dict[int, int] = {}
        rewinds = 0
        for topic, time in rows:
            rewinds += time < latest.get(topic, time) - REWIND
            latest[topic] = time
        times = [time for _, time in rows] or [0]
        return is_rewound(rewinds, len(rows)), min(times), max(times)

    def batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        names = self.channels
        keys = ",".join(str(key) for key in names if names[key] in topics and isinstance(key, int))
        rewound, first, last = False, 0, 0
        try:
            rewound, first, last = self._survey()
        except (sqlite3.Error, TypeError):
            self._damaged = True
        order = "id" if rewound or self._damaged else "timestamp"
        query = (
            f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({keys}) "
            f"AND typeof(data) = 'blob' AND typeof(timestamp) = 'integer' ORDER BY {order}"
        )
        cursor, count, time, more = None, 64, 0, True
        while more:
            rows: list[tuple[int, int, bytes]] = []
            try:
                cursor = cursor or self._db.execute(query)
                rows.extend(islice(cursor, count))
                more = len(rows) == count
            except sqlite3.Error:
                self._damaged, more = True, False
            if rows:
                time = rows[-1][0]
                size = sum(map(len, map(itemgetter(2), rows))) // len(rows) + 1
                count = max(1, min(BATCH_MESSAGES, BATCH_BYTES // size, 4 * count))
                self.progress = min(max((time - first) / max(last - first, 1), 0), 1)
                yield [(received, names[key], data) for received, key, data in rows]
        if self._damaged:
            self.lose(
                findings.DAMAGED_LOG(
                    state="cut short or damaged", messages="any messages", time=time / 1e9
                )
            )

    def copy(
        self, target: Path, keeps: Callable[[Message], bool], about: Callable[[str], str]
    ) -> None:
        query = "SELECT type, name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%'"
        parts = self._db.execute(query).fetchall()
        with closing(sqlite3.connect(target)) as new, new:
            for _, name, sql in sorted(
                (p for p in parts if p[0] == "table"), key=lambda p: p[1] != "messages"
            ):
                new.execute(sql)
                table = '"' + name.replace('"', '""') + '"'
                cursor = self._db.execute(f"SELECT * FROM {table}")
                columns = [column[0] for column in cursor.description]
                rows = self._copied(name, columns, cursor, keeps, about)
                new.executemany(
                    f"INSERT INTO {table} VALUES ({','.join('?' * len(columns))})", rows
                )
            for _, _, sql in (part for part in parts if part[0] == "index"):
                new.execute(sql)

    def _copied(
        self,
        table: str,
        columns: list[str],
        rows: Iterable[Any],
        keeps: Callable[[Message], bool],
        about: Callable[[str], str],
    ) -> Iterator[list[Any]]:
        with suppress(sqlite3.DatabaseError):  # The damage is among the losses already.
            for values in rows:
                row = dict(zip(columns, values, strict=True))
                if table == "metadata" and isinstance(row.get("metadata"), str):
                    row["metadata"] = about(row["metadata"])
                channel = (
                    self.channels.get(row.get("topic_id", -1)) if table == "messages" else None
                )
                if channel is None or keeps((row["timestamp"], channel, row["data"] or b"")):
                    yield list(row.values())


def _pages(path: Path) -> tuple[int, int]:
    """The size of a page, and how many there should be."""
    with path.open("rb") as file:
        header = file.read(32)
    page_size, pages = int.from_bytes(header[16:18], "big"), int.from_bytes(header[28:32], "big")
    return (page_size if page_size >= 512 else 65536), pages
