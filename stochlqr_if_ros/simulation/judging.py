"""What a gain really costs: on the true plant, never on a fitted model."""

import numpy as np
import scipy.linalg

from ..core.arrays import Floats
from .plants import Plant


def excess_cost(plant: Plant, gain: Floats) -> float:
    """Percent above the optimal cost on the linearised true plant, with Q, R and W all I."""
    A, B = plant.linearised
    closed, identity = A - B @ gain, np.eye(plant.nx)
    if not np.isfinite(closed).all() or np.abs(np.linalg.eigvals(closed)).max() >= 1:
        return np.inf
    cost = scipy.linalg.solve_discrete_lyapunov(closed.T, identity + gain.T @ gain).trace()
    return float(100 * (cost / plant.optimal_cost - 1))
