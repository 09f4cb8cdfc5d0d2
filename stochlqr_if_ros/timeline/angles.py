"""Angles that wrap."""

from typing import TypeVar

import numpy as np

from ..core.arrays import Floats
from ..settings.table import TURNS

__all__ = ["TURNS", "Unwrapper", "circular_mean", "whole_turns"]

Angles = TypeVar("Angles", float, Floats)


def whole_turns(angles: Angles, turn: float) -> Angles:
    """The multiple of `turn` that is nearest to each angle."""
    turns: Angles = turn * ((angles / turn + 0.5) // 1)
    return turns


def circular_mean(angles: Floats, turn: float, weights: Floats | None = None) -> float:
    """The mean direction, within half a turn of 0."""
    mean = np.average(np.exp(2j * np.pi * angles / turn), weights=weights)
    return float(np.angle(mean)) * turn / (2 * np.pi)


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
