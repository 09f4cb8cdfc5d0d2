"""WPILib's packed structs, version 1.0: from a schema's text to where each member lies."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .table import WIDEST, Column

_TYPES = {
    **{f"{sign}int{8 * n}": f"<{sign or 'i'}{n}" for sign in ("", "u") for n in (1, 2, 4, 8)},
    **dict.fromkeys(("float", "float32"), "<f4"),
    **dict.fromkeys(("double", "float64"), "<f8"),
    "bool": "<u1",
    "char": "S1",
}
_DECLARATION = re.compile(
    r"(?:(?:enum\s*)?\{[^}]*\}\s*)?([^\s\[\]:{}]+)\s+([^\s\[\]:{}]+)\s*"
    r"(?:\[\s*(\d{1,9})\s*\]|:\s*(\d{1,2}))?"
)
_DEEPEST = 16


@dataclass(frozen=True)
class Member:
    name: str  # What follows the entry's name.
    offset: int
    dtype: str
    shift: int = 0  # These two are of a bit-field.
    bits: int = 0

    @property
    def size(self) -> int:
        return np.dtype(self.dtype).itemsize

    def column(self, raw: Any, absent: Any) -> Column:
        """From its bytes, a row for each record."""
        values = raw.view(self.dtype)[:, 0]
        if values.dtype.kind == "S":
            return Column([cell.decode(errors="replace") for cell in values.tolist()])
        if self.bits:  # Up and down again, which extends a sign.
            spare = 8 * self.size - self.bits
            values = values << values.dtype.type(spare - self.shift) >> values.dtype.type(spare)
        with np.errstate(invalid="ignore"):
            return Column(np.where(absent, np.nan, values.astype(float)))


@dataclass(frozen=True)
class Layout:
    members: tuple[Member, ...]
    size: int

    def within(self, name: str, offset: int) -> list[Member]:
        return [replace(m, name=name + m.name, offset=offset + m.offset) for m in self.members]

    def repeated(self, count: int) -> "Layout":
        """As an array, with the members of as many elements as a row may have."""
        shown = range(min(count, WIDEST // max(len(self.members), 1)))
        members = (member for k in shown for member in self.within(f"[{k}]", k * self.size))
        return Layout(tuple(members), count * self.size)


class Schemas:
    def __init__(self, texts: Mapping[str, str]) -> None:
        self._texts = texts
        self._layouts = {
            name: Layout((Member("", 0, dtype),), np.dtype(dtype).itemsize)
            for name, dtype in _TYPES.items()
        }

    def layout(self, name: str, depth: int = 0) -> Layout:
        """Raises ValueError if the schema is missing or wrong."""
        if name not in self._layouts:
            if name not in self._texts or depth > _DEEPEST:
                raise ValueError(name)
            self._layouts[name] = self._parsed(self._texts[name], depth)
        return self._layouts[name]

    def _parsed(self, text: str, depth: int) -> Layout:
        members: list[Member] = []
        size = unit = used = 0  # `unit` is the size of the open bit-field, with `used` bits taken.
        for declaration in filter(None, map(str.strip, text.split(";"))):
            if not (found := _DECLARATION.fullmatch(declaration)):
                raise ValueError(declaration)
            kind, name, count, bits = found.groups()
            own = self.layout(kind, depth + 1)
            if bits:
                if kind not in _TYPES or _TYPES[kind][1] not in "iu":
                    raise ValueError(declaration)
                if not 0 < int(bits) <= (1 if kind == "bool" else 8 * own.size):
                    raise ValueError(declaration)
                if not (used + int(bits) <= 8 * unit and (kind == "bool" or own.size == unit)):
                    size, unit, used = size + own.size, own.size, 0
                dtype = f"{_TYPES[kind][:2]}{unit}"
                members.append(Member(f".{name}", size - unit, dtype, used, int(bits)))
                used += int(bits)
                continue
            if count and kind == "char":
                own = Layout((Member("", 0, f"S{count}"),) * (0 < int(count) <= WIDEST), int(count))
            elif count:
                own = own.repeated(int(count))
            members += own.within(f".{name}", size)[: max(WIDEST - len(members), 0)]
            size, unit = size + own.size, 0
        if size >= 1 << 32:  # No record is so long.
            raise ValueError(text)
        return Layout(tuple(members), size)
