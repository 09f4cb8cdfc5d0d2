"""A trajectory as a row of the store."""

from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from ..errors import printable
from ..timeline.trajectory import Trajectory
from .samples import stored_samples

COLUMNS = (
    "id, source, vehicle, start_ns, end_ns, steps, unevenness, content, moments, largest_change"
)


def row_of(item: Trajectory) -> tuple[Any, ...]:
    moments, change = (a.astype("<f8").tobytes() for a in (item.moments, item.largest_change))
    names = printable(item.source), printable(item.vehicle)
    numbers = item.start, item.end, item.steps, item.unevenness
    context = item.samples.context if item.samples else None
    return (
        item.id,
        *names,
        *numbers,
        item.content,
        moments,
        change,
        crc32(moments + change),
        context,
    )


def trajectory_of(
    path: Path, key: int, source: str, vehicle: str, start: int, end: int, *rest: Any
) -> Trajectory:
    steps, unevenness, content, moments, change, crc, context = rest
    if crc32(moments + change) != crc:
        raise ValueError(f"trajectory {key} fails its checksum")
    moments, change = np.frombuffer(moments, "<f8"), np.frombuffer(change, "<f8")
    item = Trajectory(source, start, end, steps, moments, content, unevenness, change, vehicle, key)
    if context is not None:
        item.samples = stored_samples(path, item, context)
    return item
