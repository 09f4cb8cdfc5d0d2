"""Finds damage in a MATLAB variable before SciPy reads it, since a wrong tag crashes SciPy."""

import struct
import zlib
from typing import IO

_MATRIX = 14
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _NUMERIC = 4, 5, range(6, 16)  # Classes of arrays. The others hold arrays.
_COMPLEX = 1 << 11
_PIECE = 1 << 16


def unpacks_whole(file: IO[bytes], start: int, end: int) -> bool:
    """Whether a compressed variable's checksum holds."""
    stream = zlib.decompressobj()
    file.seek(start)
    try:
        for at in range(start, end, _PIECE):
            stream.decompress(file.read(min(_PIECE, end - at)))
    except zlib.error:
        return False
    return True


def has_sound_tags(file: IO[bytes], start: int, end: int, tag: struct.Struct) -> bool:
    """Whether each array within a plain variable has the elements that its class calls for."""
    waiting = [(start, end)]
    while waiting:
        at, end = waiting.pop()
        file.seek(at + tag.size)
        flags = tag.unpack(file.read(tag.size).ljust(tag.size))[0]
        kind, count = flags & 0xFF, 0
        is_plain = kind in (_CHAR, _SPARSE) or kind in _NUMERIC
        while at + tag.size <= end:
            file.seek(at)
            holds, size = tag.unpack(file.read(tag.size))
            if holds >> 16:  # A small element, whose data share the tag's eight bytes.
                holds, size = holds & 0xFFFF, 0
            at, count = at + tag.size, count + 1
            if holds == _MATRIX and not is_plain and at + size <= end:
                waiting += [(at, at + size)] * bool(size)
            elif holds not in _DATA_TYPES or at + size > end:
                return False
            at += size + -size % 8
        # Flags, shape and name; two lists of indices if it is sparse; then real and imaginary.
        if is_plain and count < 4 + 2 * (kind == _SPARSE) + bool(flags & _COMPLEX):
            return False
    return True
