"""Copies a bag's messages byte for byte, less those of some trajectories."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from ...errors import LogError
from ...logs.bags.bag import Bag
from ...logs.bags.storage import Message
from ...logs.bags.writer import new_bag
from ...logs.log import Log
from ...settings import Settings, nanoseconds
from ...settings.signals import parse_signal
from ...timeline.trajectory import Trajectory

_LATCHED = re.compile(r"durability: (1|transient_local)\b")


class _Spans:
    """The times of arrival that removed trajectories cover, less a margin around the others."""

    def __init__(
        self, trajectories: Sequence[Trajectory], removed: Collection[object], margin: int
    ) -> None:
        kept = [t.received for t in trajectories if t.identity not in removed]
        self._kept = [(first - margin, last + margin) for first, last in kept]
        self._removed = [t.received for t in trajectories if t.identity in removed]

    def __contains__(self, time: int) -> bool:
        return _within(self._removed, time) and not _within(self._kept, time)


def _within(spans: list[tuple[int, int]], time: int) -> bool:
    k = bisect_right(spans, time, key=lambda span: span[0]) - 1
    return k >= 0 and time <= spans[k][1]


def copy_without(
    log: Log,
    target: Path,
    settings: Settings,
    trajectories: Sequence[Trajectory],
    removed: Collection[object],
    cut_all_topics: bool,
) -> dict[str, int]:
    """`removed` holds identities. Returns how many messages of each topic were cut."""
    cut: Counter[str] = Counter()
    margin = nanoseconds(settings.time_lateness + settings.input_delay)
    with Bag(log) as bag:
        if any(topic.encoding == "ros1" for topic in bag.topics.values()):
            raise LogError(f"{log.name} is a ROS 1 bag; convert it with rosbags-convert first")
        signals = [bag.find_topic(parse_signal(name)[0]).name for name in settings.names]
        others = [t.name for t in bag.topics.values() if not _LATCHED.search(t.qos)]
        names = signals + [name for name in others if cut_all_topics and name != "/clock"]
        spans = dict.fromkeys(names, _Spans(trajectories, removed, margin))
        lead = signals[0]
        spans[lead] = _Spans(trajectories, removed, 0)
        # A command or a marker lasts until the next, so the last one cut may still be needed.
        lasting = (*settings.inputs, *settings.markers)
        holding = {bag.find_topic(parse_signal(name)[0]).name for name in lasting if name} - {lead}
        held: dict[str, Message] = {}
        needed_after: int | None = None
        storage = "sqlite3" if ".db3" in log.files[0].suffixes else "mcap"
        with new_bag(target, storage) as writer:
            for topic in bag.topics.values():
                writer.declare(topic, settings.msg_paths)
            for time, name, data in (m for batch in bag.batches(bag.topics) for m in batch):
                if needed_after is not None and time > needed_after:
                    for message in held.values():
                        writer.write_raw(message[1], message[0], message[2])
                    cut.subtract(held.keys())
                    held, needed_after = {}, None
                if name in spans and time in spans[name]:
                    cut[name] += 1
                    held |= {name: (time, name, data)} if name in holding else {}
                    continue
                held.pop(name, None)
                needed_after = time if name == lead and held else needed_after
                writer.write_raw(name, time, data)
    return dict(cut)
