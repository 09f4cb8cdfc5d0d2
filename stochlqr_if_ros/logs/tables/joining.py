"""Text files that each hold one topic of a log, as ulog2csv writes them, joined by time."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...settings import Settings
from ...settings.signals import expand_slice
from ..formats import TEXT
from ..identify import text_columns
from ..log import Log
from ..packing import head_of
from .names import Finder, without_unit
from .table import ArrayTable, Column
from .time_names import name_rank

_INSTANCE = re.compile(r".+_\d{1,2}")
_DISTINCT = 0.3  # The share of their columns that files of two topics have in common, at most.
_MOST_SNIFFED = 500

Kinds = Mapping[Log, frozenset[str]]


def joined_by_time(logs: Sequence[Log]) -> list[Log]:
    """In their order, each joined log standing in the place of its first file."""
    folders: dict[Path, list[Log]] = {}
    for log in logs:
        if log.format is TEXT:
            folders.setdefault(Path(log.name).parent, []).append(log)
    owners = {
        part: whole
        for folder, own in folders.items()
        if len(own) > 1 and not _all_alike(own)
        for whole in _wholes(folder, _kinds(own), 0)
        for part in whole.parts
    }
    seen: set[Log] = set()
    found = []
    for log in logs:
        if (whole := owners.get(log)) is None or whole not in seen:
            found.append(whole or log)
            seen.add(found[-1])
    return found


def _all_alike(logs: Sequence[Log]) -> bool:
    """Far cheaper than finding each header."""
    with suppress(OSError):
        return len({head_of(log.files[0]).partition(b"\n")[0] for log in logs[:_MOST_SNIFFED]}) == 1
    return True


def _kinds(logs: Sequence[Log]) -> Kinds:
    return {log: kind for log in logs if (kind := _kind_of(log))}


def _kind_of(log: Log) -> frozenset[str]:
    """Its columns other than times; none if it has no time."""
    with suppress(OSError):
        columns = text_columns(log.files[0])
        signals = frozenset(without_unit(name) for name in columns if name_rank(name) is None)
        return signals if any(name_rank(name) is not None for name in columns) else frozenset()
    return frozenset()


def _words(log: Log) -> list[str]:
    return re.sub(r"(?i)\.[ct]sv(\.\w+)?$", "", Path(log.name).name).split("_")


def _wholes(folder: Path, kinds: Kinds, depth: int) -> Iterator[Log]:
    """Files of one log share the start of their names. Where the names part and the same topics
    come again, there are several logs."""
    if len(set(kinds.values())) < 2:
        return
    branches: dict[str, dict[Log, frozenset[str]]] = {}
    for log, kind in kinds.items():
        branches.setdefault("_".join(_words(log)[: depth + 1]), {})[log] = kind
    counts = Counter(kind for branch in branches.values() for kind in set(branch.values()))
    repeats = all(
        len(own := set(branch.values())) > 1 and 2 * sum(counts[k] > 1 for k in own) >= len(own)
        for branch in branches.values()
    )
    if (repeats or len(branches) == 1) and all(len(_words(log)) > depth + 1 for log in kinds):
        for branch in branches.values():
            yield from _wholes(folder, branch, depth + 1)
    elif _are_topics(kinds):
        parts = tuple(kinds)
        shared = "_".join(_words(parts[0])[:depth])
        topics = tuple("/" + "_".join(_words(log)[depth:]) for log in parts)
        files = tuple(log.files[0] for log in parts)
        yield Log(
            str(folder / f"{shared}_*" if shared else folder),
            TEXT,
            files,
            topics=topics,
            parts=parts,
            notes=sum((log.notes for log in parts), ()),
        )


def _are_topics(kinds: Kinds) -> bool:
    counts = Counter(kinds.values())
    most, copies = counts.most_common(1)[0]
    has_instances = all(_INSTANCE.fullmatch("_".join(_words(log))) for log in kinds)
    differ = any(len(most & kind) <= _DISTINCT * min(len(most), len(kind)) for kind in counts)
    return differ and (copies == 1 or (has_instances and copies <= max(2, len(kinds) // 2)))


def separated(logs: Sequence[Log], settings: Settings) -> list[Log]:
    """Files that seemed to be topics are logs of their own if one of them holds every signal,
    unless they are numbered as instances of topics are."""
    found: list[Log] = []
    for log in logs:
        is_whole = all(_INSTANCE.fullmatch(topic) for topic in log.topics)
        if not is_whole and any(_holds_all(part, settings) for part in log.parts):
            found += [replace(log.parts[0], notes=log.notes), *log.parts[1:]]
        else:
            found.append(log)
    return found


def _holds_all(log: Log, settings: Settings) -> bool:
    table = ArrayTable(dict.fromkeys(text_columns(log.files[0]), Column([])))
    signals = settings.state_signals + settings.input_signals
    finder = Finder([table])
    return all(finder.has(finder.elements(expand_slice(signal, 1000)[0])[0]) for signal in signals)
