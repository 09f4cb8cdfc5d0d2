"""How much the commands may be scaled or delayed, all together, before a stable loop is not.

With mu an eigenvalue of the complementary sensitivity at the plant's input, a factor k puts a pole
on the unit circle where k = 1 - 1 / mu is real, and a delay can where the real part of mu is 1/2.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.lifting import padded
from .loop import Model

_EVEN, _LOGARITHMIC = 300, 200
_HALVINGS = 24


@dataclass(frozen=True)
class Margins:
    lower: float  # The loop is stable for factors between these two.
    upper: float
    delay: float  # In steps.


def margins_of(model: Model, gain: Floats) -> Margins:
    spectrum = partial(_spectrum, model, gain)
    resonances = np.abs(np.angle(model.poles(gain)))  # A sharp peak lies at a pole's angle.
    grid = np.r_[np.geomspace(1e-6, 0.5, _LOGARITHMIC), np.linspace(0, np.pi, _EVEN)[1:-1]]
    grid = np.unique(np.r_[grid, resonances, np.pi].clip(1e-6, np.pi - 1e-6))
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


def _spectrum(model: Model, gain: Floats, frequencies: Floats) -> Any:
    nx, nu = len(model.Q), len(model.R)
    count = max(model.taps.shape[1], gain.shape[1])
    back = model.discount * np.exp(-1j * frequencies)[:, None]
    powers = back ** np.arange(count // (nx + nu))
    plant, law = (
        np.tensordot(powers, padded(taps, count).reshape(len(taps), -1, nx + nu), (1, 1))
        for taps in (model.taps, gain)
    )
    # The loop is cut at the plant, so the controller still remembers its own commands.
    law = np.linalg.solve(np.eye(nu) + law[..., nx:], law[..., :nx])
    plant = back[..., None] * plant
    closed = np.eye(nx) - plant[..., :nx] + plant[..., nx:] @ law
    return np.linalg.eigvals(law @ np.linalg.solve(closed, plant[..., nx:]))


def _crossings(
    spectrum: Callable[[Floats], Any], grid: Floats, values: Any, level: Callable[[Any], Any]
) -> tuple[Floats, Any]:
    """The frequencies at which the level of an eigenvalue is zero, and that eigenvalue. Sorted
    levels are continuous, so the eigenvalues need no tracking."""
    above = np.sort(level(values), axis=1) > 0
    rows, ranks = np.nonzero(above[1:] != above[:-1])
    low, high, each = grid[rows], grid[rows + 1], np.arange(len(rows))
    found = values[rows, ranks]
    for _ in range(_HALVINGS * bool(len(rows))):
        middle = (low + high) / 2
        tried = spectrum(middle)
        found = tried[each, np.argsort(level(tried), axis=1)[each, ranks]]
        same = (level(found) > 0) == above[rows, ranks]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return (low + high) / 2, found
