"""Raw signals in the coordinates of the fit: angles that wrap, and either sign of a quaternion."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .arguments import each, places, shaped


@dataclass(frozen=True, eq=False)
class Coordinates:
    turns: Floats  # For each state, the range at which it wraps; 0 if it does not.
    # The places of each quaternion's components, and a rotation with the sign that it is given.
    quaternions: tuple[tuple[tuple[int, ...], Floats], ...] = ()

    def as_data(self) -> dict[str, Any]:
        rotations = [{"states": list(own), "near": near.tolist()} for own, near in self.quaternions]
        return {"turns": self.turns.tolist(), "quaternions": rotations}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], nx: int) -> "Coordinates":
        """A result from before controllers knew of them has neither."""
        quaternions = []
        for own in data.get("quaternions") or ():
            states = places("a quaternion's states", own["states"], nx)
            quaternions.append((states, shaped("a quaternion", own["near"], len(states))))
        return cls(np.abs(each("turns", data.get("turns") or 0.0, nx)), tuple(quaternions))

    def with_signs(self, state: Floats) -> Floats:
        """Choose each quaternion's sign, in place."""
        for own, near in self.quaternions:
            if state[list(own)] @ near < 0:
                state[list(own)] *= -1
        return state

    def whole_turns(self, change: Floats) -> Floats:
        """What to take from each entry of `change` to leave at most half a turn."""
        if not self.turns.any():
            return np.zeros_like(change)
        return np.asarray(self.turns * np.floor(change / np.where(self.turns, self.turns, 1) + 0.5))
