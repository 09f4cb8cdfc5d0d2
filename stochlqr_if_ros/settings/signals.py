"""The syntax of a signal: a topic, then a field path, as in /joint_states.position[elbow]."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import SignalError

_SLICE = re.compile(r"\[\s*(-?\d{1,9})?\s*:\s*(-?\d{1,9})?\s*(?::\s*(-?\d{1,9})?\s*)?\]")
_PART = re.compile(r"\.(\w+)(?:\[([^\[\]]+)\])?")
_MOST_ELEMENTS = 1000  # Well above the limit on dimensions, which gives the error.


@dataclass(frozen=True)
class Part:
    field: str
    element: int | str | None = None  # A position, or a name to look up.


FieldPath = tuple[Part, ...]


def parse_signal(signal: str) -> tuple[str, FieldPath]:
    """The topic and the field path."""
    topic, dot, path = signal.partition(".")
    if not topic or not dot:
        raise SignalError(
            f"the signal {signal} names no field; write a topic, then a field path, as in "
            "/odom.twist.twist.linear.x (`stochlqr_if inspect LOG` lists them)"
        )
    return topic, parse_path(path, signal)


def parse_path(path: str, signal: str) -> FieldPath:
    if _PART.sub("", f".{path}"):
        raise SignalError(f"cannot read the path in {signal}; write field.field[2] or field[name]")
    return tuple(Part(field, _element(text.strip())) for field, text in _PART.findall(f".{path}"))


def _element(text: str) -> int | str | None:
    return int(text) if re.fullmatch(r"-?\d{1,9}", text) else text.strip("'\"") or None


def _slice(match: re.Match[str]) -> slice:
    bounds = slice(*(None if bound is None else int(bound) for bound in match.groups()))
    if bounds.step == 0:
        raise SignalError(f"the slice in {match.string} has a step of 0; leave the step out")
    return bounds


def quoted(column: str) -> str:
    """The signal for a column. Backticks keep a name that looks like a slice from being one."""
    return f"`{column}`" if _SLICE.search(column) else column


def unquoted(signal: str) -> str:
    return signal[1:-1] if len(signal) > 2 and signal[0] == signal[-1] == "`" else signal


def _first_slice(signal: str) -> re.Match[str] | None:
    return _SLICE.search(signal) if unquoted(signal) == signal else None


def is_open_slice(signal: str) -> bool:
    """Whether the signal's elements depend on the length of an array, as in data[2:]."""
    if not (match := _first_slice(signal)):
        return False
    bounds = _slice(match)
    return bounds.stop is None or min(bounds.start or 0, bounds.stop, bounds.step or 1) < 0


def sliced_array(signal: str) -> str:
    """The part of the signal before its slice."""
    return _SLICE.split(signal, maxsplit=1)[0]


def expand_slice(signal: str, length: int | None = None) -> list[str]:
    """A signal for each element of its first slice. An open slice needs the array's length."""
    if not (match := _first_slice(signal)):
        return [signal]
    bounds = _slice(match)
    indices = range(*bounds.indices(10**9 if length is None else length))[:_MOST_ELEMENTS]
    if not indices:
        raise SignalError(f"the slice in {signal} is empty; its end is exclusive, as in Python")
    return [f"{signal[: match.start()]}[{i}]{signal[match.end() :]}" for i in indices]


def expand_slices(signals: Iterable[str]) -> tuple[str, ...]:
    names: list[str] = []
    for signal in signals:
        for name in expand_slice(signal):
            if is_open_slice(name):
                raise SignalError(f"only the first slice in {signal} may be open; give its bounds")
            if len(names) < _MOST_ELEMENTS:
                names += expand_slices([name]) if _first_slice(name) else [name]
    return tuple(names)
