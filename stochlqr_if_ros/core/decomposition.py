"""The paper's Theorem 1, with the sign of h corrected. With d the exact shift of Theta,

exact = zeta' d - h' d + direct + Riccati remainder + covariance remainder + cross remainder.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, inner
from .exact import refits
from .influence import Design


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Six terms per trajectory, which sum to its exact score."""

    dynamics: Floats
    residual: Floats
    direct: Floats
    riccati_remainder: Floats
    covariance_remainder: Floats
    cross_remainder: Floats
    _shift_norm: Floats
    _share: Floats
    _cost_norm: float

    def covariance_bound(self, regressor_norm: float, residual_norm: float) -> Floats:
        """The theorem's bound on |covariance_remainder|.

        The arguments are the largest Euclidean norms of [x; u] and of the residual over all
        steps, which moments do not keep.
        """
        reach = regressor_norm * self._shift_norm
        return np.asarray(self._cost_norm * (reach**2 + 4 * self._share * residual_norm * reach))


def decompose(design: Design, moments: Floats) -> Decomposition:
    problem, base, P = design.problem, design.fit, design.noise_weight
    layout = problem.layout
    zeta, minus_h = design.riccati_gradient(base.W), design.residual_gradient()
    dynamics, residual, riccati, covariance, cross, shift_norm = np.empty((6, len(moments)))
    for rows, fit, regulator in refits(design, moments):
        shift, moved = fit.theta - base.theta, regulator.P[:, : len(P), : len(P)] - P
        dynamics[rows], residual[rows] = inner(zeta, shift), inner(minus_h, shift)
        riccati[rows] = inner(moved, base.W) - dynamics[rows]
        cross[rows] = inner(moved, fit.W - base.W)
        # Mean of e z' over the remaining steps, e being the residuals of the full fit.
        gram = fit.gram - problem.penalty
        correlation = fit.theta @ problem.penalty + shift @ gram
        covariance[rows] = inner(P @ shift, shift @ gram - 2 * correlation) - residual[rows]
        shift_norm[rows] = np.sqrt(inner(shift, shift))
    direct = design.channels(moments)[2]
    share = layout.steps(moments) / base.steps
    terms = (dynamics, residual, direct, riccati, covariance, cross)
    return Decomposition(*terms, shift_norm, share, float(np.linalg.norm(P)))
