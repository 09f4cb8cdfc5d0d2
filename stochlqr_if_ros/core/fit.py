"""Ridge least squares from moments: Theta G = (1/M) sum x+ z', G = (1/M) sum z z' + lambda I.

With no history, z = [x; u] and Theta = [A B]. The paper's Hessian is G kron I, so only G is ever
factored.
"""

from dataclasses import dataclass
from inspect import signature

import numpy as np
from scipy.linalg import lapack

from .. import findings
from ..errors import DataError
from .arrays import Floats, diagonal, solve, symmetric, transposed
from .problem import Problem

_SMALLEST_PIVOT = 1e-14  # Below this share of its diagonal entry, a pivot is rounding error.


@dataclass(frozen=True)
class Fit:
    """One fitted model, or a stack of them."""

    problem: Problem
    steps: Floats
    gram: Floats
    theta: Floats
    residual_map: Floats  # E, with the residual e = E v.
    W: Floats

    @property
    def A(self) -> Floats:
        return self.theta[..., : self.problem.nx]

    @property
    def B(self) -> Floats:
        return self.theta[..., self.problem.nx : self.problem.nx + self.problem.nu]

    @property
    def constant(self) -> Floats:
        return self.theta[..., -1] * self.problem.constant + 0.0


def fit_one(problem: Problem, total: Floats) -> tuple[Fit, Floats]:
    """The model of all the steps in `total`, and the lower Cholesky factor of its G."""
    mean, gram, target = _normal_equations(problem, total)
    factor, failed = lapack.dpotrf(gram, lower=True)
    if failed or not (factor.diagonal() ** 2 > _SMALLEST_PIVOT * gram.diagonal()).all():
        raise DataError(findings.SINGULAR_FIT())
    return _complete(problem, total, mean, gram, cholesky_solve(factor, target)), factor


def fit_many(problem: Problem, totals: Floats) -> Fit:
    """A model for each row of `totals`; NaN where its equations are singular."""
    mean, gram, target = _normal_equations(problem, totals)
    scale = diagonal(gram)[..., None] ** -0.5  # LU, unlike Cholesky, depends on the units.
    change = scale * solve(gram * scale * transposed(scale), scale * target)
    return _complete(problem, totals, mean, gram, change)


def _normal_equations(problem: Problem, totals: Floats) -> tuple[Floats, Floats, Floats]:
    """Equations for the model of x+ - x, whose ridge still pulls Theta itself to zero."""
    layout, d = problem.layout, problem.regressors
    mean = layout.unpack(totals / layout.steps(totals)[..., None])
    target = mean[..., :d, layout.change] - problem.ridge * problem.standstill.T
    return mean, mean[..., :d, :d] + problem.penalty, target


def _complete(problem: Problem, totals: Floats, mean: Floats, gram: Floats, change: Floats) -> Fit:
    layout = problem.layout
    columns = np.zeros((*change.shape[:-2], layout.width, problem.nx))
    columns[..., : problem.regressors, :] = -change
    columns[..., layout.change, :] = np.eye(problem.nx)
    residual_map = transposed(columns)
    theta = problem.standstill - residual_map[..., : problem.regressors]
    covariance = symmetric(residual_map @ mean @ columns)
    return Fit(problem, layout.steps(totals), gram, theta, residual_map, covariance)


def cholesky_solve(factor: Floats, right: Floats) -> Floats:
    solution: Floats = lapack.dpotrs(factor, right, lower=True)[0]
    return solution


def conjugate_gradient_solve(gram: Floats, gradient: Floats) -> Floats:
    """H^-1 gradient from Hessian-vector products V -> V G alone."""
    from scipy.sparse.linalg import LinearOperator, cg

    scale = gram.diagonal() ** -0.5  # Jacobi preconditioning.
    unit = gram * np.outer(scale, scale)
    hessian = LinearOperator(
        (gradient.size, gradient.size),
        matvec=lambda v: (v.reshape(gradient.shape) @ unit).ravel(),
        dtype=float,
    )
    tolerance = {"rtol" if "rtol" in signature(cg).parameters else "tol": 1e-13}
    solution, failed = cg(
        hessian, (gradient * scale).ravel(), atol=0.0, maxiter=100 * len(gram), **tolerance
    )
    if failed:
        raise DataError(findings.NO_CONVERGENCE())
    return np.asarray(solution.reshape(gradient.shape) * scale)
