"""Parquet and Arrow files as batches of rows, with only the fields that are asked for."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...errors import LogError
from .arrow_columns import FAILURES, Steps, name_of

_MOST_MAPPED = 1 << 30  # Mapping spares copies, but counts against a cap on memory.
_MOST_MERGED = 64 << 20  # Bytes of small batches.
_MARK, _NEXT = b"ARROW1", b"\xff" * 4


class BatchFile(ABC):
    called: str
    schema: Any
    names: list[str]  # Of its fields.
    rows = 0  # If an index says.
    is_cut_short = False

    @abstractmethod
    def batches(self, branches: Collection[Steps], rows: int) -> Iterator[Any]:
        """Of about so many rows, or more. They hold at least these branches."""


class ParquetFile(BatchFile):
    called = "Parquet"

    def __init__(self, path: Path, resources: ExitStack) -> None:
        from pyarrow import parquet

        try:
            source = resources.enter_context(path.open("rb"))
            # With a buffer, a column is read page by page, however large its row group is.
            self._file = parquet.ParquetFile(source, buffer_size=1 << 16, pre_buffer=False)
            self.schema, self.rows = self._file.schema_arrow, self._file.metadata.num_rows
            self.names = self.schema.names
        except FAILURES as error:
            raise LogError(
                f"it is a Parquet file whose index, at its end, is missing or damaged ({error}), "
                "so none of it can be read; copy it again"
            ) from None

    def batches(self, branches: Collection[Steps], rows: int) -> Iterator[Any]:
        names = sorted(map(name_of, branches))
        yield from self._file.iter_batches(rows, columns=names, use_threads=False)


class ArrowFile(BatchFile):
    """By its index if it has one, since writers differ in what comes before the first batch."""

    called = "Arrow"

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._is_mapped = path.stat().st_size <= _MOST_MAPPED
        opener = pa.memory_map if self._is_mapped else pa.OSFile
        self._source = resources.enter_context(opener(str(path)))
        start = self._source.read(128)
        self._has_index, self._start = False, 0
        if start.startswith(_MARK):
            with suppress(*FAILURES):
                self._has_index = pa.ipc.open_file(self._source) is not None
            # A file is a stream between a mark and an index, so it reads even if it was cut short.
            self.is_cut_short, self._start = not self._has_index, max(start.find(_NEXT), 8)
        try:
            self.schema = self._opened(None).schema
            self.names = self.schema.names
        except FAILURES as error:
            raise LogError(
                f"this Arrow file has no readable rows ({error}); copy it again"
            ) from None

    def _opened(self, fields: list[int] | None) -> Any:
        options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        if self._has_index:
            return pa.ipc.open_file(self._source, options=options)
        self._source.seek(self._start)
        return pa.ipc.open_stream(self._source, options=options)

    def batches(self, branches: Collection[Steps], rows: int) -> Iterator[Any]:
        names = {branch[0] for branch in branches}
        reader = self._opened([k for k, name in enumerate(self.names) if name in names])
        if self._has_index:
            reader = map(reader.get_batch, range(reader.num_record_batches))
        if not self._is_mapped:  # A field keeps its whole batch in memory, images and all.
            reader = (copy for batch in reader for copy in _as_one([batch, batch.slice(0, 0)]))
        return _merged(reader, rows)


def _merged(batches: Iterable[Any], rows: int) -> Iterator[Any]:
    """A logger may write a batch for each row. What came before any damage is given first."""
    held: list[Any] = []
    count = size = 0
    try:
        for batch in batches:
            if batch.num_rows >= rows:
                yield from _as_one(held)
                held, count, size = [], 0, 0
                yield batch
                continue
            batch.validate(full=True)
            held.append(batch)
            count, size = count + batch.num_rows, size + batch.get_total_buffer_size()
            if count >= rows or size > _MOST_MERGED:
                yield from _as_one(held)
                held, count, size = [], 0, 0
    except FAILURES:
        yield from _as_one(held)
        raise
    yield from _as_one(held)


def _as_one(batches: list[Any]) -> list[Any]:
    if len(batches) < 2:
        return batches
    table = pa.Table.from_batches(batches)
    with suppress(pa.ArrowNotImplementedError, pa.ArrowInvalid, pa.ArrowCapacityError):
        arrays = [_concatenated(column.chunks) for column in table.columns]
        return [pa.RecordBatch.from_arrays(arrays, table.column_names)]
    return batches


def _concatenated(chunks: list[Any]) -> Any:
    kind = chunks[0].type
    if pa.types.is_dictionary(kind) and str(kind.value_type) == "string_view":
        chunks = [own.dictionary.cast(pa.string()).take(own.indices) for own in chunks]
    elif str(kind) == "string_view":
        chunks = [own.cast(pa.large_string()) for own in chunks]
    return pa.concat_arrays(chunks)
