"""Angles that wrap."""

import numpy as np

from ..core.arrays import Floats

TURNS = {"radians": 2 * np.pi, "degrees": 360.0}  # By the names under `unwrap`.


class Unwrapper:
    """Adds whole turns, so that no sample is over half a turn from the one before."""

    def __init__(self, turn: float) -> None:
        self._turn = turn
        self._last, self._turns = 0.0, 0.0

    def __call__(self, angles: Floats) -> Floats:
        # A wild value would add so many turns that all later angles lose their precision.
        usable = np.abs(angles) < 1e4 * self._turn
        chain = np.concatenate([[self._last], angles[usable]])
        turns = self._turns - np.cumsum(np.round(np.diff(chain) / self._turn))
        unwrapped = np.full_like(angles, np.nan)
        unwrapped[usable] = chain[1:] + turns * self._turn
        if len(turns):
            self._last, self._turns = chain[-1], turns[-1]
        return unwrapped
