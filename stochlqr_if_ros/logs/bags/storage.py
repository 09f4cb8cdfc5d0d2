"""What the readers of one storage file have in common."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

from ...findings import Finding
from ...messages.topic import Topic

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["zstd"]

BATCH_MESSAGES = 8192
BATCH_BYTES = 4 << 20
REWIND = 10**9  # A topic's time of arrival falling by more than this means the clock restarted.

Message = tuple[int, str, bytes]  # Time of arrival, topic, serialised content.


def is_rewound(rewinds: int, messages: int) -> bool:
    """A few rewinds are a restarted clock, which only the file's order can untangle.
    Many are a file that was written in no order."""
    return 0 < rewinds <= 1 + messages // 20


class Storage(ABC):
    """One file of a bag. What it holds open goes on `resources`."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.topics: dict[str, Topic] = {}
        self.losses: list[Finding] = []  # What damage has cost.
        self.progress = 0.0  # Of `batches`, from 0 to 1.

    @abstractmethod
    def counts(self) -> Counter[str]:
        """Messages per topic."""

    @abstractmethod
    def batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        """In order of arrival."""

    def lose(self, what: Finding) -> None:
        if what not in self.losses:
            self.losses.append(what)
