"""What a controller needs to follow a set-point, in the robot's units and about its offsets.

With w the command less its feed-forward, and r the reference, each step is

    e += rate (sum of Ex[i] x[t-i] - sum of Eu[j] w[t-1-j] - e)
    w  = Kr r + e - sum of Kx[i] x[t-i] - sum of Ku[j] w[t-1-j].

The estimate e is the model's error in one step, low-passed, as the command that makes up for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.terms import FUNCTIONS, Operand, Term
from ..errors import DataError
from .arguments import places, shaped

_ARRAYS = ("Kx", "Kr", "Ex", "Eu", "first_estimate", "holding", "holding_slope", "forces")


@dataclass(frozen=True, eq=False)
class Tracking:
    signals: tuple[str, ...]
    states: tuple[int, ...]  # Their places.
    Kx: Floats  # The regulator's, less what the feed-forward gives about the offsets.
    Kr: Floats
    Ex: Floats
    Eu: Floats
    rate: float
    first_estimate: Floats  # For the model's own constant.
    holding: Floats  # With the slope, the w that holds a reference on the model.
    holding_slope: Floats
    terms: tuple[Term, ...]  # On the states, but a sign on the reference.
    forces: Floats  # A row for each term: the command that balances one unit of it.

    def as_data(self) -> dict[str, Any]:
        terms = [
            {
                "term": term.text,
                "function": term.function,
                "states": [operand.state for operand in term.operands],
                "radians": term.radians,
                "dead_zone": term.dead_zone,
            }
            for term in self.terms
        ]
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        names = {"signals": list(self.signals), "states": list(self.states)}
        return {**names, "rate": self.rate, "terms": terms, **arrays}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], nx: int, nu: int) -> "Tracking":
        states = places("tracking.states", data["states"], nx)
        terms = tuple(_term(own, nx) for own in data["terms"])
        rate = float(shaped("tracking.rate", data["rate"]))
        if not 0 < rate <= 1 or len(data["signals"]) != len(states):
            raise DataError("the result's tracking is malformed; give one that is unchanged")

        def array(name: str, *shape: int) -> Floats:
            return shaped(f"tracking.{name}", data[name], *shape)

        return cls(
            signals=tuple(map(str, data["signals"])),
            states=states,
            Kx=array("Kx", -1, nu, nx),
            Kr=array("Kr", nu, len(states)),
            Ex=array("Ex", -1, nu, nx),
            Eu=array("Eu", -1, nu, nu),
            rate=rate,
            first_estimate=array("first_estimate", nu),
            holding=array("holding", nu),
            holding_slope=array("holding_slope", nu, len(states)),
            terms=terms,
            forces=array("forces", len(terms), nu) if terms else np.zeros((0, nu)),
        )

    @cached_property
    def rows(self) -> list[int]:
        return list(self.states)

    def feed_forward(self, state: Floats, goal: Floats) -> Floats:
        """The command that balances the terms. `goal` is the state with the reference in place."""
        values = []
        for term in self.terms:
            source = goal if term.function == "sign" else state
            values.append(
                term.value(source[term.operands[0].state], source[term.operands[-1].state])
            )
        return np.asarray(values) @ self.forces


def _term(data: Mapping[str, Any], nx: int) -> Term:
    if data["function"] not in FUNCTIONS:
        raise DataError("the result has an unknown kind of term; upgrade stochlqr_if_ros")
    operands = tuple(map(Operand, places("a term's states", data["states"], nx)))
    radians, dead_zone = shaped("a term", [data["radians"], data["dead_zone"]], 2).tolist()
    return Term(str(data["term"]), data["function"], operands, radians, dead_zone)
