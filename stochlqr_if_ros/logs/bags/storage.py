"""What the readers of one storage file have in common."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

from ...errors import LogError
from ...findings import Finding
from ...messages.topic import Channel

BATCH_MESSAGES = 8192
BATCH_BYTES = 4 << 20
REWIND = 10**9  # A topic's time of arrival falling by more than this means the clock restarted.

Message = tuple[int, Channel, bytes]  # Time of arrival, topic, serialised content.


def is_rewound(rewinds: int, messages: int) -> bool:
    """A few rewinds are a restarted clock, which only the file's order can untangle.
    Many are a file that was written in no order."""
    return 0 < rewinds <= 1 + messages // 20


class Storage(ABC):
    """One file of a bag. What it holds open goes on `resources`."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.channels: dict[int, Channel] = {}
        self.losses: list[Finding] = []  # What damage has cost.
        self.progress = 0.0  # Of `batches`, from 0 to 1.

    @abstractmethod
    def counts(self) -> Counter[str]:
        """Messages per topic."""

    @abstractmethod
    def batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        """In order of arrival."""

    def copy(
        self, target: Path, keeps: Callable[[Message], bool], about: Callable[[str], str]
    ) -> None:
        """Write the file again with all that it holds, but for some messages. `about` renews the
        bag's metadata where the file has a copy of it, once the messages are written."""
        raise LogError("it is a ROS 1 bag; convert it with rosbags-convert first")

    def lose(self, what: Finding) -> None:
        if what not in self.losses:
            self.losses.append(what)
