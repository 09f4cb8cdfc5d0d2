"""Where each field lies in a serialised ROS 2 message (plain CDR, in either byte order).

A message is walked once. Any other of the same size, with the same string and sequence lengths,
has its fields in the same places, and is read without being walked.
"""

from dataclasses import dataclass
from typing import Any

from .schema import NUMBERS, SEQUENCE, Field, Schema

_HEADER = 4
_PADDING = 3


class Malformed(Exception):
    """The bytes are not a message of this type."""


class NotCovered(Exception):
    """The message needs a full deserialiser."""


@dataclass(frozen=True)
class Slot:
    offset: int
    dtype: str


@dataclass(frozen=True)
class Slots:
    offset: int
    dtype: str
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> Slot:
        return Slot(self.offset + range(self.count)[index] * int(self.dtype[2:]), self.dtype)


@dataclass(frozen=True)
class Text:
    span: range
    value: str


class Walk:
    """`tree` mirrors the message with dicts and lists; `control` lists the bytes that shaped it."""

    def __init__(self, schema: Schema, raw: bytes) -> None:
        if len(raw) < _HEADER:
            raise Malformed
        if raw[0] or raw[1] > 1:
            raise NotCovered
        self._types, self._raw, self._at = schema.types, raw, _HEADER
        self._order = "<" if raw[1] else ">"
        self.control = [0, 1]
        try:
            self.tree = self._value(schema.root)
        except RecursionError:
            raise Malformed from None
        if len(raw) - self._at > _PADDING:
            raise Malformed

    def _take(self, size: int, count: int = 1) -> int:
        start = self._at + (-(self._at - _HEADER) % size if count else 0)
        self._at = start + size * count
        if self._at > len(self._raw):
            raise Malformed
        return start

    def _length(self) -> int:
        start = self._take(4)
        self.control += range(start, start + 4)
        length = int.from_bytes(self._raw[start : start + 4], "little" if self._raw[1] else "big")
        if length > len(self._raw) - self._at:
            raise Malformed
        return length

    def _value(self, type_name: str) -> Any:
        if code := NUMBERS.get(type_name):
            return Slot(self._take(int(code[1])), self._order + code)
        if type_name == "string":
            start = self._take(1, self._length())
            text = self._raw[start : self._at - 1].decode(errors="replace")
            return Text(range(start, self._at), text)
        if type_name not in self._types:
            raise NotCovered
        if not (members := self._types[type_name]):
            self._take(1)  # An empty message still takes a byte.
        return {name: self._member(member) for name, member in members.items()}

    def _member(self, member: Field) -> Any:
        if member.count is None:
            return self._value(member.type)
        count = self._length() if member.count == SEQUENCE else member.count
        if code := NUMBERS.get(member.type):
            return Slots(self._take(int(code[1]), count), self._order + code, count)
        return [self._value(member.type) for _ in range(count)]
