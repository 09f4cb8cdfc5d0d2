"""A trajectory as a row of the store."""

from typing import Any
from zlib import crc32

import numpy as np

from ..errors import printable
from ..timeline.trajectory import Trajectory

COLUMNS = (
    "id, source, vehicle, start_ns, end_ns, steps, unevenness, content, moments, largest_change"
)


def row_of(item: Trajectory) -> tuple[Any, ...]:
    moments, change = (a.astype("<f8").tobytes() for a in (item.moments, item.largest_change))
    names = printable(item.source), printable(item.vehicle)
    numbers = item.start, item.end, item.steps, item.unevenness
    return item.id, *names, *numbers, item.content, moments, change, crc32(moments + change)


def trajectory_of(
    key: int, source: str, vehicle: str, start: int, end: int, *rest: Any
) -> Trajectory:
    steps, unevenness, content, moments, change, crc = rest
    if crc32(moments + change) != crc:
        raise ValueError(f"trajectory {key} fails its checksum")
    moments, change = np.frombuffer(moments, "<f8"), np.frombuffer(change, "<f8")
    return Trajectory(source, start, end, steps, moments, content, unevenness, change, vehicle, key)
