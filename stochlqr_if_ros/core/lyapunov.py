"""Sums over the powers of a closed loop, by Smith's doubling: each squaring doubles the terms."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, inner, transposed

DOUBLINGS = 36  # Reaches poles within about 1e-9 of the unit circle.
NEGLIGIBLE = 1e-9  # The squared size of a power that adds nothing to a cost.
_ROUNDING = 1e-18  # The same for a covariance that is wanted to full precision.
_CONTRACTING = 0.25  # A power this small proves that every pole is inside the unit circle.
_DIVERGED = 1e60  # Further squarings would overflow.


@dataclass(frozen=True)
class Powers:
    """A, A^2, A^4, ... for one loop or a stack, up to the last that matters."""

    squarings: list[Floats]
    decays: Bools  # Whether each loop is stable.

    def sum(self, source: Floats, adjoint: bool = False) -> Floats:
        """Solve X - A X A' = source, or with `adjoint` X - A' X A = source."""
        total = source
        for power in self.squarings:
            other = transposed(power)
            total = total + (other @ total @ power if adjoint else power @ total @ other)
        return total


def powers_of(closed: Floats, negligible: float = NEGLIGIBLE) -> Powers:
    """Square `closed` until its squared norm is `negligible`, or it has plainly diverged."""
    squarings = []
    for _ in range(DOUBLINGS):
        squarings.append(closed)
        closed = closed @ closed
        size = inner(closed, closed)
        if not ((negligible < size) & (size < _DIVERGED)).any():
            break
    return Powers(squarings, size <= negligible)


def is_stable(closed: Floats) -> Bools:
    """Whether the spectral radius is below 1."""
    return powers_of(closed, _CONTRACTING).decays


def stationary_covariance(closed: Floats, noise: Floats) -> Floats:
    """Solve X - closed X closed' = noise, for stable loops."""
    return powers_of(closed, _ROUNDING).sum(noise)


def root_of(matrix: Floats) -> Floats:
    """F with F F' = matrix, which may be singular."""
    sizes, directions = np.linalg.eigh(np.nan_to_num(matrix))
    return np.asarray(directions * np.sqrt(np.maximum(sizes, 0)))


def response_energy(closed: Floats, left: Floats, right: Floats) -> float:
    """The sum over k of |left closed^k right|^2; infinite if the loop is unstable.

    The first doublings only grow the two thin factors, which is far cheaper than full products.
    """
    powers = powers_of(closed)
    if not powers.decays:
        return np.inf
    remaining = list(powers.squarings)
    while remaining and 2 * len(left) <= len(closed):
        left = np.vstack([left, left @ remaining.pop(0)])
    while remaining and 2 * right.shape[1] <= len(closed):
        right = np.hstack([right, remaining.pop(0) @ right])
    spread = Powers(remaining, powers.decays).sum(right @ right.T)
    return float(inner(left @ spread, left))
