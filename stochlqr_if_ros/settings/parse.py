"""Checks on one value. Each raises ValueError with what to give instead."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import nearest

Parse = Callable[[Any], Any]
_LARGEST = 1e100
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Ranged:
    """A check that knows the range of its numbers, so that the node can declare it."""

    parse: Parse
    low: float
    high: float
    is_whole: bool = False

    def __call__(self, value: Any) -> Any:
        return self.parse(value)


def number(low: float = -_LARGEST, high: float = _LARGEST, *, or_zero: bool = False) -> Ranged:
    def parse(value: Any) -> float:
        try:
            found = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            found = math.nan
        if not (low <= found <= high or (or_zero and found == 0)):
            raise ValueError(f"give {'0 or ' if or_zero else ''}a number from {low:g} to {high:g}")
        return found

    return Ranged(parse, min(low, 0) if or_zero else low, high)


def whole(low: int, high: int) -> Ranged:
    def parse(value: Any) -> int:
        found = number(low, high)(value)
        if found != int(found):
            raise ValueError("give a whole number")
        return int(found)

    return Ranged(parse, low, high, is_whole=True)


def _numbers(value: Any) -> tuple[float, ...]:
    rows = value if isinstance(value, list | tuple) else [value]
    if rows and all(isinstance(row, list | tuple) and len(row) == len(rows) for row in rows):
        rows = [item for row in rows for item in row]
    try:
        return tuple(map(number(), rows))
    except ValueError:
        raise ValueError("give a finite number, a list of them or a square matrix") from None


numbers = Ranged(_numbers, -_LARGEST, _LARGEST)


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("give one piece of text")
    return str(value).strip()


def texts(value: Any) -> tuple[str, ...]:
    # Empty names are skipped: ROS has no empty list, and [""] is the usual way to write one.
    return tuple(filter(None, map(text, value if isinstance(value, list | tuple) else [value])))


def truth(value: Any) -> bool:
    if str(value).lower() not in _TRUTH:
        raise ValueError("give true or false")
    return _TRUTH[str(value).lower()]


def choice(*choices: str, for_truth: tuple[str, str] | None = None) -> Parse:
    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        if for_truth and word in _TRUTH:
            return for_truth[_TRUTH[word]]
        if word not in choices:
            raise ValueError(nearest(word, choices))
        return word

    return parse
