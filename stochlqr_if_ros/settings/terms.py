"""The syntax of a term, such as sign(v) or v*abs(v). It is parsed, and never run as code."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..core.terms import MAX_TERMS, Operand, Term
from ..errors import SettingsError, nearest

_FORMS = "write sign(v), sin(q), cos(q), v*abs(v) or a*b, where rate(q) may stand for a state"
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_LONGEST = 1000  # Characters. Two signals' names fit, and trying each `*` stays quick.


def parse_terms(
    texts: Sequence[str], states: Sequence[str], turns: Mapping[str, float]
) -> tuple[Term, ...]:
    """Parse each text. `turns` holds a whole turn for the states that are not in radians."""
    if len(texts) > MAX_TERMS:
        raise SettingsError(f"terms lists {len(texts)}, but the limit is {MAX_TERMS}; list fewer")
    seen: dict[object, Term] = {}
    for text in texts:
        term = _parsed(text, states, turns)
        if earlier := seen.get(meaning := (term.function, frozenset(term.operands))):
            raise SettingsError(f"the term {text} is the same as {earlier.text}; list it once")
        seen[meaning] = term
    return tuple(seen.values())


def _parsed(text: str, states: Sequence[str], turns: Mapping[str, float]) -> Term:
    if len(text) > _LONGEST:
        raise SettingsError(f"the term {text[:80]}... is too long; {_FORMS}")
    if _operand(text, states):
        raise SettingsError(f"the term {text} is linear, so the model has it already; {_FORMS}")
    unknown = []
    for name in ("sign", "sin", "cos"):
        if (inside := _argument(name, text)) is not None:
            if operand := _operand(inside, states):
                turn = turns.get(states[operand.state], 2 * np.pi)
                return Term(text, name, (operand,), 2 * np.pi / turn)
            unknown.append(inside)
    # A signal's own name may hold a star, so each is tried as the operator.
    for star in re.finditer(r"\*", text):
        sides = text[: star.start()], text[star.end() :]
        for plain, other in (sides, sides[::-1]):
            size = _operand(_argument("abs", other) or "", states)
            if size and size == _operand(plain, states):
                return Term(text, "drag", (size,))
        first, second = (_operand(side, states) for side in sides)
        if first and second:
            return Term(text, "product", (first, second))
        unknown += [side.strip() for side in sides if not _operand(side, states)]
    names = [_argument("rate", name) or name for name in unknown]
    if names := [name for name in names if name and not re.search(r"[*()]", name)]:
        raise SettingsError(
            f"the term {text} names {names[0]}, which is no state; {nearest(names[0], states)}"
        )
    raise SettingsError(f"cannot read the term {text}; {_FORMS}")


def _argument(function: str, text: str) -> str | None:
    call = _CALL.fullmatch(text.strip())
    return call[2].strip() if call and call[1] == function else None


def _operand(text: str, states: Sequence[str]) -> Operand | None:
    if text.strip() in states:
        return Operand(states.index(text.strip()))
    name = _argument("rate", text)
    return Operand(states.index(name), is_rate=True) if name in states else None
