"""Message types as plain data, and the checks on a field path that need no message."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from ..errors import SignalError, nearest
from ..settings.signals import FieldPath, Part

SEQUENCE = -1
NUMBERS = {
    "bool": "u1",
    "int8": "i1",
    "uint8": "u1",
    "int16": "i2",
    "uint16": "u2",
    "int32": "i4",
    "uint32": "u4",
    "int64": "i8",
    "uint64": "u8",
    "float32": "f4",
    "float64": "f8",
}
ANGLES = ("roll", "pitch", "yaw")
NAME_FIELDS = ("name", "joint_names", "names")
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Field:
    type: str  # One of NUMBERS, "string", or a key of the schema's types.
    count: int | None = None  # An array's length, or SEQUENCE.


@dataclass(frozen=True)
class Schema:
    root: str
    types: Mapping[str, Mapping[str, Field]]

    def field_at(self, path: FieldPath, signal: str) -> Field:
        """What the path leads to. An angle of a quaternion counts as a field of it."""
        found, named = Field(self.root), False
        for depth, part in enumerate(path):
            if found.count is not None:
                raise _needs_element(signal, path[depth - 1])
            members = self._members(found.type)
            if part.field not in members:
                topic = signal.partition(".")[0]
                choices = (f"{topic}.{choice}" for choice in self._choices(path))
                hint = nearest(signal, choices, 3)
                raise SignalError(f"{signal}: {found.type} has no field {part.field}; {hint}")
            named |= any(name in members for name in NAME_FIELDS)
            found = members[part.field]
            if part.element is not None:
                _check_element(found, part, named, signal)
                found = Field(found.type)
        return found

    def check_signal(self, path: FieldPath, signal: str, text_allowed: bool) -> None:
        found = self.field_at(path, signal)
        if found.count is not None:
            raise _needs_element(signal, path[-1])
        if found.type in self.types:
            choices = (f"{signal}.{name}" for name in self._members(found.type))
            raise SignalError(
                f"{signal} is a {found.type}, not a number; {nearest(signal, choices)}"
            )
        if found.type not in NUMBERS and not text_allowed:
            raise SignalError(
                f"{signal} is text; only split.episode and split.when take text, so pick a number"
            )

    def is_quaternion(self, type_name: str) -> bool:
        members = self.types.get(type_name, {})
        return set(members) == set("xyzw") and all(
            m.type in NUMBERS and m.count is None for m in members.values()
        )

    def _members(self, type_name: str) -> Mapping[str, Field]:
        members = self.types.get(type_name, {})
        if self.is_quaternion(type_name):
            return {**members, **dict.fromkeys(ANGLES, Field("float64"))}
        return members

    def _choices(self, wanted: FieldPath) -> list[str]:
        """Paths to numbers. Any that differ only by a wrapper, as in TwistStamped, stand alone."""
        paths = list(islice(self._paths(self.root, ()), 2000))
        names = [part.field for part in wanted]

        def wraps(long: Sequence[str], short: Sequence[str]) -> bool:
            return list(long[len(long) - len(short) :]) == list(short) and len(short) > 1

        return [
            ".".join(p) for p in [p for p in paths if wraps(p, names) or wraps(names, p)] or paths
        ]

    def _paths(self, type_name: str, prefix: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        for name, member in self._members(type_name).items():
            path = (*prefix, name if member.count is None else f"{name}[0]")
            if member.type in NUMBERS:
                yield path
            elif len(path) < _MOST_LEVELS:
                yield from self._paths(member.type, path)


def _needs_element(signal: str, part: Part) -> SignalError:
    name = part.field
    return SignalError(f"{signal}: {name} is an array; write {name}[0], {name}[0:3] or {name}[:]")


def _check_element(array: Field, part: Part, named: bool, signal: str) -> None:
    if array.count is None:
        raise SignalError(f"{signal}: {part.field} is not an array; leave out [{part.element}]")
    if isinstance(part.element, str) and not named:
        raise SignalError(f"{signal}: the message has no list of names; use {part.field}[0]")
    if isinstance(part.element, int) and 0 <= array.count <= max(part.element, ~part.element):
        raise SignalError(
            f"{signal}: {part.field} has {array.count} elements; use 0 to {array.count - 1}"
        )
