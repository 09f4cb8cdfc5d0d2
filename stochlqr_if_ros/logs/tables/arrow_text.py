"""Plain stretches of CSV, through pyarrow."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from .arrow_columns import FAILURES, buffer_of, column_of
from .cells import LATEST
from .table import Block, Column

EXACT_BELOW = 1e5  # A double holds such a time to the nanosecond, even in seconds.


def parsed_text(
    text: str,
    separator: str,
    width: int,
    places: Collection[int],
    times: Collection[int],
    words: Collection[int],
) -> Block | None:
    """None unless every line is a whole row, with numbers in all of `places` but `words`."""
    from pyarrow import csv

    names, data = [str(k) for k in range(width)], text.encode(errors="replace")
    kinds = {names[k]: pa.string() if k in times or k in words else pa.float64() for k in places}
    try:
        table = csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=kinds, include_columns=list(kinds), null_values=[""]),
        )
        lines = data.count(b"\n") + (not data.endswith(b"\n")) if b'"' in data else table.num_rows
        if table.num_rows != lines or table.column(0).num_chunks != 1:  # An open quote took some.
            return None
        arrays = {k: table.column(names[k]).chunk(0) for k in places}
        columns = {
            k: _time_column(array) if k in times and k not in words else column_of(array)
            for k, array in arrays.items()
        }
    except FAILURES:
        return None
    return Block(table.num_rows, columns)


def _time_column(cells: Any) -> Column:
    """With every digit that counts."""
    rounded = column_of(cells.cast(pa.float64()))
    if (largest := np.abs(rounded.data).max()) < EXACT_BELOW:
        return rounded
    with suppress(*FAILURES):
        return column_of(cells.cast(pa.int64()))
    if largest < LATEST / 10**9:
        with suppress(*FAILURES):
            return Column(buffer_of(cells.cast(pa.decimal128(38, 9)), "<i8", 2), divisor=10**9)
    return column_of(cells)
