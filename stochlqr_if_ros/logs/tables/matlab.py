"""MATLAB's .mat files, up to version 7, through SciPy."""

import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ... import findings
from ...errors import LogError
from ..packing import MOST_BYTES, most_unpacked, too_large
from .arrays import array_tables
from .reader import TableReader
from .table import Table

_HEADER, _COMPRESSED = 128, 15
_DEEPEST = 6


class MatReader(TableReader):
    called = "MATLAB file"

    def tables(self, path: Path, wanted: Sequence[str], resources: ExitStack) -> Sequence[Table]:
        from scipy.io import loadmat

        arrays: dict[str, Any] = {}
        for number, variable in enumerate(self._variables(path), 1):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    found = loadmat(BytesIO(variable), simplify_cells=True)
            except Exception:  # SciPy has no one error for damage.
                self.losses.append(findings.UNREAD_VARIABLES(names=f"number {number}"))
                continue
            for name, value in found.items():
                if type(value).__name__ == "MatlabOpaque":
                    self.losses.append(findings.MATLAB_OBJECT())
                elif not name.startswith("__"):
                    arrays |= dict(_arrays_in(name, value, _DEEPEST))
        return array_tables(arrays, self.losses)

    def _variables(self, path: Path) -> Iterator[bytes]:
        """Each as a file of its own, so that damage costs one of them, and within the limit."""
        if (room := min(MOST_BYTES, most_unpacked(size := path.stat().st_size))) < size:
            raise too_large(room)
        data, at, limit = path.read_bytes(), _HEADER, room
        if not data.startswith(b"MATLAB") or data[126:128] not in (b"IM", b"MI"):
            raise LogError("it is no MATLAB file of version 5 to 7; save it with save(..., '-v7')")
        tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
        while at + tag.size <= size and at + tag.size + tag.unpack_from(data, at)[1] <= size:
            kind, length = tag.unpack_from(data, at)
            element, at = data[at : at + tag.size + length], at + tag.size + length
            if kind == _COMPRESSED:
                with suppress(zlib.error):
                    element = zlib.decompressobj().decompress(element[tag.size :], room + 1)
            if (room := room - len(element)) <= 0:
                raise too_large(limit)
            if not length:
                break
            yield data[:_HEADER] + element
        if at != size:
            self.losses.append(findings.CUT_SHORT_TABLE())


def _arrays_in(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict) and depth:
        for member, inner in value.items():
            yield from _arrays_in(f"{name}.{member}", inner, depth - 1)
    elif isinstance(value, list) and depth:  # An array of structs, such as Simulink's signals.
        for k, inner in enumerate(value[:1000]):
            yield from _arrays_in(f"{name}[{k}]", inner, depth - 1)
    elif isinstance(value, np.ndarray):
        yield name, value
