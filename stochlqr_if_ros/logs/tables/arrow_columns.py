"""Arrow's arrays as columns: one for each member of a struct, and each element of a list."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.arrays import Bools, Ints
from .table import Column

FAILURES = (pa.ArrowException, OSError, ValueError, OverflowError, LookupError)
Steps = tuple[str | int, ...]  # From a field to a column, by members and elements.
_LISTS = ("list", "large_list", "fixed_size_list", "list_view", "large_list_view")


def name_of(steps: Steps) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]


def _stored(kind: Any) -> Any:
    """An extension type, such as a tensor, is read as what it is stored as."""
    return getattr(kind, "storage_type", kind)


def _storage(array: Any) -> Any:
    return getattr(array, "storage", array)


def is_list(kind: Any) -> bool:
    return str(_stored(kind)).partition("<")[0] in _LISTS


def branches(steps: Steps, kind: Any) -> Iterator[tuple[Steps, Any]]:
    """The members of a field that are no structs, each with its type. Bytes are left out."""
    kind = _stored(kind)
    if not pa.types.is_struct(kind):
        if is_list(kind) or _is_plain(kind):
            yield steps, kind
    elif {member.name for member in kind} != {"bytes", "path"}:  # An image, to Hugging Face.
        for member in kind:
            yield from branches((*steps, member.name), member.type)


def _is_plain(kind: Any) -> bool:
    kind = getattr(kind, "value_type", kind)
    return not pa.types.is_nested(kind) and "binary" not in str(kind)


def least_width(kind: Any) -> int:
    """The values in a row, as far as the type fixes them."""
    kind = _stored(kind)
    return getattr(kind, "list_size", 1) * least_width(kind.value_type) if is_list(kind) else 1


def leaves(array: Any) -> Iterator[Steps]:
    """The steps to each column within an array. A list counts as long as its longest."""
    array = _storage(array)
    if pa.types.is_struct(array.type):
        for member, inner in zip(array.type, array.flatten(), strict=True):
            yield from ((member.name, *rest) for rest in leaves(inner))
    elif is_list(array.type):
        if next(leaves(inner := array.flatten()), None) is not None:
            for k in range(int(_lengths(array).max(initial=0))):
                yield from ((k, *rest) for rest in leaves(inner))
    elif _is_plain(array.type):
        yield ()


def _lengths(lists: Any) -> Ints:
    from pyarrow import compute

    return np.nan_to_num(column_of(compute.list_value_length(lists)).numbers()).astype(np.int64)


class Rows:
    """A batch of rows. Each list is unpacked once, however many of its elements are asked for."""

    def __init__(self, batch: Any) -> None:
        self._batch = batch
        self._arrays: dict[Steps, Any] = {}  # By steps in which every element is 0.
        self._extents: dict[Steps, tuple[Ints, Ints]] = {}
        self._columns: dict[Steps, Column] = {}

    def array(self, steps: Steps) -> Any:
        """With the elements of all lists on the way, in a row."""
        if steps not in self._arrays:
            if len(steps) == 1:
                found = self._batch.column(self._batch.schema.names.index(steps[0]))
            else:
                outer = self.array(steps[:-1])
                found = outer.flatten()
                if isinstance(steps[-1], str):
                    found = found[[member.name for member in outer.type].index(steps[-1])]
            self._arrays[steps] = _storage(found)
        return self._arrays[steps]

    def column(self, steps: Steps) -> Column:
        """Blank where a list is too short."""
        shape = tuple(0 if isinstance(step, int) else step for step in steps)
        if shape not in self._columns:
            self._columns[shape] = column_of(self.array(shape))
        elements = [(shape[:j], k) for j, k in enumerate(steps) if isinstance(k, int)]
        if not elements:
            return self._columns[shape]
        rows, absent = np.arange(self._batch.num_rows), np.zeros(self._batch.num_rows, dtype=bool)
        for outer, k in elements:
            starts, lengths = self._extent(outer)
            rows = np.where(absent, len(starts) - 1, rows)
            rows, absent = starts[rows] + k, lengths[rows] <= k
        return self._columns[shape].picked(rows, absent)

    def _extent(self, steps: Steps) -> tuple[Ints, Ints]:
        """Where each list starts among the elements, and its length; and then an empty one."""
        if steps not in self._extents:
            lengths = np.append(_lengths(self.array(steps)), 0)
            self._extents[steps] = np.cumsum(lengths) - lengths, lengths
        return self._extents[steps]


def column_of(array: Any) -> Column:
    """From the buffers themselves, since pyarrow's own conversion imports pandas."""
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):  # Not by pyarrow, which cannot do so for Polars' string views.
        codes = column_of(array.indices)
        return column_of(array.dictionary).picked(codes.data, codes.blank)
    if str(kind).startswith("run_end_encoded"):
        from pyarrow import compute

        return column_of(compute.run_end_decode(array))
    if types.is_boolean(kind) or types.is_decimal(kind) or types.is_null(kind):
        return column_of(array.cast(pa.float64()))
    if types.is_time32(kind):
        return column_of(array.cast(pa.time64("us")))
    if types.is_timestamp(kind) or types.is_duration(kind) or types.is_time64(kind):
        dtype = f"{'M' if types.is_timestamp(kind) else 'm'}8[{kind.unit}]"
    elif types.is_integer(kind) or types.is_floating(kind):
        letter = "f" if types.is_floating(kind) else "i" if types.is_signed_integer(kind) else "u"
        dtype = f"{letter}{kind.bit_width // 8}"
    else:
        return Column(["" if cell is None else str(cell) for cell in array.to_pylist()])
    return Column(buffer_of(array, dtype), _nulls(array))


def buffer_of(array: Any, dtype: str, stride: int = 1) -> Any:
    count = (array.offset + len(array)) * stride if len(array) else 0
    return np.frombuffer(array.buffers()[1] or b"", dtype, count)[array.offset * stride :: stride]


def _nulls(array: Any) -> Bools | None:
    if not array.null_count:
        return None
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.asarray(bits[array.offset :][: len(array)] == 0)
