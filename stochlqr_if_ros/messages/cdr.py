"""Where each field lies in a serialised message: CDR or XCDR2 in either byte order, or ROS 1.

A message is walked once. Any other of the same size, with the same string and sequence lengths,
has its fields in the same places, and is read without being walked.
"""

from dataclasses import dataclass
from typing import Any

from .schema import NUMBERS, SEQUENCE, Field, Schema

_HEADER = 4
_PADDING = 3


_MOST_VALUES = 2_000_000
_PLAIN, _PLAIN_2, _DELIMITED_2 = 0, 6, 8  # Encapsulations; little-endian is one more.


class Malformed(Exception):
    """The bytes are not a message of this type."""


class NotCovered(Exception):
    """The message is in a form that only the middleware can read."""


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

    def __init__(self, schema: Schema, raw: bytes, is_ros1: bool = False) -> None:
        self._types, self._raw, self._is_ros1 = schema.types, raw, is_ros1
        self._form, self._order, self._widest = _PLAIN, "<", 1
        self._at, self._budget = 0, _MOST_VALUES
        self.control: list[int] = []
        if not is_ros1:
            self._read_header()
        # Fast DDS sizes its buffer as if empty sequences were aligned too, and records all of it.
        self._estimate = self._at
        self.tree = self._value(schema.root)
        if len(raw) > max(self._at, self._estimate) + _PADDING * (not is_ros1):
            raise Malformed(f"{len(raw) - self._at} bytes are left over")

    def _read_header(self) -> None:
        raw = self._raw
        if len(raw) < _HEADER:
            raise Malformed("a message is empty")
        self._form, self._order = raw[1] & ~1, "<" if raw[1] & 1 else ">"
        if raw[0] or self._form not in (_PLAIN, _PLAIN_2, _DELIMITED_2):
            name = {2: "PL_CDR", 10: "PL_CDR2 (mutable XCDR2)"}.get(self._form + 256 * raw[0])
            raise NotCovered(
                f"its encapsulation is {name or '0x' + raw[:2].hex()}, which is not read"
            )
        self._at, self._widest, self.control = _HEADER, 4 if self._form else 8, [0, 1]

    def _take(self, size: int, count: int = 1) -> int:
        unit = min(size, self._widest)
        start = self._at + (-(self._at - _HEADER) % unit if count else 0)
        self._at = start + size * count
        self._estimate += -(self._estimate - _HEADER) % unit + size * count
        if self._at > len(self._raw):
            raise Malformed("a message ends too soon")
        return start

    def _length(self) -> int:
        start = self._take(4)
        self.control += range(start, start + 4)
        length = int.from_bytes(
            self._raw[start : start + 4], "little" if self._order == "<" else "big"
        )
        if length > len(self._raw) - self._at and not self._is_ros1:
            raise Malformed("a length is longer than its message")
        return length

    def _value(self, type_name: str) -> Any:
        if code := NUMBERS.get(type_name):
            return Slot(self._take(int(code[1])), self._order + code)
        if (budget := self._budget - 1) < 0:
            raise Malformed("a message has too many parts")
        self._budget = budget
        if type_name in ("string", "wstring"):
            return self._text(type_name == "wstring")
        if type_name not in self._types:
            raise NotCovered(f"the type {type_name} is not read")
        if self._form == _DELIMITED_2:
            self._length()
        if not (members := self._types[type_name]) and not self._is_ros1:
            self._take(1)  # An empty message still takes a byte.
        return {name: self._member(member) for name, member in members.items()}

    def _text(self, is_wide: bool) -> Text:
        """A wide string has no terminator. ROS gives each character four bytes, and XCDR2 two."""
        size = 4 if is_wide and not self._form else 1
        start = self._take(size, self._length())
        self._estimate += 4 * is_wide
        wide = f"utf-{16 if self._form else 32}-{'le' if self._order == '<' else 'be'}"
        text = self._raw[start : self._at].decode(wide if is_wide else "utf-8", "replace")
        return Text(range(start, self._at), text.removesuffix("\0"))

    def _member(self, member: Field) -> Any:
        if member.count is None:
            return self._value(member.type)
        if self._form and member.type not in NUMBERS:  # XCDR2 gives their size in bytes first.
            self._length()
        count = self._length() if member.count == SEQUENCE else member.count
        if code := NUMBERS.get(member.type):
            return Slots(self._take(int(code[1]), count), self._order + code, count)
        if count > self._budget:
            raise Malformed("a message has too many parts")
        return [self._value(member.type) for _ in range(count)]
