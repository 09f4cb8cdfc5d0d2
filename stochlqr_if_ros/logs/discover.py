"""Finds the logs under the paths that a user gave, by what the files are."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import LogError
from ..store import is_store
from .bags.recordings import bags_in, recording_of
from .formats import FORMATS, TEXT, ZSTD_MAGIC, Format, Kind, by_content, by_name, head_of
from .log import Log


def find_logs(paths: Iterable[str]) -> list[Log]:
    """A path that holds no log gives an UNUSABLE one, so that the others can still be read."""
    logs = []
    for given in paths:
        path = Path(given).expanduser()
        found = list(_logs_at(path, set()))
        why = "it holds no bag, CSV file or store; give a log or a folder of them"
        logs += found or [Log(str(path), None, problem=why)]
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
            yield Log(str(path), _format_of(path), (path.resolve(),))
    except (OSError, LogError, ValueError) as error:
        problem = f"{error.strerror}; check the path" if isinstance(error, OSError) else str(error)
        yield Log(str(path), None, problem=problem)


def _logs_in(folder: Path, visited: set[Path]) -> Iterator[Log]:
    if folder.resolve() in visited:  # A link back up the tree.
        return
    visited = visited | {folder.resolve()}
    entries = sorted((e for e in folder.iterdir() if not e.name.startswith(".")), key=_natural)
    yield from (bags := list(bags_in(folder, entries)))
    if any(bag.files for bag in bags) and (folder / "metadata.yaml").exists():
        return  # All else in a bag's folder belongs to it.
    for entry in entries:
        if entry.is_dir() or _is_whole_log(entry):
            yield from _logs_at(entry, visited)


def _is_whole_log(path: Path) -> bool:
    known = by_name(path.name)
    if known is None or known.is_split:
        return False
    return known.kind is not Kind.STORE or is_store(path)  # Other databases have such names too.


def _natural(path: Path) -> list[tuple[str, int]]:
    """Sorts run_2 before run_10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", path.name)]


def _format_of(path: Path) -> Format:
    if path.exists() and not path.is_file():
        raise LogError("it is not a regular file; save the log to one")
    if known := by_content(head := head_of(path)):
        return known
    if split := recording_of(path):
        return split[1]
    if head.startswith((ZSTD_MAGIC, b"#ROSBAG", b"\x89MCAP")):  # A bag's files tell their format.
        return next(known for known in FORMATS if known.kind is Kind.BAG)
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise LogError("it is an archive or a spreadsheet; unpack it, or save it as CSV")
    named = by_name(path.name)
    return named if named and named.kind is not Kind.STORE else TEXT


def looks_like_log(path: Path) -> bool:
    """Whether writing there would destroy a log."""
    return path.is_file() and is_store(path)
