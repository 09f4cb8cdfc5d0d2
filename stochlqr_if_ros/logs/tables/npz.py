"""NumPy's .npz and .npy files. Pickles are never loaded, since loading one runs its code."""

import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from io import BytesIO
from itertools import islice, pairwise
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ... import findings
from ...errors import listed
from ..packing import MOST_BYTES, head_of, most_unpacked, too_large
from .arrays import array_tables
from .reader import TableReader
from .table import Table

_FAILURES = (
    ValueError,
    OSError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
    RuntimeError,
    SyntaxError,
    TypeError,
    TokenError,
)
_MEMBER = struct.Struct("<4s4xH8xI4xHH")  # A zip's local header: mark, method, size, name, extra.


class NpzReader(TableReader):
    called = "NumPy file"

    def tables(self, path: Path, wanted: Sequence[str], resources: ExitStack) -> Sequence[Table]:
        arrays: dict[str, Any] = {}
        pickled = []
        for name, content in self._members(path):
            try:
                array = self._array(content)
            except _FAILURES:
                self.losses.append(findings.UNREAD_VARIABLES(names=name))
                continue
            if array is None:
                pickled.append(name)
            elif array.dtype.names:
                arrays |= {
                    f"{name}.{part}".removeprefix("data."): array[part]
                    for part in array.dtype.names
                }
            else:
                arrays[name] = array
        if pickled:
            self.losses.append(findings.PICKLED(names=listed(pickled)))
        return array_tables(arrays, self.losses)

    def _members(self, path: Path) -> Iterator[tuple[str, bytes]]:
        size = path.stat().st_size
        if (room := min(MOST_BYTES, most_unpacked(size))) < size:
            raise too_large(room)
        if head_of(path).startswith(b"\x93NUMPY"):
            yield "data", path.read_bytes()
        elif not zipfile.is_zipfile(path):
            self.losses.append(findings.CUT_SHORT_TABLE())
            yield from _salvaged(path.read_bytes(), room)
        else:
            try:
                with zipfile.ZipFile(path) as archive:
                    if sum(member.file_size for member in archive.infolist()) > room:
                        raise too_large(room)
                    yield from (
                        (n.removesuffix(".npy"), archive.read(n)) for n in archive.namelist()
                    )
            except _FAILURES:
                self.losses.append(findings.CUT_SHORT_TABLE())

    def _array(self, content: bytes) -> Any:
        """None for a pickle. The header's shape is believed only as far as the bytes go."""
        file = BytesIO(content)
        is_first = np.lib.format.read_magic(file) == (1, 0)
        read: Any = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape, by_column, dtype = read(file)
        if dtype.hasobject:
            return None
        row = dtype.itemsize * math.prod(shape[1:])
        if (
            shape
            and row
            and not by_column
            and (held := (len(content) - file.tell()) // row) < shape[0]
        ):
            self.losses.append(findings.CUT_SHORT_TABLE())
            shape = held, *shape[1:]
        if not dtype.itemsize or math.prod(shape) > len(content):
            raise ValueError
        values = np.frombuffer(content, dtype, math.prod(shape), file.tell())
        return values.reshape(shape, order="F" if by_column else "C")


def _salvaged(data: bytes, room: int) -> Iterator[tuple[str, bytes]]:
    """The members of a zip that has lost its index, which `zipfile` cannot open."""
    marks = [
        found.start()
        for found in islice(
            re.finditer(rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy", data, re.DOTALL), 1000
        )
    ]
    for at, end in pairwise([*marks, len(data)]):
        _, method, _, name, extra = _MEMBER.unpack_from(data, at)
        content = data[at + _MEMBER.size + name + extra : end]
        with suppress(zlib.error):
            content = (
                zlib.decompressobj(-15).decompress(content, max(room, 1)) if method else content
            )
            room -= len(content)
            yield data[at + _MEMBER.size :][: name - 4].decode(errors="replace"), content
