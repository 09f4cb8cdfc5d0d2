"""Tables with a row for each value, as Foxglove exports a plot, made into a table per series."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...core.arrays import Ints
from ...errors import LogError
from ...settings import Settings
from ..packing import MOST_BYTES
from .names import simplified
from .table import MOST_COLUMNS, ArrayTable, Block, Column, Table
from .times import Clock, name_rank

_KEYS, _VALUE = ("topic", "series", "signal"), "value"
_TIMES = ("header.stamp", "receive_time", "timestamp")


def widened(table: Table) -> Sequence[Table]:
    """The table itself, if it has a column for each signal already."""
    names = [simplified(name) for name in table.columns]
    key = next((names.index(name) for name in _KEYS if name in names), None)
    rest = [k for k, name in enumerate(names) if k != key and name != _VALUE]
    if key is None or _VALUE not in names or not rest or not table.head(key).is_text:
        return [table]
    if any(name_rank(table.columns[k]) is None for k in rest):
        return [table]
    times = [names.index(name) for name in _TIMES if name in names] or rest[:1]
    value = names.index(_VALUE)
    blocks = list(within_memory(table.blocks({key, value, *times}, times)))
    codes: dict[str, int] = {}
    owners = np.array(
        [codes.setdefault(str(n).strip(), len(codes)) for b in blocks for n in b.columns[key].data]
    )
    if len(codes) > MOST_COLUMNS:
        return [table]
    grouping = table.head(value).grouping()
    values = np.concatenate([block.columns[value].numbers(grouping) for block in blocks])
    for place in times:  # Stamps serve only if every series has them.
        clock = Clock(table, [place], Settings())
        stamps, good = map(np.concatenate, zip(*map(clock.read, blocks), strict=True))
        if good.all() and stamps.all():
            break
    order = np.flatnonzero(good)[np.argsort(owners[good], kind="stable")]
    rows = np.split(order, np.searchsorted(owners[order], np.arange(1, len(codes))))
    found = by_time(
        {name: (stamps[own], Column(values[own])) for name, own in zip(codes, rows, strict=True)},
        "ns",
    )
    for first in found[:1]:
        first.dropped = sum(
            (Counter(block.dropped) for block in blocks),
            Counter({"unreadable row": int((~good).sum())}),
        )
    return found


def within_memory(blocks: Iterable[Block]) -> Iterator[Block]:
    cells = 0
    for block in blocks:
        if (cells := cells + block.count * len(block.columns)) > MOST_BYTES // 32:
            raise LogError(
                "it has too many rows to sort by series; split it, or give each signal a column"
            )
        yield block


def by_time(series: Mapping[str, tuple[Ints, Column]], unit: str) -> list[ArrayTable]:
    """Series that were sampled together share a table."""
    together: dict[bytes, dict[str, Column]] = {}
    for name, (stamps, column) in series.items():
        if len(stamps):
            together.setdefault(stamps.tobytes(), {"": Column(stamps)})[name] = column
    return [ArrayTable(columns, time_unit=unit) for columns in together.values()]
