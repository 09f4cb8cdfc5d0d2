"""Parquet and Arrow files, and plain stretches of CSV, through pyarrow."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ... import findings
from ...core.arrays import Bools
from ...errors import LogError
from ...findings import Finding
from ..packing import MOST_BYTES, most_unpacked, too_large
from .cells import LATEST
from .long_form import widened
from .reader import TableReader
from .table import BLOCK_ROWS, HEAD_ROWS, MOST_COLUMNS, Block, Column, Table

_LONGEST_LIST = 1000
_MOST_ROWS = 1 << 31
EXACT_BELOW = 1e5  # A double holds such a time to the nanosecond, even in seconds.
_FAILURES = (pa.ArrowException, OSError, ValueError, OverflowError, IndexError)


class ParquetReader(TableReader):
    def tables(self, path: Path, wanted: Sequence[str], resources: ExitStack) -> Sequence[Table]:
        from pyarrow import parquet

        try:
            file = parquet.ParquetFile(resources.enter_context(path.open("rb")))
            about = file.metadata
            sizes = [about.row_group(k).total_byte_size for k in range(about.num_row_groups)]
        except _FAILURES as error:
            raise LogError(
                f"it is a Parquet file whose index, at its end, is missing or damaged ({error}), "
                f"so "
                "none of it can be read; copy it again"
            ) from None
        if max(sizes, default=0) > MOST_BYTES:
            raise too_large(MOST_BYTES)

        def batches(fields: list[str] | None) -> Any:
            return file.iter_batches(BLOCK_ROWS, columns=fields, use_threads=False)

        return widened(ArrowTable("Parquet", batches, path, self.losses, about.num_rows))


class ArrowReader(TableReader):
    def tables(self, path: Path, wanted: Sequence[str], resources: ExitStack) -> Sequence[Table]:
        source = resources.enter_context(pa.memory_map(str(path)))
        has_index = source.read(6) == b"ARROW1"
        if has_index and source.read_at(6, source.size() - 6) != b"ARROW1":
            self.losses.append(findings.CUT_SHORT_TABLE())

        def batches(_: list[str] | None) -> Any:
            # A file is a stream between a mark and an index, so it reads even if it was cut short.
            source.seek(0)
            source.seek(source.read(64).find(b"\xff" * 4) if has_index else 0)
            return pa.ipc.open_stream(source)

        return widened(ArrowTable("Arrow", batches, path, self.losses, 0))


class ArrowTable(Table):
    """A struct gives a column for each member, and a list one for each element."""

    def __init__(
        self,
        kind: str,
        batches: Callable[[list[str] | None], Any],
        path: Path,
        losses: list[Finding],
        rows: int,
    ) -> None:
        self._batches, self._losses, self._rows = batches, losses, rows
        self._limit = 20 * most_unpacked(path.stat().st_size)  # Runs of one value pack very well.
        try:
            first = next(batch for batch in batches(None) if batch.num_rows)
            first.validate(full=True)
            self._paths = [
                (name, *rest)
                for name, array in zip(first.schema.names, first.columns, strict=True)
                for rest in islice(_leaves(array), MOST_COLUMNS)
            ]
        except (*_FAILURES, StopIteration) as error:
            raise LogError(
                f"this {kind} file has no readable rows ({error}); copy it again"
            ) from None
        self._first = first.slice(0, HEAD_ROWS)
        self.columns = [
            path[0]
            + "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path[1:])
            for path in self._paths
        ]
        if (
            not 0 < len(self.columns) <= MOST_COLUMNS
            or len(set(first.schema.names)) < first.num_columns
        ):
            raise LogError(
                f"its {kind} columns are none, too many, or share names; save it with fewer"
            )

    def _column(self, batch: Any, place: int) -> Column:
        name, *steps = self._paths[place]
        array = batch.column(batch.schema.get_field_index(name))
        for step in steps:
            array = _element(array, step) if isinstance(step, int) else _member(array, step)
        return column_of(array)

    def head(self, place: int) -> Column:
        return self._column(self._first, place)

    def blocks(self, places: Collection[int], times: Collection[int] = ()) -> Iterator[Block]:
        done = size = 0
        try:
            for batch in self._batches(sorted({self._paths[k][0] for k in places})):
                batch.validate(full=True)
                if (size := size + batch.nbytes) > self._limit or done > _MOST_ROWS:
                    raise too_large(self._limit)
                for first in range(0, batch.num_rows, BLOCK_ROWS):
                    part = batch.slice(first, BLOCK_ROWS)
                    done += part.num_rows
                    self.progress = done / max(self._rows, done)
                    yield Block(part.num_rows, {k: self._column(part, k) for k in places})
        except _FAILURES:
            self._losses.append(findings.CUT_SHORT_TABLE())


def _is_list(kind: Any) -> bool:
    return any(
        test(kind)
        for test in (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    )


def _leaves(array: Any) -> Iterator[tuple[Any, ...]]:
    """The members and elements that lead to each column within an array."""
    if pa.types.is_struct(array.type):
        for member in array.type:
            yield from ((member.name, *rest) for rest in _leaves(_member(array, member.name)))
    elif _is_list(array.type):
        from pyarrow import compute

        longest = compute.max(compute.list_value_length(array)).as_py() or 0
        for k in range(longest * (longest <= _LONGEST_LIST)):
            yield from ((k, *rest) for rest in _leaves(_element(array, k)))
    elif not pa.types.is_nested(array.type) and "binary" not in str(array.type):
        yield ()


def _member(array: Any, name: str) -> Any:
    return array.flatten()[[member.name for member in array.type].index(name)]


def _element(array: Any, k: int) -> Any:
    """Null where a list is too short."""
    from pyarrow import compute

    lengths = np.nan_to_num(column_of(compute.list_value_length(array)).numbers()).astype(np.int64)
    return array.flatten().take(pa.array(np.cumsum(lengths) - lengths + k, mask=lengths <= k))


def column_of(array: Any) -> Column:
    """From the buffers themselves, since pyarrow's own conversion imports pandas."""
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        return column_of(array.dictionary_decode())
    if types.is_boolean(kind) or types.is_decimal(kind) or types.is_null(kind):
        return column_of(array.cast(pa.float64()))
    if types.is_timestamp(kind) or types.is_duration(kind) or types.is_time64(kind):
        dtype = f"{'M' if types.is_timestamp(kind) else 'm'}8[{kind.unit}]"
    elif types.is_integer(kind) or types.is_floating(kind):
        letter = "f" if types.is_floating(kind) else "i" if types.is_signed_integer(kind) else "u"
        dtype = f"{letter}{kind.bit_width // 8}"
    else:
        return Column(["" if cell is None else str(cell) for cell in array.to_pylist()])
    return Column(_buffer(array, dtype), _nulls(array))


def _buffer(array: Any, dtype: str, stride: int = 1) -> Any:
    data = np.frombuffer(array.buffers()[1] or b"", dtype, (array.offset + len(array)) * stride)
    return data[array.offset * stride :: stride]


def _nulls(array: Any) -> Bools | None:
    if not array.null_count:
        return None
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.asarray(bits[array.offset :][: len(array)] == 0)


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
    except _FAILURES:
        return None
    return Block(table.num_rows, columns)


def _time_column(cells: Any) -> Column:
    """With every digit that counts."""
    rounded = column_of(cells.cast(pa.float64()))
    if (largest := np.abs(rounded.data).max()) < EXACT_BELOW:
        return rounded
    with suppress(*_FAILURES):
        return column_of(cells.cast(pa.int64()))
    if largest < LATEST / 10**9:
        with suppress(*_FAILURES):
            return Column(_buffer(cells.cast(pa.decimal128(38, 9)), "<i8", 2), divisor=10**9)
    return column_of(cells)
