"""PX4's ULog, through pyulog: a table for each instance of each topic."""

import io
import mmap
from collections.abc import Container, Sequence
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ... import findings
from ...core.arrays import Floats
from ...errors import LogError
from ..packing import MOST_BYTES, too_large_for_memory
from .common_time import in_line
from .reader import TableReader
from .table import ArrayTable, Column, Table

_HEADER = 16


class ULogReader(TableReader):
    called = "ULog"

    def tables(self, path: Path, wanted: Sequence[str], resources: ExitStack) -> Sequence[Table]:
        from pyulog import ULog

        if path.stat().st_size > MOST_BYTES:
            raise too_large_for_memory()
        try:
            is_whole = _ends_whole(path)
            with redirect_stdout(io.StringIO()):  # It prints what it thinks of damage.
                log = ULog(resources.enter_context(path.open("rb")))
        except MemoryError:
            raise
        except Exception as error:  # It has no one error for damage.
            raise LogError(f"it is not a readable ULog ({error!r}); copy it again") from None
        if log.file_corruption:
            self.losses.append(findings.DAMAGED_ULOG())
        elif not log.has_data_appended and not is_whole:
            self.losses.append(findings.CUT_SHORT_TABLE())
        dropouts = np.array(
            [(d.timestamp, d.timestamp + 1000 * d.duration) for d in log.dropouts], dtype=float
        )
        if len(dropouts):
            lost = np.diff(dropouts).sum() / 1e6
            self.losses.append(findings.LOGGED_DROPOUTS(count=len(dropouts), time=lost))
        names = {topic.name for topic in log.data_list}
        return [_table(t, names, dropouts) for t in log.data_list if "timestamp" in t.data]


class _Topic(ArrayTable):
    def is_on_change(self) -> bool:
        return False


def _table(topic: Any, taken: Container[str], dropouts: Floats) -> Table:
    name = f"{topic.name}_{topic.multi_id}" if topic.multi_id else topic.name
    name = f"{topic.name}/{topic.multi_id}" if topic.multi_id and name in taken else name
    fields = {key: Column(values) for key, values in topic.data.items() if "_padding" not in key}
    table = _Topic({"timestamp": fields["timestamp"], **fields}, f"/{name}", "us")
    # A dropout is dated by the last message before it, of any topic, so its place is not exact.
    stamps = topic.data["timestamp"].clip(0, 1 << 62).astype(float)
    if len(dropouts):
        stamps = np.maximum.accumulate(np.where(in_line(stamps.astype(np.int64)), stamps, 0))
    spans = stamps.searchsorted(dropouts.reshape(-1, 2), "right").tolist()
    table.after_loss = np.unique(
        [row for first, last in spans for row in range(first, last + 1)]
    ).astype(int)
    return table


def _ends_whole(path: Path) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        at, size = _HEADER, len(data)
        while at + 2 < size:
            at += 3 + data[at] + 256 * data[at + 1]
    return at == size
