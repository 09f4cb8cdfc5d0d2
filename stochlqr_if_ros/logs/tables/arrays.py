"""Named arrays as tables, for MATLAB and NumPy files and for data in memory."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ... import findings
from ...errors import listed
from ...findings import Finding
from .table import ArrayTable, Column
from .times import name_rank

_WIDEST = 1000


def column_from(values: Any) -> Column | None:
    """None if they are neither numbers, times nor text."""
    if np.ma.isMaskedArray(values) and values.dtype.kind in "biuf":
        return Column(np.ma.getdata(values), np.ma.getmaskarray(values))
    if values.dtype.kind in "biufmM":
        return Column(values)
    cells = values.tolist()
    if values.dtype.kind in "OSUT" and not any(
        isinstance(c, np.ndarray | list | dict) for c in cells
    ):
        return Column(
            [
                c.decode(errors="replace") if isinstance(c, bytes) else "" if c is None else str(c)
                for c in cells
            ]
        )
    return None


def array_tables(arrays: Mapping[str, Any], losses: list[Finding]) -> list[ArrayTable]:
    """Arrays of one length make a table. A matrix gives a column for each index of its other side.

    Members of a struct that has a time of its own, as in imu.time and imu.rate, stay together.
    """
    shaped = {name: np.squeeze(a) for name, a in arrays.items() if np.size(a) > 1}
    lengths = Counter(len(array) for array in shaped.values() if array.ndim == 1)
    clocks = {_owner(name) for name in shaped if name_rank(name.rpartition(".")[2]) is not None}
    groups: dict[tuple[str, int], dict[str, Column]] = {}
    unread = []
    for name, array in shaped.items():
        columns = dict(_columns(name, array, lengths))
        unread += [name] * (not columns)
        owner = max((c for c in clocks if name.startswith(c)), key=len, default="")
        for title, column in columns.items():
            groups.setdefault((owner, len(column.data)), {})[title] = column
    for owner, length in sorted(groups):
        longer = groups.get((owner, length + 1))
        if longer and not (_has_time(longer) and _has_time(groups[owner, length])):
            # There is one command fewer than states. The last is never used, so any value serves.
            longer |= {name: _extended(name, c) for name, c in groups.pop((owner, length)).items()}
    if unread:
        losses.append(findings.UNREAD_VARIABLES(names=listed(unread)))
    return [ArrayTable(columns) for columns in groups.values()]


def _owner(name: str) -> str:
    return name[: name.rfind(".") + 1]


def _has_time(columns: Iterable[str]) -> bool:
    return any(name_rank(name) is not None for name in columns)


def _columns(name: str, array: Any, lengths: Counter[int]) -> Iterator[tuple[str, Column]]:
    if array.ndim == 2:
        rows, across = ((lengths[n] + lengths[n - 1] + lengths[n + 1] > 0, n) for n in array.shape)
        array = array.T if across > rows else array
    if array.ndim == 1 or (array.ndim == 2 and array.shape[1] <= _WIDEST):
        parts = (
            {name: array} if array.ndim == 1 else {f"{name}[{k}]": v for k, v in enumerate(array.T)}
        )
        yield from ((title, c) for title, values in parts.items() if (c := column_from(values)))


def _extended(name: str, column: Column) -> Column:
    data = column.data
    if column.is_text:
        return Column([*data, data[-1]])
    is_time = name_rank(name) is not None and data.dtype.kind != "b"
    last = data[-1] + (data[-1] - data[-2]) if is_time else data[-1]
    return Column(np.append(data, last), np.append(column.blanks(), False))
