"""A controller as a C header: plain C99, with no allocation, and no library but for a sine."""

import math
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from string import Template

import numpy as np

from ..core.arrays import Floats
from ..core.terms import Term
from .controller import Controller

_LONGEST_TEXT = 1000  # Bytes; C99 promises no more than 4095 in a line.
# Lines of the template between these marks are kept only for a controller that has the feature.
_OPTIONAL = re.compile(r"^//IF (!?)(\w+)\n(.*?)^//END \2\n", re.MULTILINE | re.DOTALL)


def c_prefix(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", stem).strip("_")
    return name if name[:1].isalpha() else f"lqr_{name}".rstrip("_")


def _literal(text: str) -> str:
    """Whatever could end the string, start a trigraph or open a comment is written in octal."""
    data = text.encode(errors="replace")[:_LONGEST_TEXT]
    plain = (chr(b) if 32 <= b < 127 and chr(b) not in '"\\?*' else f"\\{b:03o}" for b in data)
    return f'"{"".join(plain)}"'


def _literals(texts: Sequence[str]) -> str:
    return ", \\\n    ".join(map(_literal, texts))


def _numbers(values: Floats, real: str, indent: int = 0) -> str:
    if values.ndim == 1:
        return "{" + ", ".join(f"({real}){value!r}" for value in values.tolist()) + "}"
    rows = (" " * (indent + 4) + _numbers(row, real, indent + 4) for row in values)
    return "{\n" + ",\n".join(rows) + "\n" + " " * indent + "}"


def _padded(matrices: Floats, count: int) -> Floats:
    return np.concatenate([matrices, np.zeros((count - len(matrices), *matrices.shape[1:]))])


def _expression(term: Term, prefix: str) -> str:
    """In C, of the departures `state` and `goal`."""
    real = f"({prefix}_real)"
    source = "goal" if term.function == "sign" else "state"
    first, second = (
        f"({source}[{o.state}] + {prefix}_x0[{o.state}])"
        for o in (term.operands[0], term.operands[-1])
    )
    if term.function == "sign":
        return (
            f"{real}(({first} > {real}{term.dead_zone!r}) - ({first} < {real}{-term.dead_zone!r}))"
        )
    if term.function in ("sin", "cos"):
        return f"{real}{term.function}({term.radians!r} * (double){first})"
    if term.function == "drag":
        return f"{first} * ({first} < 0 ? -{first} : {first})"
    return f"{first} * {second}"


def _limits(controller: Controller, real: str) -> Iterator[str]:
    for sign, own in (("<", controller.input_min), (">", controller.input_max)):
        for i, limit in enumerate(own.tolist()):
            if math.isfinite(limit):
                value = f"({real}){limit!r}"
                yield f"    if (u[{i}] {sign} {value}) {{ u[{i}] = {value}; count++; }}\n"


def _signs(controller: Controller, real: str) -> Iterator[str]:
    for places, near in controller.coordinates.quaternions:
        along = " + ".join(
            f"x[{k}] * ({real}){w!r}" for k, w in zip(places, near.tolist(), strict=True)
        )
        flips = " ".join(f"state[{k}] = -x[{k}];" for k in places)
        yield f"    if ({along} < 0) {{ {flips} }}\n"


def c_header(
    controller: Controller, stem: str, states: Sequence[str], inputs: Sequence[str]
) -> str:
    """The header's text, whose names start with `stem`. The other texts name the signals."""
    prefix, tracking = c_prefix(stem), controller.tracking
    real, (_, nu, nx) = f"{prefix}_real", controller.Kx.shape
    terms = tracking.terms if tracking else ()
    arrays = {
        "Kx": _padded(tracking.Kx if tracking else controller.Kx, controller.states_kept),
        "Ku": _padded(controller.Ku, controller.inputs_kept),
        "x0": controller.state_offset,
        "u0": controller.input_offset,
        "turns": controller.coordinates.turns,
    }
    texts = {}
    if tracking:
        arrays |= {
            "Ex": _padded(tracking.Ex, controller.states_kept),
            "Eu": _padded(tracking.Eu, controller.inputs_kept),
            "Kr": tracking.Kr,
            "first_estimate": tracking.first_estimate,
            "holding": tracking.holding,
            "holding_slope": tracking.holding_slope,
            "forces": tracking.forces,
            "base": controller.base_feed_forward,
        }
        texts = {
            "nr": str(len(tracking.states)),
            "nt": str(len(terms)),
            "tracked": ", ".join(map(str, tracking.states)),
            "tracked_names": _literals(tracking.signals),
            "rate": repr(tracking.rate),
            "terms": "".join(
                f"    terms[{k}] = {_expression(t, prefix)};\n" for k, t in enumerate(terms)
            ),
        }
    features = {
        "track": bool(tracking),
        "terms": bool(terms),
        "sine": any(term.function in ("sin", "cos") for term in terms),
    }
    template = files(__package__).joinpath("header.h.in").read_text()
    while _OPTIONAL.search(template):
        template = _OPTIONAL.sub(lambda m: m[3] if features[m[2]] != bool(m[1]) else "", template)
    return Template(template).substitute(
        {name: _numbers(values, real) for name, values in arrays.items()} | texts,
        p=prefix,
        P=prefix.upper(),
        nx=nx,
        nu=nu,
        period=repr(controller.period),
        verdict=controller.verdict,
        reason=_literal(controller.reason),
        states=_literals(states),
        inputs=_literals(inputs),
        states_kept=controller.states_kept,
        inputs_kept=controller.inputs_kept,
        limits="".join(_limits(controller, real)),
        signs="".join(_signs(controller, real)),
    )
