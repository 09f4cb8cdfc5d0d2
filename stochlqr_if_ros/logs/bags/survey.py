"""The values of every signal in a bag, from its start."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ... import findings
from ...core.arrays import Ints
from ...errors import LogError
from ...messages.decoder import MessageType
from ...messages.definitions import message_type
from ...messages.fields import Lookup
from ...messages.schema import ANGLES, NAME_FIELDS, NUMBERS
from ...messages.topic import Topic
from ...settings import Settings
from ...settings.signals import FieldPath, Part
from ...timeline.sources import Role, Source
from ...timeline.tally import Tally
from ...timeline.topics import TopicReader
from ..survey import MOST_ROWS, MOST_VALUES, Series, Survey
from .bag import Bag, of_topic

_LONGEST_ARRAY = 200
_NAMING_MESSAGES = 50
_MOST_SIGNALS = 5000
_BULKY = re.compile(r"Image|PointCloud|LaserScan|OccupancyGrid|Marker|Costmap|Octomap|TFMessage")


def survey_bag(bag: Bag, settings: Settings) -> Survey:
    counts = bag.counts()
    collectors = {n: _Collector(t, counts[n], settings) for n, t in sorted(bag.topics.items())}
    wanted = {name: c for name, c in collectors.items() if c.wants_more}
    for batch in bag.batches(set(wanted)):
        for name, collector in wanted.items():
            own = (
                [m for m in batch if m[1].topic == bag.topics[name]]
                if name in bag.varied
                else batch
            )
            collector.add(*of_topic(own, name))
        if not (wanted := {name: c for name, c in wanted.items() if c.wants_more}):
            break
    varied = [findings.SEVERAL_DEFINITIONS(topic=name) for name in sorted(bag.varied)]
    return Survey([collector.finish() for collector in collectors.values()], bag.losses + varied)


class _Collector:
    def __init__(self, topic: Topic, count: int, settings: Settings) -> None:
        self._series = Series(f"/{topic.name.lstrip('/')}", topic.type, count)
        self._settings = settings
        self._reader: TopicReader | None = None
        self._kind: MessageType | None = None
        self._parts: dict[str, list[Any]] = {}
        self._rows, self._room = 0, min(count, MOST_ROWS)
        if _BULKY.search(topic.type):
            self._series.note = "bulky data, not read"
        elif topic.type.startswith("rcl_interfaces/"):
            self._series.note = "ROS's own records, not read"
        elif count:
            try:
                self._kind = message_type(topic, settings.msg_paths)
            except LogError as error:
                self._series.note = str(error)
                self._series.is_unreadable = topic.encoding in ("cdr", "ros1")

    @property
    def wants_more(self) -> bool:
        return self._kind is not None and self._rows < self._room

    def add(self, received: Ints, raws: Sequence[bytes]) -> None:
        if not raws or self._kind is None:
            return
        name = self._series.name
        if self._reader is None:
            messages = [m for m, _ in map(self._kind.open, raws[:_NAMING_MESSAGES]) if m]
            found = (
                p
                for m in messages
                for p in islice(_paths(self._kind, Lookup(m), (), ()), _MOST_SIGNALS)
            )
            paths = dict.fromkeys(found)
            signals = [name + "".join(map(_spelled, path)) for path in paths]
            sources = [Source(name, Role.STATE, (signal,)) for signal in signals]
            timing = Source(name, Role.CLOCK, ())
            self._reader = TopicReader(self._kind, [timing, *sources], self._settings, Tally())
            self._room = min(self._room, MOST_VALUES // (len(signals) + 1))
        for source, samples in self._reader.read(received, raws):
            if source.signals:
                self._parts.setdefault(source.signals[0], []).append(samples.values[:, 0])
            else:
                self._parts.setdefault("", []).append(samples)
        self._rows += len(raws)

    def finish(self) -> Series:
        if not (timing := self._parts.pop("", None)) or self._reader is None:
            return self._series
        stamp = self._reader.stamp
        self._series.note = self._reader.misfit
        self._series.is_unreadable = 2 * self._reader.unreadable > self._reader.messages
        stamps = np.concatenate([part.stamps for part in timing]) if stamp else None
        received = np.concatenate([part.received for part in timing])
        prefix = f"{self._series.name}.{stamp.name}" if stamp else None
        signals = {
            name: np.concatenate(parts)
            for name, parts in self._parts.items()
            if prefix not in (name, name.rpartition(".")[0])
        }
        return replace(self._series, received=received, stamps=stamps, signals=signals)


def _spelled(part: Part) -> str:
    return f".{part.field}" + ("" if part.element is None else f"[{part.element}]")


def _paths(
    kind: MessageType, lookup: Lookup, path: FieldPath, names: Sequence[str]
) -> Iterator[FieldPath]:
    """The paths to the numbers under `path`, with joints by name."""
    type_name = kind.schema.field_at(path, "").type
    if type_name in NUMBERS:
        yield path
        return
    members = kind.schema.types.get(type_name, {})
    for field_name in NAME_FIELDS:
        if field_name in members and members[field_name].count is not None:
            count = len(lookup.follow((*path, Part(field_name))))
            found = [lookup.follow((*path, Part(field_name, k))) for k in range(count)]
            usable = all(
                isinstance(n, str) and re.fullmatch(r"[^\[\]:]*[^\d\[\]:][^\[\]:]*", n)
                for n in found
            )
            names = found if usable else ()
    if kind.schema.is_quaternion(type_name):
        yield from ((*path, Part(angle)) for angle in ANGLES)
        return
    for name, member in members.items():
        elements: Sequence[int | str | None] = [None]
        if member.count is not None:
            length = len(lookup.follow((*path, Part(name))))
            elements = names if len(names) == length else range(length * (length <= _LONGEST_ARRAY))
        for element in elements:
            yield from _paths(kind, lookup, (*path, Part(name, element)), names)
