"""A condition of `split.when`: a signal, a comparison, and a number or text. Never code."""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .parse import texts

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_TRUTHS = {"true": 1.0, "false": 0.0}
_SIGNS = "|".join(COMPARISONS)
# The value holds no sign unless it is quoted, so a column's name may.
_SHAPE = re.compile(rf"""(.*?[^<>=!])({_SIGNS})\s*("[^"]*"|'[^']*'|[^<>=!"'\s][^<>=!]*)""")
_JOINED = re.compile(rf"(?:{_SIGNS}).*(?:\s(?:and|or)\s|&|\|)|(?:{_SIGNS})\s*-?[\d.]+\s*,")
_LONGEST = 500


@dataclass(frozen=True)
class Condition:
    signal: str
    comparison: str
    value: float | str


def parse_condition(text: str) -> Condition:
    """Raises ValueError with what to write instead."""
    match = _SHAPE.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if not match:
        raise ValueError(
            f'write a signal, one of {" ".join(COMPARISONS)}, and a value, as in "pz > 0.25"'
        )
    signal, comparison, word = (part.strip() for part in match.groups())
    quoted = word[0] in "\"'"
    if _JOINED.search(text[: match.start(3)] if quoted else text) or _is_range(signal):
        raise ValueError('give one comparison for each item of a list, as in ["z > 0", "z < 2"]')
    value = word[1:-1] if quoted else _number_or_text(word)
    if isinstance(value, str) and comparison not in ("==", "!="):
        raise ValueError(f"{word} is not a number, and text can only be compared by == or !=")
    return Condition(signal, comparison, value)


def _is_range(signal: str) -> bool:
    return bool(re.match(rf"[-+\d.e]+\s*(?:{_SIGNS})", signal))


def _number_or_text(word: str) -> float | str:
    try:
        number = float(word)
    except ValueError:
        return _TRUTHS.get(word.lower(), word)
    if not math.isfinite(number):
        raise ValueError(f"{word} is not a finite number; quote it if it is text")
    return number


def condition_texts(value: Any) -> tuple[str, ...]:
    """The check on the setting."""
    found = texts(value)
    for text in found:
        parse_condition(text)
    return found
