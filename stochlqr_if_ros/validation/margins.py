"""How much the commands may be scaled or delayed, all together, before a stable loop is not.

With mu an eigenvalue of the complementary sensitivity at the plant's input, a factor k puts a pole
on the unit circle where k = 1 - 1 / mu is real, and a delay can where the real part of mu is 1/2.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .spectrum import Spectrum

_HALVINGS = 20


@dataclass(frozen=True)
class Margins:
    lower: float  # The loop is stable for factors between these two.
    upper: float
    delay: float  # In steps.


def margins_of(loop: Spectrum) -> Margins:
    spectrum = loop.sensitivities
    grid = np.r_[loop.frequencies, (loop.frequencies[1:] + loop.frequencies[:-1]) / 2]
    grid = np.unique(grid.clip(1e-7, np.pi - 1e-7))
    values = spectrum(grid)
    real = np.r_[
        _crossings(spectrum, grid, values, np.imag)[1], spectrum(np.array([0, np.pi])).ravel()
    ]
    real = real[(np.abs(real.imag) <= 1e-4 * np.abs(real)) & (np.abs(real) > 1e-9)].real
    factors = 1 - 1 / real
    frequencies, crossing = _crossings(spectrum, grid, values, lambda mu: mu.real - 0.5)
    phases = np.angle(crossing / (crossing - 1)) % (2 * np.pi)
    return Margins(
        float(factors[factors < 1].max(initial=0.0)),
        float(factors[factors > 1].min(initial=np.inf)),
        float((phases / frequencies).min(initial=np.inf)),
    )


def _crossings(
    spectrum: Callable[[Floats], Any], grid: Floats, values: Any, level: Callable[[Any], Any]
) -> tuple[Floats, Any]:
    """The frequencies at which the level of an eigenvalue is zero, and that eigenvalue. Sorted
    levels are continuous, so the eigenvalues need no tracking."""
    above = np.sort(level(values), axis=1) > 0
    rows, ranks = np.nonzero(above[1:] != above[:-1])
    low, high, each = grid[rows], grid[rows + 1], np.arange(len(rows))
    found = values[rows, ranks]
    for _ in range(_HALVINGS if len(rows) else 0):
        middle = (low + high) / 2
        tried = spectrum(middle)
        found = tried[each, np.argsort(level(tried), axis=1)[each, ranks]]
        same = (level(found) > 0) == above[rows, ranks]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return (low + high) / 2, found
