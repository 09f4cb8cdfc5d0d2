"""Finds the logs under the paths that a user gave, by what the files are."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from hashlib import blake2b
from pathlib import Path

from ..errors import LogError
from ..store import is_store

_STORAGE = re.compile(r"(.*?)(?:_\d+)?\.(?:db3|mcap)(?:\.zstd?)?", re.IGNORECASE | re.DOTALL)
_TABLES = (".csv", ".tsv")
_ROS1 = (".bag", ".bag.active")
_STORES = (".sqlite", ".sqlite3", ".db", ".store")


class Kind(Enum):
    BAG = "bag"
    TABLE = "csv"
    STORE = "store"
    UNUSABLE = "unusable"


@dataclass(frozen=True)
class Log:
    name: str  # The path as the user would write it.
    kind: Kind
    files: tuple[Path, ...] = ()
    problem: str = ""
    is_whole_folder: bool = False

    @property
    def folder_name(self) -> str:
        """The name of the folder that the log lies in."""
        folder = self.files[0].parent
        return (folder.parent if self.is_whole_folder else folder).name

    def size(self) -> int:
        return sum(stat.st_size for stat in self._stats())

    def fingerprint(self) -> str:
        """Changes when a file is moved, grows or is rewritten."""
        stats = [(stat.st_size, stat.st_mtime_ns) for stat in self._stats()]
        return blake2b(ascii((self.files, stats)).encode(), digest_size=16).hexdigest()

    def _stats(self) -> list[os.stat_result]:
        paths = (Path(f"{file}{end}") for file in self.files for end in ("", "-wal"))
        return [path.stat() for path in paths if path.is_file()]


def find_logs(paths: Iterable[str]) -> list[Log]:
    """A path that holds no log gives an UNUSABLE one, so that the others can still be read."""
    logs = []
    for given in paths:
        path = Path(given).expanduser()
        found = list(_logs_at(path, set()))
        why = "it holds no bag, CSV file or store; give a log or a folder of them"
        logs += found or [Log(str(path), Kind.UNUSABLE, problem=why)]
    return logs


def one_log(path: str) -> Log:
    logs = find_logs([path])
    if len(logs) > 1:
        raise LogError(f"{path} holds {len(logs)} logs; give one of them, such as {logs[0].name}")
    return logs[0]


def _logs_at(path: Path, visited: set[Path]) -> Iterator[Log]:
    try:
        if path.name == "metadata.yaml" and path.is_file():
            path = path.parent
        if path.is_dir():
            yield from _logs_in(path, visited)
        else:
            yield Log(str(path), _kind_of(path), (path.resolve(),))
    except (OSError, LogError, ValueError) as error:
        problem = f"{error.strerror}; check the path" if isinstance(error, OSError) else str(error)
        yield Log(str(path), Kind.UNUSABLE, problem=problem)


def _logs_in(folder: Path, visited: set[Path]) -> Iterator[Log]:
    if folder.resolve() in visited:  # A link back up the tree.
        return
    visited = visited | {folder.resolve()}
    entries = sorted((e for e in folder.iterdir() if not e.name.startswith(".")), key=_natural)
    recordings: dict[str, list[Path]] = {}
    for entry in entries:
        match = _STORAGE.fullmatch(entry.name)
        unpacked = entry.suffix.startswith(".zst") and entry.with_suffix("").exists()
        if match and not entry.is_dir() and not unpacked:
            recordings.setdefault(match[1], []).append(entry)
    if (folder / "metadata.yaml").exists():
        files = tuple(file.resolve() for group in recordings.values() for file in group)
        why = "it has a metadata.yaml but no .mcap or .db3 file; copy the whole bag"
        if files:
            yield Log(str(folder), Kind.BAG, files, is_whole_folder=True)
            return
        if b"rosbag2_bagfile_information" in (folder / "metadata.yaml").read_bytes():
            yield Log(str(folder), Kind.UNUSABLE, problem=why)
    for group in recordings.values():
        alone, files = len(recordings) == 1, tuple(file.resolve() for file in group)
        yield Log(str(folder if alone else group[0]), Kind.BAG, files, is_whole_folder=alone)
    for entry in entries:
        is_log = entry.name.lower().endswith(_TABLES + _ROS1)
        if entry.is_dir() or is_log or (entry.suffix in _STORES and is_store(entry)):
            yield from _logs_at(entry, visited)


def _natural(path: Path) -> list[tuple[str, int]]:
    """Sorts run_2 before run_10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", path.name)]


def _kind_of(path: Path) -> Kind:
    if path.exists() and not path.is_file():
        raise LogError("it is not a regular file; save the log to one")
    with path.open("rb") as file:
        head = file.read(16)
    if is_store(path):
        return Kind.STORE
    if head.startswith((b"\x89MCAP", b"#ROSBAG", b"SQLite format 3", b"\x28\xb5\x2f\xfd")):
        return Kind.BAG
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise LogError("it is an archive or a spreadsheet; unpack it, or save it as CSV")
    return Kind.BAG if _STORAGE.fullmatch(path.name) or path.name.endswith(_ROS1) else Kind.TABLE
