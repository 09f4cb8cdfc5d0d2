"""Which files in a folder make up one bag."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..formats import Format, by_name
from ..log import Log

_SPLIT = re.compile(
    r"(.*?)(?:_\d+)?(\.\w+?)(?:\.(?:zstd?|gz|bz2|xz|lz4))?", re.IGNORECASE | re.DOTALL
)


def bags_in(folder: Path, entries: Sequence[Path]) -> Iterator[Log]:
    recordings: dict[tuple[str, Format], list[Path]] = {}
    for entry in entries:
        unpacked = entry.suffix.startswith(".zst") and entry.with_suffix("").exists()
        if (split := recording_of(entry)) and not entry.is_dir() and not unpacked:
            recordings.setdefault(split, []).append(entry)
    if (folder / "metadata.yaml").exists():
        files = tuple(file.resolve() for group in recordings.values() for file in group)
        why = "it has a metadata.yaml but no .mcap or .db3 file; copy the whole bag"
        if files:
            yield Log(str(folder), next(iter(recordings))[1], files, is_whole_folder=True)
            return
        if b"rosbag2_bagfile_information" in (folder / "metadata.yaml").read_bytes():
            yield Log(str(folder), None, problem=why)
    for (_, kind), group in recordings.items():
        alone, files = len(recordings) == 1, tuple(file.resolve() for file in group)
        yield Log(str(folder if alone else group[0]), kind, files, is_whole_folder=alone)


def recording_of(path: Path) -> tuple[str, Format] | None:
    """For a file that may be one of several: the name that they share, and their format."""
    match = _SPLIT.fullmatch(path.name)
    known = by_name(match[2]) if match else None
    return (match[1], known) if match and known and known.is_split else None
